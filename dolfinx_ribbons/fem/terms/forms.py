"""The terms that are UFL forms: the elastic energy, and a user's own potential."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.frames import dot
from .. import forms
from ..assembly import Grid
from ..energy import ARCS
from ..potential import SMOOTHING, Potential
from ..saddle import Block
from ..spaces import STATE
from .base import Term


class Elastic(Term):
    """The model's density with its stabilisation, and the ribbon's own constraints.

    The constraints add nothing to the value. The derivatives are those of the Lagrangian.

    Args:
        grid: The mesh, with the model's parameters.
        h: The scaled lengths of the cells.
        potential: The model.
        jit: Options for compiling.

    Attributes:
        braces: What to add to the density's second derivatives on each cell.
    """

    def __init__(self, grid: Grid, h: Array, potential: Potential, jit: Mapping[str, Any]) -> None:
        self._grid, self._h = grid, h
        compiled = forms.newton(jit)
        self._cell_values = grid.vector("values", forms.cell_values(jit, potential)["values"])
        self._gradient, self._violation = (
            grid.vector(name, compiled[name]) for name in ("gradient", "violation")
        )
        self._hessian, self._jacobian = (
            grid.matrix(name, compiled[name]) for name in ("hessian", "jacobian")
        )
        self.braces: Array | None = None
        self._amend: Callable[[Array], Array] = lambda values: values
        self._held: Array | None = None
        self._valued: tuple[Array, Array] | None = None

    def hold(self, state: Array) -> None:
        """Put a state on the mesh, for all forms."""
        if self._held is not state:
            self._grid.set(STATE, state)
            self._held = state

    def smooth(self, smoothing: float) -> None:
        """Set the squared curvature by which a model may round its corners."""
        if (now := self._grid.values.get(SMOOTHING)) is None or now[0] != smoothing:
            self._grid.set(SMOOTHING, smoothing)
            self._valued = None

    def stabilise(self, stiffness: Array, arcs: bool) -> None:
        """Choose the stabilisation, for a scaled bending stiffness on each cell."""
        self._grid.set(ARCS, float(arcs))
        self._grid.set(forms.WEIGHTS, np.outer(stiffness / 2, [not arcs, arcs]))
        self._valued = None

    def pull(self, strains: Array, constant: Array, growing: Array) -> None:
        """Add (constant + growing × (κ² + τ²)) × the squared distance from these strains."""
        self._grid.set(forms.PULL, np.column_stack([strains, constant, growing]))
        self._valued = None

    def amend(self, change: Callable[[Array], Array]) -> None:
        """Pass the `cell_values` through a function, which changes the density."""
        self._amend, self._valued = change, None

    def cell_values(self, state: Array) -> Array:
        """A row for each cell, as in `forms.cell_values`."""
        self.hold(state)
        if self._valued is None or self._valued[0] is not state:
            self._valued = state, self._amend(self._cell_values.by_cell())
        return self._valued[1]

    def stored(self, state: Array) -> Array:
        """The energy per length on each cell, without the pull, which only chooses among minima."""
        values, pull = self.cell_values(state), self._grid.values[forms.PULL]
        strains = values[:, forms.STRAINS]
        weights, away = pull[:, 2] + pull[:, 3] * dot(strains, strains), strains - pull[:, :2]
        return values[:, forms.DENSITY] - weights * dot(away, away)

    def violation(self, state: Array) -> Array:
        """The constraints' residual."""
        self.hold(state)
        return self._violation.assemble(len(state))

    def value(self, state: Array) -> float:
        """The stored energy."""
        return float(self._h @ self.cell_values(state)[:, forms.DENSITY])

    def add_gradient(self, gradient: Array, state: Array) -> None:
        """Add the derivative by y, t and b."""
        derivatives = self.cell_values(state)[:, forms.BY_CHORDS].copy()
        if self.braces is not None:
            derivatives[:, 2:] += self.braces
        self._grid.set(forms.DERIVATIVES, derivatives)
        gradient += self._gradient.assemble(len(state))

    def blocks(self) -> Iterator[Block]:
        """The Hessian, and the constraints' Jacobian."""
        yield self._hessian.block("t", "b")
        yield self._jacobian.block(mirror=True)

    def hessians(self, state: Array) -> Iterator[Array]:
        """Their cell tensors."""
        yield self._hessian.tensors()
        yield self._jacobian.tensors()


class FurtherTerms(Term):
    """A user's `potential`."""

    def __init__(
        self, grid: Grid, elastic: Elastic, potential: Potential, jit: Mapping[str, Any]
    ) -> None:
        compiled, self._hold = forms.further_terms(jit, potential), elastic.hold
        self._energy = grid.vector("further energy", compiled["energy"])
        self._gradient = grid.vector("further gradient", compiled["gradient"])
        hessian = compiled["hessian"]  # A linear potential has none.
        self._hessians = [grid.matrix("further hessian", hessian)] if hessian else []
        self.key = "further terms", bool(hessian)

    def value(self, state: Array) -> float:
        """The functional."""
        self._hold(state)
        return float(np.sum(self._energy.by_cell()))

    def add_gradient(self, gradient: Array, state: Array) -> None:
        """Add its derivative."""
        self._hold(state)
        gradient += self._gradient.assemble(len(state))

    def blocks(self) -> Iterator[Block]:
        """Any field may couple with any other."""
        return (hessian.block("y", "t", "b") for hessian in self._hessians)

    def hessians(self, state: Array) -> Iterator[Array]:
        """The cell tensors."""
        return (hessian.tensors() for hessian in self._hessians)
