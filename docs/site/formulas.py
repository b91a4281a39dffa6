"""Turns TeX into MathML, which a browser typesets without a script or the network."""

import re
from typing import NoReturn

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

# A browser sets no space around the name of a function, so style.css does.
_FUNCTION = re.compile(r"<mi(?=>\w+</mi>\s*<mo>&ApplyFunction;)")


def write_formula(writer: HTML5Translator, formula: nodes.Element) -> NoReturn:
    tex, displayed = formula.astext(), isinstance(formula, nodes.math_block)
    try:
        mathml = tex2mathml(tex, as_block=displayed)
        writer.body.append(_FUNCTION.sub('<mi class="function"', mathml))
    except MathError as error:
        logging.getLogger(__name__).warning(f"Cannot typeset {tex}: {error}", location=formula)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
