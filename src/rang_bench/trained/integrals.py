"""Integrals of any function of a solution, with the errors of the solution and the quadrature."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Field, Probe, Residual, Term
from rang_bench.derivatives.field import view
from rang_bench.derivatives.in_torch.autograd import Differentiated
from rang_bench.derivatives.probe import Read
from rang_bench.errors import ComponentError, SettingsError
from rang_bench.geometry.domain import SLACK
from rang_bench.geometry.patches import ANY_REGION, Patch, Placed, patches_of
from rang_bench.geometry.section import Section
from rang_bench.pdes.arguments import check_arguments
from rang_bench.pdes.conditions.where import Where
from rang_bench.settings import Settings
from rang_bench.trained.polished import Polished, cuts_between
from rang_bench.trained.quadrature import Integral, Nodes, integrate
from rang_bench.training.pieces import Piece, error_squares, in_double

_MARGINS = 4 * SLACK
"""The share of the integral of |f| that is in doubt where `contains`, with its margin, has to find
an outline or an interface."""
_ROUNDING = 4 * np.finfo(float).eps
"""Elsewhere, the sum is still in doubt by a few units in the last place."""
_CHUNK = 4096
"""Points that are differentiated at once, which bounds the memory."""


class Functional:
    """The integral of a user's function of a `Field`, over a section or its boundary."""

    def __init__(
        self,
        run: Settings,
        pieces: Sequence[Piece],
        function: Callable[[Field], Residual],
        section: Section,
        on_boundary: bool,
        where: Callable[..., Any] | None = None,
    ) -> None:
        _check_takes_a_field(function, section.domain.coordinates)
        self._function, self._section, self._on_boundary = function, section, on_boundary
        self._windows = [Polished(in_double(run), piece) for piece in pieces]
        self._cuts = cuts_between(pieces)
        patches = patches_of(section, self._windows[0].model.regions, self._cuts, on_boundary)
        if where is not None:
            if not callable(where):
                raise SettingsError("where must be a function of the coordinates.")
            check_arguments(where, section.domain, "where", run.pde.outputs)
            picks = Where(where, section.domain, "where")
            patches = [_picked(patch, picks) for patch in patches]
        self.is_tuple = False
        """Whether the function returns a tuple, and not one tensor."""
        self._components: int | None = None
        self._integral = self._integrate(patches, where is not None)

    @property
    def values(self) -> np.ndarray:
        return self._integral.values

    def errors(self, assessed: Sequence[Piece]) -> np.ndarray:
        """Return the errors of the values, given the same pieces with their `error_steps`.

        The integral is linearized in the weights, so one gradient serves for any number of steps.
        Step k of every window belongs to one draw of the error, so their changes add up.
        """
        changes: Any = 0.0
        nodes = self._integral.nodes
        for k, rows in self._chunks(nodes):
            window, steps = self._windows[k], assessed[k].error_steps
            assert steps is not None
            sums = window.model.tensor(nodes.weights[rows]) @ self._at(window, nodes.take(rows))
            changes += np.array([_gradient(part, window.model.trainable) for part in sums]) @ steps
        return np.hypot(np.sqrt(error_squares(changes)), self._integral.errors)

    def _integrate(self, patches: Sequence[Patch], is_picked: bool) -> Integral:
        found = integrate(self._integrand, patches)
        if not found.nodes.weights.any():
            if is_picked:
                part = "length or area of the boundary" if self._on_boundary else "volume"
                raise SettingsError(f"where picks no {part} to integrate over.")
            raise SettingsError(f"The domain has no part at {self._section}.")
        if not np.isfinite(found.values).all():
            raise ComponentError("The integrand is NaN or infinite at some points.")
        has_regions = self._windows[0].model.regions is not None
        has_margin = patches[0].has_margin or (has_regions and patches[0].region == ANY_REGION)
        least = (_MARGINS if has_margin else _ROUNDING) * found.sizes
        return found._replace(errors=found.errors + least)

    def _integrand(self, nodes: Nodes) -> np.ndarray:
        parts = [
            (rows, self._at(self._windows[k], nodes.take(rows)).detach().numpy())
            for k, rows in self._chunks(nodes)
        ]
        values = np.zeros((len(nodes.points), self._components or 1))
        for rows, part in parts:
            values[rows] = part
        return values

    def _chunks(self, nodes: Nodes) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the nodes that count, in sets that share a window and a region."""
        counted = np.flatnonzero(nodes.weights)
        windows = np.searchsorted(self._cuts, nodes.points[counted, -1])
        for window in np.unique(windows).tolist():
            own = counted[windows == window]
            for region in np.unique(nodes.regions[own]):
                rows = own[nodes.regions[own] == region]
                for start in range(0, len(rows), _CHUNK):
                    yield window, rows[start : start + _CHUNK]

    def _at(self, window: Polished, nodes: Nodes) -> Tensor:
        """Return the (n, m) values, whose gradient is that of adding J δ to the solution."""
        model, points = window.model, window.model.tensor(nodes.points)
        plain = Differentiated(model.in_all_regions, points)
        names = self._section.domain.spatial_coordinates if self._on_boundary else ()
        normal = {name: model.tensor(nodes.normals[:, k]) for k, name in enumerate(names)}
        region = None if nodes.regions[0] == ANY_REGION else int(nodes.regions[0])

        @functools.cache
        def given(read: Read) -> Tensor:
            values = plain(read.operator, read.column)
            return values + window.change_of(values)

        def integrand(u: Field) -> Residual:
            found = self._function(view(u, normal=normal, region=region))
            self.is_tuple = isinstance(found, tuple | list)
            parts = found if isinstance(found, tuple | list) else [found]
            self._components = len(parts)
            return [_as_column(part, points) for part in parts]

        return Probe(model, Term("The integrand", integrand, (points,))).call(
            given, window.unknowns()
        )


def _as_column(part: Any, points: Tensor) -> Any:
    """Allow a constant or truth values too, which give a volume or an area."""
    if isinstance(part, int | float):
        return points.new_full([len(points)], part)
    return part.double() if isinstance(part, Tensor) and not part.is_complex() else part


def _gradient(total: Tensor, trainable: Sequence[Tensor]) -> np.ndarray:
    if not total.requires_grad:
        return np.zeros(sum(tensor.numel() for tensor in trainable))
    parts = torch.autograd.grad(total, trainable, retain_graph=True, materialize_grads=True)
    return torch.cat([part.detach().reshape(-1) for part in parts]).numpy()


def _picked(patch: Patch, picks: Where) -> Patch:
    def place(unit: np.ndarray) -> Placed:
        points, measure, normals = patch.place(unit)
        if (counted := measure != 0).any():
            measure[counted] *= picks(points[counted])
        return points, measure, normals

    return dataclasses.replace(patch, place=place)


def _check_takes_a_field(function: Any, coordinates: Sequence[str]) -> None:
    try:
        names = list(inspect.signature(function).bind("u").arguments)
    except (TypeError, ValueError):
        names = []
    if not names or names[0] in coordinates:
        raise ComponentError(
            "An integral needs a function of one Field, as in lambda u: u.value**2. "
            'u.coordinate("x") gives a coordinate, and v, w = u the outputs.'
        )
