"""Problems with exact solutions, on the shapes beyond the plane."""

import pytest
import torch

from rang_bench import Ball, Box, Disk, Field, Neumann, Robin
from rang_bench.derivatives.in_torch.autograd import Differentiated
from rang_bench.pdes.conditions.placement import Placement

ORIGIN = (0, 0, 0)
PIPE = (Disk((0, 0), 2) - Disk((0, 0), 1)).extrude(0, 1)
CUBE = Box(x=(-1, 1), y=(-1, 1), z=(-1, 1))


def squares(points):
    return points.square().sum(dim=1)


def source(points):
    return 1 / points[:, :3].norm(dim=1)


def line_source(points):
    return points[:, :2].norm(dim=1).log() + points[:, 2]


@pytest.mark.parametrize(
    ("domain", "solution", "condition"),
    [
        (Ball([0] * 10, 2), squares, Robin(1, 3, 16)),
        (Ball(ORIGIN, 2).over_time(0, 1), source, Neumann(-1 / 4)),
        (
            CUBE - Ball(ORIGIN, 0.01),
            source,
            Neumann(1e4, where=lambda x, y, z: x**2 + y**2 + z**2 < 0.1),
        ),
        (
            Ball(ORIGIN, 2) - CUBE,
            squares,
            Neumann(lambda x, y, z: torch.where(x**2 + y**2 + z**2 > 3.5, 4, -2)),
        ),
        (PIPE, line_source, Neumann(-1, where=lambda x, y, z: x**2 + y**2 < 1 + 1e-9)),
        (PIPE, line_source, Neumann(-1, where=lambda x, y, z: z == 0)),
    ],
)
def test_an_exact_solution_meets_its_flux_condition(domain, solution, condition):
    term = condition.term(Placement("flux", domain, ("u",), 5, 100, torch.as_tensor))
    (points,) = term.sites
    exact = Differentiated(lambda at: solution(at)[:, None], points)
    (mismatch,) = term.residual(Field(exact, points, domain.coordinates, [0], {}))
    assert len(mismatch) >= 25
    assert mismatch.abs().max() < 1e-8
