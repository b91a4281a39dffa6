"""What made a result: the software's versions and the hardware."""

import contextlib
import functools
import importlib
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

from rang_bench.derivatives.fused import jit

_PACKAGES = ("rang_bench", "torch", "numpy", "scipy", "numba", "llvmlite")


@functools.cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):  # run from a bare source tree
            found[package] = metadata.version(package)
    found |= {library["internal_api"]: str(library["version"]) for library in _blas_libraries()}
    return found | {"blas": blas_kernel()}


def blas_kernel() -> str:
    """Return the kernel that BLAS has chosen, such as "Haswell". Each rounds in its own way."""
    names = {each.get("architecture") or each["internal_api"] for each in _blas_libraries()}
    return " or ".join(sorted(names)) or "unknown"


def _blas_libraries() -> list[dict[str, Any]]:
    """SciPy's wheels bring their own library. Otherwise any that is loaded may be the one."""
    importlib.import_module("scipy.linalg")
    loaded = [each for each in threadpool_info() if each["user_api"] == "blas"]
    return [each for each in loaded if Path(each["filepath"]).parent.name == "scipy.libs"] or loaded


def processor() -> str:
    """With its architecture, since a virtual machine may hide the model."""
    return f"{_processor_name()} ({jit.host().name})"


@functools.cache
def _processor_name() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
