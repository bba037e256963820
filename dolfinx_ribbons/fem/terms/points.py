"""Springs and moments, which act on the position or the frame at one node each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.frames import cross, dot, norm, unit
from ...ribbon.boundary_conditions import BoundaryCondition
from ..sparsity import Sparsity
from ..state import State
from ..strip import RibbonLayout
from .base import Term

_SMALL_CHORD = 1e-4  # Below this squared chord, a series gives the angle's derivatives better.


class PointTerm(Term):
    """A term that acts at the nodes of some supports.

    Attributes:
        which: Their numbers in the list of supports.
        fields: Those that it depends on.
    """

    fields = "tb"

    def __init__(
        self, layout: RibbonLayout, bcs: Sequence[BoundaryCondition], which: list[int]
    ) -> None:
        self.which, self._bcs = which, [bcs[k] for k in which]
        nodes = layout.mesh.nearest(np.array([bc.at for bc in self._bcs]))
        maps = [layout.mesh.at_nodes(name, nodes) for name in self.fields]
        self._indices = np.hstack([indices.reshape(len(nodes), -1) for indices, _ in maps])
        # By [point, component of the fields, entry of `_indices`].
        own = np.eye(len(maps)).repeat([weights.shape[1] for _, weights in maps], axis=1)
        self._map = np.kron(own * np.hstack([weights for _, weights in maps])[:, None], np.eye(3))
        self.key = self._indices.tobytes()

    def values(self, state: State) -> Array:
        """The fields, side by side, with a row for each point."""
        return np.asarray(np.matvec(self._map, state.u[self._indices]))

    def add(self, residual: Array, first: Array) -> None:
        """Add rows that are conjugate to those `values`."""
        np.add.at(residual, self._indices, np.vecmat(first, self._map))

    def matrices(self, second: Array) -> Array:
        """The tangent's values, from each point's derivatives of such a row by its `values`."""
        return (self._map.transpose(0, 2, 1) @ second @ self._map).ravel()

    def sparsity(self) -> Iterator[Sparsity]:
        """A small, full matrix at each node."""
        yield Sparsity.dense(self._indices)

    def reactions(self, state: State) -> Array:
        """What the supports exert through this term, by [support, force or moment]."""
        return np.zeros((len(self.which), 2, 3))


class Springs(PointTerm):
    """Linear springs to fixed points p: E = ½ k |y − p|²."""

    fields = "y"

    def __init__(
        self, layout: RibbonLayout, bcs: Sequence[BoundaryCondition], which: list[int]
    ) -> None:
        super().__init__(layout, bcs, which)
        self._stiffness = np.array([[bc.spring] for bc in self._bcs])
        self._anchors = np.array([bc.position for bc in self._bcs])

    def energy(self, state: State) -> float:
        """The energy."""
        return float((self._stiffness * (self.values(state) - self._anchors) ** 2).sum() / 2)

    def add_residual(self, residual: Array, state: State) -> None:
        """Add the springs' tensions."""
        self.add(residual, -self.reactions(state)[:, 0])

    def tangent(self, state: State) -> Iterator[Array]:
        """The stiffnesses."""
        yield self.matrices(self._stiffness[:, :, None] * np.eye(3))

    def reactions(self, state: State) -> Array:
        """The pulls."""
        pulls = self._stiffness * (self._anchors - self.values(state))
        return np.stack([pulls, 0 * pulls], axis=1)


class _Jet(NamedTuple):
    """A number for each point, with its derivatives by the nine components of t, b and d."""

    value: Array
    first: Array
    second: Array

    def through(self, value: Array, slope: Array, bend: Array) -> _Jet:
        """A function of this, given with its two derivatives."""
        outer = self.first[:, :, None] * self.first[:, None]
        second = slope[:, None, None] * self.second + bend[:, None, None] * outer
        return _Jet(value, slope[:, None] * self.first, second)


class _FrameTerm(PointTerm):
    """A function of the frame at each node."""

    def _frames(self, state: State) -> Array:
        t, b = np.hsplit(self.values(state), 2)
        return np.stack([t, b, cross(t, b)], axis=1)

    def _jet(self, state: State) -> _Jet:
        raise NotImplementedError

    def _chain(self, state: State) -> Array:
        """The derivatives of t, b and d by t and b."""
        t, b, _ = self._frames(state).transpose(1, 0, 2)
        by_own = np.broadcast_to(np.eye(6), (len(t), 6, 6))
        return np.concatenate([by_own, np.concatenate([-_skew(b), _skew(t)], axis=2)], axis=1)

    def _moments(self, state: State, first: Array) -> Array:
        """The moments that an energy with these derivatives exerts."""
        return cross(first.reshape(-1, 3, 3), self._frames(state)).sum(axis=1)

    def energy(self, state: State) -> float:
        """The energy."""
        return float(self._jet(state).value.sum())

    def add_residual(self, residual: Array, state: State) -> None:
        """Add the derivatives by t and b."""
        self.add(residual, np.vecmat(self._jet(state).first, self._chain(state)))

    def tangent(self, state: State) -> Iterator[Array]:
        """The second derivatives by t and b."""
        (_, first, second), chain = self._jet(state), self._chain(state)
        hessian = chain.transpose(0, 2, 1) @ second @ chain
        hessian[:, :3, 3:] -= _skew(first[:, 6:])
        hessian[:, 3:, :3] += _skew(first[:, 6:])
        yield self.matrices(hessian)


class AxialTurns(_FrameTerm):
    """E = ½ k φ² − M φ, where φ is a point's turn about a fixed axis, through full turns.

    φ is the twist of the swing–twist split of the rotation from the point's reference frame. A
    state holds the last φ, which tells the number of turns. A point's guide resists the swing.
    """

    def __init__(
        self, layout: RibbonLayout, bcs: Sequence[BoundaryCondition], which: list[int]
    ) -> None:
        super().__init__(layout, bcs, which)
        mine = self._bcs
        axes = np.array([bc.axis for bc in mine])
        self._counters = layout.angles.start + np.array(which)
        self._loads = dot(axes, np.array([bc.moment for bc in mine]))
        self._stiffness = np.array([bc.turning_spring * bool(bc.held_vectors) for bc in mine])
        u = unit(cross(axes, np.eye(3)[abs(axes).argmin(axis=1)]))
        v, frames = cross(axes, u), np.array([bc.reference for bc in mine])
        in_u, in_v = (np.einsum("ijk,ik->ij", frames, w)[:, :, None] for w in (u, v))
        # With the rotation R, these give a·Ra for the axis a, u·Ru + v·Rv and v·Ru − u·Rv.
        in_axis = np.einsum("ijk,ik->ij", frames, axes)[:, :, None]
        self._level = (in_axis * axes[:, None]).reshape(-1, 9)
        self._guides = abs(self._loads) * [bc.guide for bc in mine]
        self._cos = (in_u * u[:, None] + in_v * v[:, None]).reshape(-1, 9)
        self._sin = (in_u * v[:, None] - in_v * u[:, None]).reshape(-1, 9)

    def _angle(self, state: State) -> _Jet:
        frames, last = self._frames(state).reshape(-1, 9), state.u[self._counters]
        z = dot(self._cos, frames) + 1j * dot(self._sin, frames)
        slopes = (self._cos + 1j * self._sin) / z[:, None]  # φ is the imaginary part of log z.
        angle = last + np.angle(z * np.exp(-1j * last))
        return _Jet(angle, slopes.imag, -(slopes[:, :, None] * slopes[:, None]).imag)

    def _jet(self, state: State) -> _Jet:
        angle, k = self._angle(state), self._stiffness
        phi = angle.value
        value, first, second = angle.through(
            (k * phi / 2 - self._loads) * phi, k * phi - self._loads, k
        )
        tilt = 1 - dot(self._level, self._frames(state).reshape(-1, 9))
        return _Jet(
            value + self._guides * tilt, first - self._guides[:, None] * self._level, second
        )

    def commit(self, state: State) -> State:
        """Remember the angles, so that the next step's are counted on from them."""
        u = state.u.copy()
        u[self._counters] = self._angle(state).value
        return state.at(u)

    def reactions(self, state: State) -> Array:
        """The springs' moments."""
        angle = self._angle(state)
        moments = self._moments(state, (self._stiffness * angle.value)[:, None] * angle.first)
        return np.stack([0 * moments, moments], axis=1)


class TurningSprings(_FrameTerm):
    """E = ½ k θ², where θ is the whole angle, up to π, between a frame and the one at rest."""

    def __init__(
        self, layout: RibbonLayout, bcs: Sequence[BoundaryCondition], which: list[int]
    ) -> None:
        super().__init__(layout, bcs, which)
        self._stiffness = np.array([bc.turning_spring for bc in self._bcs])
        self._rest = np.array([bc.frame for bc in self._bcs])

    def _jet(self, state: State) -> _Jet:
        away = (self._frames(state) - self._rest).reshape(-1, 9)
        chord = _Jet(dot(away, away) / 2, away, np.eye(9)[None])  # (2 sin θ/2)²
        theta = 2 * np.arcsin(np.minimum(norm(away) / np.sqrt(8), 1))
        small, wide = chord.value < _SMALL_CHORD, np.maximum(theta, _SMALL_CHORD)
        slope = 1 / np.sinc(theta / np.pi)
        bend = np.where(
            small, 1 / 6, (np.sin(wide) - wide * np.cos(wide)) / (2 * np.sin(wide) ** 3)
        )
        return chord.through(*(self._stiffness / 2 * part for part in (theta**2, slope, bend)))

    def reactions(self, state: State) -> Array:
        """The springs' moments."""
        moments = self._moments(state, self._jet(state).first)
        return np.stack([0 * moments, moments], axis=1)


def _skew(v: Array) -> Array:
    """The matrices of the cross products with these vectors."""
    return cross(np.eye(3), v[:, None])
