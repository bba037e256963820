"""Stiffens the cells in which a step would run across a crease of the density.

Where a density is flat, Newton's step overshoots without bound. One such cell would spoil the step
for all, and a shift would damp all. Yet the step's moments are good, since statics fixes them. So
each cell gets the secant stiffness that brings it just to the strains that bear its new moment.
"""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...core.frames import dot
from ...fem import forms
from .equations import Equations

_OVERSHOOT = 0.7  # A cell is braced if its moment is reached within this part of the step.
_BISECTIONS = 8  # Later steps mend what is left of the error.
_NUDGE = 1e-3  # The turn over which the change of the strains is taken as linear.


def braces(
    equations: Equations, state: Array, step: Array, present: Array, shift: float, smoothing: float
) -> Array | None:
    """Second derivatives to add to the density's, in place of the `present` ones, if any differ."""
    values = equations.elastic.cell_values(state)
    strains, part = (
        values[:, forms.STRAINS],
        _NUDGE / max(equations.mesh.largest_turn(step), _NUDGE),
    )
    change = (equations.elastic.cell_values(state + part * step)[:, forms.STRAINS] - strains) / part
    kappa, tau = change.T
    squares, size = np.c_[kappa**2, kappa * tau, tau**2], dot(change, change) + 1e-300
    work = dot((values[:, forms.SECOND_DERIVATIVES] + present) * [1, 2, 1], squares)
    work = np.maximum(work, 0) + shift * size
    goal = dot(values[:, forms.MOMENTS], change) + work

    def reached(parts: Array) -> np.ndarray:
        there = equations.density.at(strains + parts[:, None] * change, smoothing)
        return dot(there[:, forms.MOMENTS], change) > goal

    # Bisect the logarithm first, since the crease can be anywhere from very near to far.
    high = np.full(len(strains), _OVERSHOOT)
    if not (over := reached(high) & (work > 1e-12 * abs(goal))).any():
        return None
    low = 1e-7 * high
    for _ in range(_BISECTIONS + 4):
        beyond = reached(middle := np.sqrt(low * high))
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return present + (over * work * (1 / high - 1) / size)[:, None] * squares / size[:, None]
