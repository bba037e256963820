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
    """The nearest points of two triangles. Each is a mean of corners, weighted by their forces."""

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
        shape = len(rows), len(barrier.places)
        means = sparse.csr_array((weights[own], (own.nonzero()[0], corners[own])), shape)
        points = sparse.kron(means, sparse.eye_array(3), "csr") @ barrier.map
        partners = np.full(len(rows), barrier.number)
        return Pairs(partners, np.c_[ours, theirs[:, 0]], total * normals, points)

    def relative(self, pairs: Pairs, state: State) -> Array:
        """While an obstacle is swollen out of a guess's way, its middle counts."""
        lag = np.reshape(state.parameters["lags"][self._barrier.number], (-1, 3)).mean(axis=0)
        return np.reshape(pairs.points @ state.u[: pairs.points.shape[1]], (-1, 3)) + lag

    def earlier(self, pairs: Pairs, anchor: State, state: State) -> Array:
        """Two layers that turn together do not slip."""
        if not self._with_itself:
            return self.relative(pairs, anchor)
        curves = (self._mesh.curve(each.u).at(pairs.places[:, 0])[1:] for each in (anchor, state))
        old, new = (np.stack([t, b, cross(t, b)], axis=1) for t, b in curves)
        return np.asarray(np.vecmat(np.matvec(old, self.relative(pairs, anchor)), new))

    def spread(self, pairs: Pairs, forces: Array, size: int) -> Array:
        """By the transpose of the pairs' matrix."""
        return np.pad(forces.ravel() @ pairs.points, (0, size - pairs.points.shape[1]))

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
        blocks = sparse.bsr_array((tensors, np.arange(count), np.arange(count + 1)))
        return sparse.coo_array(pairs.points.T @ (blocks @ pairs.points))
