"""Derivatives of the model, from those of its network."""

import functools

import torch
from torch import Tensor

from rang_bench.derivatives.calculus.channels import VALUE, Operator, of_product
from rang_bench.derivatives.device import entries
from rang_bench.derivatives.field import Source
from rang_bench.derivatives.in_torch.autograd import Differentiated
from rang_bench.derivatives.model import Model, Units


def constrained(model: Model, points: Tensor, network: Source) -> Source:
    constraint = model.constraint
    if model.units is not None:
        network = _in_units(model.units, network)
    if constraint is None:
        return network
    both = Differentiated(lambda at: torch.cat(constraint(at), dim=1), points)

    @functools.cache
    def fixed(op: Operator, column: int) -> Tensor:
        return both(op, column).detach()

    def source(op: Operator, output: int) -> Tensor:
        own = model.columns.output_of(output)  # all regions share the offset and the factor
        factor = functools.partial(fixed, column=model.outputs + own)
        return of_product(op, lambda lower: network(lower, output), factor) + fixed(op, own)

    return source


def _in_units(units: Units, network: Source) -> Source:
    offsets, scales = entries(units.offset), entries(units.scale)

    def source(op: Operator, output: int) -> Tensor:
        scaled = network(op, output) * scales[output]
        return scaled + offsets[output] if op == VALUE else scaled

    return source
