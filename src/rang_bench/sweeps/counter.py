"""The running count of a sweep: its bar, a line for each run, and the closing summary."""

import sys
from collections import Counter, defaultdict
from pathlib import Path

from rang_bench.display import NOTE, Bar, counted, kind_of_note, say
from rang_bench.sweeps.jobs import Job, JobOutcome

_COUNTED = ("done", "skipped", "diverged", "failed")


class RunCounter:
    def __init__(self, steps: dict[Path, int], skipped: int) -> None:
        """`steps` has the length of each remaining run, by folder: its share of the bar."""
        self.bar = Bar("sweep")
        self.counts = Counter({"skipped": skipped})
        self._total = len(steps) + skipped
        self._steps = steps
        self._all_steps = sum(steps.values())
        self._ended_steps = 0
        self._running: dict[Path, int] = {}
        self._waited_for: set[Path] = set()
        self._failures: dict[str, list[str]] = defaultdict(list)
        self._notes = Counter[str]()
        if steps:
            self._update_bar()

    def advance(self, job: Job, step: int) -> None:
        self._running[job.folder] = step
        self._update_bar()

    def notify(self, job: Job, notice: str) -> None:
        """Of the notes that differ only in their numbers, just the first is printed."""
        kind = kind_of_note(notice)
        if not self._notes[kind]:
            say(f"{job.label}: {notice}")
        if notice.startswith(NOTE):
            self._notes[kind] += 1

    def record(self, job: Job, outcome: JobOutcome) -> None:
        for notice in outcome.notices:
            self.notify(job, notice)
        if outcome.status == "busy" and job.folder not in self._waited_for:
            self._waited_for.add(job.folder)
            say(f"{job.label}: another process is running it. The sweep will wait for it.")
        if outcome.status not in _COUNTED:
            return
        self.counts[outcome.status] += 1
        self._running.pop(job.folder, None)
        self._ended_steps += self._steps[job.folder]
        if outcome.status == "failed":
            log = f", log: {outcome.log}" if outcome.log else ""
            self._failures[outcome.detail].append(job.label + log)
        position = self._update_bar()
        if not self.bar.visible or outcome.status in ("diverged", "failed"):
            say(f"[{position}] {job.label}: {outcome.status}, {outcome.detail}")

    def summarize(self) -> None:
        for cause, runs in self._failures.items():
            say("\n  ".join([f"Failed: {cause}", *runs]), sys.stderr)
        if repeats := self._notes.total() - len(self._notes):
            say(
                f"Not printed: {counted(repeats, 'more note')} like those above. Every note is "
                "stored with its run, and the report has them all."
            )
        counts = ", ".join(f"{self.counts[status]} {status}" for status in _COUNTED)
        left = self._total - self.counts.total()
        say(f"{counts}, {left} remaining." if left else f"{counts}.")

    def _update_bar(self) -> str:
        fraction = (self._ended_steps + sum(self._running.values())) / self._all_steps
        return self.bar.update(fraction, f"{self.counts.total()}/{self._total} runs")
