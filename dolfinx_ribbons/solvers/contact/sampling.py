"""The points of the ribbon's surface that feel a smooth obstacle.

They lie on a lattice that is fine beside the obstacle's radius. With one point alone on a roller,
its force would lean as if there were friction. Only the points near the obstacle are ever made: a
branch-and-bound search finds them, and its list serves until the ribbon has moved (Verlet, 1967).
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.checks import Array, Indices
from ...core.errors import InputError
from ...core.frames import dot, norm
from ...fem.strip import Strip
from ..setup.obstacles import RigidBody, Round, Surface
from ..setup.scaling import LENGTH

# The angle between two points as a round obstacle sees them, times the number of cells; and its
# limits. A sphere's is wider, since it takes points both along and across.
_ON_CYLINDER, _ON_SPHERE = (1.6, 0.004, 0.03), (3.0, 0.01, 0.1)
_LINES, _LINES_ON_SPHERE = 9, 49  # The most across the width that the depth asks for.
_SMALLEST = 5e-6 * LENGTH  # A radius. The last depth could not be small beside a smaller one.
_KNOTS = np.linspace(0, 1, 5)  # Along a cell, every model's surface is at most quartic.
_LAGRANGE = np.linalg.inv(np.vander(_KNOTS))
_OVERSHOOT = 2.3  # The most that such a quartic exceeds its values at the knots.
_BULGE = 1.1  # Likewise for its slope, in a ribbon that the mesh resolves.
_BEND = 1.0  # A typical radius of the ribbon's own curve.
_ROLLING = 3, 6  # Points in √(radius × depth) on a plane, and on a round body, where they cog more.
_SPLIT = 4  # The parts of a box, each way.
# The active set takes in points within this distance, and within this part of the inradius.
_HORIZON, _OF_RADIUS = 1.0, 0.1
_SKIN = 1.0  # Of that horizon.
_OF_DISTANCE = 0.7  # An obstacle that is far away is known to be at least this part as far.


class Points(NamedTuple):
    """Material points of the surface.

    Attributes:
        cells: Theirs.
        shapes: By [point, term], the weights of their cell's unknown vectors.
        areas: The length of ribbon for which each stands.
        places: Each one's arclength, and its place across the width.
    """

    cells: Indices
    shapes: Array
    areas: Array
    places: Array

    def some(self, which: Indices) -> Points:
        """Those with these numbers."""
        return Points(self.cells[which], *(values.take(which, axis=0) for values in self[1:]))

    def matrix(self, cells: int) -> Any:
        """The SciPy matrix that takes vectors by [cell and term] to these points."""
        count, terms = self.shapes.shape
        columns = (self.cells[:, None] * terms + np.arange(terms)).ravel()
        parts = self.shapes.ravel(), columns, terms * np.arange(count + 1)
        return sparse.csr_array(parts, shape=(count, cells * terms))


class Listed(NamedTuple):
    """Points with their `Points.matrix`, and a gap that all other points exceed."""

    points: Points
    matrix: Any
    beyond: float


class Lattice:
    """The points for one obstacle.

    Args:
        mesh: The ribbon's unknowns.
        body: The obstacle.
        widths: On each cell.
        clearance: What the mid-surface keeps from it.
        depth: The penetration that the last stage allows.
        rolling: Whether several points must touch even where a bent ribbon meets a plane.

    Attributes:
        indices: Those in u of each cell's unknown vectors, by [cell, term, component].
        horizon: The gap within which a point may soon touch.
    """

    def __init__(
        self,
        mesh: Strip,
        body: RigidBody,
        widths: Array,
        clearance: float,
        depth: float,
        rolling: bool,
    ) -> None:
        self._mesh, self._widths, self._surface = mesh, widths, body.surfaces[0]
        if (radius := body.inradius + clearance) < _SMALLEST:
            raise InputError(
                f"{body.name} is too small beside the ribbon: its radius must be at least "
                f"{_SMALLEST / LENGTH:g} of the length"
            )
        spacing, self._across = _spacing(mesh, body, radius, widths.max(), depth)
        self._radius = min(radius, _BEND)
        if rolling:
            spacing = min(spacing, np.sqrt(self._radius * depth) / _ROLLING[bool(radius < np.inf)])
        self._along = 2 * np.maximum(np.ceil(mesh.h / spacing / 2), 1).astype(np.intp)
        lines = min(self._across, 2 if mesh.least_across == 2 else _LINES_ON_SPHERE)
        self.indices, shapes = mesh.surface(_KNOTS, np.outer(widths, _etas(lines)))
        self._shapes = shapes.reshape(mesh.cells, len(_KNOTS), lines, -1)
        ones = np.ones(mesh.cells, dtype=np.intp)
        # A box is a cell, the first point and the count along it, and those two across it.
        self._whole = np.array(
            [np.arange(mesh.cells), 0 * ones, self._along + 1, 0 * ones, self._across * ones]
        )
        self._lists: list[tuple[Array, Listed]] = []  # For a step's start and for its end.
        self.horizon = min(_OF_RADIUS * body.inradius, _HORIZON)
        self._within = self.horizon + clearance
        self._solid = body.inradius < np.inf

    def stiffness(self, force: float, depth: float) -> float:
        """The k with which a force sinks in to a depth, where a parabola meets a plane."""
        reach, width = np.sqrt(2 * self._radius * depth), self._widths.max()
        share = min(reach / width, 1) if width and _is_ball(self._surface) else 1
        return float(force / (4 / 3 * depth * reach * share))

    def near(self, vectors: Array, lag: Array) -> Listed:
        """At least the points whose gap is within the horizon, given u at the `indices`."""
        if not self._solid:
            return self._all
        grid, skin = self._grid(vectors) + lag, _SKIN * self.horizon
        for origin, listed in self._lists:
            moved = _OVERSHOOT * float(norm(grid - origin).max())
            if listed.beyond - moved > max(self._within, 0.9 * (listed.beyond - skin)):
                return listed._replace(beyond=listed.beyond - moved)
        listed = self._listed(*self._search([grid], self._surface.gaps, self._within + skin, 0.0))
        self._lists = [(grid, listed), *self._lists[:2]]
        return listed

    def free_part(self, start: Array, end: Array, lag: Array, later: Array, depth: float) -> float:
        """The part of a straight move in which no point gets deeper than this into a round body.

        If one is so deep already, it may go a fifth of the way that is left to the middle.
        """
        surface, grids = self._surface, [self._grid(start) + lag, self._grid(end) + later]
        assert isinstance(surface, Round)
        listed = self.near(start, lag)
        first = surface.gaps(listed.matrix @ start.reshape(-1, 3) + lag).min(initial=listed.beyond)
        core = min(surface.radius - depth, 0.8 * (first + surface.radius))
        if _OVERSHOOT * norm(grids[1] - grids[0]).max() < first + surface.radius - core:
            return 1.0

        def rays(first: Array, last: Array) -> tuple[Array, Array]:
            return (first - surface.centre) @ surface.across, (last - first) @ surface.across

        def least(first: Array, last: Array) -> Array:
            ray, move = rays(first, last)
            time = np.clip(-dot(ray, move) / (dot(move, move) + 1e-300), 0, 1)
            return norm(ray + time[:, None] * move) - core

        boxes, _ = self._search(grids, least, 0.0, core / 4)
        ends = [self._middles(grid, boxes) for grid in grids]
        ray, move = (each[least(*ends) < 0] for each in rays(*ends))
        along, square = dot(ray, move), dot(move, move) + 1e-300
        root = np.sqrt(np.maximum(along**2 - square * (dot(ray, ray) - core**2), 0))
        return float(np.clip((-along - root) / square, 0, 1).min(initial=1))

    @functools.cached_property
    def _all(self) -> Listed:
        return self._listed(_cut(self._whole, *self._whole[[2, 4]]), np.inf)

    def _grid(self, vectors: Array) -> Array:
        """The surface by [cell, knot, line]."""
        cells, *_, terms = self._shapes.shape
        return (self._shapes.reshape(cells, -1, terms) @ vectors).reshape(
            *self._shapes.shape[:3], 3
        )

    def _middles(self, grid: Array, boxes: Indices) -> Array:
        """Interpolate values by [cell, knot, line] in the middles of some boxes."""
        cells, i, along, j, across = boxes
        weights = np.vander((i + (along - 1) / 2) / self._along[cells], len(_KNOTS)) @ _LAGRANGE
        lines = grid.shape[2] - 1
        eta = (j + (across - 1) / 2) * lines / max(self._across - 1, 1)
        line = np.minimum(eta.astype(np.intp), max(lines - 1, 0))
        left, right = (
            (weights[:, None] @ grid[cells, :, k])[:, 0]
            for k in (line, np.minimum(line + 1, lines))
        )
        return np.asarray(left + (eta - line)[:, None] * (right - left))

    def _search(
        self, grids: list[Array], gaps: Callable[..., Array], within: float, finest: float
    ) -> tuple[Indices, float]:
        """Boxes with all points whose gap is below a bound, and that bound: `within` or more.

        The `gaps` take the points on each grid. A box is one point, or has the radius `finest`.
        """
        spacings = [
            _BULGE * (grids[0].shape[axis] - 1) / count * norm(np.diff(grids, axis=axis + 1))
            .max(axis=(0, 2, 3), initial=0)
            for axis, count in ((1, self._along), (2, max(self._across - 1, 1)))
        ]  # fmt: skip
        boxes, found, nearest, beyond = self._whole, [], np.inf, np.inf
        while boxes.size:
            sizes = (boxes[[2, 4]] - 1) * np.take(spacings, boxes[0], axis=1)
            radii, middles = np.hypot(*sizes) / 2, gaps(*(self._middles(g, boxes) for g in grids))
            nearest = min(nearest, middles.min())
            far = middles - radii >= max(within, _OF_DISTANCE * nearest * (not finest))
            beyond = min(beyond, (middles - radii)[far].min(initial=np.inf))
            found.append(boxes[:, ~far & (radii <= finest)])
            split = ~far & (radii > finest)
            # The longer side first. What is well within the bound goes straight to its points.
            parts = np.where(2 * sizes >= sizes.max(axis=0), _SPLIT, 1)
            inside = (middles + radii < 2 * within) & (not finest)
            parts = np.where(inside, boxes[[2, 4]], np.minimum(parts, boxes[[2, 4]]))
            boxes = _cut(boxes[:, split], *parts[:, split])
        return np.hstack(found), float(beyond)

    def _listed(self, boxes: Indices, beyond: float) -> Listed:
        cells, i, _, j, _ = boxes = boxes[:, np.lexsort(boxes[[3, 1, 0]])]
        along, h = self._along[cells], self._mesh.h[cells]
        ends = (i == 0) | (i == along)
        # Simpson's rule where it is all of a cell. Its uneven weights would make a roller bumpy.
        rule = np.where(along == 2, np.where(ends, 1 / 3, 4 / 3), np.where(ends, 0.5, 1))
        eta = (j - (self._across - 1) / 2) / max(self._across - 1, 1)
        places = np.c_[self._mesh.nodes[cells] + h * i / along, self._widths[cells] * eta]
        areas = rule * h / along / self._across
        points = Points(cells, self._middles(self._shapes, boxes), areas, places)
        return Listed(points, points.matrix(self._mesh.cells), beyond)


def _is_ball(surface: Surface) -> bool:
    return isinstance(surface, Round) and surface.sign > 0 and np.trace(surface.across) > 2.5


def _etas(lines: int) -> Array:
    return np.linspace(-0.5, 0.5, lines) if lines > 1 else np.zeros(1)


def _cut(boxes: Indices, along: Indices, across: Indices) -> Indices:
    """Each box cut into so many parts each way."""
    counts = along * across
    k = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    boxes, along, across = (each.repeat(counts, axis=-1) for each in (boxes, along, across))
    for row, part, parts in ((1, k // across, along), (3, k % across, across)):
        first, last = (boxes[row + 1] * (part + end) // parts for end in (0, 1))
        boxes[row : row + 2] = boxes[row] + first, last - first
    return boxes


def _spacing(
    mesh: Strip, body: RigidBody, radius: float, width: float, depth: float
) -> tuple[float, int]:
    """The distance between points along the ribbon, and their number across it."""
    ball = _is_ball(body.surfaces[0])
    angle, least, most = _ON_SPHERE if ball else _ON_CYLINDER
    arc, patch = radius * float(np.clip(angle / mesh.cells, least, most)), np.sqrt(radius * depth)
    # A cylinder has to cross an edge of the strip, but a sphere can press anywhere.
    across = np.clip(1 + np.ceil(10 * width / radius), mesh.least_across, _LINES)
    if ball:
        gaps = max(min(width / patch, _LINES_ON_SPHERE - 1), width / arc)
        across = max(across, 1 + 2 * np.ceil(gaps / 2))
    return min(arc, max(patch, least * radius)), int(across) if width else 1
