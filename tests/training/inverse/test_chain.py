"""The chain's factor against the dense least-squares problem that it stands for."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from rang_bench.training.inverse.chain import Chain, Join, Link, Root

SIZES = (5, 3, 4)


def chain_and_rows(unknowns, joined=2):
    rng, links, rows = np.random.default_rng(0), [], []
    starts, width = np.cumsum([0, *SIZES]), sum(SIZES) + unknowns + 1

    def placed(block, *columns):
        whole = np.zeros((len(block), width))
        whole[:, np.concatenate(columns)] = block
        rows.append(whole)

    rest = np.arange(sum(SIZES), width)
    for k, size in enumerate(SIZES):
        own, join = np.arange(starts[k], starts[k + 1]), None
        diagonal, residuals = rng.uniform(0.1, 1, size), rng.normal(size=size)
        block = rng.normal(size=(4, size + unknowns + 1))
        placed(np.column_stack([np.diag(diagonal), residuals]), own, rest[-1:])
        placed(block, own, rest)
        if k + 1 < len(SIZES):
            parts = [30 * rng.normal(size=(joined, count)) for count in (size, SIZES[k + 1], 1)]
            join = Join(parts[0], parts[1], parts[2][:, 0])
            placed(np.hstack(parts), np.arange(starts[k], starts[k + 2]), rest[-1:])
        links.append(Link(diagonal, residuals, [block], join))
    shared = rng.normal(size=(unknowns, unknowns + 1))
    placed(shared, rest)
    return Chain(links, shared), np.vstack(rows)


@pytest.mark.parametrize(("unknowns", "joined"), [(2, 2), (0, 2), (1, 0)])
def test_the_step_and_the_covariance_are_those_of_the_dense_problem(unknowns, joined):
    chain, rows = chain_and_rows(unknowns, joined)
    slopes, residuals = rows[:, :-1], rows[:, -1]
    step = np.linalg.lstsq(slopes, -residuals, rcond=None)[0]
    steps, moves = chain.step()
    np.testing.assert_allclose(np.concatenate([*steps, moves]), step, atol=1e-10)
    assert chain.promise == pytest.approx(np.square(slopes @ step).sum())

    roots = [chain.shared_root(), *(root.whole for _, root in chain.roots())][::-1]
    found = block_diag(*(root @ root.T for root in roots))
    covariance = np.linalg.inv(slopes.T @ slopes)
    np.testing.assert_allclose(found, np.where(found, covariance, 0), atol=1e-10)


def test_promoted_columns_carry_the_covariance_between_windows():
    chain, rows = chain_and_rows(2)
    roots = chain.roots(lambda number, root: Root(root.whole, root.own[:, :0]))
    parts = [chain.shared_root(), *(root.shared for _, root in roots)][::-1]
    whole = np.vstack([np.pad(p, [(0, 0), (0, parts[0].shape[1] - p.shape[1])]) for p in parts])
    covariance = np.linalg.inv(rows[:, :-1].T @ rows[:, :-1])
    np.testing.assert_allclose(whole @ whole.T, covariance, atol=1e-10)
