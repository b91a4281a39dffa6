"""Domains with named coordinates. No torch; SciPy is imported where it is needed.

The shapes that operations make register themselves with `domain.result_of` when they are imported.
A fingerprint holds a shape's pickle, so no shape may change its module or its attributes.
"""

from rang_bench.geometry import (  # noqa: F401
    blocks,
    composite,
    extrusion,
    parameters,
    solid,
    space_time,
)
from rang_bench.geometry.ball import Ball
from rang_bench.geometry.box import Box
from rang_bench.geometry.domain import Domain
from rang_bench.geometry.planar import Disk, Polygon

__all__ = ["Ball", "Box", "Disk", "Domain", "Polygon"]
