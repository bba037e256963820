"""The reactions of a straight span between two supports, which statics does not determine.

Of all multipliers in equilibrium, those with the least complementary energy are taken (Menabrea's
theorem), for the trace of compliance that the matrix has.
"""

from __future__ import annotations

import numpy as np

from ...core import tolerances as tol
from ...core.frames import norm
from ...fem.state import State
from ..equilibrium.system import RibbonSystem
from ..setup.scaling import LENGTH

_ROUNDS = 3  # Each leaves a part in a thousand or less, for all the round-off.


def without_self_stress(system: RibbonSystem, state: State) -> tuple[State, bool]:
    """Remove the self-stress that the way here has left, and say if it may matter for stability."""
    size = abs(state.u[system.dual]).max()
    if not size or abs(relieved(system, state).u - state.u).max() < tol.NO_SELF_STRESS * size:
        return state, False  # The last step's factors can tell that much.
    system.linearise(new := state)
    system.factorise(1.0)
    for _ in range(_ROUNDS):
        new = relieved(system, new)
    if not np.isfinite(new.u).all():
        return state, False
    return new, bool(abs(new.u - state.u).max() > tol.NOTABLE_SELF_STRESS * max(size, 1))


def is_nearly_redundant(system: RibbonSystem, state: State) -> bool:
    """Whether the reactions hang on a bend or a twist that is too slight to settle them."""
    if system.taut or np.ptp(system.mesh.curve(state.u).b, axis=0).max() < tol.NO_SELF_STRESS:
        return False  # In a plane, a self-stress across it is redundant altogether.
    system.linearise(state)
    system.factorise(1.0)
    now, then = (system.reactions(s) * [[LENGTH], [1]] for s in (state, relieved(system, state)))
    return bool(norm(then - now).max() > tol.SURE_REACTIONS * norm(now).max() + tol.NO_SELF_STRESS)


def relieved(system: RibbonSystem, state: State) -> State:
    """The state with the multipliers that it would have if it gave way as the matrix does."""
    u = state.u.copy()
    u[system.dual] += system.solve(system.yielded(u))[system.dual]
    return state.at(u)
