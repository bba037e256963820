"""The points of the ribbon's surface that feel a smooth obstacle.

They lie on a lattice that is fine beside the obstacle's radius. With one point alone on a roller,
its force would lean as if there were friction. Only the points near the obstacle are ever made: a
branch-and-bound search finds them, and its list serves until the ribbon has moved (Verlet, 1967).
Its bounds come from each cell's Bézier control points, whose convex hull holds the surface.
"""

from __future__ import annotations

import functools
import math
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
_BERNSTEIN = np.array(
    [math.comb(4, k) * np.poly([0] * k + [1] * (4 - k)) * (-1) ** k for k in range(5)]
).T
_CONTROLS = np.linalg.inv(np.vander(_KNOTS) @ _BERNSTEIN)  # From the values at the knots.
_BEND = 1.0  # A typical radius of the ribbon's own curve.
_ROLLING = 3, 6  # Points in √(radius × depth) on a plane, and on a round body, where they cog more.
_SPLIT, _BATCH = 4, 200  # A box is cut into so many parts, or more if that makes a small batch.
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

    def matrix(self, cells: int, transposed: bool = False) -> Any:
        """The SciPy matrix that takes vectors by [cell and term] to these points."""
        count, terms = self.shapes.shape
        columns = (self.cells[:, None] * terms + np.arange(terms)).ravel()
        parts = self.shapes.ravel(), columns, terms * np.arange(count + 1)
        if transposed:
            return sparse.csc_array(parts, shape=(cells * terms, count))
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
        used = shapes.any(axis=(0, 1))  # With no width, the director moves no point.
        self.indices, shapes = self.indices[:, used], shapes[:, :, used]
        controls = _CONTROLS @ shapes.reshape(mesh.cells, len(_KNOTS), -1)
        self._shapes = controls.reshape(mesh.cells, len(_KNOTS), lines, -1)
        ones = np.ones(mesh.cells, dtype=np.intp)
        # A box is a cell, the first point and the count along it, and those two across it.
        self._whole = np.array(
            [np.arange(mesh.cells), 0 * ones, self._along + 1, 0 * ones, self._across * ones]
        )
        self._lists: list[tuple[Array, Listed, Array]] = []  # For a step's start and for its end.
        self.horizon = min(_OF_RADIUS * body.inradius, _HORIZON)
        self._within = self.horizon + clearance
        self._inradius = body.inradius

    def stiffness(self, force: float, depth: float) -> float:
        """The k with which a force sinks in to a depth, where a parabola meets a plane."""
        reach, width = np.sqrt(2 * self._radius * depth), self._widths.max()
        share = min(reach / width, 1) if width and _is_ball(self._surface) else 1
        return float(force / (4 / 3 * depth * reach * share))

    def near(self, vectors: Array, lag: Array) -> Listed:
        """At least the points whose gap is within the horizon, given u at the `indices`."""
        return self._all if self._inradius == np.inf else self._near(self._net(vectors, lag))[0]

    def _near(self, net: Array) -> tuple[Listed, Array]:
        """Also, for each cell, a gap that its other points exceed."""
        skin = _SKIN * self.horizon
        for origin, listed, bounds in self._lists:
            bounds = bounds - _furthest(net - origin)
            if (beyond := bounds.min()) > max(self._within, 0.9 * (listed.beyond - skin)):
                return listed._replace(beyond=float(beyond)), bounds
        radius = self._inradius

        def gaps(rays: Array) -> Array:
            return norm(rays) - radius

        boxes, bounds = self._search(self._whole, net[None], gaps, self._within + skin, 0.0)
        listed = self._listed(boxes, float(bounds.min()))
        self._lists = [(net, listed, bounds), *self._lists[:2]]
        return listed, bounds

    def free_part(self, start: Array, end: Array, lag: Array, later: Array, depth: float) -> float:
        """The part of a straight move in which no point gets deeper than this into a round body.

        If one is so deep already, it may go a fifth of the way that is left to the middle.
        """
        nets, radius = np.array([self._net(start, lag), self._net(end, later)]), self._inradius
        listed, bounds = self._near(nets[0])
        gaps = self._surface.gaps(listed.matrix @ start.reshape(-1, 3) + lag)
        np.minimum.at(bounds := bounds.copy(), listed.points.cells, gaps)
        core = min(radius - depth, 0.8 * (bounds.min() + radius))
        if not (doubtful := _furthest(nets[1] - nets[0]) >= bounds + radius - core).any():
            return 1.0

        def least(ray: Array, last: Array) -> Array:
            move = last - ray
            time = np.clip(-dot(ray, move) / (dot(move, move) + 1e-300), 0, 1)
            return norm(ray + time[:, None] * move) - core

        boxes, _ = self._search(self._whole[:, doubtful], nets, least, 0.0, core / 4)
        if not boxes.size:
            return 1.0
        ends = self._middles(nets, boxes)
        ray, last = ends[:, least(*ends) < 0]
        move = last - ray
        along, square = dot(ray, move), dot(move, move) + 1e-300
        root = np.sqrt(np.maximum(along**2 - square * (dot(ray, ray) - core**2), 0))
        return float(np.clip((-along - root) / square, 0, 1).min(initial=1))

    @functools.cached_property
    def _all(self) -> Listed:
        return self._listed(_cut(self._whole, *self._whole[[2, 4]]), np.inf)

    def _net(self, vectors: Array, lag: Array) -> Array:
        """By [cell, knot, line]: the rays from a round body's middle to the control points."""
        surface, (cells, *_, terms) = self._surface, self._shapes.shape
        assert isinstance(surface, Round)
        points = (self._shapes.reshape(cells, -1, terms) @ vectors).reshape(-1, 3)
        return ((points + (lag - surface.centre)) @ surface.across).reshape(
            *self._shapes.shape[:3], 3
        )

    def _middles(self, nets: Array, boxes: Indices) -> Array:
        """Evaluate control values by [net, cell, knot, line] in the middles of some boxes."""
        cells, i, along, j, across = boxes
        weights = _bernstein((i + (along - 1) / 2) / self._along[cells])[:, :, None]
        lines = nets.shape[3] - 1
        eta = (j + (across - 1) / 2) * (lines / max(self._across - 1, 1))
        if lines > 1:
            line = np.minimum(eta.astype(np.intp), lines - 1)
            sides, eta = (
                nets[:, cells[:, None], :, line[:, None] + [0, 1]].transpose(2, 0, 3, 1, 4),
                eta - line,
            )
        else:
            sides = nets.take(cells, axis=1)
        if lines:
            weights = weights * np.array([1 - eta, eta]).T[:, None]
        flat = len(cells), weights.shape[1] * weights.shape[2]
        return np.asarray(
            np.vecmat(weights.reshape(flat), sides.reshape(len(nets), *flat, nets.shape[-1]))
        )

    def _search(
        self, boxes: Indices, nets: Array, gaps: Callable[..., Array], within: float, finest: float
    ) -> tuple[Indices, Array]:
        """Parts of boxes with all points whose gap is `within`, and by cell a bound for the others.

        The `gaps` take the rays in each net. A part is one point, or has the radius `finest`.
        """
        spacings = np.array([
            (nets.shape[axis] - 1) / count * norm(np.diff(nets, axis=axis))
            .max(axis=(0, 2, 3), initial=0)
            for axis, count in ((2, self._along), (3, max(self._across - 1, 1)))
        ])  # fmt: skip
        found, nearest, bounds = [boxes[:, :0]], np.inf, np.full(self._mesh.cells, np.inf)
        small = finest or within / 2
        while True:
            counts = boxes[2::2]
            sizes = (counts - 1) * spacings[:, boxes[0]]
            radii, middles = np.hypot(*sizes) / 2, gaps(*self._middles(nets, boxes))
            nearest, lowest = min(nearest, middles.min()), middles - radii
            far = lowest >= max(within, _OF_DISTANCE * nearest * (not finest))
            np.minimum.at(bounds, boxes[0, far], lowest[far])
            if (done := ~far & (radii <= small)).any():
                found.append(boxes[:, done] if finest else _cut(boxes[:, done], *counts[:, done]))
            if not (split := ~(far | done)).any():
                return np.concatenate(found, axis=1), bounds
            sizes, most = sizes[:, split], max(_BATCH / split.sum(), _SPLIT)
            side = np.maximum(np.sqrt(sizes.prod(axis=0) / most), sizes.max(axis=0) / most)
            parts = np.ceil(sizes / np.maximum(side, small)).astype(np.intp)
            boxes = _cut(boxes[:, split], *np.clip(parts, 1, counts[:, split]))

    def _listed(self, boxes: Indices, beyond: float) -> Listed:
        cells, i, _, j, _ = boxes = boxes[:, np.lexsort(boxes[[3, 1, 0]])]
        along, h = self._along[cells], self._mesh.h[cells]
        ends = (i == 0) | (i == along)
        # Simpson's rule where it is all of a cell. Its uneven weights would make a roller bumpy.
        rule = np.where(along == 2, np.where(ends, 1 / 3, 4 / 3), np.where(ends, 0.5, 1))
        eta = (j - (self._across - 1) / 2) / max(self._across - 1, 1)
        places = np.c_[self._mesh.nodes[cells] + h * i / along, self._widths[cells] * eta]
        areas = rule * h / along / self._across
        points = Points(cells, self._middles(self._shapes[None], boxes)[0], areas, places)
        return Listed(points, points.matrix(self._mesh.cells), beyond)


def _is_ball(surface: Surface) -> bool:
    return isinstance(surface, Round) and surface.sign > 0 and np.trace(surface.across) > 2.5


def _bernstein(z: Array) -> Array:
    return np.vander(z, len(_KNOTS)) @ _BERNSTEIN


def _furthest(moves: Array) -> Array:
    """For each cell, the longest move of a control point."""
    return np.sqrt(dot(moves, moves).reshape(len(moves), -1).max(axis=1))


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
