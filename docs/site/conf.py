"""Sphinx's settings for the site, which scripts/maintenance/build_site.py builds."""

project = html_title = "rang_bench"
extensions = ["myst_parser", "sphinx_copybutton"]

# The pages should read as they do on GitHub.
myst_heading_anchors = 6
smartquotes = False
highlight_language = "none"
suppress_warnings = ["misc.highlighting_failure"]  # an example may have … in place of code

html_theme = "furo"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_theme_options = {"light_css_variables": {"code-font-size": "75%"}}  # for long commands
html_show_search_summary = False  # excerpts need a server, and the site is opened from disk
html_copy_source = html_show_copyright = html_use_index = False
