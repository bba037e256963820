"""Makes the redundant reactions of a straight ribbon depend on its state alone."""

from __future__ import annotations

import numpy as np

from ...core.frames import norm
from .descent import Descent

_STRAIGHT = 1e-4  # The bend, in radians, up to which a stretch between two supports is looked at.
_ROUNDS = 3  # Each leaves a part in a thousand or less, for all the round-off.
_NOTABLE = 1e-7  # Of the forces. A larger change may alter the stability.


def share_redundant(descent: Descent) -> bool:
    """Remove the self-stress that the way here has left, and say if there was any.

    Of all multipliers in equilibrium, those with the least complementary energy remain.
    """
    equations, mesh = descent.equations, descent.mesh
    held = np.unique(equations.supports.rows_of("ytb")[1])
    bends = np.r_[0, np.cumsum(norm(np.diff(mesh.field(descent.state, "t"), axis=0)))]
    if not (np.diff(bends[held]) < _STRAIGHT).any():
        return False
    dual, state = equations.system.dual, descent.state
    if not (size := abs(state[dual]).max()):
        return False
    equations.linearise(state)
    equations.factor(1.0)
    for _ in range(_ROUNDS):
        change, state = equations.system.solve(equations.yielded(state), check=False), state.copy()
        state[dual] += change[dual]
    if not np.isfinite(state).all():
        return False
    notable = abs(state - descent.state).max() > _NOTABLE * max(size, 1)
    descent.state = state
    return bool(notable)
