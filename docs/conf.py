"""Sphinx's settings. Build the site with `python3 run sphinx-build -W docs site`."""

import rs_solvers

project, release = "rs-solvers", rs_solvers.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", project, False
exclude_patterns = ["tables"]  # other pages include them
myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_ivar = True
