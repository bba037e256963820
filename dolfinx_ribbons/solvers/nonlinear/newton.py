"""A damped Newton step that keeps the constraints and lowers the energy.

It solves (K + σ M) Δu = −r on the linearised constraints, projects u + α Δu back onto the true ones
with the same factors, and backtracks on α. The shift σ makes it an implicit gradient-flow step of
size 1/σ. It rises until K + σ M is positive, and falls to zero near a minimum (Nocedal and Wright,
Numerical Optimization, 2006, sections 3.4 and 15.6).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Breakdown, Stalled
from ...core.frames import dot
from ...fem.state import State
from ...fem.system import System
from .active_set import Unilateral, active_set_step

MAX_TURN = 0.6  # The most that a step may turn a frame, in radians: sines are still near angles.
NEAR_SHIFT = 1e-4  # For a state that is close to a minimum.
_HOPELESS_SHIFT = 1e14  # The tangent is then lost in the shift's round-off.
_BLAMELESS_SHIFT = 1e4  # A linear solve that fails despite this shift has another reason.
_MOST_CORRECTIONS = 25  # Each gains a digit or so, if the factors still fit.
_CONTRACTION = 0.9  # A correction that leaves more of the violation has stalled.
_ARMIJO = 0.05  # The part of its predicted gain that a step must achieve.
_SHORTEST = 0.1  # Rather than a smaller part of a step, take a new one with a larger shift.
_BACKTRACK, _MOST_TRIALS = 2.5, 3
_SHORT_OF_COLLISION = 0.8  # The projection moves a state a little further.
_LEAST_STIFFNESS = 1e-3  # Energy per squared turn, well below that of bending.
_SHORT = 1e-3  # A step, in radians or scaled lengths, over which the tangent hardly changes.
_FAR = 1e-4  # While this part of the energy is left to gain, the shift falls slowly.


class Progress(NamedTuple):
    """What a step found.

    Attributes:
        left: The energy that was left to gain before it: the squared Newton decrement.
        whole: Whether it was taken whole.
        indefinite: Whether the tangent needed a larger shift to be positive.
    """

    left: float
    whole: bool
    indefinite: bool


# After a step, a schedule moves some parameters towards their final values, and says if they were
# there. It also gets the energy that may be left at the end, and whether this is the final solve.
type Schedule = Callable[[NewtonSolver, State, Progress, float, bool], tuple[State, bool]]


@dataclass(frozen=True)
class NewtonSolver[S: System]:
    """Takes steps on a system, from one state to the next.

    Attributes:
        system: The equations.
        schedules: What `minimise` runs after each step.
        monitor: Sees each accepted state with its step's size. It may add history, or raise.
        report: Sees the same, for the user. It has no say in the solve.
    """

    system: S
    schedules: Sequence[Schedule] = ()
    monitor: Callable[[State, float], State] = lambda state, _: state
    report: Callable[[State, float], None] = lambda *_: None

    def accept(self, origin: State, state: State) -> State:
        """Count the move from `origin` as a step."""
        size = self.system.layout.largest_turn(state.u - origin.u)
        state = self.system.commit(state)
        self.report(state, size)
        return self.monitor(state, size)

    def factorise(self, shift: float) -> float:
        """Factorise with this shift, or a larger one if a descent needs that, and return it."""
        while not self.system.factorise(shift):
            shift = _raised(shift, 4)
        return shift

    def project(self, origin: State, trial: State, tolerance: float) -> State | None:
        """The state on the constraints next to a trial, by simplified Newton with the last factors.

        It is None if that does not converge, or if it cannot be reached from `origin`. Its energy
        is less the work that non-conservative terms have done since then.
        """
        system, state, previous = self.system, trial, np.inf
        for iteration in range(_MOST_CORRECTIONS):
            violation, error = system.violation(state)
            stalled = not error < _CONTRACTION * previous and iteration > 1
            if error <= max(tolerance, system.precision * (tol.ADDED_UP if stalled else 1)):
                if system.max_step(origin, state) < 1:
                    return None
                energy = system.energy(state) + float(dot(state.u, violation))
                return state._replace(energy=energy - system.work(origin, state), error=error)
            if stalled or not np.isfinite(error):
                return None
            correction = system.solve(violation)
            correction[system.dual] = 0
            state, previous = state.at(state.u - correction), error
            if not system.layout.largest_turn(state.u - trial.u) < 1.5 * MAX_TURN:
                return None
        return None

    def step(self, state: State, scale: float, noise: float) -> tuple[State, Progress]:
        """Take one step, given the system's present `scale` and `noise`."""
        system = self.system
        residual = system.linearise(state)
        shift, indefinite, exact = self._first_factors(state)
        violation, error = system.violation(state)
        gap, potential = system.gap(violation, error), system.energy(state)
        while True:
            try:
                step, factor, changed = -system.solve(residual + gap, check=True), 8, False
            except Breakdown:
                if shift > _BLAMELESS_SHIFT:
                    raise
                factor, changed = 100, False  # The matrix is nearly singular.
            else:
                gain = abs(float(dot(residual - gap, step)))
                if not system.symmetric:  # Then that product can vanish far from any solution.
                    gain = max(gain, _LEAST_STIFFNESS * system.layout.largest_turn(step) ** 2)
                for name, term in system.terms.items():
                    if isinstance(term, Unilateral):
                        step, gain, changed = active_set_step(
                            system, name, state, shift, residual, gap, step
                        )
                # Energies are compared through the Lagrangian, at the new multipliers.
                u = state.u.copy()
                u[system.dual] += step[system.dual]
                step[system.dual] = 0
                bar = potential + float(dot(u, violation)) + max(noise, tol.NO_ENERGY)
                if found := self._line_search(state, u, step, gain, bar):
                    break
            if changed:
                system.linearise(state)
            shift = self.factorise(least := _raised(shift, factor))
            indefinite = shift > least
        (new, fraction), left = found, gain * (1 + shift)
        if exact == state.history.get("convex", False):
            new = new.noting(convex=not exact)
        new = self.accept(state, new._replace(shift=shift))
        proven = shift if exact and system.symmetric and not changed else np.inf
        if fraction == 1:
            fall = 2.0 if indefinite else 5 if left > _FAR * scale else 30
            if not indefinite and shift > NEAR_SHIFT:  # Even a free motion's next step stays short.
                fall = max(fall, 1 / (float(abs(step).max()) / _SHORT + NEAR_SHIFT / shift))
            shift = max(shift / fall, system.least_shift)
        elif fraction <= 1 / _BACKTRACK:
            shift = _raised(shift, 2)
        new = new._replace(shift=shift, proven_shift=proven)
        return new, Progress(left, fraction == 1, indefinite)

    def _first_factors(self, state: State) -> tuple[float, bool, bool]:
        """The shift of a step's factors, whether it was raised, and whether K is still exact.

        A barrier that is pressed hard gives K large negative parts. A shift that outweighed them
        would stop everything for several steps, so they are left out if it would exceed 1.
        """
        system, least, exact = self.system, state.shift, True
        if any(term.can_be_convex(state) for term in system.terms.values()):
            # If the last step had to leave them out, the larger shift is likely to fail as well.
            larger, again = max(4 * least, 1.0), state.history.get("convex", False)
            hopeless = again and not system.factorise(larger)
            if not hopeless and system.factorise(least):
                return least, False, True
            if not hopeless and (again or system.factorise(larger)):
                return self.factorise(max(4 * least, 10 * NEAR_SHIFT)), True, True
            system.linearise(state.given({"convex": True}))
            exact = False
        return (shift := self.factorise(least)), shift > least, exact

    def _line_search(
        self, state: State, u: Array, step: Array, gain: float, bar: float
    ) -> tuple[State, float] | None:
        """Armijo's backtracking from u: the first state well below `bar`, and its fraction."""
        system, start = self.system, state.at(u)
        turn = system.layout.largest_turn(step)
        if not (fraction := MAX_TURN / max(turn, MAX_TURN)) >= _SHORTEST:
            return None

        def tried(fraction: float) -> tuple[State, State | None]:
            trial = state.at(system.moved(start, fraction * step))
            # A violation well below the step's square cannot spoil quadratic convergence.
            return trial, self.project(state, trial, min(1e-4, 1e-2 * (fraction * turn) ** 2))

        for count in range(_MOST_TRIALS):
            trial, found = tried(fraction)
            if not (found or count) and (free := system.max_step(state, trial)) < 1:
                trial, found = tried(fraction := fraction * _SHORT_OF_COLLISION * free)
            if found and found.energy <= bar - _ARMIJO * fraction * gain:
                return found, fraction
            if found and fraction == 1 and not system.symmetric:
                # Deuflhard's test: Newton's method contracts, though the loads do no work.
                again = system.solve(system.residual(found))
                if system.layout.largest_turn(again) < turn / 2:
                    return found, fraction
            fraction /= _BACKTRACK
        return None


def _raised(shift: float, factor: float) -> float:
    # Far below the bending stiffness, small factors would only waste factorisations.
    shift *= max(factor, 30) if shift < 10 * NEAR_SHIFT else factor
    if shift > _HOPELESS_SHIFT:
        raise Stalled("no step lowers the energy while it keeps the constraints")
    return shift
