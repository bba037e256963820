"""Makes an impact on triangles inelastic, as the penalty's own dashpot does on smooth obstacles."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.frames import dot, norm, unit
from ..fem.state import Parameters, State
from ..fem.terms.base import Term
from ..solvers.contact.friction_pairs import BarrierPairs, Pairs


class _Pressed(NamedTuple):
    """The pairs at the start of a step, where they were, and the way that V covers in the step."""

    pairs: Pairs
    origins: Array
    way: float


class Dashpot(Term):
    """A pair with the force N and the gap g bears N (1 − ġ/V) in all, or nothing if that pulls.

    So nothing rebounds faster than V (Hunt and Crossley, J. Appl. Mech. 42, 1975). N is that of the
    step's start. Without its parameter, the term has no effect.
    """

    def __init__(self, name: str, contact: BarrierPairs) -> None:
        self.name, self._contact = name, contact

    def for_step(self, last: State, way: float) -> Parameters:
        """Its parameter, for a step in which the speed V goes this `way`."""
        pairs = self._contact.pairs(last)
        own = _Pressed(pairs, self._contact.relative(pairs, last), way)
        return {self.name: own if len(pairs.forces) else None}

    def _openings(self, state: State) -> tuple[Pairs, Array, float]:
        """ġ/V for each pair."""
        pairs, origins, way = state.parameters[self.name]
        moves = self._contact.relative(pairs, state) - origins
        return pairs, dot(moves, unit(pairs.forces + 1e-300)) / way, way

    def energy(self, state: State) -> float:
        """The dissipation's potential."""
        if not state.parameters.get(self.name):
            return 0.0
        pairs, openings, way = self._openings(state)
        damped = np.minimum(openings, 1)
        return way * float(norm(pairs.forces) @ (damped**2 / 2 + openings - damped))

    def add_residual(self, residual: Array, state: State) -> None:
        """Add its derivative."""
        if state.parameters.get(self.name):
            pairs, openings, _ = self._openings(state)
            forces = pairs.forces * np.minimum(openings, 1)[:, None]
            residual += self._contact.spread(pairs, forces, len(residual))

    def add_forces(self, residuals: Array, state: State) -> None:
        """Add that to its obstacle's row."""
        if own := state.parameters.get(self.name):
            self.add_residual(residuals[own.pairs.partners[0]], state)

    def moving_tangent(self, state: State) -> Any:
        """The second derivative."""
        if not state.parameters.get(self.name):
            return None
        pairs, openings, way = self._openings(state)
        along = unit(pairs.forces + 1e-300) * ((openings < 1) / way)[:, None]
        return self._contact.moving_tangent(pairs, pairs.forces[:, :, None] * along[:, None])
