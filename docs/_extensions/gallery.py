"""Writes a page for each example, and the cards that lead to them."""

from __future__ import annotations

import html
import re
import shutil
import tomllib
from pathlib import Path

from example_runs import ROOT, Example, find
from PIL import Image

_PAGES = ROOT / "docs" / "gallery"
_QUESTIONS = tomllib.loads((ROOT / "docs" / "gallery.toml").read_text(encoding="utf-8"))
_GROUPS = ("Shapes and forces", "Contact", "Motion", "Assemblies", "The paper's flow", "In Python")
_CARD = (560, 420)  # Pixels.
_MOST_PICTURES = 6
# The pictures of a case that its page shows, in this order.
_CAPTIONS = {
    "modes.gif": "The modes",
    "ribbon.png": "The result",
    "faces.png": "The strain on the faces",
    "ribbon.gif": "The solver's steps",
}
_CAPTIONS_OF_MOTION = {
    "ribbon.gif": "The motion",
    "history.png": "Its history",
    "spectrum.png": "Its spectrum",
}


def write_pages(examples: list[Example]) -> None:
    """Replace the folder of the examples' pages, which git ignores."""
    shutil.rmtree(_PAGES, ignore_errors=True)
    _PAGES.mkdir()
    for example in examples:
        shown, figures = _shown(example), []
        if shown:
            _write_card(next(iter(shown)), _PAGES / _card_name(example))
        for k, (path, caption) in enumerate(shown.items()):
            copy = Path(shutil.copy(path, _PAGES / f"{example.name}-{k}{path.suffix}"))
            figures.append(f"```{{figure}} {copy.name}\n:alt: {caption}\n\n{caption}\n```")
        body = _script(example) if example.is_demo else _case_file(example)
        parts = [
            f"# {_title(example)}",
            f"**{_question(example)}**",
            *figures[:1],
            f"```sh\n{example.command}\n```",
            body,
            f"## What it prints\n\n````text\n{example.output}````" if example.output else "",
            *(["## More pictures", *figures[1:]] if figures[1:] else []),
        ]
        (_PAGES / f"{example.name}.md").write_text("\n\n".join(parts), encoding="utf-8")


def cards() -> str:
    """The gallery: a heading for each group, with a card for each of its examples."""
    parts = []
    for group in _GROUPS:
        members = [example for example in find() if _group(example) == group]
        if members:
            parts += [f"## {group}", '<div class="gallery">', *map(_card, members), "</div>"]
    return "\n\n".join(parts)


def contents() -> str:
    """The examples' pages in the gallery's order, for a table of contents."""
    ordered = sorted(find(), key=lambda example: _GROUPS.index(_group(example)))
    return "\n".join(f"gallery/{example.name}" for example in ordered)


def _card(example: Example) -> str:
    picture = ""
    if _shown(example):
        picture = f"```{{image}} gallery/{_card_name(example)}\n:alt: {example.name}\n```"
    return (
        f'<a class="card" href="gallery/{example.name}.html">\n\n{picture}\n\n'
        f"<p>{html.escape(_question(example))}</p><code>{example.name}</code></a>"
    )


def _tables(example: Example) -> dict:
    return {} if example.is_demo else tomllib.loads(example.text)


def _method(example: Example) -> str:
    return _tables(example).get("solver", {}).get("method", "newton")


def _group(example: Example) -> str:
    tables = _tables(example)
    shapes, contact, motion, assemblies, flow, python = _GROUPS
    if _method(example) == "flow" or example.name.startswith("demo_paper"):
        return flow
    if example.is_demo:
        return python
    if _method(example) == "dynamic":
        return motion
    if tables.keys() & {"ribbons", "bodies", "joint", "string"}:
        return assemblies
    touches = "obstacle" in tables or tables.get("ribbon", {}).get("self_contact")
    return contact if touches else shapes


def _title(example: Example) -> str:
    heading = example.is_demo and re.search(r"^# # (.*)", example.text, re.M)
    return heading[1] if heading else example.name


def _question(example: Example) -> str:
    """From gallery.toml, or else what the example's own file says that it is."""
    own = _title(example) if example.is_demo else example.text.splitlines()[0].removeprefix("# ")
    return _QUESTIONS.get(example.name, own)


def _shown(example: Example) -> dict[Path, str]:
    """The pictures for its page with their captions. A demo draws its main picture last."""
    if example.is_demo:
        latest = example.pictures[:_MOST_PICTURES]
        return {path: f"`{path.relative_to(example.folder)}`" for path in latest}
    drawn = {path.name: path for path in example.pictures}
    captions = _CAPTIONS_OF_MOTION if _method(example) == "dynamic" else _CAPTIONS
    return {drawn[name]: caption for name, caption in captions.items() if name in drawn}


def _card_name(example: Example) -> str:
    return f"{example.name}-card{next(iter(_shown(example))).suffix}"


def _write_card(picture: Path, card: Path) -> None:
    """A small copy of a picture. A film stays as it is."""
    if picture.suffix == ".gif":
        shutil.copy(picture, card)
        return
    with Image.open(picture) as image:
        image.thumbnail(_CARD, Image.Resampling.LANCZOS)
        image.save(card)


def _case_file(example: Example) -> str:
    return (
        f"## The case file\n\nTo start from it, save a copy with "
        f"`dolfinx-ribbons examples {example.name} > my-case.toml`.\n\n```toml\n{example.text}```"
    )


def _script(example: Example) -> str:
    """A demo as prose and code, from its ``# %%`` cells."""
    parts = [f"## The script\n\n{{download}}`Download it </../demos/{example.name}.py>`."]
    for kind, cell in re.findall(r"^# %%(.*)\n((?:(?!# %%).*\n)*)", example.text, re.M):
        prose = re.sub(r"^#( #.*| |$)", "", cell, flags=re.M)
        parts.append(prose if "markdown" in kind else f"```python\n{cell.strip()}\n```")
    return "\n\n".join(parts)
