"""A newcomer runs only their own sampler, and is ranked among the published runs."""

import json
from pathlib import Path

import pytest

from rang_bench import experiment, load_runs
from rang_bench.errors import SettingsError
from rang_bench.identity import corrections, provenance
from rang_bench.plugins import read_plugins
from rang_bench.report.runs.loading import merge_runs
from rang_bench.sweeps import launch, leaderboard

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
def board(write, plan, tmp_path_factory):
    """The real experiment in small, with a record of its own."""
    write("mine.py", SAMPLER.format("mine"))
    write(
        "conf/experiment/small.yaml",
        """\
        # @package _global_
        defaults: [leaderboard, _self_]
        record: record.csv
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
    merge_runs([theirs], Path("record.csv"))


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
    tuned = plan(f"{ENTRY} sampler.k=2,3 train.resample_conditions=false")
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


@pytest.mark.parametrize("part", ["processor", "blas_kernel"])
def test_another_processor_or_kernel_is_named(part, board, plan, monkeypatch):
    assert "published_runs=redo" not in " ".join(plan(ENTRY).notes)
    monkeypatch.setattr(leaderboard.provenance, part, lambda: "an abacus")
    assert "an abacus" in (note := plan(ENTRY).notes[-1]).partition("this machine has")[2]
    assert "published_runs=redo" in note


@pytest.fixture
def carry_out(plan):
    """Trains in this process, and writes no report."""

    def do(line):
        for run in plan(line).remaining:
            experiment.run_experiment(run.settings)
        assert launch.carry_out(plan(f"{line} report=false")) == 0

    return do


def copied_rivals(folder="results/leaderboard"):
    runs = load_runs(f"{folder}/published/runs.csv")
    return sorted(zip(runs.sampler, runs.seed, strict=True))


def test_a_sweep_in_parts_keeps_the_earlier_parts_rivals(board, carry_out):
    carry_out(f"{ENTRY} pde.instance=1")
    carry_out(f"{ENTRY} pde.instance=2")
    assert copied_rivals() == [("rad", 1), ("rad", 2), ("random_r", 1), ("random_r", 2)]
    carry_out(f"{ENTRY} pde.instance=1 published_runs=redo")
    assert copied_rivals() == [("rad", 2), ("random_r", 2)]


def test_an_entry_is_packed_and_read_without_running_its_code(board, carry_out, plan, write):
    write("tools/spread.py", "from pathlib import Path\nPath('executed').touch()\n")
    write("mine.py", "import tools.spread\n" + SAMPLER.format("mine"))
    carry_out(f"{ENTRY} pack=entries/ada")

    about = json.loads(Path("entries/ada/entry.json").read_text())
    assert about["plugins"] == ["plugin/mine.py"]
    assert [machine["blas"] for machine in about["versions"]] == [provenance.blas_kernel()]
    (copy,) = read_plugins(["entries/ada/plugin/mine.py"])
    assert set(load_runs("entries/ada/runs.csv")["sampler.source"]) == {copy.digest}
    with pytest.raises(SettingsError, match="exists already"):
        launch.carry_out(plan(f"{ENTRY} pack=entries/ada"))

    Path("executed").unlink()
    write("mine.py", SAMPLER.format("mine"))
    carry_out(f"{ENTRY} pde.instance=2 rivals=entries/ada results_dir=other")
    assert copied_rivals("other") == [("mine@ada", 2), ("rad", 2), ("random_r", 2)]
    assert not Path("executed").exists()

    with pytest.raises(SettingsError, match=r"no run on 3 of these 3 problems.*train\.n_pde=30"):
        plan(f"{ENTRY} published_runs=redo train.n_pde=30 rivals=entries/ada")
    with pytest.raises(SettingsError, match="rivals=entries: not an entry"):
        plan(f"{ENTRY} rivals=entries")
    with pytest.raises(SettingsError, match="these must differ"):
        plan(f"{ENTRY} rivals=[entries/ada,ada]")


def test_what_cannot_be_entered_is_refused(plan):
    with pytest.raises(SettingsError, match="Choose yours with plugins= or sampler="):
        plan("experiment=leaderboard sampler.k=2")
    with pytest.raises(SettingsError, match="run it alone"):
        plan("-m experiment=leaderboard,demo")
    with pytest.raises(SettingsError, match="published_runs=yes: must be"):
        plan("experiment=leaderboard published_runs=yes")
    with pytest.raises(SettingsError, match=r"record=adm: must be .* one of .*leaderboard"):
        plan("experiment=practice record=adm pde=analytic")
    with pytest.raises(SettingsError, match="are for an experiment with published_runs"):
        plan("pack=entry")
    with pytest.raises(SettingsError, match="no sampler of yours has runs to pack"):
        launch.carry_out(plan("experiment=practice pde=analytic pack=entry"))


def test_a_users_sampler_keeps_a_name_that_a_rival_has_since_got(plan, write):
    write("mine.py", SAMPLER.format("graded"))
    planned = plan("experiment=practice plugins=mine.py pde=peaks")
    assert samplers(planned) == ["graded"]
    assert len(rivals := {run["sampler"] for run in planned.published}) == 15
    assert "graded" not in rivals
    assert any("graded has the name of a rival, which is left out" in n for n in planned.notes)
    redone = plan("experiment=practice plugins=mine.py pde=peaks published_runs=redo")
    assert any("which is left out" in note for note in redone.notes)


def test_copied_rivals_give_way_to_a_newer_record_and_to_a_users_name(plan, write):
    published = plan("experiment=practice pde=peaks").published
    (rad,) = (run for run in published if run["sampler"] == "rad")
    outdated = rad | {"variant": "0" * 12, "train.resample_conditions": False}
    leaderboard.place_in("out", [outdated, outdated | {"seed": 9}])
    (file,) = leaderboard.place_in("out", published)
    assert load_runs(file).query("variant == @outdated['variant']").seed.tolist() == [9]

    write("mine.py", SAMPLER.format("graded"))
    planned = plan("experiment=practice plugins=mine.py pde=ripples")
    assert "graded" in set(load_runs(file).sampler)
    leaderboard.place_in("out", planned.published)
    assert "graded" not in set(load_runs(file).sampler)


def test_a_track_brings_its_protocol_rivals_and_folder(plan, write):
    write("mine.py", SAMPLER.format("mine"))
    for name, folder in ("leaderboard", "leaderboard-adam"), ("practice", "practice-adam"):
        planned = plan(f"experiment={name} track=adam plugins=mine.py pde=peaks")
        assert planned.results_dirs == [str(Path("results", folder).absolute())]
        assert {run.settings.protocol for run in planned.runs} == {"classic"}
        assert len(planned.published) == 16 * len(planned.runs) > 0
    assert plan("experiment=practice pde=peaks").results_dirs[0].endswith("results/practice")
    with pytest.raises(SettingsError, match=r"(?s)track.*adam"):
        plan("experiment=leaderboard track=adm")
