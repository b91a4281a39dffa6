"""What a sampler is given, and what it must return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

import numpy as np

from rang_bench.errors import ComponentError
from rang_bench.geometry import Domain
from rang_bench.registry import Component


def _not_given(*arguments: Any, **keywords: Any) -> NoReturn:
    raise ComponentError(
        "The sampler asks for residual_gradient or solution, which this Request was not given."
    )


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a sampler is given each time that it is asked for collocation points.

    Each point that the sampler passes to `residual` or `solution` counts as one residual
    evaluation in the run's cost, and each point passed to `residual_gradient` as d + 1.

    Attributes:
        domain: The `Domain` in which the points must lie.
        n: The budget of points.
        rng: A NumPy generator. Use no other source of randomness, or runs will not repeat.
        residual: A function from (k, d) points to the (k,) magnitudes of the PDE's residual at
            this step. They are finite and not negative.
        residual_gradient: A function from (k, d) points to the (k, d) gradient of
            `residual(points) ** 2` in the coordinates. It gives 0 where that is not finite.
        solution: A function `solution(points, derivative="")` that gives the (k, outputs) values
            of u at this step, or those of a derivative such as `"x"` or `"xt"`.
        previous: The points in use, or None at the first call.
        memory: A dict for arrays and numbers. It comes back at the next call, and is checkpointed.
        progress: A number that runs from 0 at the first call to 1 at the last.
    """

    domain: Domain
    n: int
    rng: np.random.Generator
    residual: Callable[[np.ndarray], np.ndarray]
    previous: np.ndarray | None
    memory: dict[str, Any]
    progress: float
    residual_gradient: Callable[[np.ndarray], np.ndarray] = _not_given
    solution: Callable[..., np.ndarray] = _not_given


@dataclass(frozen=True, eq=False)
class Weighted:
    """What a sampler returns to give its points weights. The loss is then the mean of weight × r².

    Args:
        points: The (n, d) points, as `sample` would return them alone.
        weights: (n,) finite numbers ≥ 0. They are used as they are, and not normalized.
    """

    points: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Sampler(Component):
    """The base class of a method that chooses collocation points. A subclass defines `sample`.

    A sampler never sees the network's weights, and keeps any state in `request.memory`. There is
    an example under `register`, and a guide in docs/extending.md.

    Attributes:
        resamples: Set this class attribute to False to be called only once, before the first step.
    """

    group: ClassVar[str] = "sampler"
    resamples: ClassVar[bool] = True

    def sample(self, request: Request) -> np.ndarray | Weighted:
        """Choose the collocation points for the next steps of training.

        Args:
            request: A `Request`, with the domain, the budget and the current residual.

        Returns:
            (n, d) points inside the domain, at most 5% over the budget, or such points `Weighted`.
        """
        raise self._missing("sample(self, request)")

    def check_domain(self, domain: Domain, n: int) -> None:
        """Override this to raise a `RangBenchError` if you cannot place `n` points in `domain`.

        It is called before any run of a sweep starts.
        """

    def steps_between_calls(self, interval: int) -> int:
        """Return the number of training steps between two calls of `sample`.

        Args:
            interval: The run's `train.interval`, which is returned unless you override this.
        """
        return interval
