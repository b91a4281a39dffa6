"""The study's record, cut into parts: a set of samplers, and every problem that has them all.

Parts overlap. If three samplers ran on 16 problems, and three more on 7 of those, then one part has
3 samplers on 16 problems, and another has 6 on 7.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from rang_bench.errors import StorageError
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import RunTable
from rang_bench.report.runs.rows import Section, Variant, partition
from rang_bench.report.statistics.ratios import FEWEST
from rang_bench.report.verdicts.standings import Standing, on_each, over_all

Planned = tuple[str, str, str, int]
"""A run's protocol, PDE, sampler and seed."""
_ORDER = ("precise", "modern", "paper")


@dataclass(frozen=True)
class Part:
    name: str
    """For its picture's file."""
    planned: list[Planned]
    sections: list[Section]
    """Those that have runs, with only this part's samplers."""
    tuned_on: set[str]
    """The PDEs on which its protocol's samplers were tuned. Empty if there was no such tuning."""

    @property
    def protocol(self) -> str:
        return self.planned[0][0]

    @property
    def pdes(self) -> list[str]:
        return list(dict.fromkeys(pde for _, pde, _, _ in self.planned))

    @property
    def samplers(self) -> list[str]:
        return list(dict.fromkeys(sampler for _, _, sampler, _ in self.planned))

    @property
    def variants(self) -> list[Variant]:
        return [variant for section in self.sections for variant in section.variants]

    @property
    def done(self) -> int:
        return sum(len(variant.runs) for variant in self.variants)

    @property
    def is_judged(self) -> bool:
        """Whether it is planned with enough samplers and seeds for a verdict."""
        *_, samplers, seeds = map(set, zip(*self.planned, strict=True))
        return len(samplers) > 1 and len(seeds) >= FEWEST

    @cached_property
    def overall(self) -> list[Standing]:
        return over_all(self.sections)

    @cached_property
    def each(self) -> list[Standing]:
        return on_each(self.sections)

    @property
    def held_out(self) -> list[str]:
        return [pde for pde in self.pdes if self.tuned_on and pde not in self.tuned_on]


def parts_of(table: RunTable, plan: Sequence[Planned], tuning: Sequence[Planned]) -> list[Part]:
    """A recorded run counts even if the plan has lost it: none is ever dropped."""
    if table.warnings:
        raise StorageError(table.warnings[0])
    for section in sections_of(table):
        samplers = {variant.sampler for variant in section.variants}
        if len(samplers) < len(section.variants) or len(section.groups) > 1:
            raise StorageError(f"The record has runs of {section.title} with differing settings.")
    recorded = {(r["protocol"], r["pde"], r["sampler"], r["seed"]): r for r in table.runs}
    every = dict.fromkeys([*plan, *recorded])
    offered = {
        runs[0][:2]: frozenset(run[2] for run in runs) for runs in partition(every, lambda r: r[:2])
    }
    fields = dict.fromkeys((protocol, names) for (protocol, _), names in offered.items())
    parts: list[Part] = []
    for protocol, names in sorted(fields, key=lambda field: len(field[1])):
        planned = [r for r in every if r[0] == protocol and r[2] in names <= offered[r[:2]]]
        runs = [recorded[run] for run in sorted(planned) if run in recorded]
        found = {section.pde: section for section in sections_of(RunTable(runs, {}, []))}
        earlier = sum(part.protocol == protocol for part in parts)
        parts.append(
            Part(
                name=f"{protocol}-{earlier + 1}" if earlier else protocol,
                planned=planned,
                sections=[found[p] for p in dict.fromkeys(r[1] for r in planned) if p in found],
                tuned_on={pde for tuned, pde, _, _ in tuning if tuned == protocol},
            )
        )
    return sorted(parts, key=lambda part: (*_ORDER, part.protocol).index(part.protocol))


def whole_sections(parts: Iterable[Part]) -> list[Section]:
    """Each protocol's problems once, with all of their samplers."""
    copies = partition((s for part in parts for s in part.sections), lambda s: (s.protocol, s.pde))
    return [max(sections, key=lambda section: len(section.variants)) for sections in copies]


def variant_of(section: Section, sampler: str) -> Variant | None:
    return next((variant for variant in section.variants if variant.sampler == sampler), None)


def code(name: str) -> str:
    return f"`{name}`"
