"""Drives a sampler from a training loop, ours or anyone's."""

import copy
import json
import logging
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rang_bench.errors import ComponentError, SettingsError
from rang_bench.geometry import Domain
from rang_bench.nodes.count import is_near
from rang_bench.registry import lookup
from rang_bench.samplers.base import Request, Sampler, Weighted

MAX_POINTS = 2_000_000
_STEP_INSIDE = 0.01
"""As a share of each coordinate's extent: about a cell of a residual map."""
_log = logging.getLogger("rang_bench")

Residual = Callable[[np.ndarray], Any]


class Resampler:
    """Drive any sampler from your own training loop. This does not import torch.

    Args:
        sampler: The name of a sampler, or an instance with other settings, such as
            `rang_bench.samplers.RangM(ratio=10)`.
        domain: The `Domain` to place points in.
        n: The budget of points, at most 2,000,000.
        seed: The seed of the sampler's random numbers.

    Attributes:
        points: The points in use, or None before the first call of `sample`.
        evaluations: How many points the sampler has asked about. A gradient counts d + 1 times.

    Example:
        >>> resampler = Resampler("rad", Box(x=(-1, 1), t=(0, 1)), n=1000)
        >>> points = resampler.sample(lambda p: np.exp(-50 * p[:, 0] ** 2))  # every 100 steps, say
        >>> points.shape
        (1000, 2)
    """

    def __init__(
        self,
        sampler: Sampler | str,
        domain: Domain,
        n: int,
        seed: int | np.random.SeedSequence = 0,
    ) -> None:
        chosen = lookup("sampler", sampler)() if isinstance(sampler, str) else sampler
        if not isinstance(chosen, Sampler):
            raise SettingsError(f"sampler={sampler!r}: must be a Sampler instance, or a name.")
        if not isinstance(domain, Domain):
            raise SettingsError(f"domain={domain!r}: must be a Domain, such as Box(x=(0, 1)).")
        if not (_is_whole(n) and 1 <= n <= MAX_POINTS):
            raise SettingsError(f"n={n!r}: must be a whole number from 1 to {MAX_POINTS:,}.")
        if not isinstance(seed, np.random.SeedSequence):
            if not (_is_whole(seed) and seed >= 0):
                raise SettingsError(f"seed={seed!r}: must be a whole number >= 0.")
            seed = np.random.SeedSequence(int(seed))
        chosen.check_domain(domain, int(n))
        self.sampler, self.domain, self.n = chosen, domain, int(n)
        self.points: np.ndarray | None = None
        self.evaluations = 0
        self._memory: dict[str, Any] = {}
        self._weights: np.ndarray | None = None
        self._weights_noticed = False
        self._singular = False
        self._seed = copy.deepcopy(seed)
        self._rng = np.random.default_rng(self._seed)

    @property
    def weights(self) -> np.ndarray | None:
        """The weights of the points in use, or None if the sampler gives none.

        If there are weights, your loss must be the mean of weights × r². A loop that never reads
        them gets a warning.
        """
        self._weights_noticed = True
        return self._weights

    def sample(
        self,
        residual: Residual | None = None,
        progress: float | None = None,
        *,
        residual_gradient: Callable[[np.ndarray], Any] | None = None,
        solution: Callable[[np.ndarray, str], Any] | None = None,
    ) -> np.ndarray:
        """Choose the next collocation points. A sampler that does not resample repeats its first.

        Args:
            residual: A function from (k, d) float64 NumPy points to (k,) or (k, m) residuals, as
                an array or a tensor. It gets many points in one call. None stands for zero.
            progress: A number from 0 at the first call to 1 at the last. It paces the samplers
                that grow, which otherwise reach their full count at the second call.
            residual_gradient: A function from the points to the (k, d) gradient of the squared
                residual. Only a sampler that asks for it, such as `pacmann`, needs it.
            solution: A function from the points and a derivative's name (`"x"`, or `""` for u) to
                (k, outputs) values. Only a sampler that asks for it needs it.

        Returns:
            An (n, d) float64 array. A boundary point whose residual is not finite is left out.
        """
        if progress is None:
            progress = 0.0 if self.points is None else 1.0
        if not 0 <= progress <= 1:
            raise SettingsError(f"progress={progress}: must be from 0 to 1.")
        if residual is not None and not callable(residual):
            raise SettingsError("residual must be a function of the points, not its values.")
        if self._weights is not None and not self._weights_noticed:
            self._weights_noticed = True
            _log.warning(
                "%s gives its points weights: multiply the squared residuals in your loss by "
                "resampler.weights.",
                self.sampler.label,
            )
        if self.points is None or self.sampler.resamples:
            request = Request(
                domain=self.domain,
                n=self.n,
                rng=self._rng,
                residual=lambda points: self._answer(residual, points),
                previous=None if self.points is None else self.points.copy(),
                memory=self._memory,
                progress=progress,
                residual_gradient=lambda points: self._gradient(residual_gradient, points),
                solution=lambda points, derivative="": self._values(solution, points, derivative),
            )
            chosen = self.sampler.sample(request)
            points = self._checked(chosen.points if isinstance(chosen, Weighted) else chosen)
            weights = self._weights_of(chosen, len(points))
            singular = self._singular_rows(points, residual)
            self.points = np.delete(points, singular, axis=0) if len(singular) else points
            self._weights = None if weights is None else np.delete(weights, singular)
        return self.points.copy()

    def state(self) -> dict[str, Any]:
        """Return a copy of the state for a checkpoint, as a dict of arrays, numbers and text."""
        state = {
            "rng": json.dumps(self._rng.bit_generator.state),  # its integers have 128 bits
            # SciPy's generators spawn from the stream's seed, and leave the stream as it was.
            "spawned": self._seed.n_children_spawned,
            "memory": copy.deepcopy(self._memory),
            "evaluations": self.evaluations,
            "singular": self._singular,
        }
        arrays = {"points": self.points, "weights": self._weights}
        return state | {name: array.copy() for name, array in arrays.items() if array is not None}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Continue, bit for bit, from the `state` of a Resampler that had the same arguments."""
        self._seed = np.random.SeedSequence(
            self._seed.entropy,
            spawn_key=self._seed.spawn_key,
            pool_size=self._seed.pool_size,
            n_children_spawned=int(state["spawned"]),
        )
        self._rng = np.random.default_rng(self._seed)
        self._rng.bit_generator.state = json.loads(state["rng"])
        self._memory = copy.deepcopy(dict(state["memory"]))
        self.evaluations = int(state["evaluations"])
        self._singular = bool(state.get("singular", False))
        self.points = np.array(state["points"]) if "points" in state else None
        self._weights = np.array(state["weights"]) if "weights" in state else None

    def _answer(self, residual: Residual | None, points: np.ndarray) -> np.ndarray:
        points = self._as_points(points, "asked for the residual at")
        if residual is None or len(points) == 0:
            return np.zeros(len(points))
        self.evaluations += len(points)
        magnitudes = _magnitudes(residual, points)
        if self._singular and (broken := ~np.isfinite(magnitudes) & self._on_bounds(points)).any():
            low, high = self.domain.bounds.T
            margin = _STEP_INSIDE * (high - low)
            magnitudes[broken] = _magnitudes(
                residual, points[broken].clip(low + margin, high - margin)
            )
        if not (finite := np.isfinite(magnitudes)).all():  # NaN and ∞ count as the largest
            magnitudes[~finite] = magnitudes.max(where=finite, initial=0.0) or 1.0
        return magnitudes

    def _gradient(self, function: Callable[..., Any] | None, points: np.ndarray) -> np.ndarray:
        points = self._as_points(points, "asked for residual_gradient at")
        if len(points) == 0:
            return points
        gradient = self._ask("residual_gradient", function, points, columns=points.shape[1])
        self.evaluations += len(points) * (points.shape[1] + 1)
        return np.nan_to_num(gradient, posinf=0.0, neginf=0.0)

    def _values(
        self, function: Callable[..., Any] | None, points: np.ndarray, derivative: str
    ) -> np.ndarray:
        points = self._as_points(points, "asked for the solution at")
        self.evaluations += len(points)
        return self._ask("solution", function, points, derivative)

    def _ask(
        self,
        name: str,
        function: Callable[..., Any] | None,
        points: np.ndarray,
        *arguments: str,
        columns: int | None = None,
    ) -> np.ndarray:
        if not callable(function):
            raise SettingsError(
                f"{self.sampler.label} needs request.{name}: pass that function to the Resampler, "
                f"as in sample(residual, {name}=…)."
            )
        values = _as_numbers(given := function(points.copy(), *arguments))
        if values is not None and values.ndim == 1:
            values = values[:, None]
        if (
            values is None
            or values.ndim != 2
            or values.shape != (len(points), columns or values.shape[1])
        ):
            raise ComponentError(
                f"{name} returned {_describe(given)} for {len(points)} points: "
                f"must be numbers of shape ({len(points)}, {columns or 'outputs'})."
            )
        return values.astype(float)

    def _weights_of(self, chosen: Any, count: int) -> np.ndarray | None:
        if not isinstance(chosen, Weighted):
            return None
        weights, label = _as_numbers(chosen.weights), self.sampler.label
        if weights is None or np.iscomplexobj(weights) or weights.shape != (count,):
            raise ComponentError(
                f"{label} returned {_describe(chosen.weights)} as the weights of {count:,} points: "
                f"they must be real numbers of shape ({count},)."
            )
        if not (usable := np.isfinite(weights) & (weights >= 0)).all():
            raise ComponentError(
                f"{label} returned weights such as {weights[usable.argmin()]}: "
                "they must be finite and not negative."
            )
        if not weights.any():
            raise ComponentError(f"{label} returned weights that are all zero.")
        return weights.astype(float)

    def _singular_rows(self, points: np.ndarray, residual: Residual | None) -> list[int]:
        """The nodes to leave out: those on the boundary where the equation is singular, as 1/r is.

        From then on, a sampler that asks for the residual there gets that of just inside. Waiting
        for such a node keeps the bits of the runs that never have one.
        """
        if residual is None or not len(edge := np.flatnonzero(self._on_bounds(points))):
            return []
        broken = edge[~np.isfinite(_magnitudes(residual, points[edge]))]
        if len(broken) in (0, len(points)):
            return []
        self._singular = True
        return broken.tolist()

    def _on_bounds(self, points: np.ndarray) -> np.ndarray:
        """Which points have a coordinate at one of its bounds, to single precision."""
        found = np.zeros(len(points), dtype=bool)
        for column, (low, high) in zip(points.T, self.domain.bounds.tolist(), strict=True):
            found |= (column <= low + 1e-7 * abs(low)) | (column >= high - 1e-7 * abs(high))
        return found

    def _as_points(self, given: Any, action: str) -> np.ndarray:
        dimension = len(self.domain.coordinates)
        points = _as_numbers(given)
        if points is None or np.iscomplexobj(points) or points.shape[1:] != (dimension,):
            raise ComponentError(
                f"{self.sampler.label} {action} {_describe(given)}, but the points must be a real "
                f"array of shape (n, {dimension}), with the columns "
                f"{', '.join(self.domain.coordinates)}."
            )
        return np.array(points, dtype=float, order="C")

    def _checked(self, given: Any) -> np.ndarray:
        points, label = self._as_points(given, "returned"), self.sampler.label
        if len(points) == 0 or (len(points) > self.n and not is_near(len(points), self.n)):
            raise ComponentError(
                f"{label} returned {len(points):,} points. It must return at least one, and at "
                f"most 5% more than the budget of {self.n:,} (request.n)."
            )
        if not np.isfinite(points).all():
            raise ComponentError(f"{label} returned points that are NaN or infinite.")
        inside = self.domain.contains(points)
        if not inside.all():
            raise ComponentError(
                f"{label} returned {np.count_nonzero(~inside):,} points outside the domain, such "
                f"as {points[inside.argmin()].tolist()}. Keep only those for which "
                "request.domain.contains(points) is true."
            )
        if not _is_storable(self._memory):
            raise ComponentError(
                f"{label} keeps something in `memory` that a checkpoint cannot hold: use NumPy "
                "arrays, numbers, text, and lists or dictionaries (with text keys) of them."
            )
        return points


def _magnitudes(residual: Residual, points: np.ndarray) -> np.ndarray:
    """|r|, or its Euclidean norm over several equations."""
    count, given = len(points), residual(points.copy())
    values = _as_numbers(given)
    if values is None or values.ndim > 2 or values.shape[:1] != (count,):
        raise ComponentError(
            f"The residual returned {_describe(given)} for {count} points: "
            f"must be numbers of shape ({count},) or ({count}, m)."
        )
    magnitudes = np.abs(values).astype(float, copy=False)
    if magnitudes.ndim == 2:
        magnitudes = np.sqrt(np.einsum("ij,ij->i", magnitudes, magnitudes))
    return magnitudes


def _as_numbers(given: Any) -> np.ndarray | None:
    if hasattr(given, "detach"):  # a torch tensor, known without importing torch
        given = given.detach().cpu().numpy()
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):
        return None
    return array if array.dtype.kind in "biufc" else None


def _describe(given: Any) -> str:
    array = _as_numbers(given)
    if array is None:
        return "None" if given is None else f"a {type(given).__name__}"
    return f"an array of shape {array.shape}"


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0


def _is_storable(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_storable(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_storable, value))
    if isinstance(value, np.ndarray | np.generic):
        return not value.dtype.hasobject
    return value is None or isinstance(value, int | float | str)
