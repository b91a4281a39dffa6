import hashlib
import json

import numpy as np
import pytest

from rang_bench.results import History, Prediction, Snapshots, Summary, folder_of, write_result


def store_run(
    root,
    sampler="random",
    seed=0,
    mse=1e-3,
    *,
    pde="toy",
    settings=None,
    coordinates="xt",
    outputs=("u",),
    metric="error",
    layout="grid",
    curve=None,
    cost=100,
    coefficients=None,
    nodes=30,
    snapshots=3,
    points=400,
    estimate=None,
    trusted=True,
    weights=None,
):
    """Store a made-up run. `mse=None` is a diverged one; `curve` is its score every 100 steps."""
    flat = {"pde": pde, "sampler": sampler, "protocol": "paper", "train.n_pde": 100}
    flat |= settings or {}
    variant = hashlib.sha256(json.dumps(flat, sort_keys=True).encode()).hexdigest()[:12]
    rng, d = np.random.default_rng(seed), len(coordinates)
    if curve is None:
        curve = [1.0, 0.5] if mse is None else np.geomspace(1, max(mse, 1e-30), 11)
    step = 100 * np.arange(len(curve))
    history = History(
        step=step,
        mse=np.array(curve),
        loss=np.array(curve),
        seconds=step / 50,
        residual_evaluations=step * cost,
    )
    side = max(2, round(points ** (1 / d)))
    test = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * d, indexing="ij"), -1).reshape(-1, d)
    if layout == "scattered":
        test = np.random.default_rng(0).random((points, d))
    if layout != "grid":
        test = test[np.linalg.norm(test[:, :2] - 0.5, axis=1) > 0.2]
    exact = np.sin(4 * test[:, :1] + np.arange(len(outputs))) * np.exp(-test[:, -1:])
    prediction = Prediction(
        points=test.astype("f4"),
        values=(exact + np.sqrt(np.nan if mse is None else mse) * test[:, -1:]).astype("f4"),
        reference=exact.astype("f4")[:, : len(outputs) * (metric == "error")],
        shape=np.array([side] * d * (layout == "grid"), dtype=int),
        error=np.empty((0, 0)) if estimate is None else estimate * (1 + exact).astype("f4"),
    )
    grid = (snapshots, 48, 64) if d == 2 else (snapshots, 0, 0)
    field = np.sin(np.indices(grid).sum(axis=0) / 9).astype("f2")
    stored = Snapshots(
        step=100 * np.arange(snapshots),
        count=np.full(snapshots, nodes),
        stored=np.full(snapshots, nodes),
        positions=rng.integers(0, 65536, (snapshots * nodes, d), dtype="u2"),
        field=field,
        log_residual=field - 2,
    )
    summary = Summary(
        pde=pde,
        sampler=sampler,
        protocol=flat["protocol"],
        seed=seed,
        variant=variant,
        status="diverged" if mse is None else "ok",
        metric=metric,
        mse=mse,
        rel_l2=None if mse is None or metric == "residual" else mse**0.5,
        estimated_rel_l2=estimate,
        output_estimated_rel_l2=dict.fromkeys(outputs if estimate else (), estimate),
        estimate_trusted=None if estimate is None else trusted,
        estimate_doubt=None if trusted else "too_far",
        iterations=int(step[-1]),
        train_seconds=step[-1] / 50,
        cpu_seconds=step[-1] / 60,
        residual_evaluations=int(step[-1] * cost),
        coefficients=coefficients or {},
        engine="fused",
        notes=[],
        coordinates=list(coordinates),
        bounds=[[0.0, 1.0]] * d,
        outputs=list(outputs),
        settings=flat,
        config={},
        versions={"blas": "OpenBLAS 0.3 (Haswell)"},
        hardware="a test",
    )
    folder = folder_of(root, "any", "any", "any", variant, seed)
    return write_result(folder, summary, (history, stored, prediction), weights or {})


@pytest.fixture(scope="session")
def store():
    return store_run
