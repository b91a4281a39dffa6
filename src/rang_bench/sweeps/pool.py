"""A bounded pool of reusable worker processes on this machine.

The standard pools give up on every job when one worker is killed. Here that costs one run.
"""

import contextlib
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from joblib import cpu_count

from rang_bench.display import counted
from rang_bench.errors import SettingsError
from rang_bench.sweeps.counter import RunCounter
from rang_bench.sweeps.jobs import Backlog, Job, JobOutcome
from rang_bench.sweeps.processes import StopRequest, children_deaf_to_ctrl_c
from rang_bench.sweeps.worker import GRACE_SECONDS

_MAX_WORKERS = 1_024


@dataclass(frozen=True)
class LocalPool:
    size: int

    def __str__(self) -> str:
        return f"up to {self.size} at a time"

    def launch(
        self, jobs: Iterable[Job], logs: Path, counter: RunCounter, stop: StopRequest
    ) -> None:
        backlog = Backlog(jobs, retry_seconds=1)
        workers: list[_Worker] = []
        try:
            while not stop() and (backlog or any(worker.job for worker in workers)):
                workers = [worker for worker in workers if worker.job or worker.alive()]
                idle = [worker for worker in workers if worker.job is None]
                for job in backlog.take(self.size - len(workers) + len(idle)):
                    if not idle:
                        workers.append(_Worker(logs))
                    (idle.pop() if idle else workers[-1]).start(job)
                _collect(workers, backlog, counter, stop)
            for worker in workers:
                worker.dismiss()
            deadline = time.monotonic() + GRACE_SECONDS
            while any(worker.job for worker in workers) and time.monotonic() < deadline:
                _collect(workers, backlog, counter, stop)
        finally:
            for worker in workers:
                worker.kill()


def worker_count(n_jobs: Any, threads: int) -> int:
    """`threads` is the most that one of the runs takes."""
    if type(n_jobs) is not int or n_jobs == 0 or n_jobs > _MAX_WORKERS:
        raise SettingsError(
            f"hydra.launcher.n_jobs={n_jobs}: must be a whole number from 1 to {_MAX_WORKERS:,}, "
            "or -1 for every core, -2 for all but one, and so on."
        )
    cores = cpu_count()
    if threads > cores:
        raise SettingsError(
            f"threads={threads}: a sweep can use at most {counted(cores, 'core')} here."
        )
    if n_jobs < 0:
        return max(1, (cores + 1 + n_jobs) // threads)
    return n_jobs if threads == 1 else min(n_jobs, cores // threads)


def _collect(
    workers: list["_Worker"], backlog: Backlog, counter: RunCounter, stop: StopRequest
) -> None:
    wait([worker.connection for worker in workers if worker.job], timeout=0.2)
    for worker in workers:
        job = worker.job
        if job is None or (message := worker.receive()) is None:
            continue
        if isinstance(message, int):
            counter.advance(job, message)
            continue
        if isinstance(message, str):
            counter.notify(job, message)
            continue
        if message.status == "busy":
            backlog.put_off(job)
        elif message.status == "interrupted" and not stop():
            message = replace(message, status="failed", detail="Its worker was told to stop.")
        counter.record(job, message)


class _Worker:
    def __init__(self, logs: Path) -> None:
        self._socket, theirs = socket.socketpair()
        command = [sys.executable, "-m", "rang_bench.sweeps.worker", str(theirs.fileno())]
        with theirs, children_deaf_to_ctrl_c():
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()]
            )
        self.connection = Connection(self._socket.dup().detach())
        self.job: Job | None = None
        self._logs = logs
        self._dismissed = False

    def alive(self) -> bool:
        return self._process.poll() is None

    def start(self, job: Job) -> None:
        self.job = job
        with contextlib.suppress(OSError):  # if it has just died, `receive` will say so
            self.connection.send((job, self._log(job)))

    def receive(self) -> int | str | JobOutcome | None:
        """A step count, a notice, the job's outcome, or None if there is no news."""
        assert self.job is not None
        alive = self.alive()
        try:
            if alive and not self.connection.poll():
                return None
            message = self.connection.recv() if self.connection.poll() else self._death()
        except (EOFError, OSError):
            message = self._death()
        if isinstance(message, int | str):
            return message
        log, self.job = self._log(self.job), None
        with contextlib.suppress(OSError):
            if message.status != "failed" and log.stat().st_size == 0:
                log.unlink()
        return replace(message, log=log if log.exists() else None)

    def dismiss(self) -> None:
        self._dismissed = True
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self._socket.close()
        self.connection.close()

    def _death(self) -> JobOutcome:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self._process.kill()
        code = self._process.wait()
        if self._dismissed:
            return JobOutcome("interrupted")
        if code >= 0:
            return JobOutcome("failed", f"Its worker exited with code {code}.")
        name = signal.strsignal(-code)
        return JobOutcome("failed", f"Its worker died of signal {-code} ({name}).")

    def _log(self, job: Job) -> Path:
        return self._logs / ("-".join(job.folder.parts[-4:]) + ".log")
