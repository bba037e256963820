"""Inertia, and the forces of a spinning frame.

The unknowns are vectors in space, so the mass matrix is constant: a scalar matrix m, which acts on
each component alike. In a frame that spins with Ω, a point x has the acceleration

    ẍ + 2 Ω × ẋ + Ω̇ × x + Ω × (Ω × x).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.checks import Array, Indices
from ...core.frames import cross
from ..rates import Rates
from ..sparsity import Sparsity
from ..state import State
from .base import Term


class MassTerm(Term):
    """A residual m × (some acceleration of each vector).

    Args:
        mass: The SciPy matrix of twice the kinetic energy, on all of u.
        indices: Those of the vectors that have mass, by [vector, component].
    """

    def __init__(self, mass: Any, indices: Indices) -> None:
        self.mass, self._indices = mass, indices
        self._scalar = mass[indices[:, 0]][:, indices[:, 0]].tocoo()
        self.key = self._scalar.row.tobytes(), self._scalar.col.tobytes()

    def _spread(self, vectors: Array) -> Array:
        u = np.zeros(self.mass.shape[0])
        u[self._indices] = vectors
        return np.asarray(self.mass @ u)

    def sparsity(self) -> Iterator[Sparsity]:
        """All components couple."""
        rows, columns = (self._indices[k] for k in self._scalar.coords)
        rows, columns = rows.repeat(3, axis=1).ravel(), np.tile(columns, 3).ravel()
        yield Sparsity(rows, columns, np.arange(len(rows)))


class Inertia(MassTerm):
    """r = M a. It derives from ½ a·M a / σ², so a time step is a minimisation."""

    def kinetic_energy(self, state: State, velocity: Array) -> float:
        """½ v·M v."""
        return float(velocity.dot(self.mass @ velocity)) / 2

    def energy(self, state: State) -> float:
        """That function, which is no stored energy."""
        rates = Rates.of(state)
        return self.kinetic_energy(state, rates.velocity(state.u) - rates.v)

    def add_residual(self, residual: Array, state: State) -> None:
        """Add M a."""
        residual += self.mass @ Rates.of(state).acceleration(state.u)

    def sparsity(self) -> Iterator[Sparsity]:
        """No components couple."""
        rows, columns = (self._indices[k].ravel() for k in self._scalar.coords)
        yield Sparsity(rows, columns, np.arange(len(rows)) // 3)

    def tangent(self, state: State) -> Iterator[Array]:
        """σ² M."""
        yield Rates.of(state).gain ** 2 * self._scalar.data


class Centrifugal(MassTerm):
    """E = −½ |Ω × x|², summed over the mass.

    Args:
        mass: As for `MassTerm`.
        indices: Likewise.
        offsets: What each vector lacks, because the scaled origin is not on the axis.
        spin: Ω.
    """

    def __init__(self, mass: Any, indices: Indices, offsets: Array, spin: Array) -> None:
        super().__init__(mass, indices)
        self._offsets, self._turn = offsets, cross(np.eye(3), spin)  # The matrix of Ω ×.

    def energy(self, state: State) -> float:
        """Minus the kinetic energy of the spin."""
        velocities = (state.u[self._indices] + self._offsets) @ self._turn.T
        return -float((velocities * self._spread(velocities)[self._indices]).sum()) / 2

    def add_residual(self, residual: Array, state: State) -> None:
        """Add m Ω × (Ω × x)."""
        residual += self._spread((state.u[self._indices] + self._offsets) @ self._turn @ self._turn)

    def tangent(self, state: State) -> Iterator[Array]:
        """It softens every motion away from the axis."""
        yield np.outer(self._scalar.data, self._turn @ self._turn).ravel()


class Coriolis(Centrifugal):
    """r = m (2 Ω × ẋ + Ω̇ × x). The parameter "spin rate", if given, is Ω̇."""

    conservative = symmetric = False

    def _euler(self, state: State) -> Array:
        return cross(np.eye(3), state.parameters.get("spin rate", np.zeros(3)))

    def energy(self, state: State) -> float:
        """It has none."""
        return 0.0

    def add_residual(self, residual: Array, state: State) -> None:
        """Add it."""
        x, v = state.u[self._indices] + self._offsets, Rates.of(state).velocity(state.u)
        residual += self._spread(2 * v[self._indices] @ self._turn.T + x @ self._euler(state).T)

    def tangent(self, state: State) -> Iterator[Array]:
        """It is skew."""
        matrix = 2 * Rates.of(state).gain * self._turn + self._euler(state)
        yield np.outer(self._scalar.data, matrix).ravel()
