"""The plate's energy as a term, in the mixed form of Hu and Washizu.

The membrane strain e and the stress N at each quadrature point are unknowns of their own:

    L = Σ area × (½ D Q(ρ) + ½ C Q(e) + N·(ε(X) − e)).

The equilibria are those of Koiter's energy. But a step that turns the surface stretches it at
second order. If the stresses came from that, Newton's method would crawl on a thin strip. Both e
and N are eliminated point by point in each linear solve.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..core.checks import Array
from ..fem.pointwise import evaluate
from ..fem.rates import Rates
from ..fem.sparsity import Sparsity
from ..fem.state import State
from ..fem.strip import RibbonLayout
from ..fem.terms.base import Constraint, Term
from . import koiter
from .koiter import AREA, BENDING, FLARE, JET, MEMBRANE, NATURAL, POISSON, STRESS, WIDTH
from .mesh import PlateMesh
from .quadrature import Quadrature

type Kernels = Callable[[str, Array], Array]


def kernels_of(jit: Mapping[str, Any]) -> Kernels:
    """Evaluates one of `koiter.forms`, by name, with a row for each point."""
    forms = koiter.forms(jit)
    return lambda name, points: evaluate(f"plate {name}", forms[name], koiter.POINT, points)


def sheet(mesh: PlateMesh, rule: Quadrature, section: Mapping[str, Array]) -> Array:
    """The rows of `koiter.POINT` without a state, from the scaled material at the rule's `s`."""
    points = np.zeros((len(rule.s), len(rule.eta), koiter.POINT.ufl_shape[0]))
    width, bending = mesh.width_at(rule.s), section["stiffness"] / section["width"]
    points[..., NATURAL] = section["natural_curvature"][:, None, [0, 2, 1]] * [1, 1, 2]
    points[..., FLARE] = np.outer(mesh.width_at(rule.s, 1) / width, rule.eta)
    membrane = 12 * bending / section["thickness"] ** 2
    columns = np.c_[width, bending, membrane, section["poisson_ratio"]]
    points[..., [WIDTH, BENDING, MEMBRANE, POISSON]] = columns[:, None]
    return points.reshape(-1, points.shape[2])


class KoiterPlate(Constraint):
    """The Lagrangian above. The parameter "stiffening", up to 1, is a factor on C.

    Args:
        layout: With the blocks "strains" and "stresses".
        rule: The quadrature.
        kernels: The forms.
        section: The scaled material at the rule's arclengths.

    Attributes:
        areas: The weight of each point.
        membrane: Its C.
        elasticity: The matrix that takes its e to its N.
        points: Its row of `koiter.POINT`, as last evaluated.
        relaxation_time: That of its damping. The membrane's part is eliminated along with e.
    """

    relaxation_time = 0.0

    def __init__(
        self,
        layout: RibbonLayout[PlateMesh],
        rule: Quadrature,
        kernels: Kernels,
        section: Mapping[str, Array],
    ) -> None:
        self.mesh, self.rule, self.kernels = layout.mesh, rule, kernels
        self._e, self._n = layout.blocks["strains"], layout.blocks["stresses"]
        self.points = points = sheet(layout.mesh, rule, section)
        points[:, AREA] = (
            points[:, WIDTH] * np.outer(rule.lengths, layout.mesh.across.weights).ravel()
        )
        self.areas, self.membrane = points[:, AREA, None].copy(), points[:, MEMBRANE].copy()
        self.elasticity = kernels("elasticity", points).reshape(-1, 3, 3)
        self._u: Array | None = None
        none: Array = np.zeros(0)
        self._values = self._slopes = self._strain_map = self._stiffness = none

    def strains(self, u: Array) -> Array:
        """A view of e, with a row for each point."""
        return self._e.part(u).reshape(-1, 3)

    def stresses(self, u: Array) -> Array:
        """Likewise of N."""
        return self._n.part(u).reshape(-1, 3)

    def values(self, u: Array) -> Array:
        """The form "values" at each point."""
        if u is not self._u:
            self.points[:, JET] = self.rule.jets(u)
            self._u, self._values = u, self.kernels("values", self.points)
        return self._values

    def hooke(self, state: State) -> Array:
        """The stresses that go with the strains e."""
        stresses = np.einsum("ijk,ik->ij", self.elasticity, self.strains(state.u))
        return np.asarray(state.parameters["stiffening"] * stresses)

    def energies(self, state: State) -> Array:
        """By [bending or stretching, point]."""
        stretching = np.einsum("ij,ij->i", self.strains(state.u), self.hooke(state)) / 2
        return np.array([self.values(state.u)[:, koiter.BENDING_ENERGY], stretching]) * self.areas.T

    def energy(self, state: State) -> float:
        """Of bending and stretching."""
        return float(self.energies(state).sum())

    def add_violation(self, violation: Array, state: State) -> None:
        """Add area × (ε − e)."""
        gaps = self.values(state.u)[:, koiter.STRAIN] - self.strains(state.u)
        self.stresses(violation)[:] += self.areas * gaps
        if (offset := state.parameters.get("offset")) is not None:
            self.stresses(violation)[:] -= self.stresses(offset)

    def weigh(self, weights: Array, compliance: Array) -> None:
        """The violation is a strain."""
        self.stresses(weights)[:] = self.areas

    def add_residual(self, residual: Array, state: State) -> None:
        """Add the derivatives by the control points and by e."""
        self.values(state.u)
        self.points[:, STRESS] = stresses = self.stresses(state.u)
        first = self.kernels("first", self.points)
        self.mesh.part(residual)[:] += self.rule.loads(first[:, JET])
        self.strains(residual)[:] += self.areas * (self.hooke(state) - stresses)
        self._slopes = first[:, JET.stop :]

    def sparsity(self) -> Iterator[Sparsity]:
        """The control points of each cell couple fully."""
        yield self.rule.sparsity()

    def tangent(self, state: State) -> Iterator[Array]:
        """The Schur complement, after e and N have been eliminated."""
        factor = state.parameters["stiffening"] + self.relaxation_time * Rates.of(state).gain
        self.points[:, MEMBRANE] = factor * self.membrane
        self._strain_map, self._stiffness = (
            self._slopes.reshape(-1, 3, 6),
            factor * self.elasticity,
        )
        yield self.rule.matrix(self.kernels("second", self.points))

    def condensed(self, rhs: Array) -> Array:
        """The right-hand side for the last `tangent`."""
        stresses = np.einsum("ijk,ik->ij", self._stiffness, self.stresses(rhs)) + self.strains(rhs)
        own = rhs.copy()
        self.mesh.part(own)[:] += self.rule.loads(
            np.einsum("ij,ijk->ik", stresses, self._strain_map)
        )
        return own

    def recover(self, solution: Array, rhs: Array) -> None:
        """Fill in e and N."""
        strains = np.einsum("ijk,ik->ij", self._strain_map, self.rule.jets(solution, slopes=True))
        self.strains(solution)[:] = strains = strains - self.stresses(rhs) / self.areas
        stresses = np.einsum("ijk,ik->ij", self._stiffness, strains)
        self.stresses(solution)[:] = stresses - self.strains(rhs) / self.areas


class ModalProduct(Term):
    """Σₖ ∫ Σₐ weights × ∂ᵃXₖ·∂ᵃYₖ ds, such as the metric or the mass. It is only a tangent.

    Args:
        mesh: The plate's unknowns.
        rule: The quadrature.
        weights: By [its arclength, a, k].
    """

    def __init__(self, mesh: PlateMesh, rule: Quadrature, weights: Array) -> None:
        self._rule, table = rule, rule.table.reshape(mesh.cells, -1, rule.table.shape[3])
        weights = (weights * rule.lengths[:, None, None]).reshape(*table.shape[:2], -1)
        products = (table[..., None] * table[:, :, None]).reshape(*table.shape[:2], -1)
        on_cells = (products.transpose(0, 2, 1) @ weights).reshape(
            mesh.cells, *table.shape[2:] * 2, 1, -1
        )
        self._values = mesh.along.banded(on_cells).repeat(3, axis=2).ravel()

    def sparsity(self) -> Iterator[Sparsity]:
        """It couples neither components nor functions across."""
        yield self._rule.sparsity(diagonal=True)

    def tangent(self, state: State) -> Iterator[Array]:
        """Its values."""
        yield self._values
