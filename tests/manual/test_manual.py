"""Runs the examples in the README and the docs."""

import re
import shlex
from pathlib import Path
from typing import get_args

import pytest
from helpers import ROOT, call

import dolfinx_ribbons as dr
from dolfinx_ribbons.cases import schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = re.compile(r"(?:mpiexec -n (\d) )?dolfinx-ribbons (.*)")


def blocks(page):
    return re.findall(
        r"^```(python|toml|sh)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples_run(page, cli):
    names = {}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "toml":
            Path(text.split()[1]).write_text(text)
        for line in filter(None, map(RUNNABLE.fullmatch, text.splitlines())):
            ranks, arguments = line[1], shlex.split(line[2], comments=True)
            done = call(*arguments, ranks=ranks) if ranks else cli(*arguments)
            assert (done.returncode if ranks else done.exit_code) == 0, done.stderr
            assert "Warning" not in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_every_public_name_has_a_docstring_for_the_reference():
    for module in (dr, dr.shapes, dr.models, dr.obstacles):
        assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_every_key_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    for field in schema.Tables.model_fields.values():
        *_, table = get_args(field.annotation) or [field.annotation]
        keys = [field.alias or key for key, field in table.model_fields.items()]
        assert [key for key in keys if f"`{key}`" not in manual] == []
