"""Coulomb friction between two ribbons, with the smaller of their `self_friction`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.frames import cross, dot, norm
from ..fem.state import State
from ..solvers.contact.friction import ARCLENGTH, PARTNER, Friction
from ..solvers.contact.friction_pairs import BarrierPairs, Pairs
from .members import Member

_FAINT = 1e-10  # Of the largest force. A pair with less has no direction.
_OTHER_ARCLENGTH = 3  # The column of a history that has the place on the second ribbon.


class MutualPairs(BarrierPairs):
    """The nearest points of two ribbons. For the ith and the jth of n, the partner is i n + j.

    It also stands for the block of unknowns by which friction measures a step.
    """

    def __init__(self, barrier: Any, members: Sequence[Member]) -> None:
        self._barrier = self._mutual = barrier
        self._members = members
        self.h = np.concatenate([member.system.mesh.h for member in members])
        self.cells = len(self.h)

    def motion(self, change: Array) -> Array:
        """That of each ribbon's nodes."""
        return np.concatenate([m.system.mesh.motion(m.part(change)) for m in self._members])

    def largest_turn(self, step: Array) -> float:
        """That of any ribbon."""
        return max(member.largest_turn(step) for member in self._members)

    def pairs(self, state: State) -> Pairs:
        """The weights are positive on the ribbon that comes first."""
        barrier = self._mutual
        corners, forces = barrier.pressed(state)
        acting = norm(forces).max(axis=1, initial=0) > _FAINT * abs(forces).max(initial=0)
        corners, forces = corners[acting], forces[acting]
        real, owners = corners >= 0, barrier.owners[corners]
        first = np.where(real, owners, len(self._members)).min(axis=1, initial=len(self._members))
        ours = real & (owners == first[:, None])
        pushes = (forces * ours[..., None]).sum(axis=1)
        weights = dot(forces, pushes[:, None]) / dot(pushes, pushes)[:, None]
        here, there = (
            np.vecmat(weights * side, barrier.places[corners])
            for side in (ours, -1.0 * (real & ~ours))
        )
        points = *self._means(corners, weights), np.vecmat(weights, barrier.origins[corners])
        partners = first * len(self._members) + (owners * real).max(axis=1, initial=0)
        return Pairs(partners, np.c_[here, there[:, 0]], pushes, points)

    def relative(self, pairs: Pairs, state: State) -> Array:
        """From the second point to the first."""
        columns, weights, origins = pairs.points
        return np.asarray(dot(weights, state.u.take(columns)) + origins)

    def earlier(self, pairs: Pairs, anchor: State, state: State) -> Array:
        """Two ribbons that turn together do not slip."""
        gaps, firsts = self.relative(pairs, anchor), pairs.partners // len(self._members)
        for k in np.unique(firsts).tolist():
            member, own = self._members[k], firsts == k
            curves = (member.system.mesh.curve(member.part(each.u)) for each in (anchor, state))
            frames = (curve.at(pairs.places[own, 0])[1:] for curve in curves)
            old, new = (np.stack([t, b, cross(t, b)], axis=1) for t, b in frames)
            gaps[own] = np.vecmat(np.matvec(old, gaps[own]), new)
        return gaps


def mutual_friction(barrier: Any, members: Sequence[Member]) -> list[Friction]:
    """The term, if any two of these ribbons have friction."""
    own = np.array([member.system.scaled.frictions[-1] for member in members])
    if np.count_nonzero(own) < 2:
        return []
    pairs: Any = MutualPairs(barrier, members)
    return [Friction(f"{barrier.name} friction", pairs, pairs, np.minimum.outer(own, own).ravel())]


def seen_by(history: Array, k: int, count: int, partner: int) -> Array:
    """The rows of a history in which the kth ribbon has a part, as its own with one `partner`."""
    firsts, seconds = np.divmod(history[:, PARTNER], count)
    rows = history.copy()
    rows[seconds == k, ARCLENGTH] = history[seconds == k, _OTHER_ARCLENGTH]
    rows[:, PARTNER] = partner
    return np.asarray(rows[(firsts == k) | (seconds == k)])
