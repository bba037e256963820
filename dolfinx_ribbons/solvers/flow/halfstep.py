"""One of the two saddle-point problems in a step of the gradient flow."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from ...core.checks import Array, Indices
from ...fem.assembly import Grid
from ...fem.catalogue import Forms
from ...fem.ordering import Ordering
from ...fem.saddle import Options, SaddleSystem
from ...fem.state import State
from ...fem.strip import RibbonLayout
from ...fem.terms.supports import Supports

# The order of elimination. The tangents at the midpoints go first, since they make no fill.
_RANKS = {
    "y": {"t_mid": -1e7, "n": 0.1, "y": 0.2, "t": 0.3, "lambda_t": 0.4},
    "b": {"b": 0.1, "lambda_b": 0.2},
}
# The unknowns inside the cells have constant rows. Eliminating them once halves the work of a
# step, but squares the condition number, so it needs cells of at least this length.
_INSIDE, _LONG_CELL = ("t_mid", "n"), 0.015


class HalfStep:
    """(metric + τ × implicit part) × velocity = −gradient, with the linearised constraints.

    Attributes:
        system: The matrix and its KSP.
    """

    def __init__(
        self,
        grid: Grid,
        layout: RibbonLayout,
        name: str,
        compiled: Forms,
        supports: Supports,
        options: Options,
    ) -> None:
        mesh = layout.mesh
        matrices = {key: grid.matrix(f"{name} {key}", form) for key, form in compiled.items()}
        self._varying = matrices.pop("varying")
        inside = _INSIDE if name == "y" and mesh.h.min() >= _LONG_CELL else ()

        def make() -> SaddleSystem:
            ranks = {field: rank for field, rank in _RANKS[name].items() if field not in inside}
            mesh.order(ordering := Ordering(layout.size), ranks)
            supports.order(ordering, "yt" if name == "y" else "b")
            ordering.remove(supports.redundant)
            nodal = ("t_nodes", "lambda_t") if name == "y" else ("b", "lambda_b")
            blocks = {
                "varying": self._varying.sparsity("t", "b", on=nodal),
                "supports": next(supports.sparsity()),
                "metric": matrices["metric"].sparsity(),
            }
            return SaddleSystem(layout.size, *ordering.unknowns(), blocks.items(), options)

        self.system = system = grid.keep(name, (supports.key, inside, options.key()), make)
        (self._scatter,), (self._filled,) = system.scatters["varying"], system.scatters["metric"]
        self._rows = next(supports.tangent(State(np.zeros(0))))
        self._parts = {key: matrix.sparse(layout.size) for key, matrix in matrices.items()}
        self._inside = [mesh.indices(field).ravel() for field in inside]
        self._moved = np.concatenate([system.unknowns, *self._inside])
        self._is_primal = 1.0 - np.isin(
            self._moved, np.concatenate([system.dual, *self._inside[1:]])
        )
        self._kept = np.ones(layout.size)
        self._kept[self._moved] = self._is_primal
        metric = self._parts["metric"][self._moved][:, self._moved]
        # The same norm from half the entries.
        self._metric = (sparse.triu(metric) + sparse.triu(metric, 1)).tocsr()

    def set_time_step(self, tau: float) -> None:
        """Assemble the part of the matrix that is the same in every step."""
        system, parts = self.system, self._parts
        matrix = parts["metric"] + tau * parts["stiffness"] + parts.get("ties", 0)
        if self._inside:
            matrix = self._condense(matrix, *self._inside)
        system.values.fill(0)
        system.values[self._filled.places] = matrix[system.entries(self._filled.places)]
        system.scatters["supports"][0].add(system.values, self._rows)
        self._constant = system.values[self._scatter.places]
        self._rates = tau * self._is_primal + (1 - self._is_primal)  # Multipliers are replaced.

    def _condense(self, matrix: Any, tangents: Indices, forces: Indices) -> Any:
        """The Schur complement, and the maps to its right-hand side and from its solution."""
        inside, outside = np.r_[tangents, forces], self.system.unknowns
        bending, ties = matrix[tangents, tangents], matrix[tangents, forces]
        inverse = sparse.diags_array(
            [1 / ties, np.r_[0 * ties, -bending / ties**2], 1 / ties],
            offsets=[-len(ties), 0, len(ties)],
        )
        rows = matrix[inside]
        response = (inverse @ rows).tocsr()
        self._passed, self._loaded = response[:, outside].T.tocsr(), inside
        self._recovered = sparse.hstack([-response[:, outside], inverse], format="csr")
        return (matrix - rows.T @ response).tocsr()

    def advance(self, state: Array, rhs: Array) -> float:
        """Move `state`, which the grid must hold, and return the norm of the velocity."""
        system, sums = self.system, self._scatter.sums(self._varying.tensors())
        sums += self._constant
        system.values[self._scatter.places] = sums
        system.update()
        own = rhs.take(system.unknowns, mode="clip")
        if self._inside:
            loads = rhs.take(self._loaded, mode="clip")
            velocity = np.concatenate(
                [system.solve_for_unknowns(own - self._passed @ loads), loads]
            )
            velocity[len(own) :] = self._recovered @ velocity
        else:
            velocity = system.solve_for_unknowns(own)
        state *= self._kept
        np.add.at(state, self._moved, self._rates * velocity)
        return math.sqrt(abs(velocity @ (self._metric @ velocity)))
