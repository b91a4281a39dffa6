"""What a report opens with: the standings of each protocol, in words and a picture."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rang_bench.report.figures.canvas import Plot
from rang_bench.report.figures.forest import STANDING_KEY, Panel, forest, standings_figure
from rang_bench.report.runs.estimates import basis_of
from rang_bench.report.runs.rows import Section
from rang_bench.report.statistics.ratios import FAILURE
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.focus import Focus, focus_on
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
    focus: Sequence[Focus] = ()
    """The samplers that the reader has named, in each of the standings."""

    @property
    def main_focus(self) -> Sequence[Focus]:
        """Those over all problems, or else those on each."""
        return [focus for focus in self.focus if len(focus.standing.groups) > 1] or self.focus


def title_of(sections: Sequence[Section]) -> str:
    changed = (" with changes") if any(section.shared_departures for section in sections) else ""
    return f"Protocol {sections[0].protocol}{changed}, ranked by {sections[0].score_name}"


def answers(
    sections: Sequence[Section],
    results: Path,
    report: Path,
    stem: Callable[[str], str],
    focus: Sequence[str] = (),
) -> list[Answer]:
    """`stem` makes a file's name of any text, and `focus` has names of samplers."""
    found = []
    for kin in comparable(sections):
        overall, findings = over_all(kin, focus), []
        if is_large(kin) and len(overall) > 1:
            brief = Finding(overall[1], sentences.in_brief(overall), None)
            parts = [sentences.reservations(overall[0], kin), sentences.divergences(overall[0])]
            parts += [basis_of(kin), sentences.shared_luck(overall[1])]
            shown = overall[1:] if overall[0].lacks_seeds else overall
            remarks = " ".join(filter(None, parts))
            found.append(Answer(title_of(kin), shown, [brief], remarks, focus_on(focus, shown)))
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
            shown = [*overall, *each]
            found.append(
                Answer(title_of(kin), shown, findings, basis_of(kin), focus_on(focus, shown))
            )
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


def focus_plot(answer: Answer) -> Plot:
    shown = answer.focus[:_MOST_PANELS]
    first, own = shown[0].standing.first, list(dict.fromkeys(focus.name for focus in shown))
    panels = []
    for focus in shown:
        title = sentences.subject(focus.standing)
        panels.append(Panel(f"{focus.name}\n{title}" if len(own) > 1 else title, focus.by_label))
    whose = own[0] if len(own) == 1 else "the panel's sampler"
    figure = forest(
        answer.title, panels, f"{first.unit.name} of {whose} over the rival's", STANDING_KEY
    )
    caption = (
        f"The {first.unit.name} of {whose} divided by each rival's, as a geometric mean, so below "
        "1 is better. The 95% confidence intervals of a panel hold together. They are corrected "
        "only for the comparisons with a sampler in focus, which is valid if you chose it before "
        "seeing the scores."
    )
    if len(shown) < len(answer.focus):
        caption += f" The table has all {len(answer.focus)} panels."
    return Plot(f"focus-{first.settings['protocol']}", f"{answer.title}: focus", caption, figure)
