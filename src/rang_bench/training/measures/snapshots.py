"""Snapshots of the nodes along a run, within a fixed size."""

import functools

import numpy as np

from rang_bench.geometry import Domain
from rang_bench.geometry.lattice import tensor_grid
from rang_bench.results import Snapshots
from rang_bench.training.fit import Fit

_MOST_SNAPSHOTS = 50
_SUCCESSIVE = 10
_MOST_NUMBERS = 110_000
_GRID = 40
_STACKED = ("step", "count", "stored", "field", "log_residual")
"""These have one entry for each snapshot, and the others one for each point."""


class SnapshotRecorder:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._side = _GRID if len(domain.bounds) == 2 else 0
        self._grid = tensor_grid([np.linspace(a, b, self._side) for a, b in domain.bounds])
        self.taken: list[dict[str, np.ndarray]] = []

    def record(self, step: int, fit: Fit) -> None:
        """Call it before each step, once its points are set."""
        sampling = fit.timetable.sampling
        if fit.step not in sampling:
            return
        wanted = _wanted_calls(len(sampling))
        if sampling.before(fit.step) not in wanted:
            return
        most = _MOST_NUMBERS // len(self._domain.bounds) // max(len(wanted), 5)
        weights = fit.sampling.weights
        positions, kept_weights = self._thinned(fit.points, weights, most)
        field, log_residual = self._maps(fit).reshape(2, self._side, self._side)
        counts = {"step": step, "count": len(fit.points), "stored": len(positions)}
        snapshot = {"positions": positions, "field": field, "log_residual": log_residual}
        if weights is not None:
            snapshot["point_weights"] = kept_weights
        snapshot |= self._conditions(step, fit, most)
        self.taken.append(snapshot | {name: np.array(count) for name, count in counts.items()})

    def thin(self) -> None:
        """Call it when a fit has ended. Those that stay are evenly spread over the run's steps."""
        while len(self.taken) > _MOST_SNAPSHOTS:
            steps = np.array([snapshot["step"] for snapshot in self.taken])
            del self.taken[1 + int(np.argmin(steps[2:] - steps[:-2]))]

    def arrays(self) -> Snapshots:
        taken = self.taken
        if any("point_weights" in snapshot for snapshot in taken):
            taken = [{"point_weights": np.ones(s["stored"], np.float32)} | s for s in taken]
        names = dict.fromkeys(name for snapshot in taken for name in snapshot)
        columns = {name: [s[name] for s in taken if name in s] for name in names}
        return Snapshots(
            **{k: np.stack(v) if k in _STACKED else np.concatenate(v) for k, v in columns.items()}
        )

    def _conditions(self, step: int, fit: Fit, most: int) -> dict[str, np.ndarray]:
        """Those that the sampler places. Together they get half the room of the interior."""
        moving, parts = fit.sampling.conditions, []
        for k, resampler in moving.items():
            points = fit.engine.objective.conditions[k].sites[0].cpu().numpy()
            positions, weights = self._thinned(points, resampler.weights, most // 2 // len(moving))
            parts.append((positions, weights, *np.full((len(weights), 2), (step, k)).T))
        names = ("condition_positions", "condition_weights", "condition_step", "condition_index")
        return dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=bool(parts)))

    def _thinned(
        self, points: np.ndarray, weights: np.ndarray | None, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The positions and weights of at most so many of the points, as they are stored."""
        rows = np.arange(len(points))
        if len(points) > most:
            rows = np.random.default_rng(0).choice(rows, most, replace=False)
        low, high = self._domain.bounds.T
        positions = np.rint(np.clip((points[rows] - low) / (high - low), 0, 1) * 65535)
        weights = np.ones(len(rows)) if weights is None else weights[rows]
        return positions.astype(np.uint16), weights.astype(np.float32)

    def _maps(self, fit: Fit) -> np.ndarray:
        solution, domain = fit.engine, fit.settings.pde.domain
        inside = domain.contains(self._grid) if self._side else np.zeros(0, dtype=bool)
        maps = np.full((2, len(self._grid)), np.nan, dtype=np.float16)
        if inside.any():
            points = self._grid[inside]
            u, residual = solution.predict(points), solution.residual(points)
            with np.errstate(all="ignore"):  # a diverging run overflows
                maps[0, inside] = u[:, 0] if u.shape[1] == 1 else np.linalg.norm(u, axis=1)
                maps[1, inside] = np.log10(np.linalg.norm(residual, axis=1) + 1e-30)
        return maps


@functools.cache
def _wanted_calls(calls: int) -> set[int]:
    """Evenly spread, and one unbroken stretch, which shows whether the nodes oscillate."""
    if calls <= _MOST_SNAPSHOTS:
        return set(range(calls))
    spread = np.linspace(0, calls - 1, _MOST_SNAPSHOTS - _SUCCESSIVE).round().astype(int)
    start = calls * 3 // 10
    return {*spread.tolist(), *range(start, start + _SUCCESSIVE)}
