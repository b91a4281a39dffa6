"""One run in this process, with a bar."""

import traceback

from rang_bench import experiment
from rang_bench.display import NOTE, Bar, describe_result, say, score_name
from rang_bench.errors import RangBenchError, RunBusy, RunInterrupted
from rang_bench.plugins import describe_error
from rang_bench.results import Result
from rang_bench.sweeps.jobs import forward_logging
from rang_bench.sweeps.plan import PlannedRun
from rang_bench.sweeps.processes import StopRequest


def run_single(run: PlannedRun) -> int:
    """Returns the exit code."""
    label, result = run.label, run.stored
    if result is not None:
        say(f"{label}: skipped, already finished (force=true redoes it).")
        for note in result.notes if result.status == "ok" else ():
            say(NOTE + note)
    else:
        with StopRequest() as stop, forward_logging(say):
            try:
                result = _train_when_free(run, stop)
            except RunInterrupted:
                say("Stopped. Run the same command again to resume.")
                return 128 + stop.signals[0]
            except (Exception, SystemExit) as error:
                if not isinstance(error, RangBenchError):
                    traceback.print_exc()
                raise RangBenchError(f"{label} failed: {describe_error(error)}") from error
    state = "" if result.status == "ok" else "diverged: "
    say(f"{label}: {state}{describe_result(result)}")
    say(f"Stored in {result.folder}")
    return 0


def _train_when_free(run: PlannedRun, stop: StopRequest) -> Result:
    waited = False
    while not stop():
        try:
            with Bar(run.label) as bar:
                return experiment.run_experiment(run.settings, _Reporter(bar), stop)
        except RunBusy:
            if not waited:
                say(f"{run.label}: another process is running it. Waiting for it to finish.")
            waited = True
            stop.sleep(1)
    raise RunInterrupted


class _Reporter:
    """Moves the bar or, if there is none, prints a line for every tenth of the run."""

    def __init__(self, bar: Bar) -> None:
        self._bar = bar
        self._last = (-1, "")

    def __call__(self, progress: experiment.Progress) -> None:
        text = f"loss {progress.loss:.2e}, {score_name(progress.metric)} {progress.mse:.2e}"
        text = f"{progress.detail}, {text}" if progress.detail else text
        text = self._bar.update(progress.fraction, text)
        tenths = int(10 * progress.fraction)
        if not self._bar.visible and (tenths, progress.detail) != self._last:
            self._last = tenths, progress.detail
            say(f"step {progress.step:,}/{progress.total:,}: {text}")
