"""Pictures and films of an assembly: its ribbons as they are drawn alone, and its other parts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import files
from ..core.frames import norm
from ..results import assembly_shapes as shapes
from ..results import modes
from ..results.assembly import AssemblyData
from ..results.assembly_shapes import Snapshot
from ..results.solids import Solid
from . import guides, rendering, symbols
from .scene import Scene, Style, _best_direction
from .stage import Stage, as_mesh
from .surroundings import EDGE_COLOR

_COLORS = {"body": "#b5893f", "string": "#111111", "joint": "#e05a9b"} | symbols.COLORS
_MOST_DRAWN = 600  # Ribbons times frames in one film.
_BODY = 0.02  # Half the width of a body's support, as a part of the whole's size.


@dataclass(frozen=True, eq=False, kw_only=True)
class _Frame(Stage):
    """The first ribbon's stage, which stands for those of all the `ribbons`."""

    ribbons: Sequence[Stage]
    snapshot: Snapshot


def _frame(result: AssemblyData, snapshot: Snapshot, title: str, settled: bool = True) -> _Frame:
    pairs = zip(snapshot.surfaces, result.ribbons.values(), strict=True)
    stages = [Stage(surface, own, title, settled) for surface, own in pairs]
    return _Frame(
        stages[0].surface, stages[0].result, title, settled, ribbons=stages, snapshot=snapshot
    )


def plot(
    result: AssemblyData,
    path: files.PathLike | None,
    width: float | None,
    style: Style,
    mode: int | str | None,
) -> Any:
    """Show an assembly or its modes, or write a picture or a film."""
    first = min(result.ribbons.values(), key=lambda own: own.cells_across or 0)
    film, rest = rendering.is_film(first, path, width, style, mode), None
    if mode is None:
        steps = list(shapes.snapshots(result, width, film).items())
        count = min(len(steps), max(_MOST_DRAWN // len(result.ribbons), 2), 120)
        shown = [steps[k] for k in np.linspace(len(steps) - 1, 0, count).round().astype(int)[::-1]]
        titles = [rendering._title(first, k) * film for k, _ in shown]
        tiles = [
            [
                _frame(result, own, title, k == steps[-1][0])
                for (k, own), title in zip(shown, titles, strict=True)
            ]
        ]
    else:
        rest = shapes.final(result, width)
        tiles = [_swing(result, rest, k, film) for k in rendering.chosen(first, mode, film)]
    frames = [frame for tile in tiles for frame in tile]
    return rendering.render(
        tiles, lambda plotter: _Scene(plotter, result, frames, style, rest), path, film, mode
    )


def _swing(result: AssemblyData, rest: Snapshot, k: int, film: bool) -> list[_Frame]:
    moves, bodies = shapes.motion(result, rest, k)
    title, amounts = rendering.swinging(next(iter(result.ribbons.values())), k, film)
    most, frames = max(norm(own).max() for own in moves), []
    for amount in amounts:
        pairs = zip(rest.surfaces, moves, strict=True)
        surfaces = [modes.moved(surface, own, amount, most) for surface, own in pairs]
        frames.append(_frame(result, Snapshot(surfaces, rest.poses + amount * bodies), title))
    return frames


class _Scene(Scene):
    """A scene whose stages are `_Frame`s."""

    def __init__(
        self,
        plotter: Any,
        result: AssemblyData,
        frames: Sequence[_Frame],
        style: Style,
        rest: Snapshot | None,
    ) -> None:
        self._result, self._frames = result, frames
        self._size = shapes.size_of(frames[-1].snapshot)
        # The colour scale is taken from the last stage, which is to be the most strained ribbon's.
        last = sorted(frames[-1].ribbons, key=lambda stage: _largest(stage, style.color))
        stages = [stage for frame in frames[:-1] for stage in frame.ribbons] + last
        if style.view is None:
            whole = shapes.merged(
                [replace(own, sheet=None) for own in frames[-1].snapshot.surfaces]
            )
            style = replace(style, view=_best_direction([whole]))
        super().__init__(plotter, stages, style, rest.surfaces[0] if rest else None)
        for surface, own in zip(
            rest.surfaces if rest else (), result.ribbons.values(), strict=False
        ):
            self._outline(surface, own.case["ribbon"].get("closed"))

    def _furnish(self, own: symbols.Symbols, stages: Sequence[Stage]) -> None:
        own.include(self._result.case.get("bodies", {}).values())
        frames = [self._frames[k] for k in {0, len(self._frames) // 2, -1 % len(self._frames)}]
        some = [self._others(frame) for frame in frames]
        some += [own.of(stage) for frame in frames for stage in frame.ribbons]
        points = [s.reshape(-1, 3) for made in some for kind in made.values() for s in kind]
        solid = [
            faces.points for s in frames[-1].ribbons for faces, _ in self._surroundings.of(s.result)
        ]
        view = self._aim(np.vstack([self._space.points, *points, *solid]))
        guides.draw(self._plotter, view, self._space.size, self._result.case)
        if self._rest is None:
            shown = {kind: c for kind, c in _COLORS.items() if any(kind in made for made in some)}
            guides.key(self._plotter, shown | ({"obstacle": EDGE_COLOR} if solid else {}))

    def _others(self, frame: _Frame) -> dict[str, list[Solid]]:
        """The bodies, joints and strings, and the symbols of the bodies' supports and loads."""
        found = defaultdict(list)
        for kind, solid in shapes.links(self._result, frame.snapshot, self._size):
            found[kind].append(self._space(solid))
        tables = self._result.case.get("bodies", {}).values()
        for table, pose in zip(tables, frame.snapshot.poses, strict=True):
            for kind, solid in self._symbols.at(table, pose, _BODY) if self._symbols else ():
                found[kind].append(solid)
        return found

    def _draw_stage(self, stage: Stage) -> None:
        assert isinstance(stage, _Frame)
        self._obstacles: list[Any] = []
        for own in stage.ribbons:
            super()._draw_stage(own)
        for kind, parts in self._others(stage).items():
            self._add(as_mesh(parts), color=_COLORS[kind], ambient=0.35, diffuse=0.7)

    def _draw_obstacles(self, stage: Stage) -> None:
        """Those that the ribbons share are drawn once."""
        if (tables := stage.result.case.get("obstacle")) not in self._obstacles:
            self._obstacles.append(tables)
            super()._draw_obstacles(stage)

    def _draw_on_sheet(self, stage: Stage, sheet: Any, grid: Any) -> None:
        """Only the largest strain of all is marked."""
        if stage.result.max_strain == self._result.max_strain:
            super()._draw_on_sheet(stage, sheet, grid)


def _largest(stage: Stage, color: str) -> float:
    if color == "strain":
        return stage.result.max_strain or 0.0
    return float(abs(np.nan_to_num(stage.surface.point_data[color])).max())
