"""One of the two saddle-point problems in a step of the gradient flow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import triu

from ...core.checks import Array
from ...core.frames import dot
from ...fem.assembly import Grid, Matrix
from ...fem.catalogue import Forms
from ...fem.constraints import Boundary
from ...fem.saddle import SaddleSystem
from ...fem.spaces import LAMBDA_B, LAMBDA_T, T_MID, WIDTH, B, N, T, Y

_CONSTANT, _PENALTY, _LENGTHS, _SUPPORTS = range(4)
# For each step: the unit vector, its multiplier, the other unknowns, and those condensed first.
_UNKNOWNS = {"y": (T, LAMBDA_T, [N, Y], T_MID), "b": (B, LAMBDA_B, [], slice(0))}


class HalfStep:
    """(metric + τ × implicit part) × velocity = −gradient, with the linearised constraints.

    Attributes:
        system: The matrix and its KSP.
    """

    def __init__(
        self,
        grid: Grid,
        name: str,
        compiled: Forms,
        boundary: Boundary,
        options: Mapping[str, Any] | None,
        prefix: str | None,
    ) -> None:
        vector, multiplier, others, condensed = _UNKNOWNS[name]
        self._penalty = Matrix(grid, compiled["penalty"])
        constant = Matrix(grid, compiled["metric"], compiled["stiffness"], compiled.get("ties", []))
        nodes = np.arange(grid.cells + 1)[:, None] * WIDTH
        self._nodal = (nodes + np.arange(WIDTH)[vector]).ravel()
        blocks = [
            (*constant.entries(), False),
            (*self._penalty.entries(), False),
            ((nodes + multiplier.start).repeat(3), self._nodal, True),
        ]
        order = [*others, vector, multiplier]
        system = SaddleSystem(
            grid.cells, order, [vector], blocks, boundary, options, prefix, condensed
        )
        metric, stiffness, ties = (system.spread(_CONSTANT, constant.assemble(k)) for k in range(3))
        self.system, self._stiffness = system, stiffness
        self._fixed = system.add(metric + ties, _SUPPORTS, boundary.values())
        self._varying = system.places(_PENALTY, _LENGTHS)
        full = system.operator(metric)
        self._metric = (triu(full) + triu(full, 1)).tocsr()  # The same norm from half the entries.

    def set_time_step(self, tau: float) -> None:
        """Assemble the part of the matrix that is the same in every step."""
        self.system.values[:] = self._fixed + tau * self._stiffness
        self._constant = self.system.values[self._varying]

    def advance(self, state: Array, tau: float, rhs: Array, lengths: Array) -> float:
        """Move `state`, which the grid must hold, and return the norm of the velocity."""
        system = self.system
        system.values[self._varying] = self._constant
        system.add(system.values, _PENALTY, self._penalty.assemble())
        system.add(system.values, _LENGTHS, lengths.take(self._nodal))
        system.update()
        velocity = system.solve(rhs)
        state[system.dual], velocity[system.dual] = velocity[system.dual], 0
        state += tau * velocity
        return float(np.sqrt(abs(dot(velocity, self._metric @ velocity))))
