"""A newcomer runs only their own sampler, and is ranked among the published runs."""

from pathlib import Path

import pytest

from rang_bench import experiment, load_runs
from rang_bench.errors import SettingsError
from rang_bench.identity import corrections
from rang_bench.report.runs.loading import merge_runs
from rang_bench.sweeps import leaderboard

pytestmark = pytest.mark.usefixtures("no_users_samplers")

BOARD = "--config-dir conf experiment=small"
ENTRY = f"{BOARD} plugins=mine.py"
SAMPLER = """
from rang_bench import Sampler, register

@register("{}")
class Mine(Sampler):
    k: float = 1.0

    def sample(self, request):
        return request.domain.uniform(request.n, request.rng)
"""


@pytest.fixture
def board(write, plan, monkeypatch, tmp_path_factory):
    """The real experiment in small, with a record of its own."""
    write("mine.py", SAMPLER.format("mine"))
    write(
        "conf/experiment/small.yaml",
        """\
        # @package _global_
        defaults: [leaderboard, _self_]
        engine: taylor
        network: {width: 3, depth: 1, scale_outputs: false, wave_layer: false}
        train: {iterations: 2, n_pde: 20, n_boundary: 3, balance_interval: null}
        hydra:
          sweeper:
            params: {pde: analytic, pde.instance: "1,2,3", sampler: "random_r,rad"}
        """,
    )
    theirs = tmp_path_factory.getbasetemp() / "rivals"  # trained once for all the tests
    for run in plan(f"{BOARD} published_runs=redo results_dir={theirs}").remaining:
        experiment.run_experiment(run.settings)
    monkeypatch.setattr(leaderboard, "RECORD", Path("record.csv"))
    merge_runs([theirs], leaderboard.RECORD)


def samplers(planned):
    return sorted(run.settings.name_of("sampler") for run in planned.runs)


def test_a_newcomer_is_ranked_among_the_published_runs(board, cli):
    done = cli(f"{ENTRY} hydra.launcher.n_jobs=1")

    assert done.code == 0, done.err
    assert "The rivals' 6 runs are published" in done.out
    assert set(load_runs("results/leaderboard").sampler) == {"mine"}
    reported = load_runs("results/leaderboard/report/runs.csv")
    assert reported.sampler.value_counts().to_dict() == {"mine": 3, "rad": 3, "random_r": 3}
    assert list(reported.seed) == list(reported["pde.instance"])
    assert set(reported[reported.sampler != "mine"].mse) == set(load_runs("record.csv").mse)


def test_who_runs_here(board, plan):
    assert samplers(alone := plan(BOARD)) == []
    assert "No sampler of yours takes part" in alone.notes[-1]
    assert len(plan(f"{BOARD} pde.instance=2").published) == 2
    assert samplers(plan(f"{BOARD} sampler=sobol")) == ["sobol"] * 3
    assert samplers(plan(ENTRY)) == ["mine"] * 3

    # RAD has a `k` too, and keeps its own.
    tuned = plan(f"{ENTRY} sampler.k=2,3 train.resample_conditions=true")
    assert (samplers(tuned), len(tuned.published)) == (["mine"] * 6, 6)

    redone = plan(f"{ENTRY} published_runs=redo")
    assert (samplers(redone), redone.published) == (sorted(["mine", "rad", "random_r"] * 3), [])

    # A rival's run that was redone here stands, and the published one gives way to it.
    experiment.run_experiment(redone.runs[-1].settings)
    after = plan(ENTRY)
    assert (len(after.runs), len(after.remaining), len(after.published)) == (4, 3, 5)


def test_published_runs_count_only_for_their_own_settings_problems_and_corrections(
    board, plan, write, monkeypatch
):
    def refusal(line):
        with pytest.raises(SettingsError, match="add published_runs=redo") as error:
            plan(line)
        return str(error.value)

    assert "train.n_pde=30, where the nearest published run has train.n_pde=20" in refusal(
        f"{ENTRY} train.n_pde=30"
    )
    assert refusal(f"{ENTRY} pde.instance=3,4").startswith("2 of the rivals' runs")
    assert "has seed=9, where" in refusal(f"{ENTRY} seed=9")
    with monkeypatch.context() as patch:
        mended = corrections.BugFix("mended", lambda settings: True)
        patch.setattr(corrections, "CORRECTIONS", (mended,))
        assert "correction.mended=true" in refusal(ENTRY)
    write(
        "own.py",
        """
        from rang_bench import register
        from rang_bench.pdes.families.analytic import Analytic

        @register("analytic")
        class Mine(Analytic): ...
        """,
    )
    assert "pde.source=" in refusal(f"{BOARD} plugins=own.py")


def test_another_processor_is_named(board, plan, monkeypatch):
    assert "published_runs=redo" not in " ".join(plan(ENTRY).notes)
    monkeypatch.setattr(leaderboard.provenance, "processor", lambda: "an abacus")
    assert "this machine has an abacus" in (note := plan(ENTRY).notes[-1])
    assert "published_runs=redo" in note


def test_what_cannot_be_entered_is_refused(plan, write):
    with pytest.raises(SettingsError, match="Choose yours with plugins= or sampler="):
        plan("experiment=leaderboard sampler.k=2")
    with pytest.raises(SettingsError, match="run it alone"):
        plan("-m experiment=leaderboard,demo")
    with pytest.raises(SettingsError, match="published_runs=yes: must be"):
        plan("experiment=leaderboard published_runs=yes")
    write("mine.py", SAMPLER.format("pacmann"))
    with pytest.raises(SettingsError, match="pacmann has the name of a rival"):
        plan("experiment=leaderboard plugins=mine.py")
