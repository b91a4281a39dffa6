import json
import re
import shutil
import subprocess

import pytest
from PIL import Image

from maintenance.build_site import build

CONTENTS = """\
# Contents

## How to

- [Guide](guide.md): on shapes.
- [Walls](walls.md): on convection.
- [Gallery](gallery.md): the pictures.
"""
GUIDE = r"""# Guide

## A step

[Back](../README.md) [Recipe](../conf/recipe.yaml) Cut two holes where $u_{xx} < \sin x$.
It costs $5 or $6, to [2.5e-17](https://example.org/1e-3).
"""
WALLS = """\
# Walls

Factor the whole matrix by Cholesky's method, at a low rate, while learning of Schrödinger.

## Robin

This condition needs `train.n_boundary`. <!-- hidden -->

## Steps

Raise `budget`.

## Keys

| key | meaning |
| --- | --- |
| `budget` | the most that a run may cost |
"""
GALLERY = """\
# Gallery

Find one like yours, at any learning rate. These words are here to make it the longer of the texts
that have both of those words, since a shorter text would otherwise rank higher. It has to be
longer than the other page as a whole, tables, keys, headings and all.

## Problems

### `heat_2d`

![Heat](heat.png)

### `no_picture`
"""
PAGES = {
    "README.md": "# Front\n\n[A step](docs/guide.md#a-step)",
    "docs/index.md": CONTENTS,
    "docs/guide.md": GUIDE,
    "docs/walls.md": WALLS,
    "docs/gallery.md": GALLERY,
    "conf/recipe.yaml": "seventeen: 17",
}
FIND = """
const search = new Search(PAGES);
const found = search.find(search.termsFor(process.argv[2]));
console.log(JSON.stringify(found.map((page) => [page.url, page.sections[0]?.anchor])));
"""


def write_project(folder):
    for name, text in PAGES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    Image.new("RGB", (4, 3)).save(folder / "docs/heat.png")
    return folder


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    project = write_project(tmp_path_factory.mktemp("project"))
    assert build(project) == 0
    return project / "build/site"


def test_the_readme_is_the_front_page_and_a_linked_file_is_a_page(site):
    assert 'href="docs/guide.html#a-step"' in (site / "index.html").read_text("utf-8")
    assert 'href="../conf/recipe.yaml.html"' in (site / "docs/guide.html").read_text("utf-8")
    assert "seventeen" in (site / "conf/recipe.yaml.html").read_text("utf-8")


def test_a_formula_is_typeset_and_a_price_is_not(site):
    page = (site / "docs/guide.html").read_text("utf-8")
    (formula,) = re.findall(r"<math.*?</math>", page, re.DOTALL)
    for part in ("<msub>", "&lt;", '<mi class="function">sin</mi>'):
        assert part in formula
    assert "$5 or $6" in page


def test_a_number_stays_on_one_line_and_an_address_stays_whole(site):
    page = (site / "docs/guide.html").read_text("utf-8")
    assert '/1e-3"><span class="number">2.5e-17</span></a>' in page


def test_no_page_loads_a_script_or_a_style_from_the_network(site):
    for page in site.rglob("*.html"):
        assert not re.search(r"<(script|link)[^>]*//", page.read_text("utf-8")), page


def test_the_gallery_opens_with_a_thumbnail_of_each_picture(site):
    page = (site / "docs/gallery.html").read_text("utf-8")
    opening, _, entries = page.partition('<section id="problems">')
    thumbnails = re.findall(r'href="#([\w-]+)"><img [^>]*src="(.*?)"', opening)
    assert thumbnails == [("heat-2d", "../_images/heat.png")]
    assert 'id="heat-2d"' in entries


@pytest.mark.skipif(not shutil.which("node"), reason="needs Node.js to run the site's script")
@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("hole", [["docs/guide.html", "a-step"]]),
        ("how to state a Robin condition", [["docs/walls.html", "robin"]]),
        ("n_boundary", [["docs/walls.html", "robin"]]),
        ("budget", [["docs/walls.html", "keys"]]),
        ("schrodinger", [["docs/walls.html", "walls"]]),
        ("Chol", [["docs/walls.html", "walls"]]),
        ("convection", [["docs/walls.html", None]]),
        ("learning rate", [["docs/gallery.html", "gallery"], ["docs/walls.html", "walls"]]),
        ("seventeen hidden constructor", []),
    ],
)
def test_the_search_finds_words_and_their_sections(site, query, expected):
    names = ("language_data", "pages", "ranking")
    scripts = [(site / f"_static/{name}.js").read_text("utf-8") for name in names]
    program = "\n".join(["const window = globalThis;", *scripts, FIND])
    output = subprocess.check_output(["node", "-", query], input=program, encoding="utf-8")
    assert json.loads(output) == expected


def test_a_broken_link_or_formula_or_an_unlisted_page_fails_the_build(tmp_path, capfd):
    project = write_project(tmp_path)
    links = "[a](guide.md#no-step) [b](#no-heading) [c](no_page.md) [d](no_file.py) ![e](no.png)"
    (project / "docs/unlisted.md").write_text(f"# Unlisted\n\n{links} $\\nonsense$")
    assert build(project) != 0
    messages = capfd.readouterr().err
    for fault in ("no-step", "no-heading", "no_page", "no_file.py", "no.png", "in any toctree"):
        assert fault in messages
    assert "Cannot typeset \\nonsense" in messages
