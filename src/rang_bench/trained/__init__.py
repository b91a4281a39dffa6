"""A stored run's solution, rebuilt from its settings and weights, and what can be done with it.

`TrainedModel` must stay in this module, since its pickle is part of some users' fingerprints.
"""

import contextlib
import dataclasses
import functools
import inspect
import itertools
import os
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from rang_bench.derivatives import Field, Residual
from rang_bench.derivatives.device import on_cpu
from rang_bench.errors import RangBenchError, SettingsError, StorageError
from rang_bench.geometry.domain import near
from rang_bench.geometry.section import Section
from rang_bench.identity.variants import edited_since
from rang_bench.optimizers.gauss_newton import GaussNewton
from rang_bench.results import Result, read_result
from rang_bench.settings import INCIDENTAL, Settings
from rang_bench.trained.integrals import Functional
from rang_bench.trained.mesh import mesh_of
from rang_bench.trained.vtk import write_vtk
from rang_bench.training import isolated
from rang_bench.training.error.doubt import Doubt
from rang_bench.training.inverse.choice import assess_finished
from rang_bench.training.pieces import Pieces, pieces_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The sampler and the optimizer play no part, so their plugins need not be at hand.
_UNNEEDED = {"sampler": {"name": "random"}, "optimizer": {"name": "adam"}, "device": "cpu"}
_MARGIN = 0.01
"""A point may be off the domain by this share of its extent, as a coarse mesh's boundary is."""


class TrainedModel:
    """A trained solution, with its built-in conditions and its recovered unknowns.

    `load_model` returns it. A method that takes (n, d) points takes an array, a tensor or a list,
    with the columns in the order of `result.coordinates`, and returns a NumPy array. The points are
    evaluated in chunks, so any number of them will do. For a guide, see docs/solution.md.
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
        return self._evaluate(self._estimated().error, points)

    def std(self, points: ArrayLike) -> np.ndarray:
        """Return the (n, outputs) standard deviations of the solution, which is the error's size.

        For a run with noisy observations, this is the posterior's, with the numerical error counted
        in. For any other run it is the numerical error alone.
        """
        return abs(self.error(points))

    def integral(
        self,
        function: Callable[[Field], Residual],
        /,
        *,
        where: Callable[..., Any] | None = None,
        **at: float,
    ) -> tuple[Any, Any]:
        """Integrate a function of the solution over the domain, and estimate the result's error.

        Args:
            function: A function from a `Field` to an (n,) tensor, or to a tuple of them.
            where: A function of the coordinates that is true on the part of the domain to use.
            **at: Values for any coordinates, such as `t=1`. The integral runs over all the others.

        Returns:
            The integral and its error, as two numbers, or as two arrays for a tuple. The error
            covers the solution's and the quadrature's. It is infinite if there is no estimate.

        Example:
            >>> heat, error = model.integral(lambda u: u.value, t=1)
        """
        return self._integral(function, at, False, where)

    def boundary_integral(
        self,
        function: Callable[[Field], Residual],
        /,
        *,
        where: Callable[..., Any] | None = None,
        **at: float,
    ) -> tuple[Any, Any]:
        """Integrate over the spatial boundary, as `integral` does over the domain.

        The `Field` also offers `d_normal()` and `normal("x")`. On a line, the integral is a sum
        over the ends.

        Example:
            >>> flux, error = model.boundary_integral(
            ...     lambda u: u.d_normal(), where=lambda x, y, t: x == 0, t=1
            ... )
        """
        return self._integral(function, at, True, where)

    def plot(self, *, error: bool = True, resolution: int | None = None, **at: float) -> "Figure":
        """Draw each output along one or two coordinates, and return the Matplotlib figure.

        Args:
            error: Whether to draw the estimated error beside it.
            resolution: The number of cells along the longest side.
            **at: Values for any coordinates, such as `t=0.5`. Two of the others are drawn: space
                first, then time, then parameters. Of the rest, t is at its end and any other at its
                middle.
        """
        from rang_bench.trained.plot import draw, section_to_draw  # Matplotlib is slow to import

        section = section_to_draw(self._settings.pde.domain, at)
        mesh = mesh_of(section, resolution)
        values, errors = self._values_and_errors(error)(section.embed(mesh.points))
        is_trusted = errors is not None and not self._assessed[1]
        return draw(section, mesh, self._settings.pde.outputs, values, errors, is_trusted)

    def to_vtk(
        self,
        path: str | os.PathLike[str],
        /,
        *,
        error: bool = True,
        resolution: int | None = None,
        **at: float | ArrayLike,
    ) -> Path:
        """Write the solution on a mesh of its domain, for ParaView.

        Args:
            path: A name that ends in `.vtu`. A series in time goes into numbered files, which a
                `.pvd` file of the same name lists.
            error: Whether to add the estimated error of each output `u`, as `u_error`.
            resolution: The number of cells along the longest side.
            **at: Values for any coordinates. A list for `t` gives a series at those times, and no
                `t` gives one at 21 times. Every parameter needs a value.

        Returns:
            The file to open.
        """
        pde, evaluate = self._settings.pde, functools.cache(lambda: self._values_and_errors(error))

        def fields(points: np.ndarray) -> dict[str, np.ndarray]:
            values, errors = evaluate()(points)
            named = dict(zip(pde.outputs, values.T, strict=True))
            if errors is not None:
                for output, column in zip(pde.outputs, errors.T, strict=True):
                    name = f"{output}_error"
                    named[f"{name} (estimated)" if name in named else name] = column
            return named

        return write_vtk(Path(path).expanduser(), pde.domain, at, resolution, fields)

    def to_torch(self) -> torch.nn.Module:
        """Return the solution as a plain module, from (n, d) points to (n, outputs) values.

        The module includes the polish, the windows and the regions, and needs only torch. It is
        differentiable in the points, and its weights are fixed. It has the run's dtype, or float64
        if the run was polished.

        Raises:
            RangBenchError: A network or `built_in` of your own cannot be traced.
        """
        from rang_bench.trained.export import exported  # so is torch's tracer

        with _computing():
            return exported(self._settings, self._solution.pieces)

    def _integral(
        self,
        function: Callable[[Field], Residual],
        at: Mapping[str, float],
        on_boundary: bool,
        where: Callable[..., Any] | None,
    ) -> tuple[Any, Any]:
        section, pieces = Section(self._settings.pde.domain, at), self._solution.pieces
        with _computing():
            found = Functional(self._settings, pieces, function, section, on_boundary, where)
            values, errors = found.values, np.full(len(found.values), np.inf)
            if estimated := self._estimated_if_possible():
                errors = found.errors(estimated.pieces)
        return (values, errors) if found.is_tuple else (values.item(), errors.item())

    def _values_and_errors(
        self, error: bool
    ) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray | None]]:
        """Return a function for many points, where a compiled engine repays its start."""
        estimated = self._estimated_if_possible() if error else None
        with _computing():
            solution = estimated or Pieces(self._settings, self._solution.pieces)

        def evaluate(points: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
            with _computing():
                return solution.predict(points), estimated.error(points) if estimated else None

        return evaluate

    def _estimated(self) -> Pieces:
        """Return the pieces with their `error_steps`, and warn if those cannot be trusted."""
        with _computing():
            assessed, doubts = self._assessed
        if assessed is None:
            raise RangBenchError(doubts[0])
        for doubt in doubts:
            _warn(doubt)
        return assessed

    def _estimated_if_possible(self) -> Pieces | None:
        try:
            return self._estimated()
        except RangBenchError as error:
            _warn(str(error))
            return None

    @functools.cached_property
    def _assessed(self) -> tuple[Pieces | None, list[str]]:
        stored = all(piece.error_steps is not None for piece in self._solution.pieces)
        if stored and self._doubts is not None:
            return Pieces(self._settings, self._solution.pieces), self._doubts
        # The optimizer decides how many weights the estimate uses.
        trained_by = GaussNewton() if self._by_gauss_newton else self._settings.optimizer
        settings = dataclasses.replace(self._settings, optimizer=trained_by)
        pieces, estimate, _ = assess_finished(settings, self._solution.pieces)
        notes = estimate.notes()
        if any(piece.error_steps is None for piece in pieces):
            return None, notes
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


@contextlib.contextmanager
def _computing() -> Iterator[None]:
    """Allow derivatives whatever mode the caller is in, and leave its random numbers alone."""
    with torch.inference_mode(False), isolated(0):
        yield


def _needed(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key not in INCIDENTAL} | _UNNEEDED


def _warn(message: str) -> None:
    """Point at the user's line, however deep in the package the warning arises."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    modules = (frame.f_globals.get("__name__", "").partition(".")[0] for frame in frames)
    ours = itertools.takewhile(lambda name: name in ("rang_bench", "torch", "contextlib"), modules)
    warnings.warn(message, stacklevel=1 + len(list(ours)))
