"""The settings of the documentation site, which `make docs` builds."""

import sys
from pathlib import Path

import mmenv

sys.path.insert(0, str(Path(__file__).parent))

project = "mmenv"
release = mmenv.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "_site.docstrings",
    "_site.links",
    "_site.listings",
    "_site.mathematics",
]

# The pages use only the Markdown that a repository's host shows too.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only, since quoted words are often code

default_role = "literal"  # in a docstring, `text` is code
autodoc_member_order = "groupwise"
autodoc_mock_imports = ["stable_baselines3", "torch"]
autodoc_type_aliases = {name: name for name in ("Array", "Strategy")}  # in types of properties
autosummary_generate = False
napoleon_numpy_docstring = False
maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"mmenv {release}"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a page that is opened as a file may not fetch the others

copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True
