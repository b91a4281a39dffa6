"""The leaderboard's tracks, and the tables that set them side by side."""

import functools
import math
import statistics
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from maintenance.study.parts import code
from maintenance.study.tables import markdown
from rang_bench.cli.arguments import parse_arguments, sweep_of
from rang_bench.pdes.families.base import COUNTED_INSTANCES
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import RunTable, read_runs
from rang_bench.report.runs.rows import format_value
from rang_bench.report.runs.runs_csv import Run, settings_apart_from
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.standings import SOLVED, Standing, over_all
from rang_bench.sweeps.leaderboard import record_file

OWN = ("rang_avg", "rang_w", "graded")
UNIFORM = "random_r"


@dataclass(frozen=True)
class Track:
    name: str
    marker: str
    """The first word of its places in the pages, and of its pictures' names."""
    training: str
    trials: str | None
    """The experiment in which its samplers were tuned. Without one, they are the default's."""

    @functools.cached_property
    def record(self) -> list[Run]:
        sweep = sweep_of(parse_arguments(["experiment=leaderboard", f"track={self.name}"]))
        return read_runs(record_file(sweep.switches.record)).runs

    @property
    def runs(self) -> list[Run]:
        """Those that count."""
        return [run for run in self.record if run["pde.instance"] in COUNTED_INSTANCES]

    @functools.cached_property
    def standings(self) -> list[Standing]:
        return standings_of(self.runs)

    @property
    def moves_conditions(self) -> bool:
        (rule,) = {run["train.resample_conditions"] for run in self.record}
        return rule

    def memory_pair(self, without_memory: Sequence[Run]) -> list[Run]:
        """Return the runs of `rang_m`, and the given ones that differ from them in memory alone.

        The list is empty if there are none, as where the track's own `rang` is such a control.
        """
        with_memory = [run for run in self.runs if run["sampler"] == "rang_m"]
        wanted = {_apart_from_memory(run) for run in with_memory}
        controls = [run for run in without_memory if _apart_from_memory(run) in wanted]
        return with_memory + controls if controls else []


def _apart_from_memory(run: Run) -> Hashable:
    return run["protocol"], settings_apart_from(run, lambda key: key == "sampler.beta")


TRACKS = (
    Track("gauss_newton", "board", "Gauss-Newton on 1,200 points", "trials"),
    Track("adam", "adam", "Adam and L-BFGS on 1,000 points", "adam_trials"),
    Track("ordinary", "ordinary", "Gauss-Newton at corners and layers", None),
)


def standings_of(runs: Sequence[Run]) -> list[Standing]:
    """On new problems from these families, and on families like them."""
    return [s for s in over_all(sections_of(RunTable(list(runs), {}, []))) if s.generalizes]


def best_published(standing: Standing) -> int:
    """Return the best sampler that is not ours."""
    return next(i for i in (standing.leader, *standing.rivals) if standing.names[i] not in OWN)


def median_of(standing: Standing, sampler: int, column: str) -> float:
    runs = (run for variant in standing.variants_of(sampler) for run in variant.runs)
    return statistics.median(run.get(column, math.inf) for run in runs)


def shares_solved(standing: Standing, sampler: int) -> list[str]:
    return [f"{standing.solved(sampler, error) / len(standing.groups):.0%}" for error in SOLVED]


def label(sampler: str) -> str:
    return code(sampler) + " (ours)" * (sampler in OWN)


def overview(tracks: Sequence[Track]) -> str:
    """Return each track's first, its best published sampler, and uniform points."""

    def rows(track: Track) -> Iterator[list[str]]:
        standing = track.standings[-1]
        shown = (standing.leader, best_published(standing), standing.names.index(UNIFORM))
        for index in dict.fromkeys(shown):
            is_first = index == standing.leader
            yield [
                f"{code(track.name)}: {track.training}" if is_first else "",
                label(standing.names[index]),
                *shares_solved(standing, index),
                f"{median_of(standing, index, 'rel_l2'):.0e}",
                "1" if is_first else sentences.with_interval(standing.rivals[index]),
            ]

    headings = ["track", "sampler", "solved to 1e-2", "to 1e-4", "median relative error"]
    headings.append("MSE over the leader's")
    return markdown(headings, (row for track in tracks for row in rows(track)))


def settings_table(tracks: Sequence[Track]) -> str:
    """Return each sampler's own settings on each track."""

    def cell(track: Track, sampler: str) -> str:
        run = next(run for run in track.runs if run["sampler"] == sampler)
        own = {k.removeprefix("sampler."): v for k, v in run.items() if k.startswith("sampler.")}
        words = [f"{key}={format_value(value)}" for key, value in sorted(own.items())]
        return code(" ".join(words)) if words else "–"

    samplers = sorted({run["sampler"] for track in tracks for run in track.runs})
    rows = ([code(name), *(cell(track, name) for track in tracks)] for name in samplers)
    return markdown(["sampler", *(code(track.name) for track in tracks)], rows)
