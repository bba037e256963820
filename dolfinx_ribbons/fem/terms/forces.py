"""Dead loads: forces of fixed size and direction."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.checks import Array
from ...core.frames import dot
from ...ribbon.boundary_conditions import BoundaryCondition
from ..state import State
from ..strip import Strip
from .base import Term


class DeadForces(Term):
    """E = −∫ q·y ds − Σ F·y, for the line force q and the forces F at points.

    Args:
        mesh: The ribbon's unknowns.
        work: The line force's work is this vector times the ribbon's block of u.
        total: Its resultant.
        bcs: The points, with their forces.

    Attributes:
        vector: Like `work`, for all forces.
        total: Their sum.
    """

    def __init__(
        self, mesh: Strip, work: Array, total: Array, bcs: Sequence[BoundaryCondition]
    ) -> None:
        self._mesh, self.vector, forces = mesh, work.copy(), np.array([bc.force for bc in bcs])
        self.total = total + forces.sum(axis=0)
        if forces.any():
            indices, weights = mesh.at_nodes("y", mesh.nearest(np.array([bc.at for bc in bcs])))
            np.add.at(self.vector, indices - mesh.start, weights[:, :, None] * forces[:, None])

    def energy(self, state: State) -> float:
        """Minus the work, counted from the scaled origin."""
        return -float(dot(self.vector, self._mesh.part(state.u)))

    def add_residual(self, residual: Array, state: State) -> None:
        """Subtract the forces."""
        self._mesh.part(residual)[:] -= self.vector
