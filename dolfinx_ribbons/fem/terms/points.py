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
_STRIDE = 0.7  # Radians: a little more than any step turns a frame.
_PIVOTS = np.array([5, 1, 1, 1])  # Weights that keep the usual angles away from a change of pivot.
_UNEVEN = np.sqrt([3.0, 7.0, 2.0])  # No axis that people type is at right angles to this.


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
        return self.fields_of(state.u)

    def fields_of(self, u: Array) -> Array:
        """Likewise of any vector that is laid out like u."""
        return np.asarray(np.matvec(self._map, u[self._indices]))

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
    """A function of an angle of the frame at each node. A state holds the last angles."""

    def __init__(
        self, layout: RibbonLayout, bcs: Sequence[BoundaryCondition], which: list[int]
    ) -> None:
        super().__init__(layout, bcs, which)
        self._counters = layout.angles.start + np.array(which)

    def _remembered(self, state: State) -> Array:
        raise NotImplementedError

    def commit(self, state: State) -> State:
        """Remember the angles, so that the next step's are counted on from them."""
        u = state.u.copy()
        u[self._counters] = self._remembered(state)
        return state.at(u)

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

    def _remembered(self, state: State) -> Array:
        return self._angle(state).value

    def reactions(self, state: State) -> Array:
        """The springs' moments."""
        angle = self._angle(state)
        moments = self._moments(state, (self._stiffness * angle.value)[:, None] * angle.first)
        return np.stack([0 * moments, moments], axis=1)


class TurningSprings(_FrameTerm):
    """E = ½ k θ², where θ is the whole angle between a frame and the one at rest.

    It counts through full turns. A state holds the last θ, with the sign of its turn about a fixed
    direction. A point with a moment has its turn about the moment's axis there instead.
    """

    def __init__(
        self, layout: RibbonLayout, bcs: Sequence[BoundaryCondition], which: list[int]
    ) -> None:
        super().__init__(layout, bcs, which)
        self._stiffness = np.array([bc.turning_spring for bc in self._bcs])
        self._rest = np.array([bc.frame for bc in self._bcs])
        self._own = np.array([bc.axis is None for bc in self._bcs])
        self._ways = np.array([_UNEVEN @ b.frame if b.axis is None else b.axis for b in self._bcs])
        # 4 q qᵀ − I is linear in the frame, where q is the rotation's unit quaternion.
        eye, linear = np.eye(3), np.zeros((len(which), 4, 4, 3, 3))
        linear[:, 0, 0] = self._rest
        linear[:, 0, 1:] = linear[:, 1:, 0] = (
            _skew(self._rest.reshape(-1, 3)).reshape(-1, 3, 3, 3).swapaxes(1, 2)
        )
        outer = np.einsum("jc,pik->pjkic", eye, self._rest)
        linear[:, 1:, 1:] = (
            outer + outer.swapaxes(1, 2) - np.einsum("jk,pic->pjkic", eye, self._rest)
        )
        self._linear = linear.reshape(-1, 4, 4, 9)

    def _quaternion(self, state: State) -> tuple[Array, Array]:
        """A multiple of q by Shepperd's method, and its derivatives by the frame."""
        products = np.eye(4) + np.matvec(self._linear, self._frames(state).reshape(-1, 1, 9))
        rows = np.arange(len(products)), (np.einsum("pjj->pj", products) * _PIVOTS).argmax(axis=1)
        return products[rows], self._linear[rows]

    def _angle(self, p: Array, state: State) -> Array:
        """Of all the signed angles that lead to each quaternion, the nearest to the last."""
        last = state.u[self._counters, None]
        least = 2 * np.arctan2(norm(p[:, 1:]), abs(p[:, 0]))
        least = np.copysign(least, p[:, 0] * dot(p[:, 1:], self._ways))[:, None]
        turns = np.rint(abs(last) / (2 * np.pi)) + np.array([-1, 0, 1])
        angles = least + 2 * np.pi * np.hstack([turns, -turns])
        # The sign also changes if the axis wanders, so it decides only between similar sizes.
        misses = abs(abs(angles) - abs(last)) + _STRIDE * (angles * last < 0)
        return np.asarray(angles[np.arange(len(angles)), misses.argmin(axis=1)])

    def _remembered(self, state: State) -> Array:
        angles = self._angle(self._quaternion(state)[0], state)
        return np.where(self._own, angles, state.u[self._counters])

    def _jet(self, state: State) -> _Jet:
        """By way of the squared chord 2 − 2 cos α of half the angle, which is smooth at π too."""
        p, slopes = self._quaternion(state)
        half = abs(self._angle(p, state)) / 2
        scale = np.copysign(1 / norm(p), p[:, 0] * np.cos(half))[:, None]
        q, slopes, real = scale * p, scale[:, :, None] * slopes, np.eye(4)[0]
        first = np.c_[dot(q[:, 1:], q[:, 1:]), -q[:, :1] * q[:, 1:]]
        second = q[:, :1, None] * (3 * q[:, :, None] * q[:, None] - np.eye(4))
        second -= real[:, None] * q[:, None] + q[:, :, None] * real
        chord = _Jet(
            2 - 2 * q[:, 0],
            -2 * np.vecmat(first, slopes),
            -2 * slopes.swapaxes(1, 2) @ second @ slopes,
        )
        wide = np.maximum(half, _SMALL_CHORD)
        bend = (np.sin(wide) - wide * np.cos(wide)) / (2 * np.sin(wide) ** 3)
        parts = half**2, 1 / np.sinc(half / np.pi), np.where(half**2 < _SMALL_CHORD, 1 / 6, bend)
        return chord.through(*(2 * self._stiffness * part for part in parts))

    def reactions(self, state: State) -> Array:
        """The springs' moments."""
        moments = self._moments(state, self._jet(state).first)
        return np.stack([0 * moments, moments], axis=1)


def _skew(v: Array) -> Array:
    """The matrices of the cross products with these vectors."""
    return cross(np.eye(3), v[:, None])
