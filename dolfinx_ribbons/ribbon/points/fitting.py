"""Fits an arclength frame through measured or drawn points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PchipInterpolator

from ...core import checks
from ...core.checks import Array, Indices
from ...core.errors import InputError
from ...core.frames import Curve, across, angle_about, dot, mean, norm, turn, unit
from . import noise as estimates
from .smoothing import Smoothed, smooth_angles, smooth_points
from .suspicions import suspicions

_PIECES = 2000  # The fewest cells of the fitted curve.
_REPEAT = 0.02  # A step this much shorter than most only repeats a point.
_APART = 6  # Two measurements of one point differ by less than so many times the noise.
_RESOLVED = 0.85  # The cosine of 32°. Round sharper corners, exact directors look like noise.
_CLEAR = 10  # A curvature so many times its standard deviation shows the binormal to 6°.


@dataclass(frozen=True)
class Fitted:
    """A curve through points, and what was done to them.

    Attributes:
        curve: The curve with its directors.
        closed: Whether it is a loop.
        noise: The standard deviation of the coordinates that was smoothed away.
        director_noise: That of the directors, in radians.
        warnings: What to distrust.
    """

    curve: Curve
    closed: bool
    noise: float
    director_noise: float
    warnings: list[str]


def fit_curve(
    y: Array, given: Array | None, closed: bool | None, half_twists: int, noise: float | None
) -> Fitted:
    """A cubic spline through the points, once their noise is removed, with its directors.

    Args:
        y: The points.
        given: Their directors, if they have any.
        closed: Whether they form a loop, if that is known.
        half_twists: Further half turns of the director.
        noise: The standard deviation of each coordinate; None to estimate it.
    """
    if given is not None and len(given) != len(y):
        raise InputError(f"there are {len(y)} points but {len(given)} directors")
    kept = _distinct(y)
    smoothed, closed, spikes = _without_noise(y, kept, closed, noise)
    if smoothed is None:
        y, doubt = y[kept], np.zeros(len(kept))
    else:
        apart = _distinct(smoothed.points)
        y, kept, doubt = smoothed.points[apart], smoothed.kept[apart], smoothed.doubt[apart]
    meets = _meets(y)
    closed = meets or _nearly_closed(y) if closed is None else closed
    if closed:
        loop = np.r_[: len(y) - meets, 0]
        y, kept, doubt = y[loop], kept[loop], doubt[loop]
        if len(kept) < 4 or norm(y[-1] - y[-2]) <= 1e-9 * norm(y[1] - y[0]):
            raise InputError("a closed curve needs at least three different points")
    chords = np.diff(y, axis=0)
    cosines = dot(unit(chords[:-1]), unit(chords[1:]))
    if (back := cosines < -0.95).any():
        raise InputError(
            f"the curve doubles back at point {kept[back.argmax() + 1] + 1}. "
            "Are the points in order?"
        )

    s, positions, t, at_points = _by_arclength(y, closed)
    b, scatter = _least_rotating(s, t, np.interp(s, s[at_points], doubt)), 0.0
    if given is not None:
        angle = _angles(given[kept], t[at_points], b[at_points], kept)
        if noise != 0 and (smoothed or cosines.min(initial=1) > _RESOLVED):
            angle, scatter = smooth_angles(s[at_points], angle, given[kept], closed)
        b = turn(b, t, PchipInterpolator(s[at_points], angle)(s))
    elif closed:
        b = turn(b, t, angle_about(t[-1], b[-1], b[0]) * s / s[-1])
    curve = Curve(s, positions, t, turn(b, t, np.pi * half_twists * s / s[-1]))
    warnings = list(suspicions(y, kept, spikes, smoothed, noise is None))
    return Fitted(curve, closed, smoothed.noise if smoothed else 0.0, scatter, warnings)


def as_rows(name: str, values: ArrayLike, plane: bool = False) -> Array:
    """`values` as rows x, y, z. If they may be `plane`, rows x, y get z = 0."""
    try:
        rows = np.array(values, dtype=float)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if plane and rows.ndim == 2 and rows.shape[1] == 2:
        rows = np.pad(rows, ((0, 0), (0, 1)))
    if rows.ndim != 2 or rows.shape[1] != 3 or not (abs(rows) <= checks.MAX_MAGNITUDE).all():
        raise InputError(f"{name} must be rows of {'two or ' * plane}three finite numbers")
    checks.count(f"the number of {name}", len(rows), 2, checks.MAX_POINTS)
    return rows


def _without_noise(
    y: Array, kept: Indices, closed: bool | None, stated: float | None
) -> tuple[Smoothed | None, bool | None, list[int]]:
    """The smoothed points if they are noisy, whether they are then a loop, and their spikes."""
    noise = estimates.in_points(y[kept]) if stated is None else stated
    if noise <= estimates.ROUND_OFF * abs(y).max() or len(kept) < 4:
        return None, closed, []
    spikes = estimates.spikes(y[kept], noise)
    good, known = np.delete(kept, spikes), stated is not None
    smoothed, loop = smooth_points(y[good], noise, known, bool(closed), good), bool(closed)
    if smoothed is not None and closed is None:
        points = smoothed.points[_distinct(smoothed.points)]
        if loop := _meets(points, smoothed.noise) or _nearly_closed(points, smoothed.noise):
            smoothed = smooth_points(y[good], noise, known, True, good)
    return (None, closed, []) if smoothed is None else (smoothed, loop, (kept[spikes] + 1).tolist())


def _meets(y: Array, noise: float = 0.0) -> bool:
    """Whether the curve ends where it starts."""
    steps = norm(np.diff(y, axis=0))
    step, blur = np.median(steps), _APART * noise
    near = max(_REPEAT * step, min(blur + min(step, blur), steps.sum() / 10))  # Or is one step off.
    return bool(norm(y[-1] - y[0]) < near and len(y) > 3)


def _distinct(y: Array) -> np.ndarray:
    """The points that do not repeat the one before, exactly or to within a probe's jitter."""
    steps = norm(np.diff(y, axis=0))
    if not steps.any():
        raise InputError("all the points are the same")
    least = _REPEAT * np.median(steps[steps > 1e-7 * steps.sum()])
    along, kept = np.r_[0, np.cumsum(steps)].tolist(), [0]
    for i in range(1, len(y)):
        if along[i] - along[kept[-1]] > least:
            kept.append(i)
    kept[-1] = len(y) - 1
    return np.array(kept)


def _nearly_closed(y: Array, noise: float = 0.0) -> bool:
    """Whether one more step, no longer or more sharply bent than the others, closes the curve."""
    chords = np.diff(y, axis=0, append=y[:1])
    sizes = norm(chords)
    if len(y) < 8 or not 0 < sizes[-1] <= 1.25 * sizes[:-1].max() + _APART * noise:
        return False
    bends = norm(np.diff(unit(chords), axis=0, append=unit(chords[:1])))
    return bool(bends[-2:].max() <= min(1.25 * bends[:-2].max() + _APART * noise / sizes[-1], 0.8))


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


def _least_rotating(s: Array, t: Array, doubt: Array) -> Array:
    """The rotation-minimising director that is the binormal where the curve first bends.

    A bend counts only if it is clear beside `doubt`, the standard deviation of the curvature.
    """
    axes = np.eye(3)[[1, 2, 0]]
    b = unit(across(axes[np.round(abs(t @ axes.T), 1).argmin(axis=1)], t))
    # Each director, carried to the next node by the smallest rotation between the tangents.
    carried = b[:-1] - (dot(b[:-1], t[1:]) / (1 + dot(t[:-1], t[1:])))[:, None] * (t[:-1] + t[1:])
    b = turn(b, t, np.r_[0, np.cumsum(angle_about(t[1:], b[1:], carried))])
    binormals = np.cross(t[:-1], t[1:])
    if (bending := norm(binormals).sum()) < 1e-4:
        return b
    curvature = norm(binormals) / np.diff(s)
    bent = curvature >= 0.3 * bending / s[-1]
    clarity = np.where(bent, curvature / np.maximum(mean(doubt), 1e-12 / s[-1]), 0)
    first = (clarity >= min(_CLEAR, clarity.max())).argmax()
    return turn(b, t, angle_about(t[first], b[first], binormals[first]))


def _angles(given: Array, t: Array, b: Array, numbers: np.ndarray) -> Array:
    """The given directors' angles from `b`. A director and its negative are the same line."""
    if (bad := norm(across(given, t)) <= 0.05 * norm(given)).any():
        raise InputError(
            f"the director at point {numbers[bad.argmax()] + 1} is zero or lies along the tangent"
        )
    return np.unwrap(angle_about(t, b, given), period=np.pi)
