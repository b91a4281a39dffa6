"""Opens the gallery with a grid of its pictures, each of which leads to its entry."""

from docutils import nodes
from sphinx.application import Sphinx

GALLERY = "docs/gallery"


def add_grid(app: Sphinx, page: nodes.document) -> None:
    if app.env.current_document.docname != GALLERY:
        return
    top = page.next_node(nodes.section)
    groups = _subsections(top)
    grid = nodes.container(classes=["thumbnails"])
    for group in groups:
        if entries := [entry for entry in _subsections(group) if entry.next_node(nodes.image)]:
            grid += nodes.rubric(text=group[0].astext())
            grid += nodes.paragraph("", "", *map(_thumbnail, entries))
    first_paragraph = top.next_node(nodes.paragraph)
    top.insert(top.index(first_paragraph) + 1, grid)


def _subsections(section: nodes.section) -> list[nodes.section]:
    return [child for child in section.children if isinstance(child, nodes.section)]


def _thumbnail(entry: nodes.section) -> nodes.reference:
    entry["classes"].append("pictured")
    picture = entry.next_node(nodes.image).deepcopy()
    picture["alt"] = ""  # the name below it says what it shows
    return nodes.reference("", "", picture, nodes.Text(entry[0].astext()), refid=entry["ids"][0])


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", add_grid, priority=400)  # before Sphinx collects the pictures
