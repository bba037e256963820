"""Makes a motion's settings from the tables [solver], [initial] and [[drive]]."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..core import units
from ..motion.drives import Drive
from ..motion.settings import Dynamic
from ..motion.tables import read_table
from . import schema
from .parts import call, naming
from .settings import parts_of


def dynamic(tables: schema.Tables, si: bool, file: Callable[[str], Path]) -> Dynamic:
    """`file` finds a file from its name in the case."""
    given = tables.solver.given("method") | tables.initial.given("set")
    with naming("initial.set: "):
        if initial := dict(_dotted([], tables.initial.set)):
            given["initial"] = initial
    given["drives"] = [_drive(k, table, si, file) for k, table in enumerate(tables.drive)]
    return call(Dynamic, "solver", "method = 'dynamic'", given)


def _dotted(path: list[str], table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML makes nested tables of dotted keys that have no quotes."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted([*path, key], value)
        else:
            yield ".".join(parts_of(".".join([*path, key]))), value


def _drive(k: int, table: schema.Drive, si: bool, file: Callable[[str], Path]) -> Drive:
    with naming(f"drive.{k}: "):
        given, key = table.given("key"), parts_of(table.key)
        if table.file is not None and not {"times", "values"} & given.keys():
            path = file(given.pop("file"))
            times, values, *named = read_table(path, given.pop("column", None))
            dimensions = units.TIME, schema.dimension_of(key) or units.RATIO
            sizes = [
                units.size(f"{path}: its column", unit, dimension) if unit and si else 1.0
                for unit, dimension in zip(named, dimensions, strict=True)
            ]
            given |= {"times": times * sizes[0], "values": values * sizes[1]}
        return Drive(".".join(key), **given)
