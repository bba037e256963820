"""The Sphinx extension that fills in what the manual takes from the source.

A line such as ``<!-- generated: gallery -->`` in a page is replaced by Markdown. The key tables of
``case-files.md`` are completed from the schema.
"""

from __future__ import annotations

import os
import re

import example_runs
import gallery
import key_tables
import reference
from sphinx.application import Sphinx


def _unlisted() -> str:
    """The pages that the table of contents does not name, so that none is left out."""
    docs = example_runs.ROOT / "docs"
    listed = {"index", *(docs / "index.md").read_text(encoding="utf-8").splitlines()}
    return "\n".join(sorted({page.stem for page in docs.glob("*.md")} - listed))


_PARTS = {
    "gallery": gallery.cards,
    "examples": gallery.contents,
    "names": reference.names,
    "commands": reference.commands,
    "unlisted": _unlisted,
}


def _draw(app: Sphinx) -> None:
    examples = example_runs.find()
    if app.config.gallery_jobs:
        example_runs.run_missing(examples, app.config.gallery_jobs)
    gallery.write_pages(examples)


def _without_folder(link: re.Match[str]) -> str:
    """The site offers a linked file of the repository for download, and only names a folder."""
    return f"{link[1]} (`{link[2]}`)" if (example_runs.ROOT / link[2]).is_dir() else link[0]


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = re.sub(r"\[([^]]+)\]\(\.\./([^)]+)\)", _without_folder, source[0])
    source[0] = re.sub(r"<!-- generated: (\w+) -->", lambda found: _PARTS[found[1]](), source[0])
    if page == "case-files":
        source[0] = key_tables.complete(source[0])


def setup(app: Sphinx) -> None:
    """Connect to the build. ``-D gallery_jobs=N`` sets how many examples run at once, or 0."""
    app.setup_extension("sphinx.ext.autodoc")
    app.add_config_value("gallery_jobs", min(os.cpu_count() or 1, 8), "")
    app.connect("builder-inited", _draw)
    app.connect("source-read", _fill_in)
    app.connect("autodoc-process-docstring", reference.tidy_docstring, priority=100)
