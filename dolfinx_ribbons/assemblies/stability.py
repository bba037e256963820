"""How an assembly leaves a saddle point: along the lowest mode of all its parts together."""

from __future__ import annotations

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..fem.state import State
from ..solvers.analysis.instability import lowest_mode, preferred_motion, pushed
from ..solvers.analysis.stability import Escapes
from .system import AssemblyNewton, AssemblySystem

_MOST_ESCAPES = 50  # Each ribbon may have a saddle point of its own.


def preferred(system: AssemblySystem, u: Array) -> Array:
    """The motion that each ribbon would prefer by itself."""
    motion = np.zeros(len(u))
    for member in system.ribbons:
        member.part(motion)[:] = preferred_motion(member.system, member.part(u))
    return motion


def _probe(newton: AssemblyNewton, state: State) -> tuple[State | None, str]:
    value, mode = lowest_mode(newton.system, preferred(newton.system, state.u))
    if value > 0 and not newton.system.symmetric:  # Its pivots have misled.
        return None, "stable"
    lower = pushed(newton, state, mode)
    return lower, "unstable" if lower else "stable" if value > -tol.HARMLESS else "undecided"


ESCAPES = Escapes(_probe, preferred, lambda *_: False, _MOST_ESCAPES)
