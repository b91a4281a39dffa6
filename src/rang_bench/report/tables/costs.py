"""Tables of cost: what reaching a score takes, and the score that an equal budget buys."""

from collections.abc import Mapping

import numpy as np

from rang_bench.report.runs.rows import Group, Section, Variant, timing_caveat
from rang_bench.report.runs.traces import COSTS, Trace, power_of_ten_above
from rang_bench.report.statistics.scores import quantile
from rang_bench.report.tables.scores import NAME_AND_COUNTS, group_title, identify, score_row
from rang_bench.report.tables.table import Table, interval, number

Traces = Mapping[Variant, list[Trace]]
_NEVER = "not reached"


def default_target(section: Section) -> float | None:
    """The lowest power of ten that half the rows' medians reach; lower if runs start there."""
    medians = sorted(m for v in section.variants if (m := v.summary["median"]) < np.inf)
    starts = [
        trace.scores[0] for v in section.variants for trace in v.milestones if len(trace.scores)
    ]
    if section.unit == "rel_l2":
        starts = [1.0]  # that of predicting zero
    if not (medians and starts):
        return None
    return power_of_ten_above(min(medians[(len(medians) - 1) // 2], np.median(starts) / 11))


def target_table(section: Section, target: float, traces: Traces) -> Table | None:
    rows = []
    for variant in section.variants:
        on_record = section.unit == "mse" and power_of_ten_above(target) == target
        known = variant.milestones if on_record else traces[variant]
        # A diverged run has reached nothing, whatever it passed on the way.
        costs = [
            trace.whole.cost_of(target)
            for trace in known
            if len(trace.scores) and not trace.diverged
        ]
        costs += [np.full(len(COSTS), np.inf)] * variant.diverged
        if costs and (on_record or variant.folders):
            medians = quantile(costs, 0.5).tolist()
            reached = int(np.isfinite(costs).all(axis=1).sum())
            rows.append(
                identify(variant)
                | {"target": target, "n": len(costs), "diverged": variant.diverged}
                | {"reached": reached}
                | dict(zip(("steps", *COSTS[1:]), medians, strict=True))
                | {"whole_run_seconds": _median_of_finished(variant, "train_seconds")}
            )
    if not rows:
        return None
    caption = (
        f"The cost of training until the {section.score_name} is first measured at {target:g} or "
        "less, as the median over all n runs. A run that never gets there, or diverges, counts as "
        "slower than any that does, so a median needs more than half of the runs to reach the "
        "target."
    )

    return Table(
        name="target",
        title=f"{section.title}: cost of reaching {target:g}",
        caption=caption + timing_caveat(section.runs),
        columns=[
            *NAME_AND_COUNTS,
            number("reached", spec="d"),
            number("steps", spec=",.0f", infinite=_NEVER),
            number("seconds", spec=",.1f", infinite=_NEVER),
            number("residual_evaluations", "residual evaluations", infinite=_NEVER),
            number("whole_run_seconds", "whole run (s)", ",.1f"),
        ],
        rows=rows,
    )


def equal_cost_table(section: Section, group: Group, traces: Traces) -> Table | None:
    spent = {v: _median_of_finished(v, "residual_evaluations") for v in group.variants}
    budget = min(filter(np.isfinite, spent.values()), default=None)
    if budget is None:
        return None
    rows = []
    for variant in group.variants:
        scores = [
            trace.whole.score_at("residual_evaluations", np.array([budget]))[0]
            for trace in traces[variant]
            if not trace.diverged
        ] + [np.inf] * variant.diverged
        if scores:
            costs = {"budget": budget, "whole_run_evaluations": spent[variant]}
            rows.append(score_row(variant, scores) | {"label": variant.name} | costs)
    if not rows:
        return None
    return Table(
        name=f"equal-cost-{group.label}",
        title=f"{group_title(section, group)}: at equal cost",
        caption=f"The last {section.score_name} measured within {budget:.3g} residual "
        "evaluations, including the sampler's own. That is what the cheapest row spends in a "
        "whole run. More expensive rows are cut short, before the end of any learning-rate "
        "schedule. A diverged run counts as ∞.",
        columns=[
            *NAME_AND_COUNTS,
            *map(number, ("q25", "median", "q75")),
            interval("median"),
            number("whole_run_evaluations", "whole run (evaluations)"),
        ],
        rows=rows,
    )


def _median_of_finished(variant: Variant, column: str) -> float:
    values = variant.finished(column)
    return float(np.median(values)) if values else np.nan
