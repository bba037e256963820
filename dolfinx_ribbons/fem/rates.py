"""Velocities and accelerations as functions of the unknowns, in an implicit time step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from .state import State


class Rates(NamedTuple):
    """The parameter "rates": v = σ (u − û) and a = σ (v − v̂). Time is in the user's unit.

    A term that reads it has the tangent K + σ C + σ² M. Without it, the state is at rest.

    Attributes:
        gain: σ, which is about the inverse of the time step.
        u: û, from the earlier steps.
        v: v̂, likewise.
        predicted: The unknowns that the step is expected to reach.
    """

    gain: float
    u: Array
    v: Array
    predicted: Array

    @classmethod
    def at_rest(cls, u: Array, gain: float = 0.0) -> Rates:
        """Those with which u stands still, and a change of it grows like exp(gain × time)."""
        return cls(gain, u, np.zeros(len(u)), u)

    @classmethod
    def of(cls, state: State) -> Rates:
        """A state's own."""
        return state.parameters.get("rates") or cls.at_rest(state.u)

    def velocity(self, u: Array) -> Array:
        """The velocity v."""
        return self.gain * (u - self.u)

    def acceleration(self, u: Array) -> Array:
        """The acceleration a."""
        return self.gain * (self.velocity(u) - self.v)
