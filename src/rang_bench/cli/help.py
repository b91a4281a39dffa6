"""The text of `--help`. The choices and their settings come from the registries."""

import dataclasses
import textwrap
from collections.abc import Iterator

from rang_bench.config.catalog import Catalog
from rang_bench.registry import GROUPS, lookup, names
from rang_bench.settings import TrainSettings

_INTRODUCTION = """\
Compare collocation samplers for physics-informed neural networks.

usage: python -m rang_bench [key=value ...] [options]

Examples:
  python -m rang_bench pde=poisson sampler=rang_m seed=3
  python -m rang_bench pde=kdv sampler=rang_m -m 'seed=range(50)'
  python -m rang_bench pde=wave sampler=ff_r,rang_m sampler.beta=0.5,0.9 -m dry_run=true
  python -m rang_bench plugins=my_sampler.py sampler=mine,rang_m -m 'seed=range(10)'
  python -m rang_bench experiment=leaderboard plugins=my_sampler.py
  python -m rang_bench 'sampler=glob(*)' -m hydra/launcher=slurm hydra.launcher.partition=cpu
  python -m rang_bench --config-dir my_conf experiment=my_study
  python -m rang_bench.report results

Run the same command again to finish what was interrupted: finished runs are skipped.

Options:
  -m, --multirun       sweep over every combination of a,b,c or range(n) or glob(*)
  --cfg job|hydra|all  print the settings, and stop; --resolve fills in ${...}, -p KEY picks one
  --info [TOPIC]       show what Hydra reads, for a TOPIC such as defaults-tree or searchpath
  --config-dir DIR     also look for YAML files in DIR, such as DIR/experiment/mine.yaml
  --config-path DIR    read the main YAML file from DIR; give a run's folder to repeat that run
  --config-name NAME   the name of the main YAML file, in place of config.yaml
  -sc install=bash     tab completion: eval "$(python -m rang_bench -sc install=bash)"
"""
_SETTINGS = """\
Settings, with their defaults. A protocol is a named set of training settings. A row such as
sampler.* lists the keys that you can set, as in sampler.beta=0.5, with the choices that have
them in brackets."""
_TOP_LEVEL = {
    "engine": "how derivatives are computed: auto, fused, taylor, autograd",
    "dtype": "float32, float64",
    "device": "cpu, cuda, cuda:N",
    "threads": "the number of cores that one run uses",
    "seed": "the random seed, a whole number",
    "results_dir": "the folder for results",
    "force": "true redoes finished runs",
    "estimate_error": "whether to estimate the error: true, false or auto",
    "checkpoint_seconds": "the seconds between checkpoints",
}


def help_text(catalog: Catalog) -> str:
    defaults = catalog.default_values | catalog.default_choices
    rows = [row for group in GROUPS for row in _group_rows(catalog, group)]
    rows += [
        (f"protocol={defaults['protocol']}", ", ".join(catalog.options("protocol"))),
        ("experiment=null", ", ".join(catalog.options("experiment"))),
        ("train.*", ", ".join(field.name for field in dataclasses.fields(TrainSettings))),
        *((f"{key}={str(defaults[key]).lower()}", text) for key, text in _TOP_LEVEL.items()),
        ("dry_run=false", "true lists the runs, done and remaining, and trains nothing"),
        ("estimate=false", "true first estimates how long the remaining runs will take"),
        ("report=false", "true writes the report after the runs"),
        ("published_runs=null", "'use' reuses the leaderboard's runs, 'redo' trains them here"),
        ("record=leaderboard", "the published runs: a shipped record's name, or a .csv file"),
        ("rivals=[]", "the folders of other people's entries, as further rivals"),
        ("pack=null", "a new folder to pack your entry into"),
        ("plugins=[]", "Python files that register your own components"),
        ("hydra/launcher=local", ", ".join(catalog.options("hydra/launcher"))),
        ("hydra.launcher.n_jobs=-1", "the number of local workers; -1 is one for each core"),
    ]
    lines = [
        textwrap.fill(text, 100, initial_indent=f"  {key:25} ", subsequent_indent=" " * 28)
        for key, text in rows
    ]
    return "\n".join([_INTRODUCTION, _SETTINGS, *lines])


def _group_rows(catalog: Catalog, group: str) -> Iterator[tuple[str, str]]:
    yield f"{group}={catalog.default_choices[group]}", ", ".join(catalog.choices_in(group))
    owners: dict[str, list[str]] = {}
    for name in names(group):
        for field in dataclasses.fields(lookup(group, name)):
            owners.setdefault(field.name, []).append(name)
    fields_of: dict[str, list[str]] = {}
    for key, having in owners.items():
        who = "all" if len(having) == len(names(group)) else ", ".join(having)
        fields_of.setdefault(who, []).append(key)
    yield f"{group}.*", "; ".join(f"{', '.join(keys)} ({who})" for who, keys in fields_of.items())
