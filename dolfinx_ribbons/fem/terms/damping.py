"""The material damping of the one-dimensional models, after Kelvin and Voigt.

The moments gain τ D ε̇, where τ is the relaxation time, ε are the strains κ and τ, and D is the
density's second derivative. Each natural mode then has the damping ratio ω τ / 2.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import ufl

from ...core.checks import Array
from .. import energy, forms
from ..assembly import Grid, Vector
from ..catalogue import compiled
from ..density import principal_stiffness
from ..discretisation import Discretisation
from ..rates import Rates
from ..sparsity import Sparsity
from ..state import State
from .base import Term
from .elastic import Elastic


@compiled
def _strain_forms() -> dict[str, ufl.Form]:
    strains = zip(("kappa", "tau"), energy.strains(forms.t, forms.b), strict=True)
    return {name: forms.by_frame(energy.integral(strain)) for name, strain in strains}


def strain_slopes(grid: Grid, jit: Mapping[str, Any]) -> list[Vector]:
    """The derivatives of ∫ κ and of ∫ τ by the frame."""
    return [grid.vector(f"{name} slope", form) for name, form in _strain_forms(jit).items()]


class Damping(Term):
    """r = ∫ τ D ε̇·δε. D is taken at the predicted state, without any negative part."""

    conservative = False

    def __init__(
        self,
        grid: Grid,
        mesh: Discretisation,
        elastic: Elastic,
        jit: Mapping[str, Any],
        time: float,
    ) -> None:
        self._elastic, self._factors = elastic, time / mesh.h[:, None]
        self._indices = mesh.start + grid.indices(("t", "b"))
        self._slopes = strain_slopes(grid, jit)
        self._viscous: tuple[Array, Array] | None = None

    def _parts(self, state: State) -> tuple[Array, Array]:
        """On each cell, h ∂ε/∂u and τ D / h."""
        predicted = Rates.of(state).predicted
        if self._viscous is None or self._viscous[0] is not predicted:
            values, axes = principal_stiffness(self._elastic.cell_values(state.at(predicted)))
            self._viscous = (
                predicted,
                axes * (self._factors * np.maximum(values, 0))[:, None] @ axes.mT,
            )
        self._elastic.load(state)
        return np.stack([form.by_cell() for form in self._slopes], axis=1), self._viscous[1]

    def add_residual(self, residual: Array, state: State) -> None:
        """Add it."""
        (slopes, viscosity), v = self._parts(state), Rates.of(state).velocity(state.u)
        on_cells = np.vecmat(np.matvec(viscosity, np.matvec(slopes, v[self._indices])), slopes)
        residual += np.bincount(self._indices.ravel(), on_cells.ravel(), len(residual))

    def sparsity(self) -> Iterator[Sparsity]:
        """The frames of each cell couple."""
        yield Sparsity.dense(self._indices)

    def tangent(self, state: State) -> Iterator[Array]:
        """σ times the damping matrix. The part that grows with the velocity is left out."""
        slopes, viscosity = self._parts(state)
        yield Rates.of(state).gain * (slopes.mT @ viscosity @ slopes).ravel()
