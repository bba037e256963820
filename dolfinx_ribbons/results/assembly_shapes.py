"""An assembly as something to look at: its ribbons' surfaces, and solids for its other parts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.frames import cross, interpolate, norm, unit
from . import export, instants, modes, solids
from .assembly import AssemblyData
from .solids import Solid
from .surface import Surface

# Parts of the whole's size. Bodies and strings have no shape of their own.
_BLOCK, _BAR, _JOINT, _STRING = 0.018, 0.009, 0.011, 0.002
KINDS = ("ribbon", "body", "string", "joint")


class Snapshot(NamedTuple):
    """Where everything is at one step.

    Attributes:
        surfaces: The ribbons', in their order.
        poses: The bodies', by [body, y or t or b or d].
    """

    surfaces: list[Surface]
    poses: Array


def final(result: AssemblyData, width: float | None = None) -> Snapshot:
    """The result's own."""
    vectors = [
        [own[key] for key in ("position", "tangent", "director")] for own in result.bodies.values()
    ]
    poses = np.reshape([[y, t, b, cross(t, b)] for y, t, b in vectors], (-1, 4, 3))
    return Snapshot([export.surface(own, width) for own in result.ribbons.values()], poses)


def snapshots(result: AssemblyData, width: float | None, earlier: bool) -> dict[int, Snapshot]:
    """That one, and those of the `earlier` steps that it keeps, by step number."""
    saved, ribbons, found = result.internals.checkpoint, result.ribbons.values(), {}
    poses = dict(zip(np.ravel(saved.get("film_steps", [])), saved.get("film", []), strict=True))
    for step in sorted(next(iter(ribbons)).internals.frames) if earlier else ():
        if all(step in own.internals.frames for own in ribbons) and (
            step in poses or not result.bodies
        ):
            surfaces = [export.surface(own, width, own.internals.frames[step]) for own in ribbons]
            found[step] = Snapshot(surfaces, poses.get(step, np.zeros((0, 4, 3))))
    return found | {instants.last_frame(next(iter(ribbons))): final(result, width)}


def motion(result: AssemblyData, rest: Snapshot, number: int) -> tuple[list[Array], Array]:
    """How far a mode moves each surface's points and each body, at a size that shows it."""
    extent = size_of(rest)
    each = [
        modes.raw_motion(surface, modes.modes_of(own).shapes[number], number, extent)
        for surface, own in zip(rest.surfaces, result.ribbons.values(), strict=True)
    ]
    shift, turn = result.motions[number].swapaxes(0, 1)
    size = max(*(size for _, size in each), 8 * norm(shift).max(initial=0) / extent)
    size = max(size, 2 * norm(turn).max(initial=0)) or 1
    bodies = np.concatenate([shift[:, None], cross(turn[:, None], rest.poses[:, 1:])], axis=1)
    return [moves / size for moves, _ in each], bodies / size


def size_of(snapshot: Snapshot) -> float:
    """The diagonal of the box around the ribbons and the bodies."""
    points = np.vstack([*(own.points for own in snapshot.surfaces), snapshot.poses[:, 0]])
    return float(norm(np.ptp(points, axis=0)))


class Places:
    """Finds the named points of an assembly in a snapshot."""

    def __init__(self, result: AssemblyData, snapshot: Snapshot) -> None:
        self._case = result.case
        self._surfaces = dict(zip(result.ribbons, snapshot.surfaces, strict=True))
        self.poses = dict(zip(result.bodies, snapshot.poses, strict=True))

    def __call__(self, end: str | Sequence[float]) -> Array:
        """Where a body, a ribbon's point or a fixed point is."""
        if not isinstance(end, str):
            return np.array(end, dtype=float)
        return self.poses[end][0] if end in self.poses else self.edges(end).mean(axis=0)

    def edges(self, point: str) -> Array:
        """The two ends of the section at a ribbon's point."""
        name, _, rest = point.partition(".")
        surface = self._surfaces[name]
        s = surface.point_data["arclength"][::2]
        stations = self._case["ribbons"][name].get("station", ())
        at = {"start": 0, "end": s[-1]}[rest] if "." not in rest else stations[int(rest[8:])]["at"]
        return np.vstack([interpolate(np.array([at]), s, surface.points[k::2]) for k in (0, 1)])

    def of_joint(self, table: Mapping[str, Any]) -> tuple[Array, Array | None]:
        """A joint's place, and its axis if it is a hinge. They move with its first point."""
        first = table["between"][0]
        if first in self.poses:
            frame = self.poses[first][1:]
        else:
            surface, (left, right) = self._surfaces[first.partition(".")[0]], self.edges(first)
            node = norm(surface.points - left).argmin()
            t, b = surface.point_data["tangent"][node], unit(right - left)
            frame = np.array([t, b, cross(t, b)])
        lever, axis = np.array(table["in_first"]) @ frame
        return self(first) + lever, axis if table["kind"] == "hinged" else None


def links(result: AssemblyData, snapshot: Snapshot, size: float) -> Iterator[tuple[str, Solid]]:
    """The bodies, strings and joints by kind. A body is a block with a bar to each joint."""
    places = Places(result, snapshot)
    for y, *frame in snapshot.poses:
        yield "body", solids.block(y, *(_BLOCK * size * np.array(frame)))
    for table in result.case.get("string", ()):
        yield from _bar("string", [*map(places, table["between"])], _STRING * size)
        for end in (end for end in table["between"] if not isinstance(end, str)):
            yield "string", solids.ball(places(end), 4 * _STRING * size)
    for table in result.case.get("joint", ()):
        place, axis = places.of_joint(table)
        held = any(end in places.poses for end in table["between"])
        for end in table["between"]:
            yield from _bar("body" if held else "joint", [places(end), place], _BAR * size)
            if held and table["kind"] == "welded" and end not in places.poses:
                yield from _bar("body", places.edges(end), _BAR * size)
        if axis is not None:
            yield "joint", solids.rod(place, unit(axis), 4 * _JOINT * size, 0.6 * _JOINT * size)
        elif table["kind"] == "pinned" or not held:
            yield "joint", solids.ball(place, _JOINT * size / (1 + (table["kind"] == "welded")))


def _bar(kind: str, ends: Any, radius: float) -> Iterator[tuple[str, Solid]]:
    first, last = ends
    if (length := float(norm(last - first))) > radius:
        yield kind, solids.rod((first + last) / 2, (last - first) / length, length / 2, radius)


def merged(surfaces: Sequence[Surface], others: Sequence[tuple[str, Solid]] = ()) -> Surface:
    """Several surfaces and solids as one. A field is NaN on the parts that lack it.

    The cells' field ``ribbon`` numbers the surfaces, and ``part`` is the place in `KINDS`.
    """
    parts = [(0, k, own.sheet or own) for k, own in enumerate(surfaces)]
    for code, kind in enumerate(KINDS):
        if own := [solid for name, solid in others if name == kind]:
            parts.append((code, -1, Surface(*solids.joined(own), {}, {})))
    codes, numbers, pieces = zip(*parts, strict=True)
    points, cells = [len(own.points) for own in pieces], [len(own.quads) for own in pieces]
    starts = np.cumsum([0, *points[:-1]])
    labels = {"ribbon": np.repeat(numbers, cells), "part": np.repeat(codes, cells)}
    return Surface(
        np.vstack([own.points for own in pieces]),
        np.vstack([own.quads + start for own, start in zip(pieces, starts, strict=True)]),
        stacked([own.point_data for own in pieces], points),
        stacked([own.cell_data for own in pieces], cells) | labels,
    )


def stacked(tables: Sequence[Mapping[str, Array]], rows: Sequence[int]) -> dict[str, Array]:
    """The fields of several tables one below the other, with NaN where a table lacks one."""
    shapes = {name: values.shape[1:] for table in tables for name, values in table.items()}
    pairs = list(zip(tables, rows, strict=True))
    return {
        name: np.concatenate(
            [t[name] if name in t else np.full((n, *own), np.nan) for t, n in pairs]
        )
        for name, own in shapes.items()
    }
