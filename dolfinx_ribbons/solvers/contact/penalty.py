"""Contact with smooth obstacles: a stiff bed of springs at points of the ribbon's surface.

It needs no clear first guess, and it is stiffened until what sinks in is below the mesh's error.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array, Indices
from ...core.frames import dot, norm
from ...fem.discretisation import Discretisation
from ...fem.saddle import Block
from ...fem.terms.base import Term
from ..bodies import Body, Flat, Surface

_SPACING = 0.1  # Of a round obstacle's radius. It then pokes in between points by 0.1% of that.
_MOST_ALONG, _MOST_ACROSS = 12, 17  # Intervals in a cell, and points across the width.
_MOST_POINTS, _BATCH = 300_000, 200  # In all, and cells that are assembled at once: for memory.
_DEEPEST = 0.5  # Of an obstacle's core. A step that leads deeper could come out on its other side.
_FRACTIONS = 0.7 ** np.arange(30)  # Of a step, among which the best is chosen.
_FORESIGHT, _OF_RADIUS = 1.0, 0.3  # Within these distances, a step foresees a point's touching.


class Springs(NamedTuple):
    """The points that touch an obstacle or are near one. A point may be listed for several.

    Attributes:
        points: Their numbers among those of the bed.
        obstacles: Those of their obstacles.
        gaps: Negative for those that are sunk in.
        stiffness: Each one's, once it touches.
        normals: The gaps' first derivatives.
    """

    points: Indices
    obstacles: Indices
    gaps: Array
    stiffness: Array
    normals: Array


class _Near(NamedTuple):
    """The points near one surface: their numbers, where it sees them, and their gaps."""

    obstacle: int
    surface: Surface
    points: Indices
    seen: Array
    gaps: Array


def _pressing(loads: Array, surface: Surface) -> Array | float:
    return np.maximum(-loads @ surface.normal, 0) if isinstance(surface, Flat) else 0.0


class Bed(Term):
    """½ k depth², integrated along the ribbon and averaged across it.

    Args:
        mesh: The unknowns.
        bodies: The obstacles.
        widths: On each cell.
        clearances: For each obstacle, what the mid-surface keeps from it on each cell.
        loads: The line force on each cell. A plane is raised by the depth to which that would
            sink in, or else a clamp on a floor would carry the ribbon beside it.
        depth: The least to which it will be stiffened.

    Attributes:
        stiffness: k.
        lags: For each obstacle, by how much it is still short of its place.
        margins: For each, how much further the ribbon is kept. It is negative while the obstacle
            closes in on a first guess, and −∞ to leave it out.
    """

    key = "bed"

    def __init__(
        self,
        mesh: Discretisation,
        bodies: Sequence[Body],
        widths: Array,
        clearances: list[Array],
        loads: Array,
        depth: float,
    ) -> None:
        self._bodies = bodies
        spacing = _SPACING * min(body.core for body in bodies)
        # With one point alone on a roller, the direction of its force would jump from mesh to mesh.
        radius = min((body.core for body in bodies if not body.has_triangles), default=np.inf)
        finest = min(spacing / mesh.h.max(), np.sqrt(2 * radius * depth) / mesh.h.mean())
        across = int(np.clip(1 + np.ceil(widths.max() / spacing), 2, _MOST_ACROSS))
        most = np.clip(_MOST_POINTS // (2 * across * mesh.cells) * 2, 2, _MOST_ALONG)
        along = int(np.clip(2 * np.ceil(0.5 / finest), 2, most))
        etas = np.linspace(-0.5, 0.5, across) if widths.any() else np.zeros(1)
        self._places, self._shapes = mesh.surface(
            np.linspace(0, 1, along + 1), np.outer(widths, etas)
        )
        simpson = np.r_[1, np.tile([4, 2], along // 2)[:-1], 1] / (3 * along)
        self._weights = np.outer(mesh.h, simpson.repeat(len(etas)) / len(etas)).ravel()
        self._size, self.per_cell = mesh.size, self._shapes.shape[1]
        self._surfaces = [
            (k, surface, clearances[k], _pressing(loads, surface))
            for k, body in enumerate(bodies)
            for surface in body.surfaces
        ]
        self._horizons = np.minimum([_OF_RADIUS * body.core for body in bodies], _FORESIGHT)
        self.stiffness = 1.0
        self.lags, self.margins = np.zeros((len(bodies), 3)), np.zeros(len(bodies))
        self._seen: tuple[Array, object, list[_Near], Array] | None = None
        self._springs: tuple[list[_Near], Springs, Array | None] | None = None

    def points(self, state: Array) -> Array:
        """A row for each, cell after cell."""
        return (self._shapes @ state.take(self._places)).reshape(-1, 3)

    def _look(self, state: Array) -> tuple[list[_Near], Array]:
        """What is near each surface, and the `depths`."""
        settings = self.stiffness, self.lags.tobytes(), self.margins.tobytes()
        if self._seen is None or self._seen[0] is not state or self._seen[1] != settings:
            points, found, depths = self.points(state), [], np.full(len(self._bodies), -np.inf)
            for k, surface, clearance, load in self._surfaces:
                if (margin := self.margins[k]) == -np.inf:
                    continue
                seen = points + self.lags[k]
                gaps = surface.gaps(seen).reshape(-1, self.per_cell).T - (clearance + margin)
                depths[k] = max(depths[k], -gaps.min())
                gaps = (gaps - load / self.stiffness).T.ravel()
                (near,) = (gaps < self._horizons[k]).nonzero()
                found.append(_Near(k, surface, near, seen[near], gaps[near]))
            self._seen = state, settings, found, depths
        return self._seen[2:]

    def _linearised(self, state: Array) -> tuple[Springs, Array | None]:
        """The springs, and the gaps' second derivatives unless all are zero."""
        found = self._look(state)[0]
        if self._springs is None or self._springs[0] is not found:
            slopes = [near.surface.slopes(near.seen) for near in found]
            parts: list[Any] = [
                (near.points, np.full(len(near.gaps), near.obstacle), near.gaps, normals)
                for near, (normals, _) in zip(found, slopes, strict=True)
            ] or [(*np.zeros((3, 0), dtype=np.intp), np.zeros((0, 3)))]
            points, obstacles, gaps, normals = map(np.concatenate, zip(*parts, strict=True))
            bends = None
            if any(np.ndim(bend) for _, bend in slopes):
                bends = np.concatenate([np.broadcast_to(b, (len(n), 3, 3)) for n, b in slopes])
            stiffness = self.stiffness * self._weights[points]
            self._springs = found, Springs(points, obstacles, gaps, stiffness, normals), bends
        return self._springs[1:]

    def springs(self, state: Array) -> Springs:
        """The contact to first order."""
        return self._linearised(state)[0]

    def depths(self, state: Array) -> Array:
        """For each obstacle, how far the ribbon has sunk into it; negative if it is clear."""
        return self._look(state)[1]

    def value(self, state: Array) -> float:
        """The energy."""
        sums = (self._weights[n.points] @ np.minimum(n.gaps, 0) ** 2 for n in self._look(state)[0])
        return self.stiffness / 2 * float(sum(sums))

    def _gathered(self, points: Indices, values: Array) -> Array:
        """By [cell, point, column]: the sums of rows that belong to some points."""
        columns = values.shape[1]
        places = (points[:, None] * columns + np.arange(columns)).ravel()
        sums = np.bincount(places, values.ravel(), len(self._weights) * columns)
        return sums.reshape(-1, self.per_cell, columns)

    def moves(self, springs: Springs, step: Array) -> Array:
        """What a step adds to the gaps."""
        return dot(springs.normals, self.points(step)[springs.points])

    def beside(self, springs: Springs, some: Any, cells: int) -> Any:
        """Which springs are within so many cells of `some` of them."""
        own = springs.points // self.per_cell
        marked = np.sort(own[some])
        return np.searchsorted(marked, own + cells, "right") > np.searchsorted(marked, own - cells)

    def gradient_of(self, springs: Springs, acting: Any) -> Array:
        """The derivative of their energy, with a factor for each, as if they could also pull."""
        slopes = (acting * springs.stiffness * springs.gaps)[:, None] * springs.normals
        on_cells = self._shapes.transpose(0, 2, 1) @ self._gathered(springs.points, slopes)
        return np.bincount(self._places.ravel(), on_cells.ravel(), self._size)

    def hessian_of(self, springs: Springs, acting: Any, bends: Array | None = None) -> Array:
        """Likewise the second derivative, by [cell, term, term, component, component]."""
        (some,) = acting.nonzero()
        normals, stiffness = springs.normals[some], acting[some] * springs.stiffness[some]
        tensors = normals[:, :, None] * normals[:, None]
        if bends is not None:
            tensors += springs.gaps[some, None, None] * bends[some]
        stiff = self._gathered(springs.points[some], stiffness[:, None] * tensors.reshape(-1, 9))
        cells, terms, _ = self._places.shape
        (touching,) = np.bincount(springs.points[some] // self.per_cell).nonzero()
        hessian = np.zeros((cells, terms, terms * 9))
        for first in range(0, len(touching), _BATCH):
            shapes = self._shapes[batch := touching[first : first + _BATCH]]
            products = (shapes[..., None] * stiff[batch, :, None]).reshape(
                len(batch), -1, terms * 9
            )
            hessian[batch] = shapes.transpose(0, 2, 1) @ products
        return hessian.ravel()

    def add_gradient(self, gradient: Array, state: Array, only: int | None = None) -> None:
        """Add the derivative, perhaps of `only` one obstacle's part."""
        springs = self.springs(state)
        acting = springs.gaps < 0
        gradient += self.gradient_of(
            springs, acting if only is None else acting & (springs.obstacles == only)
        )

    def blocks(self) -> Iterator[Block]:
        """Each cell's y, t and b couple fully."""
        cells, terms, _ = self._places.shape
        grid = np.broadcast_to(self._places[:, :, None, :, None], (cells, terms, terms, 3, 3))
        rows, columns = grid.ravel(), grid.transpose(0, 2, 1, 4, 3).ravel()
        yield Block(rows, columns, np.arange(len(rows)))

    def hessians(self, state: Array) -> Iterator[Array]:
        """Their values."""
        springs, bends = self._linearised(state)
        yield self.hessian_of(springs, springs.gaps < 0, bends)

    def prefers(self, state: Array, step: Array, gain: float, foreseen: bool) -> float:
        """The part of a step at which the points that it newly sinks have eaten up its gain.

        If it has `foreseen` the springs, only other points count.
        """
        moves = self.points(step)
        if foreseen and 2 * abs(moves).max() < self._horizons.min():
            return 1.0
        known, costs = self._look(state)[0], np.zeros(len(_FRACTIONS))
        kept = self._seen
        for old, new in zip(known, self._look(state + step)[0], strict=True):
            fresh = np.ones(len(self._weights), dtype=bool)
            fresh[old.points if foreseen else old.points[old.gaps < 0]] = False
            if (fresh := fresh[new.points] & (new.gaps < 0)).any():
                there, points = new.seen[fresh], new.points[fresh]
                back = new.surface.gaps(there - moves[points]) - new.surface.gaps(there)
                sunk = np.minimum(new.gaps[fresh] + (1 - _FRACTIONS[:, None]) * back, 0)
                costs += self.stiffness / 2 * sunk**2 @ self._weights[points]
        self._seen = kept
        return float(_FRACTIONS[(costs - gain * _FRACTIONS * (1 - _FRACTIONS / 2)).argmin()])

    def allows(self, state: Array, target: Array) -> float:
        """No point may get near the middle of an obstacle that has another side."""
        allowed, start = 1.0, None
        for k, body in enumerate(self._bodies):
            if body.core == np.inf or self.margins[k] == -np.inf:
                continue
            if start is None:
                start = self.points(state)
                move = self.points(target) - start
            (surface,), seen = body.surfaces, start + self.lags[k]
            gaps, sizes = surface.gaps(seen), norm(move)
            floor = min(-_DEEPEST * body.core, (gaps.min() - body.core) / 2)
            near, reached = gaps - sizes < floor, 0.0
            while near.any() and reached < allowed:  # Advance by what the distances prove safe.
                room = surface.gaps(seen[near] + reached * move[near]) - floor
                if room.min() < (body.core + floor) / 10 and reached:
                    allowed = reached
                reached += float((room / sizes[near]).min())
        return allowed
