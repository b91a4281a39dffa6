"""What the results page says of the leaderboard, from the runs that ship with the package."""

import statistics
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from maintenance.study.blocks import count_runs
from maintenance.study.claims import PAPER_CLAIMS, WORDS
from maintenance.study.parts import code
from maintenance.study.tables import markdown
from maintenance.study.tracks import (
    OWN,
    UNIFORM,
    Track,
    best_published,
    label,
    median_of,
    shares_solved,
    standings_of,
)
from rang_bench.report.figures.across import across_plots
from rang_bench.report.runs.runs_csv import Run
from rang_bench.report.statistics.ranks import signed_ranks
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.standings import SOLVED, Standing

_MEMORY = "Memory helps"
_CLAIMS = ("RANG beats FF-R", _MEMORY)
_YARDSTICKS = ("vrba", UNIFORM)
_PICTURES = ("families", "critical-difference", "targets-evaluations")


def texts(track: Track, without_memory: Sequence[Run]) -> dict[str, str]:
    """`without_memory` is the record of experiment=memory."""
    standings = track.standings
    parts = {
        "extent": extent(track.runs, count_runs("leaderboard", f"track={track.name}")),
        "answer": sentences.in_brief(standings, code),
        "table": _table(standings),
        "claims": _claims(track, without_memory),
    }
    return {f"{track.marker} {name}": text for name, text in parts.items()}


def further_texts(track: Track, polished: Sequence[Run]) -> dict[str, str]:
    """Return what the page says of the default track alone."""
    return {
        "board goal": _goal(track.standings),
        "board solved": _solved(track.standings[0]),
        "board polish": _polish(track.runs, polished),
    }


def pictures(track: Track, names: Sequence[str] = _PICTURES) -> dict[str, Callable[[], Figure]]:
    def draw(name: str) -> Figure:
        plots = across_plots(f"The leaderboard, with {track.training}", track.standings)
        return next(plot.figure for plot in plots if plot.name == name)

    return {f"{track.marker}-{name}.png": partial(draw, name) for name in names}


def extent(runs: Sequence[Run], planned: int) -> str:
    hardware = sentences.listed(sorted({run["hardware"] for run in runs}))
    hours = sum(run["cpu_seconds"] for run in runs) / 3600
    diverged = sum(run["status"] != "ok" for run in runs)
    return (
        f"The record holds {len(runs):,} of the {planned:,} planned runs, of which {diverged} "
        f"diverged. Their training took {hours:.1f} hours of processor time on {hardware}."
    ) + " Verdicts may change as the others arrive." * (len(runs) < planned)


def _table(standings: Sequence[Standing]) -> str:
    """A star marks the seconds of a sampler that ran on another processor than most."""
    first = standings[0]
    usual = statistics.mode(run["hardware"] for run in first.runs)

    def row(index: int) -> list[str]:
        error, evaluations, seconds = (
            median_of(first, index, column)
            for column in ("rel_l2", "residual_evaluations", "cpu_seconds")
        )
        against = ["1"] * len(standings)
        if index != first.leader:
            against = [sentences.with_interval(s.rivals[index]) for s in standings]
        hardware = {run["hardware"] for v in first.variants_of(index) for run in v.runs}
        return [
            label(first.names[index]),
            ", ".join(shares_solved(first, index)),
            sentences.places(standings[-1], index),
            *against,
            f"{error:.1e}",
            f"{evaluations / 1e6:.1f}",
            f"{seconds:.1f}" + "*" * (hardware != {usual}),
        ]

    headings = ["sampler", "solved to 1e-2, and to 1e-4", "place"]
    headings += [f"MSE ratio on {sentences.subject(s)}" for s in standings]
    headings += ["relative L2 error", "residuals, in millions", "seconds"]
    return markdown(headings, map(row, [first.leader, *first.rivals]))


def _goal(standings: Sequence[Standing]) -> str:
    """Each of our samplers against the best published one."""
    first = standings[0]
    rival = best_published(first)
    lines = []
    for own in (i for i in (first.leader, *first.rivals) if first.names[i] in OWN):
        ratios = (
            f"{sentences.with_interval(s.ratio(rival, own))} on {sentences.subject(s)}"
            for s in standings
        )
        gains = np.exp([logs[rival] - logs[own] for of in first.problem_logs for logs in of])
        low, middle, high = map(sentences.figure, np.quantile(gains, [0.1, 0.5, 0.9]))
        lines.append(
            f"- The MSE of {code(first.names[rival])} over that of {code(first.names[own])} is "
            f"{', and '.join(ratios)}. On a single problem its median is {middle}, and it lies "
            f"between {low} and {high} on eight of ten. {code(first.names[own])} loses on "
            f"{first.wins(rival, own)} of the {len(first.groups)} problems."
        )
    return "\n".join(lines)


def _solved(standing: Standing) -> str:
    """Say how much of the lead remains if any error that is small enough counts as the same."""
    names = (standing.names[standing.leader], *_YARDSTICKS)
    rows = (standing.variants_of(standing.names.index(name)) for name in names)
    errors = np.array([[variant.runs[0]["rel_l2"] for variant in row] for row in rows])
    floored = np.log(np.maximum(errors, SOLVED[-1]) ** 2).mean(axis=1)
    ratios = [sentences.figure(np.exp(mean - floored[0])) for mean in floored[1:]]
    return (
        "Much of the lead lies among errors that are tiny already. If all relative errors below "
        f"{SOLVED[-1]:.0e} count as equal, the MSEs of "
        f"{sentences.listed(list(map(code, _YARDSTICKS)))} are {sentences.listed(ratios)} times "
        f"that of {code(names[0])}."
    )


def _claims(track: Track, without_memory: Sequence[Run]) -> str:
    """The pairs were named before their runs, so the intervals allow for just those."""
    tests = {claim: (claim, track.standings) for claim in _CLAIMS}
    if controlled := track.memory_pair(without_memory):
        tests[f"{_MEMORY} at the same ratio"] = _MEMORY, standings_of(controlled)
    lines = []
    for heading, (claim, standings) in tests.items():
        ((name, other),), first = PAPER_CLAIMS[claim], standings[0]
        pair = first.names.index(name), first.names.index(other)
        parts = [f"{code(name)} beats {code(other)} on {first.wins(*pair)} of {len(first.groups)}."]
        for standing in standings:
            ratio = standing.ratio(*pair, len(tests))
            p = min(len(tests) * signed_ranks(standing.draws[:, list(pair)])[0, 1], 1)
            verdict = WORDS.get(ratio.verdict) or sentences.verdict(ratio)
            parts.append(
                f"On {sentences.subject(standing)}, the ratio is {sentences.with_interval(ratio)}: "
                f"{verdict} (signed ranks: p = {p:.1g})."
            )
        lines.append(f"- **Claim: {heading}.** {' '.join(parts)}")
    return "\n".join(lines)


def _polish(runs: Sequence[Run], polished: Sequence[Run]) -> str:
    """The same samplers on the same problems, without the polish and with it."""

    def key(run: Run) -> tuple[str, int, str]:
        return run["pde"], run["pde.instance"], run["sampler"]

    both = set(map(key, runs)) & set(map(key, polished))
    before, after = (
        standings_of([run for run in table if key(run) in both])[-1] for table in (runs, polished)
    )
    leader = before.leader

    def row(index: int) -> list[str]:
        ratios = [sentences.with_interval(s.ratio(index, leader)) for s in (before, after)]
        plain, corrected = (np.concatenate(s.problem_logs)[:, index] for s in (before, after))
        gains = map(sentences.figure, np.exp(np.quantile(plain - corrected, [0.5, 0.1, 0.9])))
        return [
            code(before.names[index]),
            *(ratios if index != leader else ["1", "1"]),
            "{} ({} to {})".format(*gains),
        ]

    headings = ["sampler", "MSE ratio before the polish", "after the polish", "the polish's gain"]
    return markdown(headings, map(row, [leader, *before.rivals]))
