"""Leads a solved system to a wanted one through parameters p(z), from z = 0 to z = 1.

Each stride is Euler's predictor and a projection onto the constraints, and is halved until it
succeeds (Allgower and Georg, Numerical Continuation Methods, 1990). Newton's steps between the
strides are the corrector. Supports, smoothing, contact and obstacles all move in this way.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...fem.state import Parameters, State
from .newton import MAX_TURN, NewtonSolver


class Stepper:
    """The control of the stride, for any way of reaching a value of z.

    Attributes:
        z: The value that has been reached.
        stride: The next one to try.
    """

    def __init__(self, longest: float = 1.0, shortest: float = 1.0) -> None:
        self.z, self.stride, self._longest, self._shortest = 0.0, longest, longest, shortest

    def advance[T](self, attempt: Callable[[float], T | None]) -> T | None:
        """Halve the stride until `attempt` reaches its value. Give None if the shortest fails."""
        while True:
            ahead = 1.0 if self.z + 1.05 * self.stride >= 1 else self.z + self.stride
            if (found := attempt(ahead)) is not None:
                self.z = ahead
                return found
            if self.stride <= self._shortest:
                return None
            self.stride = max(min(self.stride, ahead - self.z) / 2, self._shortest)

    def grow(self, factor: float) -> None:
        """Lengthen the next stride."""
        self.stride = min(factor * self.stride, self._longest)


class Homotopy(Stepper):
    """Moves a state along a path of parameters.

    Args:
        parameters: p(z).
        terms: The names of the terms whose forces change with z. The predictor follows those.
        longest: The first stride, and the longest.
        shortest: The shortest.
        safe: Whether the unknowns may also stay as they are over the shortest stride. They cannot
            if it changes the constraints.
        admits: Whether a state that a longer stride has predicted is one to go on from.
    """

    def __init__(
        self,
        parameters: Callable[[float], Parameters],
        terms: Sequence[str] = (),
        longest: float = 1.0,
        shortest: float = 1.0,
        safe: bool = True,
        admits: Callable[[State], bool] = lambda _: True,
    ) -> None:
        super().__init__(longest, shortest)
        self._parameters, self._terms, self._safe, self._admits = parameters, terms, safe, admits

    def step(
        self, newton: NewtonSolver, state: State, tolerance: float = tol.PREDICTED
    ) -> State | None:
        """The state after one stride, with the system's last factors, or None if it is stuck."""
        system, slope = newton.system, self._slope(newton, state)

        def attempt(z: float) -> State | None:
            unmoved, move = state.given(self._parameters(z)), (z - self.z) * slope
            stays = self._safe and self.stride <= self._shortest
            if not stays and system.layout.largest_turn(move) > MAX_TURN / 2:
                return None
            # Even a tiny stride must really be followed, not just fit within the tolerance.
            within = (
                tolerance if self._safe else min(tolerance, 1e-3 * system.violation(unmoved)[1])
            )
            bar = system.lagrangian(unmoved) if stays else np.inf
            found = newton.project(state, unmoved.at(state.u + move), within)
            if found and found.energy < bar and (stays or self._admits(found)):
                return found
            return unmoved if stays else None

        return self.advance(attempt)

    def _slope(self, newton: NewtonSolver, state: State) -> Array:
        """du/dz = −K⁻¹ ∂r/∂z, with a difference quotient."""
        if not self._terms:
            return np.zeros(len(state.u))
        nudge = tol.HOMOTOPY_NUDGE * self._shortest
        here, ahead = (
            newton.system.residual(state.given(self._parameters(z)), self._terms)
            for z in (self.z, self.z + nudge)
        )
        return newton.system.solve((here - ahead) / nudge)
