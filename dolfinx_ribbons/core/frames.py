"""Geometry of a framed curve that is known at its nodes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .checks import Array

STRAIN_NOISE = 1e-8  # A strain times the length that counts as zero.
_SHORT = 2000
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def dot(u: Array, v: Array) -> Array:
    """Dot products, row by row."""
    if u.shape[-1] > _SHORT:  # BLAS would start threads for it.
        return np.einsum("...i,...i->...", u, v)
    return np.vecdot(u, v)


def cross(u: Array, v: Array) -> Array:
    """Cross products, row by row; several times quicker than NumPy's on short arrays."""
    return (u * v.take(_NEXT, -1) - u.take(_NEXT, -1) * v).take(_NEXT, -1)


def norm(v: Array) -> Array:
    """Lengths, row by row."""
    return np.sqrt(dot(v, v))


def unit(v: Array) -> Array:
    """Rows scaled to length one."""
    return v / norm(v)[..., None]


def across(v: Array, t: Array) -> Array:
    """The part of `v` at right angles to the unit vector `t`."""
    return v - dot(v, t)[..., None] * t


def projection(vector: Array, directions: Array) -> Array:
    """The part of a vector in the span of some rows."""
    if not len(directions):
        return 0 * vector
    return directions.T @ np.linalg.lstsq(directions.T, vector, rcond=1e-10)[0]


def mean(v: Array) -> Array:
    """The mean of the two nodal values on each cell."""
    return (v[1:] + v[:-1]) / 2


def turn(v: Array, axis: Array, angle: Array | float) -> Array:
    """Rotate `v` about the unit vector `axis`, right-handed."""
    a = np.asarray(angle)[..., None]
    rest = across(v, axis)
    return v - rest + np.cos(a) * rest + np.sin(a) * cross(axis, v)


def rotate(v: Array, rotation: Array) -> Array:
    """Rotate `v` by a rotation vector."""
    angle = norm(rotation)
    return turn(v, rotation / (angle[..., None] + 1e-300), angle)


def angle_about(axis: Array, u: Array, v: Array) -> Array:
    """The signed angle from `u` to `v` about the unit vector `axis`."""
    return np.arctan2(dot(cross(u, v), axis), dot(u, v))


def interpolate(s: Array, nodes: Array, values: Array) -> Array:
    """Interpolate rows of `values` linearly."""
    return np.column_stack([np.interp(s, nodes, column) for column in values.T])


@dataclass(frozen=True, eq=False)
class Curve:
    """A C¹ cubic centreline with a piecewise linear director.

    Attributes:
        s: The nodes' arclengths, rising from zero.
        y: Positions.
        t: Tangents.
        b: Directors.
        arcs: Whether its strains are the angles between its frames, rather than their chords.
        edgewise: Whether it may also bend in its own plane, which is then no part of its strains.
    """

    s: Array
    y: Array
    t: Array
    b: Array
    arcs: bool = False
    edgewise: bool = False

    @property
    def mid_tangent(self) -> Array:
        """The cubic's tangent at the midpoint of each cell."""
        return 1.5 * np.diff(self.y, axis=0) / np.diff(self.s)[:, None] - mean(self.t) / 2

    def cubic(self, s: Array) -> tuple[Array, Array]:
        """The centreline and its derivative at any arclengths."""
        i = np.clip(np.searchsorted(self.s, s, side="right") - 1, 0, len(self.s) - 2)
        h = (self.s[i + 1] - self.s[i])[:, None]
        z = (s - self.s[i])[:, None] / h
        t0, tm, t1 = self.t[i], self.mid_tangent[i], self.t[i + 1]
        linear, square = 4 * tm - 3 * t0 - t1, 2 * (t0 + t1) - 4 * tm
        y = self.y[i] + h * z * (t0 + z * (linear / 2 + z * square / 3))
        return y, t0 + z * (linear + z * square)

    def at(self, s: Array) -> tuple[Array, Array, Array]:
        """Position, unit tangent and unit director at any arclengths."""
        y, t = self.cubic(s)
        return y, (t := unit(t)), unit(across(interpolate(s, self.s, self.b), t))

    def on(self, s: Array) -> Curve:
        """The same curve on other nodes."""
        return Curve(s, *self.at(s))

    def rotations(self) -> Array:
        """The rotation vector of the frame over each cell, by its parts along t, b and d."""
        t = unit(self.t)
        b = unit(across(self.b, t))
        frames = np.stack([t, b, cross(t, b)], axis=1)
        turns = frames[:-1] @ frames[1:].transpose(0, 2, 1)
        sines = (turns[:, _LAST, _NEXT] - turns[:, _NEXT, _LAST]) / 2
        angles = np.arctan2(norm(sines), (np.einsum("ijj->i", turns) - 1) / 2)
        return sines / np.sinc(angles / np.pi)[:, None]

    def smoothly_on(self, s: Array) -> Curve:
        """Likewise, but with strains that vary within a cell as they do from cell to cell."""
        own = np.searchsorted(mean(self.s), s)
        if abs(self.s[own] - s).max() < 1e-14 * self.s[-1]:  # They are among its own nodes.
            return Curve(s, self.y[own], (t := unit(self.t[own])), unit(across(self.b[own], t)))
        h, rotations = np.diff(self.s), self.rotations()
        jumps = np.diff(rotations / h[:, None], axis=0)
        changes, sizes = jumps / mean(h)[:, None], norm(jumps) + 1e-300
        # An end has one neighbour. A change that dwarfs the next one is a jump, and no slope.
        first, last = np.minimum(4 * sizes.take([1, -2], mode="wrap") / sizes[[0, -1]], 1)
        left, right = (
            np.vstack([first * changes[:1], changes]),
            np.vstack([changes, last * changes[-1:]]),
        )
        # The harmonic mean of the two slopes does not spread a jump.
        slopes = (left * abs(right) + abs(left) * right) / (abs(left) + abs(right) + 1e-300)
        i = np.clip(np.searchsorted(self.s, s, side="right") - 1, 0, len(h) - 1)
        x, size = (s - self.s[i])[:, None], h[i, None]
        parts = rotations[i] * x / size + slopes[i] * x * (x - size) / 2
        t = unit(self.t)[i]
        b = unit(across(self.b[i], t))
        vector = parts[:, :1] * t + parts[:, 1:2] * b + parts[:, 2:] * cross(t, b)
        return Curve(s, self.cubic(s)[0], rotate(t, vector), rotate(b, vector))

    def with_rotations(self, rotations: Array) -> Curve:
        """The ribbon with this start and these nodes whose cells are helices that turn so."""
        halves = rotate(np.eye(3), rotations[:, None] / 2)
        frames = np.concatenate(
            [[[self.t[0], self.b[0], cross(self.t[0], self.b[0])]], halves @ halves]
        )
        for stride in 2 ** np.arange(len(frames).bit_length()):  # Cumulative products.
            frames[stride:] = frames[stride:] @ frames[:-stride]
        t, middle = frames[:, 0], (halves @ frames[:-1])[:, 0]
        steps = np.diff(self.s)[:, None] * (mean(t) + 2 * middle) / 3
        return Curve(self.s, np.cumsum(np.vstack([self.y[0], steps]), axis=0), t, frames[:, 1])

    def strains(self) -> tuple[Array, Array]:
        """|t'| and |b'| on each cell, with the signs of t'·d and b'·d."""
        d, h = cross(mean(self.t), mean(self.b)), np.diff(self.s)
        if self.edgewise:
            twist, bend, _ = self.rotations().T / h
            return -bend, twist
        dt, db = np.diff(self.t, axis=0), np.diff(self.b, axis=0)
        if self.arcs:
            h = h * np.sinc(np.arcsin(np.minimum(np.hypot(norm(dt), norm(db)) / 2, 1)) / np.pi)
        return np.copysign(norm(dt), dot(dt, d)) / h, np.copysign(norm(db), dot(db, d)) / h

    def twist_dominates(self) -> NDArray[np.bool_]:
        """The cells on which |τ| exceeds |κ| by more than round-off."""
        kappa, tau = self.strains()
        return abs(tau) > abs(kappa) + STRAIN_NOISE / self.s[-1]

    def sharpest_turn(self) -> float:
        """The largest angle, roughly, through which the frame turns in one cell."""
        dt, db = self.t[1:] - self.t[:-1], self.b[1:] - self.b[:-1]
        return float(np.sqrt((dot(dt, dt) + dot(db, db)).max()))

    def distance(self, other: Curve) -> float:
        """The root-mean-square angle, roughly, between two frames along the same ribbon."""
        s = np.linspace(0, 1, 65)
        (_, t0, b0), (_, t1, b1) = self.at(s * self.s[-1]), other.at(s * other.s[-1])
        return float(np.sqrt(np.mean(dot(t1 - t0, t1 - t0) + dot(b1 - b0, b1 - b0))))
