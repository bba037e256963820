"""The equilibrium equations on one mesh: the energy's terms, the constraints and their matrix."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.checks import Array, Indices
from ...core.errors import Breakdown
from ...core.frames import dot, mean
from ...fem import forms, pool
from ...fem.constraints import SupportRows
from ...fem.density import Density
from ...fem.discretisation import Discretisation
from ...fem.saddle import Block, Options, SaddleSystem
from ...fem.terms.base import Term
from ...fem.terms.forms import Elastic, FurtherTerms
from ...fem.terms.points import point_terms
from ..feasibility import Spans
from ..placing import within
from ..scaling import LENGTH, Scaled

# Each multiplier follows its partners, so that the factorisation needs no pivoting.
_ORDER = "t_mid lambda_mid y t b lambda_t lambda_b mu mu_mid nu n"
_RANKS = {name: k / 12 for k, name in enumerate(_ORDER.split())}
# A straight ribbon that is held at two points has redundant constraints. A trace of compliance,
# in the matrix alone, shares out their forces as in a uniform strip on much stiffer supports.
_COMPLIANCE, _OF_SUPPORTS = 1e-10, 1e-4
# To first order a taut ribbon could still bend, but not to second. This stiffness stops it.
_TAUT_STIFFNESS = 1e6
_PULL = 0.01  # Times the squared turn in a cell, it is the part by which this stiffens a ribbon.


class Product(NamedTuple):
    """An inner product of states: its values, and their places among those of the matrix."""

    places: Indices
    values: Array


class Equations:
    """Assembles everything that Newton's method needs. States are flat and scaled.

    Attributes:
        mesh: What a state means.
        density: Evaluates the model.
        rest: Its minimum.
        terms: The energy is their sum. The first is `elastic`.
        supports: The constraints at nodes.
        offset: The values that the ribbon's own constraints are to take, zero except while a
            first guess is being carried to them.
        metric: The H¹ product that damps a step.
        work_at_origin: What the dead forces' work lacks, since it is counted from near the ribbon.
    """

    def __init__(self, scaled: Scaled, nodes: Array, taut: Spans, options: Options) -> None:
        self.scaled, self.taut = scaled, taut
        self.mesh = mesh = scaled.discretisation(nodes)
        self._grid = grid = scaled.grid(nodes)
        jit, potential = scaled.problem.jit_options, scaled.potential
        self.density = Density(grid, potential, jit)
        self.rest = scaled.rest(self.density, nodes)
        self.elastic = Elastic(grid, mesh.h, potential, jit)
        self.elastic.stabilise(self.rest.tangent_stiffness, arcs=bool(scaled.natural))
        self.pull_to_rest()
        self.forces = scaled.dead_forces(grid, mesh)
        self.work_at_origin = scaled.work_at_origin(self.forces)
        self.terms: list[Term] = [self.elastic, self.forces]
        if potential.extra is not None:
            self.terms.append(FurtherTerms(grid, self.elastic, potential, jit))
        self.supports = SupportRows(mesh, scaled.holds, scaled.joint)
        self._points = point_terms(mesh, scaled.holds, self.supports.nodes)
        self.terms += self._points
        self.offset = np.zeros(mesh.size)

        metric = grid.matrix("metric", forms.newton(jit)["metric"])

        def blocks() -> Iterator[Block]:
            for term in self.terms:
                yield from term.blocks()
            yield self.supports.block()
            yield metric.block()

        def system() -> SaddleSystem:
            order = mesh.in_order(_RANKS, *self.supports.rows_of("ytb"), self.supports.redundant)
            return SaddleSystem(mesh.size, *order, blocks(), options)

        key = self.supports.key, [term.key for term in self.terms], options.key()
        self.system = grid.keep("newton", key, system)
        scatter = self.system.scatters[-1]
        self.metric = Product(scatter.places, scatter.sums(metric.tensors()))
        self._unshifted = Product(scatter.places[:0], np.zeros(0))
        self._pointwise = np.zeros(mesh.size)
        self._pointwise[self.system.dual] = 1 / mesh.constraint_weights()[self.system.dual]
        yielding = [mesh.places("lambda_mid")[:, 0], mesh.places("nu")[:, 0], self.supports.slots]
        self._yielding = np.concatenate(yielding)
        self._yielding_diagonal = self.system.diagonal(self._yielding)
        self._compliance = np.r_[mesh.h, mesh.h, np.full(len(yielding[-1]), _OF_SUPPORTS)]

    def pull_to_rest(self) -> None:
        """Where a density is flat, let the strains nearest to those at rest be the minimum."""
        scaled, rest = self.scaled, self.rest
        flat = bool(scaled.natural) and scaled.potential.smooths
        weight = flat * _PULL * rest.stiffness * self.mesh.h**2
        self.elastic.pull(rest.strains, weight * scaled.natural / LENGTH, weight)

    def deformation(self, state: Array) -> float:
        """∫ κ² + τ², counted from the strains at rest."""
        if not self.scaled.natural:
            return self.mesh.strain(state)
        strains = self.elastic.cell_values(state)[:, forms.STRAINS] - self.rest.strains
        return float(self.mesh.h @ dot(strains, strains))

    def transfer(self, source: Discretisation, state: Array) -> Array:
        """A state on other nodes, with its multipliers, on this mesh."""
        new = self.mesh.transfer(source, state)
        new[self.supports.redundant] = 0
        return new

    def energy(self, state: Array) -> float:
        """The total energy, with the loads' work counted from the scaled origin."""
        return sum(term.value(state) for term in self.terms)

    def lagrangian(self, state: Array) -> float:
        """The energy, corrected to first order for what the state lacks of the constraints."""
        return self.energy(state) + float(dot(state, self.violation(state)[0]))

    def violation(self, state: Array) -> tuple[Array, float]:
        """The constraints' residual, and their largest pointwise violation."""
        residual = self.elastic.violation(state)
        residual -= self.offset
        residual[self.supports.slots] = self.supports.gaps(state)
        residual[self.supports.redundant] = 0
        return residual, float(abs(residual * self._pointwise).max())

    def allows(self, state: Array, target: Array) -> float:
        """The fraction of the straight way to a target that all terms allow."""
        return min(term.allows(state, target) for term in self.terms)

    def gradient(self, state: Array) -> Array:
        """The derivative of the Lagrangian by y, t and b."""
        gradient = np.zeros(len(state))
        for term in self.terms:
            term.add_gradient(gradient, state)
        self.supports.add_forces(gradient, state)
        return gradient

    def linearise(self, state: Array) -> Array:
        """Assemble the Hessian and the constraints' Jacobian, and return the gradient."""
        gradient, values, scatters = self.gradient(state), self.system.values, self.system.scatters
        values.fill(0)
        hessians = (hessian for term in self.terms for hessian in term.hessians(state))
        for scatter, hessian in zip(scatters[:-2], hessians, strict=True):
            scatter.add(values, hessian)
        scatters[-2].add(values, self.supports.values())
        if self.taut:
            nodal, middle = (within(self.taut, s) for s in (self.mesh.nodes, mean(self.mesh.nodes)))
            tangents = np.r_[
                self.mesh.places("t")[nodal], self.mesh.places("t_mid")[middle]
            ].ravel()
            stiffness = _TAUT_STIFFNESS * max(1, self.scaled.load) / self.mesh.h.min()
            values[self.system.diagonal(tangents)] += stiffness
        self._unshifted = Product(self.metric.places[:0], np.zeros(0))
        if not np.isfinite(gradient.sum() + values.sum()):
            raise Breakdown(
                "the energy or its derivatives are not finite at this shape. A density that "
                "divides by a strain must guard against zero, as "
                "the built-in ones do with smoothing"
            )
        return gradient

    def negative_modes(self, shift: float, product: Product | None = None) -> int | None:
        """Factorise Hessian + shift × product, and count its negative eigenvalues.

        The product is the metric by default. The count is None if the matrix is singular.
        """
        (places, added), values = product or self.metric, self.system.values
        if self._unshifted.places is not places:
            values[self._unshifted.places] = self._unshifted.values
            self._unshifted = Product(places, values[places])
        values[places] = self._unshifted.values + shift * added
        softness = _COMPLIANCE / max(1, self.scaled.load, shift)
        values[self._yielding_diagonal] = -softness * self._compliance
        self.system.update()
        return self.system.negative_modes()

    def factor(self, shift: float, product: Product | None = None) -> bool:
        """Likewise, and say if the matrix is positive where the constraints hold."""
        return self.negative_modes(shift, product) == 0

    def yielded(self, state: Array) -> Array:
        """By how much the last matrix's compliance gives way under a state's multipliers."""
        gaps = np.zeros(len(state))
        gaps[self._yielding] = -self.system.values[self._yielding_diagonal] * state[self._yielding]
        return gaps

    def reactions(self, state: Array) -> Array:
        """What the supports exert, with their springs, by [support, force or moment]."""
        reactions = self.supports.reactions(state)
        for term in self._points:
            reactions[term.which] += term.reactions(state)
        reactions[:, 1] -= self.scaled.passed_moments
        return reactions

    def mass(self, inertia: Array, points: Array) -> Product:
        """The product for the mass and rotary inertia on each cell, and a mass at each support."""
        matrix = self._grid.matrix("mass", forms.mass(self.scaled.problem.jit_options)["mass"])
        self._grid.set(forms.INERTIA, inertia)
        scatter = self.system.scatter(matrix.block())
        values = scatter.sums(matrix.tensors())
        diagonal = self.system.diagonal(self.mesh.places("y", self.supports.nodes))
        np.add.at(values, np.searchsorted(scatter.places, diagonal), points[:, None])
        return Product(scatter.places, values)

    def release(self) -> None:
        """Leave the mesh and the matrix to later solves."""
        self.system.forget_options()
        pool.give_back(self._grid)
        vars(self).clear()  # A large mesh must be freed before the next is made.
