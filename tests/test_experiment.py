"""Whole runs: their bits, their files, and resuming them."""

import dataclasses
import errno
import itertools
import json
import math
import os

import filelock
import numpy as np
import pytest
import torch

from rang_bench import PDE, Box, Dirichlet, Optimizer, Sampler, experiment, register, run
from rang_bench.errors import DataFileError, RunBusy, RunInterrupted, StorageError
from rang_bench.identity import run_folder
from rang_bench.pdes.poisson import Poisson
from rang_bench.results import NewerFormatError
from rang_bench.trained import load_model
from rang_bench.training import build_problem, isolated


@register("test_nadam")
class NAdam(Optimizer):
    def build(self, parameters):
        return torch.optim.NAdam(parameters, lr=self.lr)


@register("test_no_reference")
class NoReference(PDE):
    domain = Box(x=(0, 1))

    def residual(self, u):
        return u.d("xx") + 1

    def conditions(self):
        return [Dirichlet(0)]


@register("test_wrong_reference")
class WrongReference(Poisson):
    def solution(self, x, y):
        return x + 100


@register("test_proportional")
class Proportional(Sampler):
    def sample(self, request):
        pool = request.domain.uniform(500, request.rng)
        error = request.residual(pool)
        return request.rng.choice(pool, request.n, p=error / error.sum())


def bits(result):
    arrays = result.weights() | vars(result.snapshots()) | vars(result.prediction())
    arrays |= {f"history.{k}": v for k, v in vars(result.history()).items() if k != "seconds"}
    numbers = (result.mse, result.residual_evaluations, result.notes, result.coefficients)
    return numbers, {name: array.tobytes() for name, array in arrays.items()}


def interrupt(settings, after):
    steps = itertools.count(1)
    with pytest.raises(RunInterrupted):
        experiment.run_experiment(settings, should_stop=lambda: next(steps) >= after)


def elsewhere(settings):
    return dataclasses.replace(settings, results_dir=settings.results_dir + "2")


def test_the_score_is_the_last_iterates_error_on_the_whole_grid(tiny):
    settings = tiny("schrodinger")
    result = experiment.run_experiment(settings)
    reference = settings.pde.own_reference()
    ours, true = (
        values @ [1, 1j]
        for values in (load_model(result.folder)(reference.points), reference.values)
    )
    assert result.mse == pytest.approx(np.mean(np.abs(ours - true) ** 2), rel=1e-5)
    assert result.rel_l2 == pytest.approx(np.linalg.norm(ours - true) / np.linalg.norm(true), 1e-5)
    assert (result.status, result.engine, result.iterations) == ("ok", "fused", 24)
    assert result.history().step.tolist() == list(range(25))
    assert result.snapshots().step.tolist() == [0, 5, 10, 15, 20]
    assert result.residual_evaluations == 24 * 60


def test_a_samplers_evaluations_are_counted(tiny):
    result = experiment.run_experiment(tiny(sampler="rad", sampler__pool=500))
    assert result.residual_evaluations == 24 * 60 + 4 * 500


def test_the_engines_train_alike(tiny):
    runs = [tiny("kdv", dtype="float64", engine=name) for name in ("fused", "taylor", "autograd")]
    fused, *others = (experiment.run_experiment(settings).mse for settings in runs)
    assert others == pytest.approx([fused, fused], rel=1e-9)


def test_a_seed_fixes_the_bits_and_leaves_global_state_alone(tiny):
    settings = tiny(sampler="rang_m", sampler__map_size=20)
    first = experiment.run_experiment(settings)
    torch.rand(3)
    before = (torch.get_rng_state().tolist(), np.random.get_state()[1].tolist())
    assert bits(experiment.run_experiment(elsewhere(settings))) == bits(first)
    assert (torch.get_rng_state().tolist(), np.random.get_state()[1].tolist()) == before
    assert np.float32(1e-30) * np.float32(1e-10) > 0
    assert experiment.run_experiment(dataclasses.replace(settings, seed=1)).mse != first.mse


def test_a_seed_gives_every_sampler_the_same_start(tiny):
    def start(sampler, seed):
        with isolated(seed):
            return build_problem(tiny(sampler=sampler, seed=seed)).model.trainable.values

    assert torch.equal(start("random", 3), start("rang_m", 3))
    assert not torch.equal(start("random", 3), start("random", 4))


def test_training_never_sees_the_reference(tiny):
    true, wrong = (
        experiment.run_experiment(tiny(pde, "rang_m", sampler__map_size=20))
        for pde in ("poisson", "test_wrong_reference")
    )
    assert wrong.mse > 9000
    np.testing.assert_equal(true.weights(), wrong.weights())


@pytest.mark.parametrize(
    "choice",
    [
        {"sampler": "rang_m", "sampler__map_size": 20},
        {"sampler": "lhs", "optimizer": "lbfgs"},
        {"sampler": "r3", "optimizer": "soap", "optimizer__schedule": "cosine"},
        {"sampler": "rar_d", "sampler__pool": 200, "optimizer": "adam_lbfgs"},
        {"sampler": "sobol", "sampler__resample": True, "optimizer": "test_nadam"},
        {"optimizer": "test_nadam", "dtype": "float64"},
        {"network": "modified_mlp", "network__fourier_features": 2},
        {"pde": "burgers_inverse", "optimizer": "soap"},
        {
            "pde": "burgers_inverse",
            "sampler": "rang_avg",
            "optimizer": "gauss_newton",
            "optimizer__soap_fraction": 0.5,
            "train__balance_interval": 4,
            "network__scale_outputs": True,
        },
        {"pde": "allen_cahn", "network__built_in_conditions": True},
    ],
    ids=lambda choice: "-".join(map(str, choice.values())),
)
def test_a_resumed_run_ends_with_the_same_bits(choice, tiny, caplog):
    settings = tiny(**choice)
    for after in (1, 9, 7):  # mid-interval, at a resampling, and after Adam has handed over
        interrupt(settings, after)
    assert experiment.finished(settings) is None
    steps = []
    resumed = experiment.run_experiment(settings, on_progress=lambda p: steps.append(p.step))
    assert steps[0] == 18
    assert bits(resumed) == bits(experiment.run_experiment(elsewhere(settings)))
    assert not (resumed.folder / "checkpoint.npz").exists()


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "pickle", "foreign"])
def test_a_damaged_checkpoint_is_reported_and_the_run_restarts(damage, tiny, caplog):
    settings, other = tiny(), tiny(seed=1)
    interrupt(settings, 7)
    interrupt(other, 7)
    path = run_folder(settings) / "checkpoint.npz"
    content = bytearray(path.read_bytes())
    content[content.rindex(b'"step", 7') + 8] ^= 1  # step 6
    foreign = (run_folder(other) / "checkpoint.npz").read_bytes()
    path.write_bytes(
        {"cut": content[:999], "flipped": content, "foreign": foreign}.get(damage, b"")
    )
    if damage == "pickle":
        np.savez(path, tree=np.array([{}], dtype=object))
    result = experiment.run_experiment(settings)
    assert "checkpoint is damaged" in caplog.text
    assert bits(result) == bits(experiment.run_experiment(elsewhere(settings)))


def test_a_finished_run_is_kept_unless_forced_or_damaged(tiny):
    settings = tiny()
    first = experiment.run_experiment(settings)
    assert experiment.run_experiment(settings) == first
    forced = experiment.run_experiment(dataclasses.replace(settings, force=True))
    assert forced.train_seconds != first.train_seconds
    (first.folder / "weights.npz").unlink()
    assert experiment.finished(settings) is None
    assert experiment.run_experiment(settings).mse == first.mse


def test_a_later_releases_result_is_never_overwritten(tiny):
    path = experiment.run_experiment(tiny()).folder / "result.json"
    path.write_text('{"format": 99}')
    with pytest.raises(NewerFormatError):
        experiment.run_experiment(tiny(force=True))
    assert path.read_text() == '{"format": 99}'


def test_a_full_disk_leaves_the_earlier_result_whole(tiny, monkeypatch):
    folder = experiment.run_experiment(tiny()).folder
    before, writes = {path: path.read_bytes() for path in folder.iterdir()}, itertools.count()

    def fill_up(descriptor):
        if next(writes) == 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(StorageError, match="No space left"):
        experiment.run_experiment(tiny(force=True))
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_run_has_one_worker_at_a_time(tiny):
    with filelock.FileLock(run_folder(tiny()) / ".lock"), pytest.raises(RunBusy):
        experiment.run_experiment(tiny())


@pytest.mark.parametrize("optimizer", ["adam", "soap"])
@pytest.mark.parametrize("iterations", [2, 24])
def test_a_diverged_run_stops_and_is_stored(optimizer, iterations, tiny):
    settings = tiny("kdv", optimizer=optimizer, optimizer__lr=1e30, train__iterations=iterations)
    result = experiment.run_experiment(settings)
    stored = json.loads((result.folder / "result.json").read_text(), parse_constant=pytest.fail)
    assert (stored["status"], stored["mse"], stored["rel_l2"]) == ("diverged", None, None)
    assert 1 <= result.iterations <= 2
    assert experiment.finished(settings) == result


def test_without_a_reference_the_score_is_the_residual(tiny):
    result = experiment.run_experiment(tiny("test_no_reference", dtype="float64"))
    x = np.linspace(0, 1, 1001)
    u = load_model(result.folder)(x[:, None])[:, 0]
    assert (result.metric, result.rel_l2) == ("residual", None)
    assert result.mse == pytest.approx(np.mean((np.diff(u, 2) / x[1] ** 2 + 1) ** 2), rel=0.01)


def test_a_users_reference_replaces_the_equations_own(tiny, tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("y,u,x\n0.5,3,0.1\n-0.5,4,0.2\n")
    result = experiment.run_experiment(tiny(pde__reference=str(path)))
    u = load_model(result.folder)([[0.1, 0.5], [0.2, -0.5]])[:, 0]
    assert result.mse == pytest.approx(np.mean((u - [3, 4]) ** 2), rel=1e-5)
    path.write_text("x,y,nu,u\n0,0,1,3\n0,0,2,4\n")
    with pytest.raises(DataFileError, match="different values at the point"):
        experiment.run_experiment(tiny(pde__reference=str(path)))


def test_a_sampler_that_never_gets_to_resample_is_noted(tiny, caplog):
    assert "never resamples" not in str(experiment.run_experiment(tiny()).notes)
    note = experiment.run_experiment(tiny(train__interval=24)).notes[0]
    assert "never resamples" in note
    assert note in caplog.text


def test_a_sampler_gets_real_residuals_from_its_first_call(tiny):
    assert experiment.run_experiment(tiny(sampler="test_proportional")).status == "ok"


def test_a_changed_default_neither_reuses_nor_overwrites_a_run(tiny):
    path = experiment.run_experiment(tiny()).folder / "result.json"
    path.write_text(path.read_text().replace('"optimizer.lr": 0.001', '"optimizer.lr": 0.5'))
    with pytest.raises(StorageError, match=r"optimizer\.lr=0\.5"):
        experiment.run_experiment(tiny())


def test_a_long_runs_files_stay_small(tiny):
    changes = {"train__n_pde": 3000, "train__iterations": 60, "train__interval": 1}
    result = experiment.run_experiment(tiny("schrodinger", **changes))
    assert sum(path.stat().st_size for path in result.folder.iterdir()) < 950_000
    snapshots = result.snapshots()
    assert set(range(18, 28)) | {0, 59} <= set(snapshots.step)
    assert (snapshots.count == 3000).all()


def test_a_short_precise_run_is_accurate(scratch):
    short = {"train.iterations": 500, "network.depth": 3, "train.n_pde": 500}
    result = run("convection_diffusion", "rang_avg", short, protocol="precise", seed=7)
    assert result.rel_l2 < 1e-4


def test_an_integral_is_stated_with_one_more_output(problem, scratch):
    def residual(fields):
        p, m = fields
        return p.d("x") + 4 * fields.coordinate("x") * p.value, m.d("x") - p.value

    ends = Dirichlet(lambda x: (x + 2) / 4, output="m")
    name = problem(Box(x=(-2, 2)), residual, [ends], outputs=("p", "m"))
    short = {"train.iterations": 300, "network.depth": 2, "train.n_pde": 200}
    peak = load_model(run(name, "rad", short, protocol="precise").folder)([[0.0]])[0, 0]
    assert peak == pytest.approx((2 / math.pi) ** 0.5 / math.erf(8**0.5), rel=1e-4)


def test_a_checkpoint_of_another_release_is_not_called_damaged(tiny, caplog, monkeypatch):
    settings = tiny()
    with monkeypatch.context() as patch:
        patch.setattr("rang_bench.training.checkpoint._VERSION", 3)
        interrupt(settings, 5)
    assert experiment.run_experiment(settings).status == "ok"
    assert "written by another release" in caplog.text
    assert "damaged" not in caplog.text
