"""The equilibrium equations on one mesh: the energy's terms, the constraints and their matrix."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.checks import Array, Indices
from ...core.errors import Breakdown
from ...core.frames import dot, mean, norm
from ...fem import forms, pool
from ...fem.constraints import SupportRows
from ...fem.density import Density
from ...fem.discretisation import Discretisation
from ...fem.ordering import ranks_of_nodes
from ...fem.saddle import Block, Options, SaddleSystem
from ...fem.terms.base import Term
from ...fem.terms.forms import Elastic, FurtherTerms
from ...fem.terms.points import point_terms
from ..contact.schedule import Contact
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
_NEIGHBOURS = np.array([[i, j] for i in (-1, 0, 1) for j in (-1, 0, 1)])
_CROWDED = 4  # Pairs of nodes per cell, as where layers lie on each other all along.
_LONGEST_MOVE = LENGTH / 3  # In one step, where only obstacles hold a ribbon.
_SHORT_OF_COLLISION = 0.8  # Restoring the constraints moves a state a little further.
_PULL = 0.01  # Times the squared turn in a cell, it is the part by which this stiffens a ribbon.


class Product(NamedTuple):
    """An inner product of states: its values, and their places among those of the matrix."""

    places: Indices
    values: Array


_UNSHIFTED = Product(np.zeros(0, dtype=np.intp), np.zeros(0))  # No value has a shift to undo.


class Equations:
    """Assembles everything that Newton's method needs. States are flat and scaled.

    Attributes:
        mesh: What a state means.
        density: Evaluates the model.
        rest: Its minimum.
        terms: The energy is their sum. The first is `elastic`.
        contact: Its terms and their stage, if the problem has any.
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

        self.contact = Contact(scaled, mesh, self.rest.stiffness) if scaled.touches else None
        self.terms += self.contact.terms if self.contact else []
        self._options = options
        self._build_system(np.zeros((0, 2), dtype=np.intp))
        self._pointwise = np.zeros(mesh.size)
        self._pointwise[self.system.dual] = 1 / mesh.constraint_weights()[self.system.dual]

    def reload(self, scaled: Scaled) -> None:
        """Serve a problem that differs only in its dead forces and in its supports' poses."""
        self.scaled = scaled
        self.terms[1] = self.forces = scaled.dead_forces(self._grid, self.mesh)
        self.work_at_origin = scaled.work_at_origin(self.forces)
        self.supports.move(scaled.holds)

    def _build_system(self, pairs: Indices) -> None:
        """Set up the matrix, with entries for y and b between these pairs of nodes."""
        mesh, supports = self.mesh, self.supports
        metric = self._grid.matrix(
            "metric", forms.newton(self.scaled.problem.jit_options)["metric"]
        )

        def blocks() -> Iterator[Block]:
            for term in self.terms:
                yield from term.blocks()
            yield Block.dense(np.hstack([mesh.places(name, k) for k in pairs.T for name in "yb"]))
            yield supports.block()
            yield metric.block()

        def system() -> SaddleSystem:
            turns, joint = None, [[0, mesh.cells]] * bool(self.scaled.joint)
            slots, after = supports.rows_of("ytb")
            if (abs(np.diff(pairs)) > 1).any():
                turns = ranks_of_nodes(mesh.cells + 1, np.vstack([pairs, *joint]))
                if joint and turns[0] > turns[-1]:  # The joint's rows follow both of its nodes.
                    after = np.where(after == mesh.cells, 0, after)
            order = mesh.in_order(_RANKS, slots, after, supports.redundant, turns)
            crowded = len(pairs) > _CROWDED * mesh.cells
            return SaddleSystem(mesh.size, *order, blocks(), self._options, crowded)

        key = supports.key, [term.key for term in self.terms], self._options.key(), pairs.tobytes()
        self.system = self._grid.keep("newton", key, system)
        scatter = self.system.scatters[-1]
        self.metric = Product(scatter.places, scatter.sums(metric.tensors()))
        self._unshifted = _UNSHIFTED
        yielding = [mesh.places("lambda_mid")[:, 0], mesh.places("nu")[:, 0], supports.slots]
        self._yielding = np.concatenate(yielding)
        self._yielding_diagonal = self.system.diagonal(self._yielding)
        self._compliance = np.r_[mesh.h, mesh.h, np.full(len(yielding[-1]), _OF_SUPPORTS)]

    def _add_wandering(self, state: Array) -> None:
        """Start the matrix with the entries of contact, and make room for them if there is none."""
        found = [h for term in self.terms if (h := term.wandering_hessian(state)) is not None]
        self.system.values.fill(0)
        if all(self.system.add(h.row, h.col, h.data) for h in found):
            return
        nodes = np.hstack([self.mesh.node_of(np.array(hessian.coords)) for hessian in found])
        count = self.mesh.cells + 1
        pairs = np.array(np.divmod(np.unique(nodes[0] * count + nodes[1]), count)).T
        # Parts slide along each other, so leave room for the neighbours.
        pairs = np.clip((pairs[:, None] + _NEIGHBOURS).reshape(-1, 2), 0, count - 1)
        self._build_system(np.unique(np.sort(pairs[abs(pairs[:, 0] - pairs[:, 1]) > 0]), axis=0))
        self._add_wandering(state)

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
        if self.taut:  # The bend beside such a stretch must not spread into it.
            for name, s in (("t", self.mesh.nodes), ("t_mid", mean(self.mesh.nodes))):
                inside = within(self.taut, s)
                self.mesh.field(new, name)[inside] = source.curve(state).at(s[inside])[1]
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

    def prefers(self, state: Array, step: Array, gain: float, foreseen: bool) -> float:
        """The fraction of a step to try first. It may have `foreseen` which points will touch."""
        if self.contact is None:
            return 1.0
        move = float(norm(self.mesh.field(step, "y")).max())
        fraction = _LONGEST_MOVE / max(move, _LONGEST_MOVE)
        if bed := self.contact.bed:
            fraction = min(fraction, bed.prefers(state, step, gain, foreseen))
        free = self.allows(state, state + fraction * step)
        return fraction * (1.0 if free == 1 else _SHORT_OF_COLLISION * free)

    def gradient(self, state: Array) -> Array:
        """The derivative of the Lagrangian by y, t and b."""
        gradient = np.zeros(len(state))
        for term in self.terms:
            term.add_gradient(gradient, state)
        self.supports.add_forces(gradient, state)
        return gradient

    def linearise(self, state: Array) -> Array:
        """Assemble the Hessian and the constraints' Jacobian, and return the gradient."""
        self._add_wandering(state)
        gradient, values, scatters = self.gradient(state), self.system.values, self.system.scatters
        hessians = (hessian for term in self.terms for hessian in term.hessians(state))
        for scatter, hessian in zip(scatters[:-3], hessians, strict=True):
            scatter.add(values, hessian)
        scatters[-2].add(values, self.supports.values())
        if self.taut:
            nodal, middle = (within(self.taut, s) for s in (self.mesh.nodes, mean(self.mesh.nodes)))
            tangents = np.r_[
                self.mesh.places("t")[nodal], self.mesh.places("t_mid")[middle]
            ].ravel()
            stiffness = _TAUT_STIFFNESS * max(1, self.scaled.load) / self.mesh.h.min()
            values[self.system.diagonal(tangents)] += stiffness
        self._unshifted = _UNSHIFTED
        if not np.isfinite(gradient.sum() + values.sum()):
            raise Breakdown(
                "the energy or its derivatives are not finite at this shape. A density that "
                "divides by a strain must guard against zero, as "
                "the built-in ones do with smoothing"
            )
        return gradient

    def add_to_bed(self, hessian: Array) -> None:
        """Change the matrix by values for the bed's block, which is the last of the terms'."""
        self.system.values[self._unshifted.places] = self._unshifted.values
        self._unshifted = _UNSHIFTED
        self.system.scatters[-4].add(self.system.values, hessian)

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
