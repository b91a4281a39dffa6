"""Sphinx's settings for the site, which scripts/maintenance/build_site.py builds."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "rang_bench"
extensions = ["myst_parser", "sphinx_copybutton"]
extensions += ["formulas", "search_index", "thumbnails", "whole_numbers"]  # in this folder

# The pages should read as they do on GitHub.
myst_heading_anchors = 6
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that "$5 or $6" is no formula
smartquotes = False
highlight_language = "none"
suppress_warnings = ["misc.highlighting_failure"]  # an example may have … in place of code

html_theme = "furo"
templates_path = ["templates"]
html_static_path = ["static"]
html_css_files = ["style.css"]
html_math_renderer = "mathml"
html_theme_options = {"light_css_variables": {"code-font-size": "75%"}}  # for long commands
html_copy_source = html_show_copyright = html_use_index = False
