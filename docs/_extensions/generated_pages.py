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

_PARTS = {"gallery": gallery.cards, "names": reference.names, "commands": reference.commands}


def _draw(app: Sphinx) -> None:
    examples = example_runs.find()
    example_runs.run_missing(examples, app.config.gallery_jobs)
    gallery.write_pages(examples)


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = re.sub(r"<!-- generated: (\w+) -->", lambda found: _PARTS[found[1]](), source[0])
    if page == "case-files":
        source[0] = key_tables.complete(source[0])


def setup(app: Sphinx) -> None:
    """Connect to the build. ``-D gallery_jobs=N`` sets how many examples run at once."""
    app.setup_extension("sphinx.ext.autodoc")
    app.add_config_value("gallery_jobs", min(os.cpu_count() or 1, 8), "")
    app.connect("builder-inited", _draw)
    app.connect("source-read", _fill_in)
    app.connect("autodoc-process-docstring", reference.tidy_docstring, priority=100)
