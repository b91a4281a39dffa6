"""A class from a script is known by all that it computes with, and by nothing else."""

import subprocess
import sys

import numpy as np
import pytest
import torch

from rang_bench import PDE, Polygon
from rang_bench.identity.fingerprint import fingerprint

SCRIPT = """
import sys
import numpy as np
import helper
from rang_bench import Box, Sampler, register
from rang_bench.identity.fingerprint import fingerprint

SHIFT, ones = float(sys.argv[1]), sys.argv[2]  # not the np.ones below

@register("mine")
class Mine(Sampler):
    size: int = 3
    def sample(self, request):
        return [helper.scale(np.ones(2)) + SHIFT for name in {"a", "b"} if Box]

print(fingerprint(Mine))
"""


def equation(value):
    class Mine(PDE):
        domain = Polygon([(0, 0), (1, 0), (0, 1)])

        def residual(self, u):
            return u.value * value

    return Mine


@pytest.mark.parametrize(
    "make",
    [float, lambda a: np.full(5000, a), torch.tensor, lambda a: {"k": [a]}, lambda a: lambda: a],
)
def test_a_captured_value_counts(make):
    first, same, other = (equation(make(a)) for a in (0.1, 0.1, 0.1000001))
    same.domain.boundary(5)  # fills its caches
    assert fingerprint(first) == fingerprint(same) != fingerprint(other)


def test_the_arrangement_of_values_counts():
    a, b = [1], [2]
    arrangements = ([a, b, a, b], [a, a, a, b], [[1, 2], []], [[1], [2]])
    assert len({fingerprint(equation(value)) for value in arrangements}) == 4


def test_a_scripts_arguments_and_helpers_count(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def digest(factor, *arguments):
        (tmp_path / "helper.py").write_text(f"def scale(x): return {factor} * x")
        return subprocess.check_output([sys.executable, "-B", tmp_path / "script.py", *arguments])

    first = digest(2, "1", "a")
    assert digest(2, "1", "b") == first
    assert first not in (digest(2, "5", "a"), digest(3, "1", "a"))


def test_a_package_of_another_environment_is_not_taken_for_the_users_code(monkeypatch):
    class Mine(PDE):
        def residual(self, u):
            return torch.sin(u.value)

    known = fingerprint(Mine)
    monkeypatch.setattr(torch, "__file__", "/usr/lib/python3/dist-packages/torch/__init__.py")
    assert fingerprint(Mine) == known
