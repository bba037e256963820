"""A model's density at any strains, whatever the ribbon's state."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from . import forms
from .assembly import Grid
from .discretisation import Discretisation
from .potential import EXTRA_CURVATURE, SMOOTHING, Potential
from .spaces import STATE


def measure_stiffness(grid: Grid, potential: Potential, jit: Mapping[str, Any]) -> Array:
    """The model's scaled bending stiffness on each cell: a second difference of its density."""
    cell_values = grid.vector("values", forms.cell_values(jit, potential)["values"])
    mesh = Discretisation(np.arange(grid.cells + 1.0), 0)
    state = np.zeros(mesh.size)
    for name, axis in (("t", 0), ("t_mid", 0), ("b", 1)):
        mesh.field(state, name)[:, axis] = 1
    grid.set(STATE, state)
    grid.set(SMOOTHING, 0.0)
    energies = []
    for curvature in (1.0, 2.0, 3.0):
        grid.set(EXTRA_CURVATURE, curvature)
        energies.append(cell_values.by_cell()[:, forms.DENSITY])
    grid.set(EXTRA_CURVATURE, 0.0)
    stiffness = abs(energies[0] - 2 * energies[1] + energies[2])
    if not np.isfinite(stiffness).all() or not stiffness.max() > 0:
        raise InputError("the model must be finite for a bent ribbon, and must resist bending")
    return np.maximum(stiffness, 1e-9 * stiffness.max())
