"""`to_torch` gives the model's values and derivatives, with nothing but torch."""

import subprocess
import sys

import numpy as np
import pytest
import torch
from torch import nn

from rang_bench import Ball, Box, Disk, Network, Polygon, RangBenchError, register
from rang_bench.geometry.regions import divide
from rang_bench.geometry.walls import Wall
from rang_bench.trained.membership import region_of
from rang_bench.training.singular.singularity import Form, Singularity

SQUARE, CUBE = Box(x=(0, 1), y=(0, 1)), Box(x=(0, 1), y=(0, 1), z=(0, 1))
CORE = Disk((1, 0.5), 0.3)
ELSEWHERE = """
import sys
sys.modules["rang_bench"] = None  # so that importing it fails
import torch
points = torch.load("points.pt").requires_grad_()
found = []
for module in (torch.export.load("u.pt2").module(), torch.load("u.pt", weights_only=False)):
    values = module(points)
    found.append((values.detach(), torch.autograd.grad(values[:, 1].sum(), points)[0]))
torch.save(found, "found.pt")
"""


def test_the_module_is_the_solution_in_another_process(made_up, tmp_path):
    domain = SQUARE.over_time(0, 1)
    model = made_up(
        domain,
        [(0, 0.5), (0.5, 1)],
        polished=True,
        settings={"network__fourier_features": 2, "network__scale_outputs": True},
        outputs=("u", "v"),
        regions={"rest": SQUARE - CORE, "core": CORE},
        unknowns=lambda: {"k": 1.0},
        built_in=lambda x, y, t: ((torch.sin(x), 0.0), (y, 1 + t)),
    )
    module = model.to_torch()
    points = np.vstack([domain.uniform(200, np.random.default_rng(1)), domain.boundary(20)[0]])
    points[:10, 2] = 0.5
    at = torch.tensor(points, requires_grad=True)
    slope = torch.autograd.grad(module(at)[:, 0].sum(), at, create_graph=True)[0][:, 0]
    mixed = torch.autograd.grad(slope.sum(), at)[0][:, 2]
    np.testing.assert_allclose(mixed, model.derivative(points, "xt")[:, 0], atol=1e-10)
    with torch.inference_mode():
        assert [len(module(at[:n])) for n in (0, 1)] == [0, 1]
    with pytest.raises(RuntimeError):
        module(at[:, :1])

    example, batch = at[:7].detach().clone(), {0: torch.export.Dim("n")}
    program = torch.export.export(module, (example,), dynamic_shapes=[batch])
    torch.export.save(program, tmp_path / "u.pt2")
    torch.save(module, tmp_path / "u.pt")
    torch.save(at.detach(), tmp_path / "points.pt")
    subprocess.run([sys.executable, "-c", ELSEWHERE], cwd=tmp_path, check=True)
    for values, gradient in torch.load(tmp_path / "found.pt"):
        np.testing.assert_allclose(values, model(points), atol=1e-12)
        np.testing.assert_allclose(gradient[:, 1], model.derivative(points, "y")[:, 1], atol=1e-11)


def test_a_corners_further_inputs_are_exported(made_up):
    walls = (Wall((0.0, 0.0), (1.0, 0.0), 0.0), Wall((0.0, 0.0), (0.0, 1.0), 0.0))
    model = made_up(SQUARE, polished=True, corners=(Singularity(Form.CORNER, walls, 0.5),))
    points = torch.tensor([[0, 0], [1e-6, 3e-6], [0.5, 0.2]], dtype=torch.float64)
    np.testing.assert_allclose(model.to_torch()(points), model(points), atol=1e-12)
    # By the divergence theorem, although the gradient is unbounded at the corner.
    inside = model.integral(lambda u: u.d("x"))[0]
    assert model.boundary_integral(lambda u: u.value * u.normal("x"))[0] == pytest.approx(inside)


def test_a_plain_run_keeps_its_dtype(made_up):
    model = made_up(SQUARE, settings={"dtype": "float32", "network": "modified_mlp"})
    points = torch.rand(5, 2)
    values = model.to_torch()(points)
    assert (values.dtype, values.requires_grad) == (torch.float32, False)
    np.testing.assert_allclose(values, model(points), atol=1e-6)


@pytest.mark.parametrize(
    ("space", "shape"),
    [
        (Box(x=(0, 1)), Box(x=(0, 0.3))),
        (SQUARE, Box(x=(0, 0.5), y=(0, 1))),
        (SQUARE, Polygon([(0, 0), (0.8, 0), (0.3, 0.3), (0, 0.9)]) | CORE),
        (CUBE, Box(x=(0, 0.5), y=(0, 0.5), z=(0, 1))),
        (CUBE, Ball((0, 0, 0), 0.5) | CORE.extrude(0, 0.5)),
    ],
)
def test_torch_finds_the_same_regions(space, shape):
    regions = divide(space, {"rest": space - shape, "part": shape})
    inside = space.uniform(500, np.random.default_rng(0))
    points = np.vstack([inside, space.boundary(40)[0], regions.contact(0, 1, 20)[0]])
    found = region_of(regions, torch.tensor(points))
    np.testing.assert_array_equal(found, regions.index(points))


@pytest.mark.parametrize(
    "layer",
    [lambda x: x if x.sum() > 0 else -x, lambda x: x + torch.tensor(np.sin(x.detach().numpy()))],
    ids=["branch", "numpy"],
)
def test_what_cannot_be_traced_is_refused(layer, made_up):
    class Odd(nn.Linear):
        def forward(self, x):
            return super().forward(layer(x))

    @register("untraceable")
    class Untraceable(Network):
        def build(self, domain, outputs):
            return Odd(2, outputs)

    with pytest.raises(RangBenchError, match=r"cannot be exported \(.+\)\. The network"):
        made_up(SQUARE, settings={"network": "untraceable"}).to_torch()
