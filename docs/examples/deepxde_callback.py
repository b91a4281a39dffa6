"""Use RANG in DeepXDE, on a Poisson problem with a narrow peak.

This example needs the extra rang_bench[deepxde].
"""

import os

os.environ.setdefault("DDE_BACKEND", "pytorch")

import deepxde as dde
import numpy as np
import torch

from rang_bench.deepxde import ResamplingCallback

SHARPNESS = 50
SEED = 0


def exact(points):
    return np.exp(-SHARPNESS * (points**2).sum(axis=1, keepdims=True))


def poisson(points, u):
    r2 = points.square().sum(dim=1, keepdim=True)
    source = 4 * SHARPNESS * (SHARPNESS * r2 - 1) * torch.exp(-SHARPNESS * r2)
    laplacian = sum(dde.grad.hessian(u, points, i=i, j=i) for i in range(2))
    return (laplacian - source) / SHARPNESS


dde.config.set_random_seed(SEED)
square = dde.geometry.Rectangle([-1, -1], [1, 1])
edge = dde.icbc.DirichletBC(square, exact, lambda _, on_boundary: on_boundary)
data = dde.data.PDE(square, poisson, edge, num_domain=100, num_boundary=40)
network = dde.nn.FNN([2, 20, 20, 1], "tanh", "Glorot normal")
network.apply_feature_transform(lambda points: 5 * points)
model = dde.Model(data, network)
model.compile("adam", lr=1e-2, verbose=0)
callbacks = [ResamplingCallback("rang_m", period=50, seed=SEED)]
model.train(800, callbacks=callbacks, verbose=0)

test = square.uniform_points(10_000)
near = np.count_nonzero(np.linalg.norm(data.train_x_all, axis=1) < 0.3)
print(f"{near} nodes within 0.3 of the peak, where an even spread has 7")
print(f"mean squared error {np.mean((model.predict(test) - exact(test)) ** 2):.1e}")
