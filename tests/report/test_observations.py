import dataclasses

import numpy as np
import pytest

from rang_bench.report.figures.canvas import house_style
from rang_bench.report.figures.observations import observation_plots
from rang_bench.report.runs.arrays import read_example
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import read_runs


@pytest.mark.parametrize(
    ("coordinates", "layout"), [("t", "grid"), ("xt", "grid"), ("xy", "holed")]
)
def test_the_figures_show_the_misfits_and_the_band(coordinates, layout, store, tmp_path):
    store(tmp_path, coordinates=coordinates, layout=layout, estimate=0.1, mse=1e-12, points=2500)
    (section,) = sections_of(read_runs(tmp_path), "mse")
    example = read_example(section.variants[0], [])
    assert not list(observation_plots(section, [example]))

    seen = dataclasses.replace(
        example.prediction,
        observed_points=np.full((4, len(coordinates)), 0.1),
        observed_values=np.array([1.0, 2, 3, 4]),
        observed_fit=np.array([0.0, 3, 3, 4]),
        observed_sigma=np.full(4, 0.5),
        observed_name=np.array(["u", "u", "u_x", "u_x"]),
    )
    with house_style():
        fits, bands = observation_plots(section, [example._replace(prediction=seen)])
    titles = [axes.get_title() for axes in fits.figure.axes]
    assert titles[1::2] == [
        f"{name}: misfits, root mean square {size} σ"
        for name, size in [("u", "2.00"), ("u_x", "0.00")]
    ]

    (axes,) = bands.figure.axes
    x, y = np.vstack([path.vertices for path in axes.collections[0].get_paths()]).T
    u = np.sin(4 * x) * np.exp(-x if coordinates == "t" else -0.5)
    np.testing.assert_allclose(abs(y - u), 0.2 * (1 + u), atol=0.01)
    assert (abs(x - 0.5) < 0.15).any() == (layout == "grid")
