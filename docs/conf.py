"""Sphinx's settings for `make docs`. The pages are plain Markdown, so they also read in the repository."""

import inspect
import re
from typing import Any

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

project = html_title = "epimix"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_extra_path = ["sir.png"]  # the README shows it by HTML, in which Sphinx follows no link
default_role = "code"
smartquotes = False  # they would turn a flag's two hyphens into a dash
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_typehints = "none"


def setup(app: Sphinx) -> None:
    """Connect the hooks below. The one for docstrings comes before Napoleon's."""
    app.connect("include-read", _links_from_the_root)
    app.connect("source-read", _links_out_of_docs)
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-docstring", _without_options, priority=100)
    app.connect("autodoc-process-signature", _own_signature)


def _links_from_the_root(app: Sphinx, path: Any, page: str, source: list[str]) -> None:
    source[0] = source[0].replace("](CONTRIBUTING.md", "](docs/contributing.md")
    source[0] = source[0].replace('src="docs/', 'src="')
    source[0] = re.sub(r"\]\((LICENSE|CITATION\.cff)\)", r"](../\1)", source[0])


def _links_out_of_docs(app: Sphinx, page: str, source: list[str]) -> None:
    """Link to the site's copy of a page. It offers another file for download, but cannot offer a folder."""
    for outside, inside in {"README": "index", "CONTRIBUTING": "contributing"}.items():
        source[0] = source[0].replace(f"](../{outside}.md", f"]({inside}.md")
    source[0] = re.sub(r"\[([^\]]+)\]\(\.\./[\w/-]+\)", r"\1", source[0])


def _without_options(app: Sphinx, kind: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """A verb's docstring ends with all its options, which have a page of their own."""
    if "Options:" in lines:
        del lines[lines.index("Options:") :]


def _own_signature(app: Sphinx, kind: str, name: str, item: Any, *_: Any) -> tuple[str, None] | None:
    """Show a verb's options as `**options`, and no constructor, since users make no result themselves."""
    if kind == "class":
        return "", None
    if not hasattr(item, "__signature__"):
        return None
    code = item.__code__
    own = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    kept = [
        each.replace(annotation=each.empty)
        for each in item.__signature__.parameters.values()
        if each.name in own
    ]
    return str(inspect.Signature([*kept, inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)])), None
