"""Does the ribbon keep out of its obstacles and out of itself, and do they only push it?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.checks import Array
from ...results.data import ResultData
from ...ribbon import obstacles
from ...ribbon.problem import RibbonProblem
from .geometry import centreline, lengths

_SAMPLES = np.linspace(0, 1, 8)  # Along a cell and across the width; not the solver's points.
_SUNK = 2e-4  # Of the length: the depth that is worth a warning, beside a cell's own error.
_THROUGH = 0.02  # Of the length: the depth at which a result has failed.
_STEEP = 0.5  # The sine of such an angle.
_PULL = 0.05  # Of an obstacle's whole push.
_BATCH = 48  # Lines that follow each other, and so are near to the same few triangles.


def _heights(obstacle: obstacles.Obstacle, points: Array) -> Array:
    """The distance from a smooth obstacle or a box, negative inside it."""
    if isinstance(obstacle, obstacles.Plane):
        return (points - obstacle.point) @ obstacle.normal / np.linalg.norm(obstacle.normal)
    if isinstance(obstacle, obstacles.Box):
        low, high = np.sort([obstacle.corner, obstacle.opposite], axis=0)
        beyond = np.maximum(low - points, points - high)
        heights = lengths(np.maximum(beyond, 0)) + np.minimum(beyond.max(axis=-1), 0)
    else:
        assert not isinstance(obstacle, obstacles.Mesh)
        rays = points - obstacle.point
        if isinstance(obstacle, obstacles.Cylinder):
            rays = np.cross(rays, obstacle.axis) / np.linalg.norm(obstacle.axis)
        heights = lengths(rays) - obstacle.radius
    return -heights if obstacle.inside else heights


def _surface(result: ResultData) -> Array:
    """Points of the mid-surface."""
    b, z = result.director, _SAMPLES[:, None]
    width = np.zeros(result.cells) if result.width is None else result.width
    across = width[:, None, None] * ((1 - z) * b[:-1, None] + z * b[1:, None])
    y = result.position[0] + centreline(result, _SAMPLES)
    return (y[:, :, None] + (z - 0.5) * across[:, :, None]).reshape(-1, 3)


def _depths(result: ResultData, problem: RibbonProblem) -> Iterator[tuple[int, float]]:
    points = _surface(result) if problem.obstacles else np.zeros(0)
    for k, obstacle in enumerate(problem.obstacles):
        if not isinstance(obstacle, obstacles.Mesh):
            yield k, float(-_heights(obstacle, points).min() / result.arclength[-1])


def fault(result: ResultData, problem: RibbonProblem) -> str:
    """What the ribbon goes through, or else nothing."""
    for k, depth in _depths(result, problem):
        if depth > _THROUGH:
            return f"it goes through obstacle {k}"
    y, s = result.position, result.arclength
    half = (
        0 * y
        if result.width is None
        else np.interp(s, result.midpoints, result.width)[:, None] / 2 * result.director
    )
    left, right = y - half, y + half
    lines = np.concatenate([np.stack([v[:-1], v[1:]], axis=1) for v in (left, right)])
    for k, triangles in result.internals.housings.items():
        # A line that only clips an edge misses it once it is lifted a little, or else lowered.
        lift = np.cross(result.tangent, result.director) * (_SUNK + (np.diff(s).max() / s[-1]) ** 2)
        lifts = s[-1] * np.tile(np.stack([lift[:-1], lift[1:]], axis=1), (2, 1, 1))
        if all(cuts_through(lines + way * lifts, triangles, None, s[-1]) for way in (0, 1, -1)):
            return f"it goes through obstacle {k}"
    if problem.self_contact:
        # A thin sliver of each cell along an edge, where its triangles and its surface agree.
        strips = [np.stack([v[:-1], v[1:], y[:-1] / 2 + y[1:] / 2], axis=1) for v in (left, right)]
        cells = np.tile(np.arange(result.cells), 2)
        if cuts_through(lines, np.concatenate(strips), cells, s[-1]):
            return "it goes through itself"
    return ""


def cuts_through(lines: Array, triangles: Array, cells: np.ndarray | None, length: float) -> bool:
    """Whether a line passes well through a triangle. Those of neighbouring `cells` do not count."""
    low, high = triangles.min(axis=1), triangles.max(axis=1)
    for first in range(0, len(lines), _BATCH):
        part = lines[first : first + _BATCH]
        least, most = part.min(axis=1), part.max(axis=1)
        (some,) = ((most.max(axis=0) >= low) & (least.min(axis=0) <= high)).all(axis=1).nonzero()
        i, j = ((most[:, None] >= low[some]) & (least[:, None] <= high[some])).all(axis=2).nonzero()
        j = some[j]
        if cells is not None:
            apart = abs(cells[first + i] - cells[j])
            i, j = np.array([i, j])[:, (apart > 2) & (apart < cells[-1] - 1)]
        ends, corners = part[i], triangles[j]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals /= lengths(normals)[:, None] + 1e-300
        before, after = ((ends - corners[:, :1]) * normals[:, None]).sum(axis=2).T
        deep = np.minimum(abs(before), abs(after)) > _SUNK * length
        if (
            cells is not None
        ):  # An edge that crosses steeply goes on, even if a node is right there.
            deep |= abs(after - before) > _STEEP * lengths(ends[:, 1] - ends[:, 0])
        through = (before * after < 0) & deep
        z = (before[through] / (before - after)[through])[:, None]
        hits = (1 - z) * ends[through, 0] + z * ends[through, 1]
        corners = corners[through]
        sides = np.cross(np.roll(corners, -1, axis=1) - corners, hits[:, None] - corners)
        if ((sides * normals[through, None]).sum(axis=2) > 0).all(axis=1).any():
            return True
    return False


def doubts(result: ResultData, problem: RibbonProblem, forces: Array) -> Iterator[str]:
    """Sentences on depths and pulls. `forces` are by [obstacle and then itself, node]."""
    length, h = result.arclength[-1], np.diff(result.arclength)
    for k, depth in _depths(result, problem):
        obstacle, pushes = problem.obstacles[k], lengths(forces[k])
        if depth > _SUNK + (h.max() / length) ** 2:
            yield f"The ribbon sinks into obstacle {k} by {depth * length:.2g}. Use more cells."
        # A push must lead away from the obstacle. The centreline shows that for a thin ribbon.
        y, ways = result.position, forces[k] / (pushes[:, None] + 1e-300) * 1e-6 * length
        falls = (_heights(obstacle, y - ways) - _heights(obstacle, y + ways)) / (2e-6 * length)
        if not getattr(obstacle, "inside", False) and pushes @ (falls > 0.5) > _PULL * pushes.sum():
            yield f"Obstacle {k} pulls at the ribbon, which it cannot do."
    if lengths(forces[-1].sum(axis=0)) > _PULL * lengths(forces[-1]).sum() + 1e-300:
        yield "The forces between the ribbon's own parts do not cancel."
