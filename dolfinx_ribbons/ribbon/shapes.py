"""First guesses. A shape is where a solve starts, not the shape at rest."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import Curve, across, norm, turn, unit
from ..results.data import ResultData, curve_of
from .fields import read_at_once

type Frames = tuple[Array, Array, Array]
_TWO_PI = 2 * np.pi


@dataclass(frozen=True, eq=False)
class Shape:
    """A framed curve by arclength.

    Attributes:
        length: The ribbon's length.
        frames: Takes an array of arclengths to positions, unit tangents and unit directors.
        description: What made it, for the record in a result.
        solved_on: For an earlier solution its number of cells, so that no coarser mesh disturbs it.
        angles: For this package's own use: how far moments had turned that solution's points.
        supports: Likewise the arclength over the length, the kind and the twist of each support.
        nodes: Likewise its nodes over its length, if it had contact.
        obstacles: Likewise the places of its obstacles.
        unsmoothed: Likewise, for points whose noise was estimated, the curve that meets them all.
        patch: Likewise the mid-surface of an earlier solution that was a plate.
        slips: Likewise the history of its friction.
        stiffness: Likewise the scaled stiffness of its penalty contact.
    """

    length: float
    frames: Callable[[Array], Frames]
    description: Mapping[str, Any]
    solved_on: int = 0
    angles: tuple[float, ...] = ()
    supports: tuple[tuple[float, str, float], ...] = ()
    nodes: tuple[float, ...] = ()
    obstacles: tuple[tuple[float, ...], ...] = ()
    unsmoothed: Callable[[], Shape] | None = None
    patch: dict[str, Array] = field(default_factory=dict)
    slips: Array | None = None
    stiffness: float = 0.0


def _stretched(
    frames: Callable[[Array], Frames], own: float, length: float | None, **description: Any
) -> Shape:
    """The curve of length `own`, scaled about the origin to `length`."""
    length = own if length is None else checks.positive("length", length)
    factor = length / own

    def scaled(s: Array) -> Frames:
        y, t, b = frames(s / factor)
        return factor * y, t, b

    return Shape(length, scaled, description)


def _half_twists(value: int) -> int:
    return checks.count("half_twists", value, -2 * checks.MAX_TURNS, 2 * checks.MAX_TURNS)


def _papers_director(t: Array, angle: Array) -> Array:
    """The horizontal normal of the curve, turned about the tangent."""
    return turn(unit(np.c_[-t[:, 1], t[:, 0], 0 * angle]), t, angle)


@read_at_once
def straight(length: float = _TWO_PI) -> Shape:
    """From the origin along +x, with the director along +y."""

    def frames(s: Array) -> Frames:
        return (
            np.outer(s, [1, 0, 0]),
            np.tile([1.0, 0, 0], (len(s), 1)),
            np.tile([0, 1.0, 0], (len(s), 1)),
        )

    return Shape(checks.positive("length", length), frames, {"kind": "straight"})


@read_at_once
def arch(span: float, length: float = _TWO_PI) -> Shape:
    """From the origin to [span, 0, 0], level at both ends, rising along +z; director +y."""
    length = checks.positive("length", length)
    if checks.number("span", span, 0) > length:
        raise InputError(
            f"span {span:g} is more than the length {length:g}: a ribbon cannot stretch"
        )
    # The slope a sin(2πs/L) gives the span J₀(a) L. The mean over a period converges spectrally.
    wave = np.sin(np.linspace(0, _TWO_PI, 32, endpoint=False))
    low, high = 0.0, 2.5
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if np.cos(middle * wave).mean() > span / length else (low, middle)
        )

    def tangent(x: Array) -> Array:
        slope = low * np.sin(_TWO_PI * x)
        return np.c_[np.cos(slope), 0 * x, np.sin(slope)]

    x = np.linspace(0, 1, 1025)
    t = tangent(x)
    steps = (t[:-1] + 4 * tangent(x[:-1] + x[1] / 2) + t[1:]) * x[1] / 6
    y = np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])
    y[-1] = span / length, 0, 0
    return _stretched(
        Curve(x, y, t, np.tile([0, 1.0, 0], (len(x), 1))).at, 1.0, length, kind="arch", span=span
    )


@read_at_once
def ring(half_twists: int = 0, length: float = _TWO_PI) -> Shape:
    """The paper's twisted circle in the plane z = 0. Its own example has three half twists."""
    rate = _half_twists(half_twists) / 2

    def frames(x: Array) -> Frames:
        t = np.c_[-np.sin(x), np.cos(x), 0 * x]
        return np.c_[np.cos(x), np.sin(x), 0 * x], t, _papers_director(t, rate * x)

    return _stretched(frames, _TWO_PI, length, kind="ring", half_twists=half_twists)


@read_at_once
def helix(
    turns: float = 2.0, rise: float = 0.95, half_twists: int = 2, length: float = _TWO_PI
) -> Shape:
    """A twisted helix about the x axis. The defaults give the paper's.

    Args:
        turns: Turns about the axis, the paper's β.
        rise: The advance along the axis per length, the paper's c.
        half_twists: Half turns of the director about the tangent, twice the paper's α.
        length: The ribbon's length.
    """
    beta = checks.number("turns", turns, -checks.MAX_TURNS, checks.MAX_TURNS)
    if abs(beta) < 1e-3:
        raise InputError("turns must not be zero; for no turns use the straight shape")
    c, rate = checks.number("rise", rise, 1e-3, 1), _half_twists(half_twists) / 2
    r = np.sqrt(1 - c**2) / beta

    def frames(x: Array) -> Frames:
        cos, sin = np.cos(beta * x), np.sin(beta * x)
        t = np.c_[c + 0 * x, -r * beta * sin, r * beta * cos]
        return np.c_[c * x, r * cos, r * sin], t, _papers_director(t, rate * x)

    return _stretched(
        frames, _TWO_PI, length, kind="helix", turns=turns, rise=rise, half_twists=half_twists
    )


@read_at_once
def from_functions(
    position: Callable[[Any], Any],
    director: Callable[[Any], Any],
    length: float,
    tangent: Callable[[Any], Any] | None = None,
) -> Shape:
    """A frame from functions of arclength that each return a vector.

    Args:
        position: The centreline, which must have unit speed.
        director: The direction of the width. Its part along the tangent is ignored.
        length: The ribbon's length.
        tangent: The derivative of `position`; by default it is found by finite differences.
    """
    length = checks.positive("length", length)

    def slope(s: Array) -> Array:
        # Differentiate the quartic through five nearby points, all of them on the ribbon.
        step = 1e-4 * length
        centre = np.clip(s, 2 * step, length - 2 * step)
        offsets = np.arange(-2.0, 3.0)
        at = np.clip(centre[:, None] + step * offsets, 0, length)
        values = checks.sample("position", position, at.ravel(), vectors=True).reshape(-1, 5, 3)
        z = ((s - centre) / step)[:, None]
        weights = (
            np.arange(1, 5)
            * z ** np.arange(4)
            @ np.linalg.inv(np.vander(offsets, increasing=True))[1:]
        )
        return np.einsum("ij,ijk->ik", weights, values - values[:, 2:3]) / step

    def frames(s: Array) -> Frames:
        t = slope(s) if tangent is None else checks.sample("tangent", tangent, s, vectors=True)
        t = unit(t)
        given = checks.sample("director", director, s, vectors=True)
        b = across(given, t)
        if (bad := norm(b) <= 1e-6 * norm(given)).any():
            raise InputError(
                f"the director is zero or along the tangent at arclength {s[bad][0]:g}"
            )
        return checks.sample("position", position, s, vectors=True), t, unit(b)

    s = np.linspace(0, length, 101)
    speed = norm(velocity := slope(s))
    if abs(speed - 1).max() > 1e-3:
        raise InputError(
            "position must be a function of arclength, but its speed is "
            f"{speed[abs(speed - 1).argmax()]:.4g} in places. For any other "
            "parameter, pass samples to from_points"
        )
    if not norm(frames(s)[1] - velocity).max() < 1e-2:
        raise InputError("tangent is not the derivative of position")
    return Shape(length, frames, {"kind": "functions"})


def from_points(
    points: ArrayLike | str | os.PathLike[str],
    directors: ArrayLike | None = None,
    *,
    closed: bool | None = None,
    half_twists: int = 0,
    length: float | None = None,
    unit: str | None = None,
    noise: float | None = None,
) -> Shape:
    """A smooth frame through measured or drawn points.

    Exact points are met exactly. Rounded or noisy ones are smoothed, apart from the two ends.
    The shape's `description` says what was read and done.

    Args:
        points: Rows x, y and perhaps z, or a text file or .xlsx workbook of them, perhaps with
            the columns bx, by, bz.
        directors: The direction of the width at each point. Without them the director starts
            along the binormal and rotates as little as it can.
        closed: Whether the curve is a loop. By default it is if it ends where it starts, or if
            one more step like the others would close it smoothly.
        half_twists: Further half turns of the director, spread evenly.
        length: Scales the curve about the origin; by default it keeps its own length.
        unit: The points' unit, such as ``"mm"``. With it the curve, `length` and `noise` are in
            metres. ``"m"`` also converts a file that states another unit. By default the numbers
            stay as they are.
        noise: The standard deviation of each coordinate. By default it is estimated; with 0 the
            curve meets every point and director.
    """
    from .points.curves import curve_through

    curve, facts = curve_through(points, directors, closed, _half_twists(half_twists), unit, noise)
    shape = _stretched(curve.at, float(curve.s[-1]), length)
    if noise is None and (facts["noise"] or facts["director_noise_degrees"]):
        given: dict[str, Any] = {"closed": closed, "half_twists": half_twists, "length": length}
        exact = partial(from_points, points, directors, unit=unit, noise=0, **given)
        shape = replace(shape, unsmoothed=exact)
    return replace(shape, description=facts)


def from_result(result: ResultData, length: float | None = None) -> Shape:
    """An earlier result, for a solve on any mesh."""
    if not isinstance(result, ResultData):
        raise InputError(
            f"a first guess needs the result of one ribbon, not {result!r:.80}. In Python, take "
            "one from an assembly's result, as result.ribbons[name]"
        )
    own, file = float(result.arclength[-1]), result.internals.source
    shape = _stretched(curve_of(result).at, own, length, kind="result", file=file)
    ends = [result.case.get(name, {}) | {"at": at} for name, at in (("start", 0), ("end", own))]
    supports = [
        (held["at"] / own, held.get("support", "free"), np.radians(held.get("twist_degrees", 0)))
        for held in (*ends, *result.case.get("station", ()))
    ]
    return replace(
        shape,
        supports=tuple(supports),
        solved_on=result.cells,
        patch=result.internals.patch,
        slips=result.internals.checkpoint.get("slips"),
        stiffness=result.internals.checkpoint.get("stiffness", 0.0),
        angles=tuple(result.internals.angles),
        nodes=tuple(result.arclength / result.arclength[-1]) if len(result.contact) else (),
        obstacles=tuple(map(tuple, result.internals.places)),
    )
