"""The rulings as a block of unknowns, and Wunderlich's energy as a term."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..core.checks import Array, Indices
from ..core.frames import mean
from ..fem.assembly import Matrix
from ..fem.discretisation import Discretisation
from ..fem.layout import Block
from ..fem.ordering import Ordering
from ..fem.sparsity import Sparsity
from ..fem.state import State
from ..fem.terms.damping import strain_slopes
from ..fem.terms.elastic import Elastic, InnerProduct
from . import energy

# With the parameter "stiffening" at 1: the slip's stiffness over B, and the weak terms' weight
# over the mean squared strain. Each changes the energy by about a part in 100,000.
_STIFF, _WEAK = 1e6, 1e-6
_ROOM = 0.9  # The largest |x| to start from.
_TURN = 0.3  # What a change of η by 1 counts in the size of a step.


class Rulings(Block):
    """By node: η there, and ζ and the multiplier on the cell before it.

    Args:
        mesh: The framed curve, whose block comes first.
        widths: On each cell.
        straight: The nodes at which a support keeps the section straight, so that η = 0.
        joint: 0 for an open strip, or the sign with which a loop's η comes round.
    """

    def __init__(self, mesh: Discretisation, widths: Array, straight: Indices, joint: int) -> None:
        super().__init__(3 * len(mesh.nodes))
        self.mesh, self.widths, cells = mesh, widths, np.arange(mesh.cells)
        self._own = 3 * np.c_[cells, cells + 1, cells + 1, cells + 1] + [0, 0, 1, 2]
        self.signs = np.ones(self._own.shape)
        self._free = np.ones(mesh.cells + 1, dtype=bool)
        self._free[straight] = False
        if joint:  # The first node takes its η from the last.
            self._own[0, 0], self.signs[0, 0] = 3 * mesh.cells, joint
            self._free[0], self._free[-1] = False, self._free[0]

    @property
    def indices(self) -> Indices:
        """For each cell, those of the first four of `energy.RULINGS`, which count with `signs`."""
        return self.start + self._own

    def values(self, u: Array) -> Array:
        """Those four."""
        return np.asarray(u[self.indices] * self.signs)

    def eta(self, u: Array) -> Array:
        """At the nodes."""
        values = self.values(u)
        return np.r_[values[0, 0], values[:, 1]]

    def fans(self, u: Array) -> Array:
        """On each cell, x = w η' / 2."""
        return np.asarray(self.widths * np.diff(self.eta(u)) / self.mesh.h / 2)

    def order(self, ordering: Ordering) -> None:
        """They follow the frames of their nodes."""
        nodes = np.arange(self.mesh.cells + 1)
        free, pairs = nodes[self._free], np.c_[nodes[:-1], nodes[1:]]
        ordering.add(self.start + 3 * free[:, None], np.c_[free, free], 0.9, False)
        ordering.add(self.indices[:, 2:3], pairs, 0.92, False)
        ordering.add(self.indices[:, 3:], pairs, 0.94, True)

    def largest_turn(self, step: Array) -> float:
        """The rulings turn within the surface."""
        return _TURN * float(abs(self.part(step)[::3]).max())

    def transfer(self, source: Rulings, u: Array, new: Array) -> None:
        """Interpolate, with a little more room between the rulings."""
        own, s = self.part(new).reshape(-1, 3), self.mesh.nodes
        own[:, 0] = np.interp(s, source.mesh.nodes, source.eta(u)) * self._free
        own[1:, 2] = np.interp(mean(s), mean(source.mesh.nodes), source.values(u)[:, 3])
        self.make_room(new, 0.99)

    def make_room(self, u: Array, most: float = 1 - 1e-9) -> None:
        """Scale η down, if need be, so that no |x| is larger."""
        self.part(u)[::3] *= most / max(abs(self.fans(u)).max(), most)

    def fit(self, u: Array, kappa: Array, tau: Array) -> None:
        """Choose η near to τ / κ, but so smooth that no rulings cross."""
        h, rows = self.mesh.h, np.arange(self.mesh.cells).repeat(2)

        def operator(left: Array, right: Array) -> Any:
            values = (np.c_[left, right] * self.signs[:, :2] * np.sqrt(h)[:, None]).ravel()
            return sparse.csr_array((values, (rows, self._own[:, :2].ravel() // 3)))[:, self._free]

        # Where twist dominates, Sadowsky's κ is the mean of two, each as large as τ.
        bend = np.copysign(np.maximum(abs(kappa), abs(tau)), kappa)
        size = h @ bend**2 / h.sum() + 1e-30
        twists, fans = operator(bend / 2, bend / 2), operator(-self.widths / h, self.widths / h)
        for weight in size * np.geomspace(1e-3, 1e3, 13):
            matrix = (
                twists.T @ twists
                + weight * fans.T @ fans
                + 1e-6 * size * sparse.eye_array(fans.shape[1])
            )
            self.part(u)[::3][self._free] = spsolve(matrix.tocsc(), twists.T @ (np.sqrt(h) * tau))
            if abs(self.fans(u)).max() < _ROOM:
                return


class Developable(Elastic):
    """`Elastic` with Wunderlich's density, and with the constraint that ties τ to the rulings.

    It reads "stiffening", up to 1, and "strain": the mean of κ² + τ².
    """

    def rule(self, rulings: Rulings, stiffness: Array, jit: Any) -> None:
        """Take on the rulings, and B on each cell."""
        self._rulings, self._stiffness = rulings, stiffness
        self._cell_values = self._grid.vector("wunderlich", energy.wunderlich(jit)["values"])
        self._slopes = strain_slopes(self._grid, jit)
        self._frames, self._given = self._grid.indices(("t", "b")), (0.0, 0.0)
        self.key = "wunderlich", rulings.indices.tobytes(), rulings._free.tobytes()

    def load(self, state: State) -> None:
        """With the rulings."""
        factor, own = state.parameters["stiffening"], self._rulings
        given = _STIFF * factor, _WEAK * state.parameters["strain"] / factor
        if self._u is not state.u or given != self._given:
            columns = (
                own.values(state.u),
                own.widths,
                self._stiffness,
                np.outer(own.widths**0, given),
            )
            self._grid.set(energy.RULINGS, np.column_stack(columns))
            self._given, self._values = given, None
        super().load(state)

    def _first(self, state: State) -> Array:
        return (
            self.cell_values(state)[:, energy.FIRST] * self._mesh.h[:, None] * self._rulings.signs
        )

    def add_residual(self, residual: Array, state: State) -> None:
        """Also the derivatives by η and ζ."""
        super().add_residual(residual, state)
        np.add.at(residual, self._rulings.indices[:, :3], self._first(state)[:, :3])

    def add_violation(self, violation: Array, state: State) -> None:
        """Also h (τ − κ η − ζ)."""
        super().add_violation(violation, state)
        violation[rows := self._rulings.indices[:, 3]] += self._first(state)[:, 3]
        if (offset := state.parameters.get("offset")) is not None:
            violation[rows] -= offset[rows]

    def weigh(self, weights: Array, compliance: Array) -> None:
        """That violation is a strain."""
        super().weigh(weights, compliance)
        weights[self._rulings.indices[:, 3]] = self._mesh.h

    def sparsity(self) -> Iterator[Sparsity]:
        """The rulings of a cell couple with its frames, and with each other."""
        yield from super().sparsity()
        rows, columns = np.broadcast_arrays(
            self._rulings.indices[:, :, None], self._frames[:, None]
        )
        yield Sparsity(rows.ravel(), columns.ravel(), np.arange(rows.size), mirror=True)
        yield Sparsity.dense(self._rulings.indices)

    def tangent(self, state: State) -> Iterator[Array]:
        """By the chain rule through κ and τ."""
        yield from super().tangent(state)
        values, signs = self.cell_values(state), self._rulings.signs[:, :, None]
        slopes = np.stack([form.by_cell() for form in self._slopes], axis=1)
        yield (signs * values[:, energy.WITH_STRAINS].reshape(-1, 2, 4).mT @ slopes).ravel()
        second = values[:, energy.SECOND].reshape(-1, 4, 4) * self._mesh.h[:, None, None]
        yield (signs * second * signs.mT).ravel()

    def max_step(self, state: State, target: State) -> float:
        """No rulings may meet inside the strip."""
        here, there = self._rulings.fans(state.u), self._rulings.fans(target.u)
        over = abs(there) >= 1
        return float(((np.sign(there) - here)[over] / (there - here)[over]).min(initial=1.0))


class RulingsMetric(InnerProduct):
    """The ribbon's metric, with a tenth of the L² product of η."""

    def __init__(self, mesh: Discretisation, matrix: Matrix, rulings: Rulings) -> None:
        super().__init__(mesh, matrix)
        self._nodes = rulings.start + 3 * np.arange(mesh.cells + 1)

    def sparsity(self) -> Iterator[Sparsity]:
        """As one block."""
        (own,), size = super().sparsity(), len(self._matrix.tensors())
        more = self._nodes, self._nodes, size + np.arange(len(self._nodes))
        yield Sparsity(*(np.r_[a, b] for a, b in zip(own, more, strict=False)))

    def tangent(self, state: State) -> Iterator[Array]:
        """Its values."""
        yield np.r_[self._matrix.tensors(), np.convolve(self._mesh.h, [0.05, 0.05])]
