"""What a report opens with: the standings of each protocol, in words and a picture."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rang_bench.report.figures.canvas import Plot
from rang_bench.report.figures.forest import standings_figure
from rang_bench.report.runs.estimates import basis_of
from rang_bench.report.runs.grouping import Section
from rang_bench.report.statistics.ratios import FAILURE
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.more_seeds import Advice, advice
from rang_bench.report.verdicts.standings import Standing, comparable, is_large, on_each, over_all

_MOST_PANELS = 30


@dataclass(frozen=True)
class Finding:
    standing: Standing
    text: str
    advice: Advice | None

    @property
    def is_overall(self) -> bool:
        return len(self.standing.groups) > 1


@dataclass(frozen=True)
class Answer:
    """For one protocol and one kind of score. The findings over all problems come first."""

    title: str
    standings: list[Standing]
    findings: list[Finding]
    """For the standings that have something of their own to say."""
    remarks: str = ""


def title_of(sections: Sequence[Section]) -> str:
    changed = (" with changes") if any(section.shared_departures for section in sections) else ""
    return f"Protocol {sections[0].protocol}{changed}, ranked by {sections[0].score_name}"


def answers(
    sections: Sequence[Section], results: Path, report: Path, stem: Callable[[str], str]
) -> list[Answer]:
    """`stem` makes a file's name of any text."""
    found = []
    for kin in comparable(sections):
        overall, findings = over_all(kin), []
        if is_large(kin) and len(overall) > 1:
            brief = Finding(overall[1], sentences.in_brief(overall), None)
            parts = [sentences.reservations(overall[0], kin), sentences.divergences(overall[0])]
            parts += [basis_of(kin), sentences.shared_luck(overall[1])]
            shown = overall[1:] if overall[0].lacks_seeds else overall
            found.append(Answer(title_of(kin), shown, [brief], " ".join(filter(None, parts))))
            continue
        each = on_each(kin)
        covered = {frozenset(group.variants) for whole in overall for group in whole.groups}
        # That seeds are too few is said once for all problems, with one command.
        own = [s for s in each if not (s.lacks_seeds and {*s.groups[0].variants} in covered)]
        for standing in (*overall, *own):
            parts = [sentences.verdicts(standing)]
            parts += [sentences.reservations(standing, kin)] if standing in overall[:1] else []
            parts += [sentences.divergences(standing), sentences.prospects(standing)]
            label = standing.groups[0].label
            about = "all" if standing in overall else f"{standing.first.pde[:40]}-{label[:40]}"
            name = "" if standing.generalizes else stem(f"more-{about}-{kin[0].protocol[:30]}")
            more = advice(standing, name, results, report)
            findings.append(Finding(standing, " ".join(filter(None, parts)), more))
        if findings:
            found.append(Answer(title_of(kin), [*overall, *each], findings, basis_of(kin)))
    return found


def answer_plot(answer: Answer) -> Plot:
    standings = answer.standings[:_MOST_PANELS]
    first = standings[0].first
    caption = (
        f"Each sampler's {first.unit.name} is divided by that of the sampler with the lowest, as a "
        "geometric mean over the seeds that they share. The bars are simultaneous 95% confidence "
        "intervals: those of a panel hold together, whichever sampler came out lowest. A sampler "
        "is worse if its interval lies above 1, and close if the interval includes 1 and lies "
        f"within a factor of {standings[0].margin:.2g}. Any other interval is too wide for a "
        "verdict."
    )
    if len(standings[0].groups) > 1:
        caption += (
            " Every problem has the same weight. An interval for these very problems covers only "
            "the variation between seeds. One for other problems also covers the variation between "
            "problems or families."
        )
    if any(v.diverged for s in standings for group in s.groups for v in group.variants):
        caption += f" A diverged run counts as {FAILURE:g} times the worst MSE on its problem."
    if first.settings["metric"] == "residual" and first.unit.column == "mse":
        caption += " A small residual does not prove a small error."
    if len(standings) < len(answer.standings):
        caption += f" The table has all {len(answer.standings)} comparisons."
    figure = standings_figure(answer.title, standings)
    return Plot(f"ratios-{first.settings['protocol']}", f"{answer.title}: ratios", caption, figure)
