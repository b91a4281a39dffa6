"""Sets the estimated error beside the true one, and draws docs/results/estimates.png.

python scripts/maintenance/estimate_check.py run       # the runs, which resume; an hour of one core
python scripts/maintenance/estimate_check.py publish   # the table, the picture and the counts
"""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import rang_bench
from rang_bench.results import find_results, read_result

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs" / "results"
BUILT_IN = """allen_cahn burgers burgers_inverse cavity convection_diffusion heat_2d heat_5d
heat_multiscale kdv kuramoto_sivashinsky laplace_holes poisson poisson_5d poisson_inverse
poisson_lshape schrodinger screened_poisson wave wave_two_modes"""
UNSEEN = """catenoid chirp clamped_plate crossing_waves dopant drilled_ball fisher_front kovasznay
moving_shock quenched_plate ringing_beam taylor_green"""
ROUNDS: dict[str, dict[str, Any]] = {
    "rang_avg": {"protocol": "quick", "sampler": "rang_avg", "train.resample_conditions": False},
    "random": {"protocol": "quick", "sampler": "random"},
    "auto": {"protocol": "auto", "sampler": "rang_avg", "train.budget": 6},
}
_LABELS = {
    ("quick", "rang_avg"): ("quick, rang_avg", "o", "#0072b2"),
    ("quick", "random"): ("quick, fixed random points", "s", "#d55e00"),
    ("auto", "rang_avg"): ("auto, rang_avg (polished)", "^", "#009e73"),
}


def run(folder: str, rounds: list[str]) -> None:
    for name in rounds:
        for pde in f"{BUILT_IN} {UNSEEN}".split():
            given = dict(ROUNDS[name])
            plugins = str(HERE / "unseen_problems.py")
            result = rang_bench.run(
                pde, given.pop("sampler"), given, plugins=plugins, results_dir=folder
            )
            print(
                name,
                pde,
                result.rel_l2,
                result.estimated_rel_l2,
                result.estimate_trusted,
                flush=True,
            )


def publish(folder: str) -> None:
    names = ("pde", "protocol", "sampler", "seed", "rel_l2", "estimated_rel_l2", "estimate_trusted")
    results = list(map(read_result, find_results(folder)))
    runs = pd.DataFrame([{name: getattr(result, name) for name in names} for result in results])
    runs.to_csv(DOCS / "estimates.csv", index=False, float_format="%.3g")
    runs["ratio"] = runs.estimated_rel_l2 / runs.rel_l2
    runs["near"], runs["trusted"] = runs.ratio.between(0.5, 2), runs.estimate_trusted.eq(True)
    for key, part in [("all", runs), *runs.groupby(["protocol", "sampler"])]:
        trusted = part[part.trusted]
        misleading = (trusted.rel_l2 > 1e-3) & (trusted.ratio < 1 / 3)
        print(
            f"{key}: {part.near.sum()} of {len(part)} within a factor of 2; of the trusted ones "
            f"{trusted.near.sum()} of {len(trusted)}, from {trusted.ratio.min():.2g} to "
            f"{trusted.ratio.max():.2g} times the error; {misleading.sum()} large errors missed"
        )
    _draw(runs)


def _draw(runs: pd.DataFrame) -> None:
    figure, axes = plt.subplots(figsize=(5.5, 5), layout="constrained")
    ends = np.array([runs.rel_l2.min() / 10, 30])
    axes.fill_between(ends, ends / 2, ends * 2, color="0.88", lw=0, label="within a factor of 2")
    for (protocol, sampler), (label, marker, colour) in _LABELS.items():
        part = runs[(runs.protocol == protocol) & (runs.sampler == sampler)]
        for trusted, some in part.groupby("trusted"):
            axes.loglog(
                some.rel_l2,
                some.estimated_rel_l2.clip(*ends),
                marker,
                color=colour,
                markersize=5,
                markerfacecolor=colour if trusted else "none",
                label=label if trusted else None,
            )
    axes.plot([], [], "o", color="0.3", markerfacecolor="none", label="noted as not to be trusted")
    axes.set(xlabel="true relative L2 error", ylabel="estimated relative L2 error")
    axes.legend(frameon=False, fontsize=9)
    figure.savefig(DOCS / "estimates.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=("run", "publish"))
    parser.add_argument("--folder", default="results/estimate_check")
    parser.add_argument("--rounds", nargs="+", choices=ROUNDS, default=list(ROUNDS))
    options = parser.parse_args()
    if options.action == "run":
        run(options.folder, options.rounds)
    else:
        publish(options.folder)
