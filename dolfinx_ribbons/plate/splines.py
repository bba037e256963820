"""The plate's two bases: B-splines along the strip, and orthonormal splines across it."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import BSpline
from scipy.linalg import cho_solve_banded, cholesky_banded, eigh

from ..core.checks import Array, Indices

DEGREE, DEGREE_ACROSS = 4, 6


@functools.cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss' points and weights on the interval from 0 to 1."""
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2


class Along:
    """B-splines of `DEGREE` that are as smooth as can be, but only C¹ at the `fixed` nodes.

    Forces and moments may jump there. The value and the slope at such a node, as at the two ends,
    depend on two control points alone.

    Attributes:
        count: The number of functions.
        windows: For each cell, the numbers of those that are not zero on it.
        greville: The arclength at which each function is about largest.
    """

    def __init__(self, nodes: Array, fixed: Indices) -> None:
        repeats = np.ones(len(nodes), dtype=int)
        repeats[fixed], repeats[[0, -1]] = DEGREE - 1, DEGREE + 1
        self.nodes, self.h, self.knots = nodes, np.diff(nodes), nodes.repeat(repeats)
        self.count = len(self.knots) - DEGREE - 1
        self.windows = np.cumsum(repeats)[:-1, None] + np.arange(-DEGREE - 1, 0)
        self.greville = np.convolve(self.knots[1:-1], np.ones(DEGREE) / DEGREE, "valid")
        # No two functions of one cell share a column, so one spline gives them all.
        columns = np.eye(DEGREE + 1)[np.arange(self.count) % (DEGREE + 1)]
        self._spline = BSpline.construct_fast(self.knots, columns, DEGREE)

    def points(self, z: Array) -> Array:
        """By [cell, point]: the arclengths at the fractions `z`. None reaches the next cell."""
        s = self.nodes[:-1, None] + self.h[:, None] * z
        return np.minimum(s, np.nextafter(self.nodes[1:, None], 0))

    def table(self, z: Array, orders: int = 3) -> Array:
        """By [cell, point, derivative, function of its window]."""
        s = self.points(z)
        values = np.stack([self._spline(s, order) for order in range(orders)], axis=2)
        return np.take_along_axis(values, self.windows[:, None, None] % (DEGREE + 1), axis=3)

    def gathered(self, on_cells: Array) -> Array:
        """Sums by function, of values by [cell, function of its window]."""
        sums = np.zeros((self.count, *on_cells.shape[2:]))
        for k in range(DEGREE + 1):
            sums[self.windows[:, k]] += on_cells[:, k]
        return sums

    def banded(self, on_cells: Array) -> Array:
        """By [i, j − i]: the upper triangle of the sum of some cell matrices."""
        band = np.zeros((self.count, DEGREE + 1, *on_cells.shape[3:]))
        for k in range(DEGREE + 1):
            band[self.windows[:, k], : DEGREE + 1 - k] += on_cells[:, k, k:]
        return band

    @functools.cached_property
    def _projection(self) -> tuple[Array, Array]:
        z, weights = gauss(DEGREE + 1)
        values = self.table(z, 1)[:, :, 0]
        weighted = values.transpose(0, 2, 1) * weights * self.h[:, None, None]
        return weighted, cholesky_banded(self.banded(weighted @ values).T, lower=True)

    @functools.cached_property
    def samples(self) -> Array:
        """The arclengths at which `fit` takes a function."""
        return self.points(gauss(DEGREE + 1)[0]).ravel()

    def fit(self, values: Array) -> Array:
        """The control values of the nearest spline in L² to values at the `samples`."""
        weighted, factors = self._projection
        loads = self.gathered(weighted @ values.reshape(len(self.h), DEGREE + 1, -1))
        return np.reshape(cho_solve_banded((factors, True), loads), (-1, *values.shape[1:]))


class Across(NamedTuple):
    """Splines of `DEGREE_ACROSS` on [−½, ½], as the modes of a free beam.

    They are orthonormal, and even and odd by turns. The first two are 1 and √12 η, so their
    coefficients are a section's centroid and its direction. That keeps round-off in the stiff
    membrane away from the soft motions of the strip as a whole.

    Attributes:
        spline: Evaluates them all.
        points: Of the quadrature.
        weights: Likewise.
        table: By [derivative, point, function].
    """

    spline: BSpline
    points: Array
    weights: Array
    table: Array

    @property
    def size(self) -> int:
        """The number of functions."""
        return int(self.table.shape[2])


@functools.cache
def across(cells: int) -> Across:
    """The basis on so many cells, which shrink towards the boundary layers at the free edges."""
    z = np.linspace(-1, 1, cells + 1)
    edges, count = (z + np.sin(np.pi / 2 * z)) / 4, cells + DEGREE_ACROSS
    knots = np.pad(edges, DEGREE_ACROSS, "edge")
    plain = BSpline(knots, np.eye(count), DEGREE_ACROSS)

    def rule(each: int) -> tuple[Array, Array]:
        z, weights = gauss(each)
        points = edges[:-1, None] + np.outer(np.diff(edges), z)
        return points.ravel(), np.outer(np.diff(edges), weights).ravel()

    points, weights = rule(DEGREE_ACROSS + 1)
    mass, bending = (plain(points, k).T * weights @ plain(points, k) for k in (0, 2))
    modes = eigh(bending, mass)[1]
    modes[:, 0] = 1
    modes[:, 1] = (
        12**0.5 * np.convolve(knots[1:-1], np.ones(DEGREE_ACROSS), "valid") / DEGREE_ACROSS
    )
    # The two highest can be nearly equal, one at each edge, and then come out mixed.
    modes = (modes + modes[::-1] * (-1) ** np.arange(count)) / 2
    modes /= np.sqrt(np.vecdot(modes.T, modes.T @ mass))
    spline = BSpline(knots, modes * np.sign(modes[-1]), DEGREE_ACROSS)
    points, weights = rule(DEGREE_ACROSS + 1 if cells == 1 else 5)
    table = np.array([spline(points, k) for k in range(3)])
    table[1:, :, 0] = table[2, :, 1] = 0  # Exactly.
    return Across(spline, points, weights, table)
