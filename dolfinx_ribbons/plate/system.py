"""The system of a plate on one mesh."""

from __future__ import annotations

import functools

import numpy as np

from ..core import memory
from ..core import tolerances as tol
from ..core.checks import Array, Indices
from ..core.frames import cross, norm
from ..fem.layout import Block
from ..fem.state import State
from ..fem.strip import RibbonLayout
from ..fem.system import Keep
from ..fem.terms.base import Term
from ..fem.terms.forces import DeadForces
from ..results.data import ResultData
from ..solvers.equilibrium.system import FEWER_CELLS, RibbonSystem, Sections
from ..solvers.nonlinear.newton import NEAR_SHIFT
from ..solvers.setup.meshing import MeshPlan
from ..solvers.setup.scaling import LENGTH, ScaledProblem
from ..solvers.statics.from_ribbon import stiffen
from . import koiter, splines
from .damping import PlateDamping
from .elasticity import KoiterPlate, ModalProduct, kernels_of
from .mesh import PlateMesh
from .outline import outline, section_at
from .quadrature import POINTS_ALONG, Quadrature
from .refinement import indicators
from .supports import SectionSupports, slots_for

_BYTES_PER_ENTRY = (
    110  # Of the matrix, while its pattern is built. Rather too little than too much.
)
_THICK = 20  # The width over the thickness for which a rough guess is solved first.
_SOFTEST_STRAIN = 0.01  # But the loads must not stretch that softer membrane by more.


def require_memory(plan: MeshPlan) -> None:
    """Refuse a mesh that will not fit."""
    points = plan.cells + (splines.DEGREE - 2) * len(plan.fixed)
    entries = points * (2 * splines.DEGREE + 1) * (3 * (plan.across + splines.DEGREE_ACROSS)) ** 2
    what = f"a plate of {plan.cells:,} by {plan.across} cells"
    memory.require(_BYTES_PER_ENTRY * entries, what, FEWER_CELLS)


class PlateSystem(RibbonSystem):
    """Koiter's plate under the ribbon's loads, supports and obstacles.

    Attributes:
        elastic: Its energy.
        rule: The quadrature.
        kernels: The forms.
    """

    mesh: PlateMesh
    supports: SectionSupports

    @staticmethod
    def layout_of(scaled: ScaledProblem, plan: MeshPlan) -> RibbonLayout:
        """The control net, and the membrane's strains and stresses."""
        require_memory(plan)
        mesh = PlateMesh(plan, functools.partial(outline, scaled))
        size = 3 * plan.cells * POINTS_ALONG * len(mesh.across.points)
        slots = slots_for(scaled.bcs, scaled.joint, mesh.across.size)
        return RibbonLayout(
            mesh, slots, scaled.counted_turns, strains=Block(size), stresses=Block(size)
        )

    def set_up(self) -> tuple[Array, Term, Keep]:
        """The metric is the H² norm of the surface, as that of a curve is of its centreline."""
        scaled, mesh = self.scaled, self.mesh
        self.rule, self.kernels = Quadrature(mesh), kernels_of(scaled.problem.jit_options)
        self._section = section_at(scaled, self.rule.s)
        self.elastic = KoiterPlate(self.layout, self.rule, self.kernels, self._section)
        self.schedules = [stiffen]
        self._stiffness = self._section["stiffness"].reshape(mesh.cells, -1).mean(axis=1)
        widths = mesh.width_at(self.rule.s)[:, None]
        slopes, bends = (
            (mesh.across.weights @ mesh.across.table[k] ** 2) / widths ** (2 * k) for k in (1, 2)
        )
        weights = np.stack([0.01 + slopes / 10 + bends, 0.1 + slopes, 1 + 0 * slopes], axis=1)
        # Round-off in the membrane's stiffness gives a free motion about this eigenvalue.
        axial = (
            (self.elastic.membrane * self.elastic.areas[:, 0]).reshape(mesh.cells, -1).sum(axis=1)
        )
        self.round_off = 1e-16 * float(norm(axial / mesh.h**2)) / (0.01 * LENGTH)
        self.neutral = max(tol.NEUTRAL, 300 * self.round_off)
        self.least_shift = max(self.least_shift, 30 * self.round_off)
        self.precision = max(tol.CONSTRAINT_ROUND_OFF, 5 * tol.OVER_CELL * LENGTH / mesh.h.min())
        return self._stiffness, ModalProduct(mesh, self.rule, weights), lambda _, make: make()

    def own_terms(self) -> dict[str, Term]:
        """A line force is spread evenly over the width, so it works on the centroids."""
        scaled, mesh = self.scaled, self.mesh
        z = splines.gauss(2)[0]
        halves = np.r_[z, 1 + z] / 2
        nodes = np.interp(np.arange(2 * mesh.cells + 1) / 2, np.arange(mesh.cells + 1), mesh.nodes)
        self._pushes = scaled.line_force(nodes).reshape(-1, 4, 3) * mesh.h[:, None, None] / 4
        self._pushed = mesh.along.table(halves, 1)[:, :, 0]
        work = np.zeros(mesh.size)
        mesh.net(work)[:, :, 0] = mesh.along.gathered(
            self._pushed.transpose(0, 2, 1) @ self._pushes
        )
        self.loads, self._work = (
            DeadForces(mesh, work, self._pushes.sum(axis=(0, 1)), scaled.bcs),
            work,
        )
        natural = section_at(scaled, np.array([bc.at for bc in scaled.bcs]))["natural_curvature"]
        self.supports = SectionSupports(self.layout, scaled.bcs, scaled.joint, natural)
        return {"elastic": self.elastic}

    def _build_matrix(self, pairs: Indices) -> None:
        super()._build_matrix(pairs)
        stresses = self.layout.blocks["stresses"]
        self.dual = np.r_[self.dual, stresses.start + np.arange(stresses.size)]

    def solve(self, rhs: Array, check: bool = False) -> Array:
        """The matrix has neither the membrane's strains nor its stresses."""
        self.elastic.recover(solution := super().solve(self.elastic.condensed(rhs), check), rhs)
        return solution

    def start(self, state: State, near: bool) -> State:
        """Far from a minimum the membrane is softened, as if the plate were thicker."""
        u, section, factor = state.u.copy(), self._section, 1.0
        self.elastic.strains(u)[:] = self.elastic.values(state.u)[:, koiter.STRAIN]
        if not near and not section["natural_curvature"][:, 2].any():
            axial = (12 * section["stiffness"] / section["thickness"] ** 2).min()
            thick = (_THICK * section["thickness"] / section["width"]).min() ** 2
            factor = min(max(thick, self.load / axial / _SOFTEST_STRAIN), 1.0)
        return (
            state.at(u).given({"stiffening": factor})._replace(shift=NEAR_SHIFT if near else 1e-2)
        )

    def final(self, state: State) -> State:
        """With the real thickness."""
        return state.given({"stiffening": 1.0})

    def commit(self, state: State) -> State:
        """Contact wants to know the size of the forces."""
        if self.contact:
            forces = self.elastic.stresses(state.u)[:, 0] * self.elastic.areas[:, 0]
            self.mesh.forces = float(
                abs(forces.reshape(self.mesh.cells, -1).sum(1) / self.mesh.h).max()
            )
        return super().commit(state)

    def transfer(self, source: RibbonLayout, u: Array) -> Array:
        """The stresses start from zero, and the first step finds them."""
        self.supports.impose(new := self.layout.transfer(source, u))
        self.elastic.strains(new)[:] = self.elastic.values(new.copy())[:, koiter.STRAIN]
        return new

    def unknowns_of(self, result: ResultData) -> Array:
        """From its surface. The reactions are left to the first step."""
        scaled, u = self.scaled, np.zeros(self.layout.size)
        self.mesh.put_patch(u, scaled_patch(scaled, result.internals.patch))
        self.layout.angles.part(u)[:] = result.internals.angles or 0.0
        self.elastic.strains(u)[:] = self.elastic.values(u.copy())[:, koiter.STRAIN]
        self.elastic.stresses(u)[:] = self.elastic.hooke(self.final(State(u)))
        return u

    def scale(self, state: State) -> float:
        """The elastic energy, and that of flattening the natural curvature."""
        return self.deformation(state) + self.scaled.natural

    def deformation(self, state: State) -> float:
        """The elastic energy."""
        return self.elastic.energy(state)

    def noise(self, state: State) -> float:
        """Second derivatives have more round-off than a ribbon's strains."""
        return 100 * super().noise(state) + tol.NO_TURN**4

    def energy_density(self, state: State) -> Array:
        """Summed across the width."""
        return np.asarray(
            self.elastic.energies(state).sum(0).reshape(self.mesh.cells, -1).sum(1) / self.mesh.h
        )

    def sections(self, state: State) -> Sections:
        """The resultants at the midpoints, by statics from all that acts on the plate."""
        mesh, u, curve = self.mesh, state.u, self.mesh.curve(state.u)
        others = -self.residual(state, [name for name in self.terms if name != "elastic"])
        mesh.part(others)[:] -= self._work
        nodal = mesh.wrenches(u, others)[:-1]
        nodal[:, 1] += cross(curve.y[:-1], nodal[:, 0])
        centroids = mesh.net(u)[mesh.along.windows, :, 0]
        pushes = np.stack([self._pushes, cross(self._pushed @ centroids, self._pushes)], axis=2)
        before = np.cumsum(nodal + pushes.sum(axis=1), axis=0) - pushes[:, 2:].sum(axis=1)
        middles = (mesh.along.table(np.array([0.5]), 1)[:, 0] @ centroids)[:, 0]
        strains, density = curve.rotations() / mesh.h[:, None], self.energy_density(state)
        strains = np.c_[-strains[:, 1], np.hypot(strains[:, 0], strains[:, 2])]
        return Sections(
            density=density,
            strains=strains,
            force=-before[:, 0],
            moment=cross(middles, before[:, 0]) - before[:, 1],
            indicators=indicators(mesh, u, self._stiffness),
            work=float(mesh.h @ density),
            stretch=float(abs(self.elastic.strains(u)[:, 0]).mean()),
        )

    def line_mass(self, inertia: Array) -> Term:
        """The sheet's own extent gives the rotary inertia."""
        weights = np.zeros((len(self.rule.s), 3, self.mesh.across.size))
        weights[:, 0] = inertia[:, :1].repeat(POINTS_ALONG, axis=0)
        return ModalProduct(self.mesh, self.rule, weights)

    def damping(self, time: float) -> Term:
        """Of bending and of stretching."""
        return PlateDamping(self.elastic, time)

    def release(self) -> None:
        """Its matrix is too large to keep."""
        self.matrix.destroy()
        vars(self).clear()


def scaled_patch(scaled: ScaledProblem, patch: dict[str, Array]) -> dict[str, Array]:
    """A result's surface in this problem's scaled units, and with its length."""
    size = LENGTH / patch["knots_along"][-1]
    own = {name: size * patch[name] for name in ("knots_along", "widths", "net")}
    return patch | own | {"net": own["net"] - scaled.origin / scaled.unit}
