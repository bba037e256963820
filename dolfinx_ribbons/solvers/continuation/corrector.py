"""The corrector: Newton's method for an equilibrium, stable or not, in the vector x = (u, value).

It keeps the value fixed, or else stays on a hyperplane n·x = const, which Keller's bordering solves
with the same factors (Allgower and Georg, Numerical Continuation Methods, 1990).
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import InputError, OutOfMemory, Stalled
from ...fem.state import State
from ..nonlinear.active_set import Unilateral
from ..nonlinear.newton import MAX_TURN
from ..setup.meshing import MeshPlan
from .family import Family, MemberSystem

_MOST_STEPS, _MOST_FACTORS = 30, 12  # A guess that needs more was too far.
_MOST_ROUNDS = 12  # Each makes the problem anew, at the value that the last has found.
_VIOLATING = 1e-7  # After a smaller step the constraints hold too well to spoil the multipliers.
_FORCES = 1e-3  # The weight of a relative change of the multipliers. They have more round-off.
_CONTRACTION = 0.15  # Old factors serve while each step is this much smaller than the last.
_FAR = 0.03  # They do not after a step of so many radians.
_DAMPED_STEPS, _DAMPING = 2, 0.01  # The shift is small beside any mode but the critical one.
_SAME_SLOPE = 1e-2  # The derivative by the value only guides the steps, so it need be no better.
_ROUND_OFF = 1e-14  # In a constraint. Redundant supports would turn its quotient into forces.


class Range(NamedTuple):
    """The values at which the user's function may be called.

    Attributes:
        span: A change of the value that counts as much as a turn by one radian.
        touches: Whether the problems have contact, which gives their branches corners.
    """

    low: float
    high: float
    span: float
    touches: bool = False

    def resolution(self, value: float) -> float:
        """The change of the value within which two events are one."""
        return tol.RESOLUTION * max(abs(value), self.span / 100)


class Corrector:
    """Iterates on one system, and keeps its factors for as long as they serve.

    Attributes:
        state: The present iterate.
        value: The varied value there. The residual is taken as linear in it.
        slope: The residual's derivative by the value.
        kinked: Whether springs of contact switch on and off, so that no factors serve twice.
        unstable: The number of negative eigenvalues of the factors.
        effort: How many factors it has taken, as a part of the most that are allowed.
        stale: How far from here they were made, roughly in radians.
    """

    def __init__(self, system: MemberSystem, state: State) -> None:
        self.system, self.state, self.value = system, state, system.member.value
        self.slope = np.zeros(0)
        self._springs = [term for term in system.terms.values() if isinstance(term, Unilateral)]
        self.kinked = bool(self._springs)
        self.unstable, self.effort, self.stale = 0, 0.0, np.inf

    @property
    def x(self) -> Array:
        """The unknowns, and then the value."""
        return np.append(self.state.u, self.value)

    def factorise(self) -> Array:
        """Make new factors, and return the residual. Neutral motions count as stable."""
        residual = self.system.linearise(self.state) + self._gap()
        self.system.pin(self.state.u)
        if (unstable := self.system.negative_modes(self.system.neutral)) is None or unstable < 0:
            raise Stalled("the equations are singular")
        self.unstable, self.stale = unstable, 0.0
        return residual

    def _gap(self) -> Array:
        return self.system.gap(*self.system.violation(self.state))

    def _pressed(self) -> list[int]:
        return [int((term.springs(self.state)[0] < 0).sum()) for term in self._springs]

    def _response(self, residual: Array) -> Array:
        return np.append(-self.system.solve(residual), 0.0)

    def direction(self) -> Array:
        """The derivative of x by the value."""
        return np.append(-self.system.solve(self.slope), 1.0)

    def converge(self, tolerance: float, normal: Array | None = None, level: float = 0.0) -> None:
        """Find the equilibrium with normal·x = level, or else the one at the present value."""
        system, dual = self.system, self.system.dual
        last, renew, factors, direction = np.inf, True, 0, self.slope
        for _ in range(_MOST_STEPS):
            if renew and (factors := factors + 1) > _MOST_FACTORS:
                break
            residual = self.factorise() if renew else system.residual(self.state) + self._gap()
            if normal is None:
                step = self._response(residual)
            else:
                direction = self.direction() if renew else direction
                step = self._response(residual + (self.value - system.member.value) * self.slope)
                step += (level - normal @ (self.x + step)) / (normal @ direction) * direction
            if (turn := system.layout.largest_turn(step)) > _VIOLATING:
                # The matrix is stiffened across the constraints, and would make false forces of
                # their violation.
                step[dual] -= self._response(self._gap())[dual]
            forces = abs(step[dual]).max() / (1 + abs(self.state.u[dual]).max())
            if not (size := max(turn, _FORCES * forces)) < np.inf or turn > MAX_TURN:
                break
            if size > 2 * last and not renew and size > tol.NOISY:
                renew = True  # The old factors lead astray.
                continue
            part = system.without_overshoot(self.state, step[:-1]) if size > tol.NOISY else 1.0
            ahead = self.state.at(self.state.u + part * step[:-1])
            if system.max_step(self.state, ahead) < 1:
                raise Stalled("a step would take the ribbon through an obstacle")
            pressed, self.state = self._pressed(), system.commit(ahead)
            self.value += part * step[-1]
            if part < 1:
                renew, last = True, np.inf
                continue
            self.effort, self.stale = factors / _MOST_FACTORS, self.stale + max(turn, forces / 10)
            expected = size * min(1.0, 10 * size / last) if last < np.inf else size
            small = expected < tolerance or (last / 2 < size < tol.NOISY and renew)
            if size < tolerance or (small and pressed == self._pressed()):
                return
            slow = size > (_CONTRACTION if size > 10 * tol.NOISY else 0.5) * last
            renew, last = slow or size > _FAR or self.kinked, size
        raise Stalled("Newton's method does not converge")


@contextmanager
def corrected(
    family: Family,
    limits: Range,
    guess: Array,
    plan: MeshPlan,
    normal: Array | None = None,
    mollification: Array | None = None,
    tolerance: float = tol.CORRECTED,
    linear: tuple[Array, Array] | None = None,
) -> Iterator[Corrector]:
    """The equilibrium next to a guess, with its system open.

    Args:
        family: The problems.
        limits: Their range.
        guess: For x.
        plan: Its mesh.
        normal: Of the hyperplane through the guess to stay on. By default the value is fixed.
        mollification: That of the density. By default it is the one that suits the guess.
        tolerance: In radians.
        linear: An equilibrium's x and slope, if the slope has been the same along its branch.
            While that holds, no second problem is made for a difference quotient.

    Raises:
        Stalled: If there is none.
    """
    x, effort, level = guess, 0.0, 0.0 if normal is None else float(normal @ guess)
    nudge = tol.CONTACT_NUDGE if limits.touches else tol.VALUE_NUDGE
    nudge = min(nudge * limits.span, (limits.high - limits.low) / 2)
    for _ in range(_MOST_ROUNDS):
        if not limits.low <= (value := float(x[-1])) <= limits.high:
            raise Stalled("it leaves the range")
        beside = value + (nudge if value - limits.low < limits.high - value else -nudge)
        if linear is None:
            with _opened(family, beside, plan, x) as system:
                state = system.state(x[:-1], mollification)
                there, taut = _residual(system, state), system.taut
                mollification = state.parameters["mollification"]
        with _opened(family, value, plan, x) as system:
            corrector = Corrector(system, system.state(x[:-1], mollification))
            if linear is not None:
                known, corrector.slope = linear
                change = _residual(system, system.state(known[:-1], np.zeros(0)))
                if not is_same_slope(change, (value - known[-1]) * corrector.slope):
                    linear = None
                    continue
            elif len(taut) != len(system.taut):
                raise Stalled("the ribbon is pulled taut")
            else:
                change = there - _residual(system, corrector.state)
                change[system.dual] *= abs(change[system.dual]) > _ROUND_OFF * system.mesh.h.max()
                corrector.slope = change / (beside - value)
            # The value may move an obstacle. Its slope then holds only for the springs that press.
            local = corrector.kinked and linear is None
            corrector.converge(np.inf if local and normal is not None else tolerance, normal, level)
            moved = system.layout.largest_turn(corrector.x[:-1] - x[:-1]) * local
            x, effort = corrector.x, max(effort, corrector.effort)
            arrived = abs(corrector.value - value) <= 10 * tolerance * limits.span
            if arrived and moved <= 10 * tolerance:
                corrector.value, corrector.effort = value, effort
                yield corrector
                return
    raise Stalled("Newton's method does not converge")


def is_same_slope(one: Array, other: Array) -> bool:
    """Whether two vectors agree as well as a slope has to, and are not both zero."""
    if one.shape != other.shape:
        return False
    return bool(abs(one - other).max() < _SAME_SLOPE * abs(other).max())


def damped(family: Family, limits: Range, guess: Array, plan: MeshPlan) -> Array:
    """A guess beside a bifurcation, brought near to the equilibrium at its value.

    The matrix is singular there. A shift keeps these steps from moving along the critical mode.
    """
    if not limits.low <= guess[-1] <= limits.high:
        raise Stalled("it leaves the range")
    with _opened(family, guess[-1], plan, guess) as system:
        state = system.state(guess[:-1])
        for _ in range(_DAMPED_STEPS):
            residual = system.linearise(state) + system.gap(*system.violation(state))
            if system.negative_modes(_DAMPING) is None:
                raise Stalled("the equations are singular")
            state = state.at(state.u - system.solve(residual))
    return np.append(state.u, guess[-1])


@contextmanager
def _opened(family: Family, value: float, plan: MeshPlan, x: Array) -> Iterator[MemberSystem]:
    try:
        system = family.system(value, plan)
    except OutOfMemory:
        raise
    except InputError as error:
        raise Stalled(str(error)) from None
    with system:
        if system.layout.size != len(x) - 1:
            raise Stalled("the supports or the mesh change abruptly")
        yield system


def _residual(system: MemberSystem, state: State) -> Array:
    return system.residual(state) + system.violation(state)[0]
