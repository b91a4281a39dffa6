"""The runs behind the results. A CSV file is their record, so any checkout can add to it."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from rang_bench import identity
from rang_bench.cli.arguments import parse_arguments, sweep_of
from rang_bench.display import say
from rang_bench.report.runs.loading import merge_runs, read_runs
from rang_bench.results import find_results
from rang_bench.sweeps.launch import carry_out
from rang_bench.sweeps.plan import make_plan


def run_study(record: Path, words: Sequence[str], experiment: str = "study") -> int:
    """Run what `record` lacks of the experiment, and add what finishes, even after Ctrl-C."""
    plan = make_plan(sweep_of(parse_arguments([f"experiment={experiment}", *words])))
    rows = read_runs(record).runs if record.exists() else []
    recorded = {(row["variant"], row["seed"]) for row in rows}
    missing = [
        run
        for run in plan.runs
        if (identity.variant(run.settings), run.settings.seed) not in recorded
    ]
    if not missing:
        say(f"{record} holds all these runs.")
        return 0
    for notice in plan.sweep.notices:
        say(notice)
    code = carry_out(dataclasses.replace(plan, runs=missing))
    # Only the study's own runs: the results folder may hold other settings, and other seeds.
    folders = [run.folder for run in missing if any(find_results(run.folder))]
    if folders and not plan.sweep.switches.dry_run:
        for problem in merge_runs([*([record] if record.exists() else []), *folders], record):
            say(problem)
    return code
