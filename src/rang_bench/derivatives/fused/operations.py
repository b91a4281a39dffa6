"""The pointwise operations that an equation may apply to u, and the code that replays them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rang_bench.derivatives.fused.emitter import Value


class Operation(NamedTuple):
    operands: int
    value: Callable[..., Value]
    slopes: Callable[..., Sequence[Any]]
    """(result, operand, …) → the result's derivative by each operand."""


def _function(name: str, slope: Callable[[Value, Value], Any]) -> Operation:
    return Operation(1, lambda a: a.libm(name), lambda y, a: [slope(y, a)])


OPERATIONS = {
    "add": Operation(2, lambda a, b: a + b, lambda y, a, b: [1, 1]),
    "sub": Operation(2, lambda a, b: a - b, lambda y, a, b: [1, -1]),
    "mul": Operation(2, lambda a, b: a * b, lambda y, a, b: [b, a]),
    "div": Operation(2, lambda a, b: a / b, lambda y, a, b: [1 / b, -y / b]),
    "neg": Operation(1, lambda a: -a, lambda y, a: [-1]),
    "pow": Operation(
        2,
        lambda a, b: a.libm("pow", b),
        lambda y, a, b: [b * a.libm("pow", b - 1), y * a.libm("log")],
    ),
    "where": Operation(
        3,
        lambda mask, a, b: mask.if_above(0, a, b),
        lambda y, mask, a, b: [0, mask, 1 - mask],
    ),
    "sigmoid": Operation(1, lambda a: 1 / (1 + (-a).libm("exp")), lambda y, a: [y * (1 - y)]),
    "abs": _function("fabs", lambda y, a: a.if_above(0, 1, (-a).if_above(0, -1, 0))),
    "sqrt": _function("sqrt", lambda y, a: 0.5 / y),
    "exp": _function("exp", lambda y, a: y),
    "log": _function("log", lambda y, a: 1 / a),
    "sin": _function("sin", lambda y, a: a.libm("cos")),
    "cos": _function("cos", lambda y, a: -a.libm("sin")),
    "sinh": _function("sinh", lambda y, a: a.libm("cosh")),
    "cosh": _function("cosh", lambda y, a: a.libm("sinh")),
    "tanh": _function("tanh", lambda y, a: 1 - y * y),
}


def replay(steps: Sequence[tuple[Any, ...]], leaf: Callable[..., Value]) -> list[Value]:
    """Every step's value at one point. `leaf(*step)` gives those that are no operation."""
    values: list[Value] = []
    for name, *operands in steps:
        if name in OPERATIONS:
            values.append(OPERATIONS[name].value(*(values[k] for k in operands)))
        else:
            values.append(leaf(name, *operands))
    return values


def replay_backwards(
    steps: Sequence[tuple[Any, ...]], values: Sequence[Value], seeds: Sequence[tuple[int, Value]]
) -> dict[tuple[Any, ...], Value]:
    """The gradient for each step that the seeded steps depend on, by reverse accumulation."""
    gradients: dict[int, Value] = {}

    def add(position: int, value: Value) -> None:
        gradients[position] = gradients[position] + value if position in gradients else value

    for position, seed in seeds:
        add(position, seed)
    for position, (name, *operands) in reversed(list(enumerate(steps))):
        if name in OPERATIONS and position in gradients:
            slopes = OPERATIONS[name].slopes(values[position], *(values[k] for k in operands))
            for operand, slope in zip(operands, slopes, strict=True):
                if steps[operand][0] not in ("number", "slot", "column"):
                    add(operand, gradients[position] * slope)
    return {steps[position]: value for position, value in gradients.items()}
