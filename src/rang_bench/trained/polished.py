"""A stored piece in plain torch: its model, and the polish that moves it along its tangent."""

from collections.abc import Sequence

import torch
from torch import Tensor

from rang_bench.settings import Settings
from rang_bench.training.pieces import Piece


class Polished:
    """The function u + J δ, where J is the Jacobian of the model u in its trainable numbers."""

    def __init__(self, run: Settings, piece: Piece) -> None:
        self.piece, self.model = piece, piece.engine(piece.settings(run), "autograd").model
        self._step: list[Tensor] = []
        if piece.correction is not None:
            self._step = self.model.trainable.split(self.model.tensor(piece.correction))

    def change_of(self, values: Tensor, differentiable: bool = False) -> Tensor:
        """Return J δ for any values that the model has computed, such as a derivative of u.

        The gradient of v · values is linear in v, so a second backward pass gives J δ. This needs
        no more of a user's network than its training did.
        """
        if not (self._step and values.requires_grad):
            return torch.zeros_like(values)
        seed = torch.zeros_like(values, requires_grad=True)
        pulled = torch.autograd.grad(
            values, self.model.trainable, seed, create_graph=True, allow_unused=True
        )
        used = [k for k, part in enumerate(pulled) if part is not None and part.requires_grad]
        if not used:
            return torch.zeros_like(values)
        gradients, steps = [pulled[k] for k in used], [self._step[k] for k in used]
        return torch.autograd.grad(
            gradients, seed, steps, retain_graph=True, create_graph=differentiable
        )[0]

    def unknowns(self) -> dict[str, Tensor]:
        return {name: u + self.change_of(u) for name, u in self.model.named_unknowns().items()}


def cuts_between(pieces: Sequence[Piece]) -> list[float]:
    """Return the times at which one window hands over. Each belongs to the earlier window."""
    return [piece.span[0] for piece in pieces[1:] if piece.span]
