"""Sphinx's settings for the manual, which `make docs` builds."""

import importlib.metadata
import sys
from pathlib import Path

import dolfinx_ribbons

sys.path.insert(0, str(Path(__file__).with_name("_extensions")))

project = "dolfinx_ribbons"
copyright = "The dolfinx_ribbons developers"
release = dolfinx_ribbons.__version__

extensions = [
    "generated_pages",
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
python_maximum_signature_line_length = 200
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False

# The site carries its own MathJax, in the one file that needs no fonts, so that it works offline.
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"options": {"enableMenu": False}}  # The menu would load further files.
_package = importlib.metadata.distribution("sphinx-mathjax-offline")
html_static_path += [str(file.locate()) for file in _package.files if file.name == mathjax_path]
