"""How large a solution is, told from the conditions, the data and the equation alone.

Every result changes with the problem's units as the solution does. A call of a term gives all its
components, so outputs that do not disturb each other are measured in the same calls.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Probe
from rang_bench.derivatives.calculus.channels import Index
from rang_bench.derivatives.probe import REFUSALS
from rang_bench.geometry import Domain

_SLOWEST = 2.0
"""The wavenumber, per half-extent, that is assumed where the problem shows none."""
_EXPONENTS = (-30.0, 30.0)
"""A scale is looked for between these powers of ten, which cover any sensible units."""
_HALVINGS = 36
"""So many halvings of that range give a scale to nine digits."""
_ROUNDING_OF_LEVEL = 1e-12
"""A scale below this share of its level is what rounding leaves of a constant."""
_ROUNDING_OF_ZERO = 1e-9
"""Below this share of what the other outputs suggest, a scale is a spoilt zero, such as sin π."""


class _Link(NamedTuple):
    """A component of a term, and an output that it reads."""

    component: int
    output: int


def output_levels(conditions: Sequence[Probe], outputs: int) -> np.ndarray:
    """Return the constants that best meet the given values, or else conditions such as Robin's."""
    from_values, from_any = defaultdict(list), defaultdict(list)
    for probe in conditions:
        has_derivative = probe.reading(lambda output, index: bool(index))
        at_0, at_1, at_2 = (probe.at_constant(level).T.copy() for level in (0.0, 1.0, 2.0))
        for component, output in _links(_outputs_read(probe), alone=True):
            slope = at_1[component] - at_0[component]
            next_slope = at_2[component] - at_1[component]
            if slope.any() and np.allclose(next_slope, slope, rtol=1e-2, atol=0):
                level = float(-(at_0[component] @ slope) / (slope @ slope))
                from_any[output].append(level)
                if not has_derivative[component]:
                    from_values[output].append(level)
    return np.array([np.mean(from_values[k] or from_any[k] or 0.0) for k in range(outputs)])


def output_scales(
    probes: Sequence[Probe], domain: Domain, levels: np.ndarray, waves: np.ndarray
) -> np.ndarray:
    """Return how far each output must stray from its level.

    That is the size of a random field whose effect on a residual matches what is left without it:
    a given value's distance from the level, a flux, a source, or else another output's effect.
    """
    rates = np.maximum(waves, _SLOWEST) / (np.ptp(domain.bounds, axis=1) / 2)
    terms = [_UnderRandomFields(probe, levels, rates) for probe in probes]
    outputs = range(len(levels))

    def matches(wanted: Collection[int], others: np.ndarray, alone: bool) -> dict[int, list[float]]:
        found: dict[int, list[float]] = {output: [] for output in wanted}
        for term in terms:
            for link, size in sorted(term.matches(wanted, others, alone).items()):
                found[link.output].append(size)
        return found

    on_their_own = matches(outputs, np.zeros(len(levels)), alone=True)
    direct = np.array([max(on_their_own[k], default=0.0) for k in outputs])
    direct[direct <= _ROUNDING_OF_LEVEL * np.abs(levels)] = 0
    scales = direct.copy()
    coupled = matches(outputs, scales, alone=False)
    for k in [*outputs, *outputs]:  # twice, since an output may depend on a later one
        if k not in coupled:
            coupled |= matches([k], scales, alone=False)
        if not coupled[k]:
            continue
        typical = math.exp(np.mean(np.log(coupled[k])))
        scale = direct[k] if direct[k] > _ROUNDING_OF_ZERO * typical else typical
        if scale != scales[k]:
            scales[k] = scale
            outdated = {other for term in terms for other in term.read_beside(k)}
            coupled = {j: sizes for j, sizes in coupled.items() if j not in outdated}
    return np.where(scales, scales, np.where(levels, np.abs(levels), 1.0))


def _outputs_read(probe: Probe) -> np.ndarray:
    """Return (components, outputs) booleans."""
    try:
        candidates = {partial.output for partial in probe.partials}
    except REFUSALS:
        candidates = set(range(probe.of.outputs))
    read = np.zeros((probe.at_constant().shape[1], probe.of.outputs), dtype=bool)
    for k in candidates:
        read[:, k] = probe.reading(lambda output, index, k=k: output == k)
    return read


def _links(read: np.ndarray, alone: bool) -> list[_Link]:
    """Return the links of the components that read one output `alone`, or else several."""
    chosen = read & ((read.sum(axis=1) == 1) == alone)[:, None]
    return [_Link(*pair) for pair in np.argwhere(chosen).tolist()]


class _UnderRandomFields:
    """A term, for fields whose every derivative has its typical size and a random sign."""

    def __init__(self, probe: Probe, levels: np.ndarray, rates: np.ndarray) -> None:
        self._probe, self._levels, self._rates = probe, levels, rates
        self._read = _outputs_read(probe)
        self._signs: dict[tuple[int, Index], np.ndarray] = {}

    def read_beside(self, output: int) -> set[int]:
        """Return the other outputs of the components that read this one."""
        beside = self._read[self._read[:, output]].any(axis=0)
        return set(np.flatnonzero(beside).tolist()) - {output}

    def matches(
        self, outputs: Collection[int], others: np.ndarray, alone: bool
    ) -> dict[_Link, float]:
        """Return the sizes at which these outputs double the components, where there are any.

        Meanwhile the `others` that a component reads keep their sizes.
        """
        groups: list[list[_Link]] = []
        for link in _links(self._read, alone):
            if link.output in outputs:
                fitting = (group for group in groups if not self._disturbs(link, group))
                if (group := next(fitting, None)) is None:
                    groups.append(group := [])
                group.append(link)
        return {link: size for g in groups for link, size in self._match(g, others).items()}

    def _disturbs(self, link: _Link, group: list[_Link]) -> bool:
        components, outputs = np.transpose(group)
        read = self._read
        return bool(read[link.component, outputs].any() or read[components, link.output].any())

    def _match(self, links: list[_Link], others: np.ndarray) -> Mapping[_Link, float]:
        components, outputs = np.transpose(links)

        def residuals(own: Sequence[float]) -> np.ndarray:
            sizes = others.copy()
            sizes[outputs] = own
            return self._residuals(sizes).T[components]

        left = residuals([0.0] * len(links))

        def effects(exponents: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                changes = residuals([10**exponent for exponent in exponents.tolist()]) - left
                return np.array([np.linalg.norm(change) for change in changes])

        needed = np.array([np.linalg.norm(row) for row in left])
        lowest, highest = (np.full(len(links), exponent) for exponent in _EXPONENTS)
        largest = effects(highest)
        has_match = (effects(lowest) < needed) & ~(largest < needed)
        if not has_match.any():
            return {}
        # An effect that is linear in the size tells where halving would end. Two calls confirm it.
        with np.errstate(all="ignore"):
            if_linear = highest + np.log10(needed / largest)
        low, high = _halve(lowest, highest, lambda middle: middle < if_linear)
        confirmed = (effects(low) < needed) & ~(effects(high) < needed)
        # In single precision, rounding alone could confirm it.
        if not confirmed[has_match].all() or self._probe.term.sites[0].dtype != torch.float64:
            low, high = _halve(lowest, highest, lambda middle: effects(middle) < needed)
        return {links[k]: 10 ** high[k].item() for k in np.flatnonzero(has_match)}

    def _residuals(self, sizes: np.ndarray) -> np.ndarray:
        site = self._probe.term.sites[0]

        def field(output: int, index: Index) -> Tensor:
            if (output, index) not in self._signs:
                rng = np.random.default_rng([output, len(index), *index])
                self._signs[output, index] = np.where(rng.random(len(site)) < 0.5, 1.0, -1.0)
            size = sizes[output] * math.prod(self._rates[axis] for axis in index)
            level = 0 if index else self._levels[output]
            return site.new_tensor(level + size * self._signs[output, index])

        return self._probe.residuals(field)


def _halve(
    low: np.ndarray, high: np.ndarray, is_too_low: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        below = is_too_low(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low, high
