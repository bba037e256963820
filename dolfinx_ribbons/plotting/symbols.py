"""The symbols of a case's supports, springs, masses and loads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.frames import across, cross, dot, interpolate, mean, norm, unit
from ..results import contact, solids
from ..results.data import ResultData
from ..results.solids import Solid
from .stage import Space, Stage

# Each kind has its colour, and the key above the picture names it in that colour.
COLORS = {
    "clamped": "#59636e",
    "sliding": "#2f6f8f",
    "hinged": "#9a6a32",
    "swivel": "#1f8f80",
    "pinned": "#3f5fbf",
    "free to move": "#7d9ab0",
    "spring": "#2e8b3d",
    "mass": "#2b2b2b",
    "force": "#d62728",
    "moment": "#9b3fbf",
    "line force": "#f07f13",
    "contact": "#e6198c",
}
# All sizes are parts of the ribbon's own. Symbols shrink where they stand close together.
_LARGEST, _SMALLEST, _OF_GAP = 0.03, 0.005, 0.4
_ARROW, _LINE_ARROW, _DOT = 0.17, 0.08, 0.012
_ON_EDGE = 0.1  # The part of a contact force along the width, from which its dot is on the edge.
_LINE_ARROWS, _DOTS = 24, 60  # So many at most along the whole ribbon.
_NONE = 1e-6  # A load below this part of the largest of its kind is not drawn.
_DOWN = np.array([0.0, 0.0, -1.0])

type Drawn = Iterator[tuple[str, Solid]]


class _Point(NamedTuple):
    """A support where it is drawn.

    Attributes:
        given: Its table in the case.
        frame: The rows t, b and d.
        half: Half the drawn width.
        outward: −1 at the start, +1 at the end, and 0 between them.
        size: That of its symbols.
    """

    given: Mapping[str, Any]
    y: Array
    frame: Array
    half: float
    outward: int
    size: float

    def vector(self, key: str) -> Array:
        return np.array(self.given.get(key, (0, 0, 0)), dtype=float)

    def beneath(self, axis: Array | None = None) -> Array:
        """The side on which it stands: the lower one, or if there is none, beyond the end."""
        for way in (_DOWN, self.outward * self.frame[0], -self.frame[2]):
            if axis is None and way is _DOWN and abs(self.frame[2, 2]) < 0.3:
                continue  # It would stand in the ribbon.
            if norm(found := way if axis is None else across(way, axis)) > 0.3:
                return unit(found)
        return -self.frame[2]


class Symbols:
    """Makes the symbols of several stages, with one scale for each kind of load."""

    def __init__(self, space: Space, stages: Sequence[Stage]) -> None:
        self._space = space
        results = list({id(stage.result): stage.result for stage in stages}.values())
        tables = [table for result in results for _, table in _supports(result)]
        self._largest = {
            key: max((float(np.linalg.norm(table.get(key, 0))) for table in tables), default=0)
            for key in ("force", "moment", "mass")
        }
        self._largest["line force"] = max(norm(_line_force(r, r.midpoints)).max() for r in results)

    def of(self, stage: Stage) -> dict[str, list[Solid]]:
        """The solids by kind, in the order of `COLORS`."""
        found = defaultdict(list)
        drawn = [self._line_forces(stage), self._contacts(stage)]
        for point in self._points(stage):
            drawn += [_support(point), self._springs(point), self._loads(point)]
        for kind, solid in (item for items in drawn for item in items):
            found[kind].append(solid)
        return {kind: found[kind] for kind in COLORS if kind in found}

    def include(self, tables: Iterable[Mapping[str, Any]]) -> None:
        """Let the scales suit the loads of these further supports too."""
        for table in tables:
            for key in ("force", "moment"):
                self._largest[key] = max(self._largest[key], float(np.linalg.norm(table[key])))

    def at(self, table: Mapping[str, Any], pose: Array, half: float) -> Drawn:
        """Those of a rigid body, whose pose has the rows y, t, b and d."""
        anchor = np.add(table["position"], table["displacement"])
        given = {**table, "mass": 0, "position": anchor}
        point = _Point(given, self._space(pose[0]), pose[1:], half, 0, _LARGEST)
        yield from (*_support(point), *self._springs(point), *self._loads(point))

    def _share(self, kind: str, value: Any) -> float:
        share = float(np.linalg.norm(value)) / (self._largest[kind] or 1)
        return share if share > _NONE else 0.0

    def _points(self, stage: Stage) -> Iterator[_Point]:
        if not (supports := _supports(stage.result)):
            return
        at = np.array([part for part, _ in supports])
        length = stage.surface.point_data["arclength"][-1]
        y, frames, halves = self._space.poses(stage.surface, at * length)
        places = np.unique(at)
        gaps = np.r_[np.inf, np.diff(places), np.inf] * length / self._space.size
        room = np.maximum(gaps[:-1], gaps[1:])[np.searchsorted(places, at)]
        room = np.where((at == places[0]) | (at == places[-1]), np.median(gaps[1:]), room)
        sizes = np.clip(_OF_GAP * room, _SMALLEST, _LARGEST)
        is_open = not stage.result.case["ribbon"].get("closed")
        for k, (part, table) in enumerate(supports):
            outward = is_open * (int(part >= 1) - int(part <= 0))
            yield _Point(table, y[k], frames[k], halves[k], outward, sizes[k])

    def _springs(self, point: _Point) -> Drawn:
        u, y, (t, b, _) = point.size, point.y, point.frame
        if point.given.get("spring"):
            anchor = self._space(point.vector("position"))
            # A spring has no length at rest. One that is too short to see is drawn longer.
            if not 3 * u < norm(anchor - y) < 1:
                anchor = y + 4 * u * (unit(anchor - y) if norm(anchor - y) > u else point.beneath())
            z, axis = np.linspace(0, 1, 73), unit(anchor - y)
            radius = 0.5 * u * np.clip(8 * np.minimum(z, 1 - z), 0, 1)
            coil = solids.winding(y, axis, 12 * np.pi * z, radius) + np.outer(z, anchor - y)
            yield "spring", solids.wire(coil, axis, 0.09 * u)
            yield "spring", solids.rod(anchor, axis, 0.08 * u, 0.8 * u)
        if point.given.get("turning_spring"):
            z = np.linspace(0, 1, 49)
            places = [(y + side * (point.half + 0.6 * u) * b, b) for side in (-1, 1)]
            if point.given["support"] == "swivel":
                places = [(y + (point.outward or 1) * 1.9 * u * t, t)]
            for centre, axis in places:
                spiral = solids.winding(centre, axis, 5 * np.pi * z, u * (0.2 + z))
                yield "spring", solids.wire(spiral, axis, 0.08 * u)

    def _loads(self, point: _Point) -> Drawn:
        u, y, t = point.size, point.y, point.frame[0]
        bold, clear = np.sqrt(u / _LARGEST), 0.0
        if share := self._share("mass", point.given.get("mass", 0)):
            clear = 0.9 * u * max(np.cbrt(share), 0.4)
            yield "mass", solids.ball(y, clear)
        if share := self._share("force", force := point.vector("force")):
            vector = _ARROW * bold * max(np.sqrt(share), 0.3) * (way := unit(force))
            inward = -point.outward * (way @ t)
            pushes = inward > 0.7 or (inward > -0.7 and way[2] < -0.5)
            tail = y - vector - clear * way if pushes else y
            yield "force", solids.arrow(tail, vector, 0.0045 * bold**2 + 0.0005)
        if share := self._share("moment", moment := point.vector("moment")):
            axis, radius = unit(moment), 2 * u * max(np.sqrt(share), 0.5)
            if abs(axis @ t) > 0.7:
                radius = max(radius, point.half + u)  # It goes round the ribbon.
            # About the width, the ribbon would hide it. It is then drawn beside both edges.
            beside = (point.half + 0.4 * u) * point.frame[1]
            for centre in [y - beside, y + beside] if abs(axis @ point.frame[1]) > 0.7 else [y]:
                arc = solids.winding(centre, axis, np.linspace(0, 1.55 * np.pi, 32), radius)
                yield "moment", solids.wire(arc, axis, 0.14 * u)
                way = unit(cross(axis, arc[-1] - centre))
                yield "moment", solids.lathe(arc[-1], way, [(0, 0), (0, 0.42 * u), (1.1 * u, 0)])

    def _contacts(self, stage: Stage) -> Drawn:
        """A dot on each short stretch that touches, whose volume grows with the force there."""
        result = stage.result
        if not stage.settled or not len(nodes := contact.touching(result)):
            return
        s = result.arclength
        forces = (norm(result.contact) * np.convolve(np.diff(s), [0.5, 0.5]))[nodes]
        stretch = np.unique(np.rint(s[nodes] / s[-1] * _DOTS), return_inverse=True)[1]
        sums = np.bincount(stretch, forces)
        at = np.bincount(stretch, forces * s[nodes]) / sums
        places, frames, halves = self._space.poses(stage.surface, at)
        # Without friction, only an edge can be pushed along the width.
        sideways = forces * dot(unit(result.contact[nodes]), result.director[nodes])
        sideways = np.bincount(stretch, sideways) / sums
        places -= (np.sign(sideways) * (abs(sideways) > _ON_EDGE) * halves)[:, None] * frames[:, 1]
        for y, share in zip(places, sums / sums.max(), strict=True):
            yield "contact", solids.ball(y, _DOT * max(np.cbrt(share), 0.35))

    def _line_forces(self, stage: Stage) -> Drawn:
        result, length = stage.result, stage.result.arclength[-1]
        at = mean(np.linspace(0, length, _LINE_ARROWS + 1))
        for section in result.case.get("section", ()):  # A short one gets an arrow too.
            if (
                "line_force" in section
                and not ((at > section["from"]) & (at < section["to"])).any()
            ):
                at = np.append(at, (section["from"] + section["to"]) / 2)
        own = stage.surface.point_data["arclength"][-1] / length
        y = self._space.poses(stage.surface, at * own)[0]
        for point, force in zip(y, _line_force(result, at), strict=True):
            if (share := self._share("line force", force)) > 0.02:
                vector = _LINE_ARROW * max(share, 0.2) * (way := unit(force))
                yield "line force", solids.arrow(point - vector * (way[2] < -0.5), vector, 0.0017)


def _supports(result: ResultData) -> list[tuple[float, Mapping[str, Any]]]:
    """The tables that have something to show, each with its place as a part of the length."""
    case = result.case
    tables = [(at, case[name]) for at, name in ((0.0, "start"), (1.0, "end")) if name in case]
    tables += [(table["at"] / result.arclength[-1], table) for table in case.get("station", ())]
    shown = ("force", "moment", "mass", "spring", "turning_spring")
    return [
        (at, table)
        for at, table in tables
        if table["support"] != "free" or any(np.any(table.get(key, 0)) for key in shown)
    ]


def _support(point: _Point) -> Drawn:
    kind, u, y, (t, b, d) = point.given["support"], point.size, point.y, point.frame
    wide, base = point.half + 0.3 * u, y
    if kind in ("clamped", "sliding"):
        base = y + point.outward * (0.6 * u) * t
        yield kind, solids.block(base, 0.6 * u * t, wide * b, 0.45 * u * d)
    if kind == "sliding":
        for side in (-1, 1):
            yield kind, solids.rod(base + side * (wide + 0.12 * u) * b, t, 2.2 * u, 0.14 * u)
    if kind == "hinged":
        down = point.beneath(b)
        base, foot = y + 1.4 * u * down, 0.75 * u * cross(down, b)
        yield kind, solids.rod(y, b, wide + 0.4 * u, 0.22 * u)
        yield kind, solids.prism(np.array([y, base - foot, base + foot]), wide * b)
    if kind == "swivel":
        base = y + point.outward * u * t
        yield kind, solids.rod(y, b, wide, 0.18 * u)
        yield kind, solids.rod(base, t, 1.2 * u, 0.2 * u)
        yield kind, solids.rod(base, t, 0.35 * u, 0.75 * u)
    if kind == "pinned":
        base = y + 1.6 * u * (down := point.beneath())
        yield kind, solids.ball(y, 0.42 * u)
        yield kind, solids.lathe(y, down, [(0, 0), (1.6 * u, 0.8 * u), (1.6 * u, 0)])
    for direction in point.given.get("moves", ()):
        way = unit(np.array(direction, dtype=float))
        for centre in [base + side * wide * b for side in (-1, 1)] if kind == "hinged" else [base]:
            for side in (-1, 1):
                yield "free to move", solids.arrow(centre, side * 2.6 * u * way, 0.11 * u)


def _line_force(result: ResultData, at: Array) -> Array:
    """The line force at some arclengths.

    A function is recorded by its name alone. What the internal force loses stands in for it, and
    that includes the weight.
    """
    stretches = [
        {"from": -np.inf, "to": np.inf} | result.case["loads"],
        *result.case.get("section", ()),
    ]
    force = np.zeros((len(at), 3))
    for stretch in stretches:
        inside = (at >= stretch["from"]) & (at <= stretch["to"])
        if isinstance(given := stretch.get("line_force"), str):
            force[inside] = _spread_load(result, at[inside])
        elif given is not None:
            force[inside] = given
    return force


def _spread_load(result: ResultData, at: Array) -> Array:
    s = result.arclength[1:-1]
    loads = -np.diff(result.force, axis=0) / np.diff(result.midpoints)[:, None]
    loads -= result.contact[1:-1] if len(result.contact) else 0
    smooth = np.ones(len(s), dtype=bool)
    for station in result.stations:
        smooth[abs(s - station["at"]).argmin()] = False
    if not smooth.any():
        return np.zeros((len(at), 3))
    return np.nan_to_num(interpolate(at, s[smooth], loads[smooth]))
