"""The fused engine's buffers and calls. A training step allocates nothing."""

import functools
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives.calculus.layers import flatten_layers, input_channels
from rang_bench.derivatives.engine import Engine, Linearized, Unsupported
from rang_bench.derivatives.fused.algebra import TILE_ROWS
from rang_bench.derivatives.fused.jit import Call
from rang_bench.derivatives.fused.kernel import Mode, move_kernel, term_kernel
from rang_bench.derivatives.fused.layout import layout_of
from rang_bench.derivatives.fused.tape import Tape, record
from rang_bench.derivatives.model import Model
from rang_bench.derivatives.team import Work
from rang_bench.derivatives.term import Objective, Term

_POINTS_A_SHARE = 500
_MOST_SHARES = 32
_MOST_KEPT = 8
_MOST_KEPT_NUMBERS = 2**19


@dataclass(frozen=True)
class _Batch:
    """A term's points as the kernels read them."""

    term: Term
    tape: Tape
    inputs: list[Tensor]
    """(n, channels, features) for each site, with spare rows behind it."""
    columns: Tensor


def _with_spare_rows(jet: Tensor) -> Tensor:
    """A product reads whole tiles, so also some rows past its end."""
    return torch.cat([jet, jet.new_zeros(TILE_ROWS, *jet.shape[1:])])[: len(jet)]


class _Share:
    """What one share of the work writes to, so that it does not matter which thread takes it."""

    def __init__(self, weights: Tensor) -> None:
        self.gradient, self.scratch = torch.zeros_like(weights), weights.new_zeros(0)
        self.loss = weights.new_zeros(16, dtype=torch.float64)  # a cache line to itself
        self.sums = self.gradient.numpy(), self.loss.numpy()

    def clear(self) -> None:
        for array in self.sums:
            array.fill(0)


class FusedEngine(Engine):
    name = "fused"
    chunk = 32_768

    def __init__(self, model: Model, objective: Objective, threads: int = 1) -> None:
        super().__init__(model, objective, threads)
        values = model.trainable.values
        if values.device.type != "cpu":
            raise Unsupported("it runs on the CPU only")
        self._encoding, layers = flatten_layers(model.network)
        self._layout = layout_of(model, layers)
        for term in objective.terms:
            record(model, term)
        self._weights = values.new_zeros(self._layout.size)
        self._shares = [_Share(self._weights)]
        self._in_use: dict[tuple[int, ...], _Batch] = {}
        self._recent: list[_Batch] = []
        """A sampler's map, and the points that are scored, come again and again."""
        self._training: Work = []
        self._gradients: dict[Term, Work] = {}
        """Each term's part of that. A condition's outlasts a resampling."""
        self._rows: tuple[Work, np.ndarray, np.ndarray] | None = None

    def _terms_changed(self) -> None:
        self._in_use = {_key(term): self._batch(term) for term in self.terms}
        self._training, self._rows = [], None

    def loss_and_gradient(self) -> float:
        if not self._training:
            self._gradients = {
                term: self._gradients.get(term) or self._work(self._batch(term), term, "gradient")
                for term in self.terms
            }
            work = _joined(self._gradients.values())
            self._training = [[self._shares[k].clear, *calls] for k, calls in enumerate(work)]
        self.model.trainable.reattach()
        self._run(self._training)
        gradient, loss = self._shares[0].sums
        for share in self._shares[1 : len(self._training)]:  # in order, so that a run repeats
            gradient += share.sums[0]
            loss += share.sums[1]
        self._unpack()
        return float(loss[0])

    def evaluate(self, term: Term) -> np.ndarray:
        batch = self._batch(term)
        output = self._weights.new_empty(len(term), len(batch.tape.results))
        self._run(self._work(batch, term, "residual", output))
        return output.numpy()

    def _all_rows(self) -> np.ndarray:
        work, residuals, factors = self._rows = self._rows or self._plan_rows()
        self._run(work)
        return residuals * factors

    def _plan_rows(self) -> tuple[Work, np.ndarray, np.ndarray]:
        """Gauss-Newton asks for the rows a dozen times at each set of points."""
        terms = self.terms
        batches = list(map(self._batch, terms))
        weights = [
            np.tile(term.factors(len(batch.tape.results)), len(term))
            for term, batch in zip(terms, batches, strict=True)
        ]
        residuals = self._weights.new_empty(sum(map(len, weights)))
        outputs = residuals.split(list(map(len, weights)))
        work = _joined(
            self._work(batch, term, "residual", output.view(len(term), -1))
            for term, batch, output in zip(terms, batches, outputs, strict=True)
        )
        return work, residuals.numpy(), np.sqrt(np.concatenate(weights))

    def linearize(self, term: Term) -> Linearized:
        whole = self._batch(term)

        def write(points: slice, out: Tensor) -> None:
            inputs = [jet[points] for jet in whole.inputs]
            batch = _Batch(term, whole.tape, inputs, whole.columns[points])
            self._run(self._work(batch, term, "jacobian", out))

        return Linearized(len(whole.tape.results), write)

    def _run(self, work: Work) -> None:
        self._pack()
        self.team.run(work)

    @functools.cached_property
    def _pack(self) -> Call:
        return self._move(self._weights, self.model.trainable.values, self._layout.moves()[0])

    @functools.cached_property
    def _unpack(self) -> Call:
        packed = self._shares[0].gradient
        return self._move(self.model.trainable.gradient, packed, self._layout.moves()[1])

    def _move(self, target: Tensor, source: Tensor, pairs: np.ndarray) -> Call:
        kernel = move_kernel(self._layout.vectors)
        return Call(kernel, len(pairs), target, source, torch.from_numpy(pairs))

    def _batch(self, term: Term) -> _Batch:
        if _key(term) in self._in_use:
            return self._in_use[_key(term)]
        for position, batch in enumerate(self._recent):
            if _is_same(batch.term, term):
                self._recent.append(self._recent.pop(position))
                return replace(batch, term=term)
        generator, batch = torch.get_rng_state(), self._new_batch(term)
        small = sum(jet.numel() for jet in batch.inputs) <= _MOST_KEPT_NUMBERS
        if small and generator.equal(torch.get_rng_state()):  # a term that draws must draw again
            self._recent = [*self._recent, batch][-_MOST_KEPT:]
        return batch

    def _new_batch(self, term: Term) -> _Batch:
        (tape, data), like = record(self.model, term), self._weights
        jets = [input_channels(tape.channels, points, self._encoding) for points in term.sites]
        columns = torch.stack([c.to(like) for c in data], dim=1) if data else like.new_zeros(0)
        return _Batch(term, tape, list(map(_with_spare_rows, jets)), columns)

    def _work(self, batch: _Batch, term: Term, mode: Mode, output: Tensor | None = None) -> Work:
        """A range of the points for each share. Only a gradient has no `output`."""
        work: Work = []
        kernel, weights = term_kernel(self._layout, batch.tape, mode), self._weights
        components = len(batch.tape.results)
        # Values and derivatives are asked for as copies of the equation, whose balance may not fit.
        factors = np.ones(components) if mode == "residual" else term.factors(components)
        factors = np.sqrt(factors) if mode == "jacobian" else factors
        scale = weights.new_tensor([*factors, *batch.tape.numbers, *batch.tape.slots])
        for k, (start, stop) in enumerate(_ranges(len(batch.inputs[0]), self.team.size)):
            if k == len(self._shares):
                self._shares.append(_Share(weights))
            share = self._shares[k]
            if len(share.scratch) < kernel.scratch:
                share.scratch = weights.new_zeros(kernel.scratch)
            out = share.gradient if output is None else output[start:]
            buffers = (share.loss, weights, batch.columns[start:], share.scratch, out, scale)
            inputs = (jet[start:] for jet in batch.inputs)
            work.append([Call(kernel.run, stop - start, *buffers, *inputs)])
        return work


def _joined(works: Iterable[Work]) -> Work:
    """Each share makes its calls of the first, then those of the second, and so on."""
    shares = itertools.zip_longest(*works, fillvalue=())
    return [list(itertools.chain(*parts)) for parts in shares]


def _ranges(count: int, threads: int) -> Iterator[tuple[int, int]]:
    """Many points make several shares for each thread, since one core may be the slower."""
    turns = min(count // _POINTS_A_SHARE, _MOST_SHARES) // threads if threads > 1 else 1
    shares = min(max(turns, 1) * threads, count)
    return itertools.pairwise(count * k // shares for k in range(shares + 1) if shares)


def _key(term: Term) -> tuple[int, ...]:
    """The same whatever the term's weight. A batch holds its term, so the ids stay taken."""
    return id(term.residual), id(term.sites), id(term.point_weights)


def _is_same(one: Term, other: Term) -> bool:
    same = one.residual == other.residual and one.point_weights is other.point_weights
    return same and all(map(torch.equal, one.sites, other.sites))
