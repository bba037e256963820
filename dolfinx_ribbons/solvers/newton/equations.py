"""The equilibrium equations on one mesh: energy, constraints and their derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from dolfinx import fem

from ...core.checks import Array
from ...core.errors import Breakdown
from ...core.frames import Curve, dot, interpolate, mean, unit
from ...fem import forms, potential, spaces
from ...fem.assembly import Matrix, Vector
from ...fem.constraints import Boundary
from ...fem.saddle import SaddleSystem
from ...fem.spaces import LAMBDA_MID, MU_MID, NU, STATE, T_MID, B, N, T, Y
from ..scaling import Scaled, measure_stiffness

_HESSIAN, _JACOBIAN, _SUPPORTS = range(3)
_ON_CELLS = np.r_[LAMBDA_MID, MU_MID, NU, N]
_ON_NODES = spaces.columns("lambda_t", "lambda_b", "mu")


class Equations:
    """Assembles everything that Newton's method needs. States are flat and scaled.

    Attributes:
        offset: The values that the constraints are to take, zero except while a first guess is
            being carried to them.
        taut: Whether the supports leave the centreline no room to move.
    """

    def __init__(
        self,
        scaled: Scaled,
        nodes: Array,
        taut: bool,
        petsc_options: Mapping[str, Any] | None,
        prefix: str | None,
    ) -> None:
        self.scaled, self.nodes, self.taut = scaled, nodes, taut
        self.h, self.cells = np.diff(nodes), len(nodes) - 1
        jit = scaled.problem.jit_options
        compiled = forms.newton(jit)
        further = forms.further_terms(jit, scaled.potential)
        gradient, hessian = (compiled[k] + further.get(k, []) for k in ("gradient", "hessian"))
        self._grid = grid = scaled.grid(nodes)
        self._cell_values = Vector(grid, forms.cell_values(jit, scaled.potential)["values"])
        self._gradient = Vector(grid, gradient)
        self._violation = Vector(grid, compiled["violation"])
        self._hessian = Matrix(grid, hessian, compiled["metric"])
        self._jacobian = Matrix(grid, compiled["jacobian"])
        self._extra = grid.bind(further.get("energy", []))
        self._weight = measure_stiffness(grid, self._cell_values) / 2
        grid.set(forms.WEIGHT, self._weight[:, None])
        self.load, self.work_at_origin = scaled.load_vector(grid, nodes)
        self.boundary = Boundary(self.cells, scaled.grips)
        self.offset = np.zeros(grid.size)

        blocks = [(*self._hessian.entries(), False), (*self._jacobian.entries(), True)]
        order, mixing = [slice(0, spaces.WIDTH)], [T_MID, T, B, *([Y] if further else [])]
        self.system = SaddleSystem(
            self.cells, order, mixing, blocks, self.boundary, petsc_options, prefix
        )
        self.metric = self.system.spread(_HESSIAN, self._hessian.assemble(1))
        self._linearised = np.zeros(0)
        self._valued: tuple[Array, Array] | None = None
        # Turns assembled constraints into pointwise ones.
        weight = np.ones(grid.size)
        spaces.rows(weight)[1:, _ON_CELLS] = self.h[:, None] * [1 / 3, 1, 1, 1, 1, 1]
        spaces.rows(weight)[:, _ON_NODES] = np.convolve(self.h, [0.5, 0.5])[:, None] * [
            1 / 6,
            1 / 2,
            1,
        ]
        self._pointwise = np.zeros(grid.size)
        self._pointwise[self.system.dual] = 1 / weight[self.system.dual]
        # A straight ribbon that is held at both ends has redundant constraints. A trace of
        # compliance, in the matrix alone, shares out their forces as in a uniform strip.
        self._compliance = np.zeros(grid.size)
        spaces.rows(self._compliance)[1:, np.r_[LAMBDA_MID, NU]] = self.h[:, None]
        self._compliance[self.boundary.slots] = 1e-4

    def pack(self, curve: Curve) -> Array:
        """The state of a curve on this mesh."""
        state = spaces.pack(curve)
        spaces.rows(state)[1:, T_MID] = unit(spaces.rows(state)[1:, T_MID])
        return state

    def curve(self, state: Array) -> Curve:
        """The curve of a state."""
        return spaces.unpack(self.nodes, state)

    def transfer(self, nodes: Array, state: Array) -> Array:
        """A state on other nodes, with its multipliers, on this mesh."""
        new = self.pack(spaces.unpack(nodes, state).on(self.nodes))
        old = spaces.rows(state)
        spaces.rows(new)[1:, _ON_CELLS] = interpolate(
            mean(self.nodes), mean(nodes), old[1:, _ON_CELLS]
        )
        spaces.rows(new)[:, _ON_NODES] = interpolate(self.nodes, nodes[1:-1], old[1:-1, _ON_NODES])
        new[self.boundary.slots] = state[self.boundary.slots - len(new)]
        new[self.boundary.redundant] = 0
        return new

    def smooth(self, smoothing: float) -> None:
        """Set the squared curvature by which a model may round its corners."""
        self._grid.set(potential.SMOOTHING, smoothing)
        self._valued = None

    def cell_values(self, state: Array) -> Array:
        """A row for each cell, as in `forms.cell_values`, with the density stabilised."""
        self._grid.set(STATE, state)
        if self._valued is None or self._valued[0] is not state:  # No state is changed in place.
            values = self._cell_values.assemble()
            values[:, forms.DENSITY] += self._weight * values[:, forms.STABILISATION]
            self._valued = state, values
        return self._valued[1]

    def energy(self, state: Array) -> float:
        """The total energy, with the loads' work counted from the scaled origin."""
        elastic = self.h @ self.cell_values(state)[:, forms.DENSITY]
        return float(
            elastic - dot(self.load, state) + sum(fem.assemble_scalar(form) for form in self._extra)
        )

    def strain(self, state: Array) -> float:
        """∫ κ² + τ², the size against which errors of the energy are measured."""
        jumps = np.diff(spaces.rows(state)[:, T.start : B.stop], axis=0)
        return float((dot(jumps, jumps) / self.h).sum())

    def violation(self, state: Array) -> tuple[Array, float]:
        """The constraints' residual, and their largest pointwise violation."""
        self._grid.set(STATE, state)
        residual = self._violation.assemble() - self.offset
        residual[self.boundary.slots] = self.boundary.gaps(state)
        residual[self.boundary.redundant] = 0
        return residual, float(abs(residual * self._pointwise).max())

    def gradient(self, state: Array) -> Array:
        """The derivative of the Lagrangian by y, t and b."""
        self._grid.set(forms.DERIVATIVES, self.cell_values(state)[:, forms.BY_KAPPA :])
        gradient = self._gradient.assemble() - self.load
        self.boundary.add_forces(gradient, state)
        return gradient

    def linearise(self, state: Array) -> Array:
        """Assemble the Hessian and the constraints' Jacobian, and return the gradient."""
        gradient = self.gradient(state)
        self._linearised = self.system.spread(_HESSIAN, self._hessian.assemble())
        self.system.add(self._linearised, _JACOBIAN, self._jacobian.assemble())
        if not np.isfinite(gradient.sum() + self._linearised.sum()):
            raise Breakdown(
                "the energy or its derivatives are not finite at this shape. A density that "
                "divides by a strain must guard against zero, as "
                "the built-in ones do with smoothing"
            )
        return gradient

    def factor(self, shift: float, metric: Array | None = None) -> bool:
        """Factorise Hessian + shift × metric. Say if it is positive where the constraints hold."""
        np.multiply(self.metric if metric is None else metric, shift, out=self.system.values)
        self.system.values += self._linearised
        self.system.add(self.system.values, _SUPPORTS, self.boundary.values())
        load = max(1, self.scaled.load)
        diagonal = -1e-10 / max(load, shift) * self._compliance
        if self.taut:
            # To first order a taut ribbon could still bend, but not to second.
            spaces.rows(diagonal)[:, spaces.columns("t")] = 1e6 * load / self.h.min()
        self.system.add_diagonal(diagonal)
        self.system.update()
        return self.system.is_minimum()

    def mass(self) -> Array:
        """The values of the mass matrix for modes."""
        matrix = Matrix(self._grid, forms.mass(self.scaled.problem.jit_options)["mass"])
        return self.system.spread(_HESSIAN, matrix.assemble())

    def destroy(self) -> None:
        """Free the linear solver."""
        self.system.destroy()
