"""The exactly straight state, at which Sadowsky's density has no second derivative."""

from __future__ import annotations

import numpy as np

from ..scaling import LENGTH
from . import smoothing
from .descent import LEAST_SHIFT, Descent, Point

_COLLAPSING = 1e3  # Squared strains below so many smoothings may be the smoothing's own doing,
_SLIGHT = 1e-2  # if they are also below this integral.
_STEPS = 3  # The problem is then nearly linear.


def is_collapsing(descent: Descent) -> bool:
    """Whether the strains are falling to zero along with the smoothing."""
    scaled = descent.equations.scaled
    if not scaled.potential.smooths or scaled.natural:
        return False
    return smoothing.LEAST <= descent.scale() < _COLLAPSING * LENGTH * descent.smoothing < _SLIGHT


def straighten(descent: Descent) -> bool:
    """Move to the exactly straight equilibrium next to this state, if that is no worse.

    Below a buckling load the smoothed minimum is bent a little, and the more so the more it
    is smoothed. Smoothed a lot, the density is quadratic, and plain Newton steps find zero.
    """
    equations, state = descent.equations, descent.state
    equations.elastic.smooth(1.0)
    for _ in range(_STEPS):
        rhs = equations.linearise(state) + descent.gap(*equations.violation(state))
        equations.factor(LEAST_SHIFT)
        state = state - equations.system.solve(rhs, check=False)
        if equations.allows(descent.state, state) < 1:
            equations.elastic.smooth(descent.smoothing)
            return False
        if descent.mesh.strain(state) > descent.scale() / 2:
            break  # It is a load that bends it.
    equations.elastic.smooth(smoothing.LEAST)
    if descent.mesh.strain(state) < smoothing.LEAST + 10 * descent.precision**2:
        energy = equations.lagrangian(state)
        if energy <= equations.lagrangian(descent.state) + descent.noise():
            descent.smoothing, descent.proven_shift = smoothing.LEAST, np.inf
            descent.accept(Point(state, energy, equations.violation(state)[1]))
            return equations.contact is None  # Contact may have yet to be tightened.
    equations.elastic.smooth(descent.smoothing)
    return False
