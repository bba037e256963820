"""Finds an assembly's equilibrium with its verdict: stable if K is positive on the constraints."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.frames import dot
from ..fem.state import State
from ..solvers.analysis.instability import _pushed, preferred_motion
from ..solvers.analysis.redundancy import without_self_stress
from ..solvers.nonlinear.eigensolver import lowest_modes
from ..solvers.nonlinear.minimise import minimise
from .system import AssemblyNewton, AssemblySystem

_MOST_ESCAPES = 50  # Each ribbon may have a saddle point of its own.


def settle(
    newton: AssemblyNewton, state: State, tolerance: float, escape: bool
) -> tuple[State, str]:
    """Minimise, and return the state with its verdict. With `escape`, leave every saddle point."""
    system: Any = newton.system
    positive = "stable" if system.conservative else "undecided"  # K does not show flutter.
    leave = functools.partial(_off_saddle, newton) if escape else None
    for _ in range(_MOST_ESCAPES):
        state, _ = minimise(newton, state, tolerance, leave_saddle=leave)
        state, notable = without_self_stress(system, state)  # Any closed chain may have one.
        state = minimise(newton, state, tolerance)[0] if notable else state
        if state.proven_shift <= system.neutral:
            return state, positive
        system.linearise(state)
        if (count := system.negative_modes(system.neutral)) and count < 0:
            count = system.negative_modes(tol.HARMLESS / 10)  # Round-off, from redundant rows.
        if count == 0:
            return state, positive
        value, lower = _lower(newton, state)
        if lower is None:
            return state, positive if value > -tol.HARMLESS else "undecided"
        if not escape:
            return state, "unstable"
        state = newton.accept(lower, lower.noting(escaped=True))
    return minimise(newton, state, tolerance)[0], "undecided"


def lowest_mode(system: AssemblySystem, state: State) -> tuple[float, Array]:
    """The lowest eigenvalue of the last K, and its mode with a largest turn of one.

    Ties are broken towards the motion that each ribbon would prefer by itself.
    """
    preferred = np.zeros(len(state.u))
    for member in system.ribbons:
        member.part(preferred)[:] = preferred_motion(member.system, member.part(state.u))
    (value,), (mode,) = lowest_modes(system, system.metric, 1, 1e-6, preferred)
    mode[system.dual] = 0
    return value, mode * np.copysign(1 / system.layout.largest_turn(mode), dot(mode, preferred))


def _lower(newton: Any, state: State) -> tuple[float, State | None]:
    value, mode = lowest_mode(newton.system, state)
    return value, _pushed(newton, state, mode)


def _off_saddle(newton: AssemblyNewton, state: State) -> State | None:
    newton.system.linearise(state)
    if newton.system.factorise(tol.HARMLESS):
        return None
    lower = _lower(newton, state._replace(shift=1.0))[1]
    return lower and newton.accept(lower, lower.noting(escaped=True))
