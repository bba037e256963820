"""Frees the jumps of Sadowsky's curvature from the nodes, before small motions are computed."""

from __future__ import annotations

from dataclasses import replace

from ..core import tolerances as tol
from ..fem.state import State
from ..solvers.equilibrium.mollification import mollifier, widths
from ..solvers.nonlinear.minimise import minimise
from ..solvers.nonlinear.newton import NEAR_SHIFT
from .solution import Solution
from .system import AssemblySystem

_MOST_STEPS = 60


def unpinned(system: AssemblySystem, found: Solution) -> State:
    """The equilibrium in which such jumps can move, as they do in a vibration."""
    state, loads = found.state, found.point_loads(system.scaled)
    for member in (member for member in system.ribbons if member not in system.plates):
        rod, view, own = member.system, member.view(state), member.system.scaled
        rod.scaled = joined = system.scaled.with_clamps(member.number)
        moments = loads[member.number][:, 1] / own.energy_unit
        joined.bcs = [
            replace(bc, moment=bc.moment + m) for bc, m in zip(joined.bcs, moments, strict=True)
        ]
        try:
            spread = widths(rod, view)
        finally:
            rod.scaled = own
        if spread.size:
            state = member.merged(state, view.given({"mollifier": mollifier(rod, view, spread)}))
    if state is found.state:
        return state
    return minimise(system.newton(), state._replace(shift=NEAR_SHIFT), tol.TIGHT, _MOST_STEPS)[0]
