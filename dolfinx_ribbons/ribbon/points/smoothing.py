"""Moves noisy points onto a smooth curve, and noisy angles onto a smooth function."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.checks import Array, Indices
from ...core.errors import InputError
from ...core.frames import dot, norm, unit
from . import noise as estimates
from .splines import Fit, Judge, best_fit

_MOST = 20_000  # Points that are fitted. More would add time, but no accuracy that matters.
_CLUSTER = 8  # Within so many times the noise, points may be in any order.
_ROUNDS = 3  # Of fitting the curve, and finding each point's place on it.
# Rounding errors and filtered noise come in runs, which a fit would follow. So a misfit of this
# many times their size is nearly as good as none.
_SLACK = 1.1
_SHARED = 1.5
_MODEL_ERROR = 3  # A misfit this many times the estimate, or its inverse, shows it was no noise.
_SLIGHT = 0.04  # Of a step. Among few points, more could well be a shape that they barely show.
_SPARSE_ANGLES = 0.2  # Radians. Among few directors, more than this is their own quick turning.
_EXACT_ANGLES = 1e-3  # Radians. Less than this is the error of the spline's own frame.


@dataclass(frozen=True)
class Smoothed:
    """Points without their noise.

    Attributes:
        points: Where they lie on the smooth curve, in its order.
        kept: Which of the given points they are.
        noise: The standard deviation of each coordinate.
        doubt: At each point, the standard deviation of the curvature.
        tilt: That of the tangent at the less certain end, in radians.
    """

    points: Array
    kept: Indices
    noise: float
    doubt: Array
    tilt: float


def smooth_points(
    y: Array, noise: float, known: bool, closed: bool, numbers: Indices
) -> Smoothed | None:
    """The points without their noise, or None if what seemed to be noise is their shape.

    Args:
        y: The points, in order.
        noise: The standard deviation of each coordinate.
        known: Whether the user has stated it. If not, it is an estimate that the fit improves.
        closed: Whether the points go round a loop. If not, its two ends stay where they are.
        numbers: The place of each point among those that the user gave.
    """
    kept, centre = _thinned(y), y.mean(axis=0)
    values, noise = (y[kept] - centre) / (size := np.ptp(y, axis=0).max()), noise / size
    if (u := _rough_places(values, noise)) is None:
        if known:
            raise InputError(
                f"a noise of {noise * size:g} hides the whole curve, which is {size:g} across. "
                "Is it in the right unit?"
            )
        return None
    if known:  # More than is seen from point to point, if neighbours share it.
        floor = noise * (noise > _SHARED * estimates.in_points(values))
    else:
        floor = min(estimates.resolution(y) / size / np.sqrt(12), noise)
    judge = Judge(noise, estimates.free_directions(values), known, _SLACK * floor)
    tangent = values[np.argmax(u > u[0] + _CLUSTER * noise)] - values[0]
    span = float(u[-1] - u[0])
    if closed and span <= 0:
        return None
    period = span + _gap(values[-1], values[0], tangent, noise, span) if closed else None
    for _ in range(_ROUNDS):
        u = u if period is None else u % period
        order = np.argsort(u, kind="stable")
        fit, fitted = best_fit(u[order], values[order], judge, period), u
        feet = _feet(fit, u, values, period)
        u, period = _by_chords(fit, feet, period)
    found = judge.deviation(fit)
    if not (found < _MODEL_ERROR * noise if known else _is_noise(fit, judge, np.ptp(u))):
        return None
    _check_order(u, period, max(found, noise), numbers[kept])
    points = _flattened(fit.spline(feet), values, fit, judge)
    order = _from_first_to_last(u, period)
    points, along = points[order], u[order]
    if not closed:
        # Each end takes the curve with it, so that its noise bends nothing.
        ends, share = values[[0, -1]] - points[[0, -1]], (along - along[0]) / np.ptp(along)
        points += ends[0] + share[:, None] * (ends[1] - ends[0])
    points = centre + size * points
    if not closed:
        points[[0, -1]] = y[[0, -1]]
    noise = noise if known else found
    doubt = max(noise, found) * fit.spread(fitted[order], 2) / size
    steps = np.maximum(np.diff(along)[[0, -1]], noise)  # A long one shows the tangent by itself.
    tilt = max(noise, found) * np.minimum(fit.spread(fitted[order], 1)[[0, -1]], 2 / steps).max()
    return Smoothed(points, numbers[kept[order]], float(noise * size), doubt, float(tilt))


def smooth_angles(s: Array, angles: Array, directors: Array, closed: bool) -> tuple[Array, float]:
    """The directors' angles about a curve without their noise, and its standard deviation."""
    # Between few points the curve's own frame is rough, so the directors must show the noise too.
    signs = np.cumprod(np.r_[1, np.where(dot(directors[1:], directors[:-1]) < 0, -1, 1)])
    own = estimates.in_values(s, signs[:, None] * unit(directors))
    step = slice(None, None, -(-len(s) // _MOST))
    noise = estimates.in_values(s, angles[:, None])
    if min(own, noise) < _EXACT_ANGLES or (len(s) < estimates.SPARSE and own > _SPARSE_ANGLES):
        return angles, 0.0
    # Round a loop the last angle is the first one again, plus the turn of the whole loop.
    turn = (angles[-1] - angles[0]) * s / s[-1] if closed else 0 * s
    judge, last = Judge(noise), len(s) - closed
    fit = best_fit(
        s[:last][step], (angles - turn)[:last][step, None], judge, s[-1] if closed else None
    )
    if not _is_noise(fit, judge):
        return angles, 0.0
    return fit.spline(s)[:, 0] + turn, judge.deviation(fit)


def _is_noise(fit: Fit, judge: Judge, length: float = 0.0) -> bool:
    """Whether a fit with values to spare leaves what was expected, and at most of the values."""
    found, count = judge.deviation(fit), len(fit.misfit)
    spare = count / fit.size
    # The estimate misses noise that neighbours share. Many values with a small fit can show that.
    shared = 2 if spare >= 4 and count >= 2 * estimates.SPARSE else 1
    if found > shared * _MODEL_ERROR * judge.noise:
        return False
    if judge.floor >= judge.noise:  # The points are rounded.
        return True
    spread_out = np.sqrt(np.median(fit.misfit)) > found / _MODEL_ERROR
    plain = count >= estimates.SPARSE or found < _SLIGHT * length / count
    return bool(
        found > judge.noise / _MODEL_ERROR and spread_out and spare >= (1.8 if plain else 3)
    )


def _thinned(y: Array) -> Indices:
    """About `_MOST` of the points, with the two ends and those beside a long step."""
    if len(y) <= _MOST:
        return np.arange(len(y))
    along = np.r_[0, np.cumsum(norm(np.diff(y, axis=0)))]
    stretches = np.diff((along / along[-1] * _MOST).astype(int))
    return np.flatnonzero(np.r_[True, stretches > 0] | np.r_[stretches > 2, True])


def _rough_places(y: Array, noise: float) -> Array | None:
    """A first arclength for each point, or None if the noise hides the whole curve.

    Chords between noisy points are too long, and those between the means of clusters are not.
    """
    starts, rows = [0], y.tolist()
    for k, (a, b, c) in enumerate(rows):
        p, q, r = rows[starts[-1]]
        if (a - p) ** 2 + (b - q) ** 2 + (c - r) ** 2 > (_CLUSTER * noise) ** 2:
            starts.append(k)
    if len(starts) < 3:
        return None
    counts = np.diff([*starts, len(y)])
    means = np.add.reduceat(y, starts) / counts[:, None]
    ways, cluster = np.gradient(means, axis=0), np.repeat(np.arange(len(starts)), counts)
    ways /= np.maximum(norm(ways), 1e-300)[:, None]
    along = np.r_[0, np.cumsum(norm(np.diff(means, axis=0)))]
    return np.asarray(along[cluster] + dot(y - means[cluster], ways[cluster]))


def _gap(last: Array, first: Array, tangent: Array, noise: float, length: float) -> float:
    """The way from a loop's last point to its first; negative if they overlap."""
    gap = float(norm(first - last))
    behind = 0 if gap < _CLUSTER * noise else 0.9 * gap * norm(tangent)
    return -gap if dot(last - first, tangent) > behind and gap < length / 4 else gap


def _feet(fit: Fit, u: Array, values: Array, period: float | None) -> Array:
    """The parameter of the spline's nearest point to each value, by Gauss–Newton steps."""
    reach = 10 * np.sqrt(fit.misfit.mean()) + np.ptp(u) / len(u)
    for _ in range(3):
        along = fit.spline(u, 1)
        step = dot(values - fit.spline(u), along) / np.maximum(dot(along, along), 1e-300)
        u = u + np.clip(step, -reach, reach)
    return u if period is None else u % period


def _by_chords(fit: Fit, u: Array, period: float | None) -> tuple[Array, float | None]:
    """The arclength of the spline's points at `u`, and that of the whole loop."""
    order = np.argsort(u, kind="stable")
    points = fit.spline(u[order])
    along = estimates.arclength(points if period is None else np.vstack([points, points[:1]]))
    places = np.empty_like(u)
    places[order] = along[: len(u)]
    return places, None if period is None else float(along[-1])


def _check_order(u: Array, period: float | None, noise: float, numbers: Indices) -> None:
    steps = np.diff(u if period is None else np.unwrap(u, period=period))
    if (back := steps < -1.5 * _CLUSTER * noise).any():
        raise InputError(
            f"the curve doubles back at point {numbers[back.argmax()] + 1}. "
            "Are the points in order?"
        )


def _from_first_to_last(u: Array, period: float | None) -> Indices:
    """The points in the curve's order, without those that noise has put beyond its ends."""
    if period is not None:
        return np.argsort((u - u[0]) % period, kind="stable")
    inner = np.flatnonzero((u[0] < u) & (u < u[-1]))
    return np.r_[0, inner[np.argsort(u[inner], kind="stable")], len(u) - 1]


def _flattened(points: Array, values: Array, fit: Fit, judge: Judge) -> Array:
    """The points in a plane, if they leave it by no more than noise explains."""
    middle = values.mean(axis=0)
    normal = np.linalg.svd(values - middle, full_matrices=False)[2][-1]
    plane, curved = ((values - middle) @ normal) ** 2, ((values - points) @ normal) ** 2
    judge = Judge(judge.noise, 1, judge.known, judge.floor)
    if fit.size > 3 and judge.score(plane, 3) <= judge.score(curved, fit.size):
        return np.asarray(points - np.outer((points - middle) @ normal, normal))
    return points
