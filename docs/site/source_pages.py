"""Show the files and folders of the repository that the Markdown pages link to.

Without this extension, a link to a file starts a download, and a link to a folder is an error.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from pygments.lexers import find_lexer_class_for_filename
from sphinx.addnodes import download_reference, pending_xref
from sphinx.application import Sphinx

_NOT_SOURCE = {"__pycache__", "_build", "results"}


class SourcePages:
    def __init__(self) -> None:
        self.linked: set[Path] = set()

    def redirect_links(self, app: Sphinx, doctree: nodes.document) -> None:
        for link in list(doctree.findall(_is_markdown_link)):
            path = _linked_path(app, link)
            if path and path.is_relative_to(app.srcdir) and (path.is_dir() or _is_text(path)):
                self.linked.add(path)
                uri = app.builder.get_relative_uri(app.env.docname, _page_name(app, path))
                text = link.children[0].children
                link.replace_self(nodes.reference("", "", *text, refuri=uri, internal=True))

    def pages(self, app: Sphinx) -> Iterator[tuple[str, dict[str, Any], str]]:
        files = {file for path in self.linked if path.is_dir() for file in _files_in(path)}
        for path in sorted(self.linked | files):
            context: dict[str, Any] = {"title": path.relative_to(app.srcdir).as_posix()}
            if path.is_dir():
                context["files"] = {
                    file.relative_to(path).as_posix(): _page_name(app, file)
                    for file in _files_in(path)
                }
            else:
                lexer = find_lexer_class_for_filename(path.name)
                context["code"] = app.builder.highlighter.highlight_block(
                    path.read_text(encoding="utf-8"), lexer.aliases[0] if lexer else "none"
                )
            yield _page_name(app, path), context, "source.html"


def _is_markdown_link(node: nodes.Node) -> bool:
    return isinstance(node, download_reference | pending_xref) and node["reftype"] == "myst"


def _linked_path(app: Sphinx, link: nodes.Element) -> Path | None:
    """The path that a link leads to, or None if that is a page of the site."""
    target = link["reftarget"]
    if link["refdomain"] == "doc":
        return None if target in app.env.found_docs else app.srcdir / f"{target}.md"
    return Path(os.path.normpath((app.srcdir / app.env.docname).parent / target))


def _page_name(app: Sphinx, path: Path) -> str:
    name = Path("source") / path.relative_to(app.srcdir)
    return (name / "index" if path.is_dir() else name).as_posix()


def _files_in(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name in _NOT_SOURCE:
            continue
        if path.is_dir():
            yield from _files_in(path)
        elif _is_text(path):
            yield path


def _is_text(path: Path) -> bool:
    try:
        return "\0" not in path.read_text(encoding="utf-8")
    except (OSError, UnicodeDecodeError):
        return False


def setup(app: Sphinx) -> None:
    source_pages = SourcePages()
    # This must run before Sphinx collects the downloads, which has priority 500.
    app.connect("doctree-read", source_pages.redirect_links, priority=400)
    app.connect("html-collect-pages", source_pages.pages)
