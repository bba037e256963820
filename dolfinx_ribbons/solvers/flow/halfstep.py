"""One of the two saddle-point problems in a step of the gradient flow."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import triu

from ...core.checks import Array
from ...fem.assembly import Grid
from ...fem.catalogue import Forms
from ...fem.constraints import SupportRows
from ...fem.discretisation import Discretisation
from ...fem.saddle import Options, SaddleSystem

# The order of elimination. The tangents at the midpoints go first, since they make no fill.
_FIRST = -1e7
_RANKS = {
    "y": {"t_mid": _FIRST, "n": 0.1, "y": 0.2, "t": 0.3, "lambda_t": 0.4},
    "b": {"b": 0.1, "lambda_b": 0.2},
}
# Eliminating the forces next saves a third of the work, but squares the condition number.
_QUICK_RANKS = _RANKS | {"y": _RANKS["y"] | {"n": -0.9}}
_QUICK_CELL = 0.01  # With no shorter cell, that leaves a residual that one refinement removes.


class HalfStep:
    """(metric + τ × implicit part) × velocity = −gradient, with the linearised constraints.

    Attributes:
        system: The matrix and its KSP.
    """

    def __init__(
        self,
        grid: Grid,
        mesh: Discretisation,
        name: str,
        compiled: Forms,
        supports: SupportRows,
        options: Options,
    ) -> None:
        matrices = {key: grid.matrix(f"{name} {key}", form) for key, form in compiled.items()}
        self._varying = matrices.pop("varying")
        quick = bool(mesh.h.min() >= _QUICK_CELL)

        def make() -> SaddleSystem:
            ranks = (_QUICK_RANKS if quick else _RANKS)[name]
            rows = supports.rows_of("yt" if name == "y" else "b")
            order = mesh.in_order(ranks, *rows, supports.redundant)
            nodal = ("t_nodes", "lambda_t") if name == "y" else ("b", "lambda_b")
            varying = self._varying.block("t", "b", on=nodal)
            blocks = varying, supports.block(), matrices["metric"].block()
            return SaddleSystem(mesh.size, *order, blocks, options)

        self.system = system = grid.keep(name, (supports.key, quick, options.key()), make)
        self._scatter, held, constant = system.scatters
        parts = {key: constant.sums(matrix.tensors()) for key, matrix in matrices.items()}
        self._fixed, self._stiffness = np.zeros((2, len(system.values)))
        self._fixed[constant.places] = parts["metric"] + parts.get("ties", 0)
        self._fixed[held.places] = held.sums(supports.values())
        self._stiffness[constant.places] = parts["stiffness"]
        full = system.operator(constant.places, parts["metric"])[system.unknowns][
            :, system.unknowns
        ]
        self._metric = (triu(full) + triu(full, 1)).tocsr()  # The same norm from half the entries.
        self._is_primal = 1.0 - np.isin(system.unknowns, system.dual)

    def set_time_step(self, tau: float) -> None:
        """Assemble the part of the matrix that is the same in every step."""
        self.system.values[:] = self._fixed + tau * self._stiffness
        self._rates = tau * self._is_primal + (1 - self._is_primal)  # Multipliers are replaced.
        self._constant = self.system.values[self._scatter.places]

    def advance(self, state: Array, rhs: Array) -> float:
        """Move `state`, which the grid must hold, and return the norm of the velocity."""
        system, sums = self.system, self._scatter.sums(self._varying.tensors())
        sums += self._constant
        system.values[self._scatter.places] = sums
        system.update()
        velocity, old = system.solve_for_unknowns(rhs), state.take(system.unknowns, mode="clip")
        state[system.unknowns] = old * self._is_primal + self._rates * velocity
        return math.sqrt(abs(velocity @ (self._metric @ velocity)))
