"""The terms that are UFL forms: the elastic energy, a user's own potential, and inner products."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...core.checks import Array
from .. import forms
from ..assembly import Grid, Matrix
from ..density import mollified
from ..discretisation import Discretisation
from ..energy import ARCS, FIBRES
from ..fields import MULTIPLIERS, ON_CELLS
from ..potential import SMOOTHING, Potential
from ..spaces import STATE
from ..sparsity import Sparsity
from ..state import State
from .base import Constraint, Term

_QUADRATURE = {"lambda_mid": 1 / 3, "lambda_t": 1 / 6, "lambda_b": 1 / 2}  # As in `constraints`.


class Elastic(Constraint):
    """∫ W(κ, τ) ds with its stabilisation, and the constraints that make the curve a ribbon.

    The two share their forms, which saves an assembly in each step. It reads these parameters:

    - "smoothing": the squared strain δ by which the model rounds its corners;
    - "mollifier": if given, a function that changes the `cell_values`;
    - "offset": if given, the right-hand side g₀ of the constraints g(u) = g₀.

    Args:
        grid: The mesh, with the model's parameters.
        mesh: The ribbon's unknowns.
        potential: The model.
        jit: Options for compiling.
        stiffness: The bending stiffness on each cell, which weighs the stabilisation.
        arcs: Whether the strains are the angles between the frames, rather than their chords.
    """

    def __init__(
        self,
        grid: Grid,
        mesh: Discretisation,
        potential: Potential,
        jit: Mapping[str, Any],
        stiffness: Array,
        arcs: bool,
    ) -> None:
        self._grid, self._mesh, compiled = grid, mesh, forms.newton(jit)
        self._cell_values = grid.vector("values", forms.cell_values(jit, potential)["values"])
        self._gradient, self._violation = (
            grid.vector(name, compiled[name]) for name in ("gradient", "violation")
        )
        self._hessian, self._jacobian = (
            grid.matrix(name, compiled[name]) for name in ("hessian", "jacobian")
        )
        grid.set(ARCS, float(arcs))
        grid.set(forms.WEIGHTS, np.outer(stiffness / 2, [not arcs, arcs]))
        # What the grid holds, and what has been assembled from that.
        self._u: Array | None = None
        self._model: tuple[float, Any] | None = None
        self._values: Array | None = None
        self._violated: Array | None = None

    def shorten(self, radii: Array | None, twists: Array) -> None:
        """Give each cell its r², if any has one, and its twist at rest. See `energy.shortening`."""
        self._shortens, self._violated = radii is not None, None
        self.key = self.key or self._shortens
        self.radii = 0 * twists if radii is None else radii
        self._grid.set(FIBRES, np.column_stack([self.radii, twists**2]))

    def load(self, state: State) -> None:
        """Put a state on the grid, for all forms."""
        if self._u is not state.u:
            self._grid.set(STATE, self._mesh.part(state.u))
            self._u, self._values, self._violated = state.u, None, None
        model = state.parameters.get("smoothing", 0.0), state.parameters.get("mollifier")
        if model != self._model:
            self._grid.set(SMOOTHING, model[0])
            self._model, self._values = model, None

    def cell_values(self, state: State) -> Array:
        """A row for each cell, as in `forms.cell_values`."""
        self.load(state)
        if self._values is None:
            self._values = mollified(self._cell_values.by_cell(), state.parameters)
        return self._values

    def energy(self, state: State) -> float:
        """The stored energy."""
        return float(self._mesh.h.dot(self.cell_values(state)[:, forms.DENSITY]))

    def add_residual(self, residual: Array, state: State) -> None:
        """Add the Lagrangian's derivative by y, t and b."""
        self._grid.set(forms.DERIVATIVES, self.cell_values(state)[:, forms.BY_CHORDS])
        self._mesh.part(residual)[:] += self._gradient.assemble(self._mesh.size)

    def add_violation(self, violation: Array, state: State) -> None:
        """Add g(u) − g₀."""
        self.load(state)
        if self._violated is None:
            self._violated = self._violation.assemble(self._mesh.size)
        self._mesh.part(violation)[:] += self._violated
        if (offset := state.parameters.get("offset")) is not None:
            self._mesh.part(violation)[:] -= self._mesh.part(offset)

    def weigh(self, weights: Array, compliance: Array) -> None:
        """A taut or straight ribbon shares its forces as a uniform strip that can stretch does."""
        mesh, h = self._mesh, self._mesh.h[:, None]
        around = np.convolve(mesh.h, [0.5, 0.5])[:, None]
        for name in MULTIPLIERS:
            sizes = h if name in ON_CELLS else around
            mesh.field(weights, name)[:] = _QUADRATURE.get(name, 1.0) * sizes
        mesh.field(compliance, "lambda_mid")[:] = mesh.field(compliance, "nu")[:] = h

    def sparsity(self) -> Iterator[Sparsity]:
        """The Hessian, and the constraints' Jacobian."""
        yield self._hessian.sparsity("t", "b", start=self._mesh.start)
        yield self._jacobian.sparsity(
            *["n", "b"] * self._shortens, mirror=True, start=self._mesh.start
        )

    def tangent(self, state: State) -> Iterator[Array]:
        """Their cell tensors. The Hessian is exact only along the constraints: see `forms`."""
        yield self._hessian.tensors()
        yield self._jacobian.tensors()


class UserPotential(Term):
    """The functional that a user gives as `potential`."""

    def __init__(
        self,
        grid: Grid,
        mesh: Discretisation,
        potential: Potential,
        jit: Mapping[str, Any],
        elastic: Elastic,
    ) -> None:
        compiled, self._mesh, self._load = forms.further_terms(jit, potential), mesh, elastic.load
        self._energy = grid.vector("further energy", compiled["energy"])
        self._gradient = grid.vector("further gradient", compiled["gradient"])
        hessian = compiled["hessian"]  # A linear potential has none.
        self._hessians = [grid.matrix("further hessian", hessian)] if hessian else []
        self.key = bool(hessian)

    def energy(self, state: State) -> float:
        """The functional."""
        self._load(state)
        return float(np.sum(self._energy.by_cell()))

    def add_residual(self, residual: Array, state: State) -> None:
        """Add its derivative."""
        self._load(state)
        self._mesh.part(residual)[:] += self._gradient.assemble(self._mesh.size)

    def sparsity(self) -> Iterator[Sparsity]:
        """Any field may couple with any other."""
        return (each.sparsity("y", "t", "b", start=self._mesh.start) for each in self._hessians)

    def tangent(self, state: State) -> Iterator[Array]:
        """The cell tensors."""
        return (hessian.tensors() for hessian in self._hessians)


class InnerProduct(Term):
    """A constant matrix on the ribbon, such as the metric or the mass. It is only a tangent."""

    def __init__(self, mesh: Discretisation, matrix: Matrix) -> None:
        self._mesh, self._matrix = mesh, matrix

    def sparsity(self) -> Iterator[Sparsity]:
        """It couples no components."""
        yield self._matrix.sparsity(start=self._mesh.start)

    def tangent(self, state: State) -> Iterator[Array]:
        """The cell tensors."""
        yield self._matrix.tensors()
