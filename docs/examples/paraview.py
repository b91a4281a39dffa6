"""Write a solution, its gradient and its residual to a file for ParaView.

This example needs `pip install meshio`.
"""

import meshio
import numpy as np
from scipy.spatial import Delaunay

from rang_bench import load_model, run

result = run("poisson_lshape", "rang_avg", protocol="precise")
model = load_model(result)

# Any mesh will do, such as meshio.read("part.msh"). Here we triangulate the L-shaped domain.
axis = np.linspace(-1, 1, 41)
points = np.array([(x, y) for x in axis for y in axis if x <= 0 or y >= 0])
triangles = Delaunay(points).simplices
x, y = points[triangles].mean(axis=1).T
triangles = triangles[(x < 0) | (y > 0)]

zeros = np.zeros((len(points), 1))  # VTK's points and vectors have three components
fields = {
    "u": model(points)[:, 0],
    "gradient": np.hstack([model.derivative(points, "x"), model.derivative(points, "y"), zeros]),
    "residual": model.residual(points)[:, 0],
}
meshio.write_points_cells(
    "solution.vtu", np.hstack([points, zeros]), [("triangle", triangles)], point_data=fields
)
print(f"Wrote solution.vtu: {len(points)} points, relative L2 error {result.rel_l2:.1e}")
