"""Runs the draws that a record lacks, or prints the records as tables."""

import argparse
import logging
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from maintenance.intervals.fields import FIELDS
from maintenance.intervals.unknowns import CASES
from rang_bench import Result, load_model, run

RECORDS = Path(__file__).parents[3] / "docs" / "results"
_BUDGET = 4
_JUDGED_POINTS = 2000
Row = dict[str, Any]


def of_unknowns(problem: str, draw: int, result: Result) -> list[Row]:
    case, start = CASES[problem](draw=draw), time.process_time()
    values, errors = case.classical()
    seconds = time.process_time() - start
    return [
        {
            "unknown": name,
            "truth": truth,
            "value": result.coefficients[name],
            "error": result.estimated_coefficient_errors.get(name),
            "classical_value": values[k],
            "classical_error": errors[k],
            "classical_seconds": seconds,
        }
        for k, (name, truth) in enumerate(case.truth.items())
    ]


def of_fields(problem: str, draw: int, result: Result) -> list[Row]:
    case, model = FIELDS[problem](draw=draw), load_model(result)
    points = case.domain.uniform(_JUDGED_POINTS, np.random.default_rng(0))
    truth, _ = case.true_field(points), case.readings
    start = time.process_time()
    found = {"classical_": case.classical(points)}
    row: Row = {"classical_seconds": time.process_time() - start}
    found[""] = model(points)[:, 1], model.std(points)[:, 1]
    for prefix, (values, deviations) in found.items():
        row[f"{prefix}rms_error"] = _rms(values - truth)
        row[f"{prefix}rms_deviation"] = _rms(deviations)
        row[f"{prefix}covered"] = np.mean(np.abs(values - truth) < 1.96 * deviations)
    return [row]


STUDIES: dict[str, tuple[Iterable[str], Callable[[str, int, Result], list[Row]]]] = {
    "unknowns": (CASES, of_unknowns),
    "fields": (FIELDS, of_fields),
}


def record_of(study: str) -> Path:
    return RECORDS / f"coverage-{study}.csv"


def add_draws(study: str, problems: Iterable[str], draws: int) -> None:
    """Take the problems in turn, so that a study which is cut short has as many draws of each."""
    path, done = record_of(study), set()
    if path.exists():
        done = set(pd.read_csv(path)[["problem", "draw"]].itertuples(index=False, name=None))
    for draw, problem in ((k, p) for k in range(draws) for p in problems if (p, k) not in done):
        with tempfile.TemporaryDirectory() as folder:
            pde, start = {"name": f"coverage_{problem}", "draw": draw}, time.process_time()
            settings = {"train.budget": _BUDGET, "seed": draw, "results_dir": folder}
            result = run(pde, "rang_avg", settings, protocol="auto")
            common = {"problem": problem, "draw": draw, "trusted": bool(result.estimate_trusted)}
            common |= {"doubt": result.estimate_doubt, "seconds": time.process_time() - start}
            rows = pd.DataFrame([common | row for row in STUDIES[study][1](problem, draw, result)])
        rows = rows.round({"seconds": 2, "classical_seconds": 3})
        rows.to_csv(path, mode="a", header=not path.exists(), index=False, float_format="%.7g")


def table_of_unknowns(record: pd.DataFrame) -> list[str]:
    """Every draw counts, trusted or not."""
    lines = [
        "| problem | draws | trusted | intervals that hold the truth | SciPy's | largest distance "
        "from SciPy, in its σ | bar ÷ SciPy's | seconds | SciPy's |",
        "| --- " * 9 + "|",
    ]
    for problem, rows in record.groupby("problem", sort=False):
        runs, ratios = rows.drop_duplicates("draw"), rows.error / rows.classical_error
        ours = ((rows.value - rows.truth).abs() < 1.96 * rows.error).mean()
        theirs = ((rows.classical_value - rows.truth).abs() < 1.96 * rows.classical_error).mean()
        distance = ((rows.value - rows.classical_value).abs() / rows.classical_error).max()
        lines.append(
            f"| {problem} | {len(runs)} | {runs.trusted.sum()} | {ours:.1%} | {theirs:.1%} | "
            f"{distance:.2f} | {ratios.min():.2f} to {ratios.max():.2f} | "
            f"{runs.seconds.median():.1f} | {runs.classical_seconds.median():.2f} |"
        )
    return lines


def table_of_fields(record: pd.DataFrame) -> list[str]:
    lines = [
        "| problem | draws | trusted | points within the 95% band | error ÷ standard deviation | "
        "error ÷ that of finite volumes | seconds | theirs |",
        "| --- " * 8 + "|",
    ]
    for problem, rows in record.groupby("problem", sort=False):
        ratios = [
            f"{_rms(rows.rms_error) / _rms(other):.2f} ({(rows.rms_error / other).min():.2f} to "
            f"{(rows.rms_error / other).max():.2f})"
            for other in (rows.rms_deviation, rows.classical_rms_error)
        ]
        lines.append(
            f"| {problem} | {len(rows)} | {rows.trusted.sum()} | {rows.covered.mean():.1%} | "
            f"{' | '.join(ratios)} | {rows.seconds.median():.1f} | "
            f"{rows.classical_seconds.median():.2f} |"
        )
    return lines


def tables() -> list[str]:
    makers = {"unknowns": table_of_unknowns, "fields": table_of_fields}
    return ["\n".join(make(pd.read_csv(record_of(study)))) for study, make in makers.items()]


def _rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=[*STUDIES, "tables"])
    parser.add_argument("draws", type=int, nargs="?", default=100)
    parser.add_argument("problems", nargs="*", help="all of the study's, if none is named")
    arguments = parser.parse_args()
    if arguments.study == "tables":
        return print(*tables(), sep="\n\n")
    known = STUDIES[arguments.study][0]
    if unknown := set(arguments.problems) - set(known):
        parser.error(f"no problem named {', '.join(unknown)}. There are {', '.join(known)}.")
    logging.getLogger("rang_bench").setLevel(logging.ERROR)
    add_draws(arguments.study, arguments.problems or known, arguments.draws)


if __name__ == "__main__":
    main()
