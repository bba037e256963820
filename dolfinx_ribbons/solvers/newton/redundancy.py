"""Makes the redundant reactions of a straight ribbon depend on its state alone."""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...core.frames import norm
from ..scaling import LENGTH
from .descent import Descent
from .equations import Equations

# Bends of a stretch between two supports, in radians, up to which it is looked at.
_STRAIGHT, _NEARLY_STRAIGHT = 1e-4, 1e-2
_ROUNDS = 3  # Each leaves a part in a thousand or less, for all the round-off.
_NONE = 1e-8  # Of the forces: what the matrix's trace of compliance changes in any case.
_NOTABLE = 1e-7  # Of the forces. A larger change may alter the stability.
# Of the reactions. If that trace changes them by more, a real strip's compliance on edge, which
# is at least 1e5 times as large, changes them by 1% or more.
_UNSURE = 1e-7


def share_redundant(descent: Descent) -> bool:
    """Remove the self-stress that the way here has left, and say if there was any.

    Of all multipliers in equilibrium, those with the least complementary energy remain.
    """
    equations, state = descent.equations, descent.state
    if _least_bend(descent) >= _STRAIGHT or not (size := abs(state[equations.system.dual]).max()):
        return False
    if abs(_relieved(equations, state) - state).max() < _NONE * size:
        return False  # The last step's factors can tell that much.
    equations.linearise(state)
    equations.factor(1.0)
    for _ in range(_ROUNDS):
        state = _relieved(equations, state)
    if not np.isfinite(state).all():
        return False
    notable = abs(state - descent.state).max() > _NOTABLE * max(size, 1)
    descent.state = state
    return bool(notable)


def is_nearly_redundant(descent: Descent) -> bool:
    """Whether the reactions hang on a bend or a twist that is too slight to settle them."""
    equations, state = descent.equations, descent.state
    if equations.taut or _least_bend(descent) >= _NEARLY_STRAIGHT:
        return False
    if np.ptp(descent.mesh.field(state, "b"), axis=0).max() < _NONE:
        return False  # In a plane, a self-stress across it is redundant altogether.
    equations.linearise(state)
    equations.factor(1.0)
    now, then = (
        equations.reactions(s) * [[LENGTH], [1]] for s in (state, _relieved(equations, state))
    )
    return bool(norm(then - now).max() > _UNSURE * norm(now).max() + _NONE)


def _least_bend(descent: Descent) -> float:
    """That of the straightest stretch between two supports."""
    held = np.unique(descent.equations.supports.rows_of("ytb")[1])
    if len(held) < 2:
        return np.inf
    bends = norm(np.diff(descent.mesh.field(descent.state, "t"), axis=0))
    return float(np.diff(np.r_[0, np.cumsum(bends)][held]).min())


def _relieved(equations: Equations, state: Array) -> Array:
    """The state with the multipliers that it would have if it gave way as the matrix does."""
    dual, new = equations.system.dual, state.copy()
    new[dual] += equations.system.solve(equations.yielded(state), check=False)[dual]
    return new
