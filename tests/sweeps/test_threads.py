"""A run's threads, and the cores that a launcher gives it."""

import pytest

from rang_bench.errors import SettingsError
from rang_bench.sweeps import pool

SLURM = "-m seed=0,1 hydra/launcher=slurm hydra.launcher.cpus_per_task=4"


@pytest.mark.parametrize(
    ("n_jobs", "threads", "workers"), [(-1, 1, 8), (-1, 3, 2), (-2, 2, 3), (6, 2, 4), (3, 2, 3)]
)
def test_workers_share_out_the_cores(n_jobs, threads, workers, monkeypatch):
    monkeypatch.setattr(pool, "cpu_count", lambda: 8)
    assert pool.worker_count(n_jobs, threads) == workers
    with pytest.raises(SettingsError, match="threads=9: a sweep can use at most 8 cores"):
        pool.worker_count(n_jobs, 9)


@pytest.mark.parametrize(
    ("launcher", "n_jobs"),
    [
        ("basic", 1),
        ("joblib hydra.launcher.n_jobs=3", 3),
        ("submitit_local hydra.launcher.timeout_min=5", -1),
        ("submitit_local +hydra.launcher.n_jobs=3", 3),
    ],
)
def test_hydras_local_launchers_use_the_pool(plan, launcher, n_jobs):
    made = plan(f"-m hydra/launcher={launcher}")
    assert made.launcher[:2] == ("local", {"n_jobs": n_jobs})
    assert ("sets no time limit" in str(made.sweep.notices)) == ("submitit" in launcher)


def test_on_slurm_threads_follow_the_cores_unless_set_or_begun(plan):
    def threads(line):
        return {run.settings.threads for run in plan(line).runs}

    assert threads(SLURM) == {4}
    assert threads(f"{SLURM} threads=1") == {1}
    plan("seed=0").runs[0].folder.mkdir(parents=True)
    assert threads(SLURM) == {1}
    plan("seed=1 threads=4").runs[0].folder.mkdir(parents=True)
    assert threads(SLURM) == {4}


def test_on_slurm_the_cores_follow_the_threads(slurm):
    slurm.sweep(2, threads=3)
    assert slurm.arrays[-1].options["cpus-per-task"] == "3"
    with pytest.raises(SettingsError, match="threads=3 needs more cores than cpus_per_task=2"):
        slurm.sweep(2, threads=3, cpus_per_task=2)
