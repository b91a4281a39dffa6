"""Each tutorial's commands and code are taken from its page, and run with smaller settings.

A new tutorial needs one test here. `maintenance.pages.follow` says which blocks of a page are run.
"""

import re
from pathlib import Path

import numpy as np
import pytest

from maintenance.pages import DOCS, commands_in, execute, follow, pictures_of
from rang_bench import load_runs


@pytest.fixture
def tutorial(scratch):
    def follow_briefly(name, overrides):
        page = DOCS / f"tutorial-{name}.md"
        variables = follow(page, overrides)
        assert pictures_of(page, Path()), "A tutorial makes the pictures that it shows."
        return variables

    return follow_briefly


def test_every_tutorial_has_a_test():
    names = [page.stem.removeprefix("tutorial-") for page in DOCS.glob("tutorial-*.md")]
    assert names
    assert [name for name in names if f"test_the_{name}_tutorial" not in globals()] == []


def test_the_paper_tutorial(tutorial, capsys):
    short = {"seed": "range(3)", "train.iterations": 10, "network.width": 8, "engine": "taylor"}
    tutorial("paper", short | {"hydra.launcher.n_jobs": 1})
    runs = load_runs("results")
    assert set(runs.protocol) == {"paper"}
    assert runs.groupby("sampler").mse.count().to_dict() == dict.fromkeys(
        ["random", "random_r", "rang", "rang_m"], 3
    )
    lowest = runs.groupby("sampler").mse.prod().idxmin()
    assert re.search(rf"^  {lowest} .* lowest$", capsys.readouterr().out, re.MULTILINE)


def test_the_pde_tutorial(tutorial):
    short = {"train.iterations": 400, "optimizer.warmup": 40, "train.n_pde": 300}
    page = tutorial("pde", short | {"network.depth": 3, "network.width": 10})
    result = page["result"]
    assert result.metric == "residual"  # so the estimate has seen no reference
    assert result.estimate_trusted
    assert page["error"] < 1e-5
    assert 0.05 < result.estimated_rel_l2 / page["error"] < 20
    assert abs(page["population"] - page["truth"][:, -1].mean()) < 10 * page["bar"] < 1e-4
    assert len(load_runs("results")) == 2  # `run` has found the command's run


def test_the_inverse_tutorial(tutorial):
    page = tutorial("inverse", {"train.iterations": 200, "network.depth": 3, "engine": "taylor"})
    assert page["cooling"].estimate_trusted
    assert page["heated"].estimate_trusted
    assert abs(page["h"] - 4) < 2 * page["error"] < 0.05
    assert np.mean(np.abs(page["q"] - page["truth"]) < 2 * page["std"]) > 0.9
    assert np.median(page["std"]) < 30


def test_the_sampler_tutorial(no_users_samplers, tutorial):
    """On three problems, among the rivals' real runs."""
    short = {"pde": "analytic,peaks,ripples", "pde.instance": 3, "sampler.weighting": 0.75}
    tutorial("sampler", short | {"results_dir": "results/leaderboard", "hydra.launcher.n_jobs": 1})
    assert list(load_runs("results/leaderboard").sampler) == ["mine"] * 3
    runs = load_runs("results/leaderboard/report/runs.csv")
    assert list(runs.sampler.value_counts()) == [3] * 17
    scores = runs.groupby("sampler").mse.prod()
    assert scores["mine"] < scores["random_r"]


def test_a_command_is_read_as_the_shell_would():
    block = "python a.py 'seed=range(3)' \\\n    plugins=docs/b.py  # why\n\npython c.py\n"
    assert commands_in(block) == [
        ["python", "a.py", "seed=range(3)", f"plugins={DOCS}/b.py"],
        ["python", "c.py"],
    ]


def test_a_stale_command_fails(scratch):
    with pytest.raises(RuntimeError, match="status 2"):
        execute(["python", "-m", "rang_bench", "pde=gone"])
    with pytest.raises(ValueError, match="make demo"):
        execute(["make", "demo"])
