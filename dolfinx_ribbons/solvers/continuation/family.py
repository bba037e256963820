"""The problems that one varied value gives, and their systems on a mesh that moves with it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Stalled
from ...core.frames import dot
from ...fem import forms
from ...fem.saddle import Options
from ...fem.state import State
from ...fem.strip import RibbonLayout
from ..equilibrium.mollification import mollifier, widths
from ..equilibrium.rod import RodSystem
from ..equilibrium.system import RibbonSystem
from ..formulations import run_class
from ..setup import feasibility
from ..setup.meshing import MeshPlan
from ..setup.scaling import LENGTH, ScaledProblem
from ..statics.settings import Newton
from . import phase_conditions as phase

STRAIGHT_SMOOTHING = 1e-12  # Hides that round-off from a density that has a corner there.
_OVERSHOOT = 1.4  # Where a density is flat, Newton's steps would go too far without bound.
_KEPT = 3  # Members: a step's two ends, and the next requested value.
_KEPT_CELLS = 1500  # Setting up a larger mesh takes little beside solving on it.
_CUT, _MOST_CUTS = 0.6, 8


class Member:
    """The problem at one value.

    Attributes:
        equations: The class of its system.
        spans: The stretches that its supports pull straight.
        taut: How many they are.
        motions: The rigid ones that are free.
        circulates: Whether it can run freely along itself.
        refines: Whether its mesh is left to the solver.
    """

    def __init__(self, value: float, scaled: ScaledProblem, settings: Newton) -> None:
        self.value, self.scaled, self.settings = value, scaled, settings
        # All members count their supports' turns, so they are alike where a moment is zero too.
        scaled.counted_turns = len(scaled.bcs)
        self.equations = run_class(scaled).sequence.equations
        self.spans = feasibility.check(scaled)
        self.taut = len(self.spans)
        self.motions, self.circulates = phase.rigid_motions([scaled]), phase.circulates(scaled)
        self.refines = scaled.problem.internals.refines or settings.accuracy is not None

    @cached_property
    def wanders(self) -> bool:
        """Whether it `circulates` and so changes its shape. Any load then moves it to a place."""
        return self.circulates and phase.is_uneven(self.scaled)

    @cached_property
    def anchors(self) -> Array:
        """The arclengths at which every mesh has a node."""
        plan = self.scaled.plan
        if self.refines and self.scaled.features:
            plan = plan.adding(np.concatenate([each.jumps for each in self.scaled.features]))
        return plan.nodes[plan.fixed]

    @cached_property
    def ribbon(self) -> object:
        """Equal for members that differ only in their dead forces and their supports' poses."""
        scaled = self.scaled
        if (
            scaled.features
            or scaled.touches
            or scaled.has_live_loads
            or self.settings.petsc_options
        ):
            return object()
        if any(bc.axis is not None or bc.spring or bc.turning_spring for bc in scaled.bcs):
            return object()
        arrays = (scaled.origin, scaled.nodes, scaled.parameters, *scaled.properties.values())
        return (
            (
                scaled.model_name,
                scaled.potential.signature,
                scaled.unit,
                scaled.energy_unit,
                scaled.joint,
                self.spans,
            ),
            [(bc.kind, bc.at, len(bc.held_directions)) for bc in scaled.bcs],
            [array.tobytes() for array in arrays],
            (self.settings, scaled.natural and scaled.chirality),
        )

    def moved(self, plan: MeshPlan) -> MeshPlan:
        """Another member's mesh, stretched so that its fixed nodes are this one's."""
        own, fixed = self.scaled.plan, plan.nodes[plan.fixed]
        if not self.refines and len(own.fixed) == len(fixed) == 2 and own.cells == plan.cells:
            return dataclasses.replace(own, across=plan.across)
        if len(fixed) != len(self.anchors):
            raise Stalled("two points at which the mesh needs a node meet")
        if abs(fixed - self.anchors).max() < 1e-14 * LENGTH:
            return plan
        return dataclasses.replace(plan, nodes=np.interp(plan.nodes, fixed, self.anchors))


class Family:
    """Makes members and their systems, and keeps the last ones, which are often wanted again.

    Args:
        make: Gives the problem at a value, with the solver's settings.
    """

    def __init__(self, make: Callable[[float], tuple[ScaledProblem, Newton]]) -> None:
        self._make = make
        self._members: dict[float, Member] = {}
        self._idle: dict[int, MemberSystem] = {}  # By their numbers of cells.

    def at(self, value: float) -> Member:
        """The member at a value.

        Raises:
            InputError: If the value makes no problem, or an impossible one.
        """
        if (member := self._members.pop(value := float(value), None)) is None:
            # A function of arclength may read a variable that the user's next call will change.
            kept = [each for each in self._members.values() if not each.scaled.features]
            self._members = {each.value: each for each in kept[-_KEPT:]}
            member = Member(value, *self._make(value))
        self._members[value] = member
        return member

    def system(self, value: float, plan: MeshPlan) -> MemberSystem:
        """Its system, on a mesh of any member."""
        member = self.at(value)
        return self.system_of(member, member.moved(plan))

    def system_of(self, member: Member, plan: MeshPlan) -> MemberSystem:
        """A member's system on this very mesh. An idle one is used again if it can be."""
        if (idle := self._idle.pop(plan.cells, None)) is not None:
            if idle.member.ribbon == member.ribbon and _same(idle.plan, plan):
                if member is not idle.member:
                    idle.terms |= idle.all_terms(member.scaled)
                idle.member, idle.plan = member, plan
                return idle
            idle.release()
        return _member_class(member.equations)(member, plan, self._keep)

    def _keep(self, system: MemberSystem) -> None:
        if (other := self._idle.pop(system.plan.cells, None)) is not None:
            other.release()
        self._idle[system.plan.cells] = system
        while len(self._idle) > 1 and sum(self._idle) > _KEPT_CELLS:
            self._idle.pop(next(iter(self._idle))).release()

    def release(self) -> None:
        """Give back the meshes that are kept."""
        while self._idle:
            self._idle.popitem()[1].release()


class MemberSystem(RibbonSystem):
    """A member's system, which goes back to its family at the end of a `with` block."""

    traced = True

    def __init__(
        self, member: Member, plan: MeshPlan, done: Callable[[MemberSystem], None]
    ) -> None:
        options = Options(member.settings.petsc_options or {}, member.settings.petsc_options_prefix)
        super().__init__(member.scaled, plan, member.spans, options)
        self.member, self._done = member, done

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._done(self)

    @cached_property
    def weights(self) -> Array:
        """See `frame_weights`."""
        return frame_weights(self.layout)

    def state(self, u: Array, mollification: Array | None = None) -> State:
        """A state with the final parameters, and this or else a fitting mollification."""
        return self._touching(self.final(State(u)).given({"mollification": np.zeros(0)}))

    def _touching(self, state: State) -> State:
        return self.contact.final(state) if self.contact else state

    def keeps_sides(self, earlier: Member, u: Array, state: State) -> bool:
        """Whether the straight way from the unknowns u of another member passes no obstacle."""
        return keeps_sides(self, earlier.scaled, u, state)

    def pin(self, u: Array) -> None:
        """Add the phase conditions to the matrix, as it has just been assembled at u."""
        held = int(self.supports.nodes[np.argmax([bc.firmness for bc in self.scaled.bcs])])
        phase.pin(self, self.mesh, u, held, self.member.motions)
        if self.member.circulates:
            phase.pin(self, self.mesh, u, *phase.against_circulation(self.mesh.curve(u), held))

    def has_corner(self, u: Array) -> bool:
        """Whether the energy has no second derivative here."""
        return False

    def without_overshoot(self, state: State, step: Array) -> float:
        """The part of a step over which the moments grow no faster than a whole step expects."""
        return 1.0


class MemberRod(MemberSystem, RodSystem):
    """That of a one-dimensional model, whose density may have a corner and flat parts."""

    def has_corner(self, u: Array) -> bool:
        """Sadowsky's has one where the ribbon is straight."""
        flat = self.scaled.potential.smooths and not self.scaled.natural
        return flat and self.mesh.strain(u) < tol.EXACTLY_STRAIGHT

    def state(self, u: Array, mollification: Array | None = None) -> State:
        """With the smoothing that suits it."""
        state = self.smoothing.set(
            self._touching(State(u)), STRAIGHT_SMOOTHING * self.has_corner(u)
        )
        spread = widths(self, state) if mollification is None else mollification
        return state.given({"mollification": spread, "mollifier": mollifier(self, state, spread)})

    def without_overshoot(self, state: State, step: Array) -> float:
        """It is cut only for a density that is smoothed."""
        return without_overshoot([(self, 1.0, state, step)] * self.scaled.potential.smooths)


def keeps_sides(system: RibbonSystem, earlier: ScaledProblem, u: Array, state: State) -> bool:
    """That test for one ribbon. The obstacles come from their places in the `earlier` problem."""
    if not system.contact:
        return True
    lags = np.zeros_like(state.parameters["lags"])
    for lag, now, then in zip(lags, system.scaled.bodies, earlier.bodies, strict=False):
        lag[:] = now.place - then.place
    return system.max_step(state.at(u).given({"lags": lags}), state) == 1


def without_overshoot(rods: list[tuple[RodSystem, float, State, Array]]) -> float:
    """That part of a step, for some ribbons: each with its energy's weight, its state and step."""
    starts, part = [rod.elastic.cell_values(state) for rod, _, state, _ in rods], 1.0
    for _ in range(_MOST_CUTS):
        excess = 0.0
        for (rod, weight, state, step), here in zip(rods, starts, strict=True):
            change = rod.elastic.cell_values(state.at(state.u + part * step)) - here
            kappa, tau = (strains := change[:, forms.STRAINS]).T
            squares = np.c_[kappa**2, 2 * kappa * tau, tau**2]
            expected = dot(here[:, forms.SECOND_DERIVATIVES], squares) / part
            actual = dot(change[:, forms.MOMENTS], strains)
            excess += weight * float(rod.mesh.h @ (actual - _OVERSHOOT * expected))
        if excess <= 0:
            break
        part *= _CUT
    return part


@functools.cache
def _member_class(equations: type[RibbonSystem]) -> type[MemberSystem]:
    return MemberRod if equations is RodSystem else type("Member", (MemberSystem, equations), {})


def _same(first: MeshPlan, second: MeshPlan) -> bool:
    return first.across == second.across and np.array_equal(first.nodes, second.nodes)


def frame_weights(layout: RibbonLayout) -> Array:
    """Weights w for which Σ w Δu² is the frames' mean squared turn. Shapes are compared so."""
    layout.mesh.part(weights := np.zeros(layout.size))[:] = layout.mesh.turn_weights()[0]
    return weights
