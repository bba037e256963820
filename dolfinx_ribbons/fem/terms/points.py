"""Springs and moments, which act on the position or the frame at one node each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array, Indices
from ...core.frames import cross, dot, norm, unit
from ...ribbon.holds import Hold
from ..discretisation import Discretisation
from ..saddle import Block
from .base import Term

_SMALL_CHORD = 1e-4  # Below this squared chord, a series gives the angle's derivatives better.


class PointTerm(Term):
    """A term that acts at the nodes of some supports.

    Attributes:
        which: Their numbers in the list of supports.
    """

    def __init__(self, which: list[int], places: Indices) -> None:
        self.which, self._places = which, places
        self.key = type(self).__name__, places.tobytes()

    def blocks(self) -> Iterator[Block]:
        """A small, full matrix at each node."""
        yield Block.dense(self._places)

    def reactions(self, state: Array) -> Array:
        """What the supports exert through this term, by [support, force or moment]."""
        raise NotImplementedError


class Springs(PointTerm):
    """½ k |y − position|²."""

    def __init__(self, mesh: Discretisation, holds: Sequence[Hold], nodes: Indices) -> None:
        which = [k for k, hold in enumerate(holds) if hold.spring]
        super().__init__(which, mesh.places("y", nodes[which]))
        self._stiffness = np.array([[holds[k].spring] for k in which])
        self._anchors = np.array([holds[k].position for k in which])

    def value(self, state: Array) -> float:
        """The energy."""
        return float((self._stiffness * (state[self._places] - self._anchors) ** 2).sum() / 2)

    def add_gradient(self, gradient: Array, state: Array) -> None:
        """Add the springs' tensions."""
        np.add.at(gradient, self._places, -self.reactions(state)[:, 0])

    def hessians(self, state: Array) -> Iterator[Array]:
        """The stiffnesses."""
        yield (self._stiffness[:, :, None] * np.eye(3)).ravel()

    def reactions(self, state: Array) -> Array:
        """The pulls."""
        pulls = self._stiffness * (self._anchors - state[self._places])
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

    def __init__(self, mesh: Discretisation, which: list[int], nodes: Indices) -> None:
        super().__init__(which, np.hstack([mesh.places(name, nodes[which]) for name in "tb"]))

    def _frames(self, state: Array) -> Array:
        t, b = np.hsplit(state[self._places], 2)
        return np.stack([t, b, cross(t, b)], axis=1)

    def _energy(self, state: Array) -> _Jet:
        raise NotImplementedError

    def _chain(self, state: Array) -> Array:
        """The derivatives of t, b and d by t and b."""
        t, b, _ = self._frames(state).transpose(1, 0, 2)
        by_own = np.broadcast_to(np.eye(6), (len(t), 6, 6))
        return np.concatenate([by_own, np.concatenate([-_skew(b), _skew(t)], axis=2)], axis=1)

    def _moments(self, state: Array, first: Array) -> Array:
        """The moments that an energy with these derivatives exerts."""
        return cross(first.reshape(-1, 3, 3), self._frames(state)).sum(axis=1)

    def value(self, state: Array) -> float:
        """The energy."""
        return float(self._energy(state).value.sum())

    def add_gradient(self, gradient: Array, state: Array) -> None:
        """Add the derivatives by t and b."""
        first = np.einsum("ij,ijk->ik", self._energy(state).first, self._chain(state))
        np.add.at(gradient, self._places, first)

    def hessians(self, state: Array) -> Iterator[Array]:
        """The second derivatives by t and b."""
        (_, first, second), chain = self._energy(state), self._chain(state)
        hessian = chain.transpose(0, 2, 1) @ second @ chain
        hessian[:, :3, 3:] -= _skew(first[:, 6:])
        hessian[:, 3:, :3] += _skew(first[:, 6:])
        yield hessian.ravel()


class AxialTurns(_FrameTerm):
    """½ k φ² − M φ, where φ is a point's turn about a fixed axis, counted through full turns.

    φ is the twist of the swing–twist split of the rotation from the point's reference frame. A
    state holds the last φ, which tells the number of turns. A point's guide resists the swing.
    """

    def __init__(self, mesh: Discretisation, holds: Sequence[Hold], nodes: Indices) -> None:
        super().__init__(mesh, [k for k, hold in enumerate(holds) if hold.axis is not None], nodes)
        mine = [holds[k] for k in self.which]
        axes = np.array([hold.axis for hold in mine])
        self._counters = mesh.counters()[self.which]
        self._loads = dot(axes, np.array([hold.moment for hold in mine]))
        self._stiffness = np.array([hold.turning_spring * bool(hold.held_vectors) for hold in mine])
        u = unit(cross(axes, np.eye(3)[abs(axes).argmin(axis=1)]))
        v, frames = cross(axes, u), np.array([hold.reference for hold in mine])
        in_u, in_v = (np.einsum("ijk,ik->ij", frames, w)[:, :, None] for w in (u, v))
        # With the rotation R, these give a·Ra for the axis a, u·Ru + v·Rv and v·Ru − u·Rv.
        self._level = (np.einsum("ijk,ik->ij", frames, axes)[:, :, None] * axes[:, None]).reshape(
            -1, 9
        )
        self._guides = abs(self._loads) * [hold.guide for hold in mine]
        self._cos = (in_u * u[:, None] + in_v * v[:, None]).reshape(-1, 9)
        self._sin = (in_u * v[:, None] - in_v * u[:, None]).reshape(-1, 9)

    def _angle(self, state: Array) -> _Jet:
        frames, last = self._frames(state).reshape(-1, 9), state[self._counters]
        z = dot(self._cos, frames) + 1j * dot(self._sin, frames)
        slopes = (self._cos + 1j * self._sin) / z[:, None]  # φ is the imaginary part of log z.
        angle = last + np.angle(z * np.exp(-1j * last))
        return _Jet(angle, slopes.imag, -(slopes[:, :, None] * slopes[:, None]).imag)

    def _energy(self, state: Array) -> _Jet:
        angle, k = self._angle(state), self._stiffness
        phi = angle.value
        value, first, second = angle.through(
            (k * phi / 2 - self._loads) * phi, k * phi - self._loads, k
        )
        tilt = 1 - dot(self._level, self._frames(state).reshape(-1, 9))
        return _Jet(
            value + self._guides * tilt, first - self._guides[:, None] * self._level, second
        )

    def add_gradient(self, gradient: Array, state: Array) -> None:
        """Also note the angles in the state, which changes none of its values."""
        state[self._counters] = self._angle(state).value
        super().add_gradient(gradient, state)

    def reactions(self, state: Array) -> Array:
        """The springs' moments."""
        angle = self._angle(state)
        moments = self._moments(state, (self._stiffness * angle.value)[:, None] * angle.first)
        return np.stack([0 * moments, moments], axis=1)


class TurningSprings(_FrameTerm):
    """½ k θ², where θ is the whole angle, up to π, between a frame and the one at rest."""

    def __init__(self, mesh: Discretisation, holds: Sequence[Hold], nodes: Indices) -> None:
        which = [k for k, hold in enumerate(holds) if hold.turning_spring and not hold.held_vectors]
        super().__init__(mesh, which, nodes)
        self._stiffness = np.array([holds[k].turning_spring for k in which])
        self._rest = np.array([holds[k].frame for k in which])

    def _energy(self, state: Array) -> _Jet:
        away = (self._frames(state) - self._rest).reshape(-1, 9)
        chord = _Jet(dot(away, away) / 2, away, np.eye(9)[None])  # (2 sin θ/2)²
        theta = 2 * np.arcsin(np.minimum(norm(away) / np.sqrt(8), 1))
        small, wide = chord.value < _SMALL_CHORD, np.maximum(theta, _SMALL_CHORD)
        slope = 1 / np.sinc(theta / np.pi)
        bend = np.where(
            small, 1 / 6, (np.sin(wide) - wide * np.cos(wide)) / (2 * np.sin(wide) ** 3)
        )
        return chord.through(*(self._stiffness / 2 * part for part in (theta**2, slope, bend)))

    def reactions(self, state: Array) -> Array:
        """The springs' moments."""
        moments = self._moments(state, self._energy(state).first)
        return np.stack([0 * moments, moments], axis=1)


def point_terms(mesh: Discretisation, holds: Sequence[Hold], nodes: Indices) -> list[PointTerm]:
    """The terms that these supports need, given their nodes."""
    kinds: dict[Any, bool] = {
        Springs: any(hold.spring for hold in holds),
        AxialTurns: any(hold.axis is not None for hold in holds),
        TurningSprings: any(hold.turning_spring and not hold.held_vectors for hold in holds),
    }
    return [kind(mesh, holds, nodes) for kind, needed in kinds.items() if needed]


def _skew(v: Array) -> Array:
    """The matrices of the cross products with these vectors."""
    return cross(np.eye(3), v[:, None])
