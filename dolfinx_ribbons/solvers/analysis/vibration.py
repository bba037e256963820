"""Natural vibrations about an equilibrium: K v = ω² M v, with the ribbon's real mass."""

from __future__ import annotations

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.frames import cross, dot, mean
from ...fem.state import State
from ...ribbon import models
from ..checking.densities import kappa_star
from ..checking.warnings import WELL_ABOVE
from ..equilibrium.solution import Vibrations
from ..equilibrium.system import RibbonSystem
from ..nonlinear.eigensolver import lowest_modes
from ..setup.placement import within
from ..setup.scaling import LENGTH

_TRACE = 1e-9  # Of the mass, given to what has none. Its modes are then left out.
_RIGID = 1e-8  # A mode with less squared strain moves the ribbon as a whole, on its springs.
_TWISTS = 0.1  # The part of a mode's squared strain from which it counts as torsion.
_STRAIGHT = 1e-3  # A scaled strain that is surely below a thin strip's κ*, if that is not known.


def stiffnesses(system: RibbonSystem, state: State, count: int) -> tuple[Array, Array]:
    """The lowest eigenpairs in the L² product of a strip a tenth as wide as it is long."""
    system.linearise(state)
    inertia = np.tile([1, (LENGTH / 10) ** 2 / 12], (system.mesh.cells, 1))
    product = system.mass(inertia, np.zeros(len(system.scaled.bcs)))
    return lowest_modes(system, product, count, tol.EIGENVALUES)


def vibrations(system: RibbonSystem, state: State, count: int) -> Vibrations:
    """The lowest `count` vibrations, or all that move any mass if those are fewer."""
    mesh, scaled = system.mesh, system.scaled
    section = scaled.profiles.means(mesh.nodes * scaled.unit)
    line = section.get("mass_per_length", np.zeros(mesh.cells))
    points = np.array([bc.mass for bc in scaled.bcs]) / scaled.unit
    typical = (line @ mesh.h + points.sum()) / LENGTH
    radius = np.hypot(section.get("width", 0), section.get("thickness", 0)) / scaled.unit
    inertia = np.c_[line, line * radius**2 / 12] / typical
    system.linearise(state)
    real = system.matrix.operator(*system.mass(inertia, points / typical))
    product = system.mass(np.where(inertia > 0, inertia, _TRACE), points / typical)
    values, modes = lowest_modes(system, product, count, tol.EIGENVALUES)

    metric = system.matrix.operator(*system.metric)
    values[abs(values) < tol.NEUTRAL * dot(modes, (metric @ modes.T).T)] = 0
    # The rest are the traces of mass and of compliance that keep the matrices regular.
    strains = [_squared_strains(system, state, mode) for mode in modes]
    taut = within(system.taut, mean(mesh.nodes))
    sizes = np.array([part.sum() for part in strains]) + _RIGID * (values < 1 / _TRACE)
    possible = 2 * np.array([part[2].sum() + part[1] @ taut for part in strains]) < sizes
    kept = np.flatnonzero(((dot(modes, (real @ modes.T).T) > 0.5) & possible) | (values == 0))
    values, modes = values[kept], modes[kept]
    rates = np.sqrt(abs(values) * scaled.energy_unit / (typical * scaled.unit**3))
    doubtful = []
    if scaled.model is models.sadowsky:
        known = "width" in section and "thickness" in section
        least = WELL_ABOVE * kappa_star(section) * scaled.unit if known else _STRAIGHT
        slight = np.hypot(*mesh.curve(state.u).strains()) < least
        twists = [strains[k][0] @ slight > _TWISTS * sizes[k] for k in kept]
        doubtful = np.flatnonzero((values != 0) & twists).tolist() if twists else []
    return Vibrations(np.sign(values) * rates / (2 * np.pi), modes, doubtful)


def _squared_strains(system: RibbonSystem, state: State, mode: Array) -> Array:
    """A mode's integral of the squared twist, bending and bending on edge, on each cell."""
    curve, change = system.mesh.curve(state.u), system.mesh.curve(mode)
    d = cross(curve.t, curve.b)
    turns = dot(change.b, d)[:, None] * curve.t - dot(change.t, d)[:, None] * curve.b
    strains = np.diff(turns + dot(change.t, curve.b)[:, None] * d, axis=0)
    return np.array([dot(strains, mean(v)) ** 2 for v in (curve.t, curve.b, d)]) / system.mesh.h
