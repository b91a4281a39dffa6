"""Warnings about a PDE that is probably not stated as its author means it."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch

from rang_bench.derivatives import Kind, Objective, Term
from rang_bench.pdes.base import PDE, probe_of
from rang_bench.training.statement.equalities import find_equalities
from rang_bench.training.statement.jumps import Jump, find_jumps


def statement_notes(pde: PDE, objective: Objective) -> list[str]:
    notes: list[str] = []
    # A residual may draw random numbers, which must not move the run's own.
    with torch.random.fork_rng(devices=[]), np.errstate(all="ignore"):
        for check in (_jumps, _equalities, _idle_sides):
            try:
                notes += check(pde, objective)
            except Exception:  # a user's code may refuse made-up values, or points in a hole
                continue
    return notes


def jump_note(pde: PDE, jump: Jump) -> str:
    names = pde.domain.coordinates
    output, along = jump.partial
    derivative = f"{pde.outputs[output]}_{''.join(names[axis] for axis in along)}"
    return (
        f"The coefficient of {derivative} jumps near {place(pde, jump.points[0])}. The network is "
        "smooth there, so between two materials the flux or the force will be wrong, however small "
        "the loss. Give the PDE `regions` that meet there, joined by an Interface: see "
        "docs/regions.md. If you mean the equation as it stands, divide it by that coefficient."
    )


def equality_note(pde: PDE, points: np.ndarray) -> str:
    return (
        f"The residual has a test, such as ==, that holds at {place(pde, points[0])} but not "
        "beside it. No collocation point falls there, so the test has no effect. State a point "
        "load as an Interface (see docs/regions.md), and a boundary value as a condition."
    )


def short_label(pde: PDE, term: Term) -> str:
    return term.label.removeprefix(f"{pde.label}: ")


def place(pde: PDE, point: Sequence[float] | np.ndarray) -> str:
    return ", ".join(f"{x}={v:.4g}" for x, v in zip(pde.domain.coordinates, point, strict=True))


def _jumps(pde: PDE, objective: Objective) -> list[str]:
    return [jump_note(pde, jump) for jump in find_jumps(pde, objective.equation)[:1]]


def _equalities(pde: PDE, objective: Objective) -> list[str]:
    points = find_equalities(pde, objective.equation)
    return [equality_note(pde, points)] if len(points) else []


def _idle_sides(pde: PDE, objective: Objective) -> Iterator[str]:
    """Warn of a condition on the ends of a coordinate that is really a parameter."""
    partials = probe_of(pde, objective.equation).partials
    differentiated = {axis for partial in partials for axis in partial.along}
    for axis, name in enumerate(pde.domain.spatial_coordinates):
        if axis in differentiated:
            continue
        low, high = pde.domain.bounds[axis]
        for term in objective.conditions:
            if term.kind != Kind.BOUNDARY or term.place is None:
                continue
            # The corners of a side are also the ends of its neighbours, so they do not count.
            points, normals = term.place.spread(1)
            others = np.delete(np.arange(points.shape[1]), axis)
            off_corners = ~(points[:, others, None] == pde.domain.bounds[others]).any(axis=(1, 2))
            if (np.isclose(np.abs(normals[:, axis]), 1) & off_corners).any():
                yield (
                    f"The equation never differentiates along {name}, but "
                    f"{short_label(pde, term)} applies at an end of {name}, where it may "
                    f"contradict the equation. If {name} is a parameter, take it out of the shape "
                    f"and add it with .over_parameters({name}=({low:g}, {high:g}))."
                )
                break
