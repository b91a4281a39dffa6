"""Linear least squares over a chain of windows that share some unknowns, by QR.

Each window has coefficients c of its own, and all share θ. A row reads one window and θ, or else
joins two neighbours. The windows are eliminated in turn, as in a square-root information smoother
(Bierman 1977), so the cost grows only with their number. A block of rows has the columns [c θ r],
and stands for its residuals r plus its slopes times the step.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

_PANEL = 32


class Join(NamedTuple):
    """Rows that compare a window with the next."""

    earlier: np.ndarray
    later: np.ndarray
    residuals: np.ndarray


class Link(NamedTuple):
    """A window's part of the problem."""

    diagonal: np.ndarray
    """One row for each coefficient, which reads it alone. They keep the factor regular."""
    residuals: np.ndarray
    """The residuals of those rows."""
    blocks: Iterable[np.ndarray]
    join: Join | None


class Root(NamedTuple):
    """The covariance of a window's coefficients is shared · sharedᵀ + own · ownᵀ."""

    shared: np.ndarray
    """Its columns are the same random numbers in every window. The first ones are those of θ."""
    own: np.ndarray

    @property
    def whole(self) -> np.ndarray:
        return np.hstack([self.shared, self.own])


@dataclass(frozen=True)
class _Eliminated:
    triangle: np.ndarray
    later: np.ndarray
    """The columns of the next window's coefficients."""
    rest: np.ndarray
    """The columns of θ, and the residuals."""


class Chain:
    """The triangular factor of all the rows. `shared` has rows [θ r] that make θ's part regular."""

    def __init__(self, links: Iterable[Link], shared: np.ndarray) -> None:
        self._windows: list[_Eliminated] = []
        carried: list[np.ndarray] = []
        for link in links:
            carried = [self._eliminate(link, carried, shared.shape[1])]
        last = triangle_of([*carried, shared], shared.shape[1])
        self._triangle, self._residuals = last[:-1, :-1], last[:-1, -1]

    @property
    def promise(self) -> float:
        """By how much the step lowers the sum of squares. It is the step's length in σ, squared."""
        parts = [window.rest[:, -1] for window in self._windows]
        return float(np.square(np.concatenate([*parts, self._residuals])).sum())

    def step(self) -> tuple[list[np.ndarray], np.ndarray]:
        """Return the steps of each window's coefficients, and of θ."""
        shared, steps = -_divide(self._triangle, self._residuals), [np.zeros(0)]
        for window in reversed(self._windows):
            known = window.rest @ np.append(shared, 1) + window.later @ steps[-1]
            steps.append(-_divide(window.triangle, known))
        return steps[:0:-1], shared

    def shared_root(self) -> np.ndarray:
        """Return L, where L Lᵀ is the covariance of θ."""
        return _divide(self._triangle, np.eye(len(self._triangle)))

    def roots(
        self, promote: Callable[[int, Root], Root] | None = None
    ) -> Iterator[tuple[int, Root]]:
        """Yield each window's number and its covariance, from the last window to the first.

        `promote` may turn own columns into shared ones, which the earlier windows then follow.
        """
        of_shared, root = self.shared_root(), Root(np.zeros((0, 0)), np.zeros((0, 0)))
        for number, window in reversed(list(enumerate(self._windows))):
            inverse = lapack.dtrtri(window.triangle)[0]
            pull = np.zeros((len(inverse), max(len(of_shared), root.shared.shape[1])))
            pull[:, : len(of_shared)] = window.rest[:, :-1] @ of_shared
            own = inverse
            if window.later.size:
                pull += window.later @ root.shared
                handed_on = inverse @ (window.later @ root.own)
                own = triangle_of([inverse.T, handed_on.T], len(inverse)).T
            root = Root(-inverse @ pull, own)
            if promote:
                root = promote(number, root)
            yield number, root

    def _eliminate(self, link: Link, carried: list[np.ndarray], rest: int) -> np.ndarray:
        """Store the rows that determine this window, and return those that the next one gets."""
        size = len(link.diagonal)
        factor = np.zeros((size + rest, size + rest), order="F")
        factor[range(size), range(size)], factor[:size, -1] = link.diagonal, link.residuals
        add_rows(factor, [*carried, *link.blocks])
        triangle, beside, left = factor[:size, :size], factor[:size, size:], factor[size:, size:]
        if link.join is None:
            self._windows.append(_Eliminated(triangle, np.zeros((size, 0)), beside))
            return left
        earlier, later, residuals = link.join
        width = later.shape[1]
        above = np.hstack([np.zeros((size, width)), beside])
        below = np.column_stack([later, np.zeros((len(later), rest - 1)), residuals])
        if len(below):
            triangle, mirrors, scales, _ = lapack.dtpqrt(0, min(_PANEL, size), triangle, earlier)
            above, below, _ = lapack.dtpmqrt(0, mirrors, scales, above, below, trans="T")
        self._windows.append(_Eliminated(triangle, above[:, :width], above[:, width:]))
        return np.vstack([below, np.hstack([np.zeros((rest, width)), left])])


def triangle_of(blocks: Sequence[np.ndarray], columns: int) -> np.ndarray:
    """Return the square, upper triangular R whose Rᵀ R is that of all the blocks' rows."""
    factor = np.zeros((columns, columns), order="F")
    add_rows(factor, blocks)
    return factor


def add_rows(factor: np.ndarray, blocks: Sequence[np.ndarray]) -> None:
    """Take further rows into a triangle in Fortran's order, in place."""
    if count := sum(map(len, blocks)):
        rows = np.concatenate(blocks, out=np.empty((count, len(factor)), order="F"))
        panel = min(_PANEL, len(factor))
        lapack.dtpqrt(0, panel, factor, rows, overwrite_a=True, overwrite_b=True)


def _divide(triangle: np.ndarray, right: np.ndarray) -> np.ndarray:
    return solve_triangular(triangle, right, check_finite=False) if len(triangle) else right
