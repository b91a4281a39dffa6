"""An equation's pointwise arithmetic, recorded by calling it with stand-ins for tensors.

Whatever does not depend on the network, such as a source term, is computed by torch during the
call and enters the tape as a column of data.
"""

import functools
import numbers
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import torch
from torch import Tensor

from rang_bench.derivatives.calculus.channels import Channels
from rang_bench.derivatives.engine import Unsupported
from rang_bench.derivatives.fused.operations import OPERATIONS
from rang_bench.derivatives.in_torch.constraint import constrained
from rang_bench.derivatives.model import Model
from rang_bench.derivatives.term import Term
from rang_bench.errors import RangBenchError

Step = tuple[Any, ...]
"""(operation, earlier step, …), or a leaf: ("field", site, operator, output), ("unknown", k),
("column", k), ("slot", k) or ("number", value)."""


@dataclass(frozen=True)
class Tape:
    """Tapes that differ only in the values of their `numbers` are equal, and share a kernel."""

    steps: tuple[Step, ...] = field(compare=False)
    channels: Channels = field(compare=False)
    numbers: tuple[float, ...] = field(compare=False)
    """Those that the kernel reads as data. All others are constants in its code."""
    pattern: tuple[Any, ...]
    """The steps and the channels, with each of the `numbers` replaced by its position."""
    results: tuple[int, ...]
    sites: int
    columns: int
    slots: tuple[float, ...] = field(compare=False)
    """The values of the "slot" steps, which the kernel reads as data too."""


def record(model: Model, term: Term) -> tuple[Tape, list[Tensor]]:
    """The term's tape, and its columns of data."""
    recorder = _Recorder(len(term), uses_slots=model.has_free_bits)
    if model.has_free_bits and term.point_weights is None:
        term = replace(term, point_weights=term.sites[0].new_ones(len(term)))
    sources = [
        constrained(model, points, functools.partial(recorder.leaf, "field", site))
        for site, points in enumerate(term.sites)
    ]
    unknowns = model.named_unknowns(recorder.leaf("unknown", k) for k in range(len(model.unknowns)))
    try:
        parts = term.components(model, sources, unknowns)
        if not parts or not all(isinstance(part, _StandIn) for part in parts):
            raise Unsupported("a part of it does not depend on u")
    except RangBenchError:
        raise
    except Exception as error:  # a stand-in is no tensor; any real fault shows in the next engine
        raise Unsupported(f"{term.label} cannot be compiled ({error})") from error
    results = tuple(part.position for part in parts)
    steps = tuple(recorder.steps)
    outline = _outline(steps, model.numbers_vary or model.has_free_bits)
    sites, columns = len(term.sites), recorder.columns
    return Tape(steps, *outline, results, sites, len(columns), tuple(recorder.slots)), columns


@functools.lru_cache(maxsize=64)
def _outline(
    steps: tuple[Step, ...], numbers_vary: bool
) -> tuple[Channels, tuple[float, ...], tuple[Any, ...]]:
    """A tape's channels, numbers and pattern, which stay the same when the points change."""
    channels = Channels.carrying(step[2] for step in steps if step[0] == "field")
    positions: dict[float, str] = {}

    def blanked(part: Any) -> Any:
        if isinstance(part, tuple):
            return tuple(map(blanked, part))
        # A coefficient of 1 marks a plain derivative, and costs no multiplication.
        if numbers_vary and isinstance(part, float) and part != 1:
            return positions.setdefault(part, f"number {len(positions)}")
        return part

    pattern = blanked((steps, channels.operators, channels.coefficients))
    return channels, tuple(positions), pattern


class _Recorder:
    def __init__(self, points: int, uses_slots: bool) -> None:
        self.points, self._uses_slots = points, uses_slots
        self.slots: list[float] = []
        self.steps: dict[Step, int] = {}
        self.columns: list[Tensor] = []

    def leaf(self, *step: Any) -> Any:
        return _StandIn(self, self.steps.setdefault(step, len(self.steps)))

    def apply(self, name: str, operands: Sequence[Any]) -> "_StandIn":
        if name == "square":
            return self.apply("mul", [*operands, *operands])
        if name == "pow" and _is_small_whole(operands[1]):
            return functools.reduce(operator.mul, [operands[0]] * int(operands[1]))
        if name not in OPERATIONS or len(operands) != OPERATIONS[name].operands:
            raise Unsupported(f"it uses {name}")
        return self.leaf(name, *map(self.position, operands))

    def position(self, operand: Any) -> int:
        if isinstance(operand, numbers.Real) and self._uses_slots:
            self.slots.append(float(operand))
            operand = self.leaf("slot", len(self.slots) - 1)
        elif isinstance(operand, numbers.Real):
            operand = self.leaf("number", float(operand))
        elif isinstance(operand, Tensor):
            if operand.shape not in ((), (1,), (self.points,)):
                raise Unsupported(f"it uses a tensor of shape {tuple(operand.shape)}")
            if operand.is_complex() or operand.requires_grad:
                raise Unsupported("it uses a complex or trainable tensor of its own")
            # A copy, since the equation may go on to change its tensor in place.
            self.columns.append(operand.expand(self.points).clone())
            operand = self.leaf("column", len(self.columns) - 1)
        if not isinstance(operand, _StandIn):
            raise Unsupported(f"it uses a {type(operand).__name__}")
        return operand.position


def _is_small_whole(exponent: Any) -> bool:
    return isinstance(exponent, numbers.Real) and exponent in range(2, 9)


def _operator(name: str, swap: bool = False) -> Callable[..., "_StandIn"]:
    return lambda *operands: operands[0].recorder.apply(name, operands[:: -1 if swap else 1])


def _refuse(what: str) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        raise Unsupported(f"it uses {what}")

    return method


def _in_place(name: str) -> Callable[..., "_StandIn"]:
    def method(self: "_StandIn", other: Any) -> "_StandIn":
        # As with a tensor, every name for this value sees the change.
        self.position = self.recorder.apply(name, (self, other)).position
        return self

    return method


class _StandIn:
    """Takes a tensor's place, and notes what is done to it."""

    __array_ufunc__ = None  # makes a NumPy scalar on the left hand over to us

    def __init__(self, recorder: _Recorder, position: int) -> None:
        self.recorder, self.position = recorder, position

    __add__, __radd__, __iadd__ = _operator("add"), _operator("add", True), _in_place("add")
    __sub__, __rsub__, __isub__ = _operator("sub"), _operator("sub", True), _in_place("sub")
    __mul__, __rmul__, __imul__ = _operator("mul"), _operator("mul", True), _in_place("mul")
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", True)
    __neg__, __abs__, __itruediv__ = _operator("neg"), _operator("abs"), _in_place("div")
    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse("a comparison of u")

    def __getattr__(self, name: str) -> Any:
        if name not in {*OPERATIONS, "square"} - {"where"}:
            raise AttributeError(f"it uses .{name}")
        return lambda *others: self.recorder.apply(name, (self, *others))

    @classmethod
    def __torch_function__(
        cls, function: Any, types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> "_StandIn":
        name = function.__name__.removeprefix("__").removesuffix("__")
        stand_ins = [operand for operand in args if isinstance(operand, cls)]
        if kwargs or not stand_ins or (name == "where" and function is not torch.where):
            raise Unsupported(f"it uses {name} in a form that has no rule")
        return stand_ins[0].recorder.apply(name, args)
