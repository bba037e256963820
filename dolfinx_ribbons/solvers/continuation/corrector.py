"""Newton's method for an equilibrium, stable or not, at a fixed value or on a hyperplane.

A *place* is a flat state with the varied value as one more entry.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError, OutOfMemory, Stalled
from ..meshing import Plan
from ..newton.descent import MAX_TURN
from ..newton.stability import NEUTRAL
from .family import Family, Stage

_MOST_STEPS, _MOST_FACTORS = 30, 12  # A guess that needs more was too far.
_MOST_ROUNDS = 8  # Each makes the problem anew, at the value that the last has found.
_CONVERGED = 1e-9  # A step this small, in radians, leaves round-off.
_NOISY = 1e-6  # One this small that does not shrink any more is round-off itself.
_VIOLATING = 1e-7  # After a smaller step the constraints hold too well to spoil the multipliers.
_FORCES = 1e-3  # The weight of a relative change of the multipliers. They have more round-off.
_CONTRACTION = 0.15  # Old factors serve while each step is this much smaller than the last.
_FAR = 0.03  # They do not after a step of so many radians.
_EASINGS, _DAMPING = 2, 0.01  # Steps, and their shift: small beside the bending stiffness.
_RESOLUTION = 1e-4  # Of the value. An event is interpolated within this, and far more exact.
_NUDGE = 1e-6  # Of the span: the step of the difference quotient by the value.
_SAME_SLOPE = 1e-3  # The derivative by the value only guides the steps, so it need be no better.
_ROUND_OFF = 1e-14  # In a constraint. Redundant supports would turn its quotient into forces.


class Range(NamedTuple):
    """Where the user's function may be called.

    Attributes:
        span: A change of the value that counts as much as a turn by one radian.
    """

    low: float
    high: float
    span: float

    def resolution(self, value: float) -> float:
        """The change of the value within which two events are one."""
        return _RESOLUTION * max(abs(value), self.span / 100)


class Linear(NamedTuple):
    """An equilibrium whose residual has so far had the same derivative by the value everywhere."""

    place: Array
    slope: Array


class Solution:
    """An equilibrium with its equations, which have been factorised nearby.

    Attributes:
        place: Where it is.
        slope: The residual's derivative by the value.
        unstable: The number of negative eigenvalues of the factors.
        effort: How many factors it has taken, as a part of the most that are allowed.
        stale: How far from here they were made, roughly in radians.
    """

    def __init__(self, stage: Stage, place: Array) -> None:
        self.stage, self.place = stage, place
        self.slope = np.zeros(0)
        self.unstable, self.effort, self.stale = 0, 0.0, np.inf

    @property
    def state(self) -> Array:
        """The place without the value."""
        return self.place[:-1]

    def factorise(self) -> Array:
        """Make new factors, and return the residual. Neutral motions count as stable."""
        residual = self.stage.residual(self.state, linearise=True)
        if (unstable := self.stage.equations.negative_modes(NEUTRAL)) is None or unstable < 0:
            raise Stalled("the equations are singular")
        self.unstable, self.stale = unstable, 0.0
        return residual

    def response(self, residual: Array) -> Array:
        """The change of the place that removes a residual, at a fixed value."""
        return -np.append(self.stage.equations.system.solve(residual, check=False), 0.0)

    def direction(self) -> Array:
        """The derivative of the place by the value."""
        direction = self.response(self.slope)
        direction[-1] = 1
        return direction

    def converge(self, normal: Array | None, level: float, tolerance: float) -> None:
        """Find the place with normal·place = level, or else the one at the present value.

        The residual is taken as linear in the value.
        """
        stage, dual = self.stage, self.stage.equations.system.dual
        last, renew, factors, direction = np.inf, True, 0, self.place
        for _ in range(_MOST_STEPS):
            if renew and (factors := factors + 1) > _MOST_FACTORS:
                break
            residual = self.factorise() if renew else stage.residual(self.state)
            if normal is None:
                step = self.response(residual)
            else:
                direction = self.direction() if renew else direction
                step = self.response(residual + (self.place[-1] - stage.member.value) * self.slope)
                step += (level - normal @ (self.place + step)) / (normal @ direction) * direction
            turn = stage.mesh.largest_turn(step[:-1])
            if turn > _VIOLATING:
                # The matrix is stiffened across the constraints, and would make false forces of
                # their violation.
                gaps = np.zeros(len(residual))
                gaps[dual] = residual[dual]
                step[dual] -= self.response(gaps)[dual]
            forces = abs(step[dual]).max() / (1 + abs(self.place[dual]).max())
            if not (size := max(turn, _FORCES * forces)) < np.inf or turn > MAX_TURN:
                break
            if size > 2 * last and not renew and size > _NOISY:
                renew = True  # The old factors lead astray.
                continue
            flat = size > _NOISY and stage.member.scaled.potential.smooths
            if flat and (part := stage.without_overshoot(self.state, step[:-1])) < 1:
                self.place, renew, last = self.place + part * step, True, np.inf
                continue
            self.place, self.effort = self.place + step, factors / _MOST_FACTORS
            self.stale += max(turn, forces / 10)
            expected = size * min(1.0, 10 * size / last) if last < np.inf else size
            if expected < tolerance or (last / 2 < size < _NOISY and renew):
                return
            slow = size > (_CONTRACTION if size > 10 * _NOISY else 0.5) * last
            renew, last = slow or size > _FAR, size
        raise Stalled("Newton's method does not converge")


class Corrector:
    """Finds equilibria of a family within a range."""

    def __init__(self, family: Family, limits: Range) -> None:
        self.family, self.limits = family, limits

    @staticmethod
    def on(stage: Stage, guess: Array, tolerance: float) -> Solution:
        """The equilibrium next to a state, for equations that are set up already."""
        stage.suit(guess)
        solution = Solution(stage, np.append(guess, stage.member.value))
        solution.converge(None, 0.0, tolerance)
        return solution

    def eased(self, guess: Array, plan: Plan) -> Array:
        """A place at which the matrix is singular, brought near to the equilibrium at its value.

        Damped steps do that without moving it along the critical mode.
        """
        if not self.limits.low <= guess[-1] <= self.limits.high:
            raise Stalled("it leaves the range")
        with self._stage(guess[-1], plan, state := guess[:-1], None) as stage:
            for _ in range(_EASINGS):
                residual = stage.residual(state, linearise=True)
                if stage.equations.negative_modes(_DAMPING) is None:
                    raise Stalled("the equations are singular")
                state = state - stage.equations.system.solve(residual, check=False)
        return np.append(state, guess[-1])

    @contextmanager
    def near(
        self,
        guess: Array,
        plan: Plan,
        normal: Array | None = None,
        *,
        blur: Array | None = None,
        linear: Linear | None = None,
        tolerance: float = _CONVERGED,
    ) -> Iterator[Solution]:
        """The equilibrium next to a place.

        Args:
            guess: The place.
            plan: Its mesh.
            normal: Of the hyperplane through the guess to stay on. By default the value is fixed.
            blur: That of the density. By default it is the one that suits the guess.
            linear: Saves making a second problem for that derivative, if it still holds.
            tolerance: In radians.

        Raises:
            Stalled: If there is none.
        """
        effort = 0.0
        place, level = guess, 0.0 if normal is None else float(normal @ guess)
        for _ in range(_MOST_ROUNDS):
            value, state = float(place[-1]), place[:-1]
            if not self.limits.low <= value <= self.limits.high:
                raise Stalled("it leaves the range")
            beside = None if linear else self._beside(value, plan, state, blur)
            with self._stage(value, plan, state, blur if beside is None else beside.blur) as stage:
                solution, blur = Solution(stage, place), stage.blur
                if linear and _holds(linear, stage):
                    solution.slope = linear.slope
                else:
                    solution.slope = _slope(
                        stage, state, beside or self._beside(value, plan, state, blur)
                    )
                solution.converge(normal, level, tolerance)
                place, effort = solution.place, max(effort, solution.effort)
                if stage.is_cornered(solution.state) and not stage.is_cornered(state):
                    blur = None  # It has come out straight, and needs the density that suits that.
                elif abs(place[-1] - value) <= 10 * tolerance * self.limits.span:
                    place[-1], solution.effort = value, effort
                    yield solution
                    return
        raise Stalled("Newton's method does not converge")

    def _stage(self, value: float, plan: Plan, state: Array, blur: Array | None) -> Stage:
        try:
            stage = self.family.stage(value, plan)
        except OutOfMemory:
            raise
        except InputError as error:
            raise Stalled(str(error)) from None
        if stage.mesh.size != len(state):
            with stage:
                raise Stalled("the supports or the mesh change abruptly")
        stage.suit(state, blur)
        return stage

    def _beside(self, value: float, plan: Plan, state: Array, blur: Array | None) -> _Beside:
        low, high, span = self.limits
        nudge = min(_NUDGE * span, (high - low) / 2)
        value += nudge if value - low < high - value else -nudge
        with self._stage(value, plan, state, blur) as stage:
            return _Beside(value, _whole_residual(stage, state), stage.member.taut, stage.blur)


class _Beside(NamedTuple):
    """The residual at a value nearby."""

    value: float
    residual: Array
    taut: int
    blur: Array


def _slope(stage: Stage, state: Array, beside: _Beside) -> Array:
    if beside.taut != stage.member.taut:
        raise Stalled("the ribbon is pulled taut")
    change, dual = beside.residual - _whole_residual(stage, state), stage.equations.system.dual
    change[dual] *= abs(change[dual]) > _ROUND_OFF * stage.mesh.h.max()
    return change / (beside.value - stage.member.value)


def _holds(linear: Linear, stage: Stage) -> bool:
    """Whether the earlier equilibrium has the residual here that its derivative foretells."""
    change = (stage.member.value - linear.place[-1]) * linear.slope
    return is_same_slope(_whole_residual(stage, linear.place[:-1]), change)


def is_same_slope(one: Array, other: Array) -> bool:
    """Whether two vectors agree as well as that derivative has to, and are not both zero."""
    return bool(abs(one - other).max() < _SAME_SLOPE * abs(other).max())


def _whole_residual(stage: Stage, state: Array) -> Array:
    return stage.equations.gradient(state) + stage.equations.violation(state)[0]
