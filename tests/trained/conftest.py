import dataclasses

import numpy as np
import pytest

from rang_bench.trained import TrainedModel
from rang_bench.training import isolated
from rang_bench.training.pieces import Piece, arrays_of
from rang_bench.training.problem import blank_model


@pytest.fixture
def made_up(tiny, problem):
    """Makes a model of random weights with no training, and with random steps as its estimate."""

    def make(domain, spans=(None,), polished=False, draws=3, settings=None, corners=(), **members):
        changes = {"dtype": "float64", "network__width": 5} | (settings or {})
        changes["network__built_in_conditions"] = "built_in" in members
        if changes.get("network", "mlp") not in ("mlp", "modified_mlp"):
            changes = {key: v for key, v in changes.items() if not key.startswith("network__")}
        name = problem(domain, lambda u: u[0].value, **members)
        run, rng, pieces = tiny(name, **changes), np.random.default_rng(0), []
        for seed, span in enumerate(spans):
            with isolated(seed):
                model = blank_model(Piece({}, singularities=corners).settings(run))
            size = len(model.trainable.values)
            weights = {key: value.numpy().copy() for key, value in model.state_dict().items()}
            steps = 1e-4 * rng.normal(size=(size, 1 + draws))
            piece = Piece(weights, span, error_steps=steps, singularities=corners)
            if polished:
                piece = dataclasses.replace(piece, correction=rng.normal(size=size))
            pieces.append(piece)
        return TrainedModel(run.to_config(), arrays_of(pieces), doubts=[])

    return make
