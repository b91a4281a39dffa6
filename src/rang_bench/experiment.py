"""Settings in, stored result out."""

import dataclasses
import logging
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from rang_bench import identity
from rang_bench.display import NOTE
from rang_bench.errors import DataFileError, RunInterrupted, StorageError
from rang_bench.identity import provenance
from rang_bench.pdes.conditions.statement import is_singular_on_bounds
from rang_bench.results import (
    FORMAT,
    NewerFormatError,
    Prediction,
    Result,
    Summary,
    read_result,
    write_result,
)
from rang_bench.results.lock import exclusive
from rang_bench.settings import Settings
from rang_bench.training import (
    Checkpoint,
    Fit,
    Problem,
    Trainer,
    build_problem,
    isolated,
    verify,
    verify_sampler,
)
from rang_bench.training.checkpoint import OtherRelease
from rang_bench.training.inverse.choice import assess_finished
from rang_bench.training.inverse.posterior import Posterior
from rang_bench.training.inverse.strategy import InverseState
from rang_bench.training.isolation import seed_weights
from rang_bench.training.pieces import Pieces, arrays_of, pieces_in

_log = logging.getLogger("rang_bench")
_PROGRESS_SECONDS = 0.2


@dataclass(frozen=True)
class Progress:
    step: int
    total: int
    loss: float
    mse: float
    metric: str
    fraction: float
    """Of the run's cost, roughly. With a tolerance, it is that of the fits planned so far."""
    detail: str = ""
    """Where a run of several fits has got to."""


def check(settings: Settings) -> None:
    """Raise now, without compiling or training, what the run would raise at its start."""
    identity.variant(settings)
    verify(settings)


def finished(settings: Settings) -> Result | None:
    """The stored result, if nothing is left to do for it."""
    result = _trained(settings)
    return None if result and _lacks_estimate(settings, result) else result


def _lacks_estimate(settings: Settings, result: Result) -> bool:
    wanted = settings.estimate_error is True and result.status == "ok"
    return wanted and result.estimate_trusted is None


def _trained(settings: Settings) -> Result | None:
    """The stored result, if it is whole. One from a later release raises: it must not be redone."""
    try:
        result = read_result(identity.run_folder(settings))
    except NewerFormatError:
        raise
    except StorageError:
        return None
    if (result.variant, result.seed) != (identity.variant(settings), settings.seed):
        return None
    if result.status == "diverged" and result.format < 3:
        with isolated(0):  # such runs could have a node where the equation is singular
            if is_singular_on_bounds(settings.pde, settings.dtype):
                return None
    for key, value in identity.flat_settings(settings).items():
        if result.settings.get(key, value) != value:
            raise StorageError(
                f"{result.folder} was run with {key}={result.settings[key]}, and the default is "
                f"now {value}. Put the default back, or use another results_dir."
            )
    return None if result.damaged_files() else result


def run_experiment(
    settings: Settings,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Train, or resume, and store. A finished run is returned as it is, unless `force` is set.

    Raises RunBusy if another process has this run, and RunInterrupted once `should_stop()`.
    """
    if (result := _trained(settings)) and not settings.force:
        return _add_estimate(settings, result) if _lacks_estimate(settings, result) else result
    folder = identity.run_folder(settings)
    with isolated(settings.seed):
        problem = build_problem(settings)
        verify(settings, problem)
        verify_sampler(settings)
        with exclusive(folder) as confirm_lock:
            checkpoint = Checkpoint(folder)
            result = finished(settings)  # another process may have got there just before us
            if result is None or settings.force:
                trainer = _resume_or_start(problem, checkpoint)
                if identity.run_folder(settings) != folder:
                    raise DataFileError("A data file changed as the run started: run it again.")
                variant, flat = identity.variant(settings), identity.flat_settings(settings)
                said = _say([*trainer.fit.notes, *trainer.scorer.notes])
                _train(trainer, checkpoint, confirm_lock, on_progress, should_stop)
                result = _store(trainer, folder, variant, flat, confirm_lock)
                if result.status == "ok":  # the cause of a divergence is in the run's last line
                    _say([note for note in result.notes if note not in said])
            checkpoint.remove()
    return result


def seconds_per_step(settings: Settings, steps: int = 20) -> float:
    """A rough mean over the first fit, from a few steps of each stage, which are not stored."""
    with isolated(settings.seed):
        fit, seconds = Fit(build_problem(settings)), 0.0
        for stage in fit.timetable.stages:
            fit.step, times = stage.steps.start, []
            for _ in stage.steps[: 1 + math.ceil(steps / stage.cost**0.5)]:
                before = time.process_time()
                fit.prepare()
                fit.take_step()
                times.append(time.process_time() - before)
            seconds += len(stage.steps) * statistics.fmean(times[1:] or times)  # the first sets up
    windows = settings.train.windows
    return seconds / settings.train.iterations * (1 if windows == "auto" else windows)


def _resume_or_start(problem: Problem, checkpoint: Checkpoint) -> Trainer:
    trainer = Trainer(problem.settings, problem)
    if not checkpoint.path.exists():
        return trainer
    try:
        trainer.restore(checkpoint.load())
    except OtherRelease:
        _log.warning(
            "The checkpoint was written by another release of rang_bench, and this one cannot "
            "resume from it. The run starts again."
        )
    except (StorageError, KeyError, TypeError, ValueError, RuntimeError) as error:
        _log.warning("The checkpoint is damaged, so the run starts again (%s).", error)
    else:
        _log.info("Resuming at step %d of %d.", trainer.counters.step, _progress(trainer).total)
        return trainer
    seed_weights(problem.settings.seed)
    return Trainer(problem.settings)


def _train(
    trainer: Trainer,
    checkpoint: Checkpoint,
    confirm_lock: Callable[[], None],
    on_progress: Callable[[Progress], None] | None,
    should_stop: Callable[[], bool] | None,
) -> None:
    saved, shown = time.monotonic(), -math.inf
    while trainer.running:
        trainer.advance()
        confirm_lock()
        now, stop = time.monotonic(), should_stop is not None and should_stop()
        has_loss = trainer.fit.step > 0  # a fit that has only just been built has none
        if on_progress and ((has_loss and now - shown > _PROGRESS_SECONDS) or not trainer.running):
            on_progress(_progress(trainer))
            shown = now
        if trainer.running and (stop or now - saved > trainer.settings.checkpoint_seconds):
            checkpoint.save(trainer.state())
            saved = time.monotonic()
            if stop:
                progress = _progress(trainer)
                raise RunInterrupted(f"Stopped at step {progress.step} of {progress.total}.")


def _say(notes: list[str]) -> list[str]:
    for note in notes:
        _log.warning("%s%s", NOTE, note)
    return notes


def _progress(trainer: Trainer) -> Progress:
    fit, step, state = trainer.fit, trainer.counters.step, trainer.strategy.state
    total = step - fit.step + fit.settings.train.iterations
    if isinstance(state, InverseState):
        length = 1 / len(state.round.spans)
        reached = length * len(state.trained)
    else:
        length, reached = state.search.plan.length, state.march.reached
    done, words = reached + length * fit.timetable.fraction_done(fit.step), []
    number = state.fits + 1 if trainer.running else state.fits
    if number > 1:
        words.append(f"fit {number}")
    if length < 1:
        start, stop = fit.settings.pde.domain.bounds[-1]
        words.append(f"t = {start:.4g} to {stop:.4g}")
    mse, metric = trainer.history.mse, trainer.scorer.metric
    return Progress(step, total, fit.loss, mse, metric, min(done, 1.0), ", ".join(words))


def _store(
    trainer: Trainer,
    folder: Path,
    variant: str,
    flat: dict[str, object],
    confirm_lock: Callable[[], None],
) -> Result:
    settings, counters, scorer = trainer.settings, trainer.counters, trainer.scorer
    outcome = trainer.finish()
    diverged = outcome.scores.mse is None
    summary = Summary(
        pde=settings.name_of("pde"),
        sampler=settings.name_of("sampler"),
        protocol=settings.protocol,
        seed=settings.seed,
        variant=variant,
        status="diverged" if diverged else "ok",
        metric=scorer.metric,
        **vars(outcome.scores),
        **(outcome.estimate.fields(settings.pde.outputs) if outcome.estimate else {}),
        **(outcome.posterior.fields() if outcome.posterior else {}),
        polished=any(piece.correction is not None for piece in outcome.pieces),
        iterations=counters.step,
        train_seconds=counters.seconds,
        cpu_seconds=counters.cpu_seconds,
        residual_evaluations=counters.residual_evaluations,
        coefficients={
            name: value if math.isfinite(value) and not diverged else None
            for name, value in outcome.solution.unknowns().items()
        },
        engine=trainer.fit.engine.name,
        notes=outcome.notes,
        coordinates=list(settings.pde.domain.coordinates),
        bounds=settings.pde.domain.bounds.tolist(),
        outputs=list(settings.pde.outputs),
        settings=flat,
        config=settings.to_config(),
        versions=provenance.versions(),
        hardware=_hardware(settings.device),
    )
    parts = (
        trainer.history.arrays(),
        trainer.snapshots.arrays(),
        _with_error(scorer.prediction(outcome.solution), outcome.error, outcome.posterior),
    )
    confirm_lock()
    return write_result(folder, summary, parts, arrays_of(outcome.pieces))


def _with_error(
    prediction: Prediction,
    error: Callable[[np.ndarray], np.ndarray] | None,
    posterior: Posterior | None,
) -> Prediction:
    if posterior and posterior.misfits:
        prediction = dataclasses.replace(prediction, **posterior.misfits.arrays)
    if error is None:
        return prediction
    found = {"error": error(prediction.points.astype(float))}
    if len(prediction.cut_points):
        found["cut_error"] = error(prediction.cut_points.astype(float))
    with np.errstate(over="ignore"):
        return dataclasses.replace(
            prediction, **{k: v.astype(np.float32) for k, v in found.items()}
        )


def _add_estimate(settings: Settings, result: Result) -> Result:
    """For a finished run that was stored without one. Nothing is trained again."""
    with isolated(settings.seed), exclusive(result.folder):
        pieces, estimate, posterior = assess_finished(settings, pieces_in(result.weights()))
        values = {field.name: getattr(result, field.name) for field in dataclasses.fields(Summary)}
        values |= estimate.fields(settings.pde.outputs) | (posterior.fields() if posterior else {})
        notes = (posterior.notes if posterior else []) + estimate.notes()
        values.update(format=FORMAT, notes=result.notes + _say(notes))
        error = Pieces(settings, pieces).error if estimate.rel_l2 is not None else None
        prediction = _with_error(result.prediction(), error, posterior)
        parts = (result.history(), result.snapshots(), prediction)
        return write_result(result.folder, Summary(**values), parts, result.weights())


def _hardware(device: str) -> str:
    if device != "cpu":
        return torch.cuda.get_device_name(device)
    return provenance.processor()
