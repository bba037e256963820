"""A problem and its solver's settings as plain data, laid out like a case file."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..ribbon.boundary_conditions import BoundaryCondition
from ..ribbon.obstacles import Obstacle
from ..ribbon.supports import IN_FRAME, ZERO, Support
from .flow.settings import Flow, parameters_of
from .setup.scaling import ScaledProblem

_LONG_TABLE = 1000


def plain(value: Any) -> Any:
    """`value` as JSON data. A function is recorded by its name alone."""
    if type(value) in (float, int, str):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if callable(value):
        return f"function {getattr(value, '__name__', type(value).__name__)}"
    return value if value is None or isinstance(value, str | int | float) else str(value)


# These are recorded only where they are not zero, so a problem without them has the record that
# the first releases gave it. A study is resumed only if that record is the same.
_OPTIONAL = {
    "moment",
    "mass",
    "moves",
    *IN_FRAME,
    "follower_line_force",
    "wind",
    "spin",
    "friction",
}


def _fields(item: Any) -> dict[str, Any]:
    given = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
    return {
        key: value
        for key, value in given.items()
        if key not in _OPTIONAL
        or callable(value)
        or (value is not ZERO and np.count_nonzero(value))
    }


def _support(support: Support, bc: BoundaryCondition) -> dict[str, Any]:
    """A support with the parts of its pose that count, and without the loads that it lacks."""
    given, framed = _fields(support), bc.held_vectors or support.turning_spring is not None
    pose = {"position": bc.position} if bc.kind != "free" or support.spring is not None else {}
    pose |= {"tangent": bc.tangent, "director": bc.director} if framed else {}
    return {"support": bc.kind} | {
        key: pose.get(key) if value is None else value for key, value in given.items()
    }


def _obstacle(obstacle: Obstacle) -> dict[str, Any]:
    keys = {"corner": "from", "opposite": "to"}
    given = {keys.get(key, key): value for key, value in _fields(obstacle).items()}
    return {"kind": type(obstacle).__name__.lower()} | given


def _drive(drive: Any) -> dict[str, Any]:
    """A long table is recorded by its digest."""
    given = {key: value for key, value in vars(drive).items() if key != "table"}
    if drive.table is None or (drive.file is None and len(drive.table[0]) <= _LONG_TABLE):
        return given
    digest = hashlib.sha256(b"".join(part.tobytes() for part in drive.table)).hexdigest()
    return given | {"times": None, "values": None, "rows": len(drive.table[0]), "digest": digest}


def describe(scaled: ScaledProblem, solver: Any) -> dict[str, Any]:
    """The case with every default filled in."""
    problem = scaled.problem
    sizes = np.diff(problem.nodes)
    ribbon = {
        "length": scaled.length,
        "cells": len(sizes),
        "grading": round(sizes[-1] / sizes[0], 9),
    }
    ribbon |= {"model": scaled.model_name or scaled.model, **_fields(problem.material)}
    if problem.material.youngs_modulus is None and problem.material.stiffness is None:
        ribbon["stiffness"] = 2.0
    ribbon |= {"potential": problem.potential, "parameters": problem.parameters or None}
    ribbon["cells_across"] = problem.cells_across
    ribbon["closed"] = bool(scaled.joint) or None
    case: dict[str, Any] = {"ribbon": ribbon, "shape": problem.shape.description}
    start, end, *stations = map(_support, problem.supports, scaled.given_bcs)
    case |= {} if scaled.joint else {"start": start, "end": end}
    sections = [_fields(section) for section in problem.sections]
    sections = [{"from": own.pop("start"), "to": own.pop("end")} | own for own in sections]
    case |= {"station": stations or None, "section": sections or None}
    case["obstacle"] = [*map(_obstacle, problem.obstacles)] or None
    ribbon["self_contact"] = bool(problem.self_contact) or None
    ribbon["self_friction"] = problem.self_friction or None
    case["loads"] = _fields(problem.loads)
    case["solver"] = {"method": type(solver).__name__.lower(), **_fields(solver)}
    if "drives" in (own := case["solver"]):
        case["initial"] = {"set": own.pop("initial"), "velocity": own.pop("velocity")}
        case["drive"] = [*map(_drive, own.pop("drives"))] or None
    if isinstance(solver, Flow):
        case["solver"] |= parameters_of(solver, problem.nodes)
    case["units"] = problem.internals.units or None
    return dict(plain(case))
