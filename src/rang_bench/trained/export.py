"""A solution as a graph of torch's own operations, which needs nothing of this package.

The graph is traced from the networks' own `forward`, so it serves for any layers, a user's too.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, fx, nn
from torch.fx.experimental.proxy_tensor import make_fx

from rang_bench.errors import RangBenchError
from rang_bench.geometry import Domain
from rang_bench.geometry.domain import spread
from rang_bench.pdes import PDE
from rang_bench.pdes.pointwise import as_columns
from rang_bench.plugins import describe_error
from rang_bench.settings import Settings
from rang_bench.trained.membership import region_of
from rang_bench.trained.polished import Polished, cuts_between
from rang_bench.training.pieces import Piece, Pieces, in_double

_TRACED_POINTS = 37
"""No layer is likely to have this width, which the trace could mistake for the number of points."""
_CHECKED_POINTS = 100
_AGREEMENT = {torch.float32: 1e-3, torch.float64: 1e-7}
"""The graph may differ from the solution by this share of its size, for rounding alone."""


def exported(run: Settings, pieces: Sequence[Piece]) -> nn.Module:
    if any(piece.correction is not None for piece in pieces):
        run = in_double(run)
    windows = [Polished(run, piece) for piece in pieces]
    for window in windows:
        if window.model.constraint is not None:
            window.model.constraint = functools.partial(_built_in, run.pde)
    domain, tensor = run.pde.domain, windows[0].model.tensor
    solution = functools.partial(_solution, windows, cuts_between(pieces))
    try:
        trace = make_fx(
            lambda points: solution(points), tracing_mode="symbolic", _allow_non_fake_inputs=True
        )
        module = _standing_alone(trace(tensor(spread(domain, _TRACED_POINTS))))
        _check(module, Pieces(run, pieces, "autograd"), domain, tensor)
    except Exception as error:  # tracing a user's code may raise anything
        raise RangBenchError(
            f"This solution cannot be exported ({describe_error(error)}). The network and any "
            "built_in must use torch operations alone, with no NumPy and no `if` on a tensor's "
            "values."
        ) from error
    return module


def _solution(windows: Sequence[Polished], cuts: Sequence[float], points: Tensor) -> Tensor:
    model = windows[0].model
    # This refuses a wrong number of columns, which the first layer might broadcast.
    points = points.reshape(points.shape[0], len(model.coordinates))
    values = _values(windows[0], points)
    for cut, window in zip(cuts, windows[1:], strict=True):
        values = torch.where(points[:, -1:] > cut, _values(window, points), values)
    if model.regions is None:
        return values
    regions, (picked, *others) = (
        region_of(model.regions, points),
        model.columns.by_region(values).unbind(1),
    )
    for k, other in enumerate(others, start=1):
        picked = torch.where(regions[:, None] == k, other, picked)
    return picked


def _values(window: Polished, points: Tensor) -> Tensor:
    values = window.model.in_all_regions(points)
    if window.piece.correction is None:
        return values
    return values + window.change_of(values, differentiable=True)


def _built_in(pde: PDE, points: Tensor) -> tuple[Tensor, Tensor]:
    """This leaves out the model's check for NaN, which a trace could not follow."""
    assert pde.built_in is not None
    parts = pde.built_in(*points.unbind(1))
    offset, factor = (as_columns(part, points, len(pde.outputs), "built_in") for part in parts)
    return offset, factor


def _standing_alone(traced: fx.GraphModule) -> fx.GraphModule:
    """Copy the graph without the tracer's state, and with the weights as buffers of its own."""
    traced.graph.eliminate_dead_code()
    graph, root, copies = fx.Graph(), nn.Module(), dict[fx.Node, fx.Node]()
    for node in traced.graph.nodes:
        if node.op == "placeholder":
            copies[node] = graph.placeholder("points")
        elif node.target is torch.ops.aten.detach.default:
            # Autograd detaches what it saves for a backward pass, which would cut the polish's
            # derivatives in the points.
            copies[node] = copies[node.args[0]]
        else:
            if node.op == "get_attr":
                root.register_buffer(node.target, getattr(traced, node.target).detach().clone())
            copies[node] = graph.node_copy(node, copies.__getitem__)
            copies[node].meta = {}
    return fx.GraphModule(root, graph, "Solution")


def _check(
    module: nn.Module, solution: Pieces, domain: Domain, tensor: Callable[[object], Tensor]
) -> None:
    """A trace follows one path through the code, so compare it with the solution at new points."""
    inside = domain.uniform(_CHECKED_POINTS, np.random.default_rng(0))
    points = tensor(inside).requires_grad_()
    values = module(points)
    (gradient,) = torch.autograd.grad(values.sum(), points)
    slopes = [solution.derivative(inside, name).sum(axis=1) for name in domain.coordinates]
    pairs = {
        "values": (values, solution.predict(inside)),
        "derivatives": (gradient, np.transpose(slopes)),
    }
    for name, (found, expected) in pairs.items():
        if (
            not abs(found.detach().numpy() - expected).max()
            <= _AGREEMENT[values.dtype] * abs(expected).max()
        ):
            raise RangBenchError(f"its trace gives other {name} than the network does")
