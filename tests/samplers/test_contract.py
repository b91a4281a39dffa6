"""What every built-in sampler promises, on every kind of domain."""

import subprocess
import sys

import numpy as np
import pytest

from rang_bench import registry
from rang_bench.errors import SettingsError
from rang_bench.geometry import Ball, Box, Disk, Polygon
from rang_bench.samplers import Resampler as PlainResampler

UNIT = (0, 1)
SLOPES = np.linspace(-1, 1, 10)
NAMES = [
    n for n in registry.names("sampler") if registry.is_built_in(registry.lookup("sampler", n))
]
DOMAINS = {
    "line": Box(x=(0, 3)) - Box(x=(1, 2)),
    "rectangle": Box(x=(-4, 4), t=(0, 0.3)),
    "l_shape": Box(x=(-1, 1), y=(-1, 1)) - Box(x=UNIT, y=UNIT),
    "thin_ring": Disk((0, 0), 1) - Disk((0, 0), 0.98),
    "apart": Disk((0, 0), 1) | Polygon([(3, 0), (4, 0), (3, 1)]),
    "cylinder": Disk((0, 0), 1).over_time(0, 5),
    "four": Box(x=UNIT, y=UNIT, z=UNIT, t=UNIT),
    "solid": (Disk((0, 0), 1).extrude(0, 1) | Ball((0, 0, 1), 0.7)) - Ball((1, 0, 0), 0.5),
}
MANY = {
    "ball": Ball([0] * 9, 1).over_time(0, 1),
    "notched": Box(**{f"x{k}": UNIT for k in range(1, 7)}) - Ball([0] * 6, 1),
}


WITH_REPLACEMENT = ("vrba", "importance")


class Resampler(PlainResampler):
    """With a gradient for the samplers that ask for one."""

    def sample(self, residual=None, progress=None):
        def gradient(points):
            return np.outer(residual(points) if residual else 0 * points[:, 0], SLOPES)[
                :, : points.shape[1]
            ]

        return super().sample(residual, progress, residual_gradient=gradient)


def peak(points):
    return np.exp(-9 * (points[:, 0] - 0.5) ** 2)


def broken(points):
    return np.resize([np.nan, np.inf, -1e308, 0.0, 1e308], len(points))


def cheap(name):
    cls = registry.lookup("sampler", name)
    wanted = {"pool": 1000, "map_size": 24, "resample": True}
    return cls(**{key: value for key, value in wanted.items() if key in cls.__dataclass_fields__})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("name", NAMES)
def test_the_count_is_met_inside_the_domain_whatever_the_residual(name, domain):
    residuals = [peak, peak, None, broken, lambda points: np.full(len(points), np.nan)]
    resampler = Resampler(cheap(name), DOMAINS[domain], 160)
    for call, residual in enumerate(residuals):
        points = resampler.sample(residual, progress=call / 4)
        budget = 80 + 20 * call if name.startswith("rar_") else 160
        assert abs(len(points) - budget) <= 0.05 * budget
        assert len(np.unique(points, axis=0)) == len(points) or name in WITH_REPLACEMENT
        assert DOMAINS[domain].contains(points).all()


@pytest.mark.parametrize("domain", MANY)
@pytest.mark.parametrize("name", NAMES)
def test_in_many_coordinates_a_sampler_works_or_refuses_at_once(name, domain):
    if name in ("ff", "ff_r", "rang", "rang_m") or (name, domain) == ("grid", "ball"):
        with pytest.raises(SettingsError, match="another sampler"):
            Resampler(cheap(name), MANY[domain], 160)
        return
    resampler = Resampler(cheap(name), MANY[domain], 160)
    resampler.sample(peak)
    points = resampler.sample(peak)
    distinct = points if name in WITH_REPLACEMENT else np.unique(points, axis=0)
    assert len(distinct) == pytest.approx(160, rel=0.05)
    assert MANY[domain].contains(points).all()


@pytest.mark.parametrize("n", [1, 3])
@pytest.mark.parametrize("domain", ["line", "rectangle", "apart", "four"])
@pytest.mark.parametrize("name", NAMES)
def test_tiny_budgets_are_met_exactly(name, domain, n):
    resampler = Resampler(cheap(name), DOMAINS[domain], n)
    resampler.sample(peak)
    assert len(resampler.sample(peak)) == n


@pytest.mark.parametrize("domain", ["line", "rectangle", "cylinder"])
@pytest.mark.parametrize("name", NAMES)
def test_seeds_resamplings_and_resumes(name, domain):
    first, resumed, other = (Resampler(cheap(name), DOMAINS[domain], 90, s) for s in (1, 1, 2))
    start = first.sample(peak, 0)
    assert np.array_equal(resumed.sample(peak, 0), start)
    if name not in ("hammersley", "grid", "pacmann"):
        assert not np.array_equal(other.sample(peak, 0), start)
    assert np.array_equal(first.sample(peak, 0.5), start) != first.sampler.resamples

    state = first.state()
    expected = first.sample(broken, 1)
    resumed.restore(state)
    assert np.array_equal(resumed.sample(broken, 1), expected)
    assert resumed.evaluations == first.evaluations


@pytest.mark.parametrize("name", NAMES)
def test_only_residuals_that_are_used_are_evaluated(name):
    resampler = Resampler(cheap(name), DOMAINS["rectangle"], 100)
    resampler.sample(peak)
    assert resampler.evaluations == 0
    resampler.sample(peak)
    costs = {"rang": 576, "rang_m": 576, "rad": 1000, "rar_g": 1000, "rar_d": 1000, "r3": 100}
    costs |= {
        "rang_avg": 576,
        "rang_w": 576,
        "graded": 576 + 2048,
        "vrba": 1000,
        "importance": 100,
        "pacmann": 15 * 3 * 100,
    }
    # A point that has left the domain costs pacmann no more.
    assert resampler.evaluations == pytest.approx(
        costs.get(name, 0), rel=0.02 * (name == "pacmann")
    )


def test_heavy_libraries_load_only_when_needed():
    script = (
        "import sys, rang_bench.samplers, rang_bench as rb\n"
        "assert not {'numba', 'scipy', 'torch'} & set(sys.modules)\n"
        "rb.generate_nodes(rb.Disk((0, 0), 1), 0.5)\n"
        "assert not {'torch', 'hydra'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
