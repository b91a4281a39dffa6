"""The report's folder: each table and figure in its formats, and the page that shows them."""

import base64
import contextlib
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
from matplotlib.figure import Figure
from PIL import Image

from rang_bench.files import replace_files
from rang_bench.report.figures.canvas import Animation, Plot, pixels_of
from rang_bench.report.figures.font import supply_fonts
from rang_bench.report.runs.runs_csv import rows_as_csv
from rang_bench.report.tables.table import Table, as_latex, as_markdown
from rang_bench.report.verdicts.answer import Answer
from rang_bench.report.verdicts.outcome import Outcome

_MANIFEST = ".written"
_OWN_FILE = re.compile(r"(figures|tables|more/experiment|more/protocol)/[\w-]+\.[a-z]+")


@dataclass(frozen=True)
class Exhibit:
    """A table or a picture on the page."""

    title: str
    caption: str
    files: list[str]
    table: Table | None = None
    picture: str = ""
    """A data URL, so that the page can travel alone."""


@dataclass(frozen=True)
class Chapter:
    title: str
    stem: str
    exhibits: list[Exhibit] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)
    outcomes: list[Outcome] = field(default_factory=list)
    """What the chapter opens with, if its runs solve a problem and are not compared."""


class Output:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._written: list[str] = []
        self._stems: set[str] = set()
        self._undrawn: set[str] = set()

    def write(self, name: str, content: str | bytes) -> None:
        path = self.folder / name
        data = content.encode(errors="replace") if isinstance(content, str) else content
        replace_files(path.parent, {path.name: data})
        self._written.append(name)

    def stem(self, text: str) -> str:
        """A file name that is safe anywhere, and that nothing else in this report has."""
        base = re.sub(r"[^a-z0-9_]+", "-", text.lower())[:120].strip("-") or "unnamed"
        stem, count = base, 1
        while stem in self._stems:
            count += 1
            stem = f"{base}-{count}"
        self._stems.add(stem)
        return stem

    def add(self, chapter: Chapter, item: Table | Plot | Animation) -> None:
        stem = self.stem(f"{chapter.stem}-{item.name}")
        contents: dict[str, str | bytes]
        table, picture = None, ""
        if isinstance(item, Table):
            table = item
            texts = {
                "csv": rows_as_csv(item.rows),
                "md": as_markdown(item),
                "tex": as_latex(item, stem),
            }
            contents = {f"tables/{stem}.{kind}": text for kind, text in texts.items()}
        elif isinstance(item, Plot):
            self._undrawn |= supply_fonts(item.figure)
            pixels, files = render(item.figure)
            contents = {f"figures/{stem}.{kind}": data for kind, data in files.items()}
            picture = _data_url("webp", encode(pixels, "webp", quality=85, method=0))
        else:
            gif = _as_gif(item.frames)
            contents, picture = {f"figures/{stem}.gif": gif}, _data_url("gif", gif)
        for name, content in contents.items():
            self.write(name, content)
        chapter.exhibits.append(Exhibit(item.title, item.caption, list(contents), table, picture))

    @property
    def warnings(self) -> list[str]:
        if not self._undrawn:
            return []
        return [
            f"The figures show boxes for {''.join(sorted(self._undrawn))}, because no installed "
            "font has these characters. Install one that does, such as Noto Sans CJK, or give "
            "other names with --layout."
        ]

    def finish(
        self,
        opening: list[tuple[Answer, Chapter]],
        chapters: list[Chapter],
        overview: str,
        warnings: list[str],
    ) -> None:
        """Write the page, and remove what an earlier report wrote here and this one did not."""
        loader = jinja2.PackageLoader("rang_bench.report.page", ".")
        environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
        page = environment.get_template("page.html.j2")
        text = page.render(opening=opening, chapters=chapters, overview=overview, warnings=warnings)
        self.write("index.html", text)
        with contextlib.suppress(OSError, UnicodeError):
            earlier = set((self.folder / _MANIFEST).read_text("utf-8").split())
            for name in filter(_OWN_FILE.fullmatch, earlier - set(self._written)):
                (self.folder / name).unlink(missing_ok=True)
        self.write(_MANIFEST, "\n".join(self._written))


def unread_files(paths: Sequence[Path]) -> list[str]:
    """A warning for each `runs.csv` that lies in a named folder, unless a report wrote it."""
    named = {path.resolve() for path in paths}
    return [
        f"{file} was not read. To include its runs, name it beside the folder."
        for path in filter(Path.is_dir, paths)
        for file in sorted(path.rglob("runs.csv"))
        if file.resolve() not in named and not file.with_name("summary.csv").exists()
    ]


def _data_url(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def render(figure: Figure) -> tuple[Image.Image, dict[str, bytes]]:
    """A figure's pixels, and its files by extension."""
    figure.canvas.draw()
    pixels = pixels_of(figure)
    figure.set_layout_engine(None)  # it is laid out now; doing so again costs another drawing
    pdf = io.BytesIO()
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    png = encode(pixels, "png", compress_level=3, dpi=(figure.dpi, figure.dpi))
    return pixels, {"png": png, "pdf": pdf.getvalue()}


def _as_gif(frames: list[Image.Image]) -> bytes:
    palette = frames[-1].quantize(32, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    return encode(
        first, "gif", save_all=True, append_images=rest, duration=300, loop=0, optimize=False
    )


def encode(image: Image.Image, kind: str, **options: object) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()
