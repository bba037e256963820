"""The problems that one varied value gives, and their equations on a mesh that moves with it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from ...core import memory
from ...core.checks import Array, Indices
from ...core.errors import Stalled
from ...core.frames import dot
from ...fem import forms
from ...fem.discretisation import Discretisation
from ...fem.saddle import Options
from .. import feasibility
from ..meshing import Plan
from ..newton.descent import Descent
from ..newton.equations import Equations
from ..newton.ladder import BYTES_PER_CELL, FEWER_CELLS
from ..newton.settings import Newton
from ..newton.smoothing import set_smoothing
from ..scaling import LENGTH, Scaled
from .blurring import soften, widths

STRAIGHT = 1e-16  # A smaller ∫ κ² + τ² is round-off, magnified by a nearly critical load.
_STRAIGHT_SMOOTHING = 1e-12  # Hides that round-off from a density that has a corner there.
_OVERSHOOT = 1.4  # Where a density is flat, Newton's steps would go too far without bound.
_KEPT = 3  # Members: a step's two ends, and the next requested value.
_KEPT_CELLS = 1500  # Setting up a larger mesh takes little beside solving on it.
_CUT, _MOST_CUTS = 0.6, 8


class Counting(Scaled):
    """A problem whose states count the turns of all supports, even while no moment needs that.

    So the states of a family are all alike, also where the varied moment is zero.
    """

    def discretisation(self, nodes: Array) -> Discretisation:
        """The unknowns on scaled nodes."""
        return Discretisation(nodes, len(self.holds) + bool(self.joint), len(self.holds))


class Member:
    """The problem at one value.

    Attributes:
        spans: The stretches that its supports pull straight.
        taut: How many they are.
        refines: Whether its mesh is left to the solver.
    """

    def __init__(self, value: float, scaled: Scaled, settings: Newton) -> None:
        self.value, self.scaled, self.settings = value, scaled, settings
        self.spans = feasibility.check(scaled)
        self.taut = len(self.spans)
        self.refines = scaled.problem.internals.refines or settings.accuracy is not None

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
        if scaled.features or scaled.touches or self.settings.petsc_options:
            return object()
        if any(
            hold.axis is not None or hold.spring or hold.turning_spring for hold in scaled.holds
        ):
            return object()
        arrays = (scaled.origin, scaled.nodes, scaled.parameters, *scaled.properties.values())
        return (
            (scaled.potential.signature, scaled.unit, scaled.energy_unit, scaled.joint, self.spans),
            [(hold.kind, hold.at, len(hold.held_directions)) for hold in scaled.holds],
            [array.tobytes() for array in arrays],
            (self.settings, scaled.natural and scaled.hand),
        )

    def moved(self, plan: Plan) -> Plan:
        """Another member's mesh, stretched so that its fixed nodes are this one's."""
        own, fixed = self.scaled.plan, plan.nodes[plan.fixed]
        if not self.refines and len(own.fixed) == len(fixed) == 2 and own.cells == plan.cells:
            return own
        if len(fixed) != len(self.anchors):
            raise Stalled("two points at which the mesh needs a node meet")
        if abs(fixed - self.anchors).max() < 1e-14 * LENGTH:
            return plan
        return Plan(np.interp(plan.nodes, fixed, self.anchors), plan.fixed)


class Family:
    """Makes members and their equations, and keeps the last ones, which are often wanted again.

    Args:
        make: Gives the problem at a value, with the solver's settings.
    """

    def __init__(self, make: Callable[[float], tuple[Scaled, Newton]]) -> None:
        self._make = make
        self._members: dict[float, Member] = {}
        self._idle: dict[int, Stage] = {}  # By their numbers of cells.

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

    def stage(self, value: float, plan: Plan) -> Stage:
        """Its equations, on a mesh of any member."""
        member = self.at(value)
        return self.stage_of(member, member.moved(plan))

    def stage_of(self, member: Member, plan: Plan) -> Stage:
        """A member's equations on this very mesh."""
        if (idle := self._idle.pop(plan.cells, None)) is not None:
            if idle.member.ribbon == member.ribbon and np.array_equal(idle.plan.nodes, plan.nodes):
                idle.serve(member, plan)
                return idle
            idle.equations.release()
        return Stage(member, plan, self._keep)

    def _keep(self, stage: Stage) -> None:
        if (other := self._idle.pop(stage.plan.cells, None)) is not None:
            other.equations.release()
        self._idle[stage.plan.cells] = stage
        while len(self._idle) > 1 and sum(self._idle) > _KEPT_CELLS:
            self._idle.pop(next(iter(self._idle))).equations.release()

    def release(self) -> None:
        """Give back the meshes that are kept."""
        while self._idle:
            self._idle.popitem()[1].equations.release()


class Stage:
    """A member's equations on one mesh, which it gives back at the end of a `with` block.

    Attributes:
        smoothing: The model's.
        blur: How far the density's jumps are spread on each cell, or empty if not at all.
    """

    def __init__(self, member: Member, plan: Plan, done: Callable[[Stage], None]) -> None:
        memory.require(BYTES_PER_CELL * plan.cells, f"{plan.cells:,} cells", FEWER_CELLS)
        settings = member.settings
        options = Options(settings.petsc_options or {}, settings.petsc_options_prefix)
        self.member, self.plan, self._done = member, plan, done
        self.equations = Equations(member.scaled, plan.nodes, member.spans, options)
        self.mesh = self.equations.mesh
        self._tools = Descent(self.equations, np.zeros(0), lambda *_: None)
        self.smoothing, self.blur = 0.0, np.zeros(0)

    def serve(self, member: Member, plan: Plan) -> None:
        """Become the equations of a member with the same `ribbon`, on the same nodes."""
        if member is not self.member:
            self.equations.reload(member.scaled)
        self.member, self.plan = member, plan

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:
            self.close()
        else:  # The minimiser may have left its supports on their way.
            self.equations.release()

    def close(self) -> None:
        """Leave the equations to the family."""
        self._done(self)

    def is_cornered(self, state: Array) -> bool:
        """Whether the ribbon is straight and its density has no second derivative there."""
        scaled = self.member.scaled
        return (
            scaled.potential.smooths and not scaled.natural and self.mesh.strain(state) < STRAIGHT
        )

    def suit(self, state: Array, blur: Array | None = None) -> None:
        """Round the density's corners for states near this one. A given `blur` is kept."""
        self._tools.state = state
        set_smoothing(self._tools, _STRAIGHT_SMOOTHING * self.is_cornered(state))
        self.smoothing = self._tools.smoothing
        self.blur = widths(self.equations, state, self.smoothing) if blur is None else blur
        soften(self.equations, self.blur, self.smoothing, self.mesh.strain(state))

    def descent(self, state: Array) -> Descent:
        """A state for the minimiser's tools, with the present density."""
        descent = Descent(self.equations, state, lambda *_: None)
        descent.smoothing = self.smoothing
        return descent

    def residual(self, state: Array, linearise: bool = False) -> Array:
        """What vanishes at an equilibrium."""
        equations = self.equations
        gradient = equations.linearise(state) if linearise else equations.gradient(state)
        return gradient + self._tools.gap(*equations.violation(state))

    def without_overshoot(self, state: Array, step: Array) -> float:
        """The part of a step over which the moments grow no faster than a whole step expects."""
        elastic, h, part = self.equations.elastic, self.mesh.h, 1.0
        here = elastic.cell_values(state)
        for _ in range(_MOST_CUTS):
            change = elastic.cell_values(state + part * step) - here
            kappa, tau = (strains := change[:, forms.STRAINS]).T
            squares = np.c_[kappa**2, 2 * kappa * tau, tau**2]
            expected = h @ dot(here[:, forms.SECOND_DERIVATIVES], squares) / part
            if h @ dot(change[:, forms.MOMENTS], strains) <= _OVERSHOOT * expected:
                break
            part *= _CUT
        return part

    @cached_property
    def frames(self) -> Indices:
        """Where a state has t and b at the nodes. Shapes are compared by these alone."""
        return np.hstack([self.mesh.places("t"), self.mesh.places("b")]).ravel()

    @cached_property
    def weights(self) -> Array:
        """For the `frames`: the sum of their weighted squares is a mean squared angle."""
        return np.convolve(self.mesh.h, [0.5, 0.5]).repeat(6) / LENGTH
