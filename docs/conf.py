"""Sphinx settings."""

import re
import sys
from pathlib import Path

import eqcy

project, release = "eqcy", eqcy.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
default_role = "py:obj"
myst_heading_anchors = 4
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_mock_imports = ["jax", "torch"]

# The members that protocol.md lists are internal, so the API reference leaves them out.
_LISTS = re.findall(r":members:((?: |\w|,\n?)+)", Path("protocol.md").read_text("utf-8"))
_INTERNAL = set(re.findall(r"\w+", " ".join(_LISTS)))


def _skip_internal(app, what, name, member, skip, options):
    return (what == "class" and name in _INTERNAL and app.env.docname == "api") or None


def _shorten_class_text(app, what, name, member, options, lines):
    """The API reference describes the public classes, so protocol.md shows only their members."""
    public = getattr(member, "__name__", "") in getattr(
        sys.modules.get(name.rpartition(".")[0]), "__all__", ()
    )
    if what == "class" and public and app.env.docname == "protocol":
        lines.clear()


def setup(app):
    app.connect("autodoc-skip-member", _skip_internal)
    app.connect("autodoc-process-docstring", _shorten_class_text)
