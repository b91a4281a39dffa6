"""A run's solution as it is stored: one trained network, or one for each window of time."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from rang_bench.derivatives import Engine, Objective, Solution, Term, choose_engine
from rang_bench.derivatives.corrected import Corrected, changes_at
from rang_bench.errors import StorageError
from rang_bench.pdes.conditions import Condition
from rang_bench.pdes.conditions.statement import equation_of
from rang_bench.pdes.window import Span, Window
from rang_bench.settings import Settings
from rang_bench.training.isolation import seed_weights
from rang_bench.training.problem import blank_model, build_objective
from rang_bench.training.singular.resolved import Resolved
from rang_bench.training.singular.singularity import Singularity, as_text, from_text

_PREFIX = "window-"
_NUMBERS, _STEPS = ("growth", "seed", "width"), ("correction", "error_steps")
"""The fields of a piece that are stored beside its weights."""


@dataclass(frozen=True)
class Piece:
    """One trained network. A step δ of its weights stands for the function J δ."""

    weights: dict[str, np.ndarray]
    span: Span | None = None
    """None for the whole domain."""
    growth: float | None = None
    """The factor by which the run's network was widened, if it was."""
    seed: int | None = None
    """The seed that it was built from, if not the run's, for random numbers outside its weights."""
    correction: np.ndarray | None = None
    """The step that polishes it."""
    error_steps: np.ndarray | None = None
    """(weights, 1 + k): the step to the true solution, as far as known, and then the spread."""
    width: int | None = None
    """Format 3 stored the width of a widened network, in place of its `growth`."""
    singularities: tuple[Singularity, ...] = ()
    """Those that the network has further inputs for."""

    @property
    def duration(self) -> float:
        """The length of its window. It is 1 for the whole domain, which needs no weight."""
        return self.span[1] - self.span[0] if self.span else 1.0

    def settings(
        self, run: Settings, stated: Sequence[Condition] = (), before: Solution | None = None
    ) -> Settings:
        network: Any = run.network
        if self.growth is not None:
            network = network.widened(self.growth)
        if self.width is not None:
            network = dataclasses.replace(network, width=self.width)
        parts = (run.pde, stated, self.span, before)
        window = Window(*parts)
        if self.singularities:
            window = Resolved(*parts, singularities=self.singularities)
        seed = run.seed if self.seed is None else self.seed
        return dataclasses.replace(run, pde=window, network=network, seed=seed)

    def engine(self, settings: Settings, name: str, conditions: bool = False) -> Engine:
        """On the CPU. `settings` are the piece's own."""
        with torch.random.fork_rng(devices=[]):
            seed_weights(settings.seed)
            model = blank_model(dataclasses.replace(settings, device="cpu"))
        try:
            model.load_state_dict(
                {k: torch.tensor(v, device="cpu") for k, v in self.weights.items()}
            )
        except RuntimeError as error:
            raise StorageError(f"The weights do not fit {settings.network.label}.") from error
        bare = Objective(equation_of(settings.pde, model.tensor), [])
        objective = build_objective(settings, model) if conditions else bare
        return choose_engine(name, model, objective, settings.threads)[0]

    def solution(self, run: Settings, engine: str = "auto") -> Solution:
        if self.correction is None:
            return self.engine(self.settings(run), engine)
        return Corrected(self.engine(in_double(self.settings(run)), engine), self.correction)


def in_double(settings: Settings) -> Settings:
    return dataclasses.replace(settings, dtype="float64")


class Pieces(Solution):
    """Each point is answered by the piece whose window holds it. Only one is built at a time."""

    def __init__(self, run: Settings, pieces: Sequence[Piece], engine: str = "auto") -> None:
        self._run, self.pieces, self._engine = run, list(pieces), engine
        self._solution = functools.lru_cache(maxsize=1)(lambda k: pieces[k].solution(run, engine))
        self._solution(0)  # refuses weights that do not fit
        self._equation = equation_of(run.pde, torch.as_tensor)

    @property
    def equation(self) -> Term:
        return self._equation

    def evaluate_at(self, points: np.ndarray, term: Term) -> np.ndarray:
        def of_piece(k: int, own: np.ndarray) -> np.ndarray:
            solution = self._solution(k)
            return solution.evaluate_at(
                own, dataclasses.replace(term, sites=solution.equation.sites)
            )

        return self._by_piece(points, of_piece)

    def error(self, points: np.ndarray) -> np.ndarray:
        """(n, outputs): the estimate of û − u. Its size takes in the spread."""

        def of_piece(k: int, own: np.ndarray) -> np.ndarray:
            piece = self.pieces[k]
            assert piece.error_steps is not None
            engine = piece.engine(in_double(piece.settings(self._run)), self._engine)
            changes = changes_at(engine, own, piece.error_steps)
            return np.where(changes[..., 0] > 0, -1, 1) * np.sqrt(error_squares(changes))

        return self._by_piece(points, of_piece)

    def unknowns(self) -> dict[str, float]:
        return self._solution(0).unknowns()

    def _by_piece(
        self, points: np.ndarray, evaluate: Callable[[int, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        cuts = [piece.span[0] for piece in self.pieces[1:] if piece.span]
        which = np.searchsorted(cuts, points[:, -1])
        parts = []
        for k in np.unique(which).tolist() or [0]:
            own = points[which == k]
            for singularity in self.pieces[k].singularities:
                own = singularity.snapped(own, self._run.pde.domain)
            parts.append(evaluate(k, own))
        return np.concatenate(parts)[np.argsort(np.argsort(which, kind="stable"))]


def error_squares(changes: np.ndarray) -> np.ndarray:
    """The expected square of the error, from what the `error_steps` change along the last axis."""
    return np.square(changes[..., 0]) + np.square(changes[..., 1:]).mean(axis=-1)


def arrays_of(pieces: Sequence[Piece]) -> dict[str, np.ndarray]:
    """The content of `weights.npz`. A lone, plain network has just its `state_dict`."""
    arrays: dict[str, np.ndarray] = {}
    for k, piece in enumerate(pieces):
        given = {name: getattr(piece, name) for name in ("span", *_NUMBERS, *_STEPS)}
        extras = {name: np.array(value) for name, value in given.items() if value is not None}
        if piece.singularities:
            extras["singularities"] = np.array(as_text(piece.singularities))
        prefix = f"{_PREFIX}{k}/" if len(pieces) > 1 else ""
        arrays |= {prefix + name: array for name, array in (piece.weights | extras).items()}
    return arrays


def pieces_in(arrays: Mapping[str, np.ndarray]) -> list[Piece]:
    windows: dict[int, dict[str, Any]] = {}
    for key, array in arrays.items():
        prefix, _, name = key.partition("/") if key.startswith(_PREFIX) else ("0", "", key)
        windows.setdefault(int(prefix.removeprefix(_PREFIX)), {})[name] = array
    pieces = []
    for _, own in sorted(windows.items()):
        span = tuple(own.pop("span").tolist()) if "span" in own else None
        numbers = {name: own.pop(name).item() for name in _NUMBERS if name in own}
        steps = {name: own.pop(name) for name in _STEPS if name in own}
        singularities = from_text(str(own.pop("singularities", "[]")))
        pieces.append(Piece(own, span, **numbers, **steps, singularities=singularities))
    return pieces or [Piece({})]
