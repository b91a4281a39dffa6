"""Fixtures for tests that go through the command line, or load plugins."""

import textwrap
from dataclasses import dataclass

import numpy as np
import pytest

from rang_bench import registry
from rang_bench.cli.arguments import parse_arguments, sweep_of
from rang_bench.cli.main import main
from rang_bench.config.catalog import package_catalog
from rang_bench.sweeps.plan import make_plan


@dataclass
class Finished:
    code: int
    out: str
    err: str


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Each test has its own current folder, and its plugins' classes are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    for group in registry.GROUPS:
        registry.names(group)
        monkeypatch.setitem(registry._classes, group, dict(registry._classes[group]))


@pytest.fixture
def catalog():
    return package_catalog()


@pytest.fixture
def no_users_samplers(scratch, monkeypatch):
    """A leaderboard enters every sampler of the user's, and other tests' modules register some."""
    for name in registry.names("sampler"):
        if registry.is_users("sampler", name):
            monkeypatch.delitem(registry._classes["sampler"], name)


@pytest.fixture
def plan(scratch):
    def make(line):
        words = line.split() if isinstance(line, str) else line
        return make_plan(sweep_of(parse_arguments(words)))

    return make


@pytest.fixture
def cli(capsys, scratch):
    def call(line):
        code = main(line.split() if isinstance(line, str) else line)
        return Finished(code, *capsys.readouterr())

    return call


@pytest.fixture
def write(tmp_path, scratch):
    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text))
        return path

    return write_file


@pytest.fixture
def quick():
    """Settings for a run of a fraction of a second."""
    return (
        "train.iterations=24 train.interval=4 train.n_pde=50 train.n_boundary=5 "
        "network.width=4 network.depth=1 engine=taylor"
    )


@pytest.fixture
def tripwire(write):
    """R3, which half-way through a run executes the file `trap.py`, if there is one, once."""
    write(
        "tripwire.py",
        """
        import os, signal, sys, time
        from pathlib import Path
        from rang_bench import register
        from rang_bench.samplers import R3

        @register("tripwire")
        class Tripwire(R3):
            def sample(self, request):
                trap = Path("trap.py")
                if request.progress > 0.5 and trap.exists():
                    code = trap.read_text()
                    trap.unlink()
                    exec(code)
                return super().sample(request)
        """,
    )
    return "plugins=tripwire.py sampler=tripwire"


@pytest.fixture
def assert_same_bits():
    def compare(first, second):
        assert first.mse is not None
        assert first.mse == second.mse
        assert first.residual_evaluations == second.residual_evaluations
        np.testing.assert_equal(first.weights(), second.weights())
        np.testing.assert_array_equal(first.history().loss, second.history().loss)
        np.testing.assert_array_equal(first.snapshots().positions, second.snapshots().positions)

    return compare
