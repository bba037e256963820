"""Small vibrations about an equilibrium, with the ribbon's real mass."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.frames import cross, dot, mean
from ...ribbon import models
from ..checking.densities import kappa_star
from ..checking.warnings import WELL_ABOVE
from ..placing import within
from ..scaling import LENGTH, Scaled
from .descent import Descent
from .modes import lowest_modes
from .stability import NEUTRAL

_TRACE = 1e-9  # Of the mass, given to what has none. Its modes are then left out.
_RIGID = 1e-8  # A mode with less squared strain moves the ribbon as a whole, on its springs.
_ACCURACY = 1e-10
_TWISTS = 0.1  # The part of a mode's squared strain from which it counts as torsion.
_STRAIGHT = 1e-3  # A scaled strain that is surely below a thin strip's κ*, if that is not known.


class Vibrations(NamedTuple):
    """The lowest natural vibrations.

    Attributes:
        frequencies: In cycles per unit of the user's time. A mode that grows has minus its rate
            over 2π.
        modes: As flat states.
        doubtful: The numbers of those that are beyond the model's range.
    """

    frequencies: Array
    modes: Array
    doubtful: list[int]


def stiffnesses(descent: Descent, count: int) -> tuple[Array, Array]:
    """The lowest eigenpairs in the L² product of a strip a tenth as wide as it is long."""
    equations = descent.equations
    equations.linearise(descent.state)
    inertia = np.tile([1, (LENGTH / 10) ** 2 / 12], (descent.mesh.cells, 1))
    product = equations.mass(inertia, np.zeros(len(equations.scaled.holds)))
    return lowest_modes(equations, product, count, _ACCURACY)


def has_mass(scaled: Scaled) -> bool:
    """Whether the ribbon or any point on it has a mass."""
    return "mass_per_length" in scaled.properties or any(hold.mass for hold in scaled.holds)


def vibrations(descent: Descent, count: int) -> Vibrations:
    """The lowest `count`, or all that move any mass."""
    equations, mesh, scaled = descent.equations, descent.mesh, descent.equations.scaled
    section = scaled.profiles.means(mesh.nodes * scaled.unit)
    line = section.get("mass_per_length", np.zeros(mesh.cells))
    points = np.array([hold.mass for hold in scaled.holds]) / scaled.unit
    typical = (line @ mesh.h + points.sum()) / LENGTH
    radius = np.hypot(section.get("width", 0), section.get("thickness", 0)) / scaled.unit
    inertia = np.c_[line, line * radius**2 / 12] / typical
    equations.linearise(descent.state)
    real = equations.system.operator(*equations.mass(inertia, points / typical))
    product = equations.mass(np.where(inertia > 0, inertia, _TRACE), points / typical)
    values, modes = lowest_modes(equations, product, count, _ACCURACY)

    metric = equations.system.operator(*equations.metric)
    values[abs(values) < NEUTRAL * dot(modes, (metric @ modes.T).T)] = 0
    # The rest are the traces of mass and of compliance that keep the matrices regular.
    strains = [_squared_strains(descent, mode) for mode in modes]
    taut = within(equations.taut, mean(mesh.nodes))
    sizes = np.array([part.sum() for part in strains]) + _RIGID * (values < 1 / _TRACE)
    possible = 2 * np.array([part[2].sum() + part[1] @ taut for part in strains]) < sizes
    kept = np.flatnonzero(((dot(modes, (real @ modes.T).T) > 0.5) & possible) | (values == 0))
    values, modes = values[kept], modes[kept]
    rates = np.sqrt(abs(values) * scaled.energy_unit / (typical * scaled.unit**3))
    doubtful = []
    if scaled.model is models.sadowsky:
        known = "width" in section and "thickness" in section
        least = WELL_ABOVE * kappa_star(section) * scaled.unit if known else _STRAIGHT
        slight = np.hypot(*mesh.curve(descent.state).strains()) < least
        twists = [strains[k][0] @ slight > _TWISTS * sizes[k] for k in kept]
        doubtful = np.flatnonzero((values != 0) & twists).tolist() if twists else []
    return Vibrations(np.sign(values) * rates / (2 * np.pi), modes, doubtful)


def _squared_strains(descent: Descent, mode: Array) -> Array:
    """A mode's integral of the squared twist, bending and bending on edge, on each cell."""
    curve, change = descent.mesh.curve(descent.state), descent.mesh.curve(mode)
    d = cross(curve.t, curve.b)
    turns = dot(change.b, d)[:, None] * curve.t - dot(change.t, d)[:, None] * curve.b
    strains = np.diff(turns + dot(change.t, curve.b)[:, None] * d, axis=0)
    return np.array([dot(strains, mean(v)) ** 2 for v in (curve.t, curve.b, d)]) / descent.mesh.h
