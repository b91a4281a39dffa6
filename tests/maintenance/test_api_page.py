"""The docstrings of the public names, and the page that is made from them."""

import doctest
import inspect
from pathlib import Path

import numpy as np
import pytest
import torch

import rang_bench
from maintenance import api_page
from rang_bench import registry

DOCUMENTED = dict(api_page.documented([e for entries in api_page.GROUPS.values() for e in entries]))
NEVER_CONSTRUCTED = {"Domain", "Field", "TrainedModel", "RangBenchError"}
EXAMPLES_THAT_TRAIN = {"run", "sweep", "load_model", "ResamplingCallback"}
WITH_EXAMPLES = [name for name, value in DOCUMENTED.items() if ">>>" in value.__doc__]


def test_the_page_is_current():
    current = api_page.PAGE.read_text("utf-8") == api_page.page()
    assert current, "Run python scripts/maintenance/api_page.py"


def test_the_page_has_every_public_name():
    expected = [*rang_bench.__all__, "TrainedModel", "ResamplingCallback"]
    assert sorted(api_page.NAMES) == sorted(expected)


@pytest.mark.parametrize("name", [name for name in DOCUMENTED if name not in NEVER_CONSTRUCTED])
def test_each_parameter_and_the_returned_value_are_explained(name):
    value = DOCUMENTED[name]
    parts = api_page.sections(value.__doc__)
    actual = {parameter.name for parameter in api_page.parameters(value)}
    if listing := parts.get("Args") or (actual and parts.get("Attributes")):
        assert {n.lstrip("*") for names, _ in api_page.items(listing) for n in names} == actual
    else:  # a short method may explain its parameters in a sentence
        assert "." in name or not actual
        assert all(f"`{parameter}`" in parts[""] for parameter in actual)
    if inspect.isfunction(value) and value.__annotations__["return"] is not None:
        assert "Returns" in parts or parts[""].startswith(("Return", "Read", "Draw", "Estimate"))


@pytest.mark.parametrize("name", [n for n in WITH_EXAMPLES if n not in EXAMPLES_THAT_TRAIN])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("results").symlink_to(Path(__file__).parents[1] / "released/format_1/results")
    for group in registry.GROUPS:  # so that the example's classes are forgotten afterwards
        classes = {known: registry.lookup(group, known) for known in registry.names(group)}
        monkeypatch.setitem(registry._classes, group, classes)
    scope = DOCUMENTED | {"np": np, "torch": torch, "__name__": __name__}
    example = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, scope, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
