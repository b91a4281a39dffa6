"""What a report holds, and in which order."""

import os
import shlex
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from rang_bench.display import counted
from rang_bench.errors import SettingsError, suggest
from rang_bench.report.figures.across import across_plots
from rang_bench.report.figures.canvas import Plot, house_style
from rang_bench.report.figures.scores import sensitivity_plots
from rang_bench.report.page.chapter import Questions, contents
from rang_bench.report.page.output import Chapter, Output, unread_files
from rang_bench.report.runs.estimates import as_ranked
from rang_bench.report.runs.layout import laid_out
from rang_bench.report.runs.loading import RunTable, read_runs
from rang_bench.report.runs.rows import Group, Section, Variant, format_settings, partition
from rang_bench.report.runs.runs_csv import format_runs, is_setting, rows_as_csv
from rang_bench.report.runs.traces import power_of_ten_above
from rang_bench.report.tables import scores as score_tables
from rang_bench.report.tables import verdicts as verdict_tables
from rang_bench.report.tables.across import family_table, ranking_tables
from rang_bench.report.tables.table import Table
from rang_bench.report.verdicts.answer import Answer, answer_plot, answers, focus_plot, title_of
from rang_bench.report.verdicts.outcome import outcomes
from rang_bench.report.verdicts.standings import (
    MANY_PROBLEMS,
    PRACTICE_INSTANCES,
    Standing,
    comparable,
    is_large,
    without_practice,
)


def write_report(
    paths: Sequence[Path],
    folder: Path,
    questions: Questions,
    show: Callable[[str, list[Answer], list[Section]], None],
) -> tuple[list[Answer], list[str]]:
    """Report on results folders and `runs.csv` files. Also returns the warnings from reading them.

    `show` is given what was read, the answers and the chapters' sections before the slow figures.
    """
    stored = read_runs(*paths)
    sections = laid_out(stored, questions.metric, questions.layout)
    ranked = list(map(as_ranked, sections))
    _check(questions, ranked, has_histories=bool(stored.folders))
    output, warnings = Output(folder), stored.warnings + unread_files(paths)
    detailed = _detailed(sections, ranked, questions.problems)
    if not detailed and (questions.baseline or questions.target):
        warnings.append("--baseline and --target apply only to problems drawn with --problem.")
    if not (
        os.path.exists(folder / "runs.csv") and any(map((folder / "runs.csv").samefile, paths))
    ):
        output.write("runs.csv", format_runs(stored.runs))
    elif len(paths) > 1:
        raise SettingsError(f"The report would replace {folder / 'runs.csv'}. Give another --out.")
    rows = [row for section in sections for row in score_tables.summary_table(section).rows]
    output.write("summary.csv", rows_as_csv(rows))
    judged, results = without_practice(ranked), next(filter(os.path.isdir, paths), paths[0])
    given = answers(judged, results, folder, output.stem, questions.focus)
    warnings += _without_rivals(questions.focus, given)
    for advice in (finding.advice for answer in given for finding in answer.findings):
        for name, text in advice.files if advice else ():
            output.write(name, text)
    overview = _overview(stored, ranked, judged)
    show(overview, given, detailed)
    with house_style(questions.layout):
        opening = [_opening(answer, output) for answer in given]
        chapters = [Chapter("Across problems", output.stem("ranking"))]
        for item in _across(judged, given):
            output.add(chapters[0], item)
        for section in detailed:
            kind = "-residual" if section.metric == "residual" else ""
            stem = output.stem(f"{section.pde[:40]}-{section.protocol[:30]}{kind}")
            solved = outcomes(section)
            chapters.append(
                Chapter(section.title, stem, settings=_settings(section), outcomes=solved)
            )
            if questions.metric != "mse" and as_ranked(section).unit == "mse":
                chapters[-1].notes.append(
                    f"These runs have no relative error, so their {section.score_name} is given."
                )
            for part in contents(section, questions, chapters[-1].notes, warnings):
                output.add(chapters[-1], part)
    warnings = list(dict.fromkeys(warnings + output.warnings))
    output.finish(opening, [c for c in chapters if c.exhibits], overview, warnings)
    return given, warnings


def _detailed(
    sections: list[Section], ranked: list[Section], choices: Sequence[str]
) -> list[Section]:
    """The sections that get a chapter. `ranked` has each of them as it is ranked."""
    if not choices:
        summed = {section for kin in comparable(ranked) if is_large(kin) for section in kin}
        return [section for section, r in zip(sections, ranked, strict=True) if r not in summed]
    detailed = []
    for choice in dict.fromkeys(choices):
        if not (found := [chosen for s in sections if (chosen := s.chosen(choice)).groups]):
            known = {v.problem_name for s in sections for v in s.variants}
            raise SettingsError(f"--problem {choice}: it has no runs. {suggest(choice, known)}")
        detailed += found
    return detailed


def _without_rivals(focus: Sequence[str], given: list[Answer]) -> list[str]:
    compared = [f.standing.variants_of(f.own)[0] for answer in given for f in answer.focus]
    return [
        f"--focus {name}: it has no rival with otherwise equal settings, on enough of the problems."
        for name in focus
        if not any(variant.is_called(name) for variant in compared)
    ]


def _overview(stored: RunTable, sections: list[Section], judged: list[Section]) -> str:
    diverged = sum(run["status"] == "diverged" for run in stored.runs)
    parts = [f"Found {counted(len(stored.runs), 'run')}, of which {diverged:,} diverged."]
    if len(stored.counts) > 1:
        counts = ", ".join(f"{count:,} from {path}" for path, count in stored.counts.items())
        parts.append(f"Counting each run once, there are {counts}.")
    if (chosen := sum(len(section.runs) for section in sections)) < len(stored.runs):
        parts.append(
            f"The layout has chosen {chosen:,} of them, and the verdicts cover only those."
        )
    if practice := chosen - sum(len(section.runs) for section in judged):
        parts.append(
            f"The comparisons over many problems leave out {counted(practice, 'run')} on "
            f"practice problems (instances {PRACTICE_INSTANCES[0]} to {PRACTICE_INSTANCES[-1]}), "
            "since samplers are tuned on those."
        )
    if noted := sum("notes" in run for run in stored.runs):
        parts.append(
            f"There are notes (warnings) on {counted(noted, 'run')}. A run with a note still "
            "counts, and runs.csv has every note."
        )
    if len(stored.folders) < len(stored.runs):
        parts.append(
            "Rows with runs from a runs.csv have no scores at equal cost, solutions, nodes or "
            "commands that add seeds: those need the results folder."
        )
    if large := [kin for kin in comparable(sections) if is_large(kin)]:
        first = large[0][0].variants[0]
        parts.append(
            f"With {MANY_PROBLEMS} problems or more, the report summarizes them by family. To show "
            f"one problem in full, add --problem {shlex.quote(first.problem_name)}."
        )
    return " ".join(parts)


def _across(sections: list[Section], given: list[Answer]) -> Iterator[Table | Plot]:
    for answer in given:
        sampled = [standing for standing in answer.standings if standing.generalizes]
        if sampled:
            yield family_table(answer.title, sampled[0])
        for plot in across_plots(answer.title, answer.standings):
            yield plot._replace(
                name=f"{plot.name}-{answer.standings[0].first.settings['protocol']}"
            )
    yield from ranking_tables(sections)
    for kin in filter(is_large, comparable(sections)):
        if not any(answer.title == title_of(kin) for answer in given):
            yield from _lone_samplers(kin)
        for section in kin:
            for plot in sensitivity_plots(section, prefix="pde."):
                yield plot._replace(name=f"{section.pde[:40]}-{plot.name}")


def _lone_samplers(sections: list[Section]) -> Iterator[Table]:
    """Return a table by family for each row of a large study in which none can be compared."""

    def label(variant: Variant) -> str:
        return variant.label_with(lambda key: not key.startswith("pde."))

    for alike in partition((variant for s in sections for variant in s.variants), label):
        alone = Standing([Group([variant]) for variant in alike])
        yield family_table(f"{title_of(sections)}, {label(alike[0])}", alone)


def _opening(answer: Answer, output: Output) -> tuple[Answer, Chapter]:
    chapter = Chapter(answer.title, "answer")
    output.add(chapter, answer_plot(answer))
    output.add(chapter, verdict_tables.standings_table(answer.title, answer.standings))
    if answer.focus:
        output.add(chapter, focus_plot(answer))
        output.add(chapter, verdict_tables.focus_table(answer.title, answer.focus))
    return answer, chapter


def _check(questions: Questions, sections: list[Section], has_histories: bool) -> None:
    baseline, target, metric = questions.baseline, questions.target, questions.metric
    variants = [variant for section in sections for variant in section.variants]
    for option, name in [("--baseline", baseline), *(("--focus", n) for n in questions.focus)]:
        if name is not None and not any(variant.is_called(name) for variant in variants):
            known = {variant.name for variant in variants}
            raise SettingsError(f"{option} {name}: it has no runs. {suggest(name, known)}")
    if metric != "mse" and all(section.unit == "mse" for section in sections):
        raise SettingsError(
            f"--metric {metric}: these runs have no relative error, which needs a reference "
            "solution other than zero, or a trusted estimate in every run."
        )
    if target is not None and not 1e-300 < target < 1e300:
        raise SettingsError(f"--target {target}: must be a finite number > 0.")
    if target and not has_histories and (metric != "mse" or power_of_ten_above(target) != target):
        raise SettingsError(
            f"--target {target}: a runs.csv holds only the cost of reaching an MSE that is a power "
            f"of ten, such as {power_of_ten_above(target):g}. For any other target, name the "
            "results folder."
        )


def _settings(section: Section) -> dict[str, str]:
    """What all rows share, then what each has besides."""
    listed = {
        variant.label: {key: value for key, value in variant.settings.items() if is_setting(key)}
        for variant in section.variants
    }
    first = next(iter(listed.values()))
    shared = {k: v for k, v in first.items() if all(s.get(k) == v for s in listed.values())}
    own = {
        label: format_settings({k: v for k, v in settings.items() if k not in shared})
        for label, settings in listed.items()
    }
    return {"every row": format_settings(shared)} | {k: text for k, text in own.items() if text}
