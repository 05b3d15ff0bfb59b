"""Sphinx settings. Build with `make docs`."""

import ginicov

project = "ginicov"
author = "The ginicov developers"
copyright = f"2026, {author}"
release = ginicov.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
exclude_patterns = ["_build"]
default_role = "py:obj"

autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = "ginicov"
html_theme_options = {"light_css_variables": {"code-font-size": "70%"}}  # fits 100 characters
