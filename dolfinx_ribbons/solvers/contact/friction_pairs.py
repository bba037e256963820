"""The pairs of points between which friction acts, for each kind of contact."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.checks import Array, Indices
from ...core.frames import cross, dot, norm, unit
from ...fem.sparsity import Sparsity
from ...fem.state import State
from ...fem.strip import Strip
from .barrier import BarrierPotential
from .penalty import PenaltyContact


class Pairs(NamedTuple):
    """Points of the ribbon that are pressed on something.

    Attributes:
        partners: The numbers of their obstacles. The ribbon itself comes after them all.
        places: Each one's arclength and its place across the width, and the arclength of the
            ribbon's own part on which it presses, or else zero.
        forces: The normal forces on them.
        points: How their kind of contact knows them.
    """

    partners: Indices
    places: Array
    forces: Array
    points: Any


class PenaltyPairs:
    """Material points of the surface on smooth obstacles."""

    def __init__(self, term: PenaltyContact) -> None:
        self._term = term

    def pairs(self, state: State) -> Pairs:
        """Those that touch."""
        points, partners, forces = self._term.pressed(state)
        return Pairs(partners, np.c_[points.places, 0 * partners], forces, points)

    def relative(self, pairs: Pairs, state: State) -> Array:
        """Where each point is, as its partner sees it."""
        lags = np.array(state.parameters["lags"])[pairs.partners]
        return self._term.positions(pairs.points, state.u) + lags

    def earlier(self, pairs: Pairs, anchor: State, state: State) -> Array:
        """Where each would be in `state`, if it had not slipped since the `anchor`."""
        return self.relative(pairs, anchor)

    def spread(self, pairs: Pairs, forces: Array, size: int) -> Array:
        """The vector like u that does the work of forces on the points."""
        return self._term.spread(pairs.points, forces, size)

    def sparsity(self) -> Iterable[Sparsity]:
        """That of the contact."""
        return self._term.sparsity()

    def tangent(self, pairs: Pairs, tensors: Array) -> Iterable[Array]:
        """The values for that, from a stiffness at each point."""
        return [self._term.stiffness(pairs.points, tensors)]

    def moving_tangent(self, pairs: Pairs, tensors: Array) -> Any:
        """Likewise the entries that have no fixed places."""
        return None


class BarrierPairs(PenaltyPairs):
    """The nearest points of two triangles. Each is a mean of corners, weighted by their forces.

    Their `points` are indices of u and weights, by [pair, component, term].
    """

    def __init__(self, term: BarrierPotential, mesh: Strip, with_itself: bool) -> None:
        self._barrier, self._mesh, self._with_itself = term, mesh, with_itself

    def pairs(self, state: State) -> Pairs:
        """The weights are positive on the ribbon's own side, or on its earlier part."""
        barrier = self._barrier
        corners, forces = barrier.pressed(state)
        own, rows = corners >= 0, np.arange(len(corners))
        sizes = norm(forces) * own
        first = np.where(sizes > sizes.max(axis=1, keepdims=True) / 4, corners, np.inf).argmin(
            axis=1
        )
        normals = unit(forces[rows, first] + 1e-300)
        shares = dot(forces, normals[:, None]) * own
        total = np.maximum(shares, 0).sum(axis=1, keepdims=True) + 1e-300
        weights, places = shares / total, barrier.places[corners]
        ours, theirs = (np.vecmat(np.maximum(way * weights, 0), places) for way in (1, -1))
        partners = np.full(len(rows), barrier.number)
        return Pairs(
            partners, np.c_[ours, theirs[:, 0]], total * normals, self._means(corners, weights)
        )

    def _means(self, corners: Indices, weights: Array) -> tuple[Indices, Array]:
        columns, values = (each[corners].swapaxes(1, 2) for each in self._barrier.rows)
        shape = len(corners), 3, 4 * columns.shape[3]
        return columns.reshape(shape), (weights[:, None, :, None] * values).reshape(shape)

    def relative(self, pairs: Pairs, state: State) -> Array:
        """While an obstacle is swollen out of a guess's way, its middle counts."""
        lag = np.reshape(state.parameters["lags"][self._barrier.number], (-1, 3)).mean(axis=0)
        return np.asarray(dot(pairs.points[1], state.u.take(pairs.points[0])) + lag)

    def earlier(self, pairs: Pairs, anchor: State, state: State) -> Array:
        """Two layers that turn together do not slip."""
        if not self._with_itself:
            return self.relative(pairs, anchor)
        curves = (self._mesh.curve(each.u).at(pairs.places[:, 0])[1:] for each in (anchor, state))
        old, new = (np.stack([t, b, cross(t, b)], axis=1) for t, b in curves)
        return np.asarray(np.vecmat(np.matvec(old, self.relative(pairs, anchor)), new))

    def spread(self, pairs: Pairs, forces: Array, size: int) -> Array:
        """By the same weights."""
        columns, weights, *_ = pairs.points
        return np.bincount(columns.ravel(), (weights * forces[:, :, None]).ravel(), size)

    def sparsity(self) -> Iterable[Sparsity]:
        """No entry has a fixed place."""
        return ()

    def tangent(self, pairs: Pairs, tensors: Array) -> Iterable[Array]:
        """So there are no values."""
        return ()

    def moving_tangent(self, pairs: Pairs, tensors: Array) -> Any:
        """All of it."""
        if not (count := len(tensors)):
            return None
        (columns, weights, *_), shape = pairs.points, (3 * count, self._barrier.map.shape[1])
        starts, stiff = (
            columns.shape[2] * np.arange(3 * count + 1),
            tensors[..., None] * weights[:, None],
        )
        left = sparse.csc_array((weights.ravel(), columns.ravel(), starts), shape[::-1]).tocsr()
        right = sparse.csr_array(
            (stiff.ravel(), columns.repeat(3, axis=0).ravel(), 3 * starts), shape
        )
        return (left @ right).tocoo(copy=False)
