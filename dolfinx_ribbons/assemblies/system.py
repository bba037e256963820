"""The system of a whole assembly, on one mesh for each ribbon."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..core import memory
from ..core import tolerances as tol
from ..core.checks import Array, Indices
from ..core.frames import Curve, norm
from ..fem.layout import Block, Layout
from ..fem.saddle import Options
from ..fem.sparsity import Sparsity
from ..fem.state import State
from ..fem.system import Product, System
from ..fem.terms.base import Term
from ..solvers.equilibrium.live_terms import live_terms
from ..solvers.equilibrium.rod import BYTES_PER_CELL, RodSystem
from ..solvers.equilibrium.smoothing import Smoothing
from ..solvers.equilibrium.system import FEWER_CELLS
from ..solvers.formulations import run_class
from ..solvers.nonlinear.newton import NEAR_SHIFT, NewtonSolver, Progress, Schedule
from ..solvers.setup.meshing import MeshPlan
from ..solvers.setup.placement import Spans
from ..solvers.setup.scaling import LENGTH
from ..solvers.statics.from_ribbon import stiffen
from .bodies import BodySystem
from .connections import Connections, Extensions, Pulls, Strings
from .contact import MutualContact
from .local import locally
from .members import Member, SharedMatrix, embedded, grouped
from .ordering import JunctionOrdering
from .scaling import ScaledAssembly

_SEED = 1e-2  # Of its length: the slack variable from which a string that pushes can go slack.
_NO_TENSION = 1e-10  # Of the loads: the round-off in that of a string which is just straight.
_MOST_SOFTNESS = 1e3  # More would slow Newton's method down.

type AssemblyNewton = NewtonSolver[AssemblySystem]


class AssemblySystem(System):
    """The members' terms by name, and those of the connections. Call `release` at the end.

    Attributes:
        members: The ribbons, and then the bodies if there are any.
        ribbons: The former.
        plates: Those of them that are plates.
        wide: Those whose model has a real width, and the parameter "stiffening".
        smoothed: Those whose density has the parameter "smoothing".
        strings: Their block.
        connections: The rows of joints and strings.
        mutual: The contact between ribbons, if there is any.
        contact: All contact, as far as a motion asks, or None if there is none.
        traced: Whether it belongs to a branch.
    """

    traced = False
    _further: Array | None = None

    def __init__(
        self,
        scaled: ScaledAssembly,
        plans: Sequence[MeshPlan],
        taut: Sequence[Spans],
        options: Options,
    ) -> None:
        self.scaled, self.plans, self.members = scaled, plans, list[Member]()
        cells = sum(plan.cells for plan in plans)
        memory.require(BYTES_PER_CELL * cells, f"{cells:,} cells", FEWER_CELLS)
        for k, (own, plan, spans) in enumerate(zip(scaled.ribbons, plans, taut, strict=True)):
            system = embedded(run_class(own).sequence.equations, self.traced)(
                own, plan, spans, options
            )
            self.members.append(Member(system, k, own.energy_unit / scaled.energy_unit))
        self.ribbons = list(self.members)
        self.plates = [m for m in self.ribbons if not isinstance(m.system, RodSystem)]
        self.wide = [self.ribbons[k] for k in scaled.wide]
        self._share_redundant_forces()
        if scaled.bcs:
            self.members.append(Member(BodySystem(scaled, options), len(plans), 1.0))
        self.strings = Strings(scaled, self.traced)
        blocks: dict[str, Block] = {f"member {m.number}": m for m in self.members}
        Layout(blocks := blocks | {"strings": self.strings})  # The rows need the blocks' places.
        self.connections = Connections(scaled, self.members, self.strings)
        layout = Layout(blocks | {"connections": self.connections})
        terms: dict[str, Term] = grouped(self.members, [m.system.terms for m in self.members]) | {
            "connections": self.connections.term
        }
        self.mutual = MutualContact(scaled, self.members, layout.size) if scaled.touching else None
        terms |= self.mutual.stand_ins if self.mutual else {}
        self.contact = _AllContact(self) if any(m.system.contact for m in self.ribbons) else None
        if self.strings.stiffness.any():
            terms["extensions"] = (Pulls if self.traced else Extensions)(self.strings)
        self.load = scaled.load
        self.neutral = max(m.system.neutral for m in self.members)
        self.least_shift = max(m.system.least_shift for m in self.members)
        self.precision = max(self._round_off(), *(m.system.precision for m in self.members))
        smoothed = [m for m in self.ribbons if m not in self.wide]
        self.smoothed = [m for m in smoothed if m.system.scaled.potential.smooths]
        natural = max((m.system.scaled.natural for m in self.smoothed), default=0.0)
        as_mesh: Any = self
        self.smoothing = Smoothing(as_mesh, natural)
        super().__init__(layout, terms, _Metric(self), options)

    def _share_redundant_forces(self) -> None:
        """Let the ribbons yield in their planes as real strips do, in proportion to each other.

        A strip has E A ∝ B / t² and, on edge, E I ∝ B w² / t². Sizes that any lacks count as equal.
        """
        rods = [member for member in self.ribbons if member not in self.plates]
        given = [
            m.system.scaled.profiles.means(m.system.mesh.nodes * m.system.scaled.unit) for m in rods
        ]
        t, w = (
            [own[key] if all(key in each for each in given) else np.ones(1) for own in given]
            for key in ("thickness", "width")
        )
        units = [member.system.scaled.unit for member in rods]
        for name, sizes in (("lambda_mid", units), ("nu", w)):
            squares = [(own / size) ** 2 for own, size in zip(t, sizes, strict=True)]
            least = min((own.min() for own in squares), default=1.0)
            for member, own in zip(rods, squares, strict=True):
                factors = np.minimum(own / least, _MOST_SOFTNESS)[:, None]
                member.system.mesh.field(member.softness, name)[:] = factors

    def _round_off(self) -> float:
        """That of the connections' rows. A string's has the squares of its ends' coordinates."""
        scaled = self.scaled
        places = [*(each.origin for each in scaled.ribbons), *(p.position for p in scaled.poses)]
        extent = norm(np.array(places) - scaled.origin).max() / scaled.unit + LENGTH
        squares = (extent + self.strings.lengths) ** 2 / self.strings.lengths
        return float(tol.OVER_CELL * squares.max(initial=extent))

    def _ordering(self) -> JunctionOrdering:
        ordering = JunctionOrdering(self.layout.size)
        for member in self.members:
            ordering.append(member.system._ordering(), member.start, member in self.ribbons)
        self.connections.declare(ordering)
        return ordering

    def _build_matrix(self, pairs: Indices) -> None:
        if earlier := getattr(self, "matrix", None):
            earlier.destroy()
        super()._build_matrix(pairs)
        for member in self.members:
            member.system.matrix = SharedMatrix(member, self.matrix)
        for plate in self.plates:
            stresses = plate.layout.blocks["stresses"]
            self.dual = np.r_[self.dual, plate.start + stresses.start + np.arange(stresses.size)]

    def regroup(self) -> None:
        """Take up the members' present terms, which have the sparsity of the last."""
        self.terms |= grouped(self.members, [member.system.terms for member in self.members])

    def linearise(self, state: State) -> Array:
        """Also stiffen the tangents of taut stretches, as each ribbon would."""
        residual = super().linearise(state)
        for member in (m for m in self.ribbons if m.system.taut):
            member.system.stiffen_taut(self.matrix.values, member.factor)
        return residual

    def solve(self, rhs: Array, check: bool = False) -> Array:
        """The matrix has neither the plates' strains nor their stresses."""
        condensed = rhs.copy() if self.plates else rhs
        for plate in self.plates:
            plate.part(condensed)[:] = plate.system.elastic.condensed(plate.part(rhs))
        solution = super().solve(condensed, check)
        for plate in self.plates:
            plate.system.elastic.recover(plate.part(solution), plate.part(rhs) / plate.factor)
        return solution

    @contextlib.contextmanager
    def yielding(self, compliance: Array) -> Iterator[None]:
        """For a while, let the constraints give way with this further compliance."""
        self._further = compliance[self._compliant]
        try:
            yield
        finally:
            self._further = None

    def negative_modes(self, shift: float, product: Product | None = None) -> int | None:
        """With any such compliance."""
        if self._further is None:
            return super().negative_modes(shift, product)
        own, softness = self._compliance, tol.COMPLIANCE / max(1, self.load, shift, self.inertia)
        self._compliance = own + self._further / softness
        try:
            return super().negative_modes(shift, product)
        finally:
            self._compliance = own

    def commit(self, state: State) -> State:
        """Each member's, and that of the friction between them."""
        for member in self.members:
            state = member.merged(state, member.system.commit(member.view(state)))
        for friction in self.mutual.frictions if self.mutual else ():
            state = friction.commit(state)
        return state

    def _total(self, name: str, state: State) -> float:
        return sum(m.factor * getattr(m.system, name)(m.view(state)) for m in self.ribbons)

    def moving_terms(self) -> tuple[dict[str, Term], float]:
        """The terms that depend on the frame or on the motion, and the unit of time."""
        each = [live_terms(member.system, True) for member in self.ribbons]
        each += [member.system.live_terms(True) for member in self.members[len(each) :]]
        return grouped(self.members, each), self.scaled.time_unit

    def stored(self, state: State) -> float:
        """The energy of the strings."""
        return self.terms["extensions"].energy(state) if "extensions" in self.terms else 0.0

    def scale(self, state: State) -> float:
        """The ribbons' together."""
        return self._total("scale", state) + self.stored(state)

    def deformation(self, state: State) -> float:
        """The ribbons' together."""
        return self._total("deformation", state) + self.stored(state)

    def noise(self, state: State) -> float:
        """The ribbons' together, and the work of the connections' forces over their round-off."""
        forces = abs(self.connections.part(state.u)).sum()
        return self._total("noise", state) + float(forces * self._rows_round_off)

    @functools.cached_property
    def _rows_round_off(self) -> float:
        return self._round_off()

    def strain(self, u: Array) -> float:
        """The mean ∫ κ² + τ² of the ribbons that share the smoothing."""
        strains = [m.system.mesh.strain(m.part(u)) for m in self.smoothed]
        return sum(strains) / max(len(strains), 1)

    def least_bend(self, state: State) -> float:
        """Any closed chain may have redundant forces."""
        return 0.0

    def curves(self, u: Array) -> list[Curve]:
        """Each member's, in its own units."""
        return [member.system.mesh.curve(member.part(u)) for member in self.members]

    def start(self, state: State, near: bool) -> State:
        """The first parameters and shift, for a rough guess or for one `near` a minimum."""
        factors = []
        for member in self.wide:
            own = member.system.start(seen := member.view(state), near)
            strain = {key: own.parameters[key] for key in own.parameters.keys() & {"strain"}}
            state = member.merged(state, seen.at(own.u).given(strain))
            factors.append(own.parameters["stiffening"])
        state = self.smoothing.start(state, near).given({"stiffening": min(factors, default=1.0)})
        return state._replace(shift=NEAR_SHIFT if near else 1e-2 if self.wide else 1.0)

    def newton(self, **observers: Any) -> AssemblyNewton:
        """Newton's method with this assembly's schedules, and any `monitor` and `report`."""
        schedules: list[Schedule] = [self.smoothing.sharpen] * bool(self.smoothed)
        schedules += [stiffen] * bool(self.wide) + [self.slacken] * bool(self.strings.size)
        for member in (m for m in self.ribbons if m.system.contact):
            schedules.append(locally(member, member.system.contact.tighten))
        schedules += [self.mutual.tighten] if self.mutual else []
        return NewtonSolver(self, schedules, **observers)

    def tensions(self, u: Array) -> Array:
        """The strings', without the round-off of those that have none."""
        tensions = self.connections.tensions(u)
        none = self.strings.is_slack(u) | (tensions < 0)
        least = np.where(none, tol.NEUTRAL, _NO_TENSION) * (1 + self.load)
        return np.where(abs(tensions) < least, 0.0, tensions)

    def idle(self, u: Array) -> np.ndarray:
        """For each string, whether it is straight but has no tension."""
        return (self.tensions(u) == 0) & ~self.strings.is_slack(u)

    def pushing(self, u: Array) -> np.ndarray:
        """For each string."""
        return self.tensions(u) < 0

    def slacken(
        self, newton: NewtonSolver, state: State, progress: Progress, enough: float, final: bool
    ) -> tuple[State, bool]:
        """The `Schedule` that tips each string that pushes off its saddle point s = 0."""
        slack, seeds = self.strings.indices()[0], _SEED * self.strings.lengths
        stuck = self.pushing(state.u) & (abs(state.u[slack]) < seeds / 100)
        if not stuck.any():
            return state, True
        (u := state.u.copy())[slack[stuck]] = seeds[stuck]
        return state.at(u), False

    def release(self) -> None:
        """Free the matrix, and give the meshes back."""
        for member in self.members:
            member.system.release()
        self.matrix.destroy()
        vars(self).clear()


class _AllContact:
    """It has the names of all terms that stand in for contact."""

    def __init__(self, system: AssemblySystem) -> None:
        each = *(member.system.contact for member in system.ribbons), system.mutual
        self._each = [own for own in each if own]

    @property
    def stand_ins(self) -> set[str]:
        return {name for own in self._each for name in own.stand_ins}


class _Metric(Term):
    """The members' metrics. A string's own unknowns count as a point on a ribbon does."""

    def __init__(self, system: AssemblySystem) -> None:
        own, none = system.strings.indices().ravel(), State(np.zeros(0))
        parts = [(own, own, np.full(len(own), 0.01 * LENGTH))]
        for member in system.members:
            metric = member.system._metric
            ((rows, columns, sources, _),), (values,) = metric.sparsity(), metric.tangent(none)
            parts.append(
                (rows + member.start, columns + member.start, member.factor * values[sources])
            )
        self._rows, self._columns, self._values = map(np.concatenate, zip(*parts, strict=True))

    def sparsity(self) -> Iterator[Sparsity]:
        yield Sparsity(self._rows, self._columns, np.arange(len(self._rows)))

    def tangent(self, state: State) -> Iterator[Array]:
        yield self._values
