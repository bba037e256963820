"""The system of one ribbon on one mesh, and the list of its terms."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import memory
from ...core import tolerances as tol
from ...core.checks import Array
from ...core.frames import dot, mean, norm
from ...fem import forms, pool
from ...fem.density import Density
from ...fem.discretisation import RibbonLayout
from ...fem.saddle import Options
from ...fem.state import State
from ...fem.system import Product, System
from ...fem.terms.base import Term
from ...fem.terms.elastic import Elastic, InnerProduct, UserPotential
from ...fem.terms.forces import DeadForces
from ...fem.terms.points import AxialTurns, PointTerm, Springs, TurningSprings
from ...fem.terms.supports import Supports
from ...ribbon.boundary_conditions import BoundaryCondition
from ..contact.schedule import Contact
from ..nonlinear.newton import NewtonSolver, Schedule
from ..setup.placement import Spans, within
from ..setup.scaling import LENGTH, ScaledProblem
from .smoothing import Smoothing

# The most memory that a solve holds at once. It is rather too little than too much, because what
# would have fitted must not be refused.
BYTES_PER_CELL, FEWER_CELLS = 22_000, "Use fewer cells, or give the run more memory"
# To first order a taut ribbon could still bend, but not to second. This stiffness stops it.
_TAUT_STIFFNESS = 1e6


def _user_potential(system: RibbonSystem) -> Term | None:
    potential, jit = system.scaled.potential, system.scaled.problem.jit_options
    if potential.extra is None:
        return None
    return UserPotential(system.grid, system.mesh, potential, jit, system.elastic)


def _at_points(kind: type[PointTerm], acts: Callable[[BoundaryCondition], Any]) -> Maker:
    def make(system: RibbonSystem) -> Term | None:
        which = [k for k, bc in enumerate(system.scaled.bcs) if acts(bc)]
        return kind(system.layout, system.scaled.bcs, which) if which else None

    return make


type RibbonNewton = NewtonSolver[RibbonSystem]
type Maker = Callable[[RibbonSystem], Term | None]
# Each makes its term, or None if the problem has no such thing. `Contact` adds terms of its own.
TERMS: dict[str, Maker] = {
    "elastic": lambda system: system.elastic,
    "dead loads": lambda system: system.loads,
    "user potential": _user_potential,
    "springs": _at_points(Springs, lambda bc: bc.spring),
    "axial turns": _at_points(AxialTurns, lambda bc: bc.axis is not None),
    "turning springs": _at_points(
        TurningSprings, lambda bc: bc.turning_spring and not bc.held_vectors
    ),
    "supports": lambda system: system.supports,
}


class RibbonSystem(System):
    """The scaled equations. Its DOLFINx mesh is borrowed from the pool until `release`.

    Attributes:
        mesh: The ribbon's block of the unknowns.
        grid: The DOLFINx mesh, with the forms' coefficients.
        taut: The stretches that the supports pull straight.
        density: Evaluates the model at any strains.
        rest: The model's minimum.
        contact: Its terms and their schedule, if the problem has any.
    """

    layout: RibbonLayout
    elastic: Elastic
    loads: DeadForces
    supports: Supports

    def __init__(self, scaled: ScaledProblem, nodes: Array, taut: Spans, options: Options) -> None:
        cells, jit = len(nodes) - 1, scaled.problem.jit_options
        memory.require(BYTES_PER_CELL * cells, f"{cells:,} cells", FEWER_CELLS)
        self.layout, self.taut = scaled.layout(nodes), taut
        self.mesh, self.grid = mesh, grid = self.layout.mesh, scaled.grid(nodes)
        self.density = Density(grid, scaled.potential, jit)
        self.rest = scaled.rest(self.density, nodes)
        stiffness, arcs = self.rest.tangent_stiffness, bool(scaled.natural)
        self.elastic = Elastic(grid, mesh, scaled.potential, jit, stiffness, arcs)
        self.smoothing = Smoothing(mesh, scaled.natural)
        self.contact = Contact(scaled, mesh, self.rest.stiffness) if scaled.touches else None
        self.precision = max(tol.CONSTRAINT_ROUND_OFF, tol.OVER_CELL * LENGTH / mesh.h.min())
        terms = self._terms_of(scaled) | (self.contact.terms if self.contact else {})
        metric = InnerProduct(mesh, grid.matrix("metric", forms.newton(jit)["metric"]))
        super().__init__(
            self.layout, terms, metric, options, functools.partial(grid.keep, "newton")
        )

    def _terms_of(self, scaled: ScaledProblem) -> dict[str, Term]:
        self.scaled, self.load = scaled, scaled.load
        self.loads = scaled.dead_forces(self.grid, self.mesh)
        self.supports = Supports(self.layout, scaled.bcs, scaled.joint)
        return {name: term for name, make in TERMS.items() if (term := make(self))}

    def reload(self, scaled: ScaledProblem) -> None:
        """Serve a problem with the same ribbon, whose terms have the same sparsity."""
        self.terms |= self._terms_of(scaled)

    def newton(self, **observers: Any) -> RibbonNewton:
        """Newton's method with this problem's schedules, and any `monitor` and `report`."""
        schedules: list[Schedule] = [self.smoothing.sharpen] * self.scaled.potential.smooths
        return NewtonSolver(
            self, schedules + ([self.contact.tighten] if self.contact else []), **observers
        )

    def scale(self, state: State) -> float:
        """∫ κ² + τ², and the same of the natural curvature."""
        return self.mesh.strain(state.u) + self.scaled.natural

    def deformation(self, state: State) -> float:
        """∫ κ² + τ², counted from the strains at rest."""
        if not self.scaled.natural:
            return self.mesh.strain(state.u)
        strains = self.elastic.cell_values(state)[:, forms.STRAINS] - self.rest.strains
        return float(self.mesh.h @ dot(strains, strains))

    def noise(self, state: State) -> float:
        """The round-off in the energy, to which the forces add by their work over the length."""
        force = abs(self.mesh.field(state.u, "n")).max() + self.load + self.scaled.moments
        return float(tol.SUM_ROUND_OFF * (self.scale(state) + LENGTH * force + abs(state.energy)))

    def _taut_points(self) -> dict[str, tuple[Array, Any]]:
        places = {"t": self.mesh.nodes, "t_mid": mean(self.mesh.nodes)}
        return {name: (s, within(self.taut, s)) for name, s in places.items()} if self.taut else {}

    def linearise(self, state: State) -> Array:
        """Also stiffen the tangents of taut stretches."""
        residual = super().linearise(state)
        for name, (_, inside) in self._taut_points().items():
            diagonal = self.matrix.diagonal(self.mesh.indices(name)[inside].ravel())
            self.matrix.values[diagonal] += _TAUT_STIFFNESS * max(1, self.load) / self.mesh.h.min()
        return residual

    def transfer(self, source: RibbonLayout, u: Array) -> Array:
        """Unknowns from another mesh. The bend beside a taut stretch does not spread into it."""
        new = self.layout.transfer(source, u)
        new[self.redundant] = 0
        for name, (s, inside) in self._taut_points().items():
            self.mesh.field(new, name)[inside] = source.mesh.curve(u).at(s[inside])[1]
        return new

    def least_bend(self, state: State) -> float:
        """The angle through which the straightest span between two supports bends, if any."""
        bends = np.cumsum(norm(np.diff(self.mesh.field(state.u, "t"), axis=0)))
        return float(np.diff(np.append(0, bends)[self.supports.held_nodes]).min(initial=np.inf))

    def reactions(self, state: State) -> Array:
        """What the supports exert, with their springs, by [support, force or moment]."""
        reactions = self.supports.reactions(state)
        for term in self.terms.values():
            if isinstance(term, PointTerm):
                reactions[term.which] += term.reactions(state)
        reactions[:, 1] -= self.scaled.passed_moments
        return reactions

    def mass(self, inertia: Array, points: Array) -> Product:
        """The mass matrix, from each cell's mass and rotary inertia and each support's mass."""
        form = self.grid.matrix("mass", forms.mass(self.scaled.problem.jit_options)["mass"])
        self.grid.set(forms.INERTIA, inertia)
        scatter = self.matrix.scatter(form.sparsity(start=self.mesh.start))
        values = scatter.sums(form.tensors())
        diagonal = self.matrix.diagonal(self.mesh.indices("y", self.supports.nodes))
        np.add.at(values, np.searchsorted(scatter.places, diagonal), points[:, None])
        return Product(scatter.places, values)

    def release(self) -> None:
        """Leave the mesh and the matrix to later solves."""
        self.matrix.forget_options()
        pool.give_back(self.grid)
        vars(self).clear()  # A large mesh must be freed before the next is made.
