"""Writes the text of every section to a script, for static/ranking.js to search.

Sphinx's own search wants every word of a question on one page, and finds "hole" in "whole". Search
extensions need a server, whereas this site is opened from disk.
"""

import json
from collections.abc import Iterator
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

CONTENTS = "docs/index"
_UNREAD = (nodes.section, nodes.title, nodes.comment, nodes.raw, nodes.image)


def write_index(app: Sphinx, failure: Exception | None) -> None:
    if failure:
        return
    listed = listed_pages(app.env.get_and_resolve_doctree(CONTENTS, app.builder, tags=app.tags))
    pages = []
    for name in sorted(app.env.found_docs - {CONTENTS}):
        if "nosearch" not in app.env.metadata[name]:
            url = app.builder.get_target_uri(name)
            sections = list(map(_record, app.env.get_doctree(name).findall(nodes.section)))
            pages.append({"url": url, "sections": sections, **listed.get(url, {})})
    script = f"const PAGES = {json.dumps(pages)};\n"
    (app.outdir / "_static/pages.js").write_text(script, "utf-8")


def listed_pages(contents: nodes.document) -> dict[str, dict[str, str]]:
    """Return the heading under which the contents list each page, and what they say of it."""
    pages = {}
    for item in contents.findall(nodes.list_item):
        url = f"docs/{item.next_node(nodes.reference).get('refuri')}"
        pages[url] = {"group": item.parent.parent[0].astext(), "summary": item.astext()}
    return pages


def _record(section: nodes.section) -> dict[str, Any]:
    return {
        "anchor": section["ids"][0],
        "heading": section[0].astext(),
        "names": " ".join(_defined_names(section)),
        "text": " ".join("".join(_words(section)).split()),
    }


def _defined_names(section: nodes.section) -> Iterator[str]:
    """Yield the code in the first column of a section's tables, which is what a row explains."""
    for table in section.children:
        if isinstance(table, nodes.table):
            for row in table.findall(nodes.row):
                yield from (name.astext() for name in row[0].findall(nodes.literal))


def _words(parent: nodes.Element) -> Iterator[str]:
    """Yield what a reader sees in an element, without its subsections."""
    for child in parent.children:
        if isinstance(child, nodes.Text):
            yield child.astext()
        elif isinstance(child, nodes.math | nodes.math_block):
            yield "…"
        elif not isinstance(child, _UNREAD) and "thumbnails" not in child["classes"]:
            yield from _words(child)
            if not isinstance(child, nodes.Inline):
                yield " "


def setup(app: Sphinx) -> None:
    app.connect("build-finished", write_index)
