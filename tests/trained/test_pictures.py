"""Meshes fill their domains, and pictures and VTK files hold the model's values."""

import math
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest

from rang_bench import Ball, Box, Disk, Polygon, RangBenchError
from rang_bench.geometry.section import Section
from rang_bench.trained.mesh import mesh_of

CUBE = Box(x=(0, 1), y=(0, 1), z=(0, 1))
RING = Disk((0, 0), 1) - Disk((0, 0), 0.5)
HEXAHEDRON_AS_TETRAHEDRA = [
    (0, a, b, 6) for a, b in [(1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1)]
]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("domain", "at", "size", "tolerance"),
    [
        (Box(x=(0, 1)) | Box(x=(2, 2.7)), {}, 1.7, 1e-9),
        (RING, {"y": 0}, 1, 1e-4),
        (RING, {}, 0.75 * math.pi, 2e-3),
        (Polygon([(0, 0), (1, 0.1), (0.43, 0.37), (0.2, 1)]), {}, 0.3415, 1e-9),
        (Ball((0, 0, 0), 1), {"z": 0.6}, 0.64 * math.pi, 5e-3),
        (Ball((0, 0, 0), 1), {}, 4 * math.pi / 3, 1e-2),
        (RING.extrude(0, 2), {}, 1.5 * math.pi, 2e-3),
        (CUBE - Box(x=(0.33, 1), y=(0, 1), z=(0.5, 1)), {}, 0.665, 1e-9),
        (CUBE - Ball((0, 0, 0), 0.5), {}, 1 - math.pi / 48, 1e-2),
    ],
)
def test_a_mesh_fills_its_domain_with_cells_that_are_the_right_way_round(
    domain, at, size, tolerance
):
    section = Section(domain, at)
    points, cells = mesh_of(section, 24)
    simplices = cells[:, HEXAHEDRON_AS_TETRAHEDRA] if cells.shape[1] == 8 else cells[:, None]
    edges = points[simplices[..., 1:]] - points[simplices[..., :1]]
    sizes = np.linalg.det(edges).sum(axis=1) / math.factorial(points.shape[1])
    assert section.contains(points).all()
    assert sizes.min() > 0
    assert sizes.sum() == pytest.approx(size, rel=tolerance)


def test_a_series_is_read_back(made_up, tmp_path):
    domain = RING.over_parameters(q=(1, 5)).over_time(0, 1)
    model = made_up(domain, polished=True, outputs=("u", "v"))
    path = model.to_vtk(tmp_path / "new" / "a&b.vtu", q=2, t=[0, 0.25], resolution=10)

    assert path.name == "a&b.pvd"
    listed = [(s.get("timestep"), s.get("file")) for s in ElementTree.parse(path).iter("DataSet")]
    assert listed == [("0.0", "a&b_0.vtu"), ("0.25", "a&b_1.vtu")]
    mesh = meshio.read(path.with_name("a&b_1.vtu"))
    points = np.column_stack([mesh.points[:, :2], np.full((len(mesh.points), 2), [2, 0.25])])
    assert [block.type for block in mesh.cells] == ["triangle"]
    np.testing.assert_allclose(mesh.point_data["v"], model(points)[:, 1], atol=1e-12)
    np.testing.assert_allclose(mesh.point_data["u_error"], model.error(points)[:, 0], atol=1e-12)

    model.to_vtk(tmp_path / "all.pvd", q=2, resolution=4, error=False)
    assert len(list(tmp_path.glob("all_??.vtu"))) == 21
    assert list(meshio.read(tmp_path / "all_20.vtu").point_data) == ["u", "v"]


def test_a_solid_and_a_slice_of_it_are_read_back(made_up, tmp_path):
    model = made_up(CUBE)
    for at, kind in (({}, "hexahedron"), ({"y": 0.3}, "triangle"), ({"x": 1, "y": 0.3}, "line")):
        mesh = meshio.read(model.to_vtk(tmp_path / "u.vtu", resolution=4, error=False, **at))
        assert [block.type for block in mesh.cells] == [kind]
        np.testing.assert_allclose(mesh.point_data["u"], model(mesh.points)[:, 0], atol=1e-12)
    assert set(mesh.points[:, 1]) == {0.3}


def test_a_picture_shows_what_its_title_says(made_up):
    model = made_up(CUBE.over_parameters(q=(1, 5)).over_time(0, 2))
    values, errors = model.plot(resolution=6).axes[:2]
    assert (values.get_xlabel(), values.get_ylabel()) == ("x", "y")
    assert values.get_title() == "u at z = 0.5, q = 3, t = 2"
    corner = [[0, 0, 0.5, 3, 2]]
    assert values.collections[0].get_array()[0] == pytest.approx(model(corner).item())
    assert errors.collections[0].get_array()[0] == pytest.approx(model.std(corner).item())

    (axes,) = model.plot(x=0, y=0, z=1, t=1, error=False, resolution=4).axes
    q, u = axes.lines[0].get_data()
    np.testing.assert_allclose(u, model([[0, 0, 1, value, 1] for value in q])[:, 0])
    assert (axes.get_xlabel(), q.tolist()) == ("q", [1, 2, 3, 4, 5])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.to_vtk("u.vtk", q=2), "must end in .vtu"),
        (lambda m: m.to_vtk("u.pvd", q=2, t=1), "no series in time"),
        (lambda m: m.to_vtk("u.vtu", t=1), "give q a value"),
        (lambda m: m.to_vtk("u.vtu", q=2, t=[0, 3]), "t=3: must be one number"),
        (lambda m: m.to_vtk("u.vtu", q=2, t=[]), "at least one"),
        (lambda m: m.to_vtk("u.vtu", q=2, x=1, y=0), "one to three coordinates"),
        (lambda m: m.plot(x=1, y=0, q=2, t=0), "nothing to draw"),
        (lambda m: m.plot(x=0, y=0), "no part at x = 0, y = 0"),
        (lambda m: m.plot(resolution=0.5), "resolution=0.5"),
    ],
)
def test_bad_requests_are_refused(call, message, made_up, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RangBenchError, match=message):
        call(made_up(RING.over_parameters(q=(1, 5)).over_time(0, 1)))
    assert not list(tmp_path.iterdir())
