"""A model's energy density W(κ, τ) at any strains, apart from any shape. All is scaled."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import dot, norm
from . import forms
from .assembly import Grid
from .discretisation import Discretisation
from .energy import ARCS
from .potential import EXTRA_STRAINS, SMOOTHING, Potential
from .spaces import STATE
from .state import Parameters

_MOST_STEPS = 60
_SHARP = {"smoothing": 1e-30}


class Density:
    """Evaluates the model on each cell of a mesh that has its parameters."""

    def __init__(self, grid: Grid, potential: Potential, jit: Mapping[str, Any]) -> None:
        self._grid = grid
        self._values = grid.vector("values", forms.cell_values(jit, potential)["values"])
        mesh = Discretisation(np.arange(grid.cells + 1.0))
        self._straight = np.zeros(mesh.size)
        for name, axis in (("t", 0), ("t_mid", 0), ("b", 1)):
            mesh.field(self._straight, name)[:, axis] = 1

    def at(self, strains: Array | tuple[float, float], parameters: Parameters = _SHARP) -> Array:
        """The rows of `forms.cell_values` for κ and τ, given for each cell or for all.

        The `parameters` are those of `Elastic`.
        """
        given: dict[Any, Any] = {
            STATE: self._straight,
            EXTRA_STRAINS: np.broadcast_to(strains, (self._grid.cells, 2)),
            forms.WEIGHTS: np.zeros((self._grid.cells, 2)),
            SMOOTHING: parameters["smoothing"],
            ARCS: 0.0,
        }
        with self._grid.holding(given):
            return mollified(self._values.by_cell(), parameters)

    def stiffness(self, *curvatures: float) -> Array:
        """The bending stiffness: the largest second difference about these curvatures."""
        found = []
        for curvature in curvatures:
            low, middle, high = (self.at((curvature + k, 0))[:, forms.DENSITY] for k in (-1, 0, 1))
            found.append(abs(low - 2 * middle + high))
        stiffness = np.fmax.reduce(found)
        if not np.isfinite(stiffness).all() or not stiffness.max() > 0:
            raise InputError("the model must be finite for a bent ribbon, and must resist bending")
        return np.maximum(stiffness, tol.NO_STIFFNESS * stiffness.max())

    def minimise(
        self, strains: Array, moments: Array, size: float, parameters: Parameters, side: Array
    ) -> tuple[Array, Array]:
        """On each cell, the nearest minimum of W − moments·strains, by a trust-region method.

        Args:
            strains: Where to start.
            moments: What is conjugate to κ and τ.
            size: That of the strains that matter.
            parameters: As for `at`.
            side: The direction in which to leave a saddle point.
        """

        def measure(strains: Array) -> tuple[Array, Array]:
            values = self.at(strains, parameters)
            return values, values[:, forms.DENSITY] - dot(moments, strains)

        (values, energy), reach = measure(strains), np.full(len(strains), size / 4)
        for _ in range(_MOST_STEPS):
            gradient = values[:, forms.MOMENTS] - moments
            stiffness, axes = principal_stiffness(values)
            slopes = np.einsum("ij,ijk->ik", gradient, axes)
            parts = -slopes / np.maximum(
                abs(stiffness), tol.NO_STIFFNESS * abs(stiffness).max() + 1e-300
            )
            downhill = np.where(abs(parts) > tol.LOCAL_STEP * size, parts, side @ axes)
            concave = stiffness < -tol.NO_STIFFNESS * abs(stiffness).max()
            parts = np.where(concave, np.copysign(reach[:, None], downhill), parts)
            step = np.einsum("ijk,ik->ij", axes, parts)
            step *= (reach / np.maximum(norm(step), reach))[:, None]
            if not norm(step).max() > tol.LOCAL_STEP * size:
                break
            tried, lower = measure(strains + step)
            better = lower <= energy
            strains = np.where(better[:, None], strains + step, strains)
            values[better], energy[better] = tried[better], lower[better]
            reach = np.where(better, np.minimum(1.5 * reach, size), norm(step) / 4 + 1e-300)
        return strains, energy


def mollified(values: Array, parameters: Parameters) -> Array:
    """Rows of `forms.cell_values`, passed through the parameter "mollifier" if there is one."""
    return mollifier(values) if (mollifier := parameters.get("mollifier")) else values


def principal_stiffness(values: Array) -> tuple[Array, Array]:
    """The eigenvalues of the density's Hessian on each cell, rising, and its axes as columns."""
    kk, kt, tt = np.nan_to_num(values[:, forms.SECOND_DERIVATIVES]).T
    middle, radius = (kk + tt) / 2, np.hypot((kk - tt) / 2, kt)
    angle = np.arctan2(2 * kt, kk - tt) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    axes = np.stack([-sin, cos, cos, sin], axis=1).reshape(-1, 2, 2)
    return np.column_stack([middle - radius, middle + radius]), axes
