"""Contact with smooth obstacles: a stiff bed of springs at points of the ribbon's surface.

It needs no clear first guess, and it is stiffened until what sinks in is below the mesh's error.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.checks import Array
from ...core.frames import norm
from ...fem.discretisation import Discretisation
from ...fem.saddle import Block
from ...fem.terms.base import Term
from ..bodies import Body, Flat, Surface

_SPACING = 0.1  # Of a round obstacle's radius. It then pokes in between points by 0.1% of that.
_MOST_ALONG, _MOST_ACROSS = 12, 17  # Intervals in a cell, and points across the width.
_DEEPEST = 0.5  # Of an obstacle's core. A step that leads deeper could come out on its other side.
_FRACTIONS = 0.7 ** np.arange(30)  # Of a step, among which the best is chosen.


class Bed(Term):
    """½ k depth², integrated along the ribbon and averaged across it.

    Args:
        mesh: The unknowns.
        bodies: The obstacles.
        widths: On each cell.
        clearances: For each obstacle, what the mid-surface keeps from it on each cell.
        loads: The line force on each cell. A plane is raised by the depth to which that would
            sink in, or else a clamp on a floor would carry the ribbon beside it.

    Attributes:
        stiffness: k.
        light: The Hessian leaves out the points that are less deep than this.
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
    ) -> None:
        self._bodies, self._clearances, self._loads = bodies, clearances, loads
        spacing = _SPACING * min(body.core for body in bodies)
        along = int(np.clip(2 * np.ceil(mesh.h.max() / spacing / 2), 2, _MOST_ALONG))
        across = int(np.clip(1 + np.ceil(widths.max() / spacing), 2, _MOST_ACROSS))
        etas = np.linspace(-0.5, 0.5, across) if widths.any() else np.zeros(1)
        self._places, self._shapes = mesh.surface(
            np.linspace(0, 1, along + 1), np.outer(widths, etas)
        )
        simpson = np.r_[1, np.tile([4, 2], along // 2)[:-1], 1] / (3 * along)
        self._weights = np.outer(mesh.h, simpson.repeat(len(etas)) / len(etas))
        self.stiffness, self.light = 1.0, 0.0
        self.lags, self.margins = np.zeros((len(bodies), 3)), np.zeros(len(bodies))

    def points(self, state: Array) -> Array:
        """By [cell, point]."""
        return self._shapes @ state[self._places]

    def _surfaces(
        self, points: Array, raised: bool = True
    ) -> Iterator[tuple[int, Surface, Array, Array]]:
        """Each with its obstacle's number, the points as it sees them, and their gaps."""
        for k, body in enumerate(self._bodies):
            for surface in body.surfaces if self.margins[k] > -np.inf else ():
                seen = points + self.lags[k] if self.lags[k].any() else points
                kept = self._clearances[k] + self.margins[k]
                if raised and isinstance(surface, Flat):
                    kept += np.maximum(-self._loads @ surface.normal, 0) / self.stiffness
                gaps = surface.gaps(seen) - kept[:, None]
                yield k, surface, seen, gaps

    def depths(self, state: Array) -> Array:
        """For each obstacle, how far the ribbon has sunk into it; negative if it is clear."""
        depths = np.full(len(self._bodies), -np.inf)
        for k, *_, gaps in self._surfaces(self.points(state), raised=False):
            depths[k] = max(depths[k], -gaps.min())
        return depths

    def value(self, state: Array) -> float:
        """The energy."""
        sunk = (np.minimum(gaps, 0) for *_, gaps in self._surfaces(self.points(state)))
        return self.stiffness / 2 * sum(float((self._weights * gaps**2).sum()) for gaps in sunk)

    def add_gradient(self, gradient: Array, state: Array, only: int | None = None) -> None:
        """Add the derivative, perhaps of `only` one obstacle's part."""
        points = self.points(state)
        slopes = np.zeros_like(points)
        for k, surface, seen, gaps in self._surfaces(points):
            if only in (None, k) and (sunk := gaps < 0).any():
                sizes = self.stiffness * self._weights[sunk] * gaps[sunk]
                slopes[sunk] += sizes[:, None] * surface.slopes(seen[sunk])[0]
        on_cells = self._shapes.transpose(0, 2, 1) @ slopes
        gradient += np.bincount(self._places.ravel(), on_cells.ravel(), len(gradient))

    def blocks(self) -> Iterator[Block]:
        """Each cell's y, t and b couple fully."""
        cells, terms, _ = self._places.shape
        grid = np.broadcast_to(self._places[:, :, None, :, None], (cells, terms, terms, 3, 3))
        rows, columns = grid.ravel(), grid.transpose(0, 2, 1, 4, 3).ravel()
        yield Block(rows, columns, np.arange(len(rows)))

    def hessians(self, state: Array) -> Iterator[Array]:
        """By [cell, term, term, component, component]."""
        points = self.points(state)
        stiff = np.zeros((*points.shape, 3))
        for _, surface, seen, gaps in self._surfaces(points):
            normals, bends = surface.slopes(seen[sunk := gaps < -self.light])
            tensors = normals[:, :, None] * normals[:, None] + gaps[sunk, None, None] * bends
            stiff[sunk] += self.stiffness * self._weights[sunk, None, None] * tensors
        cells, terms, _ = self._places.shape
        tensors, touching = np.zeros((cells, terms**2, 9)), stiff.any(axis=(1, 2, 3))
        shapes = self._shapes[touching].transpose(0, 2, 1)
        products = (shapes[:, :, None] * shapes[:, None]).reshape(-1, terms**2, points.shape[1])
        tensors[touching] = products @ stiff[touching].reshape(-1, points.shape[1], 9)
        yield tensors.ravel()

    def prefers(self, state: Array, step: Array, gain: float) -> float:
        """The part of a step at which the points that it newly sinks have eaten up its gain."""
        before, after = (self._surfaces(self.points(u)) for u in (state, state + step))
        costs = np.zeros(len(_FRACTIONS))
        for (*_, old), (*_, new) in zip(before, after, strict=True):
            fresh = (old >= -self.light) & (new < 0)
            sunk = np.minimum(old[fresh] + _FRACTIONS[:, None] * (new - old)[fresh], 0)
            costs += self.stiffness / 2 * sunk**2 @ self._weights[fresh]
        return float(_FRACTIONS[(costs - gain * _FRACTIONS * (1 - _FRACTIONS / 2)).argmin()])

    def allows(self, state: Array, target: Array) -> float:
        """No point may get near the middle of an obstacle that has another side."""
        allowed, start = 1.0, None
        for k, body in enumerate(self._bodies):
            if body.core == np.inf or self.margins[k] == -np.inf:
                continue
            if start is None:
                start = self.points(state).reshape(-1, 3)
                move = self.points(target).reshape(-1, 3) - start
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
