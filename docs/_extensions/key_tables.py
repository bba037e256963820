"""Completes the tables of case-file keys from the schema.

The page has a heading such as ``## `[loads]` `` for each table of a case file, and below it the
meanings of the keys. Each key gets its type, its unit and its default from the source. A key or a
table that the page lacks is added, with the meaning from its Python counterpart's docstring, or
else with a link to the page that names it.
"""

from __future__ import annotations

import inspect
import json
import re
import types
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from example_runs import ROOT
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from reference import public
from sphinx.util import logging

import dolfinx_ribbons as dr
from dolfinx_ribbons.cases import schema
from dolfinx_ribbons.core.units import Dimension

_HEAD = "| key | meaning |\n|---|---|\n"
_TABLE = re.compile(
    rf"^(#+ [^\n]*`\[[^\n]*\n(?:(?!#)[^\n]*\n)*?){re.escape(_HEAD)}((?:\|.*\n)*)", re.M
)
_WORDS = {float: "number", int: "integer", bool: "boolean", str: "text"}
# The ends of the names that take a table's keys, beside the one that is named as its class is.
_COUNTERPARTS = {
    "ribbon": ("RibbonProblem", "Material"),
    "section": ("Material",),
    "solver": ("Newton", "Flow", "Dynamic"),
    "shape": ("shapes.*",),
    "obstacle": ("obstacles.*",),
    **dict.fromkeys(("start", "end", "station"), ("Clamped",)),
}

logger = logging.getLogger(__name__)


def complete(page: str) -> str:
    """The page with every key of every table."""
    tables = {
        name: model
        for name, field in schema.Tables.model_fields.items()
        for model in _models(field.annotation)
    }
    missing = dict(tables)

    def replace(found: re.Match[str]) -> str:
        named = re.findall(r"`\[+(\w+)", found[1].partition("\n")[0])
        for name in named:
            missing.pop(name, None)
        meanings = dict(re.findall(r"^\| `(\w+)` \| (.*) \|$", found[2], re.M))
        return found[1] + _table({name: tables[name] for name in named}, meanings)

    page = _TABLE.sub(replace, page)
    for name, model in missing.items():
        page += f"\n## `[{name}]`\n\n{_table({name: model}, {})}"
    return page


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _table(models: dict[str, type[BaseModel]], meanings: dict[str, str]) -> str:
    """One Markdown table for case-file tables that share their keys."""
    name = next(iter(models))
    counterparts = _counterparts(name, models[name])
    fields = {
        field.alias or key: field
        for model in reversed(models.values())
        for key, field in model.model_fields.items()
    }
    rows = ["| key | meaning |", "|---|---|"]
    for key in meanings | fields:
        meaning = meanings.get(key) or _described(key, counterparts) or _mentioned(key)
        if key not in fields:
            logger.warning("case-files.md describes %s.%s, which is no key", name, key)
        elif not meaning:
            logger.warning("neither a page nor a docstring describes %s.%s", name, key)
        else:
            value = _value(key, fields[key], counterparts)
            rows.append(f"| `{key}` | {meaning}<br><small>{value}</small> |")
    return "\n".join(rows) + "\n"


def _counterparts(name: str, model: type[BaseModel]) -> list[Any]:
    patterns = (model.__name__, *_COUNTERPARTS.get(name, ()))
    return [
        value
        for pattern in patterns
        for dotted, value in public()
        if re.fullmatch(rf"{dr.__name__}\.{pattern}", dotted)
    ]


def _described(key: str, counterparts: list[Any]) -> str:
    """What the first docstring that has this argument says of it."""
    for value in counterparts:
        if found := re.search(rf"^    {key}: (.*(?:\n {{8}}.*)*)", inspect.getdoc(value), re.M):
            return " ".join(found[1].replace("``", "`").replace("|", r"\|").split())
    return ""


def _mentioned(key: str) -> str:
    """A link to the page that names a key most often."""
    texts = {path: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*.md"))}
    counts = {path: len(re.findall(rf"[`.]{key}\b(`| =)", text)) for path, text in texts.items()}
    best = max(counts, key=counts.__getitem__)
    return f"see [](/{best.name})" if counts[best] else ""


def _value(key: str, field: FieldInfo, counterparts: list[Any]) -> str:
    """A key's type, its SI unit and its default."""
    lines = [" or ".join(dict.fromkeys(_types(field.annotation, field.metadata)))]
    if unit := next((m.unit for m in field.metadata if isinstance(m, Dimension)), ""):
        lines[0] += f", in {unit.replace('^2', '²').replace('^3', '³')}"
    if field.is_required():
        lines.append("required")
    elif (default := _default(key, field, counterparts)) is not None:
        lines.append(f"default `{json.dumps(default)}`")
    return "; ".join(lines)


def _default(key: str, field: FieldInfo, counterparts: list[Any]) -> Any:
    """The schema's default, or else the one on which the counterparts agree."""
    if isinstance(field.default, int | float | str):
        return field.default
    arguments = [inspect.signature(value).parameters.get(key) for value in counterparts]
    defaults = {argument.default for argument in arguments if argument}
    default = defaults.pop() if len(defaults) == 1 else None
    return default if isinstance(default, int | float | str | tuple) and default != () else None


def _types(annotation: Any, metadata: Any = ()) -> Iterator[str]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        limits = [limit for extra in arguments[1:] for limit in getattr(extra, "metadata", ())]
        yield from _types(arguments[0], limits)
    elif origin in (Union, types.UnionType):
        for argument in arguments:
            yield from _types(argument, metadata)
    elif origin is Literal:
        yield ", ".join(f'`"{choice}"`' for choice in arguments)
    elif origin is list:
        inner = list(_types(arguments[0]))
        count = next((m.max_length for m in metadata if hasattr(m, "max_length")), None)
        yield "vector" if count == 3 else "list of vectors" if inner == ["vector"] else "list"
    elif annotation is not type(None):
        yield _WORDS.get(annotation, "table")
