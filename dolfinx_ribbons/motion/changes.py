"""A problem with other values at some dotted keys, for a motion's start and for its drives."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core import checks
from ..core.errors import InputError
from ..ribbon.problem import RibbonProblem
from ..ribbon.supports import SUPPORTS

_TABLES = {"ribbon": "material", "loads": "loads", "start": "start", "end": "end"}
_TABLES |= {"parameters": "parameters"}
_LISTS = {"station": "stations", "section": "sections", "obstacle": "obstacles"}
_BOX = {"from": "corner", "to": "opposite"}
_POSE = ("position", "tangent", "director")
# These decide the mesh, or what touches what.
_FIXED = {"at", "from", "to", "inside", "file", "kind", "unit", "length", "cells", "grading"}
_FIXED |= {"model", "cells_across", "closed", "self_contact"}


class Address(NamedTuple):
    """What a dotted key names.

    Attributes:
        key: As it was written.
        table: The problem's attribute.
        number: The place in it, if that is a list.
        name: The field.
        component: The place in that, unless the whole is meant.
    """

    key: str
    table: str
    number: int | None
    name: str
    component: int | None

    @property
    def in_case(self) -> tuple[str, int | None, str]:
        """The table, the number and the name that a case file has for it."""
        sections = {table: section for section, table in (_TABLES | _LISTS).items()}
        names = {name: key for key, name in _BOX.items()}
        return sections.get(self.table, "ribbon"), self.number, names.get(self.name, self.name)

    def part(self, problem: RibbonProblem) -> Any:
        """The material, the support or whatever else has the field."""
        held: Any = getattr(problem, self.table) if self.table else problem
        return held if self.number is None else held[self.number]


def address(problem: RibbonProblem, key: str) -> Address:
    """Refuse a key that this problem does not have, or that cannot change."""
    section, *rest = str(key).strip().split(".")
    section, number = section.lower(), None
    if section in ("shape", "solver", "initial", "drive"):
        raise InputError(f"{key} cannot change in a motion")
    if section not in _TABLES | _LISTS:
        raise InputError(
            f"the key '{key}' is unknown. {checks.suggestion(section, _TABLES | _LISTS)}"
        )
    if section in _LISTS:
        count = len(getattr(problem, _LISTS[section]))
        if not rest or rest[0] not in map(str, range(count)):
            raise InputError(f"there is no {key}: the problem has {count}, numbered from 0")
        number = int(rest.pop(0))
    if problem.closed and section in ("start", "end"):
        raise InputError(f"there is no {key}: a closed ribbon has only stations")
    if not 0 < len(rest) < 3 or not all(part.isdecimal() for part in rest[1:]):
        raise InputError(f"'{key}' is not a key such as end.force or loads.gravity.2")
    name = rest[0] if section == "parameters" else rest[0].lower()
    name = _BOX.get(name, name) if section == "obstacle" else name
    if section != "parameters" and (name in _FIXED or name in ("start", "end")):
        raise InputError(f"{key} cannot change in a motion")
    table = "" if (section, name) == ("ribbon", "self_friction") else (_TABLES | _LISTS)[section]
    found = Address(key, table, number, name, int(rest[1]) if rest[1:] else None)
    part = found.part(problem)
    known = list(part) if isinstance(part, dict) else list(vars(part))
    known += ["support", "moves", "twist_degrees"] * (type(part) in SUPPORTS.values())
    if name not in known:
        raise InputError(f"the key '{key}' is unknown. {checks.suggestion(name, known)}")
    return found


def whole_value(problem: RibbonProblem, where: Address) -> Any:
    """The field's value. A pose that is not given is the first guess's."""
    part, name = where.part(problem), where.name
    value = part[name] if isinstance(part, dict) else getattr(part, name, None)
    if value is None and name in _POSE:
        at = problem.shape.length * (where.table == "end") if part.at is None else part.at
        return problem.shape.frames(np.array([at]))[_POSE.index(name)][0].tolist()
    if value is None and name in ("natural_curvature", "line_force"):
        whole = getattr(problem.loads if name == "line_force" else problem.material, name)
        return (0.0, 0.0, 0.0) if whole is None else whole
    return value


def value_at(problem: RibbonProblem, where: Address) -> Any:
    """That of the field, or of its component."""
    value = whole_value(problem, where)
    if where.component is None:
        return value
    if not isinstance(value, list | tuple | np.ndarray) or where.component >= len(value):
        raise InputError(f"there is no {where.key}: a vector has the components 0, 1 and 2")
    return value[where.component]


def changed(problem: RibbonProblem, values: Mapping[Address, Any]) -> RibbonProblem:
    """A copy with these values. Each part that changes checks itself again."""
    parts: dict[tuple[str, int | None], tuple[Address, dict[str, Any]]] = {}
    for where in sorted(values, key=lambda each: each.component is not None):
        value, (_, own) = values[where], parts.setdefault(where[1:3], (where, {}))
        if where.component is not None:
            value_at(problem, where)
            items = list(own[where.name] if where.name in own else whole_value(problem, where))
            items[where.component] = value
            value = tuple(items)
        own[where.name] = value
    new = copy.copy(problem)
    for (table, number), (where, own) in parts.items():
        if not table:
            vars(new).update(own)
            continue
        try:
            part = _with(where.part(problem), own)
        except InputError as error:
            raise InputError(f"{where.key}: {error}") from None
        if number is not None:
            part = [part if k == number else each for k, each in enumerate(getattr(new, table))]
        setattr(new, table, part)
    return new


def _with(part: Any, values: dict[str, Any]) -> Any:
    if isinstance(part, dict):
        return part | values
    kind = type(part)
    if "support" in values:
        if (word := str(values.pop("support")).strip().lower()) not in SUPPORTS:
            raise InputError(f"'{word}' is no support. {checks.suggestion(word, SUPPORTS)}")
        kind = SUPPORTS[word]
    names = {field.name for field in dataclasses.fields(kind)}
    if unused := values.keys() - names:
        raise InputError(f"a {kind.__name__.lower()} support has no {unused.pop()}")
    return kind(**{name: getattr(part, name) for name in names if hasattr(part, name)} | values)
