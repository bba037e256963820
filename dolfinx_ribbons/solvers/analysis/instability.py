"""Tests a negative mode of K by looking for a lower energy along it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Stalled
from ...core.frames import cross, dot
from ...fem.state import State
from ...fem.system import System
from ..equilibrium.boundary_homotopy import ARRIVED, to_supports
from ..equilibrium.rod import RodSystem
from ..equilibrium.system import RibbonNewton, RibbonSystem
from ..nonlinear.eigensolver import lowest_modes
from ..nonlinear.minimise import minimise
from ..nonlinear.newton import NewtonSolver
from .flutter import lowest_real_modes
from .free_motions import circulates, rolls

PUSHES = 0.3 / 3.0 ** np.arange(8)  # Turns in radians, down to where their energy is round-off.
_BEND = 0.2  # The turn that a straight ribbon is given, to see whether it returns.
_BENT_SMOOTHING = 1e-3  # A squared strain that is small beside that bend.
_RETURNED = 1e-2  # ∫ κ² + τ² of a ribbon that has come most of the way back.

type Preference = Callable[[Any, Array], Array]  # Like `preferred_motion`, for any system.
type Freedom = Callable[[Any, State, Array], bool]  # Like `rolls`.


def probe(newton: RibbonNewton, state: State) -> tuple[State | None, str]:
    """A lower state beside one whose K is indefinite, if there is one, and the verdict."""
    system = newton.system
    value, mode = lowest_mode(system, preferred_motion(system, state.u))
    if value > 0 and not system.symmetric:  # Its pivots have misled.
        return None, "stable"
    if rolls(system, state, mode) and system.negative_modes(system.neutral) == 1:
        return None, "stable"
    lower, returns = pushed(newton, state, mode), False
    if (
        lower is None
        and isinstance(system, RodSystem)
        and system.mesh.strain(state.u) < tol.STRAIGHT
    ):
        lower, returns = _bent(system, state, mode)
    if lower or returns or value > -tol.HARMLESS:
        return lower, "unstable" if lower else "stable"
    if not circulates(system, state, mode):
        return None, "undecided"
    system.linearise(state)
    return None, "stable" if system.negative_modes(tol.HARMLESS) == 1 else "undecided"


def off_saddle(
    newton: NewtonSolver, preferred: Preference, is_free: Freedom, state: State
) -> State | None:
    """Push a ribbon off a balance, as where an obstacle meets it end on. Give None if it stays."""
    if state.proven_shift <= tol.HARMLESS:
        return None
    (system := newton.system).linearise(state)
    if system.factorise(tol.HARMLESS):
        return None
    mode = lowest_mode(system, preferred(system, state.u))[1]
    if is_free(system, state, mode):
        return None
    lower = pushed(newton, state._replace(shift=1.0), mode)
    return lower and newton.accept(lower, lower.noting(escaped=True))


def least_stiffness(system: RibbonSystem, state: State) -> float:
    """The lowest eigenvalue of a loop that is not that of a free motion."""
    system.linearise(state)
    values = lowest_modes(system, system.metric, 7, 1e-2)[0]
    return float(min(values[values > 10 * system.neutral], default=np.inf))


def preferred_motion(system: RibbonSystem, u: Array) -> Array:
    """A motion without symmetry, mostly along the normal, that a mirror would mirror."""
    mesh, signs = system.mesh, system.scaled.chirality
    curve, motion = mesh.curve(u), np.zeros(len(u))
    x, d = curve.s[:, None] / curve.s[-1], signs.d * cross(curve.t, curve.b)
    moves = {
        "y": np.exp(x) * d + signs.b * np.cos(2 * x) / 10 * curve.b,
        "b": signs.b * np.cos(3 * x) / 100 * d,
    }
    for name, values in moves.items():
        indices, weights = mesh.at_nodes(name, np.arange(len(x)))
        np.add.at(motion, indices, weights[:, :, None] * values[:, None])
    return motion


def lowest_mode(system: System, preferred: Array) -> tuple[float, Array]:
    """The lowest eigenvalue of the last K, and its mode with a largest turn of one.

    Ties are broken towards a `preferred` motion.
    """
    (value,), (mode,) = (
        lowest_modes(system, system.metric, 1, 1e-6, preferred)
        if system.symmetric
        else lowest_real_modes(system, system.metric, 1)
    )
    mode[system.dual] = 0
    return value, mode * np.copysign(1 / system.layout.largest_turn(mode), dot(mode, preferred))


def pushed(newton: NewtonSolver, state: State, mode: Array) -> State | None:
    """A lower state along a mode. Finding none proves nothing."""
    system, state = newton.system, state._replace(shift=newton.factorise(max(state.shift, 1.0)))
    energy = system.lagrangian(state) - 10 * system.noise(state)
    for size in PUSHES:
        for sign in (1, -1):
            found = newton.project(
                state, state.at(state.u + sign * size * mode), tol.NEUTRAL * size**2
            )
            if found and found.energy < energy - tol.NEUTRAL * size**2:
                return found
    return None


def _bent(system: RodSystem, straight: State, mode: Array) -> tuple[State | None, bool]:
    """A lower state beside a straight one if there is one, and whether the ribbon returns.

    A negative mode proves nothing there, for two reasons. Sadowsky's density has no second
    derivative, and the smoothed one lies below it. And with both ends held, a mode may keep the
    constraints to first order only. So bend the ribbon and minimise: it either returns, to within
    the smoothing, or finds a true buckled state.
    """
    bend = _BEND * system.max_step(straight, straight.at(straight.u + _BEND * mode))
    state = system.smoothing.set(straight.at(straight.u + bend * mode), _BENT_SMOOTHING)
    state = state.given({"least smoothing": tol.STRAIGHT})._replace(shift=max(state.shift, 1.0))
    way = [state]
    newton = system.newton(report=lambda state, _: way.append(state))
    with contextlib.suppress(Stalled):  # The constraints become singular as the ribbon returns.
        minimise(newton, to_supports(newton, state, system.scaled.twists), 1e-10, most=400)
    state = way[-1].given({**ARRIVED, "least smoothing": 0.0})
    sharp = state.given({"smoothing": straight.parameters["smoothing"]})
    lower = system.lagrangian(sharp) < system.lagrangian(straight) - system.noise(straight)
    if lower and system.violation(sharp)[1] < 1e-9:
        return state, False
    return None, system.mesh.strain(state.u) < _RETURNED
