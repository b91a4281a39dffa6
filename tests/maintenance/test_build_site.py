import pytest

from maintenance.build_site import build

PAGES = {
    "README.md": "# Front\n\n[A step](docs/guide.md#a-step)",
    "docs/index.md": "# Contents\n\n## Start\n\n- [Guide](guide.md): the only page.",
    "docs/guide.md": "# Guide\n\n## A step\n\n[Back](../README.md) [Recipe](../conf/recipe.yaml)",
    "conf/recipe.yaml": "seventeen: 17",
}


@pytest.fixture
def project(tmp_path):
    for name, text in PAGES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def test_the_readme_is_the_front_page_and_a_linked_file_is_a_page(project):
    assert build(project) == 0
    site = project / "build/site"
    assert 'href="docs/guide.html#a-step"' in (site / "index.html").read_text("utf-8")
    assert 'href="../conf/recipe.yaml.html"' in (site / "docs/guide.html").read_text("utf-8")
    assert "seventeen" in (site / "conf/recipe.yaml.html").read_text("utf-8")


def test_a_broken_link_or_an_unlisted_page_fails_the_build(project, capfd):
    links = "[a](guide.md#no-step) [b](#no-heading) [c](no_page.md) [d](no_file.py) ![e](no.png)"
    (project / "docs/unlisted.md").write_text(f"# Unlisted\n\n{links}")
    assert build(project) != 0
    messages = capfd.readouterr().err
    for fault in ("no-step", "no-heading", "no_page", "no_file.py", "no.png", "in any toctree"):
        assert fault in messages
