"""The Field that an equation sees, and the engines that compute its derivatives."""

from rang_bench.derivatives.choice import choose_engine
from rang_bench.derivatives.engine import Engine
from rang_bench.derivatives.field import Field, Residual
from rang_bench.derivatives.model import Model, Parameters
from rang_bench.derivatives.probe import Probe
from rang_bench.derivatives.solution import Solution
from rang_bench.derivatives.term import Kind, Objective, Term

__all__ = [
    "Engine",
    "Field",
    "Kind",
    "Model",
    "Objective",
    "Parameters",
    "Probe",
    "Residual",
    "Solution",
    "Term",
    "choose_engine",
]
