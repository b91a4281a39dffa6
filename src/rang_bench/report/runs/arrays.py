"""The arrays stored beside each score. One that cannot be read is named and done without."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from rang_bench.errors import StorageError
from rang_bench.report.runs.loading import read_part
from rang_bench.report.runs.rows import Variant
from rang_bench.report.runs.traces import Trace, read_trace
from rang_bench.results import History, Prediction, Result, Snapshots, read_result

_FINAL_COSTS = ("iterations", "train_seconds", "residual_evaluations")


class Example(NamedTuple):
    """A variant's median run."""

    variant: Variant
    result: Result
    prediction: Prediction
    """Just its cut, if the run stored one."""
    snapshots: Snapshots
    history: History


def read_traces(variant: Variant, warnings: list[str]) -> list[Trace]:
    """In the variant's unit."""
    if math.isnan(variant.unit.size):
        return []
    found = (read_part(read_result(folder), read_trace, warnings) for folder in variant.folders)
    return [trace._replace(scores=variant.unit.of(trace.scores)) for trace in found if trace]


def milestone_traces(variant: Variant) -> list[Trace]:
    """Return what a `runs.csv` knows of each history: the milestones, and then the final score."""
    if math.isnan(variant.unit.size):
        return []
    traces = []
    for run, trace in zip(variant.runs, variant.milestones, strict=True):
        scores, costs = trace.scores, trace.costs
        if not (len(scores) or trace.diverged):
            continue
        if not trace.diverged and all(column in run for column in _FINAL_COSTS):
            earlier = costs[:, 0] < run["iterations"]
            scores = np.append(scores[earlier], run["mse"])
            costs = np.vstack([costs[earlier], [run[column] for column in _FINAL_COSTS]])
        traces.append(Trace(variant.unit.of(scores), costs, trace.diverged, sparse=True))
    return traces


def read_example(variant: Variant, warnings: list[str]) -> Example | None:
    def example(result: Result) -> Example:
        prediction, snapshots, history = result.prediction(), result.snapshots(), result.history()
        if len(prediction.cut_points):
            prediction = dataclasses.replace(
                prediction,
                points=prediction.cut_points,
                values=prediction.cut_values,
                reference=prediction.cut_reference,
                shape=np.empty(0, dtype=int),
                error=prediction.cut_error,
            )
        terms = (history.term_step.size, history.term_label.size)
        d, steps = len(result.coordinates), snapshots.step.size
        n = len(prediction.points)
        if not (
            prediction.points.shape == (n, d)
            and prediction.values.shape == (n, len(result.outputs))
            and (not prediction.error.size or prediction.error.shape == prediction.values.shape)
            and _has_whole_observations(prediction, d)
            and snapshots.positions.shape == (snapshots.stored.sum(), d)
            and len(snapshots.stored) == len(snapshots.field) == steps
            and len(result.bounds) == d
            and history.term_loss.shape == history.term_weight.shape == terms
        ):
            raise StorageError(f"The arrays in {result.folder} are damaged: their shapes differ.")
        return Example(variant, result, prediction, snapshots, history)

    return read_part(read_result(variant.folders[variant.median_run]), example, warnings)


def _has_whole_observations(seen: Prediction, coordinates: int) -> bool:
    columns = (seen.observed_values, seen.observed_fit, seen.observed_sigma, seen.observed_name)
    count = len(seen.observed_points)
    has_points = not count or seen.observed_points.shape == (count, coordinates)
    return has_points and all(column.shape == (count,) for column in columns)
