"""Carries out the commands and the code that a page of the docs shows, in this process."""

import os
import re
import runpy
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unittest import mock

from rang_bench import api
from rang_bench.cli.main import main
from rang_bench.report.command import main as report

DOCS = Path(__file__).parents[2] / "docs"
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def commands_in(block: str) -> list[list[str]]:
    """The words of each command. Paths into docs/ are made absolute, to work from any folder."""
    block = re.sub(r"(?<=[ =])docs/", lambda _: f"{shlex.quote(str(DOCS))}/", block)
    lines = block.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def execute(words: list[str], overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Run one command, and return its variables if it is a script."""
    match words:
        case ["python", "-m", "rang_bench", *arguments]:
            kept = [word for word in arguments if word.partition("=")[0] not in (overrides or {})]
            code = main(kept + [f"{key}={value}" for key, value in (overrides or {}).items()])
        case ["python", "-m", "rang_bench.report", *arguments]:
            code = report(arguments)
        case ["python", script, *arguments] if script.endswith(".py"):
            with mock.patch("sys.argv", [script, *arguments]):
                return runpy.run_path(script, run_name="__main__")
        case _:
            raise ValueError(f"This is not a command that can be run here: {shlex.join(words)}")
    if code:
        raise RuntimeError(f"This command ended with status {code}: {shlex.join(words)}")
    return {}


def follow(page: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Do in the current folder what a reader of the page does, and return the code's variables.

    A block of `sh` is run. A block whose first line is a comment with a file's name, such as
    `# mine.py`, is saved as that file. The other blocks of `python` are run as one session.
    `overrides` replace the page's settings in `python -m rang_bench` and in calls of `run`.
    """

    def run(pde: str, sampler: str, settings: Any = None, **keywords: Any) -> Any:
        return api.run(pde, sampler, {**(settings or {}), **keywords, **overrides})

    variables: dict[str, Any] = {}
    with mock.patch("rang_bench.run", run):
        for language, block in _BLOCK.findall(page.read_text("utf-8")):
            if file := re.match(r"# (\w+\.\w+)\n", block):
                Path(file[1]).write_text(block, "utf-8")
            elif language == "python":
                exec(compile(block, page.name, "exec"), variables)
            elif language == "sh":
                for words in commands_in(block):
                    execute(words, overrides)
    return variables


def pictures_of(page: Path, folder: Path) -> dict[Path, Path]:
    """For each picture that a tutorial shows, the last file of that name that `follow` made."""
    pictures = {}
    for name in re.findall(r"\]\(tutorial/([^)]+)\)", page.read_text("utf-8")):
        if not (made := list(folder.rglob(name))):
            raise RuntimeError(f"{page.name} shows {name}, but has made no such file.")
        pictures[page.parent / "tutorial" / name] = max(made, key=os.path.getmtime)
    return pictures
