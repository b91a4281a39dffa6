"""The figures' fonts: Matplotlib's own, and an installed one for any letter that it lacks."""

import atexit
import functools
import logging
import shutil
import tempfile
from pathlib import Path

import matplotlib
from fontTools import subset
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_WHOLE, _LIGHT = "DejaVu Sans", "DejaVu Sans Latin"
_WHOLE_FILE = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))
_CHARACTERS = "".join(map(chr, range(32, 127))) + "⁻⁰¹²³⁴⁵⁶⁷⁸⁹×±−∞"


@functools.cache
def families() -> list[str]:
    """Return a `font.family`: DejaVu cut down to the usual characters, and then all of it.

    Every PDF embeds a subset of its font, and making that from the whole font takes longer than
    drawing the figure.
    """
    logging.getLogger("fontTools.subset").setLevel(logging.ERROR)
    options = subset.Options(layout_features=[], legacy_kern=True, notdef_outline=True)
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(text=_CHARACTERS)
    try:
        folder = tempfile.mkdtemp()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        path = str(Path(folder, "light.ttf"))
        with subset.load_font(_WHOLE_FILE, options) as font:
            subsetter.subset(font)
            subset.save_font(font, path, options)
    except OSError:
        return [_WHOLE]
    entry = font_manager.FontEntry(fname=path, name=_LIGHT, weight=400, size="scalable")
    font_manager.fontManager.ttflist.append(entry)
    return [_LIGHT, _WHOLE]


def supply_fonts(figure: Figure) -> set[str]:
    """Give each text the installed fonts that it needs. Return the characters that none has."""
    unknown = set()
    for text in figure.findobj(Text):
        lacking = set(text.get_text()) - _characters_of(_WHOLE_FILE) - {"\n"}
        further = []
        while lacking and (path := _best_font(frozenset(lacking))):
            further.append(_family_of(path))
            lacking -= _characters_of(path)
        if further:
            text.set_fontfamily([*families(), *further])
        unknown |= lacking
    return unknown


@functools.cache
def _best_font(characters: frozenset[str]) -> str | None:
    """Return the installed file with most of these characters, and a regular one if there is one.

    The system is searched afresh, because Matplotlib's list does not notice a new font.
    """
    merits = {}
    for path in sorted(font_manager.findSystemFonts()):
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):
            continue
        if font.scalable and (count := sum(bool(font.get_char_index(ord(c))) for c in characters)):
            merits[path] = count, font.style_name in ("Regular", "Book")
    return max(merits, key=merits.__getitem__, default=None)


@functools.cache
def _characters_of(path: str) -> frozenset[str]:
    return frozenset(map(chr, FT2Font(path).get_charmap()))


@functools.cache
def _family_of(path: str) -> str:
    """Make a font known to Matplotlib, under a name that means just this file."""
    entry = font_manager.FontEntry(fname=path, name=path, weight=400, size="scalable")
    font_manager.fontManager.ttflist.append(entry)
    return path
