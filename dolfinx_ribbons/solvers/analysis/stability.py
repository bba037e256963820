"""Finds an equilibrium with its verdict: stable if K is positive where the constraints hold."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from ...core import tolerances as tol
from ...fem.state import State
from ...fem.system import System
from ..nonlinear.minimise import minimise
from ..nonlinear.newton import NewtonSolver
from . import instability
from .free_motions import drifts, rolls
from .redundancy import without_self_stress


class Escapes(NamedTuple):
    """How a kind of system leaves its saddle points. The defaults are one ribbon's.

    Attributes:
        probe: Gives a lower state beside one whose K is indefinite, if any, and the verdict.
        preferred: The motion that breaks ties between modes.
        drifts: Tells the steps that are a free motion, as in `minimise`.
        most: How many saddle points it may leave.
        is_free: Tells the modes that are a free motion, to which only the mesh gives a stiffness.
        one_way: Gives a lower state beside one whose K is positive, if K holds both ways what
            only holds one way.
    """

    probe: Callable[[Any, State], tuple[State | None, str]] = instability.probe
    preferred: instability.Preference = instability.preferred_motion
    drifts: Callable[[Any, State, State, float], bool] = drifts
    most: int = 20
    is_free: instability.Freedom = rolls
    one_way: Callable[[Any, State], State | None] = lambda *_: None


_OF_RIBBON = Escapes()


def settle(
    newton: NewtonSolver, state: State, tolerance: float, escape: bool, ways: Escapes = _OF_RIBBON
) -> tuple[State, str]:
    """Minimise, and return the state with its verdict. With `escape`, leave every saddle point.

    A load that has no energy can cause flutter, which K does not show. The verdict is then open.
    """
    system = newton.system
    positive = "stable" if system.conservative else "undecided"
    leave = functools.partial(instability.off_saddle, newton, ways.preferred, ways.is_free)
    drift = functools.partial(ways.drifts, system)
    for _ in range(ways.most):
        state, _ = minimise(newton, state, tolerance, None, leave if escape else None, drift)
        if system.least_bend(state) < tol.STRAIGHT_SPAN:
            state, notable = without_self_stress(system, state)
            state = minimise(newton, state, tolerance)[0] if notable else state
        lower, verdict = (
            (None, "stable") if _is_positive(system, state) else ways.probe(newton, state)
        )
        if verdict == "stable" and (lower := ways.one_way(newton, state)):
            verdict = "unstable"
        if not (lower and escape):
            return state, positive if verdict == "stable" else verdict
        state = newton.accept(lower, lower.noting(escaped=True))
    return minimise(newton, state, tolerance)[0], "undecided"


def _is_positive(system: System, state: State) -> bool:
    if state.proven_shift <= system.neutral:
        return True
    system.linearise(state)
    if (count := system.negative_modes(system.neutral)) and count < 0:
        count = system.negative_modes(tol.HARMLESS / 10)  # Round-off, from redundant supports.
    return count == 0
