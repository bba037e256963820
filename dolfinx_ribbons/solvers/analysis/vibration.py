"""Natural vibrations about an equilibrium: K v = ω² M v, with the ribbon's real mass."""

from __future__ import annotations

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.frames import cross, dot, mean
from ...fem.sparsity import Sparsity
from ...fem.state import State
from ...fem.system import Product
from ...ribbon import models
from ..checking.densities import kappa_star
from ..contact.penalty import PenaltyContact
from ..equilibrium.live_terms import mass_matrix, masses, time_unit
from ..equilibrium.mollification import mollifier, widths
from ..equilibrium.rod import RodSystem
from ..equilibrium.solution import Vibrations
from ..equilibrium.system import RibbonSystem
from ..nonlinear.eigensolver import lowest_modes
from ..nonlinear.minimise import minimise
from ..nonlinear.newton import NEAR_SHIFT, NewtonSolver
from ..setup.placement import within
from ..setup.scaling import LENGTH
from .flutter import lowest_real_modes, oscillations
from .free_motions import circulates

_MOST_STEPS = 60  # To that equilibrium. If they do not suffice, a second mesh will disagree.
TRACE = 1e-9  # Of the mass, given to what has none. Its modes are then left out.
RIGID = 1e-8  # A mode with less squared strain moves the ribbon as a whole, on its springs.
TWISTS = 0.1  # The part of a mode's squared strain from which it counts as torsion.
SUNK = 0.25  # Of a mode's mass. With more, it bounces on the springs that stand in for an obstacle.
_WELL_ABOVE = 50  # Times κ*: the strain from which Sadowsky's model holds for torsion.
_STRAIGHT = 1e-3  # A scaled strain that is surely below a thin strip's κ*, if that is not known.


def stiffnesses(system: RibbonSystem, state: State, count: int) -> tuple[Array, Array]:
    """The lowest eigenpairs in the L² product of a strip a tenth as wide as it is long."""
    system.linearise(state)
    inertia = np.tile([1, (LENGTH / 10) ** 2 / 12], (system.mesh.cells, 1))
    product = _product(system, inertia, np.zeros(len(system.scaled.bcs)))
    if not system.symmetric:
        return lowest_real_modes(system, product, count)
    return lowest_modes(system, product, count, tol.EIGENVALUES)


def _product(system: RibbonSystem, inertia: Array, points: Array) -> Product:
    matrix = mass_matrix(system, inertia, points).tocoo()
    scatter = system.matrix.scatter(Sparsity(matrix.row, matrix.col, np.arange(matrix.nnz)))
    return Product(scatter.places, scatter.sums(matrix.data))


def _unpinned(system: RibbonSystem, state: State) -> State:
    """The equilibrium in which a jump of curvature can move, as it does in a vibration.

    On any mesh it would stick at a node, or make a hinge of its cell.
    """
    own = state.parameters  # Wunderlich's strip has no smoothing, and no jumps.
    if not isinstance(system, RodSystem) or "mollifier" in own or "smoothing" not in own:
        return state
    if not (spread := widths(system, state, symmetric=False)).size:
        return state
    return relaxed(system.newton(), state.given({"mollifier": mollifier(system, state, spread)}))


def relaxed(newton: NewtonSolver, state: State) -> State:
    """The equilibrium next to a state whose density has just been mollified."""
    return minimise(newton, state._replace(shift=NEAR_SHIFT), tol.TIGHT, _MOST_STEPS)[0]


def vibrations(system: RibbonSystem, state: State, count: int) -> Vibrations:
    """The lowest `count` vibrations, or all that move any mass if those are fewer."""
    mesh, scaled, state = system.mesh, system.scaled, _unpinned(system, state)
    time = time_unit(scaled)
    inertia, points = (mass / time**2 for mass in masses(scaled, mesh.nodes))
    rotary = any(any(point.rotary_inertia) for point in scaled.problem.supports)
    if scaled.has_live_loads or rotary:
        values, modes, real = oscillations(system, state, count)
    else:
        system.linearise(state)
        real = mass_matrix(system, inertia, points)
        product = _product(system, np.where(inertia > 0, inertia, TRACE), points)
        values, modes = lowest_modes(system, product, count, tol.EIGENVALUES)

    metric = system.matrix.operator(*system.metric)
    values[abs(values) < system.neutral * dot(modes, (metric @ modes.T).T)] = 0
    for k in np.flatnonzero(values):
        if circulates(system, state, modes[k], modes[values == 0]):
            values[k] = 0
            break
    modes, values = modes[order := np.argsort(values, kind="stable")], values[order]
    # The rest are the traces of mass and of compliance that keep the matrices regular.
    kept, doubtful = dot(modes, (real @ modes.T).T) > 0.5, np.zeros(len(values), dtype=bool)
    kept &= sunk(system, state, modes) < SUNK
    if isinstance(system, RodSystem):
        strains = np.array([squared_strains(system, state, mode) for mode in modes])
        sizes = strains.sum(axis=(1, 2)) + RIGID * (values < 1 / TRACE)
        barred = strains[:, 2].sum(axis=1) + strains[:, 1] @ within(system.taut, mean(mesh.nodes))
        kept &= 2 * barred < sizes
        doubtful = (strains[:, 0] @ too_straight(system, state) > TWISTS * sizes) & (values != 0)
    kept |= values == 0
    rates = np.sqrt(abs(values)) / time
    frequencies = np.sign(values) * rates / (2 * np.pi)
    return Vibrations(
        frequencies[kept], modes[kept], values[kept], np.flatnonzero(doubtful[kept]).tolist()
    )


def sunk(system: RibbonSystem, state: State, modes: Array) -> Array:
    """Each mode's integral of the squared move into smooth obstacles, where the ribbon presses."""
    if not isinstance(penalty := system.terms.get(PenaltyContact.name), PenaltyContact):
        return np.zeros(len(modes))
    gaps, stiffness = penalty.springs(state)
    areas = (gaps < 0) * stiffness / state.parameters[penalty.name]
    return np.array([areas @ penalty.gap_changes(state, mode) ** 2 for mode in modes])


def too_straight(system: RodSystem, state: State) -> np.ndarray:
    """For each cell, whether it bends too little for its model to hold for torsion."""
    mesh, scaled = system.mesh, system.scaled
    if scaled.model is not models.sadowsky:
        return np.zeros(mesh.cells, dtype=bool)
    section = scaled.profiles.means(mesh.nodes * scaled.unit)
    least = _WELL_ABOVE * kappa_star(section) * scaled.unit if scaled.is_real else _STRAIGHT
    return np.asarray(np.hypot(*mesh.curve(state.u).strains()) < least)


def squared_strains(system: RodSystem, state: State, mode: Array) -> Array:
    """A mode's integral of the squared twist, bending and bending on edge, on each cell."""
    curve, change = system.mesh.curve(state.u), system.mesh.curve(mode)
    d = cross(curve.t, curve.b)
    turns = dot(change.b, d)[:, None] * curve.t - dot(change.t, d)[:, None] * curve.b
    strains = np.diff(turns + dot(change.t, curve.b)[:, None] * d, axis=0)
    return np.array([dot(strains, mean(v)) ** 2 for v in (curve.t, curve.b, d)]) / system.mesh.h
