"""When to resample, and from which residual. Importing this package registers every sampler."""

from rang_bench.samplers.base import Request, Sampler, Weighted
from rang_bench.samplers.good_lattice import GoodLattice
from rang_bench.samplers.graded import Graded
from rang_bench.samplers.importance import Importance
from rang_bench.samplers.pacmann import PACMANN
from rang_bench.samplers.pool import RAD, RARD, RARG
from rang_bench.samplers.r3 import R3
from rang_bench.samplers.rang import FF, FFR, Rang, RangM
from rang_bench.samplers.rang_avg import RangAvg, RangW
from rang_bench.samplers.resampler import Resampler
from rang_bench.samplers.uniform import (
    Grid,
    Halton,
    Hammersley,
    LatinHypercube,
    LatinHypercubeR,
    Random,
    RandomR,
    Sobol,
)
from rang_bench.samplers.vrba import VRBA

__all__ = [
    "FF",
    "FFR",
    "PACMANN",
    "R3",
    "RAD",
    "RARD",
    "RARG",
    "VRBA",
    "GoodLattice",
    "Graded",
    "Grid",
    "Halton",
    "Hammersley",
    "Importance",
    "LatinHypercube",
    "LatinHypercubeR",
    "Random",
    "RandomR",
    "Rang",
    "RangAvg",
    "RangM",
    "RangW",
    "Request",
    "Resampler",
    "Sampler",
    "Sobol",
    "Weighted",
]
