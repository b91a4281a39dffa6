"""What an equation tells the harness."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import torch

from rang_bench.derivatives import Field, Probe, Residual, Term
from rang_bench.derivatives.device import on_cpu
from rang_bench.derivatives.tensor_code import explaining_slips
from rang_bench.errors import ComponentError, DataFileError, SettingsError
from rang_bench.geometry import Domain
from rang_bench.geometry.lattice import tensor_grid
from rang_bench.geometry.regions import Regions, divide
from rang_bench.pdes import aliasing
from rang_bench.pdes.conditions import Condition, outside
from rang_bench.pdes.pointwise import evaluate
from rang_bench.readers import Samples, read_setting
from rang_bench.registry import Component
from rang_bench.schema import file_setting

_POINTS_PER_AXIS = {1: 2001, 2: 257, 3: 51, 4: 19}
_GRID_METHODS = ("scoring_axes", "scoring_points")
SCATTERED_POINTS = 2**16


@dataclass(frozen=True)
class PDE(Component):
    """The base class of a problem: an equation, its domain and its conditions.

    A subclass must define `domain`, `residual` and `conditions`, and the rest is optional.
    Decorate it with `register` to run it. For a guide, see docs/extending.md.

    Args:
        reference: A data file to score against, in place of the PDE's own solution.
        reference_layout: Which array of that file is which, if its names do not tell (see
            docs/data-files.md).

    Attributes:
        domain: A `Domain`, given as a class attribute or a property.
        outputs: The names of the solution's components. The default is `("u",)`.
        solution: A method that gives the exact solution, for scoring. It takes one (n,) tensor
            per coordinate. For several outputs it returns a tuple, with None for any not known.
        regions: A dict of named shapes in space, between which u may have a kink or a jump (see
            docs/regions.md).
        built_in: A method that takes the coordinates and returns `(offset, factor)`, such that
            offset + factor · network meets the conditions whatever the network is. It is used
            with `network.built_in_conditions=true`.
        built_in_covers: The kinds of condition that `built_in` meets. The default is
            `("initial", "boundary")`.

    Example:
        >>> @register("heated_rod")
        ... class HeatedRod(PDE):
        ...     diffusivity: float = setting(0.1, above=0)
        ...     domain = Box(x=(0, 1), t=(0, 1))
        ...
        ...     def residual(self, u):
        ...         return u.d("t") - self.diffusivity * u.d("xx")
        ...
        ...     def conditions(self):
        ...         return [Initial(lambda x, t: torch.sin(torch.pi * x)), Dirichlet(0)]
    """

    group: ClassVar[str] = "pde"
    outputs: ClassVar[tuple[str, ...]] = ("u",)
    solution: ClassVar[Callable[..., Any] | None] = None
    built_in: ClassVar[Callable[..., Any] | None] = None
    built_in_covers: ClassVar[tuple[str, ...]] = ("initial", "boundary")

    _: KW_ONLY
    reference: str | None = file_setting()
    reference_layout: str | None = None

    if TYPE_CHECKING:

        @property
        def domain(self) -> Domain:
            """A class attribute or a property."""

        @property
        def regions(self) -> Mapping[str, Domain]:
            """The same, but optional."""

    def residual(self, u: Field) -> Residual:
        """Return the equation's residual, which is zero where the equation holds.

        The value at a point must depend on that point alone, and on no random numbers. All points
        come at once, so write `torch.where` for `if`, and `torch.exp` for `np.exp`.

        Args:
            u: The solution at n points, as a `Field`.

        Returns:
            A tensor of shape (n,), or a tuple of such tensors for a system.
        """
        raise self._missing("residual(self, u)")

    def conditions(self) -> Sequence[Condition]:
        """Return a list of the initial, boundary and data conditions (see docs/conditions.md)."""
        raise self._missing("conditions(self)")

    def unknowns(self) -> Mapping[str, float]:
        """Return a dict of the trainable coefficients' starting values. By default it is empty.

        The residual or a condition must read each of them with `u.unknown(name)`. Their final
        values are stored in `result.coefficients`.
        """
        return {}

    def scoring_axes(self) -> Sequence[np.ndarray]:
        """The test grid, of which the points inside the domain count. Empty past 4 coordinates."""
        bounds = self.domain.bounds
        count = _POINTS_PER_AXIS.get(len(bounds))
        return [np.linspace(low, high, count) for low, high in bounds] if count else []

    def own_reference(self) -> Samples | None:
        """The true solution at the test points, if it is known. An unknown output is all NaN."""
        if self.solution is None:
            return None
        points, shape = self.scoring_points()
        return Samples(points, solution_at(self, points), shape)

    def scoring_points(self) -> tuple[np.ndarray, tuple[int, ...]]:
        """The test points, and the grid's shape if they are the whole of it."""
        axes = list(self.scoring_axes())
        if not axes or grid_misleads(self):
            return aliasing.scattered(self.domain, SCATTERED_POINTS), ()
        points = tensor_grid(axes)
        inside = self.domain.contains(points)
        return points[inside], tuple(map(len, axes)) if inside.all() else ()

    def users_reference(self) -> Samples | None:
        return read_reference(self)[0]


def regions_of(pde: PDE) -> Regions | None:
    """None unless `regions` is a dict of shapes: a PDE may use that name for something else."""
    shapes = getattr(pde, "regions", None)
    if not (isinstance(shapes, Mapping) and shapes):
        return None
    if not all(isinstance(k, str) and isinstance(v, Domain) for k, v in shapes.items()):
        return None
    try:
        return divide(pde.domain, shapes)
    except SettingsError as error:
        raise ComponentError(f"{pde.label}: {error}") from None


def probe_of(pde: PDE, term: Term) -> Probe:
    """Return a probe of one of the PDE's terms that needs no model."""
    starts = {name: term.sites[0].new_tensor(start) for name, start in pde.unknowns().items()}
    untrained = _Untrained(pde.domain.coordinates, len(pde.outputs), regions_of(pde), starts)
    return Probe(untrained, term)


@dataclass(frozen=True)
class _Untrained:
    coordinates: tuple[str, ...]
    outputs: int
    regions: Regions | None
    starts: Mapping[str, torch.Tensor]

    def named_unknowns(self) -> Mapping[str, torch.Tensor]:
        return self.starts


@on_cpu()
def solution_at(pde: PDE, points: np.ndarray) -> np.ndarray:
    """(n, outputs) values of the exact solution: NaN for an output that it gives as None."""
    assert pde.solution is not None
    with explaining_slips(f"{pde.label}: solution: "):
        parts = pde.solution(*torch.tensor(points).unbind(1))
    unknown = []
    if isinstance(parts, tuple | list) and any(part is not None for part in parts):
        unknown = [k for k, part in enumerate(parts) if part is None]
        parts = [0.0 if part is None else part for part in parts]
    values = evaluate(lambda *_: parts, points, len(pde.outputs), f"{pde.label}: solution").numpy()
    values[:, unknown] = np.nan
    return values


def has_default_grid(pde: PDE) -> bool:
    """A grid that the equation chose for itself is never replaced."""
    kept = all(getattr(type(pde), name) is getattr(PDE, name) for name in _GRID_METHODS)
    return kept and bool(pde.scoring_axes())


def grid_misleads(pde: PDE) -> bool:
    """Whether the default test grid misses the domain, or aliases the solution."""
    if not has_default_grid(pde):
        return False
    domain, axes = pde.domain, pde.scoring_axes()
    return aliasing.misses_domain(domain, axes) or (
        pde.solution is not None
        and aliasing.aliases(lambda points: np.nan_to_num(solution_at(pde, points)), domain, axes)
    )


def read_reference(pde: PDE) -> tuple[Samples | None, list[str]]:
    """The user's file, with NaN for an output that it lacks, and notes on how it was read."""
    path, layout, domain = pde.reference, pde.reference_layout, pde.domain
    if path is None:
        if layout is not None:
            raise SettingsError(
                f"pde.reference_layout={layout} describes a file: give pde.reference=FILE too."
            )
        return None, []
    reading = read_setting(
        "pde.reference", path, domain.coordinates, pde.outputs, layout, partial=True
    )
    held = reading.samples
    if complaint := outside(domain, held.points) or _contradiction(held):
        raise DataFileError(f"pde.reference={path}: {complaint}")
    values = np.full((len(held.points), len(pde.outputs)), np.nan)
    values[:, [pde.outputs.index(name) for name in reading.outputs]] = held.values
    notes = [f"pde.reference: {note}" for note in reading.notes]
    return Samples(held.points, values, held.shape), notes


def _contradiction(samples: Samples) -> str:
    """A mesh may repeat a node, but two solutions in one file cannot both be the reference."""
    _, first, which = np.unique(samples.points, axis=0, return_index=True, return_inverse=True)
    gaps = np.abs(samples.values - samples.values[first][which.ravel()]).max(axis=1)
    if gaps.max() <= 1e-3 * np.abs(samples.values).max():
        return ""
    point = samples.points[gaps.argmax()].tolist()
    return f"it has different values at the point {point}. Keep one solution per file."
