"""Meshes of any size that keep a node at each of some points."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...core.checks import Array, Indices
from ...core.frames import mean
from ...ribbon.features import Feature
from ...ribbon.meshes import SHORTEST_CELL

_FINEST = 2e-5  # Of the length. In shorter cells round-off spoils the constraints.
_PIECES_IN_A_CELL = 4  # A function is then linear on the cell to between 1% and 2%.
_MOST_FOR_FEATURES = 4000  # Cells. What is rough all along is well served by its means.


@dataclass(frozen=True, eq=False)
class MeshPlan:
    """The nodes of a mesh, and those of them that every other mesh of the ribbon must have too.

    Attributes:
        nodes: The arclengths.
        fixed: The numbers of the nodes to keep, with the two ends.
        across: A plate's number of cells across its width.
    """

    nodes: Array
    fixed: Indices
    across: int = 0

    @classmethod
    def of(cls, nodes: Array) -> MeshPlan:
        """These nodes, of which only the ends are fixed."""
        return cls(nodes, np.array([0, len(nodes) - 1]))

    @property
    def cells(self) -> int:
        """The number of cells."""
        return len(self.nodes) - 1

    def resized(self, cells: int) -> MeshPlan:
        """The same grading with so many cells, or with as few as the fixed nodes allow."""
        if cells == self.cells:
            return self
        return self._spread(
            self.nodes, np.arange(self.cells + 1.0), self.nodes[self.fixed], cells, 1
        )

    def through(
        self, points: Array, least: int = 1, shares: Callable[[Array], Array] | None = None
    ) -> MeshPlan:
        """Nearly this mesh, with nodes fixed at `points` too, and `least` cells between them.

        `shares` takes nodes, and gives the least part of all cells that each stretch should get.
        """
        if not len(points):
            return self
        points, s, counts = self._with(points), self.nodes, np.arange(self.cells + 1.0)
        if shares is not None:
            s = np.union1d(self.nodes, points)
            own = np.diff(np.interp(s, self.nodes, counts))
            counts = np.r_[0, np.cumsum(np.maximum(own, self.cells * shares(s)))]
        return self._spread(s, counts, points, self.cells, least)

    def adding(self, points: Array) -> MeshPlan:
        """All these nodes, and fixed ones at `points`, which replace any that are very close."""
        points = self._with(points)
        apart = abs(points[np.searchsorted(mean(points), self.nodes)] - self.nodes)
        nodes = np.union1d(self.nodes[apart > SHORTEST_CELL * self.nodes[-1] / 2], points)
        return MeshPlan(nodes, np.searchsorted(nodes, points), self.across)

    def split(self, parts: Array | float) -> MeshPlan:
        """A mesh with about so many cells in place of each of these."""
        most = np.maximum(np.diff(self.nodes) / (_FINEST * self.nodes[-1]), 1)
        counts = np.r_[0, np.cumsum(np.minimum(parts, most))]
        points = self.nodes[self.fixed]
        between = np.ceil(np.diff(counts[self.fixed]) - 1e-9)
        return self._between(self.nodes, counts, points, np.r_[0, np.cumsum(between)].astype(int))

    def resolving(self, features: Iterable[Feature]) -> MeshPlan:
        """A mesh with a node at each jump, and with short cells where a function needs them."""
        features = list(features)
        plan = self.through(np.concatenate([np.zeros(0), *(f.jumps for f in features)]), least=2)
        for feature in features:
            if (parts := _parts(plan.nodes, feature)).max() > 1:
                cuts = np.union1d(plan.nodes, feature.pieces[feature.pieces < plan.nodes[-1]])
                ours, its = (
                    np.diff(np.interp(cuts, s, np.arange(len(s))))
                    for s in (plan.nodes, feature.pieces)
                )
                its *= min(1, _MOST_FOR_FEATURES / parts.sum()) / _PIECES_IN_A_CELL
                counts = np.r_[0, np.cumsum(np.maximum(ours, its))]
                plan = self._spread(
                    cuts, counts, plan.nodes[plan.fixed], int(np.ceil(counts[-1])), 2
                )
        return plan

    def misses(self, feature: Feature) -> float | None:
        """An arclength at which a function changes within a cell, if there is one."""
        apart = abs(self.nodes[np.searchsorted(mean(self.nodes), feature.jumps)] - feature.jumps)
        if (inside := apart > SHORTEST_CELL * self.nodes[-1]).any():
            return float(feature.jumps[inside][0])
        parts = _parts(self.nodes, feature)
        return float(mean(self.nodes)[parts.argmax()]) if parts.max() > 1 else None

    def _with(self, points: Array) -> Array:
        """The fixed arclengths, and those of `points` that are not already among them."""
        fixed, least = self.nodes[self.fixed], SHORTEST_CELL * self.nodes[-1] / 2
        points = np.sort(points[abs(fixed[np.searchsorted(mean(fixed), points)] - points) > least])
        return np.union1d(fixed, points[np.diff(points, prepend=-np.inf) > least])

    def _spread(self, s: Array, counts: Array, points: Array, cells: int, least: int) -> MeshPlan:
        """Cells as dense as `counts` rises with `s`, and at least `least` between two `points`."""
        least_each = np.where(np.diff(points) > 2 * least * SHORTEST_CELL * s[-1], least, 1)
        floor = np.r_[0, np.cumsum(least_each)]
        cells = max(cells, floor[-1])
        numbers = np.rint(np.interp(points, s, counts) * cells / counts[-1]).astype(int)
        spare = np.minimum(np.maximum.accumulate(numbers - floor), cells - floor[-1])
        return self._between(s, counts, points, spare + floor)

    def _between(self, s: Array, counts: Array, points: Array, numbers: Indices) -> MeshPlan:
        """The mesh in which the `points` are the nodes with these `numbers`."""
        levels = np.interp(np.arange(numbers[-1] + 1), numbers, np.interp(points, s, counts))
        nodes = np.interp(levels, counts, s)
        nodes[numbers] = points
        return MeshPlan(nodes, numbers, self.across)


def _parts(nodes: Array, feature: Feature) -> Array:
    """Into how many parts each cell must be split to follow a function."""
    pieces = np.interp(nodes, feature.pieces, np.arange(len(feature.pieces)))
    plain = np.diff(nodes) / np.diff(feature.pieces).max()  # Those that any function has.
    parts = np.diff(pieces) / _PIECES_IN_A_CELL
    return np.where(np.diff(pieces) > 2 * plain, parts, np.minimum(parts, 1))
