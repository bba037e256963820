"""Decides whether an equilibrium is stable, and leaves it if it is not."""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...core.errors import Stalled
from ...core.frames import cross, dot
from .carry import carry
from .descent import Descent
from .minimise import minimise
from .modes import lowest_modes
from .redundancy import share_redundant
from .smoothing import set_smoothing

NEUTRAL = 1e-6  # An eigenvalue this small, beside the bending stiffness, counts as zero.
_HARMLESS = 1e-3  # So does one this small, if no push along its mode lowers the energy.
_MOST_ESCAPES = 20
_PUSHES = 0.3 / 3.0 ** np.arange(8)  # Turns in radians, down to where their energy is round-off.
_BEND = 0.2  # The turn that a straight ribbon is given, to see whether it returns.
_BENT_SMOOTHING, _STRAIGHT = 1e-3, 1e-8  # Squared strains: small beside that bend, and none.
_RETURNED = 1e-2  # ∫ κ² + τ² of a ribbon that has come most of the way back.


def settle(descent: Descent, tolerance: float, escape: bool) -> str:
    """Find an equilibrium and return the verdict. With `escape`, leave every saddle point."""
    equations = descent.equations
    for _ in range(_MOST_ESCAPES):
        minimise(descent, tolerance, leave=_leave if escape else None)
        if share_redundant(descent):
            minimise(descent, tolerance)
        if descent.proven_shift <= NEUTRAL:
            return "stable"
        equations.linearise(descent.state)
        if (count := equations.negative_modes(NEUTRAL)) and count < 0:
            count = equations.negative_modes(_HARMLESS / 10)  # Round-off, from redundant supports.
        if count == 0:
            return "stable"
        value, mode = _lowest(descent)
        saddle, smoothing = descent.point, descent.smoothing
        lower = _lowered_by_push(descent, mode)
        if lower is None and descent.mesh.strain(descent.state) < _STRAIGHT:
            lower = _lowered_by_bend(descent, mode)
        if lower and escape:
            descent.left_saddle = True
            descent.accept(descent.point)
            continue
        descent.point = saddle
        set_smoothing(descent, smoothing)
        if lower is None:
            return "stable" if value > -_HARMLESS else "undecided"
        return "unstable" if lower else "stable"
    minimise(descent, tolerance)
    return "undecided"


def _lowest(descent: Descent) -> tuple[float, Array]:
    """The last Hessian's lowest eigenvalue, and its mode with a largest turn of one."""
    equations, preferred = descent.equations, preferred_motion(descent)
    (value,), (mode,) = lowest_modes(equations, equations.metric, 1, 1e-4, preferred)
    return value, mode * np.copysign(1 / descent.mesh.largest_turn(mode), dot(mode, preferred))


def _leave(descent: Descent) -> bool:
    """Push a ribbon off a balance, as where an obstacle meets it end on, and say if it went."""
    descent.equations.linearise(descent.state)
    if descent.equations.factor(_HARMLESS):
        return False
    descent.shift = 1.0
    if not _lowered_by_push(descent, _lowest(descent)[1]):
        return False
    descent.left_saddle = True
    descent.accept(descent.point)
    return True


def least_stiffness(descent: Descent) -> float:
    """The lowest eigenvalue of a loop that is not that of a free motion."""
    equations = descent.equations
    equations.linearise(descent.state)
    values = lowest_modes(equations, equations.metric, 7, 1e-2, preferred_motion(descent))[0]
    return float(min(values[values > 10 * NEUTRAL], default=np.inf))


def preferred_motion(descent: Descent) -> Array:
    """A motion without symmetry, mostly along the normal, that a mirror would mirror."""
    mesh, hand = descent.mesh, descent.equations.scaled.hand
    curve, motion = mesh.curve(descent.state), np.zeros(mesh.size)
    x, d = curve.s[:, None] / curve.s[-1], hand.d * cross(curve.t, curve.b)
    mesh.field(motion, "y")[:] = np.exp(x) * d + hand.b * np.cos(2 * x) / 10 * curve.b
    mesh.field(motion, "b")[:] = hand.b * np.cos(3 * x) / 100 * d
    return motion


def _lowered_by_push(descent: Descent, mode: Array) -> bool | None:
    """Move along a mode to a lower energy. Finding none proves nothing, and gives None."""
    descent.factor(least=1.0)
    energy = descent.equations.lagrangian(descent.state) - 10 * descent.noise()
    for size in _PUSHES:
        for sign in (1, -1):
            point = descent.restore(descent.state + sign * size * mode, NEUTRAL * size**2)
            if point and point.energy < energy - NEUTRAL * size**2:
                descent.point = point
                return True
    return None


def _lowered_by_bend(descent: Descent, mode: Array) -> bool | None:
    """Search beside a straight state for a lower energy; None if the search is inconclusive.

    A negative mode proves nothing there, for two reasons. Sadowsky's density has no second
    derivative, and the smoothed one lies below it. And with both ends held, a mode may keep the
    constraints to first order only. So bend the ribbon and minimise: it either returns, to within
    the smoothing, or finds a true buckled state.
    """
    equations, report = descent.equations, descent.report
    smoothing, noise = descent.smoothing, descent.noise()

    def true_energy() -> float:
        equations.elastic.smooth(smoothing)
        return equations.lagrangian(descent.state)

    straight = true_energy()
    bend = _BEND * equations.allows(descent.state, descent.state + _BEND * mode)
    descent.state, descent.report = descent.state + bend * mode, lambda *_: None
    set_smoothing(descent, _BENT_SMOOTHING)
    try:
        carry(descent, equations.scaled.twists)
        minimise(descent, 1e-10, most=400, least_smoothing=_STRAIGHT)
    except Stalled:
        pass  # The constraints become singular as the ribbon returns.
    finally:
        descent.report = report
        equations.offset[:] = 0
        equations.supports.move(equations.scaled.holds)
    lower = true_energy() < straight - noise and equations.violation(descent.state)[1] < 1e-9
    set_smoothing(descent, descent.smoothing)
    return True if lower else False if descent.mesh.strain(descent.state) < _RETURNED else None
