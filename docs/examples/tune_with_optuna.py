"""Tune two hyperparameters of RANG-m with Optuna. This example needs `pip install optuna`.

The budget is tiny, so that the script takes seconds. For real use, drop BUDGET and run more trials.
"""

import math
from statistics import fmean

import optuna

from rang_bench import run

BUDGET = {"train.iterations": 20, "train.interval": 10, "train.n_pde": 100, "network.width": 8}
# Report results on other seeds, because the best trial was partly lucky on these.
TUNING_SEEDS = (1000, 1001)


def objective(trial: optuna.Trial) -> float:
    settings = {
        "sampler.beta": trial.suggest_float("sampler.beta", 0, 1),
        "sampler.ratio": trial.suggest_float("sampler.ratio", 2, 200, log=True),
    }
    results = [run("poisson", "rang_m", BUDGET | settings, seed=seed) for seed in TUNING_SEEDS]
    # A diverged run has no score, and counts as the worst.
    return fmean(math.inf if one.mse is None else math.log10(one.mse) for one in results)


# With a seeded search, a second call proposes the same trials and finds their runs finished.
optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(objective, n_trials=3)
print("Best:", study.best_params)
print("On a fresh seed: MSE", run("poisson", "rang_m", BUDGET | study.best_params, seed=0).mse)
