"""Many runs through a launcher: the plan in words, the launch, the report, and the exit code.

Hydra's stock launchers lend their settings only. Their own loops compose every job anew, show one
failure out of many, start every local job at once, and submit a single array however large.
"""

import contextlib
import dataclasses
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from rang_bench import experiment
from rang_bench.display import counted, duration, say
from rang_bench.errors import StorageError
from rang_bench.results import find_results
from rang_bench.sweeps import entries, leaderboard
from rang_bench.sweeps.counter import RunCounter
from rang_bench.sweeps.plan import Plan, PlannedRun, check_plan
from rang_bench.sweeps.pool import LocalPool, worker_count
from rang_bench.sweeps.processes import StopRequest, require_posix
from rang_bench.sweeps.slurm.launcher import Slurm


def carry_out(plan: Plan, run_here: Callable[[PlannedRun], int] | None = None) -> int:
    """Returns the exit code. `run_here` takes a single run that needs no other machine."""
    switches = plan.sweep.switches
    kind, options, logs = plan.launcher
    if switches.dry_run or plan.sweep.multirun or kind == "slurm":
        run_here = None
    in_workers = [] if run_here else plan.remaining
    threads = max((run.settings.threads for run in in_workers), default=1)
    launcher = (
        Slurm(options) if kind == "slurm" else LocalPool(worker_count(options["n_jobs"], threads))
    )
    check_plan(plan, on_cluster=kind == "slurm")
    if switches.dry_run:
        list_plan(plan)
    for note in plan.notes:
        say(note)
    if run_here is None:
        announce(plan)
    if switches.estimate and plan.remaining:
        say(estimate(plan, launcher.size))
    if switches.dry_run:
        return 0
    code = run_here(plan.runs[0]) if run_here else run_sweep(plan, launcher, logs)
    if switches.pack and code == 0:
        say(entries.pack(switches.pack, [run.folder for run in plan.entrants], plan.plugins))
    for folder in plan.results_dirs:
        # Even without a report, since a later part of the sweep may write one for the whole folder.
        rivals = leaderboard.place_in(folder, plan.published) if switches.published_runs else []
        if switches.report and code < 128:  # and not interrupted
            code = _report(plan, folder, rivals) or code
    return code


def _report(plan: Plan, folder: str, rivals: list[str]) -> int:
    """Write the report in a process of its own, and return the exit code."""
    has_runs = plan.runs or any(find_results(folder))
    paths = [folder] if has_runs else ["--out", str(Path(folder) / "report")]
    entered = {
        run.settings.name_of("sampler")
        for run in plan.entrants
        if run.settings.results_dir == folder and any(find_results(run.folder))
    }
    focus = [f"--focus={name}" for name in sorted(entered)]
    return subprocess.call([sys.executable, "-m", "rang_bench.report", *paths, *rivals, *focus])


def estimate(plan: Plan, workers: int | None) -> str:
    """From a few timed steps of each problem."""
    paces: dict[str, float] = {}
    durations = []
    for run in plan.remaining:
        s = run.settings
        if workers is None:
            s = dataclasses.replace(s, device="cpu", threads=1)  # login nodes have no GPU
        # The interval matters to resampling alone, and a tuning study has many of them.
        train = dataclasses.replace(s.train, interval=1)
        problem = repr(
            (s.pde, s.network, s.optimizer, train, s.engine, s.dtype, s.device, s.threads)
        )
        if problem not in paces:
            paces[problem] = experiment.seconds_per_step(s)
        durations.append(paces[problem] * s.train.iterations)
    if workers is None:
        return (
            f"That will take roughly {duration(sum(durations))} in total, on one core like this "
            "machine's."
        )
    return f"That will take roughly {duration(max(sum(durations) / workers, *durations))} here."


def announce(plan: Plan) -> None:
    remaining = len(plan.remaining)
    diverged = sum(run.stored is not None and run.stored.status != "ok" for run in plan.runs)
    finished = f"{len(plan.runs) - remaining:,} finished"
    finished += f" ({diverged:,} of them diverged)" if diverged else ""
    say(f"{counted(len(plan.runs), 'run')}: {finished}, {remaining:,} remaining.")


def list_plan(plan: Plan) -> None:
    """A line for each variant, with the seeds that are done and those that remain."""
    rows: dict[str, tuple[str, list[int], list[int]]] = {}
    for run in plan.runs:
        _, done, remaining = rows.setdefault(run.variant, (run.variant_label, [], []))
        (remaining if run.stored is None else done).append(run.settings.seed)
    table = [("run", "seeds done", "seeds remaining")]
    table += [(label, _spans(done), _spans(remaining)) for label, done, remaining in rows.values()]
    first, second = (max(len(row[column]) for row in table) for column in (0, 1))
    say("\n".join(f"{row[0]:{first}}  {row[1]:{second}}  {row[2]}" for row in table))


def run_sweep(plan: Plan, launcher: LocalPool | Slurm, logs: Path) -> int:
    """Returns the exit code."""
    remaining = plan.remaining
    steps = {run.folder: run.settings.train.iterations for run in remaining}
    counter = RunCounter(steps, skipped=len(plan.runs) - len(remaining))
    results_dir, *others = plan.results_dirs
    into = f"{results_dir} and {counted(len(others), 'other folder')}" if others else results_dir
    with StopRequest() as stop:
        if remaining:
            require_posix()
            _make_folder(Path(results_dir))
            _make_folder(logs)
            say(f"Running {counted(len(remaining), 'run')}, {launcher}, into {into}")
            try:
                with counter.bar:
                    launcher.launch(map(plan.job, remaining), logs, counter, stop)
            except OSError as error:
                raise StorageError(f"Cannot go on with the sweep: {error}.") from error
            finally:
                with contextlib.suppress(OSError):
                    logs.rmdir()  # only if nothing was logged
        counter.summarize()
    if stop():
        say("Stopped. Run the same command again to finish the rest.")
        return 128 + stop.signals[0]
    return 1 if counter.counts["failed"] else 0


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageError(f"Cannot write to {folder}: {error.strerror}.") from error


def _spans(seeds: list[int]) -> str:
    """[0, 1, 2, 5] → 0-2,5"""
    present = set(seeds)
    starts = sorted(seed for seed in present if seed - 1 not in present)
    ends = sorted(seed for seed in present if seed + 1 not in present)
    spans = (f"{a}-{b}" if a < b else str(a) for a, b in zip(starts, ends, strict=True))
    return ",".join(spans) or "none"
