"""The layers of docs/architecture.md, and the public API of docs/api.md."""

import ast
import graphlib
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import rang_bench

SOURCE = Path(rang_bench.__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
ROWS = [
    (re.findall(r"`(\w+)/?`", line.split("|")[1]), line.endswith("yes |"))
    for line in (DOCS / "architecture.md").read_text("utf-8").splitlines()
    if line.startswith("| `")
]
DEPTH = {module: depth for depth, (modules, _) in enumerate(ROWS) for module in modules}


def modules_of(package):
    paths = {
        path: path.relative_to(package.parent).with_suffix("") for path in package.rglob("*.py")
    }
    return {".".join(name.parts).removesuffix(".__init__"): path for path, name in paths.items()}


def imports(path):
    """Also those inside functions, and those for type checkers alone."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def circle_in(package):
    modules = modules_of(package)
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(path)}
        for module, path in modules.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_imports_point_down():
    for path in SOURCE.rglob("*.py"):
        owner = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for name in [] if owner.startswith("__") else imports(path):
            package, *rest = name.split(".")
            if package == "rang_bench":
                assert DEPTH[rest[0]] >= DEPTH[owner], f"{path} imports {rest[0]}"
            assert package not in ("hydra", "omegaconf") or owner == "config", f"{path}: {name}"
            assert package not in ("maintenance", "jax"), f"{path} imports {name}"


@pytest.mark.parametrize(
    "package", [SOURCE, DOCS.parent / "scripts/maintenance"], ids=lambda p: p.name
)
def test_no_modules_import_each_other_in_a_circle(package):
    assert circle_in(package) is None


def test_a_circle_is_found_even_through_a_late_import(tmp_path):
    (package := tmp_path / "shapes").mkdir()
    (package / "base.py").write_text("def union():\n    from shapes.union import Union")
    (package / "union.py").write_text("from shapes import base")
    assert set(circle_in(package)) == {"shapes.base", "shapes.union"}


def test_every_package_is_installed():
    project = tomllib.loads((DOCS.parent / "pyproject.toml").read_text("utf-8"))
    found = {name for name, path in modules_of(SOURCE).items() if path.name == "__init__.py"}
    assert set(project["tool"]["setuptools"]["packages"]) == found | {"rang_bench.conf"}


def test_the_lower_layers_load_no_torch():
    modules = [f"rang_bench.{name}" for names, free in ROWS if free for name in names]
    code = f"import sys, {', '.join(modules)}; sys.exit('torch' in sys.modules)"
    assert len(modules) > 5
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_exported_names_are_the_documented_ones():
    documented = re.findall(r"^### `(\w+)`$", (DOCS / "api.md").read_text("utf-8"), re.MULTILINE)
    not_exported = {"TrainedModel", "ResamplingCallback"}  # from load_model and rang_bench.deepxde
    assert set(documented) == set(rang_bench.__all__) | not_exported
    assert all(callable(getattr(rang_bench, name)) for name in rang_bench.__all__)


def test_the_docs_links_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}

    for page in [DOCS.parent / "README.md", *DOCS.rglob("*.md")]:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {link}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {link}"
