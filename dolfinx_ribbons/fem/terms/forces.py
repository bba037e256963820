"""Dead loads: forces of fixed size and direction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.frames import dot
from ...ribbon.boundary_conditions import BoundaryCondition
from .. import forms
from ..assembly import Grid
from ..discretisation import Discretisation
from ..state import State
from .base import Term


class DeadForces(Term):
    """E = −∫ q·y ds − Σ F·y, for the line force q and the forces F at points.

    Args:
        grid: The mesh.
        mesh: The ribbon's unknowns.
        line_force: At each cell's two Gauss points, with a row for each cell.
        bcs: The points, with their forces.
        jit: Options for compiling.

    Attributes:
        vector: The work is vector·u, over the ribbon's block.
        total: The sum of all forces.
    """

    def __init__(
        self,
        grid: Grid,
        mesh: Discretisation,
        line_force: Array,
        bcs: Sequence[BoundaryCondition],
        jit: Mapping[str, Any],
    ) -> None:
        self._mesh, self.vector = mesh, np.zeros(mesh.size)
        if line_force.any():
            grid.set(forms.LINE_FORCE, line_force)
            self.vector = grid.vector("work", forms.load(jit)["work"]).assemble(mesh.size)
        if (forces := np.array([bc.force for bc in bcs])).any():
            indices, weights = mesh.interpolation("y", np.array([bc.at for bc in bcs]))
            np.add.at(self.vector, indices - mesh.start, weights[:, :, None] * forces[:, None])
        self.total = self.vector[mesh.indices("y") - mesh.start].sum(axis=0)

    def energy(self, state: State) -> float:
        """Minus the work, counted from the scaled origin."""
        return -float(dot(self.vector, self._mesh.part(state.u)))

    def add_residual(self, residual: Array, state: State) -> None:
        """Subtract the forces."""
        self._mesh.part(residual)[:] -= self.vector
