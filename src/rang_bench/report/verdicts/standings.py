"""How the samplers stand against the one with the lowest score: on each problem, and over all."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rang_bench.report.runs.rows import Group, Section, Variant, partition, pde_name, score_array
from rang_bench.report.runs.runs_csv import Run
from rang_bench.report.statistics import ranks, ratios
from rang_bench.report.statistics.ratios import Ratio, Samples

MANY_PROBLEMS = 20
"""A study with so many is summed up by family. A family is a PDE, with all of its problems."""
PRACTICE_INSTANCES = range(7, 13)
"""The instances of a built-in family on which samplers are tuned."""
SOLVED = (1e-2, 1e-4)
"""The relative L2 errors below which a problem counts as roughly solved, and as well solved."""


@dataclass(frozen=True, eq=False)
class Standing:
    """The same samplers on one problem or several. Samplers are indices into `names`."""

    groups: list[Group]
    """One for each problem, with the samplers in one order."""
    generalizes: bool = False
    """Whether it speaks of problems like these, and not of just these."""
    same_families: bool = False
    """Whether those problems come from just these families, and not from families like them."""

    @property
    def first(self) -> Variant:
        """All the others have its protocol and its kind of score."""
        return self.groups[0].variants[0]

    @cached_property
    def names(self) -> list[str]:
        return [variant.name for variant in self.groups[0].variants]

    @property
    def runs(self) -> list[Run]:
        return [run for group in self.groups for variant in group.variants for run in variant.runs]

    @property
    def comparisons(self) -> int:
        """Every pair counts, since the scores choose the leader and the reader any baseline."""
        return max(1, math.comb(len(self.names), 2))

    @cached_property
    def scores(self) -> dict[str, np.ndarray]:
        """For each PDE, its (problems, samplers, seeds) scores."""
        by_pde = partition(self.groups, lambda group: group.variants[0].pde)
        return {pde_name([g.variants[0] for g in groups]): score_array(groups) for groups in by_pde}

    @cached_property
    def _logs(self) -> list[np.ndarray]:
        failure = ratios.FAILURE**self.first.unit.power
        return [np.array([ratios.logarithms(p, failure) for p in s]) for s in self.scores.values()]

    @cached_property
    def problem_logs(self) -> list[np.ndarray]:
        """For each PDE, its (problems, samplers) means over the seeds that all samplers have."""
        whole = (np.where(np.isnan(x).any(axis=1, keepdims=True), np.nan, x) for x in self._logs)
        return [np.nanmean(logs, axis=2) for logs in whole]

    @property
    def family_logs(self) -> np.ndarray:
        """The (PDEs, samplers) logarithms of the geometric means over each PDE's problems."""
        return np.array([logs.mean(axis=0) for logs in self.problem_logs])

    @cached_property
    def draws(self) -> np.ndarray:
        """The (draws, samplers) sample of the rank tests: the problems, or else the families."""
        if self.same_families or len(self.problem_logs) == 1:
            return np.concatenate(self.problem_logs)
        return self.family_logs

    @cached_property
    def signed_ranks(self) -> np.ndarray:
        return ranks.signed_ranks(self.draws)

    def wins(self, sampler: int, other: int) -> int:
        """On how many of the problems its score is the lower one."""
        return sum(int(np.sum(logs[:, sampler] < logs[:, other])) for logs in self.problem_logs)

    @cached_property
    def has_errors(self) -> bool:
        """Whether every finished run has a relative error, against a reference."""
        finished = [run for run in self.runs if "mse" in run]
        return bool(finished) and all(
            run["metric"] == "error" and "rel_l2" in run for run in finished
        )

    def solved(self, sampler: int, error: float) -> int:
        """Return the number of problems on which its median relative L2 error is below `error`."""
        errors = (
            [run.get("rel_l2", math.inf) for run in v.runs] for v in self.variants_of(sampler)
        )
        return sum(bool(np.median(of_problem) < error) for of_problem in errors)

    @property
    def margin(self) -> float:
        return ratios.CLOSE**self.first.unit.power

    def differences(self, sampler: int, other: int) -> Samples:
        """The logarithms of one's scores over the other's."""
        return [logs[:, sampler] - logs[:, other] for logs in self._logs]

    def ratio(self, sampler: int, other: int, comparisons: int | None = None) -> Ratio:
        over = ratios.ratio_over_problems if self.generalizes else ratios.ratio_over_seeds
        over = ratios.ratio_in_families if self.same_families else over
        return over(self.differences(sampler, other), comparisons or self.comparisons, self.margin)

    def variants_of(self, sampler: int) -> list[Variant]:
        return [group.variants[sampler] for group in self.groups]

    @cached_property
    def leader(self) -> int:
        """The one with the lowest geometric mean.

        Where seeds are unequal, that is the one whose highest ratio to any other is lowest. Pairs
        with too few seeds for a verdict count only if there are no others.
        """
        pairs = [logs[:, None] - logs for of_pde in self._logs for logs in of_pde]
        counts = np.array([np.isfinite(pair).sum(axis=-1) for pair in pairs])
        means = np.array([np.nansum(pair, axis=-1) for pair in pairs]) / np.maximum(counts, 1)
        shared = counts.min(axis=0) * (1 - np.eye(len(self.names)))
        counted = shared >= np.clip(shared.max(), 1, ratios.FEWEST)
        highest = np.where(counted, means.mean(axis=0), -np.inf).max(axis=1)
        return int(np.argmin(np.where(counted.any(axis=1), highest, np.inf)))

    @cached_property
    def rivals(self) -> dict[int, Ratio]:
        """Each other sampler's ratio to the leader, the lowest first."""
        others = (index for index in range(len(self.names)) if index != self.leader)
        found = [(index, self.ratio(index, self.leader)) for index in others]
        return dict(sorted(found, key=lambda pair: np.nan_to_num(pair[1].ratio, nan=np.inf)))

    def places(self, sampler: int) -> tuple[int, int]:
        """Return the best and the worst place that the intervals for all pairs allow it."""
        others = (index for index in range(len(self.names)) if index != sampler)
        return ratios.possible_places(self.ratio(sampler, other) for other in others)

    def judged(self, verdict: ratios.Verdict) -> list[int]:
        return [index for index, ratio in self.rivals.items() if ratio.verdict == verdict]

    @property
    def lacks_seeds(self) -> bool:
        """For any interval at all."""
        return all(math.isnan(ratio.low) for ratio in self.rivals.values())

    @cached_property
    def seeds_needed(self) -> dict[int, int | None]:
        """For the undecided rivals that have an interval. Seeds do not make up for few problems."""
        return {
            i: ratios.seeds_needed(self.differences(i, self.leader), self.comparisons, self.margin)
            for i in self.judged("undecided")
            if not (self.generalizes or math.isnan(self.rivals[i].low))
        }


def on_each(sections: Sequence[Section]) -> list[Standing]:
    return [Standing([g]) for section in sections for g in section.groups if len(g.variants) > 1]


def over_all(sections: Sequence[Section], focus: Sequence[str] = ()) -> list[Standing]:
    """On these problems and, if they are enough, on new ones of their families and on their like.

    In a large study, many problems with one seed say more than the few that have several.
    """
    groups = [] if is_large(sections) else common_groups(sections, ratios.FEWEST, focus)
    groups = groups or common_groups(sections, 1, focus)
    if len(groups) < ratios.FEWEST:
        return [Standing(groups)] if groups else []
    has_families = 1 < len({group.variants[0].pde for group in groups}) < len(groups)
    within = [Standing(groups, generalizes=True, same_families=True)] if has_families else []
    return [Standing(groups), *within, Standing(groups, generalizes=True)]


def is_large(sections: Sequence[Section]) -> bool:
    return sum(len(section.problems) for section in sections) >= MANY_PROBLEMS


def without_practice(sections: Sequence[Section]) -> list[Section]:
    """Leave out the problems that samplers are tuned on, where a large study remains."""

    def counts(group: Group) -> bool:
        settings = group.variants[0].settings
        return "pde.source" in settings or settings.get("pde.instance") not in PRACTICE_INSTANCES

    kept = []
    for kin in comparable(sections):
        rest = [replace(s, groups=groups) for s in kin if (groups := [*filter(counts, s.groups)])]
        kept += rest if is_large(rest) else kin
    return kept


def comparable(sections: Sequence[Section]) -> list[list[Section]]:
    """Those that may be taken together: one protocol, and one kind of score."""
    return partition(sections, lambda section: (section.protocol, section.score_name))


def common_groups(
    sections: Sequence[Section], seeds: int, focus: Sequence[str] = ()
) -> list[Group]:
    """The largest table of samplers and problems with no gap, and so many common seeds on each.

    Of a problem's several groups it takes the largest. Empty without two samplers on two problems.
    A table with more of the samplers in `focus` comes before a larger one.
    """
    largest = (max(groups, key=lambda g: g.size) for s in sections for groups in s.problems)
    named = [{v.name: v for v in group.variants if len(v.runs) >= seeds} for group in largest]

    def table(names: tuple[str, ...]) -> list[Group]:
        whole = ([rows[name] for name in names] for rows in named if rows.keys() >= set(names))
        return [group for group in map(Group, whole) if group.common_seeds >= seeds]

    pairs = itertools.product(dict.fromkeys(map(tuple, named)), repeat=2)
    shared = dict.fromkeys(tuple(name for name in a if name in b) for a, b in pairs)
    tables = [found for names in shared if len(names) > 1 and len(found := table(names)) > 1]

    def merit(groups: list[Group]) -> tuple[int, int]:
        rows = groups[0].variants
        return sum(any(map(row.is_called, focus)) for row in rows), len(groups) * len(rows)

    return max(tables, key=merit, default=[])
