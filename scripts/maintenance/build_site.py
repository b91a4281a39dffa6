"""Build the manual as a site in build/site, and fail on any broken link. `make docs` runs this.

The pages are plain Markdown, so what only Sphinx needs is added to a copy of them: the README
becomes the front page, docs/index.md the sidebar, and each linked source file a page of its own.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_LINK = re.compile(r"(?<=\]\()[^)#\s]+")
_LANGUAGES = {".py": "python", ".yaml": "yaml", ".toml": "toml", ".sh": "sh", ".tex": "latex"}
_FILE_PAGE = """\
---
orphan: true
nosearch: true
---
# `{name}`

This is `{path}` in the repository. You can also [download it]({name}).

```{{literalinclude}} {name}
:language: {language}
```
"""


def sidebar(contents: str) -> str:
    """A group for each heading of docs/index.md, with the link that starts each list item."""
    trees = ["```{toctree}\n:hidden:\ndocs/index.md\n```"]
    for group in contents.split("\n## ")[1:]:
        links = re.findall(r"^- \[(.+?)\]\((.+?)\)", group, re.MULTILINE)
        entries = "".join(f"{title} <docs/{page}>\n" for title, page in links)
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {group.splitlines()[0]}\n{entries}```")
    return "\n\n".join(trees)


def copy_pages(root: Path, copy: Path) -> None:
    def place(file: Path) -> Path:
        path = copy / ("index.md" if file == root / "README.md" else file.relative_to(root))
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def follow(link: str, page: Path) -> str:
        file = (page.parent / link).resolve()
        if not (file.is_file() and file.is_relative_to(root)):
            return link  # a web address, or a broken link for Sphinx to report
        target = place(file)
        if file.suffix != ".md":
            shutil.copyfile(file, target)
        if language := _LANGUAGES.get(file.suffix):
            text = _FILE_PAGE.format(name=file.name, path=file.relative_to(root), language=language)
            (target := target.with_name(f"{file.name}.md")).write_text(text, "utf-8")
        return os.path.relpath(target, place(page).parent)

    def copy_page(page: Path, ending: str = "") -> None:
        text = _LINK.sub(lambda link: follow(link[0], page), page.read_text("utf-8"))
        place(page).write_text(f"{text}\n{ending}", "utf-8")

    copy_page(root / "README.md", sidebar((root / "docs/index.md").read_text("utf-8")))
    for page in (root / "docs").rglob("*.md"):
        copy_page(page)


def build(root: Path) -> int:
    copy, site = root / "build/site-source", root / "build/site"
    for folder in (copy, site):  # Sphinx would not check the links of a page that it has cached
        shutil.rmtree(folder, ignore_errors=True)
    copy_pages(root, copy)
    options = ["--quiet", "--fail-on-warning", "--doctree-dir", str(copy / ".doctrees")]
    command = [sys.executable, "-m", "sphinx", "--conf-dir", str(ROOT / "docs/site"), *options]
    code = subprocess.run([*command, str(copy), str(site)]).returncode
    if code:
        print(f"Mend the originals of the pages named above: {copy} holds only copies.")
    else:
        print(f"Open {site / 'index.html'}")
    return code


if __name__ == "__main__":
    sys.exit(build(ROOT))
