"""The gallery is complete, and its script draws what a run has stored."""

import re

import numpy as np
import pytest
from PIL import Image

from maintenance import gallery
from maintenance.pages import DOCS, commands_in
from rang_bench import registry, run
from rang_bench.results import find_results, read_result

TEXT = gallery.PAGE.read_text("utf-8")
SECTIONS = dict(re.findall(r"^### `(.*?)`\n(.*?)(?=^##)", TEXT, re.MULTILINE | re.DOTALL))
ENTRIES = {entry["name"]: entry for entry in gallery.ENTRY.finditer(TEXT)}


def test_every_built_in_pde_has_a_picture_and_its_command():
    names = [n for n in registry.names("pde") if registry.is_built_in(registry.lookup("pde", n))]
    assert len(names) > 40
    for name in names:
        assert f"(gallery/{name}.png)" in SECTIONS[name]
        assert f"pde={name}" in commands_in(ENTRIES[name]["command"])[0]


def test_every_example_has_an_entry_with_its_command():
    examples = {path.name for path in (DOCS / "examples").glob("*.py")}
    assert examples == {name for name in SECTIONS if name.endswith(".py")}
    for name in examples:
        assert f"docs/examples/{name}" in SECTIONS[name].partition("```sh")[2]


def test_the_pictures_are_those_of_the_page_and_are_small():
    sizes = {path.stem: path.stat().st_size for path in (DOCS / "gallery").iterdir()}
    assert set(sizes) == set(ENTRIES) == set(re.findall(r"\(gallery/(\w+)", TEXT))
    assert max(sizes.values()) < 25_000
    assert sum(sizes.values()) < 1_000_000


def test_redrawing_runs_the_command_and_states_its_error(scratch, tmp_path, monkeypatch, quick):
    page = tmp_path / "gallery.md"
    command = f"python -m rang_bench pde=poisson_lshape {quick}"
    text = f"![An L](gallery/ell.png)\n\n*CAPTION*\n\n```sh\n{command}\n```\n"
    page.write_text(text)
    (tmp_path / "gallery").mkdir()
    monkeypatch.setattr(gallery, "PAGE", page)
    gallery.redraw([], tmp_path / "runs")
    (result,) = map(read_result, find_results(tmp_path / "runs"))
    caption = f"The relative L2 error is {result.rel_l2:.1e}."
    assert page.read_text() == text.replace("CAPTION", caption)
    assert Image.open(tmp_path / "gallery/ell.png").width > 400
    image = gallery.draw_run(result)[0].axes[0].images[0].get_array()
    assert image.mask.mean() == 0.25
    assert image.mask[:150, 150:].all()  # the missing quadrant has x > 0 and y < 0
    with pytest.raises(SystemExit, match="no picture elk"):
        gallery.redraw(["elk"], tmp_path / "runs")


def test_every_window_of_time_shows_its_nodes(scratch):
    settings = {"train.iterations": 4, "train.interval": 2, "train.n_pde": 200, "train.windows": 3}
    result = run("long_pendulum", "random_r", settings, engine="taylor")
    assert np.histogram(gallery.last_nodes(result), [0, 10, 20, 30])[0].tolist() == [200] * 3
