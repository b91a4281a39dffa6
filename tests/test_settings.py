"""Validation, and what makes one run differ from another."""

import dataclasses
import math

import pytest

from rang_bench import Sampler, register, registry
from rang_bench.errors import ComponentError, DataFileError, SettingsError
from rang_bench.identity import flat_settings, run_folder, variant
from rang_bench.settings import Settings, TrainSettings


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"pde": "kvd"}, "pde=kvd.*Allowed:.*kdv"),
        ({"sampler": "rangm"}, "Did you mean rang_m"),
        ({"sampler": "rang", "sampler__bta": 1}, "sampler.bta=1.*Did you mean sampler.beta"),
        ({"sampler": "rang", "sampler__beta": 2}, "sampler.beta=2: must be .* >= 0 and <= 1"),
        ({"optimizer__lr": math.nan}, "optimizer.lr=nan: must be a finite number > 0"),
        ({"optimizer__lr": "fast"}, "optimizer.lr=fast"),
        ({"train__w_pde": math.inf}, "train.w_pde=inf"),
        ({"train__n_pde": 1.5}, "train.n_pde=1.5: must be a whole number"),
        ({"train__n_pde": True}, "train.n_pde=True"),
        ({"train__n_pde": 10**400}, "1,000,000"),
        ({"seed": -1}, "seed=-1"),
        ({"force": 1}, "true or false"),
        ({"engine": "jax"}, "one of auto, fused, taylor, autograd"),
        ({"protocol": "../up"}, "protocol=../up"),
    ],
)
def test_a_bad_setting_is_named(choice, message, tiny):
    with pytest.raises(SettingsError, match=message):
        tiny(**choice)


def test_spellings_of_one_setting_are_one_run(tiny):
    plain = tiny("schrodinger", "rang_m", train__n_pde=1000)
    assert plain == tiny("Schrödinger", "RANG-m", train__n_pde=1e3, sampler__ratio=100)
    assert Settings.from_config(plain.to_config()) == plain


def test_paths_and_pacing_are_no_part_of_a_run(tiny):
    moved = tiny(results_dir="elsewhere", force=True, checkpoint_seconds=1, seed=5)
    assert variant(moved) == variant(tiny())
    assert run_folder(tiny(seed=5)) != run_folder(tiny())


def test_every_number_changes_the_run(tiny):
    base = {"pde": "kdv", "sampler": "rang_m", "optimizer": "soap", "train__tolerance": 0.1}
    flat = flat_settings(tiny(**base))
    changes = [{"dtype": "float64"}, {"engine": "taylor"}, {"optimizer__schedule": "cosine"}, {}]
    for key, value in flat.items():
        if isinstance(value, bool | int | float) and not key.startswith("correction."):
            other = {bool: not value, int: value + 1, float: value * 1.001}[type(value)]
            changes.append({key.replace(".", "__"): other})
    assert len({variant(tiny(**base | change)) for change in changes}) == len(changes) > 25


def test_a_later_setting_keeps_earlier_runs(tiny):
    @dataclasses.dataclass(frozen=True)
    class Later(TrainSettings):
        novelty: float = 0.0

    today = tiny()
    tomorrow = dataclasses.replace(today, train=Later(**vars(today.train)))
    assert "train.novelty" in flat_settings(tomorrow)
    assert variant(tomorrow) == variant(today)


def test_a_files_content_counts_and_its_path_does_not(tiny, tmp_path):
    first, second = tmp_path / "a.csv", tmp_path / "b.csv"
    for path in (first, second):
        path.write_text("x,y,u\n0,0,1\n")
    before = variant(tiny(pde__reference=first))
    assert variant(tiny(pde__reference=second)) == before != variant(tiny())
    first.write_text("x,y,u\n0,0,22\n")
    assert variant(tiny(pde__reference=first)) != before
    with pytest.raises(DataFileError, match="No such file"):
        variant(tiny(pde__reference=tmp_path / "absent.csv"))


def test_a_default_that_would_be_ignored_is_refused():
    with pytest.raises(ComponentError, match="beta: float ="):
        register("test_forgetful")(type("Mine", (registry.lookup("sampler", "rang"),), {"beta": 1}))


@pytest.mark.parametrize("name", ["rang_m", "My Sampler", "../up"])
def test_a_taken_or_unsafe_name_is_refused(name):
    with pytest.raises(ComponentError):
        register(name)(type("Mine", (Sampler,), {}))
    assert registry.lookup("sampler", "rang_m").__name__ == "RangM"
