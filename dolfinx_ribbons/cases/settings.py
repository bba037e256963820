"""Dotted keys such as ``station.0.force.2``, and how their values get into a case's tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

from ..core.errors import InputError
from . import schema

type Key = list[str]
# Takes a table and the name of a vector that it lacks, and gives that vector's default.
type Default = Callable[[Key, str], list[Any]]
_NESTED = (
    "moves",
    "natural_curvature",
    "points",
    "between",
)  # Their items can be lists themselves.


def parts_of(key: str) -> Key:
    """The parts of a dotted key that some case can have."""
    section, *rest = parts = key.strip().lower().split(".")
    if section in schema.NAMED and len(parts) < 3:
        raise InputError(f"'{key}' needs a name and a key, as in ribbons.left.width")
    if section == "ribbons":
        parts_of(".".join(schema.in_ribbon(parts)))
        return parts
    schema.check_key(section)
    if parts[:2] == ["initial", "set"] and parts[2:]:
        return [*parts[:2], ".".join(parts_of(".".join(parts[2:])))]
    if section in schema.LISTS and rest and not re.fullmatch(r"0|[1-9][0-9]{0,8}", rest[0]):
        name = ".".join([section, "0", *rest[rest[0].lstrip("-").isdigit() :]])
        raise InputError(f"'{key}' needs the number of the {section}, from 0, as in {name}")
    if listed := section in (*schema.LISTS, *schema.NAMED):
        rest = rest[1:]
    if rest:
        schema.check_key(section, rest[0], ".".join(parts[: 1 + listed]))
    if not (rest or listed) or len(rest) > 2 + (bool(rest) and rest[0] in _NESTED):
        raise InputError(f"'{key}' is not a key such as ribbon.cells or loads.line_force.2")
    return parts


def apply(data: dict[str, Any], settings: Sequence[tuple[Key, Any]], default: Default) -> None:
    """Put values into the tables, whole ones before their parts. A list can grow at its end."""
    ordered = sorted(settings, key=lambda setting: len(setting[0]))
    data |= {key[0]: value for key, value in ordered if len(key) == 1}
    ordered = [(key, value) for key, value in ordered if len(key) > 1]
    for section, k in sorted(
        {(key[0], int(key[1])) for key, _ in ordered if key[0] in schema.LISTS}
    ):
        tables = data.setdefault(section, [])
        if isinstance(tables, list) and k > len(tables):
            raise InputError(
                f"there is no {section}.{k}: the case has {len(tables)}, numbered from 0. "
                f"A new one would be {section}.{len(tables)}"
            )
        if isinstance(tables, list) and k == len(tables):
            tables.append({})
    for key, value in ordered:
        _set(data, key, value, default)


def _set(data: dict[str, Any], key: Key, value: Any, default: Default) -> None:
    listed = key[0] in (*schema.LISTS, *schema.NAMED)
    place, rest = key[: 1 + listed], key[1 + listed :]
    table = data.setdefault(key[0], {})
    if listed and isinstance(table, list):
        if not rest:
            table[int(key[1])] = value
            return
        table = table[int(key[1])]
    elif key[0] in schema.NAMED and isinstance(table, dict):
        table = table[key[1]]
    if not isinstance(table, dict) or not rest:
        return  # The check of the types names this.
    name, *indices = rest
    if name == "petsc_options" and indices:
        table[name] = {**(schema.validate(data).solver.petsc_options or {}), indices[0]: value}
        return
    if name == "set" and indices:
        table[name] = {**schema.validate(data).initial.set, indices[0]: value}
        return
    if indices and name not in table and name in schema.VECTORS:
        table[name] = default(place, name)
    if indices and name not in table:
        raise InputError(f"{'.'.join([*place, name])} is not given, so it has no component to set")
    table[name] = _with_item(table.get(name), indices, value, ".".join([*place, name]))


def _with_item(items: Any, indices: Key, value: Any, name: str) -> Any:
    """A copy of nested lists with one item replaced."""
    if not indices:
        return value
    if not isinstance(items, list) or indices[0] not in map(str, range(len(items))):
        raise InputError(f"{name} has no component '{indices[0]}'; a vector has 0, 1 and 2")
    k = int(indices[0])
    return [*items[:k], _with_item(items[k], indices[1:], value, f"{name}.{k}"), *items[k + 1 :]]
