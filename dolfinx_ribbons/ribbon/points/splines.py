"""The simplest spline that explains noisy values, by least squares and Schwarz's criterion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import splu

from ...core.checks import Array
from ...core.frames import dot, mean

_DEGREE = 5  # Two more than a cubic's, so that curvature is smooth and accurate up to the ends.
_GROWTH = 1.25  # Of the number of pieces, from one trial to the next.
_PATIENCE = 4  # Trials without a better one, once the misfit is near the noise.
_MOST_PENALISED = 400  # Pieces. With more, a penalty takes too long, and the ends matter little.
_PRICE = 2.5  # Of a coefficient under a penalty. Akaike's 2 often leaves wiggles.
_BLUR = 8  # Gauss points, three to a piece, over which the penalty's weight is averaged.
_CONTRAST = 3e-3  # The penalty is at most the inverse of this times its usual weight.
_STRAIGHT = 8  # The score that a bend must gain, since a slight one decides the whole frame.
_RIDGE = 1e-14  # Keeps the equations regular where a piece holds too few values.


@dataclass(frozen=True)
class Fit:
    """A spline through noisy values.

    Attributes:
        spline: The spline.
        size: The number of its free coefficients for each column of values. One that a penalty
            holds back counts in part.
        misfit: The squared misfit of each value.
        scatter: Takes places and the order of a derivative to rows whose squares add up to its
            variance there, for noise of size one.
    """

    spline: BSpline
    size: float
    misfit: Array
    scatter: Callable[[Array, int], Array]

    def spread(self, at: Array, order: int) -> Array:
        """The standard deviation of a derivative, for noise of size one."""
        places = np.linspace(at.min(), at.max(), 1000)
        return np.interp(at, places, np.sqrt((self.scatter(places, order) ** 2).sum(axis=1)))


@dataclass(frozen=True)
class Judge:
    """How to weigh a spline's misfit against its size.

    Attributes:
        noise: The standard deviation of the values.
        directions: The number of directions in which each value can miss the spline.
        known: Whether the noise is known, rather than a rough estimate.
        floor: What is gained below this standard deviation counts a tenth.
    """

    noise: float
    directions: int = 1
    known: bool = False
    floor: float = 0.0

    def score(self, misfit: Array, size: float) -> float:
        """Lower is better."""
        count = self.directions * len(misfit)
        variance = max(misfit.sum() / count, (1e-3 * self.noise) ** 2)
        variance += 0.9 * max(self.floor**2 - variance, 0)
        free = self.directions * size
        if self.known:
            return float(count * variance / self.noise**2 + free * np.log(count))
        # The last factor keeps a fit with few values to spare from seeming to have no noise.
        return float(count * np.log(variance) + free * np.log(count) * count / max(count - free, 1))

    def deviation(self, fit: Fit) -> float:
        """The noise that a fit's misfit shows."""
        return float(
            np.sqrt(fit.misfit.sum() / (self.directions * max(len(fit.misfit) - fit.size, 1)))
        )


def best_fit(u: Array, values: Array, judge: Judge, period: float | None = None) -> Fit:
    """The best of polynomials, splines with even pieces, and splines refined where they miss.

    Args:
        u: The rising parameter of each row of values.
        values: One column of numbers, or points, whose misfit then counts across the curve only.
        judge: What is best.
        period: The period in `u`, if the values repeat.
    """
    most = len(u) - 1 if judge.known else int(0.7 * len(u))
    ends = np.array([u[0], u[-1] if period is None else u[0] + period])

    def score(fit: Fit) -> float:
        return judge.score(fit.misfit, fit.size)

    def even(pieces: int) -> Array:
        inner = np.interp(np.arange(1, pieces) * (len(u) - 1) / pieces, np.arange(len(u)), u)
        return np.unique(np.r_[ends, inner])

    fewest = 1 if period is None else min(_DEGREE + 1, most)
    extra = _DEGREE if period is None else 0
    if period is None:
        degrees = range(values.shape[1] > 1, min(_DEGREE + 3, most))
        fits = [least_squares(u, values, ends, degree) for degree in degrees]
    else:
        fits = [least_squares(u, values, even(1), 0, period)] if values.shape[1] == 1 else []
    for adaptive in (False, True):
        breaks, best, waited = even(fewest), None, 0
        while len(breaks) - 1 + extra <= most and waited < _PATIENCE:
            fit = least_squares(u, values, breaks, _DEGREE, period)
            if best is None or score(fit) < score(best):
                best, waited = fit, 0
            else:
                waited += judge.deviation(fit) < 1.5 * judge.noise
            pieces = max(len(breaks), int(_GROWTH * (len(breaks) - 1)))
            finer = _split(breaks, u, fit.misfit, pieces) if adaptive else even(pieces)
            if len(finer) <= len(breaks):
                break
            breaks = finer
        fits += [best] if best else []
    chosen = min(fits, key=score)
    if fits[0].spline.k == 1 and score(fits[0]) <= score(chosen) + _STRAIGHT:
        return fits[0]
    knots = chosen.spline.t
    breaks = np.unique(knots[(ends[0] <= knots) & (knots <= ends[1])])
    shared = judge.known and judge.floor  # The penalty's weight is right only for white noise.
    if period is None and 1 < len(breaks) - 1 <= _MOST_PENALISED and not shared:
        noise = judge.noise if judge.known else max(judge.deviation(chosen), judge.floor)
        return _penalised(u, values, breaks, noise, judge)
    return chosen


def _penalised(u: Array, values: Array, breaks: Array, noise: float, judge: Judge) -> Fit:
    """A spline on finer breaks whose curvature changes no more than the values demand.

    Plain least squares swings at the ends, where the curve's tangent matters most. Here the third
    derivative is penalised, most where a first fit shows that it is small.
    """
    breaks = np.unique(np.r_[breaks, mean(breaks)])
    knots = np.pad(breaks, _DEGREE, mode="edge")
    basis = BSpline.design_matrix(u, knots, _DEGREE)
    normal, right = (basis.T @ basis).toarray(), basis.T @ values
    offsets, weights = np.polynomial.legendre.leggauss(3)
    sizes = np.diff(breaks)[:, None]
    at, shares = (mean(breaks)[:, None] + sizes / 2 * offsets).ravel(), (sizes * weights).ravel()
    third = BSpline(knots, np.eye(len(normal)), _DEGREE)(at, 3)
    stiffness = np.ones(len(at))
    for _ in range(3):
        penalty = third.T @ ((shares * stiffness)[:, None] * third)
        penalty *= np.trace(normal) / np.trace(penalty)
        # In this basis both are diagonal, so that every weight of the penalty is quick to try.
        fitted, modes = linalg.eigh(
            normal, normal + penalty + _RIDGE * normal.max() * np.eye(len(normal))
        )
        fitted, loads = np.clip(fitted, 1e-14, 1), modes.T @ right
        gains = 1 / (fitted + np.logspace(-8, 10, 73)[:, None] * (1 - fitted))
        lost = (1 - gains * fitted) ** 2 @ ((loads**2).sum(axis=1) / fitted)
        gain = gains[np.argmin(lost / noise**2 + _PRICE * judge.directions * gains @ fitted)]
        coefficients = modes @ (gain[:, None] * loads)
        change = ((third @ coefficients) ** 2).sum(axis=1)
        change = gaussian_filter1d(change, _BLUR, mode="nearest")
        stiffness = 1 / (change + _CONTRAST * change.mean() + 1e-300)
    spline = BSpline(knots, coefficients, _DEGREE)
    scatter = BSpline(knots, modes * gain * np.sqrt(fitted), _DEGREE)
    return Fit(spline, float(gain @ fitted), _misfit(spline, u, values), scatter)


def _split(breaks: Array, u: Array, misfit: Array, pieces: int) -> Array:
    """The breaks, with more in the middle of the pieces that miss most."""
    starts = np.searchsorted(u, breaks)
    counts, sums = np.diff(starts), np.diff(np.r_[0, np.cumsum(misfit)][starts])
    # How far each piece's misfit is above the usual one, in its own standard deviations.
    excess = (sums - counts * np.median(misfit)) / np.sqrt(np.maximum(counts, 1))
    worst = [k for k in np.argsort(-excess) if counts[k] >= 2][: pieces - len(counts)]
    middles = starts[worst] + counts[worst] // 2
    return np.unique(np.r_[breaks, (u[middles - 1] + u[middles]) / 2])


def least_squares(
    u: Array, values: Array, breaks: Array, degree: int, period: float | None = None
) -> Fit:
    """The spline with these breaks that is nearest to the values."""
    pieces = len(breaks) - 1
    beyond: Any = True if period is None else "periodic"
    if period is None:
        knots, size = np.pad(breaks, degree, mode="edge"), pieces + degree
    else:
        laps, places = np.divmod(np.arange(-degree, pieces + degree + 1), pieces)
        knots, size = breaks[places] + period * laps, pieces
    # Around a loop, the last coefficients are the first ones again.
    fold = sparse.eye_array(size, format="csr")[np.arange(pieces + degree) % size]
    basis = BSpline.design_matrix(u, knots, degree, beyond) @ fold
    normal = basis.T @ basis
    solver = splu((normal + _RIDGE * normal.max() * sparse.eye_array(size)).tocsc())
    coefficients = solver.solve(basis.T @ values)
    coefficients += solver.solve(basis.T @ (values - basis @ coefficients))  # Undoes the ridge.
    spline = BSpline(knots, fold @ coefficients, degree, beyond)

    def scatter(at: Array, order: int) -> Array:
        # The fit to noise alone, a few times over. The seed makes it the same on every run.
        noise = np.random.default_rng(0).standard_normal((len(u), 25)) / 5
        return np.asarray(
            BSpline(knots, fold @ solver.solve(basis.T @ noise), degree, beyond)(at, order)
        )

    return Fit(spline, size, _misfit(spline, u, values), scatter)


def _misfit(spline: BSpline, u: Array, values: Array) -> Array:
    miss = values - spline(u)
    if values.shape[1] > 1:
        along = spline(u, 1)
        miss -= along * (dot(miss, along) / np.maximum(dot(along, along), 1e-300))[:, None]
    return dot(miss, miss)
