"""Any of our samplers, as a DeepXDE callback."""

import dataclasses
import functools
import numbers
import warnings
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry import Ball, Disk, Domain, Polygon
from rang_bench.geometry.ball import space_names
from rang_bench.geometry.box import box_of
from rang_bench.geometry.names import split_names
from rang_bench.geometry.restricted import restrict
from rang_bench.samplers import Resampler, Sampler

try:
    import deepxde as dde
except ModuleNotFoundError as error:
    if error.name != "deepxde":
        raise
    raise ModuleNotFoundError(
        "rang_bench.deepxde needs DeepXDE: pip install 'rang_bench[deepxde]'", name="deepxde"
    ) from None

__all__ = ["ResamplingCallback"]

_CHUNK = 4096  # points differentiated at once, which bounds the memory

_placed: WeakKeyDictionary[Any, set[bytes]] = WeakKeyDictionary()
"""The nodes in each data object. DeepXDE takes those near an edge for boundary points."""


@dataclasses.dataclass
class _Progress:
    resampler: Resampler
    data: Any
    due: int = 0
    """The step of the next resampling."""


class ResamplingCallback(dde.callbacks.Callback):
    """Use any sampler that gives no weights in DeepXDE. Import it from `rang_bench.deepxde`.

    The callback replaces the `num_domain` interior points of a `dde.data.PDE` or `TimePDE`.
    Boundary points, initial points and anchors stay. For a guide, see docs/deepxde.md.

    Args:
        sampler: The name of a sampler, or an instance of one.
        period: The number of iterations between resamplings, unless the sampler has its own.
        seed: The seed of the sampler's random numbers.
        domain: A `Domain` that holds DeepXDE's geometry. It is needed only for a geometry that is
            not made of intervals, boxes, spheres and polygons.

    Example:
        >>> model.train(10_000, callbacks=[ResamplingCallback("rang_m", period=100)])
    """

    def __init__(
        self,
        sampler: Sampler | str = "rang_m",
        *,
        period: int = 100,
        seed: int = 0,
        domain: Domain | None = None,
    ) -> None:
        super().__init__()
        if not (isinstance(period, numbers.Integral) and period >= 1):
            raise SettingsError(f"period={period!r}: must be a whole number >= 1.")
        self._sampler: Sampler | str = sampler
        self._period: int = period
        self._seed: int = seed
        self._domain: Domain | None = domain
        self._lbfgs: _LBFGS | None = None

    @functools.cached_property
    def _models(self) -> WeakKeyDictionary[Any, _Progress]:
        """Each model has its own memory and schedule, which a further `train` goes on with."""
        return WeakKeyDictionary()

    def on_train_begin(self) -> None:
        model, progress = self.model, self._models.get(self.model)
        if progress is None or progress.data is not model.data:
            progress = self._models[model] = _Progress(self._resampler_for(model.data), model.data)
        if progress.resampler.points is not None:  # another model may share the data
            _place(model.data, progress.resampler.points)
        sampler = progress.resampler.sampler
        self._lbfgs = _LBFGS(model.opt) if _runs_torch_lbfgs(model) and sampler.resamples else None
        _warn_of_a_longer_period(model, sampler, self._period)

    def on_epoch_begin(self) -> None:
        progress, step = self._models[self.model], self.model.train_state.step
        resampler = progress.resampler
        if step >= progress.due and (resampler.sampler.resamples or resampler.points is None):
            progress.due = step + resampler.sampler.steps_between_calls(self._period)
            nodes = resampler.sample(
                self._residual, residual_gradient=self._residual_gradient, solution=self._solution
            )
            if resampler.weights is not None:
                raise SettingsError(
                    f"{resampler.sampler.label} gives its points weights, and DeepXDE's loss has "
                    "none. Choose another sampler, or use a Resampler in a loop of your own."
                )
            _place(progress.data, nodes)
            if self._lbfgs:
                self._lbfgs.nodes_changed()
        if self._lbfgs:
            self._lbfgs.pause_after(progress.due - step)

    def on_train_end(self) -> None:
        if self._lbfgs:
            self._lbfgs.release()

    def _resampler_for(self, data: Any) -> Resampler:
        if (
            not isinstance(data, dde.data.PDE)
            or isinstance(data, dde.data.FPDE | dde.data.IDE)
            or data.pde is None
        ):
            raise SettingsError("ResamplingCallback needs a dde.data.PDE or TimePDE with a pde.")
        if data.auxiliary_var_fn is not None:
            raise SettingsError("ResamplingCallback does not support auxiliary_var_function.")
        if data.num_domain < 1:
            raise SettingsError("num_domain=0: must be the number of interior points to place.")
        domain = _domain_of(data.geom) if self._domain is None else self._domain
        if not (isinstance(domain, Domain) and len(domain.coordinates) == data.geom.dim):
            raise SettingsError(
                f"domain={domain!r}: must be a Domain with {data.geom.dim} coordinates, "
                "as the geometry has."
            )
        domain = restrict(domain, functools.partial(_inside, data.geom), "DeepXDE's geometry")
        return Resampler(self._sampler, domain, data.num_domain, self._seed)

    def _residual(self, points: np.ndarray) -> np.ndarray:
        return self._predict(points, self.model.data.pde)

    def _residual_gradient(self, points: np.ndarray) -> np.ndarray:
        def gradient(x: Any, u: Any) -> list[Any]:
            parts = (
                dde.backend.reshape(r, (len(x), -1)) for r in _parts(self.model.data.pde(x, u))
            )
            square = sum(dde.backend.sum(r**2, 1, keepdims=True) for r in parts)
            return [dde.grad.jacobian(square, x, i=0, j=j) for j in range(points.shape[1])]

        return self._predict(points, gradient)

    def _solution(self, points: np.ndarray, derivative: str) -> np.ndarray:
        coordinates = self._models[self.model].resampler.domain.coordinates
        if (names := split_names(derivative, coordinates)) is None:
            raise SettingsError(
                f"The sampler asks for the derivative {derivative!r}, and the coordinates here "
                f"are called {', '.join(coordinates)}."
            )

        def derivatives(x: Any, u: Any) -> list[Any]:
            columns = [u[:, k : k + 1] for k in range(u.shape[1])]
            for name in names:
                columns = [dde.grad.jacobian(v, x, i=0, j=coordinates.index(name)) for v in columns]
            return columns

        return self._predict(points, derivatives)

    def _predict(self, points: np.ndarray, operator: Callable[[Any, Any], Any]) -> np.ndarray:
        callbacks = self.model.callbacks  # `predict` drops those of the training in progress
        try:
            chunks = np.split(points, range(_CHUNK, len(points), _CHUNK))
            values = [self.model.predict(chunk, operator=operator) for chunk in chunks]
        finally:
            self.model.callbacks = callbacks
        return np.concatenate([np.column_stack(_parts(v)) for v in values])


def _parts(values: Any) -> list[Any]:
    return list(values) if isinstance(values, list | tuple) else [values]


class _LBFGS:
    """DeepXDE calls back between calls of torch's optimizer, which take 1,000 iterations each."""

    FEWEST = 2
    """DeepXDE takes a call of one iteration for convergence."""

    def __init__(self, optimizer: Any) -> None:
        self._group, self._usual = optimizer.param_groups[0], optimizer.defaults["max_iter"]
        self._state = optimizer.state[self._group["params"][0]]
        # DeepXDE would count an earlier `train`'s iterations too, and stop at the first pause.
        self._state.clear()

    def pause_after(self, iterations: int) -> None:
        self._group["max_iter"] = min(max(iterations, self.FEWEST), self._usual)

    def nodes_changed(self) -> None:
        """Gradients of two different losses say nothing of curvature: a step of 0 is skipped."""
        self._state["t"] = 0.0

    def release(self) -> None:
        self._group["max_iter"] = self._usual


def _runs_torch_lbfgs(model: Any) -> bool:
    return dde.backend.backend_name == "pytorch" and model.opt_name == "L-BFGS"


def _warn_of_a_longer_period(model: Any, sampler: Sampler, period: int) -> None:
    if model.opt_name not in ("L-BFGS", "L-BFGS-B"):
        return
    if not _runs_torch_lbfgs(model):
        message = 'follows its period only with "L-BFGS" on the PyTorch backend, not with this one'
    elif sampler.resamples and sampler.steps_between_calls(period) < _LBFGS.FEWEST:
        message = f"resamples every {_LBFGS.FEWEST} iterations of L-BFGS, which cannot pause sooner"
    else:
        return
    warnings.warn(f"ResamplingCallback {message}.", stacklevel=2)


def _place(data: Any, nodes: np.ndarray) -> None:
    kept = _kept_points(data)
    nodes = nodes[_inside(data.geom, nodes)].astype(kept.dtype)
    for excluded in data.exclusions if data.exclusions is not None else ():
        nodes = nodes[~np.isclose(nodes, excluded).all(axis=1)]
    _placed[data] = _rows(nodes) - _rows(kept)
    data.train_x_all = np.vstack([kept, nodes])
    data.resample_train_points(pde_points=False, bc_points=False)


def _kept_points(data: Any) -> np.ndarray:
    points = data.train_x_all
    kept = np.zeros(len(points), dtype=bool)
    kept |= data.geom.on_boundary(points)
    if isinstance(data.geom, dde.geometry.GeometryXTime):
        kept |= data.geom.on_initial(points)
    kept &= ~_among(points, _placed.get(data, set()))
    if data.anchors is not None:
        kept |= _among(points, _rows(data.anchors.astype(points.dtype)))
    return points[kept]


def _rows(points: np.ndarray) -> set[bytes]:
    return {row.tobytes() for row in points}


def _among(points: np.ndarray, rows: set[bytes]) -> np.ndarray:
    return np.array([row.tobytes() in rows for row in points], dtype=bool)


def _inside(shape: Any, points: np.ndarray) -> np.ndarray:
    """By DeepXDE's own test, and in the precision that it will hold the points in."""
    if isinstance(shape, dde.geometry.GeometryXTime):
        return _inside(shape.geometry, points[:, :-1]) & _inside(shape.timedomain, points[:, -1:])
    return np.asarray(shape.inside(points.astype(dde.config.real(np))), dtype=bool).ravel()


def _domain_of(shape: Any) -> Domain:
    kinds = dde.geometry
    if isinstance(shape, kinds.GeometryXTime):
        return _domain_of(shape.geometry).over_time(shape.timedomain.t0, shape.timedomain.t1)
    if isinstance(shape, kinds.CSGUnion):
        return _domain_of(shape.geom1) | _domain_of(shape.geom2)
    if isinstance(shape, kinds.CSGDifference):
        return _domain_of(shape.geom1) - _domain_of(shape.geom2)
    if isinstance(shape, kinds.CSGIntersection):
        first = _domain_of(shape.geom1)
        second = _domain_of(shape.geom2)
        try:
            beyond = first - second
        except SettingsError:  # empty: the second holds the first
            return first
        return first - beyond
    if isinstance(shape, kinds.Interval | kinds.Hypercube):
        return box_of(space_names(shape.dim), np.column_stack(shape.bbox))
    if isinstance(shape, kinds.Hypersphere) and shape.dim > 1:
        return (Disk if shape.dim == 2 else Ball)(shape.center, shape.radius)
    if isinstance(shape, kinds.Polygon):
        return Polygon(shape.vertices)
    if isinstance(shape, kinds.Triangle):
        return Polygon([shape.x1, shape.x2, shape.x3])
    raise SettingsError(
        f"ResamplingCallback cannot translate DeepXDE's {type(shape).__name__}: "
        "pass domain=, such as a Box around it. Only the part inside the geometry gets nodes."
    )
