"""The runs whose numbers are held, and the script that records them in `numbers.json`.

Run it only to add runs, on the machine that `numbers.json` names, and check that the difference
holds nothing but additions:

    python tests/held/runs.py
"""

import contextlib
import json
import tempfile
from importlib import metadata
from pathlib import Path
from unittest import mock

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before `machine` asks for the kernel)
import threadpoolctl
import torch

from rang_bench import identity, run
from rang_bench.config.catalog import package_catalog
from rang_bench.config.composition import compose
from rang_bench.identity import provenance
from rang_bench.optimizers import soap

NUMBERS = Path(__file__).with_name("numbers.json")
PROTOCOLS = ("paper", "released", "modern", "precise", "quick", "classic")
SAMPLERS = (
    "random_r", "good_lattice", "ff_r", "rang", "rang_m", "rad",
    "r3", "vrba", "pacmann", "importance", "rang_avg", "rang_w",
    "hammersley", "rar_g", "rar_d", "graded",
)  # fmt: skip

_ADAM = {"train.iterations": 30, "train.interval": 10}
# These steps pass through the warm-up, the decay, three resamplings and five changes of basis.
_SOAP = _ADAM | {"optimizer.warmup": 10}
# The last of six steps of Levenberg-Marquardt is one that settles.
_TWO_STAGES = _SOAP | {
    "train.iterations": 36,
    "optimizer.soap_fraction": 30 / 36,
    "train.balance_interval": 10,
}
# Every sampler keeps its own interval, and the longest is 50 steps.
_SAMPLING = {"train.iterations": 54, "optimizer.soap_fraction": 52 / 54, "pde.instance": 1}
# In single precision, rounding could change which nodes an adaptive sampler picks.
_DOUBLE = {"dtype": "float64"}
# L-BFGS is resampled and balanced once on its way.
_LBFGS = {"optimizer.interval": 10, "train.balance_interval": 10}

TRACES = {
    "paper": ("poisson", "lhs_r", "paper", _ADAM),
    "paper-adaptive": ("poisson", "rang_m", "paper", _ADAM | _DOUBLE),
    "released": ("schrodinger", "rang", "released", _ADAM | _DOUBLE),
    "modern": ("allen_cahn", "ff_r", "modern", _SOAP),
    "precise": ("burgers_inverse", "rang_avg", "precise", _TWO_STAGES),
    "classic": ("peaks", "rad", "classic", _ADAM | _DOUBLE | _LBFGS),
    "quick": ("wave_front", "random_r", "quick", _TWO_STAGES),
    **{f"quick-{name}": ("carried_pulse", name, "quick", _SAMPLING) for name in SAMPLERS},
}
ROWS = {
    "carried_pulse-rang_w": ("carried_pulse", "rang_w"),
    "wave_front-vrba": ("wave_front", "vrba"),
}
"""Whole runs of the leaderboard, on the first instance of these families."""


def machine():
    """Return all that decides how a run rounds."""
    libraries = threadpoolctl.threadpool_info()
    kernels = {pool["architecture"] for pool in libraries if pool.get("architecture")}
    packages = ("torch", "numpy", "scipy", "numba", "llvmlite")
    versions = {package: metadata.version(package) for package in packages}
    return {"processor": provenance.processor(), "blas": "+".join(sorted(kernels)), **versions}


def variants():
    """Return the variant of each protocol and sampler at full length, which covers its presets."""
    catalog = package_catalog()
    return {
        f"{protocol}-{sampler}": identity.variant(
            compose(catalog, {"pde": "allen_cahn", "sampler": sampler, "protocol": protocol})
        )
        for protocol in PROTOCOLS
        for sampler in SAMPLERS
    }


@contextlib.contextmanager
def _same_start_anywhere():
    """Remove the two places where processors differ by more than double precision's rounding.

    The weights are drawn in single precision, with a fused multiply-add if the processor has one.
    And SOAP's first Gram matrices have a null space, whose basis is left to rounding.
    """
    find_bases = soap._LayerBatch.find_bases

    def from_full_rank(batch):
        size = batch._parameters.gradient[batch._positions].square().mean()
        for gram in batch.grams:
            gram += size * (torch.arange(1, len(gram[0]) + 1) / len(gram[0])).diag()
        find_bases(batch)

    def uniform(tensor, low, high, generator=None):
        return tensor.copy_(low + (high - low) * torch.rand(tensor.shape, generator=generator))

    with (
        mock.patch.object(soap._LayerBatch, "find_bases", from_full_rank),
        mock.patch.object(torch.Tensor, "uniform_", uniform),
    ):
        yield


def trace(name, folder):
    """Train briefly, and return the loss and the error along the way."""
    pde, sampler, protocol, settings = TRACES[name]
    with _same_start_anywhere():
        result = run(
            pde, sampler, settings, protocol=protocol, estimate_error=False, results_dir=str(folder)
        )
    history = result.history()
    return {"loss": history.loss.tolist(), "mse": history.mse.tolist()}


def row(name, folder):
    """Train as `experiment=leaderboard` does, and return the columns that timing does not touch."""
    settings = {"pde.instance": 1, "seed": 1, "estimate_error": False, "results_dir": str(folder)}
    result = run(*ROWS[name], settings, protocol="quick")
    columns = ("variant", "seed", "mse", "rel_l2", "residual_evaluations")
    return {column: getattr(result, column) for column in columns}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        numbers = {
            "machine": machine(),
            "variants": variants(),
            "traces": {name: trace(name, scratch) for name in TRACES},
            "rows": {name: row(name, scratch) for name in ROWS},
        }
    NUMBERS.write_text(json.dumps(numbers, indent=1) + "\n")
