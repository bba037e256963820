"""Runs one ribbon's own schedule, such as that of its obstacles, on the whole assembly.

The schedule sees the ribbon's parameters and history. Its u is the assembly's, rolled so that the
ribbon's own unknowns come first. Whatever it solves for is thus solved for all the parts.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.checks import Array
from ..fem.state import State
from ..solvers.nonlinear.newton import NewtonSolver, Progress, Schedule
from .members import Member


def locally(member: Member, schedule: Schedule) -> Schedule:
    """A member's schedule as one of the assembly."""

    def run(
        newton: NewtonSolver, state: State, progress: Progress, enough: float, final: bool
    ) -> tuple[State, bool]:
        local: Any = _Local(member, newton, state)
        progress = progress._replace(left=progress.left / member.factor)
        own, ended = schedule(local, local.inward(state), progress, enough / member.factor, final)
        return local.outward(own), ended

    return run


class _Local:
    """Stands for the solver, its system and its layout, as far as a schedule uses them."""

    def __init__(self, member: Member, newton: NewtonSolver, state: State) -> None:
        self._member, self._newton, self._state = member, newton, state
        self._whole, self.factorise = newton.system, newton.factorise
        self._rolled: list[tuple[Array, Array]] = []

    @property
    def system(self) -> _Local:
        return self

    layout = system

    def inward(self, state: State) -> State:
        self._rolled.append((own := np.roll(state.u, -self._member.start), state.u))
        return self._member.view(state).at(own)

    def outward(self, own: State) -> State:
        u = next((u for rolled, u in self._rolled if rolled is own.u), None)
        state = self._state.at(np.roll(own.u, self._member.start) if u is None else u)
        state = self._member.merged(state, own._replace(u=self._member.view(state).u))
        return State(*state[:3], *own[3:])

    def project(self, origin: State, trial: State, tolerance: float) -> State | None:
        found = self._newton.project(self.outward(origin), self.outward(trial), tolerance)
        return found and self.inward(found)

    def residual(self, state: State, names: Any = None) -> Array:
        return np.roll(self._whole.residual(self.outward(state), names), -self._member.start)

    def solve(self, rhs: Array) -> Array:
        return np.roll(self._whole.solve(np.roll(rhs, self._member.start)), -self._member.start)

    def largest_turn(self, step: Array) -> float:
        return float(self._whole.layout.largest_turn(np.roll(step, self._member.start)))

    def linearise(self, state: State) -> None:
        self._whole.linearise(self.outward(state))

    def lagrangian(self, state: State) -> float:
        return float(self._whole.lagrangian(self.outward(state)))

    def violation(self, state: State) -> tuple[Array, float]:
        violation, error = self._whole.violation(self.outward(state))
        return np.roll(violation, -self._member.start), error
