"""The Sphinx configuration. `make docs` builds the site.

The source folder is the root of the repository, so the Markdown files stay where they are, and
their relative links need no changes.
"""

import shutil
import sys
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

import distopt

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))

project = "distopt"
release = distopt.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "source_pages"]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "results", "docs/site/_build", "docs/site/index.md"]
templates_path = ["templates"]

# Read Markdown as GitHub does.
myst_heading_anchors = 6
myst_enable_extensions = ["alert", "gfm_autolink", "strikethrough", "tasklist"]
highlight_language = "none"
suppress_warnings = ["misc.highlighting_failure"]  # Pygments does not know `csv`, for example.

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types in a form that is easier to read.
napoleon_google_docstring = False
napoleon_use_param = False  # Sphinx would treat each word of a type as a name to link to.
napoleon_use_rtype = False
smartquotes_action = "D"  # Dashes only: the quotes around a string must stay straight.
default_role = "py:obj"
toc_object_entries_show_parents = "hide"
nitpicky = True
nitpick_ignore_regex = [("py:(class|exc)", ".*")]  # Types of other packages, which have no page.

html_theme = "furo"
html_title = f"distopt {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_domain_indices = False


def add_table_of_contents(app: Sphinx, docname: str, source: list[str]) -> None:
    """README.md must stay plain Markdown, so its table of contents is in a separate file."""
    if docname == root_doc:
        source[0] += "\n\n" + (HERE / "index.md").read_text(encoding="utf-8")


def resolve_in_package(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, text: nodes.Element
) -> nodes.reference | None:
    """Let a docstring in a submodule write `Method` for `distopt.Method`."""
    if node.get("refdomain") != "py":
        return None
    name = f"distopt.{node['reftarget']}"
    return env.domains["py"].resolve_xref(env, node["refdoc"], app.builder, "obj", name, node, text)


def write_index_page(app: Sphinx, error: Exception | None) -> None:
    """Web servers look for index.html."""
    if error is None and app.builder.name == "html":
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_table_of_contents)
    app.connect("missing-reference", resolve_in_package)
    app.connect("build-finished", write_index_page)
