"""Write docs/api.md from the docstrings of the public names."""

import inspect
import os
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
INTRODUCTION = """\
# API reference

<!-- scripts/maintenance/api_page.py writes this page. To change it, edit the docstrings. -->

This page describes each public name, in the same words as Python's `help()`. Import the names from
`rang_bench`, as in `from rang_bench import run`. The examples also assume `import numpy as np` and
`import torch`. In the shape of an array, n and k count points, and d counts coordinates.
"""

# Later releases must keep every member that is listed here, so the others are left out on purpose.
GROUPS = {
    "Running experiments": ["run", "sweep", "RangBenchError"],
    "Reading results": [
        "Result history snapshots prediction weights",
        "load_runs",
        "load_model",
        "TrainedModel __call__ derivative residual error",
    ],
    "Adding a component": ["register", "setting", "file_setting"],
    "Equations": [
        "PDE residual conditions unknowns",
        "Field value d linear coordinate unknown by_region d_normal normal",
        "manufactured",
    ],
    "Conditions": [
        *("Initial", "Final", "Dirichlet", "Neumann", "Robin", "BoundaryCondition"),
        *("Periodic", "Interface", "Observed", "Prior"),
    ],
    "Domains": [
        *("Box", "Disk", "Polygon", "Ball"),
        "Domain coordinates bounds volume over_time extrude contains uniform from_unit_cube "
        "boundary initial",
    ],
    "Samplers": ["Sampler sample steps_between_calls check_domain", "Request", "Weighted"],
    "Networks and optimizers": ["Network build", "Optimizer build"],
    "Points for your own code": [
        "Resampler sample weights state restore",
        "ResamplingCallback",
        "generate_nodes",
    ],
    "Data files": ["read_samples", "read_outline"],
}
NAMES = [entry.split()[0] for entries in GROUPS.values() for entry in entries]
_NOT_EXPORTED = {"TrainedModel": "rang_bench.trained", "ResamplingCallback": "rang_bench.deepxde"}


def documented(entries: list[str]) -> Iterator[tuple[str, Any]]:
    """Each name with its object, followed by its members, which are named as in `Field.d`."""
    os.environ.setdefault("DDE_BACKEND", "pytorch")
    for name, *members in map(str.split, entries):
        owner = pkgutil.resolve_name(f"{_NOT_EXPORTED.get(name, 'rang_bench')}:{name}")
        yield name, owner
        yield from ((f"{name}.{member}", getattr(owner, member)) for member in members)


def sections(docstring: str) -> dict[str, str]:
    """The sections of a Google-style docstring, by title. The opening text has the title ""."""
    opening, *rest = re.split(r"^(\w+):\n", inspect.cleandoc(docstring), flags=re.MULTILINE)
    bodies = (textwrap.dedent(body).strip() for body in rest[1::2])
    return {"": opening.strip(), **dict(zip(rest[::2], bodies, strict=True))}


def items(section: str) -> list[tuple[list[str], str]]:
    """The names and the description of each entry in a section such as `Args`."""
    entries = (line.split(": ", 1) for line in re.sub(r"\n +", " ", section).splitlines())
    return [(names.split(", "), text) for names, text in entries]


def parameters(value: Any) -> list[inspect.Parameter]:
    found = inspect.signature(value).parameters.values() if callable(value) else ()
    return [p.replace(annotation=p.empty) for p in found if p.name != "self"]


def _linked(text: str, own_name: str) -> str:
    others = "|".join(name for name in NAMES if name != own_name)
    text = re.sub(rf"`({others})`", lambda name: f"[{name[0]}](#{name[1].lower()})", text)
    return re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)


def _blocks(name: str, value: Any) -> Iterator[str]:
    owner, _, member = name.partition(".")
    parts = sections(value.__doc__)
    yield f"#### `{name}`" if member else f"### `{name}`"
    # A class without `Args` is one that users receive or subclass, and do not construct.
    if inspect.isfunction(value) or "Args" in parts:
        called = "model" if member == "__call__" else member or name
        call = f"{called}{inspect.Signature(parameters(value))}".replace("'", '"')
        yield f"```python\n{textwrap.fill(call, 80, subsequent_indent='    ')}\n```"
    for title, body in parts.items():
        if title == "Example":
            yield f"```pycon\n{body}\n```"
        elif title in ("Args", "Attributes", "Raises"):
            yield "**Parameters**" if title == "Args" else f"**{title}**"
            yield "\n".join(
                f"- `{'`, `'.join(names)}`: {_linked(text, owner)}" for names, text in items(body)
            )
        else:
            yield (f"**{title}:** " if title else "") + _linked(body, owner)


def page() -> str:
    contents, blocks = ["| Purpose | Names |", "| --- | --- |"], []
    for group, entries in GROUPS.items():
        names = ", ".join(f"`{entry.split()[0]}`" for entry in entries)
        contents.append(f"| {group} | {_linked(names, '')} |")
        blocks.append(f"## {group}")
        for name, value in documented(entries):
            blocks += _blocks(name, value)
    return "\n\n".join([INTRODUCTION.strip(), "\n".join(contents), *blocks]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
