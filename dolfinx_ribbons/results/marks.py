"""The force–displacement curve of a load path or a diagram. What is varied decides on its axes."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.frames import Curve, across, cross, dot, mean, norm, unit
from .assembly import AssemblyData
from .data import ResultData, curve_of

type Mark = dict[str, Any]
_GIVEN = ("position", "twist_degrees", "tangent", "director", "moment", "force")
_SAME = 1e-9  # A smaller relative change of a support's data is round-off.


class Sketch(NamedTuple):
    """What the curve needs of an equilibrium, in the user's units.

    Attributes:
        case: As in a result.
        curve: The centreline with its frame.
        reactions: By [support, force or moment]: the start, the end, and then the stations.
        obstacles: A point of each, and the force that it exerts.
        ribbons: For an assembly, the sketch of each by name. The above are then the first one's.
        bodies: And by name, what a mark holds of each of its bodies.
    """

    case: Mapping[str, Any]
    curve: Curve
    reactions: Array
    obstacles: Sequence[tuple[Sequence[float], Sequence[float]]] = ()
    ribbons: Mapping[str, Sketch] | None = None
    bodies: Mapping[str, Mark] | None = None

    @classmethod
    def of(cls, result: ResultData | AssemblyData) -> Sketch:
        """That of a result."""
        if isinstance(result, AssemblyData):
            ribbons = {name: cls.of(own) for name, own in result.ribbons.items()}
            bodies = {f"body {name}": _body(result, name) for name in result.bodies}
            return next(iter(ribbons.values()))._replace(ribbons=ribbons, bodies=bodies)
        ends = [[result.start_force, result.start_moment], [result.end_force, result.end_moment]]
        stations = [[station["force"], station["moment"]] for station in result.stations]
        obstacles = list(zip(result.internals.places, result.obstacle_forces, strict=False))
        return cls(result.case, curve_of(result), np.array([*ends, *stations]), obstacles)


def _body(result: AssemblyData, name: str) -> Mark:
    table, own = result.case["bodies"][name], result.bodies[name]
    return {key: table[key] for key in ("twist_degrees", "moment", "force") if key in table} | {
        "position": np.add(table["position"], table["displacement"]).tolist(),
        "pose": [own[key].tolist() for key in ("position", "tangent", "director")],
        "reactions": [own[key].tolist() for key in ("force", "moment")],
    }


def _of_assembly(value: float, sketch: Sketch, first: Sketch) -> Mark:
    """An obstacle's force is that on all the ribbons."""
    parts = {
        n: mark(value, own, (first.ribbons or {})[n]) for n, own in (sketch.ribbons or {}).items()
    }
    supports = dict(sketch.bodies or {})
    for name, part in parts.items():
        for who, own in part["supports"].items():
            key = who if who.startswith("obstacle") or len(parts) == 1 else f"{who} of {name}"
            total = np.add(supports.get(key, {}).get("reactions", 0), own["reactions"])
            supports[key] = own | {"reactions": total.tolist()}
    moved = max(part["displacement"] for part in parts.values())
    return next(iter(parts.values())) | {"displacement": moved, "supports": supports}


@functools.lru_cache(maxsize=2)  # The first curve is wanted for every mark.
def _sampled(curve: Curve) -> Array:
    return curve.cubic(np.linspace(0, curve.s[-1], 101))[0]


def mark(value: float, sketch: Sketch, first: Sketch) -> Mark:
    """What the curve may need of one equilibrium, as plain data."""
    if sketch.ribbons:
        return _of_assembly(value, sketch, first)
    case, curve, reactions, obstacles, *_ = sketch
    before, after = (_sampled(each.curve) for each in (first, sketch))
    tables = [("the end", case.get("end"), 1), ("the start", case.get("start"), 0)]
    tables += [(f"station {k}", own, k + 2) for k, own in enumerate(case.get("station", ()))]
    supports = {}
    for name, table, k in tables:
        if table is not None:
            at = table.get("at", k * curve.s[-1])
            node = np.searchsorted(mean(curve.s), at)
            supports[name] = {key: table[key] for key in _GIVEN if key in table} | {
                "at": float(at),
                "pose": [part[node].tolist() for part in (curve.y, curve.t, curve.b)],
                "reactions": reactions[k].tolist(),
            }
    for k, (place, force) in enumerate(obstacles):
        pose, pushes = [list(place), [1, 0, 0], [0, 1, 0]], [list(force), [0, 0, 0]]
        supports[f"obstacle {k}"] = {"position": list(place), "pose": pose, "reactions": pushes}
    found = {"value": value, "displacement": float(norm(after - before).max())}
    return found | {"middle": after[len(after) // 2].tolist(), "supports": supports}


def axes(name: str, marks: Sequence[Mark]) -> tuple[list[str], list[list[float]]]:
    """The labels of the two axes, and a point for each of the marks."""
    values = np.array([each["value"] for each in marks])
    far = int(abs(values - values[0]).argmax())
    labels = ["largest displacement", name]
    x, y = np.array([each["displacement"] for each in marks]), values
    owned = {who: [each["supports"].get(who) for each in marks] for who in marks[0]["supports"]}
    tables = {who: own for who, own in owned.items() if None not in own}
    changed = [
        (who, key)
        for key in ("at", *_GIVEN)
        for who, own in tables.items()
        if _changes(_column([own[0], own[far]], key))
        and (key != "force" or who.startswith(("station", "body")))
    ]
    if changed and changed[0][1] != "at":
        who, key = changed[0]
        labels, x, y = _conjugates(who, key, tables[who], far)
    return labels, (np.c_[x, y] + 0.0).tolist()


def _column(tables: Sequence[Mapping[str, Any]], key: str) -> Array:
    default = 0.0 if key in ("at", "twist_degrees") else [0.0] * 3
    return np.array([table.get(key, default) for table in tables], dtype=float)


def _changes(pair: Array) -> bool:
    return bool(abs(pair[1] - pair[0]).max() > _SAME * abs(pair).max())


def _conjugates(
    who: str, key: str, tables: Sequence[Mapping[str, Any]], far: int
) -> tuple[list[str], Array, Array]:
    """The motion of a support and the force that works on it, given which of its data changes."""
    given, (y, t, b) = _column(tables, key), _column(tables, "pose").transpose(1, 0, 2)
    force, moment = _column(tables, "reactions").transpose(1, 0, 2)
    if key == "twist_degrees":
        return [f"twist of {who} in degrees", "reaction torque"], given, dot(moment, t)
    way = unit(given[far] - given[0])
    if key == "position":
        return [f"displacement of {who}", "reaction force along it"], (y - y[0]) @ way, force @ way
    if key == "force":
        return [f"displacement of {who}", "force along it"], (y - y[0]) @ way, given @ way
    labels = [f"turn of {who} in degrees", "moment about it"]
    if key == "moment":
        return labels, _turns(t, b, way), given @ way
    sines = cross(t[0], t) + cross(b[0], b) + cross(cross(t[0], b[0]), cross(t, b))
    sizes = norm(sines)
    way = sines[np.argmax(sizes >= sizes.max() / 2)] + 1e-300  # The first, before a half turn.
    return [labels[0], "reaction moment about it"], _turns(t, b, unit(way)), moment @ unit(way)


def _turns(t: Array, b: Array, axis: Array) -> Array:
    """By how many degrees each frame has turned from the first about an axis, with full turns."""
    frames = np.stack([t, b, cross(t, b)], axis=1)
    first, flat = across(frames[0], axis), across(frames, axis)
    sines, cosines = (cross(first, flat) @ axis).sum(axis=1), dot(first, flat).sum(axis=1)
    return np.degrees(np.unwrap(np.arctan2(sines, cosines)))
