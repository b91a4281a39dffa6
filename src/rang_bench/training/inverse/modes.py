"""The posterior as a few independent modes, which are the same random numbers in every window."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import svd

from rang_bench.training.inverse.chain import Chain, Root
from rang_bench.training.inverse.segment import Segment

_LEFT_OUT = 1e-3
"""The share of a point's variance that the modes may lack, in the mean over a window."""
_LEAST_VARIANCE = 0.01
"""Of an output's mean variance. Beside a condition there is next to none to take a share of."""
_FADED = 1e-10
"""A mode's share of a window's variance below which it is stored as zeros, which take no room."""


def modes_of(segments: Sequence[Segment], chain: Chain) -> tuple[list[np.ndarray], np.ndarray]:
    """Return roots of the covariance with the same columns: of each window's c, and of θ."""

    def promote(number: int, root: Root) -> Root:
        shared, own = map(segments[number].changes, root)
        variances = np.square(shared).sum(axis=2) + np.square(own).sum(axis=2)
        variances += _LEAST_VARIANCE * variances.mean(axis=0) + 1e-300
        sizes = np.sqrt(variances * len(variances))[..., None]
        _, strengths, turn = svd((own / sizes).reshape(variances.size, -1), check_finite=False)
        count = int((np.cumsum(strengths[::-1] ** 2) > _LEFT_OUT).sum())
        is_alive = np.square(shared / sizes).sum(axis=(0, 1)) > _FADED
        turned = root.own @ turn.T
        return Root(np.hstack([root.shared * is_alive, turned[:, :count]]), turned[:, count:])

    roots = [root.shared for _, root in chain.roots(promote)][::-1]
    count = max(roots[0].shape[1], 1)

    def padded(root: np.ndarray) -> np.ndarray:
        return np.pad(root, [(0, 0), (0, count - root.shape[1])])

    return list(map(padded, roots)), padded(chain.shared_root())
