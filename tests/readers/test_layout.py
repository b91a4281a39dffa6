import itertools
import re
import shlex

import numpy as np
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from rang_bench.errors import DataFileError, SettingsError
from rang_bench.readers import read_outline, read_samples, read_setting

RNG = np.random.default_rng(0)
N = 20
P, T, AXIS = RNG.random((N, 2)), np.linspace(0, 1, 18), np.linspace(0, 1, N)
X, Y = P.T
U = X + 10 * Y
OVER_TIME = U[:, None] + 100 * T
SQUARE = AXIS[:, None] + 10 * AXIS


def text(header, *columns, delimiter=" "):
    rows = (delimiter.join(map(repr, row)) for row in np.column_stack(columns).tolist())
    return "\n".join([header, *rows])


def offered(error):
    return re.findall(r'^  layout="(.*)"$', str(error.value), re.MULTILINE)


# In each, output k is (k + 1) · (first coordinate + 10 · second + 100 · third).
FILES = {
    "no header": (text("", P, U), "xy", "u"),
    "no header, commas and a title": (text("Run 3 of 5", P, U, delimiter=","), "xy", "u"),
    "other names": (text("id pos tau w", np.arange(N), P, U), "xt", "u"),
    "names that need quoting": (text("x,it's,$u", P, U, delimiter=","), "xt", "u"),
    "a header for fewer columns": (text("# x, y_true, y_pred", P, U, U + 1), "xt", "u"),
    "y as the value": (text("x y", X, X), "x", "u"),
    "a speed": (text("x y U Ux Uy", P, 5**0.5 * U, U, 2 * U), "xy", "uv"),
    "one component": (text("Points:0 Points:1 p U:0 U:1", P, X, U, Y), "xy", "u"),
    "a temperature": (text("Points:0 Points:1 Points:2 T", P, 0 * X, U), "xy", "u"),
    "time along y": (text("Points:0 Points:1 Points:2 u", P, 0 * X, U), "xt", "u"),
    "one instant": (text("Points:0 Points:1 Points:2 T u", P, 0 * X, X, U), "xyt", "u"),
    "polar names": (text("u Points:0 Points:1 Points:2", U, P, 0 * X), ["r", "theta"], "u"),
    "the x-z plane": (
        text("Points:0 Points:1 Points:2 U:0 U:1 U:2", X, 0 * X, Y, U, 0 * X, 2 * U),
        "xy",
        "uv",
    ),
    "a thickness": (text("x y t u", P, X, U), "xy", "u"),
    "COMSOL's T": (text("% X  T (K) @ t=0  T (K) @ t=1", X, X, X + 10), "xt", "u"),
    "COMSOL's last time": (text("% x  y  u @ t=0  u @ t=1", P, X, U), "xy", "u"),
    "COMSOL's parameters": (text("% x  y  u @ Re=1  u @ Re=2", P, U, X), "xy", "u"),
    "a matrix of points": ({"X_test": P, "y_ref": U[:, None]}, "xy", "u"),
    "X and y": ({"y": U, "X": P}, "xy", "u"),
    "points in rows": ({"uv": np.stack([U, 2 * U]), "nodes": P.T}, "xy", "uv"),
    "one matrix": (np.column_stack([P, U]), "xy", "u"),
    "one named matrix": ({"data": np.column_stack([P, U]), "nu": 0.1}, "xy", "u"),
    "a trajectory": ({"t": X[:, None], "y": X[:, None] * [1, 2, 3]}, "t", "xyz"),
    "a wake": (
        {
            "X_star": P,
            "t": T[:, None],
            "U_star": np.stack([OVER_TIME, 2 * OVER_TIME], axis=1),
            "p_star": 3 * OVER_TIME,
        },
        "xyt",
        "uvp",
    ),
    "a square grid": ({"x": AXIS[None], "t": AXIS[:, None], "usol": SQUARE}, "xt", "u"),
    "two square fields": ({"t": AXIS, "x": AXIS, "Ca": SQUARE, "Cb": 2 * SQUARE}, "xt", "ab"),
    "as many times as points": (
        {"x": X, "y": Y, "t": AXIS, "u": U[:, None] + 100 * AXIS},
        "xyt",
        "u",
    ),
    "a complex square": (
        {"x": AXIS, "tt": AXIS, "psi": SQUARE * (1 + 2j)},
        "xt",
        ["u_re", "u_im"],
    ),
}


@pytest.mark.parametrize(("content", "coordinates", "outputs"), FILES.values(), ids=FILES)
def test_the_refusal_offers_the_layout_that_reads_the_file(write, content, coordinates, outputs):
    path = write(content)
    with pytest.raises(DataFileError) as refusal:
        read_samples(path, coordinates, outputs)
    samples = read_samples(path, coordinates, outputs, layout=offered(refusal)[0])
    expected = samples.points @ [1, 10, 100][: len(coordinates)]
    assert len(expected) >= N
    np.testing.assert_allclose(samples.values, np.outer(expected, range(1, len(outputs) + 1)))

    # The command line's spelling, through a shell and Hydra
    with pytest.raises(DataFileError) as refusal:
        read_setting("pde.reference", path, coordinates, outputs, partial=True)
    (word,) = shlex.split(str(refusal.value).splitlines()[1])
    override = OverridesParser.create().parse_override(word)
    assert override.key_or_group == "pde.reference_layout"
    pasted = read_setting("pde.reference", path, coordinates, outputs, override.value())
    np.testing.assert_array_equal(pasted.samples.values, samples.values)


def test_the_extent_of_a_grid_is_not_made_up(write):
    path = write({"U": SQUARE})
    with pytest.raises(DataFileError, match=r"x=0\.\.1, y=0\.\.2, u=U\[y,x\]") as refusal:
        read_samples(path, "xy", "u")
    assert not offered(refusal)
    samples = read_samples(path, "xy", "u", layout="x=0..1, y=0..2, u=U[y,x]")
    np.testing.assert_allclose(samples.values[:, 0], samples.points @ [10, 0.5])


def test_both_orientations_of_a_square_grid_are_offered(write):
    path = write({"x": AXIS, "y": AXIS, "u": SQUARE})
    with pytest.raises(DataFileError) as refusal:
        read_samples(path, "xy", "u")
    for layout, weights in zip(offered(refusal), ([1, 10], [10, 1]), strict=True):
        samples = read_samples(path, "xy", "u", layout=layout)
        np.testing.assert_allclose(samples.values[:, 0], samples.points @ weights)


def test_every_order_of_a_cube(write):
    axes = {"x": np.arange(3), "y": np.arange(3) * 10, "t": np.arange(3) * 100}
    for order in itertools.permutations(axes):
        cube = sum(np.meshgrid(*(axes[name] for name in order), indexing="ij"))
        samples = read_samples(
            write(axes | {"u": cube}), "xyt", "u", layout=f"u=u[{','.join(order)}]"
        )
        np.testing.assert_array_equal(samples.values[:, 0], samples.points.sum(axis=1))


def test_ten_coordinates(write):
    axes = {f"x{k}": np.array([0, 2**k]) for k in range(1, 11)}
    grid = np.meshgrid(*axes.values(), indexing="ij")
    points = np.column_stack([part.ravel() for part in grid])
    for content in (axes | {"u": sum(grid)}, {"X": points, "u": points.sum(axis=1)}):
        path = write(content)
        with pytest.raises(DataFileError) as refusal:
            read_samples(path, list(axes), "u")
        samples = read_samples(path, list(axes), "u", layout=offered(refusal)[0])
        np.testing.assert_array_equal(samples.points, points)
        np.testing.assert_array_equal(samples.values[:, 0], points.sum(axis=1))


@pytest.mark.parametrize("content", [P[:3], {"corners": P[:3]}, text("lon lat", P[:3] * [1, 9])])
def test_an_outline_takes_a_layout(write, content):
    path = write(content)
    with pytest.raises(DataFileError) as refusal:
        read_outline(path)
    assert read_outline(path, layout=offered(refusal)[0])[:, 0].tolist() == X[:3].tolist()


@pytest.mark.parametrize(
    ("content", "layout", "rows"),
    [
        ("a,b,c\n1,2,3", "t=a, x = b,u=[:, -1]", [[2, 1, 3]]),
        ("x,t,u\n1,2,3", "x=t, t=x", [[2, 1, 3]]),
        ("x,t,T [K]\n1,2,3", "u=T [K]", [[1, 2, 3]]),
        ("x,u\n1,3", "t=0.5", [[1, 0.5, 3]]),
        ("% x  u (1) @ t=0  u (1) @ t=2\n1 5 3", "u=u (1) @ t=2", [[1, 2, 3]]),
        ("1 2\n3 4", "u=[t,x], x=0..1, t=5..7", [[0, 5, 1], [0, 7, 3], [1, 5, 2], [1, 7, 4]]),
        (
            {"x": [0, 1], "t": [5, 6], "u": [[1, 2], [3, 4]]},
            "t=t[1], u=u[:,1]",
            [[0, 6, 2], [1, 6, 4]],
        ),
    ],
)
def test_each_form(read_text, content, layout, rows):
    assert read_text(content, layout=layout) == rows


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ("", "must be text such as"),
        ("x,t,u", "must be text such as"),
        ({"x": "a"}, "must be text such as"),
        ("u=a, u=b", "twice"),
        ("v=a", "v is not a coordinate or an output"),
        ("x=0, t=1, u=2", r"The first column is u=\[:,0\]"),
        ("u=none", "u is needed"),
        ("u=a[x,y]", "takes an index, a colon or one of x, t"),
        ("x=a[x,t]", "only an output's axes"),
    ],
)
def test_a_malformed_layout_is_refused(read_text, layout, cause):
    with pytest.raises(SettingsError, match=cause):
        read_text("x,t,u\n1,2,3", layout=layout)


@pytest.mark.parametrize(
    ("content", "layout", "cause"),
    [
        ("x,t,u\n1,2,3", "u=w", "nothing in it is named w"),
        ("x,t,u\n1,2,3", "z=none", "nothing in it is named z"),
        ("x,t,u\n1,2,3", "u=[:,3]", "counted from 0"),
        ("x,t,u\n1,2,3\n4,5,6", "t=1", "vary in t"),
        ("x,t,z,u\n1,2,0,3\n4,5,1,6", "x=x, t=t, u=u", "vary in z"),
        ("x,t,z,u\n1,2,0,3\n4,5,1,6", "x=z", "vary in x"),
        ("1 2 3\n4 5 6", "x=[:,0], t=[:,0], u=[:,2]", "both x and t"),
        ("1 2 ?\n4 5 6\n7 8 9", "x=[:,0], t=[:,1], u=[:,2]", "line 1 has .*'\\?'"),
        ("1 2 3\n4 5\n7 8 9", "x=[:,0], t=[:,1], u=[:,2]", "line 2 .* not a row of 3 columns"),
        ({"X": P, "u": U}, "x=X[:,0], t=X[:,2]", r"\[:,2\] does not fit X, of shape \(20, 2\)"),
        ({"x": AXIS, "t": T, "u": OVER_TIME}, "u=u[t,x]", "do not fit the coordinates"),
        ({"x": AXIS, "u": SQUARE}, "t=0..1", "axis to be named t"),
    ],
)
def test_no_part_of_a_layout_is_ignored(read_text, content, layout, cause):
    with pytest.raises(DataFileError, match=cause):
        read_text(content, layout=layout)


def test_a_line_of_numbers_above_the_table_is_reported(read_text, caplog):
    rows = read_text("2 3\n1 2 3\n4 5 6", layout="x=[:,0], t=[:,1], u=[:,2]")
    assert rows == [[1, 2, 3], [4, 5, 6]]
    assert "Took line 1 ('2 3') as a title" in caplog.text


def test_a_layout_that_would_fail_is_not_offered(write):
    with pytest.raises(DataFileError, match="Besides, an outline needs 3 distinct") as refusal:
        read_outline(write("1 2\n3 4"))
    assert not offered(refusal)
