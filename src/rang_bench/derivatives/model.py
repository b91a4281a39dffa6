"""All that is trained: the network, the conditions built into its output, and the unknowns."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from rang_bench.derivatives.device import entries
from rang_bench.derivatives.field import Columns, region_index
from rang_bench.geometry.regions import Regions

Constraint = Callable[[Tensor], tuple[Tensor, Tensor]]
"""(n, d) points → (offset, factor), each (n, outputs): u = offset + factor · network."""


class Parameters(list[Tensor]):
    """Trainable tensors that are views into one vector, as their gradients are into another."""

    def __init__(self, tensors: Iterable[Tensor]) -> None:
        super().__init__(tensors)
        self.values = torch.cat([tensor.detach().reshape(-1) for tensor in self])
        self.gradient = torch.zeros_like(self.values)
        self._views = list(
            zip(self, self.split(self.values), self.split(self.gradient), strict=True)
        )
        self.reattach()

    def split(self, vector: Tensor) -> list[Tensor]:
        """Views of a flat vector, shaped like the parameters."""
        pieces = vector.split([tensor.numel() for tensor in self])
        return [piece.view(tensor.shape) for piece, tensor in zip(pieces, self, strict=True)]

    def reattach(self) -> None:
        """Undo an optimizer's `p.data = …` or `zero_grad()`, which would cut the link."""
        for tensor, value, gradient in self._views:
            if tensor.data_ptr() != value.data_ptr():
                tensor.data = value.copy_(tensor.detach())
            if tensor.grad is not gradient:
                tensor.grad = gradient


class Units(nn.Module):
    """u = offset + scale · network, and an unknown = its unit · what is trained in its place."""

    offset: Tensor
    scale: Tensor
    of_unknowns: Tensor

    def __init__(self, outputs: int, starts: Iterable[float]) -> None:
        super().__init__()
        sizes = [abs(start) or 1.0 for start in starts]
        self.register_buffer("offset", torch.zeros(outputs, dtype=torch.float64))
        self.register_buffer("scale", torch.ones(outputs, dtype=torch.float64))
        self.register_buffer("of_unknowns", torch.tensor(sizes, dtype=torch.float64))


class Model(nn.Module):
    numbers_vary = False
    """Whether kernels read the terms' numbers as data, so that one serves a family, or all windows.

    LLVM rounds some expressions differently then, which would change the bits of released runs.
    """
    has_free_bits = False
    """Whether no released run depends on its rounding, so that kernels may be more general.

    Each number in a term then has a slot of its own, even a 1, and all points have weights.
    """

    def __init__(
        self,
        network: nn.Module,
        coordinates: Sequence[str],
        outputs: int,
        constraint: Constraint | None = None,
        unknowns: Mapping[str, float] | None = None,
        scaled: bool = False,
        regions: Regions | None = None,
    ) -> None:
        """The network must have its final dtype and device. A `scaled` model has `units`.

        With regions, the network has all the outputs once for each: see `Columns`.
        """
        super().__init__()
        self.network = network
        self.coordinates = tuple(coordinates)
        self.outputs = outputs
        self.regions, self.columns = regions, Columns.of(outputs, regions)
        self.constraint = constraint
        like = next(network.parameters())
        self.unknown_names = tuple(unknowns or ())
        starts = list((unknowns or {}).values())
        self.units = Units(len(self.columns), starts).to(like) if scaled else None
        in_units = [math.copysign(start != 0, start) for start in starts] if scaled else starts
        self.unknowns = nn.ParameterList(map(like.new_tensor, in_units))
        self.trainable = Parameters(p for p in self.parameters() if p.requires_grad)

    def forward(self, points: Tensor) -> Tensor:
        """(n, outputs): the solution, each point with the outputs of its own region."""
        values = self.in_all_regions(points)
        if self.regions is None:
            return values
        by_region = self.columns.by_region(values)
        return by_region[torch.arange(len(points)), region_index(self.regions, points)]

    def in_all_regions(self, points: Tensor) -> Tensor:
        """Return the (n, columns) values. Each column is smooth across interfaces."""
        values = self.network(points)
        if self.units is not None:
            values = self.units.offset + self.units.scale * values
        if self.constraint is None:
            return values
        offset, factor = self.constraint(points)
        if self.regions is not None:
            offset, factor = map(self.columns.in_every_region, (offset, factor))
        return offset + factor * values

    @property
    def weights(self) -> list[Tensor]:
        """The trainable tensors of the network. Those of the unknowns follow them."""
        return self.trainable[: len(self.trainable) - len(self.unknowns)]

    def named_unknowns(self, trained: Iterable[Any] | None = None) -> dict[str, Tensor]:
        """Their values, from the trained numbers or from stand-ins for those."""
        values = list(self.unknowns if trained is None else trained)
        if self.units is not None:
            values = list(map(operator.mul, values, entries(self.units.of_unknowns)))
        return dict(zip(self.unknown_names, values, strict=True))

    def tensor(self, values: object) -> Tensor:
        """`values` in the model's dtype, on its device."""
        like = self.trainable.values
        return torch.as_tensor(values, dtype=like.dtype, device=like.device)
