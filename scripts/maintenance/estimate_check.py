"""Sets the estimated error beside the true one, and draws docs/results/estimates.png.

python scripts/maintenance/estimate_check.py run       # the runs, which resume; 20 core-minutes
python scripts/maintenance/estimate_check.py publish   # the table, the picture and the counts
"""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import rang_bench
from rang_bench.pdes.families.base import Family
from rang_bench.pdes.families.ordinary.base import OrdinaryFamily
from rang_bench.registry import lookup, names
from rang_bench.results import Result, find_results, read_result

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs" / "results"
INSTANCES = {
    ("auto", "no formula"): (4, 5),
    ("quick", "no formula"): (2, 3),
    ("auto", "a formula"): (2,),
    ("quick", "a formula"): (2,),
}
"""No rule was chosen on these. Instances 2 and 3 with no formula helped to shape `auto`."""
ROUNDS: dict[str, dict[str, Any]] = {
    "auto": {"protocol": "auto", "train.budget": 4},
    "quick": {"protocol": "quick"},
}
_CLEAR_OF_REFERENCE = 3
"""An error below this many times the reference's own is not known, and judges no estimate."""
_STYLES = {
    ("auto", "a formula"): ("^", "#009e73"),
    ("auto", "no formula"): ("o", "#0072b2"),
    ("quick", "a formula"): ("v", "#e69f00"),
    ("quick", "no formula"): ("s", "#d55e00"),
}


def kind_of(pde: str) -> str:
    return "no formula" if issubclass(lookup("pde", pde), OrdinaryFamily) else "a formula"


def run(folder: str, rounds: list[str], instances: list[int]) -> None:
    families = [pde for pde in names("pde") if issubclass(lookup("pde", pde), Family)]
    for name in rounds:
        for instance in instances:
            for pde in [pde for pde in families if instance in INSTANCES[name, kind_of(pde)]]:
                given = ROUNDS[name] | {"pde.instance": instance}
                result = rang_bench.run(pde, "rang_avg", given, results_dir=folder)
                print(repr(result), flush=True)


def _row(result: Result) -> dict[str, Any]:
    instance, floor = result.config["pde"]["instance"], 0.0
    if kind_of(result.pde) == "no formula":
        family: Any = lookup("pde", result.pde)
        floor = family(instance=instance).own_reference().accuracy
    fields = ("protocol", "rel_l2", "estimated_rel_l2", "estimate_doubt", "cpu_seconds")
    row = {"pde": result.pde, "instance": instance, "solution": kind_of(result.pde)}
    return row | {name: getattr(result, name) for name in fields} | {"reference_error": floor}


def publish(folder: str) -> None:
    runs = pd.DataFrame([_row(read_result(found)) for found in find_results(folder)])
    runs = runs.sort_values(["protocol", "solution", "pde", "instance"])
    runs.to_csv(DOCS / "estimates.csv", index=False, float_format="%.3g")
    runs["ratio"] = runs.estimated_rel_l2 / runs.rel_l2
    runs["trusted"] = runs.estimate_doubt.isna()
    runs["known"] = runs.rel_l2 > _CLEAR_OF_REFERENCE * runs.reference_error
    for key, part in [("all", runs), *runs.groupby(["protocol", "solution"])]:
        judged = part[part.trusted & part.known]
        near = judged.ratio.between(0.5, 2)
        misleading = (judged.rel_l2 > 1e-4) & (judged.ratio < 1 / 3)
        print(
            f"{key}: of {len(part)} runs, {(part.rel_l2 < 1e-4).sum()} reach 1e-4 and "
            f"{(part.rel_l2 < 1e-6).sum()} reach 1e-6, in {part.cpu_seconds.min():.0f} to "
            f"{part.cpu_seconds.max():.0f} s. {part.trusted.sum()} are trusted. Of the "
            f"{len(judged)} of those whose error is known, {near.sum()} are within a factor of 2, "
            f"from {judged.ratio.min():.2g} to {judged.ratio.max():.2g} times the error, and "
            f"{misleading.sum()} miss a large error."
        )
    _draw(runs[runs.known])


def _draw(runs: pd.DataFrame) -> None:
    figure, axes = plt.subplots(figsize=(5.5, 5), layout="constrained")
    ends = np.array([runs.rel_l2.min() / 10, 30])
    axes.fill_between(ends, ends / 2, ends * 2, color="0.88", lw=0, label="within a factor of 2")
    for (protocol, solution), (marker, colour) in _STYLES.items():
        part = runs[(runs.protocol == protocol) & (runs.solution == solution)]
        for trusted, some in part.groupby("trusted"):
            axes.loglog(
                some.rel_l2,
                some.estimated_rel_l2.clip(*ends),
                marker,
                color=colour,
                markersize=5,
                markerfacecolor=colour if trusted else "none",
                label=f"{protocol}, {solution}" if trusted else None,
            )
    axes.plot([], [], "o", color="0.3", markerfacecolor="none", label="not trusted")
    axes.set(xlabel="true relative L2 error", ylabel="estimated relative L2 error")
    axes.legend(frameon=False, fontsize=9)
    figure.savefig(DOCS / "estimates.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=("run", "publish"))
    parser.add_argument("--folder", default="results/estimate_check")
    parser.add_argument("--rounds", nargs="+", choices=ROUNDS, default=list(ROUNDS))
    parser.add_argument("--instances", nargs="+", type=int, default=[2, 3, 4, 5])
    options = parser.parse_args()
    if options.action == "run":
        run(options.folder, options.rounds, options.instances)
    else:
        publish(options.folder)
