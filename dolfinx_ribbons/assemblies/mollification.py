"""Frees the jumps of Sadowsky's curvature from the nodes, in all the ribbons of an assembly."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.checks import Array
from ..fem.state import State
from ..solvers.analysis.vibration import relaxed
from ..solvers.equilibrium import mollification
from .members import Member
from .system import AssemblySystem
from .topology import Point


def _cells(system: AssemblySystem) -> Iterator[tuple[Member, slice]]:
    """Each ribbon that is smoothed, with the place of its cells among those of all ribbons."""
    ends = np.cumsum([0, *(plan.cells for plan in system.plans)])
    return ((m, slice(*ends[m.number : m.number + 2])) for m in system.smoothed)


def widths(system: AssemblySystem, state: State) -> Array:
    """Those of all ribbons side by side, with zeros where there are none, or an empty array."""
    topology, spread = system.scaled.topology, np.zeros((2, sum(p.cells for p in system.plans)))
    moments = dict.fromkeys(topology.ports, np.zeros(3))
    for pair, wrenches in zip(topology.joints, system.connections.wrenches(state.u), strict=True):
        for point, (_, moment) in zip(pair, wrenches, strict=True):
            moments[point] = moments.get(point, 0) + moment
    for member, cells in _cells(system):
        ends = (Point(member.number, number) for number in (0, 1))
        joints = {
            end.number: None if end in topology.continued else moments[end] / member.factor
            for end in ends
            if end in topology.ports
        }
        if (own := mollification.widths(member.system, member.view(state), False, joints)).size:
            spread[:, cells] = own
    return spread if spread.any() else np.zeros(0)


def mollified(system: AssemblySystem, state: State, spread: Array) -> State:
    """The state whose densities have these `widths`."""
    for member, cells in _cells(system) if spread.size else ():
        if (own := spread[:, cells]).any():
            mollifier = mollification.mollifier(member.system, view := member.view(state), own)
            state = member.merged(state, view.given({"mollifier": mollifier}))
    return state


def unpinned(system: AssemblySystem, state: State) -> State:
    """The equilibrium in which such jumps can move, as they do in a vibration."""
    if "mollification" in state.parameters or not (spread := widths(system, state)).size:
        return state
    return relaxed(system.newton(), mollified(system, state, spread))
