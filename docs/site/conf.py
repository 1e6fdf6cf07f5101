"""Sphinx's settings for `make docs`. The site has the checkout's Markdown, and the public API's docstrings."""

import re

from wpcn_sim import __version__

project = "wpcn-sim"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
html_theme = "furo"
html_show_copyright = False
html_show_sourcelink = False

myst_heading_anchors = 4
myst_enable_extensions = ["html_image"]
suppress_warnings = ["misc.highlighting_failure"]
default_role = "code"  # Docstrings put names in single backquotes, as Markdown does.
napoleon_use_ivar = True
autodoc_typehints = "none"
autodoc_member_order = "bysource"


def add_contents(app, page, source):
    """The README's table of pages is the site's table of contents too, with a section for each of its rows."""
    if page != root_doc:
        return
    for caption, row in re.findall(r"^\| ([^|]+) \| (.*\.md\).*) \|$", source[0], re.MULTILINE):
        pages = re.findall(r"\]\(([^)#]+)\.md\)", row)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n" + "\n".join(pages) + "\n```\n"
    source[0] += "\n```{toctree}\n:hidden:\n:caption: Reference\ndocs/site/api\n```\n"


def setup(app):
    from pygments.lexers import TextLexer

    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_contents)
