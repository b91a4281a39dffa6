"""Which engine serves a model."""

from rang_bench.derivatives.engine import Engine, Unsupported
from rang_bench.derivatives.fused import FusedEngine
from rang_bench.derivatives.in_torch.autograd import AutogradEngine
from rang_bench.derivatives.in_torch.taylor import TaylorEngine
from rang_bench.derivatives.model import Model
from rang_bench.derivatives.term import Objective
from rang_bench.errors import SettingsError

_FASTEST_FIRST: tuple[type[Engine], ...] = (FusedEngine, TaylorEngine)


def choose_engine(
    name: str, model: Model, objective: Objective, threads: int = 1
) -> tuple[Engine, list[str]]:
    """The named engine, or for `auto` the fastest that applies, and why others did not."""
    passed_over: list[str] = []
    for engine in _FASTEST_FIRST:
        if name not in ("auto", engine.name):
            continue
        try:
            return engine(model, objective, threads), passed_over
        except Unsupported as reason:
            if name != "auto":
                raise SettingsError(f"engine={name}: {reason}. Use engine=auto.") from None
            passed_over.append(f"The {engine.name} engine does not apply: {reason}.")
    return AutogradEngine(model, objective, threads), passed_over
