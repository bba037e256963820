"""The system of a one-dimensional model: a framed curve with an energy density W(κ, τ)."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ...core import memory
from ...core import tolerances as tol
from ...core.checks import Array
from ...core.frames import Curve, cross, dot, mean, norm, unit
from ...fem import energy, forms, pool
from ...fem.density import Density, principal_stiffness
from ...fem.discretisation import Discretisation
from ...fem.state import State
from ...fem.strip import RibbonLayout
from ...fem.system import Keep
from ...fem.terms.base import Term
from ...fem.terms.damping import Damping
from ...fem.terms.elastic import Elastic, InnerProduct, UserPotential
from ...fem.terms.supports import SLOTS, Supports
from ...results.data import ResultData
from ...ribbon import models
from ..setup.mean_fibre import squared_radii
from ..setup.meshing import MeshPlan
from ..setup.placement import within
from ..setup.scaling import LENGTH, ScaledProblem
from .smoothing import Smoothing
from .system import FEWER_CELLS, RibbonSystem, Sections

# The most memory that a solve holds at once. It is rather too little than too much, because what
# would have fitted must not be refused.
BYTES_PER_CELL = 22_000
# To first order a taut ribbon could still bend, but not to second. This stiffness stops it.
_TAUT_STIFFNESS = 1e6
_FLAT = 0.01  # Of the sheet's stiffness. It is above what stabilises a flat density.


class RodSystem(RibbonSystem):
    """Bending and twist, under the constraints that the ribbon neither stretches nor bends on edge.

    Attributes:
        grid: The DOLFINx mesh, with the forms' coefficients.
        density: Evaluates the model at any strains.
        rest: The model's minimum.
    """

    mesh: Discretisation
    supports: Supports
    elastic_class = Elastic

    def set_up(self) -> tuple[Array, Term, Keep]:
        """The matrix is kept with the DOLFINx mesh."""
        scaled, mesh, jit = self.scaled, self.mesh, self.scaled.problem.jit_options
        memory.require(BYTES_PER_CELL * mesh.cells, f"{mesh.cells:,} cells", FEWER_CELLS)
        newton = forms.newton(jit, meanwhile=lambda: forms.cell_values(jit, scaled.potential))
        self.grid = grid = scaled.grid(mesh.nodes)
        self.density = Density(grid, scaled.potential, jit)
        self.rest = scaled.rest(self.density, mesh.nodes)
        stiffness, arcs = self.rest.tangent_stiffness, bool(scaled.natural)
        if scaled.stages:  # In a motion, the error of each frequency adds up over its periods.
            stiffness = stiffness * energy.FOURTH_ORDER / energy.RIPPLE
        self.elastic = self.elastic_class(grid, mesh, scaled.potential, jit, stiffness, arcs)
        self.smoothing = Smoothing(mesh, scaled.natural)
        self.schedules = [self.smoothing.sharpen] * scaled.potential.smooths
        self.precision = max(tol.CONSTRAINT_ROUND_OFF, tol.OVER_CELL * LENGTH / mesh.h.min())
        metric = InnerProduct(mesh, grid.matrix("metric", newton["metric"]))
        return self.rest.stiffness, metric, functools.partial(grid.keep, "newton")

    @staticmethod
    def layout_of(scaled: ScaledProblem, plan: MeshPlan) -> RibbonLayout:
        """Each support, and a loop's joint, has room for all the multipliers of a clamp."""
        slots = SLOTS * (len(scaled.bcs) + bool(scaled.joint))
        return RibbonLayout(Discretisation(plan.nodes), slots, scaled.counted_turns)

    def own_terms(self) -> dict[str, Term]:
        """The elastic energy with its constraints, and a user's potential."""
        scaled, terms = self.scaled, dict[str, Term](elastic=self.elastic)
        known = scaled.is_real and scaled.model_name in models.BUILT_IN
        if not (scaled.stages and hasattr(self, "loads")):  # A drive does not change them.
            radii = squared_radii(scaled, self.mesh.nodes) if known else None
            self.elastic.shorten(radii, self.rest.strains[:, 1])
        self.loads = scaled.dead_forces(self.grid, self.mesh)
        self.supports = Supports(self.layout, scaled.bcs, scaled.joint)
        if scaled.potential.extra is not None:
            terms["user potential"] = UserPotential(
                self.grid, self.mesh, scaled.potential, scaled.problem.jit_options, self.elastic
            )
        return terms

    def start(self, state: State, near: bool) -> State:
        """The density is smoothed at first."""
        return self.smoothing.start(state, near)

    def final(self, state: State) -> State:
        """With the least smoothing."""
        return self.smoothing.set(state, 0.0)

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
        self.stiffen_taut(self.matrix.values)
        return residual

    def stiffen_taut(self, values: Array, factor: float = 1.0) -> None:
        """Add that stiffness, times a factor, to the values of its matrix."""
        for name, (_, inside) in self._taut_points().items():
            diagonal = self.matrix.diagonal(self.mesh.indices(name)[inside].ravel())
            values[diagonal] += factor * _TAUT_STIFFNESS * max(1, self.load) / self.mesh.h.min()

    def transfer(self, source: RibbonLayout, u: Array) -> Array:
        """The bend beside a taut stretch does not spread into it."""
        new = self.layout.transfer(source, u)
        new[self.redundant] = 0
        for name, (s, inside) in self._taut_points().items():
            self.mesh.field(new, name)[inside] = source.mesh.curve(u).at(s[inside])[1]
        return new

    def unknowns_of(self, result: ResultData) -> Array:
        """From its curve and its multipliers."""
        scaled = self.scaled
        y = (result.position - scaled.origin) / scaled.unit
        curve = Curve(self.mesh.nodes, y, result.tangent, result.director)
        u = self.layout.pack(curve, np.array(result.internals.angles or 0.0))
        for name, values in result.multipliers.items():
            field = self.mesh.field(u, name)
            field[:] = values.reshape(field.shape) / scaled.multiplier_unit(name)
        return u

    def energy_density(self, state: State) -> Array:
        """With the stabilisation."""
        return self.elastic.cell_values(state)[:, forms.DENSITY]

    def sections(self, state: State) -> Sections:
        """The force and the moment on edge are multipliers. The density gives the others."""
        values, h, rest = self.elastic.cell_values(state), self.mesh.h, self.rest
        density, deformation = values[:, forms.DENSITY], values[:, forms.STRAINS] - rest.strains
        work = h @ abs(dot(values[:, forms.MOMENTS], deformation)) / 2
        if self.scaled.natural:  # Another minimum may be as low as the one at rest.
            at_rest = self.density.at(rest.strains, state.parameters)[:, forms.DENSITY]
            work = np.clip(h @ (density - at_rest), work / 10, work)
        soft = principal_stiffness(values)[0][:, 0] < _FLAT * rest.stiffness
        t, b = (unit(mean(self.mesh.field(state.u, name))) for name in "tb")
        bending, twisting = values[:, forms.MOMENTS].T[:, :, None]
        force = self.mesh.field(state.u, "n")
        twisting = (
            twisting
            + (dot(force, t) * self.elastic.radii * values[:, forms.STRAINS][:, 1])[:, None]
        )
        return Sections(
            density=density,
            strains=values[:, forms.STRAINS],
            force=force,
            moment=twisting * t - bending * b - self.mesh.field(state.u, "nu") * cross(t, b),
            indicators=self._indicators(values[:, forms.STRAINS], deformation),
            work=float(work),
            flat=float(h @ soft / h.sum()),
            applied=self.mesh.wrenches(state.u, -self.residual(state, ["user potential"]))
            if "user potential" in self.terms
            else None,
        )

    def _indicators(self, strains: Array, deformation: Array) -> Array:
        """For strains ε they are B h³ (|ε'|² + |ε|² |ε − ε₀|² / 4)."""
        h = self.mesh.h
        changes = norm(np.diff(strains, axis=0)) / mean(h)
        changes[self.plan.fixed[1:-1] - 1] = 0  # A jump at such a node is no error.
        slopes = np.maximum(np.r_[0, changes], np.r_[changes, 0])
        turning = dot(strains, strains) * dot(deformation, deformation) / 4
        sources = self.rest.stiffness * h**3 * (slopes**2 + turning)
        return sources + (1e-6 * sources.sum() + 1e-100) * h**3 / (h**3).sum()

    def least_bend(self, state: State) -> float:
        """A straight span between two supports has redundant reactions."""
        bends = np.cumsum(norm(np.diff(self.mesh.field(state.u, "t"), axis=0)))
        return float(np.diff(np.append(0, bends)[self.supports.held_nodes]).min(initial=np.inf))

    def line_mass(self, inertia: Array) -> Term:
        """The director carries the rotary inertia."""
        form = self.grid.matrix("mass", forms.mass(self.scaled.problem.jit_options)["mass"])
        self.grid.set(forms.INERTIA, inertia)
        return InnerProduct(self.mesh, form)

    def damping(self, time: float) -> Term:
        """Of bending and of twist."""
        return Damping(self.grid, self.mesh, self.elastic, self.scaled.problem.jit_options, time)

    def release(self) -> None:
        """The pool keeps them."""
        self.matrix.forget_options()
        pool.give_back(self.grid)
        vars(self).clear()  # A large mesh must be freed before the next is made.
