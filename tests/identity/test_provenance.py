"""A run records what decides its rounding."""

import os
import platform
import subprocess
import sys

import pytest

from rang_bench.experiment import run_experiment
from rang_bench.identity import provenance


def test_the_kernel_is_scipys_and_not_numpys(monkeypatch):
    common = {"user_api": "blas", "internal_api": "openblas", "version": "1"}
    loaded = [
        common | {"filepath": "/numpy.libs/libscipy_openblas64_.so", "architecture": "Haswell"},
        common | {"filepath": "/scipy.libs/libscipy_openblas.so", "architecture": "SkylakeX"},
    ]
    monkeypatch.setattr(provenance, "threadpool_info", lambda: loaded)
    assert provenance.blas_kernel() == "SkylakeX"


def test_a_run_records_the_kernel(tiny):
    versions = run_experiment(tiny(engine="autograd", train__iterations=1)).versions
    assert versions["blas"] == provenance.blas_kernel() != "unknown"
    assert {"torch", "numpy", "scipy", "numba", "llvmlite"} <= versions.keys()


def test_a_kernel_that_the_environment_forces_is_seen():
    if platform.machine() != "x86_64" or "openblas" not in provenance.versions():
        pytest.skip("Only OpenBLAS on x86 has this kernel.")
    code = "from rang_bench.identity import provenance; print(provenance.versions()['blas'])"
    environment = os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"Nehalem\n"
