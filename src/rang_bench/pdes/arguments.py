"""Coordinates are passed by position, so an argument's name may promise what it will not get."""

import dis
import inspect
import re
from collections.abc import Sequence
from typing import Any

from rang_bench.errors import ComponentError, warn_once
from rang_bench.geometry import Box, Domain
from rang_bench.geometry.domain import space_of

_REQUIRED = inspect.Parameter.empty
_CARTESIAN = ("x", "y", "z")
_ANGLES = ("theta", "phi", "angle", "θ", "φ")
_GENERAL = "Write a condition that involves it as BoundaryCondition(lambda u: …) or with Robin."


def check_arguments(
    function: Any, domain: Domain, label: str, outputs: Sequence[str], unknowns: Sequence[str] = ()
) -> None:
    """Refuses `lambda t, x` on (x, t), which would swap them, and `lambda x, u` on (x, y).

    A name that may be meant, such as t for a y that stands for time, gets a warning.
    """
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # a constant, or a compiled function such as torch.sin
        return
    takes = f"{label} takes ({', '.join(signature.parameters)})"
    coordinates = domain.coordinates
    demand = f"{takes}: it must take ({', '.join(coordinates)}), in that order."
    named = {
        name: parameter.default
        for name, parameter in signature.parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }
    for name, default in named.items():
        if default is _REQUIRED and name in outputs and name not in coordinates:
            raise ComponentError(f"{demand} {name} is an output. {_GENERAL}")
    try:
        given = signature.bind(*coordinates).arguments
    except TypeError:
        raise ComponentError(demand) from None
    for name, coordinate in given.items():
        if name not in named or name == coordinate or (name, coordinate) == ("time", "t"):
            continue
        if name in coordinates:
            raise ComponentError(demand)
        if not _is_used(function, name):
            continue
        mistake = f"{demand} Its argument {name} would receive the coordinate {coordinate}."
        is_alias = name.lower() in (coordinate.lower(), 2 * coordinate.lower())  # X or xx
        if name in unknowns or (_is_of_the_solution(name, coordinates, outputs) and not is_alias):
            raise ComponentError(f"{mistake} {_GENERAL}")
        if named[name] is not _REQUIRED and named[name] is not None:  # `lambda x, k=k`, in a loop
            raise ComponentError(mistake)
        if is_alias:
            continue
        if name.lower() in (*map(str.lower, coordinates), "on_boundary", "on_initial"):
            raise ComponentError(mistake)
        if _is_doubtful(name.lower(), coordinate, domain, outputs):
            warn_once(
                f"{takes}, and its argument {name} receives the coordinate {coordinate}. If you "
                f"intend that, rename the argument to {coordinate}."
            )


def _is_of_the_solution(name: str, coordinates: Sequence[str], outputs: Sequence[str]) -> bool:
    """Whether it names an output, a derivative or the normal: U, u_x, dudn, nx."""
    u = "|".join(map(re.escape, [*outputs, *map(str.upper, outputs)]))
    x = "|".join(map(re.escape, [*coordinates, "n"]))
    normal = rf"normals?|n(ormals?)?_?({x})"
    return bool(
        re.fullmatch(rf"({u})(_?({x})+)?|d({u})(_?d?({x})+)?|grad(_?({u}))?|{normal}", name)
    )


def _is_doubtful(name: str, coordinate: str, domain: Domain, outputs: Sequence[str]) -> bool:
    """Whether it may be the normal, an output in lower case, or another kind of coordinate."""
    if name in ("n", *map(str.lower, outputs)):
        return True
    if len(domain.coordinates) == 1:
        return False
    if coordinate == "t":
        return name in _CARTESIAN
    # A Box's x and y often stand for a radius and an angle, but a Disk's do not.
    shape = space_of(domain) if domain.parameters else domain
    is_angle = name in _ANGLES and not isinstance(shape, Box)
    return coordinate in _CARTESIAN and (name in ("t", "time") or is_angle)


def _is_used(function: Any, name: str) -> bool:
    """True, in doubt."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    if code is None:
        return True
    operands = [instruction.argval for instruction in dis.get_instructions(code)]
    return any(name in (x if isinstance(x, tuple) else (x,)) for x in operands)
