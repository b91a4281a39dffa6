"""The families with no formula: their statements against their references, and their scores."""

import itertools
import math

import numpy as np
import pytest
import torch
from scipy.spatial import KDTree
from scipy.special import erfc

from rang_bench import register, registry
from rang_bench.derivatives import Field
from rang_bench.pdes.base import regions_of
from rang_bench.pdes.conditions.statement import objective_of
from rang_bench.pdes.families.ordinary.base import SHIPPED_INSTANCES, OrdinaryFamily
from rang_bench.references.shipped import FOLDER, read_shipped
from rang_bench.train_settings import TrainSettings
from rang_bench.training.measures.scoring import Scorer

NAMES = [n for n in registry.names("pde") if issubclass(registry.lookup("pde", n), OrdinaryFamily)]
NAMES = [name for name in NAMES if registry.is_built_in(registry.lookup("pde", name))]


def instance(name, number):
    return registry.lookup("pde", name)(instance=number)


def fitted_derivatives(known, values, points):
    """{axes: (n, outputs) derivatives} of polynomials fitted to the values around each point."""
    dimension = points.shape[1]
    degree = 7 if dimension == 2 else 5
    powers = [p for p in itertools.product(range(degree + 1), repeat=dimension) if sum(p) <= degree]
    rows = KDTree(known).query(points, 2 * len(powers))[1]
    offsets = known[rows] - points[:, None]
    reach = np.abs(offsets).max(axis=(1, 2))[:, None]
    design = ((offsets / reach[..., None])[:, :, None] ** powers).prod(axis=3)
    coefficients = np.linalg.pinv(design) @ values[rows]
    return {
        tuple(np.repeat(range(dimension), power).tolist()): (
            coefficients[:, k] * math.prod(map(math.factorial, power)) / reach ** sum(power)
        )
        for k, power in enumerate(powers)
    }


def mismatches(pde):
    """Each term's median residual, as a share of that of derivatives drawn from all over."""
    reference, rng = (
        read_shipped(pde.name, pde.instance, pde.domain.bounds),
        np.random.default_rng(0),
    )
    regions, outputs = regions_of(pde), len(pde.outputs)
    index = regions.index(reference.points) if regions else np.zeros(len(reference.points))
    inside = pde.domain.uniform(30, rng)

    def fits(points):
        parts = [index == k for k in np.unique(index)]
        return [fitted_derivatives(reference.points[k], reference.values[k], points) for k in parts]

    def residual(term, found, pick):
        def source(operator, output):
            region, own = divmod(output, outputs)
            parts = [c * pick(found[region][tuple(axes)][:, own]) for axes, c in operator]
            return torch.tensor(sum(parts))

        field = Field(source, term.sites[0], pde.domain.coordinates, range(outputs), {}, regions)
        parts = term.residual(field)
        parts = parts if isinstance(parts, tuple | list) else [parts]
        return np.median(np.abs(np.stack(parts)), axis=1)

    objective = objective_of(pde, TrainSettings(n_initial=24, n_boundary=10), torch.as_tensor)
    anywhere, shares = fits(inside), []
    for term in [objective.equation.at(inside), *objective.conditions]:
        size = residual(term, anywhere, lambda values: rng.choice(values, len(term)))  # noqa: B023
        shares.extend(residual(term, fits(term.sites[0].numpy()), lambda values: values) / size)
    return np.array(shares)


@pytest.mark.parametrize("name", NAMES)
def test_the_reference_meets_the_equation_and_every_condition_as_the_family_states_them(name):
    """Polynomials cannot follow a thin layer, so each term is judged on its mildest instance."""
    mildest = np.min([mismatches(instance(name, k)) for k in range(7, 13)], axis=0)
    in_time = "t" in instance(name, 1).domain.coordinates  # 2,000 points are sparse in a volume
    assert mildest.max() < (0.15 if in_time else 0.01)


@pytest.mark.parametrize(
    ("name", "parameter"), [("heat_sink", "biot"), ("trough", "reynolds"), ("crosswind", "lift")]
)
def test_that_check_notices_a_wrong_coefficient(name, parameter):
    pde = instance(name, 7)
    wrong = type("Wrong", (type(pde),), {parameter: 1.2 * getattr(pde, parameter)})(instance=7)
    assert (mismatches(wrong) / mismatches(pde)).max() > 30


def test_until_its_heat_reaches_the_corner_the_hot_end_is_a_half_space():
    for pde in (instance("hot_end", k) for k in SHIPPED_INSTANCES):
        reference = pde.own_reference()
        x, _, t = reference.points.T
        depth = 2 * np.sqrt(pde.diffusion * t)
        early = erfc((1 - pde.upright) / depth) < 1e-6
        np.testing.assert_allclose(reference.values[early, 0], erfc(x / depth)[early], atol=1e-5)


def test_early_on_the_quench_follows_the_series_for_a_cylinder():
    """These are the first two terms in √(κt), as in Crank's Mathematics of Diffusion."""
    for pde in (instance("quench", k) for k in SHIPPED_INSTANCES):
        reference = pde.own_reference()
        x, y, t = reference.points.T
        r, root = np.hypot(x, y), np.sqrt(pde.diffusion * t)
        z = (1 - r) / (2 * root)
        integral = np.exp(-(z**2)) / np.sqrt(np.pi) - z * erfc(z)
        lost = erfc(z) / r**0.5 + (1 - r) * root * integral / (4 * r**1.5)
        early = root < 0.03
        np.testing.assert_allclose(reference.values[early, 0], 1 - lost[early], atol=5e-5)


class Given:
    """A solution that is the reference times a factor."""

    def __init__(self, reference, factor):
        self.values = np.nan_to_num(reference.values) * factor

    def predict(self, points):
        return self.values


@pytest.mark.parametrize("name", NAMES)
def test_every_shipped_reference_lies_in_its_domain_and_is_accurate(name):
    for pde in (instance(name, k) for k in SHIPPED_INSTANCES):
        reference = pde.own_reference()
        assert reference.values.shape == (2000, len(pde.outputs))
        assert pde.domain.contains(reference.points, tolerant=False).all()
        assert np.isnan(reference.values).any(axis=0).tolist() == [o == "p" for o in pde.outputs]
        assert 0 < reference.accuracy < 2e-5


def test_the_references_are_small():
    assert {path.stem for path in FOLDER.iterdir()} == set(NAMES)
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 5e6


def test_a_score_at_the_floor_of_its_reference_says_so(tiny):
    settings = tiny("trough", pde__instance=2)
    scorer, reference = Scorer(settings), settings.pde.own_reference()
    scores, notes = scorer.score(Given(reference, 1 + 10 * reference.accuracy))
    assert scores.rel_l2 == pytest.approx(10 * reference.accuracy)
    assert (list(scores.output_mse), notes) == (["u", "v"], [])
    (note,) = scorer.score(Given(reference, 1 + reference.accuracy))[1]
    assert "at the floor of the reference" in note
    assert f"{reference.accuracy:.0e}" in note


@pytest.mark.parametrize("number", [0, 13])
def test_an_instance_without_a_reference_is_scored_by_its_residual(number, tiny):
    scorer = Scorer(tiny("gear", pde__instance=number))
    assert scorer.metric == "residual"
    assert scorer.notes == [
        "Only instances 1 to 12 of gear have a reference. The score is the mean squared residual."
    ]


def test_a_subclass_is_not_scored_against_its_familys_reference(tiny):
    register("test_flat_gear")(type("Flat", (registry.lookup("pde", "gear"),), {"tilt": 0.0}))
    scorer = Scorer(tiny("test_flat_gear"))
    assert scorer.metric == "residual"
    assert "A subclass may state another problem" in scorer.notes[0]
