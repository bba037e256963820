"""How an assembly leaves a saddle point: along the lowest mode of all its parts together."""

from __future__ import annotations

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.frames import dot, norm
from ..fem.state import State
from ..solvers.analysis.instability import PUSHES, lowest_mode, preferred_motion, pushed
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


def _by_slackening(newton: AssemblyNewton, state: State) -> State | None:
    """A lower state in which some strings go slack that are straight but have no tension.

    All of them are let go at first. Those that the lowest mode would stretch are then made to hold
    again, until it stretches none. Both signs of the first mode are tried.
    """
    system = newton.system
    if not (idle := system.idle(state.u)).any():
        return None
    if (first := _mode_without(system, state, idle)) is None:
        return None
    for start in (first, -first):
        mode, free = start, idle
        while (stretched := free & (_stretching(system, state.u, mode) > tol.NEUTRAL)).any():
            if (found := _mode_without(system, state, free := free & ~stretched)) is None:
                break
            mode = found * np.copysign(1, dot(found, mode))
        else:
            if lower := _pushed_slack(newton, state, mode, free):
                return lower
    return None


def _mode_without(system: AssemblySystem, state: State, free: np.ndarray) -> Array | None:
    """The lowest mode if these strings are left out, unless it is stable."""
    (u := state.u.copy())[slack := system.strings.indices()[0][free]] = system.strings.lengths[free]
    system.linearise(state.at(u))
    if system.negative_modes(system.neutral) == 0:
        return None
    value, mode = lowest_mode(system, preferred(system, state.u))
    mode[slack] = 0
    return mode / system.layout.largest_turn(mode) if value < 0 else None


def _stretching(system: AssemblySystem, u: Array, mode: Array) -> Array:
    """The strain that a mode gives each string."""
    gaps = system.connections.gaps(u)
    return dot(gaps, system.connections.gaps(u + mode) - gaps) / system.strings.lengths**2


def _pushed_slack(
    newton: AssemblyNewton, state: State, mode: Array, free: np.ndarray
) -> State | None:
    """Like `pushed`. The slack variables go with the root of the push, so each has its factors."""
    system = newton.system
    energy, own = system.lagrangian(state) - 10 * system.noise(state), system.strings.indices()
    for size in PUSHES:
        u = state.u + size * mode
        system.strings.put(loose := u.copy(), norm(system.connections.gaps(u)))
        u[own[:, free]] = loose[own[:, free]]
        system.linearise(trial := state.at(u))
        trial = trial._replace(shift=newton.factorise(1.0))
        found = newton.project(state, trial, least := tol.NEUTRAL * size**2)
        if found and found.energy < energy - least:
            return found
    return None


def _never(*_: object) -> bool:
    return False


ESCAPES = Escapes(_probe, preferred, _never, _MOST_ESCAPES, _never, _by_slackening)
