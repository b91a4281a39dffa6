"""What made a result: the software's versions and the hardware."""

import contextlib
import functools
import platform
from importlib import metadata
from pathlib import Path

from rang_bench.derivatives.fused import jit

_PACKAGES = ("rang_bench", "torch", "numpy", "scipy", "numba", "llvmlite")


@functools.cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):  # run from a bare source tree
            found[package] = metadata.version(package)
    return found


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
