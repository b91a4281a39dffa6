"""How the error falls with the number of points, and how many points uniform sampling needs."""

import math
import statistics
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from maintenance.study.blocks import count_runs
from maintenance.study.board import extent
from maintenance.study.parts import code
from maintenance.study.tables import markdown
from maintenance.study.tracks import UNIFORM, standings_of
from rang_bench.report.figures import canvas
from rang_bench.report.figures.labelled import label_ends, labelled_chart
from rang_bench.report.runs.rows import partition
from rang_bench.report.runs.runs_csv import Run
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.standings import Standing

_RESAMPLES = 2000
_AXES = {"train.n_pde": "collocation points", "cpu_seconds": "processor seconds of the median run"}


class PointsStudy:
    """The same samplers on the same problems, at several numbers of points."""

    def __init__(self, runs: Sequence[Run]) -> None:
        by_problem = partition(runs, _problem)
        fullest = max(map(len, by_problem))  # a record that is under way has unfinished problems
        whole = (run for alike in by_problem if len(alike) == fullest for run in alike)
        self.runs = sorted(whole, key=lambda run: (_size(run), _problem(run)))
        shared = (alike for alike in partition(self.runs, _size) if _has_rivals(alike))
        self.standings = {_size(alike[0]): standings_of(alike)[-1] for alike in shared}
        self.sizes = list(self.standings)
        """Those of all the samplers. Uniform points may have larger ones too."""
        self.first = self.standings[self.sizes[0]]
        self.samplers = sorted(self.first.names, key=self._overall)

    def on_one_machine(self) -> "PointsStudy":
        """Return the problems whose times can be compared: those run wholly on one processor."""
        hardware = statistics.mode(run["hardware"] for run in self.runs)
        return PointsStudy([run for run in self.runs if run["hardware"] == hardware])

    def sizes_of(self, sampler: str) -> list[int]:
        return sorted({_size(run) for run in self.runs if run["sampler"] == sampler})

    def values(self, sampler: str, column: str) -> np.ndarray:
        """Return a column of its runs, as (sizes, problems)."""
        own = [run[column] for run in self.runs if run["sampler"] == sampler]
        return np.reshape(own, (len(self.sizes_of(sampler)), -1))

    def logs(self, sampler: str) -> np.ndarray:
        """Return the (sizes, families) means of the logarithms of its MSE."""
        logs, families = np.log(self.values(sampler, "mse")), self.values(sampler, "pde")[0]
        return np.array([logs[:, families == name].mean(axis=1) for name in np.unique(families)]).T

    def _overall(self, sampler: str) -> float:
        return float(self.logs(sampler)[: len(self.sizes)].mean())

    def errors(self, sampler: str) -> np.ndarray:
        """Return the geometric mean of its relative L2 errors at each size."""
        return np.exp(np.log(self.values(sampler, "rel_l2")).mean(axis=1))

    def points_to_match(self, sampler: str, size: int) -> tuple[float, float, float]:
        """Return the uniform points that give its MSE at this size, with a bootstrap's interval."""
        uniform, own = self.logs(UNIFORM), self.logs(sampler)[self.sizes.index(size)]
        sizes = self.sizes_of(UNIFORM)

        def needed(families: np.ndarray) -> float:
            return size_reaching(sizes, uniform[:, families].mean(axis=1), own[families].mean())

        draws = np.random.default_rng(0).integers(len(own), size=(_RESAMPLES, len(own)))
        low, high = np.quantile([needed(d) for d in draws], [0.025, 0.975], method="inverted_cdf")
        return needed(np.arange(len(own))), low, high


def _size(run: Run) -> int:
    return run["train.n_pde"]


def _problem(run: Run) -> tuple[str, int]:
    return run["pde"], run["pde.instance"]


def _has_rivals(runs: Sequence[Run]) -> bool:
    return any(run["sampler"] != UNIFORM for run in runs)


def size_reaching(sizes: Sequence[int], logs: np.ndarray, target: float) -> float:
    """Return the size at which `logs` first falls to `target`, on lines in the size's logarithm.

    Nothing is extrapolated: before the first size the answer is 0, and after the last it is ∞.
    """
    if logs[0] < target:
        return 0.0
    for k in range(1, len(sizes)):
        if logs[k] <= target:
            share = (logs[k - 1] - target) / (logs[k - 1] - logs[k])
            return sizes[k - 1] * (sizes[k] / sizes[k - 1]) ** share
    return math.inf


def texts(study: PointsStudy) -> dict[str, str]:
    problems = f"{len(study.first.groups)} problems from {len(study.first.scores)} families"
    record = extent(study.runs, count_runs("points"))
    return {
        "points extent": f"These figures rest on {problems}. {record}",
        "points lead": _lead_table(study),
        "points needed": _needed_table(study),
    }


def _lead_table(study: PointsStudy) -> str:
    def lead(standing: Standing, sampler: str) -> str:
        uniform, own = standing.names.index(UNIFORM), standing.names.index(sampler)
        mean = sentences.with_interval(standing.ratio(uniform, own, len(standing.names) - 1))
        logs = np.concatenate(standing.problem_logs)
        median = np.exp(np.median(logs[:, uniform] - logs[:, own]))
        return f"{mean}; median {sentences.figure(median)}"

    rows = (
        [code(name), *(lead(standing, name) for standing in study.standings.values())]
        for name in study.samplers
        if name != UNIFORM
    )
    return markdown(["uniform's MSE over that of", *(f"{n:,} points" for n in study.sizes)], rows)


def _needed_table(study: PointsStudy) -> str:
    """The last column is for the track's own size, which is the last but one of those shared."""
    smaller, (fewest, *_, most) = study.sizes[:-1], study.sizes_of(UNIFORM)

    def count(points: float) -> str:
        if points in (0, math.inf):
            return f"over {most:,}" if points else f"under {fewest:,}"
        return f"{round(points, -2):,.0f}"

    def cell(name: str, size: int) -> str:
        needed, low, high = map(count, study.points_to_match(name, size))
        return needed if low == high else f"{needed} [{low}, {high}]"

    def row(name: str) -> list[str]:
        uniform, own = study.values(UNIFORM, "mse")[-1], study.values(name, "mse")[len(smaller) - 1]
        matched = f"{np.sum(uniform <= own)} of {len(own)}"
        return [code(name), *(cell(name, size) for size in smaller), matched]

    headings = ["uniform points that match", *(f"its {n:,} points" for n in smaller)]
    headings.append(f"problems on which {most:,} uniform points match its {smaller[-1]:,}")
    return markdown(headings, (row(name) for name in study.samplers if name != UNIFORM))


def pictures(study: PointsStudy) -> dict[str, Callable[[], Figure]]:
    return {
        "points-count.png": partial(_draw, study, "train.n_pde"),
        "points-time.png": partial(_draw, study.on_one_machine(), "cpu_seconds"),
    }


def _draw(study: PointsStudy, column: str) -> Figure:
    first = study.first
    title = f"Gauss-Newton with fewer and more points, on {len(first.groups)} problems"
    figure, axes = labelled_chart(title, study.samplers)
    rows = [first.variants_of(first.names.index(name))[0] for name in study.samplers]
    curves = []
    for name, style in zip(study.samplers, canvas.line_styles(rows), strict=True):
        costs = np.median(study.values(name, column), axis=1)
        curves += axes.plot(costs, study.errors(name), **style)
    low, high = canvas.log_limits(np.concatenate([curve.get_ydata() for curve in curves]))
    axes.set(xscale="log", yscale="log", ylim=(low, high), xlabel=_AXES[column])
    axes.set_ylabel("relative L2 error (geometric mean)")
    canvas.label_log_axis(axes.yaxis, low, high)
    left, right = axes.get_xlim()
    ticks = study.sizes_of(UNIFORM) if column == "train.n_pde" else [2, 3, 5, 7, 10, 15, 20, 30, 50]
    axes.set_xticks([tick for tick in ticks if left <= tick <= right])
    axes.set_xticks([], minor=True)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    label_ends(axes, curves, study.samplers)
    return figure
