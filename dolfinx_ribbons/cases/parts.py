"""Makes supports, sections and obstacles from a case's tables, with messages that name the keys."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core import checks, units
from ..core.errors import FolderError, InputError
from ..ribbon import placing
from ..ribbon.meshes import SHORTEST_CELL
from ..ribbon.obstacles import KINDS, MAX_OBSTACLES, Obstacle
from ..ribbon.points.headers import length_unit
from ..ribbon.sections import Section
from ..ribbon.shapes import Shape
from ..ribbon.supports import SUPPORTS, Support
from ..ribbon.triangles import read_triangles
from . import schema


@contextmanager
def naming(prefix: str, keys: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Put a file's or a table's name before any message of bad input."""
    try:
        yield
    except FolderError:
        raise
    except InputError as error:
        message = str(error)
        if keys is not None and message.partition(" ")[0] not in keys:
            raise
        raise InputError(message if message.startswith(prefix) else prefix + message) from None


@functools.lru_cache(maxsize=32)
def _arguments(function: Any) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(function).parameters
    return {schema.FROM_PYTHON.get(name, name): argument for name, argument in parameters.items()}


def call(function: Any, table: str, choice: str, given: dict[str, Any]) -> Any:
    """Call with a table's keys, of which `choice` decides which are allowed and which needed."""
    arguments = _arguments(function)
    for key in given:
        if key not in arguments:
            raise InputError(
                f"{table}.{key} conflicts with {table}.{choice}, which has no use for it"
            )
    for key, argument in arguments.items():
        if argument.default is argument.empty and key not in given:
            raise InputError(f"{table}.{choice} needs {table}.{key}")
    with naming(f"{table}.", given):
        return function(**{arguments[key].name: value for key, value in given.items()})


def support(name: str, table: schema.End) -> Support:
    """An end or a station."""
    given = table.given("support")
    for key in ("twist_degrees", "moves"):  # So that --set can take them away.
        if not given.get(key):
            given.pop(key, None)
    try:
        return call(SUPPORTS[table.support], name, f"support = '{table.support}'", given)
    except InputError as error:
        raise InputError(str(error).replace("with support =", f"with {name}.support =")) from None


def line(tables: schema.Tables) -> Shape:
    """The straight first guess from ``shape.from`` to ``shape.to``."""
    given = tables.shape.given()
    if given.get("kind") == "straight":
        del given["kind"]
    if tables.ribbon.closed:
        raise InputError("shape.to conflicts with ribbon.closed: it gives a straight guess")
    shape: Shape = call(placing.line, "shape", "to", {"from": [0.0, 0.0, 0.0]} | given)
    if (length := tables.ribbon.length) and abs(length / shape.length - 1) > SHORTEST_CELL:
        raise InputError(
            f"ribbon.length = {length:g} conflicts with shape.to, which is {shape.length:.8g} "
            "from the start. Give only one of them"
        )
    return shape


def ends(tables: schema.Tables) -> dict[str, Support]:
    """The start and the end by name, unless the ribbon is a loop."""
    both = {"start": tables.start, "end": tables.end}
    if not tables.ribbon.closed:
        return {name: support(name, table) for name, table in both.items()}
    for name in both:
        if name in tables.model_fields_set:
            raise InputError(
                f"[{name}] conflicts with ribbon.closed: a closed loop has no {name}. "
                "Hold or load it at a [[station]]"
            )
    return {}


def stations(tables: schema.Tables, length: float) -> list[Support]:
    """The stations of a ribbon of this length."""
    for k, table in enumerate(tables.station):
        require_on_ribbon(f"station.{k}.at", table.at, length)
    return [support(f"station.{k}", table) for k, table in enumerate(tables.station)]


def sections(tables: schema.Tables, length: float) -> list[Section]:
    """The sections of a ribbon of this length."""
    made = []
    for k, table in enumerate(tables.section):
        name, given = f"section.{k}", table.given()
        start, end = given.pop("from"), given.pop("to")
        require_on_ribbon(f"{name}.from", start, length)
        require_on_ribbon(f"{name}.to", end, length)
        if end <= start:
            raise InputError(f"{name}.to = {end:g} must be beyond {name}.from = {start:g}")
        with naming(f"{name}.", given):
            made.append(Section(start, end, **given))
    return made


def obstacles(tables: schema.Tables, file: Callable[[str], Path]) -> list[Obstacle]:
    """The obstacles. `file` finds a file from its name in the case."""
    checks.count("the number of obstacles", len(tables.obstacle), 0, MAX_OBSTACLES)
    made = []
    for k, table in enumerate(tables.obstacle):
        name, given = f"obstacle.{k}", table.given("kind")
        if not table.inside:
            given.pop("inside", None)
        if table.kind == "mesh" and (unit := given.pop("unit", None)) is not None:
            size = units.size(f"{name}.unit", length_unit(unit) or unit.strip(), units.LENGTH)
            given["scale"] = checks.positive(f"{name}.scale", table.scale) * size
        if table.kind == "mesh" and table.file is not None:
            with naming(f"{name}.file: "):
                given["file"] = str(file(table.file))
                read_triangles(given["file"])
        corners = zip(given.get("from") or (), given.get("to") or (), strict=False)
        if table.kind == "box" and any(low == high for low, high in corners):
            raise InputError(f"{name}.from and {name}.to must differ in x, in y and in z")
        made.append(call(KINDS[table.kind], name, f"kind = '{table.kind}'", given))
    return made


def require_on_ribbon(key: str, at: float, length: float) -> None:
    """Refuse an arclength that is beyond an end by more than round-off."""
    if not -SHORTEST_CELL <= at / length <= 1 + SHORTEST_CELL:
        raise InputError(f"{key} = {at:g} is off the ribbon, which runs from 0 to {length:g}")


def require_rest(tables: schema.Tables) -> None:
    """Refuse what only a motion has."""
    for name, written in (("initial", "[initial]"), ("drive", "[[drive]]")):
        if name in tables.model_fields_set:
            raise InputError(f"{written} is for a motion, so it needs solver.method = 'dynamic'")
