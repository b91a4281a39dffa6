"""The study's tables, in Markdown."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence

from maintenance.study import claims, verdicts
from maintenance.study.parts import Part, code, variant_of, whole_sections
from maintenance.study.tuning import Trial
from rang_bench.report.figures.forest import Panel, panel_of
from rang_bench.report.runs.paper import published_row
from rang_bench.report.runs.rows import Section, Variant, format_value
from rang_bench.report.statistics.ratios import Ratio
from rang_bench.report.statistics.scores import describe
from rang_bench.report.verdicts import sentences

_ABSENT = "–"
_RANGE = "{median:.1e} [{min:.1e}, {max:.1e}]"


def protocols(parts: Sequence[Part]) -> str:
    """What each protocol reaches, on the problems that several have."""
    judged = [part for part in reversed(parts) if part.is_judged]
    sections = {(s.pde, s.protocol): s for s in whole_sections(judged)}
    names = list(dict.fromkeys(protocol for _, protocol in sections))
    rows = []
    for pde in dict.fromkeys(pde for pde, _ in sections):
        found = [sections.get((pde, name)) for name in names]
        if sum(section is not None for section in found) > 1:
            rows.append([pde, *map(_reach, found)])
    if not rows:
        return "No problem has runs under two protocols yet."
    return markdown(["problem", *map(code, names)], rows)


def precise(parts: Sequence[Part]) -> str:
    """Our own sampler's relative errors, beside the medians of two rivals."""
    rivals = (verdicts.PLAIN, "rad")

    def row(section: Section, own: Variant) -> list[str]:
        seconds = statistics.median(run["cpu_seconds"] for run in own.runs)
        others = (variant_of(section, name) for name in rivals)
        return [
            code(section.pde),
            _RANGE.format(**_relative(own)),
            *(f"{_relative(other)['median']:.1e}" if other else _ABSENT for other in others),
            f"{len(own.runs)}",
            f"{seconds:.0f}",
        ]

    sections = whole_sections(part for part in parts if part.protocol == "precise")
    rows = (row(s, own) for s in sections if (own := variant_of(s, verdicts.OWN)))
    return markdown(["`pde=`", *map(code, (verdicts.OWN, *rivals)), "seeds", "seconds"], rows)


def ratios(part: Part, parts: Sequence[Part]) -> str:
    panels = list(map(panel_of, [*part.overall, *part.each]))
    for label, _, standings in verdicts.subsets(part, parts):
        panels += [p._replace(title=f"{label}: {p.title}") for p in map(panel_of, standings)]
    return panel_table(panels, marks={"worse": "**", "close": "*"})


def panel_table(panels: Sequence[Panel], marks: Mapping[str, str] | None = None) -> str:
    """A row for each panel. `marks` has the Markdown emphasis of some verdicts."""
    listed = (name for panel in panels for name in (panel.leader, *panel.ratios) if name)
    names = list(dict.fromkeys(listed))

    def cell(panel: Panel, name: str) -> str:
        if name not in panel.ratios:
            return "lowest" if name == panel.leader else _ABSENT
        ratio = panel.ratios[name]
        mark = (marks or {}).get(ratio.verdict, "")
        if math.isnan(ratio.low):
            return sentences.verdict(ratio)
        return f"{mark}{sentences.with_interval(ratio)}{mark}"

    rows = ([p.title.replace("\n", ", "), *(cell(p, name) for name in names)] for p in panels)
    return markdown(["on", *map(code, names)], rows) if panels else "There are too few runs."


def medians(sections: Sequence[Section]) -> str:
    samplers = list(dict.fromkeys(v.sampler for s in sections for v in s.variants))

    def cell(variant: Variant | None) -> str:
        if variant is None:
            return _ABSENT
        spread = _RANGE.format(**variant.summary)
        diverged = f", {variant.diverged} diverged" * bool(variant.diverged)
        return f"{spread}, n = {len(variant.runs)}{diverged}"

    rows = ([s.pde, *(cell(variant_of(s, name)) for name in samplers)] for s in sections)
    return markdown(["problem", *map(code, samplers)], rows)


def gains(parts: Sequence[Part]) -> str:
    """The paper's RANG-m over ours, under the newer protocols."""
    panels = []
    for part in parts:
        found = {}
        for section in part.sections if part.is_judged and part.protocol != "paper" else ():
            variant, paper = variant_of(section, "rang_m"), published_row(section.pde, "rang_m")
            if variant and paper:
                ours = claims.median_over(variant, paper["median"])
                found[section.pde] = Ratio(1 / ours.ratio, 1 / ours.high, 1 / ours.low)
        if found:
            panels.append(Panel(code(part.protocol), found))
    return panel_table(panels)


def trials(by_sampler: Sequence[Sequence[Trial]], pdes: Sequence[str] = ()) -> str:
    """Each sampler's first is bold. `pdes` get a column each."""

    def row(trial: Trial, is_best: bool) -> list[str]:
        given = (f"{k.partition('.')[2]}={format_value(v)}" for k, v in trial.settings.items())
        scores = [f"{trial.score(pde):.1e}" for pde in (*pdes, None)]
        overall = f"**{scores[-1]}**" if is_best else scores[-1]
        return [code(trial.sampler), code(" ".join(given)), *scores[:-1], overall]

    rows = (row(trial, trial is own[0]) for own in by_sampler for trial in own)
    return markdown(["sampler", "trial", *pdes, "all problems"], rows)


def _reach(section: Section | None) -> str:
    if section is None:
        return _ABSENT
    errors = {variant: _relative(variant)["median"] for variant in section.variants}
    seconds = statistics.median(run["cpu_seconds"] for v in section.variants for run in v.runs)
    plain = variant_of(section, verdicts.PLAIN)
    start = f"{errors[plain]:.0e}" if plain else _ABSENT
    return f"{start} → {min(errors.values()):.0e} in {seconds:.0f} s"


def _relative(variant: Variant) -> dict[str, float]:
    return describe([run.get("rel_l2", float("inf")) for run in variant.runs])


def markdown(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
