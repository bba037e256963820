"""Finds an equilibrium with its verdict: stable if K is positive where the constraints hold."""

from __future__ import annotations

import functools

from ...core import tolerances as tol
from ...fem.state import State
from ..equilibrium.system import RibbonNewton
from ..nonlinear.minimise import minimise
from . import instability
from .free_motions import drifts
from .redundancy import without_self_stress

_MOST_ESCAPES = 20


def settle(newton: RibbonNewton, state: State, tolerance: float, escape: bool) -> tuple[State, str]:
    """Minimise, and return the state with its verdict. With `escape`, leave every saddle point.

    A load that has no energy can cause flutter, which K does not show. The verdict is then open.
    """
    system = newton.system
    positive = "stable" if system.conservative else "undecided"
    leave = functools.partial(instability.off_saddle, newton) if escape else None
    drift = functools.partial(drifts, system)
    for _ in range(_MOST_ESCAPES):
        state, _ = minimise(newton, state, tolerance, None, leave, drift)
        if system.least_bend(state) < tol.STRAIGHT_SPAN:
            state, notable = without_self_stress(system, state)
            state = minimise(newton, state, tolerance)[0] if notable else state
        if state.proven_shift <= system.neutral:
            return state, positive
        system.linearise(state)
        if (count := system.negative_modes(system.neutral)) and count < 0:
            count = system.negative_modes(tol.HARMLESS / 10)  # Round-off, from redundant supports.
        if count == 0:
            return state, positive
        lower, verdict = instability.probe(newton, state)
        if not (lower and escape):
            return state, positive if verdict == "stable" else verdict
        state = newton.accept(lower, lower.noting(escaped=True))
    return minimise(newton, state, tolerance)[0], "undecided"
