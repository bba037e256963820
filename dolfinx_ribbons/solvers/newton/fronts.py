"""Moves the jumps of curvature that a density allows if it is not convex.

Such a front, as at the end of a tape spring's fold, sticks at whichever node it has reached. In the
ribbon it would glide until the strains on its two sides are equally cheap under its moment, which
is Maxwell's rule.
"""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...core.errors import Breakdown
from ...core.frames import dot, mean, norm
from ...fem import forms
from ...ribbon import models
from ..meshing import Plan
from ..placing import placed
from .carry import carry
from .descent import Descent
from .minimise import minimise

_JUMP = 0.03  # Of the largest strain. A smaller change from cell to cell is no front.
_SHARP = 3  # A front changes the strains by more than this times the steps on both sides do.
_SAME_MATERIAL = 0.1  # Of the largest moment: by so much may two cells differ at equal strains.
_SETTLED = 2e-3  # A front whose moment is off by a smaller part is left alone.
_MOST_FRONTS = 8  # More are a fine pattern, which no mesh settles.
_MOST_TRIALS, _MOST_STEPS = 30, 40


def driving_forces(descent: Descent, plan: Plan) -> Array:
    """At each inner node, the part by which a front's moment misses Maxwell's, or else zero.

    It is positive if the front would gain by moving towards the end.
    """
    equations = descent.equations
    model = equations.scaled.model
    if model is models.kirchhoff or (model is models.sadowsky and not equations.scaled.natural):
        return np.zeros(plan.cells - 1)
    values = equations.elastic.cell_values(descent.state)
    strains, moments = values[:, forms.STRAINS], values[:, forms.MOMENTS]
    sizes = norm(jumps := np.diff(strains, axis=0))
    beside = np.minimum(np.r_[np.inf, sizes[:-1]], np.r_[sizes[1:], np.inf])
    front = (sizes > _JUMP * norm(strains).max()) & (sizes > _SHARP * beside)
    front[plan.fixed[1:-1] - 1] = False
    if not 0 < front.sum() <= _MOST_FRONTS or norm(moments).max() < descent.precision**0.5:
        return np.zeros(plan.cells - 1)
    # Both sides take the material of the first, or its own change would count.
    other = equations.density.at(np.vstack([strains[1:], strains[-1:]]), descent.smoothing)
    own = equations.density.at(strains, descent.smoothing)
    # Where the material steps, the strains jump with it, and that jump cannot move.
    steps = norm(other[:-1, forms.MOMENTS] - own[1:, forms.MOMENTS])
    front &= steps < _SAME_MATERIAL * norm(moments).max()
    rise = (other - own)[:-1, forms.DENSITY] - dot(mean(moments), jumps)
    return np.where(front, rise / (sizes * norm(moments).max() + 1e-300), 0.0)


def settle_fronts(descent: Descent, plan: Plan, tolerance: float) -> bool:
    """Move fronts for as long as that lowers the energy, and say if any was moved."""
    stuck, cells, moved = np.zeros(plan.cells - 1, dtype=bool), 1, False
    for _ in range(_MOST_TRIALS):
        forces = np.where(stuck, 0, driving_forces(descent, plan))
        if abs(forces[k := int(abs(forces).argmax())]) < _SETTLED:
            break
        if _shifted(descent, k, int(np.sign(forces[k])) * cells, tolerance):
            cells, moved = 2 * cells, True
        elif cells > 1:
            cells = max(cells // 4, 1)
        else:
            stuck[k] = True
    return moved


def _shifted(descent: Descent, k: int, cells: int, tolerance: float) -> bool:
    """Move the front after cell `k` by so many cells, if that leads to a lower energy."""
    mesh, equations, scaled = descent.mesh, descent.equations, descent.equations.scaled
    curve = mesh.curve(descent.state)
    rates = curve.rotations() / mesh.h[:, None]
    rates[max(k + 1 + min(cells, 0), 0) : k + 1 + max(cells, 0)] = rates[k + (cells < 0)]
    state = mesh.reshaped(
        descent.state,
        placed(curve.with_rotations(rates * mesh.h[:, None]), scaled.holds, scaled.twists),
    )
    state[equations.system.dual] = descent.state[equations.system.dual]
    if equations.allows(descent.state, state) < 1:
        return False
    trial = Descent(equations, state, lambda *_: None)
    trial.smoothing = descent.smoothing
    try:
        carry(trial, scaled.twists)
        converged = minimise(trial, tolerance, most=_MOST_STEPS)
    except Breakdown:
        converged = False
    equations.offset[:] = 0
    equations.supports.move(scaled.holds)
    equations.elastic.smooth(descent.smoothing)
    gain = equations.lagrangian(descent.state) - equations.lagrangian(trial.state)
    if not converged or gain <= 100 * descent.noise() + tolerance * descent.scale():
        return False
    descent.proven_shift = np.inf
    descent.accept(trial.point)
    return True
