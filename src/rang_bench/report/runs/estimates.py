"""Ranking runs that have no reference by their estimated error, where it can be trusted."""

from collections.abc import Sequence
from dataclasses import replace

from rang_bench.report.runs.rows import Group, Section
from rang_bench.report.runs.units import ESTIMATE


def as_ranked(section: Section) -> Section:
    """Scored by the estimate if there is no reference and every finished run has a trusted one."""
    if section.metric == "error" or set(_trust([section])) != {True}:
        return section
    groups = [Group([replace(v, unit=ESTIMATE) for v in g.variants]) for g in section.groups]
    return replace(section, groups=groups)


def basis_of(sections: Sequence[Section]) -> str:
    """Why sections of one kind, as ranked, have their score. Empty if they have a reference."""
    if sections[0].metric == "error":
        return ""
    start = "There is no reference solution, so the samplers are ranked by the"
    if sections[0].unit == ESTIMATE.column:
        return f"{start} estimated error, which is trusted in every finished run."
    trust = _trust(sections)
    reasons = {
        False: "an estimate that cannot be trusted (the notes say why)",
        None: "no estimate (running again with estimate_error=true adds one, and trains nothing)",
    }
    told = [f"{_runs_have(trust, kind)} {why}" for kind, why in reasons.items() if kind in trust]
    if not told:
        return ""
    return (
        f"{start} residual. Ranking by the estimated error needs a trusted one in every finished "
        f"run, but {', and '.join(told)}."
    )


def _runs_have(trust: list[bool | None], kind: bool | None) -> str:
    count = trust.count(kind)
    if count == len(trust):
        return "the only run has" if count == 1 else "every run has"
    return f"{count:,} of the {len(trust):,} runs {'has' if count == 1 else 'have'}"


def _trust(sections: Sequence[Section]) -> list[bool | None]:
    return [run.get("estimate_trusted") for s in sections for run in s.runs if "mse" in run]
