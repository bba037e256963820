"""Forces of fixed direction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.frames import dot
from ...ribbon.holds import Hold
from .. import forms
from ..assembly import Grid
from ..discretisation import Discretisation
from .base import Term


class DeadForces(Term):
    """The line force and the forces at points. Their work is counted from the scaled origin.

    Args:
        grid: The mesh.
        mesh: Its discretisation.
        line_force: At each cell's two Gauss points, with a row for each cell.
        holds: The points, with their forces.
        jit: Options for compiling.

    Attributes:
        vector: The work on a flat state u is vector·u.
        total: The sum of all forces.
    """

    def __init__(
        self,
        grid: Grid,
        mesh: Discretisation,
        line_force: Array,
        holds: Sequence[Hold],
        jit: Mapping[str, Any],
    ) -> None:
        self.vector = np.zeros(mesh.size)
        if line_force.any():
            grid.set(forms.LINE_FORCE, line_force)
            self.vector = grid.vector("work", forms.load(jit)["work"]).assemble(mesh.size)
        if (forces := np.array([hold.force for hold in holds])).any():
            mesh.sampler("y", np.array([hold.at for hold in holds])).spread(self.vector, forces)
        self.total = mesh.field(self.vector, "y").sum(axis=0)

    def value(self, state: Array) -> float:
        """Minus the work."""
        return -float(dot(self.vector, state))

    def add_gradient(self, gradient: Array, state: Array) -> None:
        """Subtract the forces."""
        gradient -= self.vector
