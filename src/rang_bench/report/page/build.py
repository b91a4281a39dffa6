"""What a report holds, and in which order."""

import os
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rang_bench.display import counted
from rang_bench.errors import SettingsError, suggest
from rang_bench.report.figures.across import across_plots
from rang_bench.report.figures.canvas import Animation, Plot, house_style
from rang_bench.report.figures.curves import curve_plots
from rang_bench.report.figures.nodes import node_plots
from rang_bench.report.figures.scores import box_plot, sensitivity_plots
from rang_bench.report.figures.solutions import solution_plots
from rang_bench.report.figures.terms import term_plots
from rang_bench.report.page.output import Chapter, Output, unread_files
from rang_bench.report.runs.arrays import read_example, read_traces
from rang_bench.report.runs.estimates import as_ranked, basis_of
from rang_bench.report.runs.grouping import Section, Variant, format_settings
from rang_bench.report.runs.layout import Layout, laid_out
from rang_bench.report.runs.loading import RunTable, read_runs
from rang_bench.report.runs.runs_csv import format_runs, is_setting, rows_as_csv
from rang_bench.report.runs.traces import power_of_ten_above
from rang_bench.report.tables import costs as cost_tables
from rang_bench.report.tables import scores as score_tables
from rang_bench.report.tables import verdicts as verdict_tables
from rang_bench.report.tables.details import estimate_table, notes_table, output_table
from rang_bench.report.tables.families import family_table
from rang_bench.report.tables.ranking import ranking_tables
from rang_bench.report.tables.table import Table
from rang_bench.report.verdicts.answer import Answer, answer_plot, answers, title_of
from rang_bench.report.verdicts.standings import MANY_PROBLEMS, comparable, is_large

_MOST_ROWS_DRAWN = 19


@dataclass(frozen=True)
class Questions:
    """What the reader has chosen to ask."""

    baseline: str | None = None
    target: float | None = None
    metric: str = "mse"
    problems: Sequence[str] = ()
    """Those that get a chapter, each as in "peaks pde.instance=17"."""
    layout: Layout = field(default_factory=Layout)


def write_report(
    paths: Sequence[Path],
    folder: Path,
    questions: Questions,
    show: Callable[[str, list[Answer], list[Table]], None],
) -> tuple[list[Answer], list[str]]:
    """Report on results folders and `runs.csv` files. Also returns the warnings from reading them.

    `show` is given what was read, the answers and the main tables before the slow figures start.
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
    given = answers(ranked, next(filter(os.path.isdir, paths), paths[0]), folder, output.stem)
    for advice in (finding.advice for answer in given for finding in answer.findings):
        for name, text in advice.files if advice else ():
            output.write(name, text)
    overview = _overview(stored, ranked)
    show(overview, given, [score_tables.summary_table(as_ranked(s)) for s in detailed])
    with house_style(questions.layout):
        opening = [_opening(answer, output) for answer in given]
        chapters = [Chapter("Across problems", output.stem("ranking"))]
        for item in _across(ranked, given):
            output.add(chapters[0], item)
        for section in detailed:
            kind = "-residual" if section.metric == "residual" else ""
            stem = output.stem(f"{section.pde[:40]}-{section.protocol[:30]}{kind}")
            chapters.append(Chapter(section.title, stem, settings=_settings(section)))
            if questions.metric != "mse" and as_ranked(section).unit == "mse":
                chapters[-1].notes.append(
                    f"These runs have no relative error, so their {section.score_name} is given."
                )
            for part in _contents(section, questions, chapters[-1].notes, warnings):
                if part is not None:
                    output.add(chapters[-1], part)
    warnings = list(dict.fromkeys(warnings))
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


def _overview(stored: RunTable, sections: list[Section]) -> str:
    diverged = sum(run["status"] == "diverged" for run in stored.runs)
    parts = [f"Found {counted(len(stored.runs), 'run')}, of which {diverged:,} diverged."]
    if len(stored.counts) > 1:
        counts = ", ".join(f"{count:,} from {path}" for path, count in stored.counts.items())
        parts.append(f"Counting each run once, there are {counts}.")
    if (chosen := sum(len(section.runs) for section in sections)) < len(stored.runs):
        parts.append(
            f"The layout has chosen {chosen:,} of them, and the verdicts cover only those."
        )
    if noted := sum("notes" in run for run in stored.runs):
        parts.append(
            f"There are notes (warnings) on {counted(noted, 'run')}. A run with a note still "
            "counts, and runs.csv has every note."
        )
    if len(stored.folders) < len(stored.runs):
        parts.append(
            "Rows with runs from a runs.csv have no curves, scores at equal cost, solutions, nodes "
            "or commands that add seeds: those need the results folder."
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
        for plot in across_plots(answer.title, answer.standings):
            yield plot._replace(
                name=f"{plot.name}-{answer.standings[0].first.settings['protocol']}"
            )
    yield from ranking_tables(sections)
    for kin in filter(is_large, comparable(sections)):
        yield family_table(title_of(kin), kin)
        for section in kin:
            for plot in sensitivity_plots(section, prefix="pde."):
                yield plot._replace(name=f"{section.pde[:40]}-{plot.name}")


def _opening(answer: Answer, output: Output) -> tuple[Answer, Chapter]:
    chapter = Chapter(answer.title, "answer")
    output.add(chapter, answer_plot(answer))
    output.add(chapter, verdict_tables.standings_table(answer.title, answer.standings))
    return answer, chapter


def _check(questions: Questions, sections: list[Section], has_histories: bool) -> None:
    baseline, target, metric = questions.baseline, questions.target, questions.metric
    variants = [variant for section in sections for variant in section.variants]
    if baseline is not None and not any(verdict_tables.is_named(v, baseline) for v in variants):
        known = {variant.name for variant in variants}
        raise SettingsError(f"--baseline {baseline}: it has no runs. {suggest(baseline, known)}")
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


def _contents(
    section: Section, questions: Questions, notes: list[str], warnings: list[str]
) -> Iterator[Table | Plot | Animation | None]:
    ranked = as_ranked(section)
    notes += filter(None, [basis_of([ranked])])
    if ranked is not section:
        notes.append(
            "The curves and costs refer to the residual, because a run stores only its final error "
            "estimate."
        )
        yield score_tables.summary_table(ranked)
    yield (summary := score_tables.summary_table(section))
    yield estimate_table(section)
    yield output_table(section)
    yield notes_table(section)
    yield box_plot(ranked)
    yield score_tables.paper_table(summary, section)
    yield from sensitivity_plots(ranked, questions.baseline)
    for group in (group for group in ranked.groups if len(group.variants) > 1):
        yield verdict_tables.comparison_table(ranked, group, questions.baseline)
    yield score_tables.coefficient_table(section)
    traces = {variant: read_traces(variant, warnings) for variant in section.variants}
    if target := questions.target or cost_tables.default_target(section):
        yield cost_tables.target_table(section, target, traces)
    if not (with_arrays := [variant for variant in section.variants if variant.folders]):
        return
    if len(with_arrays) < len(section.variants):
        notes.append(
            "Some rows have runs from a runs.csv. Curves and panels leave them out, and they "
            "cannot be compared at equal cost."
        )
    for group in section.groups:
        if len(group.variants) > 1 and all(variant.folders for variant in group.variants):
            yield cost_tables.equal_cost_table(section, group, traces)
    drawn = _few(with_arrays)
    if len(drawn) < len(with_arrays):
        notes.append(
            f"Curves and panels show at most {len(drawn)} of the {len(with_arrays)} rows, "
            "spread evenly from the lowest median to the highest."
        )
    yield from curve_plots(section, {variant: traces[variant] for variant in drawn})
    main = max(
        (g for g in ranked.groups if any(v.folders for v in g.variants)), key=lambda g: g.size
    )
    pictured = [v for v in ranked.variants if v.folders and v.problem == main.variants[0].problem]
    if len(pictured) < len(with_arrays):
        notes.append(
            "The PDE's own settings differ between rows. Solutions and nodes are shown for only "
            "one choice of them."
        )
    if examples := [e for variant in _few(pictured) if (e := read_example(variant, warnings))]:
        yield from term_plots(section, examples)
        yield from solution_plots(section, examples)
        yield from node_plots(section, examples)


def _few(variants: list[Variant]) -> list[Variant]:
    ranked = sorted(variants, key=lambda variant: variant.summary["median"])
    kept = {ranked[round(place)] for place in np.linspace(0, len(ranked) - 1, _MOST_ROWS_DRAWN)}
    return [variant for variant in variants if variant in kept]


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
