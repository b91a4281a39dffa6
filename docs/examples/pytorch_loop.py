"""Use RANG in a plain PyTorch loop, on Burgers' equation. Only the lines marked RANG are new."""

import torch
from torch import nn

from rang_bench import Box, Resampler  # RANG

torch.manual_seed(0)
network = nn.Sequential(nn.Linear(2, 32), nn.Tanh(), nn.Linear(32, 32), nn.Tanh(), nn.Linear(32, 1))
optimizer = torch.optim.Adam(network.parameters(), lr=1e-2)


def residual(points):
    """u_t + u u_x − 0.02 u_xx at NumPy points. The form of u meets the conditions exactly."""
    x, t = (column.requires_grad_() for column in torch.tensor(points).float().T)
    u = -torch.sin(torch.pi * x) + t * (1 - x**2) * network(torch.stack([5 * x, t], dim=1))[:, 0]
    u_x, u_t = torch.autograd.grad(u.sum(), (x, t), create_graph=True)
    (u_xx,) = torch.autograd.grad(u_x.sum(), x, create_graph=True)
    return u_t + u * u_x - 0.02 * u_xx


resampler = Resampler("rang_m", Box(x=(-1, 1), t=(0, 1)), n=400)  # RANG
for step in range(401):
    if step % 50 == 0:  # RANG
        points = resampler.sample(residual)  # RANG
    loss = residual(points).square().mean()  # RANG
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
    if step % 100 == 0:
        near = (abs(points[:, 0]) < 0.2).mean()
        print(f"step {step:3}: loss {loss.item():.2e}, {near:.0%} of the nodes at |x| < 0.2")
