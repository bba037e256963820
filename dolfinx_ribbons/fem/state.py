"""The immutable value that the solvers pass from step to step."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from ..core.checks import Array

type Parameters = Mapping[str, Any]
_NONE: Parameters = MappingProxyType({})


class State(NamedTuple):
    """A point of a solve. A step returns a new state, so a retry cannot leak into the first try.

    Attributes:
        u: The unknowns, as the system's `Layout` arranges them.
        parameters: What a homotopy may vary, by name: the smoothing, the supports' poses, the
            contact's stiffness. A term reads its own from here, and keeps none of them.
        history: What has happened on the way, by name, such as a passage through itself.
        energy: The Lagrangian after the last step.
        error: The largest violation of a constraint after that step.
        shift: The damping σ of the next Newton step, which solves with K + σ M.
        proven_shift: A σ for which the last step found K + σ M positive, with K exact.
    """

    u: Array
    parameters: Parameters = _NONE
    history: Parameters = _NONE
    energy: float = 0.0
    error: float = 0.0
    shift: float = 1.0
    proven_shift: float = math.inf

    def at(self, u: Array) -> State:
        """This state with other unknowns. Their array becomes read-only."""
        u.setflags(write=False)
        return State(u, *self[1:])

    def given(self, parameters: Parameters) -> State:
        """This state with some parameters changed."""
        return State(self.u, MappingProxyType({**self.parameters, **parameters}), *self[2:])

    def noting(self, **events: Any) -> State:
        """This state with more history."""
        return self._replace(history=MappingProxyType({**self.history, **events}))
