"""What the chapter on one PDE holds, and in which order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from rang_bench.report.figures.canvas import Animation, Plot
from rang_bench.report.figures.curves import curve_plots
from rang_bench.report.figures.nodes import node_plots
from rang_bench.report.figures.observations import observation_plots
from rang_bench.report.figures.scores import box_plot, sensitivity_plots
from rang_bench.report.figures.solutions import solution_plots
from rang_bench.report.figures.terms import term_plots
from rang_bench.report.runs.arrays import Example, read_example, read_traces
from rang_bench.report.runs.estimates import as_ranked, basis_of
from rang_bench.report.runs.layout import Layout
from rang_bench.report.runs.rows import Section, Variant
from rang_bench.report.tables import costs as cost_tables
from rang_bench.report.tables import scores as score_tables
from rang_bench.report.tables.details import estimate_table, notes_table, output_table
from rang_bench.report.tables.table import Table
from rang_bench.report.tables.verdicts import comparison_table
from rang_bench.report.verdicts.outcome import outcomes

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
    focus: Sequence[str] = ()
    """The samplers to compare with each of their rivals."""


def contents(
    section: Section, questions: Questions, notes: list[str], warnings: list[str]
) -> Iterator[Table | Plot | Animation]:
    """Make the exhibits one at a time, and add to the chapter's notes and the page's warnings.

    Where the runs solve a problem and are not compared, the solution comes first.
    """
    is_solved, examples = bool(outcomes(section)), _examples(section, notes, warnings)
    if is_solved and examples:
        yield from solution_plots(section, examples)
        yield from observation_plots(section, examples)
    if not is_solved:
        notes += filter(None, [basis_of([as_ranked(section)])])
    yield from filter(None, _scores(section, questions, notes))
    yield from filter(None, _costs(section, questions, notes, warnings))
    if examples:
        yield from term_plots(section, examples)
        if not is_solved:
            yield from solution_plots(section, examples)
            yield from observation_plots(section, examples)
        yield from node_plots(section, examples)


def _scores(
    section: Section, questions: Questions, notes: list[str]
) -> Iterator[Table | Plot | None]:
    ranked, is_solved = as_ranked(section), bool(outcomes(section))
    if ranked is not section:
        yield score_tables.summary_table(ranked)
        if not is_solved:
            notes.append(
                "The curves and costs refer to the residual, because a run stores only its final "
                "error estimate."
            )
    yield (summary := score_tables.summary_table(section))
    if not is_solved:  # or the chapter has opened with all that these would show
        yield estimate_table(section)
        yield notes_table(section)
        yield box_plot(ranked)
    yield output_table(section)
    yield score_tables.paper_table(summary, section)
    yield from sensitivity_plots(ranked, questions.baseline)
    for group in (group for group in ranked.groups if len(group.variants) > 1):
        yield comparison_table(ranked, group, questions.baseline)
    yield score_tables.coefficient_table(section)


def _costs(
    section: Section, questions: Questions, notes: list[str], warnings: list[str]
) -> Iterator[Table | Plot | None]:
    traces = {variant: read_traces(variant, warnings) for variant in section.variants}
    if target := questions.target or cost_tables.default_target(section):
        yield cost_tables.target_table(section, target, traces)
    for group in section.groups:
        if len(group.variants) > 1 and all(variant.folders for variant in group.variants):
            yield cost_tables.equal_cost_table(section, group, traces)
    drawn = _few(section.variants, questions.focus)
    if len(drawn) < len(section.variants):
        notes.append(
            f"Curves and panels show only about {_MOST_ROWS_DRAWN} of the {len(section.variants)} "
            "rows, spread evenly from the lowest median to the highest."
        )
    yield from curve_plots(section, {variant: traces[variant] for variant in drawn})


def _examples(section: Section, notes: list[str], warnings: list[str]) -> list[Example]:
    """Return the median runs of the rows that have folders, on the section's main problem."""
    ranked = as_ranked(section)
    if not (with_arrays := [variant for variant in ranked.variants if variant.folders]):
        return []
    if len(with_arrays) < len(section.variants):
        notes.append(
            "Some rows have runs from a runs.csv. Their solutions and nodes are not known, and "
            "they cannot be compared at equal cost."
        )
    main = max(
        (g for g in ranked.groups if any(v.folders for v in g.variants)), key=lambda g: g.size
    )
    pictured = [variant for variant in with_arrays if variant.problem == main.variants[0].problem]
    if len(pictured) < len(with_arrays):
        notes.append(
            "The PDE's own settings differ between rows. Solutions and nodes are shown for only "
            "one choice of them."
        )
    return [example for variant in _few(pictured) if (example := read_example(variant, warnings))]


def _few(variants: list[Variant], focus: Sequence[str] = ()) -> list[Variant]:
    ranked = sorted(variants, key=lambda variant: variant.summary["median"])
    kept = {ranked[round(place)] for place in np.linspace(0, len(ranked) - 1, _MOST_ROWS_DRAWN)}
    return [
        variant for variant in variants if variant in kept or any(map(variant.is_called, focus))
    ]
