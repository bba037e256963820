"""Closed loops: whether a shape is one, how many sides it has, and which way up it starts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import InputError
from ...core.frames import cross, dot, mean, norm, turn, unit
from ...ribbon.boundary_conditions import BoundaryCondition
from ...ribbon.problem import RibbonProblem
from ...ribbon.shapes import Shape
from ...ribbon.supports import Clamped, Free, Hinged, Sliding

_ON_EDGE = 2  # A loop is rolled over if it bends so many times more in its plane than after.


def joint_of(problem: RibbonProblem) -> int:
    """1 for a two-sided loop and −1 for a one-sided one."""
    for name in ("start", "end"):
        if getattr(problem, name) not in (None, Free()):
            raise InputError(f"a closed loop has no {name}. Hold or load it at a station")
    length = problem.shape.length
    y, t, b = problem.shape.frames(np.array([0, length]))
    gaps = norm(y[1] - y[0]) / length, norm(t[1] - t[0]), norm(cross(b[0], b[1]))
    for gap, what in zip(gaps, ("ends", "tangents", "directors"), strict=True):
        if gap > tol.CLOSED:
            raise InputError(
                f"a closed loop needs a first guess that closes, such as a ring, but its {what} "
                f"are {gap * (length if what == 'ends' else 1):.3g} apart"
            )
    return int(np.sign(dot(b[0], b[1])))


def upright(shape: Shape, problem: RibbonProblem) -> Shape:
    """A loop's first guess, rolled about its centreline if it lies on edge, as `ring` does."""
    _, t, b = shape.frames(s := np.linspace(0, shape.length, 257))
    bends = np.diff(t, axis=0)
    z = (dot(bends, cross(mean(t), mean(b))) + 1j * dot(bends, mean(b))) ** 2
    size, angle = abs(z).sum(), -np.angle(z.sum()) / 2
    if size - z.sum().real <= _ON_EDGE * (size - abs(z.sum())) + tol.CLOSED * size:
        return shape
    # Of the two ways, follow the directors that were given, the natural curvature, or else +z.
    # But no support's pose may change the default of another.
    natural = problem.material.at(mean(s), shape.length)["natural_curvature"][:, 0]
    curl = dot(bends, cross(mean(t), turn(mean(b), unit(mean(t)), angle))) @ natural
    given = [point for point in problem.stations if getattr(point, "director", None) is not None]
    given *= not any(map(_takes_the_default, problem.stations))
    _, t, b = shape.frames(np.array([0.0, *(point.at or 0.0 for point in given)]))
    wanted = np.array([[0, 1e-3, 1], *(point.director for point in given)], dtype=float)
    upwards, *towards = dot(turn(b, t, angle), wanted)
    angle += np.pi * ((round(sum(towards), 6) or curl or upwards) < 0)

    def frames(s: Array) -> tuple[Array, Array, Array]:
        y, t, b = shape.frames(s)
        return y, t, turn(b, t, angle)

    return replace(shape, frames=frames)


def _takes_the_default(point: object) -> bool:
    uses = isinstance(point, Clamped | Sliding | Hinged) or getattr(point, "turning_spring", None)
    return bool(uses) and getattr(point, "director", None) is None


def weld_of(shape: Shape, start: BoundaryCondition, end: BoundaryCondition) -> int:
    """Like `joint_of`, for an open ribbon whose two ends are held together by scaled supports."""
    (y0, y1), (t0, t1), (b0, b1) = shape.frames(np.array([0, shape.length]))
    gap = norm(y1 - y0) * 2 * np.pi / shape.length + norm(start.position - end.position)
    fixed = len(start.held_directions) + len(end.held_directions) == 6
    return int(np.copysign(1, b0 @ b1)) if fixed and gap < tol.WELD and t0 @ t1 > 0 else 0
