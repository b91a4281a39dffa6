import itertools
import math

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

from maintenance.study.method import depth_in_l_shape, front_figure, l_shape_figure
from rang_bench import PDE, Box, Dirichlet, Disk, register, run
from rang_bench.report.figures import font
from rang_bench.report.figures.canvas import Plot, chart, house_style
from rang_bench.report.figures.curves import curve_plots, quartile_curves
from rang_bench.report.figures.forest import STANDING_KEY, Panel, forest
from rang_bench.report.figures.labelled import label_ends, labelled_chart
from rang_bench.report.figures.nodes import node_plots
from rang_bench.report.figures.outlines import clip_to_domain, draw_interfaces
from rang_bench.report.figures.plane import Plane
from rang_bench.report.figures.scores import box_plot, sensitivity_plots
from rang_bench.report.figures.solutions import solution_plots
from rang_bench.report.figures.steps import Stretch
from rang_bench.report.page.output import Chapter, Output, render
from rang_bench.report.runs.arrays import read_example, read_traces
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import merge_runs, read_runs
from rang_bench.report.statistics.ratios import Ratio
from rang_bench.training.measures.cut import outline_map


@pytest.fixture(autouse=True)
def _style():
    with house_style():
        yield


def only_section(root):
    (section,) = sections_of(read_runs(root))
    return section


def test_curves_hold_a_diverged_run_at_infinity_from_where_it_stopped(store, tmp_path):
    store(tmp_path, seed=0, mse=1.0, curve=[8, 4, 2, 1])
    store(tmp_path, seed=1, mse=3.0, curve=[9, 7, 5, 3])
    store(tmp_path, seed=2, mse=None, curve=[1, 0.1])
    traces = read_traces(only_section(tmp_path).variants[0], [])
    for cost, unit in ("step", 100), ("seconds", 2), ("residual_evaluations", 10_000):
        budgets, (_, median, q75) = quartile_curves(traces, cost)
        assert (budgets / unit).tolist() == [0, 1, 2, 3]
        assert median.tolist() == [8, 4, 5, 3]
        assert q75.tolist() == [8.5, 5.5, math.inf, math.inf]


def test_only_a_short_last_stage_that_the_runs_share_is_stretched():
    staged = np.array([*range(0, 680, 14), *range(680, 800, 3), 800])
    plain = np.array([*range(0, 800, 9), 800])
    assert Stretch.of([staged, staged[:60]]) == Stretch(680, 800)
    assert Stretch.of([plain]) is Stretch.of([staged, plain]) is Stretch.of([plain[:0]]) is None
    _, axes = chart("", [""])
    Stretch(680, 800).apply(axes, ticks=5)
    along = (axes.transData - axes.transAxes).transform([(340, 0), (680, 0), (740, 0)])[:, 0]
    assert along == pytest.approx([0.25, 0.5, 0.75])


def test_any_letter_is_drawn_and_embedded_as_truetype(caplog):
    (first, files), (second, _) = (render(chart(title, [""])[0]) for title in ("aβ", "aδ"))
    assert first.tobytes() != second.tobytes()
    assert b"/FontFile2" in files["pdf"]
    assert not caplog.records


def test_the_box_plot_shows_means_and_diverged_runs_on_a_labelled_axis(store, tmp_path):
    for sampler, scores in ("a", [1e-6, 1e-5, 1e-3]), ("b", [0.0, None, None]):
        for seed, mse in enumerate(scores):
            store(tmp_path, sampler, seed, mse)
    (axes,) = box_plot(only_section(tmp_path)).figure.axes
    means = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "^"]
    (cross,) = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "x"]
    assert means == pytest.approx([1.011e-3 / 3, cross])
    assert 1e-3 < cross < axes.get_xlim()[1]
    assert [text.get_text() for text in axes.texts] == ["2"]
    box = axes.patches[-2].get_path().get_extents()
    assert [*box.intervalx, box.height] == pytest.approx([5.5e-6, 5.05e-4, 0.6])  # as in the table
    assert axes.get_xticks() == pytest.approx([1e-6, 1e-5, 1e-4, 1e-3])


def test_each_swept_setting_gets_lines_along_which_nothing_else_changes(store, tmp_path):
    for n in (1000, 30, 200):
        for beta in (0.5, 0.9):
            store(tmp_path, "rang", mse=beta / n, settings={"train.n_pde": n, "sampler.beta": beta})
    by_beta, by_n = (plot.figure.axes[0] for plot in sensitivity_plots(only_section(tmp_path)))
    assert (by_beta.get_xlabel(), by_n.get_xlabel()) == ("sampler.beta", "train.n_pde")
    lines = [line.get_xydata().tolist() for line in by_n.lines if line.get_marker() != "x"]
    assert lines == [[[n, beta / n] for n in (30, 200, 1000)] for beta in (0.5, 0.9)]


def test_pixels_show_their_nearest_point_and_leave_holes_blank():
    x, t = np.meshgrid(np.linspace(-1, 1, 201), np.linspace(0, 5, 21), indexing="ij")
    points = np.column_stack([x.ravel(), t.ravel()])
    points = points[(np.abs(points[:, 0]) > 0.3) | (np.abs(points[:, 1] - 2.5) > 1)]
    plane = Plane((1, 0), ("x", "t"), np.array([[-1.0, 1], [0, 5]]))
    pixels = plane.nearest(points)
    assert points[pixels[0, -1]].tolist() == [-1, 5]  # t runs to the right, and x upwards
    assert (pixels[100:140, 100:140] == -1).all()
    assert (pixels[:80] >= 0).all()
    assert plane.image(x)[0, -1] == -1


def test_a_section_of_scattered_points_lies_near_the_middle():
    points = np.random.default_rng(0).random((20_000, 4))
    plane = Plane((0, 1), tuple("xyzt"), np.array([[0.0, 1]] * 4))
    kept, place = plane.section(points)
    assert len(kept) > 1000
    assert np.abs(points[kept, 2:] - 0.5).max() < 0.15
    assert place.startswith("z = 0.5 ± 0.1")


@pytest.mark.parametrize(
    ("problem", "solutions"),
    [
        ({"coordinates": "x"}, ["solutions", "errors"]),
        ({"coordinates": "xy", "layout": "holed", "metric": "residual"}, ["solutions"]),
        ({"coordinates": "xyzt", "layout": "scattered"}, ["solutions", "errors"]),
        (
            {"outputs": "vw"},
            ["solutions-v", "solutions-w", "solutions", "errors", "errors-v", "errors-w"],
        ),
    ],
)
def test_any_problem_can_be_drawn(store, tmp_path, problem, solutions):
    store(tmp_path, "a_diverged", mse=None, snapshots=1, **problem)
    store(tmp_path, "mine", **problem)
    section = only_section(tmp_path)
    examples = [read_example(variant, []) for variant in section.variants]
    *plots, animation = [*solution_plots(section, examples), *node_plots(section, examples)]
    assert [plot.name for plot in plots] == [*solutions, "nodes", "successive-mine", "marching"]
    for plot in plots:
        assert isinstance(plot, Plot)
        plot.figure.draw_without_rendering()
    assert "diverged" in [text.get_text() for axes in plots[0].figure.axes for text in axes.texts]
    assert len({frame.tobytes() for frame in animation.frames}) == 3


def test_the_fronts_picture_shows_one_true_step():
    first, second, third = (
        {line.get_label(): line.get_xydata() for line in axes.lines}
        for axes in front_figure(0.17).axes
    )
    (lowest,) = first["lowest"]
    assert lowest[1] == first["candidate"][:, 1].min()
    assert np.linalg.norm(second["removed"] - lowest, axis=1).max() <= 0.17
    assert np.linalg.norm(second["candidate"] - lowest, axis=1).min() > 0.17
    assert np.linalg.norm(third["new candidate"] - lowest, axis=1) == pytest.approx([0.17] * 5)


def test_the_l_shape_gets_denser_with_r_and_sparser_with_s():
    points = np.array([(0.2, 0.3), (0.8, 0.4), (0.47, 0.46), (0.8, 0.8)])
    assert depth_in_l_shape(points) == pytest.approx([0.2, 0.1, 0.05, 0])
    counts = np.reshape([len(axes.lines[1].get_xdata()) for axes in l_shape_figure().axes], (3, 4))
    assert (np.diff(counts, axis=0) > 0).all()
    assert (np.diff(counts, axis=1) < 0).all()


def test_an_axis_of_ratios_has_a_scale_however_narrow_or_wide():
    reaches = [1.01, 1.7, 5, 40, 1e4]
    panels = [
        Panel("", {"a": Ratio(1 / down, 1 / down, 1), "b": Ratio(up, 1, up)})
        for down in reaches
        for up in reaches
    ]
    for axes in forest("", panels, "ratio", STANDING_KEY).axes:
        labels = [label.get_text() for label in axes.get_xticklabels()]
        assert "1" in labels
        assert len(labels) >= 2


def test_interfaces_are_drawn_where_the_regions_meet_and_not_around_holes():
    bounds = np.array([[0.0, 2.0], [0.0, 1.0]])
    x, y = np.meshgrid(np.linspace(0, 2, 200), np.linspace(0, 1, 200), indexing="ij")
    regions = np.where(np.hypot(x - 0.4, y - 0.5) < 0.2, -1, np.hypot(x - 1.4, y - 0.5) < 0.3)
    _, axes = chart("", [""])
    draw_interfaces(axes, Plane((0, 1), ("x", "y"), bounds), regions, "white")
    ((drawn,),) = (lines.get_segments() for lines in axes.collections)
    assert np.hypot(*(drawn - (1.4, 0.5)).T) == pytest.approx(
        0.3, abs=0.004
    )  # the cells are 0.01 wide
    coating = np.where(np.arange(200) == 90, 0, 1) * np.ones((200, 1), dtype=int)
    draw_interfaces(axes, Plane((0, 1), ("x", "y"), bounds), coating, "white")
    assert len(axes.collections[1].get_segments()) == 2
    _, axes = chart("", [""])
    layers = np.repeat([0, 1, -1, 0], 500)
    draw_interfaces(axes, Plane((1, 0), ("x", "t"), bounds), layers, "white")
    assert [line.get_ydata()[0] for line in axes.lines] == pytest.approx([0.5], abs=0.01)


def test_an_image_ends_at_the_domains_curved_boundary():
    ring = Disk((1, 0), 2) - Disk((1, 0), 1)
    _, axes = chart("", [""])
    image = axes.imshow(np.ones((2, 2)), extent=(-1, 3, -2, 2))
    clip_to_domain(image, Plane((0, 1), ("x", "y"), ring.bounds), outline_map(ring, None))
    path = axes.transData.inverted().transform_path(
        image.get_clip_path().get_fully_transformed_path()
    )
    radii = [np.hypot(*(loop - (1, 0)).T) for loop in path.to_polygons()]
    assert sorted(np.median(r) for r in radii) == pytest.approx([1, 2], abs=0.003)
    assert np.ptp(min(radii, key=np.median)) < 0.006  # a cell of the lattice is 0.008 wide
    assert outline_map(Box(x=(0, 1), y=(0, 1)), None).size == 0


def test_curves_are_named_in_the_order_of_their_ends_and_no_names_overlap():
    ends = dict(zip("abcdef", [0.5, 1, 0.5001, 0, 0.999, 0.4999], strict=True))
    figure, axes = labelled_chart("", list(ends))
    lines = [axes.plot([0, 1], [0, end])[0] for end in ends.values()]
    axes.set(xlim=(0, 1), ylim=(0, 1))
    label_ends(axes, lines, list(ends))
    boxes = {text.get_text(): text.get_window_extent() for text in axes.texts}
    assert sorted(boxes, key=lambda name: boxes[name].y0) == sorted(ends, key=ends.get)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes.values(), 2))
    assert all(figure.bbox.contains(*box.p1) for box in boxes.values())


def test_a_rival_from_a_file_is_drawn_and_all_curves_then_come_from_milestones(store, tmp_path):
    for folder, sampler in ("old", "rival"), ("new", "mine"):
        store(tmp_path / folder, sampler, mse=3e-3, curve=[1, 0.5, 0.09, 0.05, 0.009, 3e-3])
    merge_runs([tmp_path / "old"], tmp_path / "runs.csv")
    (section,) = sections_of(read_runs(tmp_path / "new", tmp_path / "runs.csv"))
    by_step, *_ = curve_plots(section, {v: read_traces(v, []) for v in section.variants})
    (axes,) = by_step.figure.axes
    assert [text.get_text() for text in axes.texts] == ["mine", "rival"]
    for line in axes.lines:
        expected = [[0, 1], [200, 0.1], [400, 0.01], [500, 3e-3]]
        np.testing.assert_allclose(line.get_xydata(), expected)


def test_chinese_names_use_an_installed_font_or_else_get_a_warning(tmp_path, monkeypatch):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in (900, 0), (450, 900):
        pen.lineTo(corner)
    pen.closePath()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(names := [".notdef", "heat"])
    builder.setupCharacterMap({ord("热"): "heat"})
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=900, descent=-100)
    builder.setupNameTable({"familyName": "Triangle", "styleName": "Regular", "psName": "Triangle"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(installed := str(tmp_path / "triangle.ttf"))
    monkeypatch.setattr(font.font_manager, "findSystemFonts", lambda: [installed])

    output = Output(tmp_path)
    output.add(Chapter("", "a"), Plot("b", "", "", chart("热波 x", [""])[0]))
    assert b"Triangle" in (tmp_path / "figures/a-b.pdf").read_bytes()
    assert "boxes for 波, because" in output.warnings[0]


def test_a_run_with_a_parameter_is_drawn_on_its_shape_in_space(tmp_path):
    @register("disk_with_a_parameter")
    class Surrogate(PDE):
        domain = Disk((0, 0), 1).over_parameters(q=(1, 5))

        def residual(self, u):
            return u.linear(xx=1, yy=1) + u.coordinate("q")

        def conditions(self):
            return [Dirichlet(0)]

    tiny = {"train.iterations": 1, "train.n_pde": 9, "train.n_boundary": 4, "network.width": 2}
    tiny |= {"network.depth": 1, "engine": "taylor", "estimate_error": False}
    run("disk_with_a_parameter", "random", tiny, results_dir=tmp_path)
    section = only_section(tmp_path)
    (plot,) = solution_plots(section, [read_example(section.variants[0], [])])
    axes = plot.figure.axes[0]
    assert plot.figure.get_suptitle().endswith("q = 3")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y")
    assert axes.images[0].get_clip_path() is not None
