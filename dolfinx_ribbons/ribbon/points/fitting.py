"""Fits an arclength frame through measured or drawn points."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PchipInterpolator

from ...core import checks
from ...core.checks import Array
from ...core.errors import InputError
from ...core.frames import Curve, across, angle_about, dot, mean, norm, turn, unit

_PIECES = 2000  # The fewest cells of the fitted curve.


def fit_curve(
    points: ArrayLike, directors: ArrayLike | None, closed: bool | None, half_twists: int
) -> tuple[Curve, bool]:
    """A cubic spline through the points with its directors, and whether it is closed."""
    y = _rows("points", points)
    given = None if directors is None else _rows("directors", directors)
    if given is not None and len(given) != len(y):
        raise InputError(f"there are {len(y)} points but {len(given)} directors")
    kept = _distinct(y)
    gap, step = norm(y[-1] - y[0]), np.median(norm(np.diff(y[kept], axis=0)))
    meets = gap < 0.02 * step and len(kept) > 3
    closed = bool(meets or _nearly_closed(y[kept])) if closed is None else closed
    if closed:
        kept = np.append(kept[:-1] if meets else kept, 0)
        if len(kept) < 4:
            raise InputError("a closed curve needs at least three different points")
    y = y[kept]
    chords = np.diff(y, axis=0)
    if (back := dot(unit(chords[:-1]), unit(chords[1:])) < -0.95).any():
        raise InputError(
            f"the curve doubles back at point {kept[back.argmax() + 1] + 1}. "
            "Are the points in order?"
        )

    s, positions, t, at_points = _by_arclength(y, closed)
    b = _least_rotating(s, t)
    if given is not None:
        angle = _angles(given[kept], t[at_points], b[at_points], kept)
        b = turn(b, t, PchipInterpolator(s[at_points], angle)(s))
    elif closed:
        b = turn(b, t, angle_about(t[-1], b[-1], b[0]) * s / s[-1])
    return Curve(s, positions, t, turn(b, t, np.pi * half_twists * s / s[-1])), closed


def _rows(name: str, values: ArrayLike) -> Array:
    try:
        rows = np.array(values, dtype=float)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.shape[1] != 3 or not (abs(rows) <= checks.MAX_MAGNITUDE).all():
        raise InputError(f"{name} must be rows of three finite numbers")
    checks.count(f"the number of {name}", len(rows), 2, checks.MAX_POINTS)
    return rows


def _distinct(y: Array) -> np.ndarray:
    """The points that do not repeat the one before, exactly or to within a probe's jitter."""
    steps = norm(np.diff(y, axis=0))
    if not steps.any():
        raise InputError("all the points are the same")
    least = 0.02 * np.median(steps[steps > 1e-7 * steps.sum()])
    along, kept = np.r_[0, np.cumsum(steps)].tolist(), [0]
    for i in range(1, len(y)):
        if along[i] - along[kept[-1]] > least:
            kept.append(i)
    kept[-1] = len(y) - 1
    return np.array(kept)


def _nearly_closed(y: Array) -> bool:
    """Whether one more step, no longer or more sharply bent than the others, closes the curve."""
    chords = np.diff(y, axis=0, append=y[:1])
    sizes = norm(chords)
    if len(y) < 8 or not 0 < sizes[-1] <= 1.25 * sizes[:-1].max():
        return False
    bends = norm(np.diff(unit(chords), axis=0, append=unit(chords[:1])))
    return bool(bends[-2:].max() <= min(1.25 * bends[:-2].max(), 0.8))


def _by_arclength(y: Array, closed: bool) -> tuple[Array, Array, Array, np.ndarray]:
    """Arclengths, positions and tangents on a fine mesh, and the nodes that are the points."""
    steps = norm(np.diff(y, axis=0))
    knots = np.r_[0, np.cumsum(steps)] / steps.sum()
    # A long end segment is a straight stretch: the curvature next to it must not run on into it.
    ends = [
        "natural" if len(steps) < 3 or steps[end] > 3 * steps[inner].max() else "not-a-knot"
        for end, inner in ((0, slice(1, 4)), (-1, slice(-4, -1)))
    ]
    spline = CubicSpline(
        knots, y - y[0], bc_type="periodic" if closed else ends if len(steps) != 2 else "not-a-knot"
    )
    at_points = np.r_[0, np.cumsum(np.ceil(np.diff(knots) * _PIECES).astype(int))]
    u = np.interp(np.arange(at_points[-1] + 1), at_points, knots)
    offsets, weights = np.polynomial.legendre.leggauss(3)
    speeds = norm(spline(mean(u)[:, None] + np.diff(u)[:, None] / 2 * offsets, 1))
    s = np.r_[0, np.cumsum(speeds @ weights * np.diff(u) / 2)]
    return s, y[0] + spline(u), unit(spline(u, 1)), at_points


def _least_rotating(s: Array, t: Array) -> Array:
    """The rotation-minimising director that is the binormal where the curve first bends."""
    axes = np.eye(3)[[1, 2, 0]]
    b = unit(across(axes[np.round(abs(t @ axes.T), 1).argmin(axis=1)], t))
    # Each director, carried to the next node by the smallest rotation between the tangents.
    carried = b[:-1] - (dot(b[:-1], t[1:]) / (1 + dot(t[:-1], t[1:])))[:, None] * (t[:-1] + t[1:])
    b = turn(b, t, np.r_[0, np.cumsum(angle_about(t[1:], b[1:], carried))])
    binormals = np.cross(t[:-1], t[1:])
    if (bending := norm(binormals).sum()) < 1e-4:
        return b
    first = (norm(binormals) / np.diff(s) >= 0.3 * bending / s[-1]).argmax()
    return turn(b, t, angle_about(t[first], b[first], binormals[first]))


def _angles(given: Array, t: Array, b: Array, numbers: np.ndarray) -> Array:
    """The given directors' angles from `b`. A director and its negative are the same line."""
    if (bad := norm(across(given, t)) <= 0.05 * norm(given)).any():
        raise InputError(
            f"the director at point {numbers[bad.argmax()] + 1} is zero or lies along the tangent"
        )
    return np.unwrap(angle_about(t, b, given), period=np.pi)
