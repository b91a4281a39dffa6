"""A sweep on SLURM: find its runs in the queue, submit the rest as arrays, and wait for them."""

import math
import signal
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rang_bench.display import counted, say
from rang_bench.errors import RangBenchError
from rang_bench.sweeps.counter import RunCounter
from rang_bench.sweeps.jobs import Backlog, Job, JobOutcome
from rang_bench.sweeps.processes import StopRequest
from rang_bench.sweeps.slurm import controller
from rang_bench.sweeps.slurm.arrays import ArrayFiles
from rang_bench.sweeps.slurm.controller import CommandFailed, Queued
from rang_bench.sweeps.slurm.following import Array
from rang_bench.sweeps.slurm.options import task_folder
from rang_bench.sweeps.slurm.script import Script

PATIENCE_SECONDS = 600.0
"""With a controller that does not answer. While jobs are queued, there is no limit."""
RETRY_SECONDS = 5.0
_CANCEL_ATTEMPTS = 4

_Queue = dict[tuple[str, str], list[Queued]]
"""The tasks of each array, by cluster and id."""


class Slurm:
    size = None
    """No workers on this machine."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._script = Script(options)

    def __str__(self) -> str:
        return "on SLURM"

    def launch(
        self, jobs: Iterable[Job], logs: Path, counter: RunCounter, stop: StopRequest
    ) -> None:
        controller.require_commands()
        folder = task_folder(self._script.options, logs)
        sweep = _Submitter(self._script, list(jobs), folder, counter, stop)
        try:
            sweep.run()
        finally:
            sweep.withdraw()


class _Submitter:
    def __init__(
        self, script: Script, jobs: list[Job], folder: Path, counter: RunCounter, stop: StopRequest
    ) -> None:
        self._script, self._folder, self._counter, self._stop = script, folder, counter, stop
        self._backlog = Backlog(jobs, retry_seconds=30)
        self._resources = {needs: script.resources(*needs) for needs in set(map(_needs, jobs))}
        self._cluster = script.clusters
        self._array_size = 0
        self._room_below = math.inf
        # SLURM throttles each array on its own. So the arrays share the throttle among a few
        # lanes, and each waits for the one before it in its lane.
        self._lanes: dict[int, list[Array]] = defaultdict(list)
        self._seen: set[Path] = set()
        self._unanswered: set[Path] = set()
        """Scripts that may have reached the queue, though sbatch failed."""
        self._said: set[str] = set()

    def run(self) -> None:
        start = answered = time.monotonic()
        while True:
            pause = min(max((time.monotonic() - start) / 20, 1), 30)
            try:
                self._step()
                answered = time.monotonic()
            except CommandFailed as error:
                hopeless = not error.transient or time.monotonic() - answered > PATIENCE_SECONDS
                if hopeless and not self._arrays():
                    raise RangBenchError(f"SLURM does not answer: {error}") from error
                self._say_once(f"SLURM does not answer ({error}). Trying again.")
                pause = max(pause, RETRY_SECONDS)
            if self._stop() or not (self._backlog or self._arrays()):
                return
            self._stop.sleep(pause)

    def withdraw(self) -> None:
        """Cancel what this command submitted, unless it was the terminal that closed."""
        if signal.SIGHUP not in self._stop.signals:
            self._cancel_ours()
        for cluster, ids in _by_cluster(self._arrays()).items():
            say(
                "Jobs stay in the queue, where the same command will find them. "
                f"To cancel them: {controller.cancel_command(cluster, ids)}"
            )

    def _step(self) -> None:
        if not self._array_size:
            self._learn_the_site()
        queue = self._queue()
        self._adopt(queue)
        for array in self._arrays():
            tasks = queue.get((array.cluster, array.id), [])
            for explanation in array.explain(tasks):
                say(explanation)
            for job, outcome in array.collect(tasks):
                self._settle(array, job, outcome)
        while not self._stop() and self._waiting() < self._room_below:
            if not (jobs := self._take()):
                return
            self._submit(jobs)

    def _learn_the_site(self) -> None:
        largest, allots_gpus = controller.site(self._cluster)
        self._array_size = min(self._script.options.get("max_array_size", largest), largest)
        with_gpus = [request for request in self._resources.values() if "gres" in request]
        if with_gpus and not allots_gpus:
            say("This cluster does not allot GPUs, so none is asked for.")
            for request in with_gpus:
                del request["gres"]

    def _queue(self) -> _Queue:
        queue = defaultdict(list)
        for cluster in {self._cluster, *(array.cluster for array in self._arrays())}:
            for task in controller.queue(cluster):
                queue[task.cluster, task.array_id].append(task)
        return queue

    def _adopt(self, queue: _Queue) -> None:
        """Wait for the runs that are queued already, instead of submitting them again."""
        for (cluster, number), tasks in sorted(queue.items(), key=lambda item: int(item[0][1])):
            files = ArrayFiles(tasks[0].script)
            if files.script in self._seen:
                continue
            ours, runs = files.script in self._unanswered, dict(enumerate(files.runs()))
            ids = {runs[task.index]: task.id for task in tasks if task.index in runs}
            if ours and (twice := ids.keys() - self._backlog.folders()):
                controller.cancel(cluster, [ids[run] for run in twice])
            if ids and (jobs := self._backlog.claim(ids)):
                waiting = {ids[job.folder]: job for job in jobs}
                self._follow(Array(cluster, number, files.folder(), waiting, ours, found=True))
                say(f"Found {counted(len(jobs), 'run')} in the queue, as job {number}.")
                if not ours:
                    self._say_once(
                        "Queued jobs keep the launcher settings that they were submitted with. "
                        "Any that you cancel are submitted anew."
                    )
            self._seen.add(files.script)
            self._unanswered.discard(files.script)

    def _settle(self, array: Array, job: Job, outcome: JobOutcome) -> None:
        if array.found and outcome.status not in ("done", "diverged", "busy"):
            self._backlog.give_back([job])  # it has yet to be tried with this command's settings
            return
        if outcome.status == "busy":
            self._backlog.put_off(job)
        if outcome.status != "failed" or not self._stop():
            self._counter.record(job, outcome)

    def _take(self) -> list[Job]:
        """The next array's runs, which all need the same resources."""
        jobs = self._backlog.take(self._array_size)
        needs = [self._resources[_needs(job)] for job in jobs]
        alike = [job for job, need in zip(jobs, needs, strict=True) if need == needs[0]]
        others = [job for job, need in zip(jobs, needs, strict=True) if need != needs[0]]
        self._backlog.give_back(others)
        return alike

    def _submit(self, jobs: list[Job]) -> None:
        files = self._write(jobs)
        try:
            cluster, number = controller.submit(files.script)
        except CommandFailed as error:
            self._backlog.give_back(jobs)
            if error.transient:
                self._unanswered.add(files.script)
                raise
            files.remove()
            self._refused(error, len(jobs))
            return
        ids = [number] if len(jobs) == 1 else [f"{number}_{k}" for k in range(len(jobs))]
        tasks = dict(zip(ids, jobs, strict=True))
        self._follow(Array(cluster or self._cluster, number, self._folder, tasks))
        self._seen.add(files.script)
        self._room_below = math.inf
        say(f"Submitted {counted(len(jobs), 'run')} as job {number}.")

    def _write(self, jobs: list[Job]) -> ArrayFiles:
        script, files = self._script, ArrayFiles.new(self._folder)
        ahead = [array.id for array in self._next_lane() if array.cluster == self._cluster]
        text = script.text(
            files.script,
            self._folder,
            count=len(jobs),
            throttle=script.throttle // self._lane_count(),
            after=ahead[-1] if ahead else None,
            cluster=self._cluster,
            resources=self._resources[_needs(jobs[0])],
        )
        timeouts = script.options.get("max_num_timeout", 0)
        files.write(text, self._folder, jobs, script.minutes, timeouts)
        return files

    def _refused(self, error: CommandFailed, count: int) -> None:
        if waiting := self._waiting():
            # Sites word their limits as they like. Any other cause comes up again in the end.
            self._room_below = max(1, waiting - count + 1)
            self._say_once(
                f"SLURM accepts no more jobs for now ({error}). The rest will be submitted as the "
                "queue empties."
            )
        elif error.queue_is_full and count > 1:
            self._array_size = count // 2
        else:
            raise RangBenchError(f"SLURM refused the jobs: {error}") from error

    def _follow(self, array: Array) -> None:
        self._next_lane().append(array)
        # Of several clusters, the first to be used gets the rest: a dependency cannot span two.
        self._cluster = array.cluster
        array.make_folders()

    def _cancel_ours(self) -> None:
        for attempt in range(1, _CANCEL_ATTEMPTS + 1):
            try:
                if self._unanswered:
                    self._adopt(self._queue())
                ours = [array for array in self._arrays() if array.ours]
                for cluster, ids in _by_cluster(ours).items():
                    controller.cancel(cluster, ids)
            except CommandFailed as error:
                if not error.transient or attempt == _CANCEL_ATTEMPTS:
                    say(f"Could not cancel the jobs: {error}")
                    return
                time.sleep(RETRY_SECONDS)
            else:
                for array in ours:
                    array.tasks.clear()
                if ours:
                    say("Cancelled the jobs. Those that were running save a checkpoint.")
                return

    def _lane_count(self) -> int:
        return math.ceil(self._script.throttle / self._array_size)

    def _next_lane(self) -> list[Array]:
        for lane in self._lanes.values():
            lane[:] = [array for array in lane if array.tasks]
        return min((self._lanes[k] for k in range(self._lane_count())), key=len)

    def _arrays(self) -> list[Array]:
        return [array for lane in self._lanes.values() for array in lane if array.tasks]

    def _waiting(self) -> int:
        return sum(len(array.tasks) for array in self._arrays())

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            say(text)


def _needs(job: Job) -> tuple[str, int]:
    return job.config["device"], job.config["threads"]


def _by_cluster(arrays: Iterable[Array]) -> dict[str, list[str]]:
    """Last first, or cancelling an array would start the one that waits for it."""
    ids = defaultdict(list)
    for array in sorted(arrays, key=lambda array: -int(array.id)):
        ids[array.cluster].append(array.id)
    return ids
