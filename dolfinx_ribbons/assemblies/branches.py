"""Presents an assembly to pseudo-arclength continuation as if its ribbons were one.

The stepper sees one chain of frames: those of all ribbons, and then the bodies'.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.errors import Stalled
from ..core.frames import Curve
from ..fem.layout import Layout
from ..fem.saddle import Options
from ..fem.state import State
from ..solvers.continuation import phase_conditions as phase
from ..solvers.continuation.family import STRAIGHT_SMOOTHING, keeps_sides, without_overshoot
from ..solvers.setup.meshing import MeshPlan
from ..solvers.setup.scaling import LENGTH
from .family import AssemblyFamily, Case
from .members import Member
from .mollification import mollified, widths
from .system import AssemblySystem

_OF_BODY = 0.1  # A body's turn counts as this part of a ribbon's.


class Curves(NamedTuple):
    """The ribbons' curves, with what the stepper asks of one."""

    each: Sequence[Curve]

    @property
    def y(self) -> Array:
        """The first centreline."""
        return self.each[0].y

    def sharpest_turn(self) -> float:
        """That of any cell."""
        return max(curve.sharpest_turn() for curve in self.each)

    def distance(self, other: Curves) -> float:
        """The largest mean angle between a ribbon's frames here and there."""
        return max(a.distance(b) for a, b in zip(self.each, other.each, strict=True))


class _Chain:
    """Stands for a ribbon's block of the unknowns."""

    start = 0

    def __init__(self, members: Sequence[Member], count: int, size: int) -> None:
        self._ribbons, self._size = members[:count], size
        self.h = np.concatenate([member.layout.mesh.h for member in self._ribbons])
        self._weights, self._places = np.zeros((2, size))
        for member in self._ribbons:
            mesh, (weights, places) = member.layout.mesh, member.layout.mesh.turn_weights()
            mesh.part(member.part(self._weights))[:] = weights / count
            mesh.part(member.part(self._places))[:] = places + np.sqrt(2) * member.number
        for member in members[count:]:
            poses = member.layout.mesh.poses(member.part(self._weights))
            poses[:, 1:] = _OF_BODY / len(poses) / 2

    def part(self, u: Array) -> Array:
        return u[: self._size]

    def turn_weights(self) -> tuple[Array, Array]:
        return self._weights, self._places

    def curve(self, u: Array) -> Curves:
        return Curves([member.layout.mesh.curve(member.part(u)) for member in self._ribbons])


class _Angles:
    """Stands for the block of counted turns. It can only be cleared."""

    def __init__(self, members: Sequence[Member]) -> None:
        own = [(m.start + m.layout.angles.start, m.layout.angles.size) for m in members]
        self._indices = np.concatenate([start + np.arange(size) for start, size in own])

    def part(self, u: Array) -> Self:
        self._u = u
        return self

    def __setitem__(self, _: slice, value: float) -> None:
        self._u[self._indices] = value


class BranchSystem(AssemblySystem):
    """The system at one value. It is released at the end of a `with` block."""

    traced = True

    def __init__(self, case: Case, plans: Sequence[MeshPlan]) -> None:
        options = Options(case.settings.petsc_options or {}, case.settings.petsc_options_prefix)
        super().__init__(case.scaled, plans, case.spans, options)
        self.member, self.plan = case, plans
        self.taut = [span for spans in case.spans for span in spans]
        self.mesh = _Chain(self.members, len(plans), self.layout.size)
        vars(self.layout).update(mesh=self.mesh, angles=_Angles(self.members))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    @cached_property
    def weights(self) -> Array:
        """Those for which Σ w Δu² is the frames' mean squared turn."""
        return self.mesh.turn_weights()[0]

    def state(self, u: Array, mollification: Array | None = None) -> State:
        """A state with the final parameters, and this or else a fitting mollification."""
        state = State(u).given({"stiffening": 1.0})
        straight = self.strain(u) < tol.EXACTLY_STRAIGHT
        state = self.smoothing.set(state, STRAIGHT_SMOOTHING * straight)
        for member in (each for each in self.ribbons if each.system.contact):
            state = member.merged(state, member.system.contact.final(member.view(state)))
        spread = widths(self, state) if mollification is None else mollification
        return mollified(self, state.given({"mollification": spread}), spread)

    def transfer(self, source: Layout, u: Array) -> Array:
        """The unknowns, from those on other meshes."""
        return self.layout.transfer(source, u)

    def pin(self, u: Array) -> None:
        """Add the phase conditions for the rigid motions of the whole, at its first node."""
        first = self.ribbons[0]
        phase.pin(self, first.system.mesh, u, 0, self.member.motions, first.start)

    def keeps_sides(self, earlier: Case, u: Array, state: State) -> bool:
        """As for one ribbon."""
        pairs = zip(self.ribbons, earlier.scaled.ribbons, strict=True)
        return all(keeps_sides(m.system, own, m.part(u), m.view(state)) for m, own in pairs)

    def without_overshoot(self, state: State, step: Array) -> float:
        """As for one ribbon."""
        rods = [(m.system, m.factor, m.view(state), m.part(step)) for m in self.smoothed]
        return without_overshoot(rods)

    def reactions(self, state: State) -> Array:
        """The stepper only passes them on."""
        return np.zeros(0)


class BranchFamily:
    """A family with its systems, on the meshes of any member."""

    def __init__(self, family: AssemblyFamily) -> None:
        self.at, self.cases = family.at, family

    def system(self, value: float, plans: Sequence[MeshPlan]) -> BranchSystem:
        """The meshes are stretched so that their fixed nodes are this member's."""
        case, moved = self.at(value), []
        for ribbon, plan in zip(case.scaled.ribbons, plans, strict=True):
            old, new = plan.nodes[plan.fixed], ribbon.plan.nodes[ribbon.plan.fixed]
            if len(old) == len(new):
                plan = dataclasses.replace(plan, nodes=np.interp(plan.nodes, old, new))
            elif abs(old[:, None] - new).min(axis=0).max() > 1e-12 * LENGTH:
                raise Stalled("two points at which a mesh needs a node meet")
            moved.append(plan)
        return BranchSystem(case, moved)
