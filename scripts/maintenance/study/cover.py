"""The README's picture: one run's nodes, beside the recorded errors of its problem."""

from pathlib import Path

import numpy as np
import seaborn
from matplotlib.figure import Figure

from maintenance.study.publish import write_picture
from rang_bench.report.figures import canvas
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import read_runs
from rang_bench.report.runs.rows import Section
from rang_bench.results import Result


def draw_cover(record: Path, example: Result) -> None:
    sections = sections_of(read_runs(record))
    (own,) = (s for s in sections if (s.protocol, s.pde) == (example.protocol, example.pde))
    with canvas.house_style():
        write_picture(record.parent / "cover.png", _cover(example, own))


def _cover(example: Result, section: Section) -> Figure:
    figure = canvas.new_figure(3.2, layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.45])
    snapshots = example.snapshots()
    index = min(2, len(snapshots.step) - 1)
    residual = 10 ** snapshots.log_residual[index].astype(float)
    axes = [np.linspace(low, high, len(residual)) for low, high in example.bounds]
    image = left.pcolormesh(*axes, residual.T, cmap="Oranges", shading="gouraud")
    figure.colorbar(image, ax=left, label="|residual|")
    left.plot(*snapshots.nodes(index, example.bounds).T, "k.", markersize=2.5)
    left.set(xlabel=example.coordinates[0], ylabel=example.coordinates[1])
    left.locator_params(nbins=4)
    left.set_title(f"{example.sampler}'s nodes at step {snapshots.step[index]}")
    scores = {variant.sampler: variant.scores for variant in section.variants}
    colours = [variant.style[0] for variant in section.variants]
    style = {"palette": colours, "saturation": 1, "boxprops": {"alpha": 0.55}}
    seaborn.boxplot(scores, orient="h", log_scale=True, whis=(0, 100), ax=right, **style)
    canvas.label_log_axis(right.xaxis, *right.get_xlim())
    seeds = min(map(len, scores.values()))
    right.set(xlabel="final MSE", title=f"{section.title}: n = {seeds}")
    return figure
