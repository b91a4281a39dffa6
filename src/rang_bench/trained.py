"""A stored run's network, rebuilt from its settings and weights."""

import dataclasses
import functools
import inspect
import itertools
import traceback
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from rang_bench.derivatives.device import on_cpu
from rang_bench.errors import RangBenchError, SettingsError, StorageError
from rang_bench.geometry.domain import near
from rang_bench.identity.variants import edited_since
from rang_bench.optimizers.gauss_newton import GaussNewton
from rang_bench.results import Result, read_result
from rang_bench.settings import INCIDENTAL, Settings
from rang_bench.training import isolated
from rang_bench.training.error.assessment import assess_in_turn
from rang_bench.training.error.doubt import Doubt
from rang_bench.training.pieces import Pieces, pieces_in

# The sampler and the optimizer play no part, so their plugins need not be at hand.
_UNNEEDED = {"sampler": {"name": "random"}, "optimizer": {"name": "adam"}, "device": "cpu"}
_MARGIN = 0.01
"""A point may be off the domain by this share of its extent, as a coarse mesh's boundary is."""


class TrainedModel:
    """A trained solution, with its built-in conditions and its recovered unknowns.

    `load_model` returns it. Every method takes (n, d) points, as an array, a tensor or a list,
    with the columns in the order of `result.coordinates`, and returns a NumPy array in the run's
    dtype. The points are evaluated in chunks, so any number of them will do.
    """

    def __init__(
        self,
        config: Mapping[str, Any],
        weights: Mapping[str, np.ndarray],
        doubts: list[str] | None = None,
    ) -> None:
        """`doubts` are the run's notes on its estimate, if it has made one."""
        self._doubts, self._by_gauss_newton = doubts, "soap_fraction" in config["optimizer"]
        self._config = _needed(config)
        self._weights = dict(weights)
        self._settings = settings = Settings.from_config(self._config)
        self._coordinates = settings.pde.domain.coordinates
        with isolated(settings.seed):
            self._solution = Pieces(settings, pieces_in(self._weights), "autograd")

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """Return the (n, outputs) values of the solution at the `points`."""
        return self._evaluate(self._solution.predict, points)

    def derivative(self, points: ArrayLike, along: str) -> np.ndarray:
        """Return the (n, outputs) values of a partial derivative.

        Args:
            points: The (n, d) points.
            along: The derivative, named as in an equation: `"x"`, `"xx"` or `"xt"`.
        """
        return self._evaluate(lambda at: self._solution.derivative(at, along), points)

    def residual(self, points: ArrayLike) -> np.ndarray:
        """Return the PDE's (n, equations) residuals at the `points`, with their signs."""
        return self._evaluate(self._solution.residual, points)

    def error(self, points: ArrayLike) -> np.ndarray:
        """Estimate the solution minus the true solution at the `points`, as (n, outputs) values.

        The estimate needs no reference (see docs/errors.md). The first call may take a few
        seconds, and it warns if the estimate cannot be trusted. For a polished solution, only the
        size of the error is known, and not its sign.
        """
        with torch.inference_mode(False), isolated(0):
            assessed, doubts = self._assessed
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        return self._evaluate(assessed.error, points)

    @functools.cached_property
    def _assessed(self) -> tuple[Pieces, list[str]]:
        stored = all(piece.error_steps is not None for piece in self._solution.pieces)
        if stored and self._doubts is not None:
            return Pieces(self._settings, self._solution.pieces), self._doubts
        # The optimizer decides how many weights the estimate uses.
        trained_by = GaussNewton() if self._by_gauss_newton else self._settings.optimizer
        settings = dataclasses.replace(self._settings, optimizer=trained_by)
        pieces, estimate = assess_in_turn(settings, self._solution.pieces)
        notes = estimate.notes()
        if any(piece.error_steps is None for piece in pieces):
            raise RangBenchError(notes[0])
        return Pieces(self._settings, pieces), notes

    def __reduce__(self) -> tuple[Any, ...]:
        """Also what a fingerprint sees, when a user's class builds on an earlier solution."""
        return TrainedModel, (self._config, self._weights)

    @on_cpu()
    @torch.inference_mode(False)  # a caller's, which would forbid derivatives
    def _evaluate(
        self, method: Callable[[np.ndarray], np.ndarray], points: ArrayLike
    ) -> np.ndarray:
        at = np.array(
            points.detach().cpu().numpy() if isinstance(points, Tensor) else points, dtype=float
        )
        if at.ndim != 2 or at.shape[1] != len(self._coordinates):
            raise SettingsError(
                f"Points of shape {at.shape}: must be (n, {len(self._coordinates)}), with the "
                f"columns {', '.join(self._coordinates)}."
            )
        if not near(self._settings.pde.domain, at[np.isfinite(at).all(axis=1)], _MARGIN).all():
            _warn(
                "Some of these points lie outside the domain, where the network was not trained "
                "and its values mean nothing. The columns must be "
                f"{', '.join(self._coordinates)}, in that order."
            )
        return method(at)


def load_model(folder: str | Path) -> TrainedModel:
    result = read_result(folder)
    weights = result.weights()
    _warn_of_edits(result)
    doubts = [Doubt[result.estimate_doubt.upper()].note()] if result.estimate_doubt else []
    try:
        return TrainedModel(
            result.config, weights, None if result.estimate_trusted is None else doubts
        )
    except StorageError as error:
        raise StorageError(f"{folder}: {error}") from error


def _warn_of_edits(result: Result) -> None:
    """The weights are stored, but the domain, the regions and the layers come from today's code."""
    settings = Settings.from_config(_needed(result.config))
    for group in ("pde", "network"):
        for what in edited_since(getattr(settings, group), group, result.settings):
            _warn(
                f"{what} has been edited since this run, so the model may give wrong values. Undo "
                "the edit, or run it again."
            )


def _needed(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key not in INCIDENTAL} | _UNNEEDED


def _warn(message: str) -> None:
    """Point at the user's line, however deep in the package the warning arises."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    modules = (frame.f_globals.get("__name__", "").partition(".")[0] for frame in frames)
    ours = itertools.takewhile(lambda name: name in ("rang_bench", "torch", "contextlib"), modules)
    warnings.warn(message, stacklevel=1 + len(list(ours)))
