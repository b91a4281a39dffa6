"""Compare collocation samplers for physics-informed neural networks.

The names below are the public API. Each is imported on first use, so that what needs no torch,
such as `generate_nodes` and `load_runs`, loads none.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rang_bench.api import load_model, run, sweep
    from rang_bench.derivatives import Field
    from rang_bench.errors import RangBenchError
    from rang_bench.geometry import Ball, Box, Disk, Domain, Polygon
    from rang_bench.networks import Network
    from rang_bench.nodes import generate_nodes
    from rang_bench.optimizers import Optimizer
    from rang_bench.pdes import PDE
    from rang_bench.pdes.conditions import (
        BoundaryCondition,
        Dirichlet,
        Final,
        Initial,
        Interface,
        Neumann,
        Observed,
        Periodic,
        Prior,
        Robin,
    )
    from rang_bench.pdes.manufactured import manufactured
    from rang_bench.readers import read_outline, read_samples
    from rang_bench.registry import register
    from rang_bench.report import load_runs
    from rang_bench.results import Result
    from rang_bench.samplers import Request, Resampler, Sampler, Weighted
    from rang_bench.schema import file_setting, setting

_HOMES = {
    "api": ("load_model", "run", "sweep"),
    "derivatives": ("Field",),
    "errors": ("RangBenchError",),
    "geometry": ("Ball", "Box", "Disk", "Domain", "Polygon"),
    "networks": ("Network",),
    "nodes": ("generate_nodes",),
    "optimizers": ("Optimizer",),
    "pdes": ("PDE",),
    "pdes.conditions": (
        "BoundaryCondition",
        "Dirichlet",
        "Final",
        "Initial",
        "Interface",
        "Neumann",
        "Observed",
        "Periodic",
        "Prior",
        "Robin",
    ),
    "pdes.manufactured": ("manufactured",),
    "readers": ("read_outline", "read_samples"),
    "registry": ("register",),
    "report": ("load_runs",),
    "results": ("Result",),
    "samplers": ("Request", "Resampler", "Sampler", "Weighted"),
    "schema": ("file_setting", "setting"),
}

__all__ = [
    "PDE", "Ball", "BoundaryCondition", "Box", "Dirichlet", "Disk", "Domain", "Field", "Final",
    "Initial", "Interface", "Network", "Neumann", "Observed", "Optimizer", "Periodic", "Polygon",
    "Prior", "RangBenchError", "Request", "Resampler", "Result", "Robin", "Sampler", "Weighted",
    "file_setting", "generate_nodes", "load_model", "load_runs", "manufactured", "read_outline",
    "read_samples", "register", "run", "setting", "sweep",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"rang_bench.{home}"), name)
    raise AttributeError(f"module 'rang_bench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
