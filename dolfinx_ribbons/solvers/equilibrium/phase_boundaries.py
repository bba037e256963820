"""Moves the phase boundaries, or jumps of curvature, that a density allows if it is not convex.

Such a front, as at the end of a tape spring's fold, sticks at whichever node it has reached. In the
real ribbon it glides until ⟦W⟧ = m·⟦strains⟧ under its moment m, which is Maxwell's rule (Ericksen,
J. Elasticity 5, 1975).
"""

from __future__ import annotations

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Breakdown
from ...core.frames import dot, mean, norm
from ...fem import forms
from ...fem.state import State
from ..nonlinear.minimise import minimise
from ..setup.meshing import MeshPlan
from ..setup.placement import placed
from .boundary_homotopy import to_supports
from .rod import RodSystem
from .system import RibbonNewton

_JUMP = 0.03  # Of the largest strain. A smaller change from cell to cell is no front.
_SHARP = 3  # A front changes the strains by more than this times the steps on both sides do.
_SAME_MATERIAL = 0.1  # Of the largest moment: by so much may two cells differ at equal strains.
_MOST_FRONTS = 8  # More are a fine pattern, which no mesh settles.
_MOST_TRIALS, _MOST_STEPS = 30, 40


def driving_forces(system: RodSystem, state: State, plan: MeshPlan) -> Array:
    """At each inner node, the part by which a front's moment misses Maxwell's, or else zero.

    It is positive if the front would gain by moving towards the end.
    """
    values = system.elastic.cell_values(state)
    strains, moments = values[:, forms.STRAINS], values[:, forms.MOMENTS]
    sizes = norm(jumps := np.diff(strains, axis=0))
    beside = np.minimum(np.r_[np.inf, sizes[:-1]], np.r_[sizes[1:], np.inf])
    front = (sizes > _JUMP * norm(strains).max()) & (sizes > _SHARP * beside)
    front[plan.fixed[1:-1] - 1] = False
    if not 0 < front.sum() <= _MOST_FRONTS or norm(moments).max() < system.precision**0.5:
        return np.zeros(plan.cells - 1)
    # Both sides take the material of the first, or its own change would count.
    other = system.density.at(np.vstack([strains[1:], strains[-1:]]), state.parameters)
    own = system.density.at(strains, state.parameters)
    # Where the material steps, the strains jump with it, and that jump cannot move.
    steps = norm(other[:-1, forms.MOMENTS] - own[1:, forms.MOMENTS])
    front &= steps < _SAME_MATERIAL * norm(moments).max()
    rise = (other - own)[:-1, forms.DENSITY] - dot(mean(moments), jumps)
    return np.where(front, rise / (sizes * norm(moments).max() + 1e-300), 0.0)


def glide(newton: RibbonNewton, state: State, plan: MeshPlan, tolerance: float) -> State:
    """Move fronts for as long as that lowers the energy. If none moves, return the same state."""
    system, stuck, cells = newton.system, np.zeros(plan.cells - 1, dtype=bool), 1
    assert isinstance(system, RodSystem)
    for _ in range(_MOST_TRIALS):
        forces = np.where(stuck, 0, driving_forces(system, state, plan))
        if abs(forces[k := int(abs(forces).argmax())]) < tol.MAXWELL:
            break
        if lower := _shifted(system, state, k, int(np.sign(forces[k])) * cells, tolerance):
            state, cells = newton.accept(state, lower), 2 * cells
        elif cells > 1:
            cells = max(cells // 4, 1)
        else:
            stuck[k] = True
    return state


def _shifted(system: RodSystem, state: State, k: int, cells: int, tolerance: float) -> State | None:
    """The minimum with the front after cell `k` moved by so many cells, if that is lower."""
    mesh, scaled, quiet = system.mesh, system.scaled, system.newton()
    curve = mesh.curve(state.u)
    rates = curve.rotations() / mesh.h[:, None]
    rates[max(k + 1 + min(cells, 0), 0) : k + 1 + max(cells, 0)] = rates[k + (cells < 0)]
    curve = placed(curve.with_rotations(rates * mesh.h[:, None]), scaled.bcs, scaled.twists)
    u = system.layout.pack(curve, system.layout.angles.part(state.u))
    u[system.dual] = state.u[system.dual]
    if system.max_step(state, trial := state.at(u)._replace(shift=1.0)) < 1:
        return None
    try:
        trial = to_supports(quiet, trial, scaled.twists)
        trial, converged = minimise(quiet, trial, tolerance, most=_MOST_STEPS)
    except Breakdown:
        return None
    trial = state.at(trial.u)._replace(energy=trial.energy, error=trial.error, proven_shift=np.inf)
    gain = system.lagrangian(state) - system.lagrangian(trial)
    lower = gain > 100 * system.noise(state) + tolerance * system.scale(state)
    return trial if converged and lower else None
