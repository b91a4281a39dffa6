"""Each of the docs' examples runs as a script, and its answer is checked against a known one.

A new example needs one line in `EXPECTED`. Runs under `precise` and `auto` are cut short here.
"""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.spatial import KDTree

import rang_bench
from rang_bench.references import burgers_solution
from rang_bench.references.holes import solve_laplace
from rang_bench.results import read_result

FOLDER = Path(__file__).parents[1] / "docs" / "examples"
EXAMPLES = sorted(set(FOLDER.glob("*.py")) - {FOLDER / "deepxde_callback.py"})  # in test_deepxde.py
SHORT = {"train.iterations": 400, "network.depth": 3, "train.n_pde": 400, "optimizer.warmup": 40}

# Each function gets the script's variables, and returns whether its answer is right.
EXPECTED = {
    "coefficient_file": lambda s: abs(s.middle - np.log2(1.5)) < 1e-4 and is_fused(s.result),
    "four_holes": lambda s: error(s.result, lambda *x: solve_laplace(np.c_[x], 32)[:, 0]) < 0.03,
    "my_network": lambda s: states_its_error(s.result) and is_two_silu_layers(s.result),
    "my_optimizer": lambda s: learns_poisson(s.result),
    "my_pde": lambda s: error(s.result, heat) < 1e-5 and is_fused(s.result),
    "my_sampler": lambda s: learns_poisson(s.result) and gathers_at_the_peaks(s.result),
    "nodes_only": lambda s: fills_the_plate(s.nodes, s.spacing),
    "observations": lambda s: abs(s.result.coefficients["conductivity"] - 0.5) < 0.01,
    "predators": lambda s: np.abs(s.populations - predators(s.times[:, 0])).max() < 1e-3,
    "pytorch_loop": lambda s: solves_burgers(s.network) and s.near > 0.2,  # an even spread's share
    "robin": lambda s: error(s.cooled, pipe) < 1e-4 and abs(s.surface - radiating_pipe()) < 1e-3,
    "tune_with_optuna": lambda s: finds_the_best_stored_runs(s.study),
    "viscosities": lambda s: s.result.rel_l2 < 1e-2 and is_cole_and_hopfs(s.Viscosities()),
    "wall": lambda s: has_the_walls_flux(s.temperature) and is_fused(s.result),
}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_gives_the_right_answer(example, scratch, monkeypatch, capsys):
    assert example.stem in EXPECTED, "Say in EXPECTED what this example's answer is."
    run = rang_bench.run

    def run_briefly(pde, sampler, settings=None, **keywords):
        short = {"precise": SHORT, "auto": SHORT | {"train.tolerance": 1e-4, "network.width": 12}}
        short = short.get(keywords.get("protocol"), {})
        return run(pde, sampler, (settings or {}) | short, **keywords)

    monkeypatch.setattr(rang_bench, "run", run_briefly)
    monkeypatch.setattr("sys.argv", [str(example)])
    variables = runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    assert not re.search(r"\b(nan|inf)\b", printed)
    assert EXPECTED[example.stem](SimpleNamespace(**variables)), printed


def test_every_expectation_has_its_example():
    assert set(EXPECTED) <= {example.stem for example in EXAMPLES}


def error(result, exact):
    """The stored prediction's relative L2 error. `exact` takes one array for each coordinate."""
    prediction = result.prediction()
    true = exact(*prediction.points.astype(float).T)
    return np.linalg.norm(prediction.values[:, 0] - true) / np.linalg.norm(true)


def is_cole_and_hopfs(pde):
    x, ones = torch.linspace(-1, 1, 41).double(), torch.ones(41).double()
    return np.allclose(pde.solution(x, 0.02 * ones, ones), burgers_solution(x, 1, 0.02), atol=1e-12)


def is_fused(result):
    return result.engine == "fused"


def heat(x, t):
    return np.sin(np.pi * x) * np.exp(-0.1 * np.pi**2 * t)


def pipe(x, y):
    """u = 1 − c ln r, where 2u + u_r = 0 at r = 2."""
    return 1 - 2 / (2 * np.log(2) + 0.5) * np.log(np.hypot(x, y))


def radiating_pipe():
    """u = 1 − c ln r at r = 2, where 2u⁴ + u_r = 0."""
    return brentq(lambda u: 2 * u**4 - (1 - u) / (2 * np.log(2)), 0, 1)


def two_peaks(x, y):
    above, below = (np.exp(-50 * ((x - c) ** 2 + (y - c) ** 2)) for c in (0.3, -0.3))
    return above - below


def states_its_error(result):
    """The result is scored on the whole grid, and its prediction keeps only a part of that."""
    return result.rel_l2 == pytest.approx(error(result, two_peaks), rel=0.02)


def learns_poisson(result):
    """A few hundred steps of the paper's protocol lower the loss, but not yet the error."""
    loss = result.history().loss
    return states_its_error(result) and loss[-1] < loss[0] / 5


def predicts(model, result):
    prediction = result.prediction()
    return np.allclose(model(prediction.points), prediction.values, atol=1e-4)


def is_two_silu_layers(result):
    def network(points):
        w1, b1, w2, b2, w3, b3 = result.weights().values()
        for weight, bias in [(w1, b1), (w2, b2)]:
            points = points @ weight.T + bias
            points = points / (1 + np.exp(-points))
        return points @ w3.T + b3

    return predicts(network, result)


def gathers_at_the_peaks(result):
    nodes = result.snapshots().nodes(-1, result.bounds)
    near = KDTree([(0.3, 0.3), (-0.3, -0.3)]).query(nodes)[0] < 0.3
    return near.mean() > 2 * (2 * np.pi * 0.3**2 / 4)  # twice their share of the area


def fills_the_plate(nodes, spacing):
    """The nodes lie in the plate, about one spacing apart."""
    gaps = KDTree(nodes).query(nodes, k=2)[0][:, 1] / spacing(nodes)
    assert (np.abs(nodes) <= (2, 1)).all()
    assert np.hypot(*nodes.T).min() >= 0.4
    return 0.8 < np.median(gaps) < 1.2


def solves_burgers(network):
    """Against the Cole-Hopf solution."""
    x, t = np.random.default_rng(0).uniform((-1, 0), (1, 1), (1000, 2)).T
    output = network(torch.tensor(np.c_[5 * x, t]).float()).detach().numpy()[:, 0]
    u, true = -np.sin(np.pi * x) + t * (1 - x**2) * output, burgers_solution(x, t, 0.02)
    return np.linalg.norm(u - true) < 0.1 * np.linalg.norm(true)


def finds_the_best_stored_runs(study):
    runs = [read_result(f.parent) for f in Path().rglob("seed-100?/result.json")]
    scores = {}
    for result in runs:
        scores.setdefault(result.settings["sampler.beta"], []).append(np.log10(result.mse))
    assert len(scores) == 3
    return study.best_params["sampler.beta"] == min(scores, key=lambda beta: sum(scores[beta]))


def wall_flux(cells, time):
    """Finite volumes for the example's wall, solved exactly in time: W/m² through x = 0."""
    h = 0.15 / cells
    concrete = (np.arange(cells) + 0.5) * h < 0.1
    half, heat = h / 2 / np.where(concrete, 2, 0.04), h * np.where(concrete, 2e6, 5e4)
    links = 1 / np.r_[half[0], half[:-1] + half[1:], half[-1] + 1 / 25]
    matrix = np.diag(links[:-1] + links[1:]) - np.diag(links[1:-1], 1) - np.diag(links[1:-1], -1)
    rates, modes = np.linalg.eigh(matrix / np.sqrt(np.outer(heat, heat)))
    modes, decay = modes / np.sqrt(heat)[:, None], np.exp(-rates * time)
    response = (1 - decay) / rates - (np.exp(-time / 3600) - decay) / (rates - 1 / 3600)
    return 30 * links[0] * links[-1] * (modes[0] * modes[-1]) @ response


def has_the_walls_flux(temperature):
    times = (20_000, 86_400)
    coarse, fine = ([wall_flux(cells, time) for time in times] for cells in (150, 300))
    assert coarse == pytest.approx(fine, rel=1e-5)
    flux = -2 * temperature.derivative([(0, time) for time in times], "x")[:, 0]
    return flux == pytest.approx(fine, rel=0.02)  # the run is cut short


def predators(times):
    def rates(t, y):
        return y[0] * (1 - y[1]), y[1] * (y[0] - 1)

    return solve_ivp(rates, (0, 45), (3, 1), t_eval=times, rtol=1e-10, atol=1e-12).y.T
