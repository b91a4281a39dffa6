"""Families with no formula for the solution, by kind. Importing this registers them."""

from rang_bench.pdes.families.ordinary import (  # noqa: F401
    flows,
    potentials,
    solids,
    transport,
    waves,
)
