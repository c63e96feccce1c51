"""Sphinx's settings for the manual, which ``make docs`` builds."""

import subprocess
import sys
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import im_gym

ROOT = Path(__file__).parents[1]

project = "im-gym"
copyright = "The im-gym contributors"
release = im_gym.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx_click"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
myst_heading_anchors = 3

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
# The docstrings of Gymnasium and Stable-Baselines3 belong to their own manuals.
autodoc_inherit_docstrings = False

html_theme = "furo"
html_title = "im-gym"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False


class ScriptHelp(SphinxDirective):
    """Shows what a script of the checkout prints for ``--help``."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        text = subprocess.check_output([sys.executable, ROOT / self.arguments[0], "--help"], text=True)
        return [nodes.literal_block(text, text, language="text")]


def setup(app: Sphinx) -> None:
    from pygments.lexers.special import TextLexer

    app.add_directive("script-help", ScriptHelp)
    app.add_lexer("csv", TextLexer)
