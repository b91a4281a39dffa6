"""What a release stored still opens, and what was written against it still runs.

Each folder here was made by the release that it is named for. Add to them, and edit nothing.
"""

import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rang_bench import load_runs
from rang_bench.identity.released import _entry
from rang_bench.report.command import main as report
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import read_runs

RELEASES = sorted(Path(__file__).parent.glob("format_*"))
SAMPLE = RELEASES[0]
SCRIPT_VARIANTS = {
    "format_1": "8a0c396af3e7",
    "format_2": "7da786cb267d",
    "format_3": "95fa7b8d3cf8",
    "format_4": "49d647edb58c",
}
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "copy")


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def contents(folder):
    files = [*folder.rglob("*.json"), *folder.rglob("*.npz")]
    return {file.relative_to(folder): file.read_bytes() for file in files}


def test_a_plugins_run_is_skipped_and_loads(folder):
    code = """if True:
        import numpy as np, rang_bench
        from rang_bench.cli.main import main
        small = "train.iterations=6 train.interval=3 train.n_pde=20 network.width=4"
        main(f"plugins=plugin.py pde=rod sampler=worst_half {small}".split())
        run = "results/rod/worst_half/paper-488266f1a2d0/seed-0"
        stored, model = np.load(f"{run}/prediction.npz"), rang_bench.load_model(run)
        np.testing.assert_allclose(model(stored["points"]), stored["values"], atol=1e-6)
    """
    assert "skipped, already finished" in python(folder, "-c", code)
    assert contents(folder) == contents(SAMPLE)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a fingerprint holds 3.11's bytecode")
@each_release
def test_a_scripts_run_is_skipped_and_loads(release, tmp_path):
    folder = shutil.copytree(release, tmp_path / "copy")
    assert python(folder, "script.py", "results").strip() == SCRIPT_VARIANTS[release.name]
    assert contents(folder) == contents(release)


def test_the_runs_are_reported_on(folder):
    assert report([str(folder / "results")]) == 0
    runs = load_runs(folder / "results/report/runs.csv")
    stored = [json.loads(file.read_text()) for file in sorted(SAMPLE.rglob("result.json"))]
    assert runs.sort_values("pde").mse.tolist() == [result["mse"] for result in stored]
    page = (folder / "results/report/index.html").read_text("utf-8")
    assert "worst_half" in page
    assert "wrapped" in page


def test_a_run_is_compared_with_one_of_today(folder):
    small = "train.iterations=6 train.interval=3 train.n_pde=20 network.width=4"
    python(folder, *f"-m rang_bench plugins=plugin.py pde=rod sampler=random {small}".split())
    (section,) = sections_of(read_runs(folder / "results" / "rod"))
    (group,) = section.groups
    assert [variant.label for variant in group.variants] == ["random", "worst_half"]


def test_a_program_that_uses_every_public_name_runs(tmp_path):
    assert "every name works" in python(tmp_path, SAMPLE / "public_api.py")


@each_release
def test_every_export_is_where_it_was_and_free_to_move(release, monkeypatch):
    monkeypatch.setenv("DDE_BACKEND", "pytorch")
    exports = json.loads((release / "exports.json").read_text())
    exported = {
        name: getattr(importlib.import_module(package), name)
        for package, names in exports.items()
        for name in names.split()
    }
    unlisted = [name for name, value in exported.items() if callable(value) and not _entry(value)]
    assert set(unlisted) <= {"ResamplingCallback"}  # no part of a run
