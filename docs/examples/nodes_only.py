"""Fill a domain with nodes at a given spacing. This does not import torch."""

import numpy as np

from rang_bench import Box, Disk, generate_nodes

plate = Box(x=(-2, 2), y=(-1, 1)) - Disk((0, 0), 0.4)


def spacing(points):
    """The nodes are dense at the hole, and sparser away from it."""
    return 0.02 + 0.05 * (np.linalg.norm(points, axis=1) - 0.4)


nodes = generate_nodes(plate, spacing)
boundary, normals = plate.boundary(100)
print(f"plate: {len(nodes)} interior nodes, {len(boundary)} boundary points with normals")

cylinder = Disk((0, 0), 1).over_time(0, 2)
print(f"disk over time: {len(generate_nodes(cylinder, 0.1))} nodes in {cylinder.coordinates}")
