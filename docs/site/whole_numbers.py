"""Keeps a number such as 2.5e-17 on one line, where a browser would break it after the hyphen."""

import re
from typing import Any

from sphinx.application import Sphinx

# A tag matches too, so that a number in an attribute is left alone.
_TAG_OR_NUMBER = re.compile(r"<[^>]*>|(?P<number>\d[\d.]*e-\d+)")


def wrap_numbers(app: Sphinx, name: str, template: str, page: dict[str, Any], tree: Any) -> None:
    def wrap(match: re.Match[str]) -> str:
        return f'<span class="number">{match[0]}</span>' if match["number"] else match[0]

    if "body" in page:
        page["body"] = _TAG_OR_NUMBER.sub(wrap, page["body"])


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", wrap_numbers)
