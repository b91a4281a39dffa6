"""What to make of a run that solves a problem, and is compared with nothing."""

from typing import NamedTuple

from rang_bench.report.runs.rows import Section
from rang_bench.report.runs.runs_csv import COEFFICIENT, COEFFICIENT_ERROR, Run, notes_of

_MOST_RUNS = 6
"""More runs of one PDE are a sweep over its settings, which the tables and curves show better."""


class Outcome(NamedTuple):
    text: str
    notes: list[str]
    is_sound: bool
    """Whether the error is known, and the run has nothing to warn of."""


def outcomes(section: Section) -> list[Outcome]:
    """Return one for each run, or none if the section compares samplers or has several seeds."""
    if not len(section.groups) == len(section.runs) <= _MOST_RUNS:
        return []
    found = []
    for variant in section.variants:
        (run,) = variant.runs
        label = f"With {variant.label}: " if len(section.runs) > 1 else ""
        is_known = run.get("estimate_trusted", "rel_l2" in run)
        notes = notes_of(run)
        found.append(Outcome(label + " ".join(_sentences(run)), notes, is_known and not notes))
    return found


def _sentences(run: Run) -> list[str]:
    if "mse" not in run:
        return ["The run diverged, so there is no solution."]
    sentences = []
    if "rel_l2" in run:
        sentences.append(f"Against the reference, the relative L2 error is {run['rel_l2']:.1e}.")
    elif run["metric"] == "error":
        sentences.append(f"Against the reference, the MSE is {run['mse']:.1e}.")
    if "estimated_rel_l2" in run:
        trust = "and the run trusts" if run.get("estimate_trusted") else "but do not trust"
        sentences.append(
            f"The estimated relative L2 error is {run['estimated_rel_l2']:.1e}, {trust} this "
            "estimate."
        )
    elif "estimate_trusted" in run:
        sentences.append("The error could not be estimated.")
    elif run["metric"] == "residual":
        sentences.append(
            "The error is unknown, because there is neither a reference solution nor an estimate. "
            "To get an estimate, run it again with estimate_error=true, which trains nothing."
        )
    for name in (key.removeprefix(COEFFICIENT) for key in run if key.startswith(COEFFICIENT)):
        error = run.get(COEFFICIENT_ERROR + name)
        within = "" if error is None else f", with an estimated error of {error:.1e}"
        sentences.append(f"The recovered {name} is {run[COEFFICIENT + name]:.6g}{within}.")
    if "misfit" in run:
        sentences.append(f"The observations are missed by {run['misfit']:.2f} times their noise.")
    return sentences
