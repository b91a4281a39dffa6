import dataclasses
from importlib.resources import files

import pytest
import yaml

from rang_bench.config.composition import compose
from rang_bench.errors import SettingsError
from rang_bench.pdes.families.base import Family
from rang_bench.registry import GROUPS, is_built_in, lookup, names
from rang_bench.settings import Settings, TrainSettings


@pytest.fixture
def settings(plan):
    return lambda line: plan(line).runs[0].settings


@pytest.mark.parametrize("group", GROUPS)
def test_every_component_has_a_file_that_agrees_with_its_defaults(catalog, group):
    built_in = [name for name in names(group) if is_built_in(lookup(group, name))]
    built_in = [name for name in built_in if not issubclass(lookup(group, name), Family)]
    assert sorted(catalog.options(group)) == sorted(built_in)
    for name in built_in:
        own = yaml.safe_load(files("rang_bench.conf").joinpath(group, f"{name}.yaml").read_bytes())
        own = {key: value for key, value in (own or {}).items() if key != "presets"}
        assert lookup(group, name)(**own) == lookup(group, name)()


def test_the_top_level_file_agrees_with_the_defaults(catalog):
    composed = compose(catalog, {})
    parts = {group: getattr(composed, group) for group in (*GROUPS, "train")}
    assert composed == Settings(**parts)


def test_every_protocol_composes_with_every_pde(catalog):
    for protocol in catalog.options("protocol"):
        for pde in names("pde"):
            composed = compose(catalog, {"pde": pde, "protocol": protocol})
            assert (composed.pde.name, composed.protocol) == (pde, protocol)


@pytest.mark.parametrize(
    ("pde", "steps", "interval", "points", "map_size"),
    [
        ("allen_cahn", 50_000, 1_000, 1_000, 256),
        ("wave", 15_000, 1_000, 1_000, 256),
        ("schrodinger", 50_000, 1_000, 1_000, 256),
        ("kdv", 50_000, 1_000, 1_000, 256),
        ("poisson", 3_000, 100, 400, 100),
        ("convection_diffusion", 10_000, 1_000, 1_000, 256),
    ],
)
def test_the_papers_budgets(settings, pde, steps, interval, points, map_size):
    run = settings(f"pde={pde} sampler=rang_m")
    assert run.train == TrainSettings(iterations=steps, interval=interval, n_pde=points)
    assert dataclasses.asdict(run.sampler) == {"ratio": 100, "beta": 0.9, "map_size": map_size}


@pytest.mark.parametrize(
    ("pde", "expected"),
    [
        ("allen_cahn", (500, 100, 100, 2)),
        ("wave", (500, 1_000, 100, 1)),
        ("schrodinger", (500, 1_000, 100, 1)),
        ("kdv", (500, 1_000, 100, 1)),
        ("poisson", (100, 1_000, 1_000, 2)),
        ("convection_diffusion", (500, 1_000, 100, 2)),
    ],
)
def test_the_released_protocol(settings, pde, expected):
    run = settings(f"pde={pde} sampler=rang protocol=released")
    train = run.train
    assert (run.sampler.map_size, train.n_initial, train.n_boundary, train.w_boundary) == expected
    assert run.sampler.ratio == 10
    assert getattr(run.pde, "boundary", "zero") == "zero"


def test_each_layer_beats_those_below_it(settings, write):
    write(
        "mine/protocol/layers.yaml",
        """
        presets: {optimizer: soap, optimizer.lr: 0.02, train.n_pde: 11, train: {interval: 12}}
        per_pde: {poisson: {train.interval: 13, sampler.ratio: 14}}
        """,
    )
    line = "--config-dir mine protocol=layers pde=poisson"
    run = settings(f"{line} sampler.ratio=15")
    assert (run.train.iterations, run.train.n_pde, run.train.interval) == (3_000, 11, 13)
    assert (run.optimizer.name, run.optimizer.lr, run.sampler.ratio) == ("soap", 0.02, 15)
    assert settings(f"{line} optimizer=adam sampler=random").optimizer.name == "adam"


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("presets: {sampler.ration: 3}", "Did you mean sampler.ratio"),
        ("preset: {sampler.ratio: 3}", "Did you mean presets"),
        ("per_pde: {kvd: {train.n_pde: 3}}", "Did you mean kdv"),
        ("per_pde: {kdv: {pde.boundary: zero}}", "pde.boundary is not known"),
        ("per_sampler: {rda: {sampler.k: 3}}", "Did you mean rad"),
        ("per_sampler: {rad: {sampler.beta: 0}}", "sampler.beta is not known"),
        ("presets: [1]", "key: value"),
        ("presets: {a", "while parsing"),
    ],
)
def test_a_typo_in_a_protocol_is_refused_even_if_unused(settings, write, content, complaint):
    write("mine/protocol/typo.yaml", content)
    with pytest.raises(SettingsError, match=rf"protocol/typo\.yaml.*{complaint}"):
        settings("--config-dir mine protocol=typo pde=poisson sampler=random")


def test_a_protocol_presets_one_samplers_keys_alone(settings, write):
    write(
        "mine/protocol/tuned.yaml",
        """
        presets: {sampler.k: 3}
        per_sampler: {rad: {sampler.k: 4}}
        per_pde: {wave: {sampler.k: 5}}
        """,
    )
    lines = ("sampler=rar_d", "sampler=rad", "sampler=rad pde=wave")
    found = [settings(f"--config-dir mine protocol=tuned {line}").sampler.k for line in lines]
    assert found == [3, 4, 5]


def test_only_an_explicit_interval_reaches_r3(settings):
    assert settings("sampler=r3").sampler.interval == 1
    assert settings("sampler=r3 train.interval=7").sampler.interval == 7
    assert settings("sampler=r3 train.interval=7 sampler.interval=2").sampler.interval == 2


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("KdV", "kdv"), ("Allen-Cahn", "allen_cahn"), ("Schrödinger", "schrodinger")],
)
def test_the_papers_spellings(plan, spelling, name):
    runs = plan(f"-m pde={spelling},Poisson sampler=RANG-m").runs
    assert [run.variant_label for run in runs] == [f"{name} rang_m", "poisson rang_m"]


@pytest.mark.parametrize("folder", ["2024", "1e3", "résultats(1)", "a=b"])
def test_any_text_names_a_folder(settings, tmp_path, folder):
    assert settings(f"results_dir={folder}").results_dir == str(tmp_path / folder)


def test_interpolation(settings, monkeypatch, tmp_path):
    monkeypatch.setenv("SCRATCH", str(tmp_path))
    run = settings("results_dir=${oc.env:SCRATCH}/r +train.interval=${train.iterations}")
    assert (run.results_dir, run.train.interval) == (str(tmp_path / "r"), 3_000)


def test_our_presets_leave_a_plugins_own_keys_alone(settings, write):
    write(
        "mine.py",
        """
        from rang_bench import Sampler, register
        from rang_bench.samplers import Rang

        @register("own")
        class Own(Sampler):
            ratio: float = 0.5

        @register("heir")
        class Heir(Rang):
            pass
        """,
    )
    line = "plugins=mine.py protocol=modern"
    assert settings(f"{line} sampler=own").sampler.ratio == 0.5
    assert settings(f"{line} sampler=own sampler.ratio=3").sampler.ratio == 3
    assert settings(f"{line} sampler=heir").sampler.ratio == 10


def test_a_file_that_ours_would_hide_is_refused(settings, write):
    write("mine/sampler/rang_m.yaml", "beta: 0.5")
    with pytest.raises(SettingsError, match="would be ignored"):
        settings("--config-dir mine")


def test_a_users_protocol_may_have_a_name_that_we_took_later(settings, write):
    write("mine/protocol/classic.yaml", "presets: {train.iterations: 7}")
    mine = settings("--config-dir mine protocol=classic")
    assert (mine.train.iterations, mine.optimizer.name) == (7, "adam")


def test_any_printed_key_can_be_interpolated_and_a_variable_read_as_a_number(plan, monkeypatch):
    monkeypatch.setenv("SLURM_ARRAY_TASK_ID", "7")
    folder = "${protocol}-${sampler.name}-${train.w_data}-${optimizer.schedule}-${seed}"
    (run,) = plan(f"seed=${{oc.env:SLURM_ARRAY_TASK_ID}} results_dir={folder}").runs
    assert (run.settings.seed, run.folder.parts[-5]) == (7, "paper-rang_m-2.0-constant-7")


def test_all_runs_of_a_sweep_have_the_same_time(plan):
    runs = plan("-m results_dir=${now:%f}/${seed} seed=1,2 sampler=ff,lhs").runs
    assert len({run.folder.parts[-6] for run in runs}) == 1
    assert [run.folder.parts[-5] for run in runs] == ["1", "1", "2", "2"]


def test_a_removed_key_takes_the_default_of_its_class(settings):
    run = settings("pde=kdv protocol=released ~sampler.ratio=10 ~train")
    assert (run.sampler.ratio, run.sampler.map_size, run.train) == (100, 500, TrainSettings())


def test_quoted_text_stays_one_value(plan, write):
    write("a, b=[1].csv", "")
    for mode in ([], ["-m"]):
        (run,) = plan([*mode, "pde.reference='a, b=[1].csv'"]).runs
        assert run.settings.pde.reference.endswith("/a, b=[1].csv")
