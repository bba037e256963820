"""A Newton step, damped so that it keeps the constraints and lowers the energy."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.errors import Breakdown, Stalled
from ...core.frames import dot
from ..scaling import LENGTH
from .bracing import braces
from .equations import Equations
from .touchdown import touch_down

MAX_TURN = 0.6  # The most that a step may turn the frame, in radians: sines are still near angles.
LEAST_SHIFT = 1e-9  # Keeps the matrix regular for a ribbon that can move freely.
_NEAR_SHIFT = 1e-4  # For a state that is close to a minimum.
_HOPELESS_SHIFT = 1e14  # The Hessian is then lost in the shift's round-off.
_BLAMELESS_SHIFT = 1e4  # A solve that fails despite this shift has failed for another reason.
_ROUND_OFF = 2e-14  # Of a sum over the cells, relative to its terms.
_NO_ENERGY = 1e-26  # What round-off leaves of a straight ribbon's.
_MOST_CORRECTIONS = 25  # Each gains a digit or so, if the factors still fit.
_CONTRACTION = 0.9  # A correction that leaves more of the violation has stalled.
_SUFFICIENT = 0.05  # The part of its predicted gain that a step must achieve.
_SHORTEST = 0.1  # Rather than a smaller part of a step, take a new one with a larger shift.
_BACKTRACK, _MOST_TRIALS = 2.5, 3
_MOST_BRACINGS = 2  # In one step. Each costs a factorisation.
_FAR = 1e-4  # While this part of the energy is left to gain, the shift falls slowly.


class Point(NamedTuple):
    """A state with its Lagrangian and its largest violation of a constraint."""

    state: Array
    energy: float
    error: float


class Progress(NamedTuple):
    """What a step found.

    Attributes:
        left: The energy that was left to gain before it.
        whole: Whether it was taken whole.
        indefinite: Whether the Hessian needed a larger shift to be positive.
    """

    left: float
    whole: bool
    indefinite: bool


class Descent:
    """A state on one mesh, and the steps that improve it.

    A step solves with Hessian + shift × metric, which makes it an implicit flow step of size
    1 / shift. The shift rises until the step is a descent, and falls to zero near a minimum.

    Args:
        equations: The equations on this mesh.
        state: Where to start.
        report: Called after each step with this object and the step's size.

    Attributes:
        left_saddle: Whether it has moved away from an unstable equilibrium.
        proven_shift: With this shift the last step's Hessian was positive.
        smoothing: The squared curvature by which the model now rounds its corners.
        precision: The round-off in a constraint.
    """

    def __init__(
        self, equations: Equations, state: Array, report: Callable[[Descent, float], None]
    ) -> None:
        self.equations, self.mesh, self.report = equations, equations.mesh, report
        self.state, self.energy, self.error = state, 0.0, 0.0
        self.shift = 1.0
        self.left_saddle = False
        self.proven_shift = np.inf
        self.smoothing = 0.0
        self.precision = max(1e-13, 2e-15 * LENGTH / self.mesh.h.min())

    @property
    def point(self) -> Point:
        """Where it stands."""
        return Point(self.state, self.energy, self.error)

    @point.setter
    def point(self, point: Point) -> None:
        self.state, self.energy, self.error = point

    def scale(self) -> float:
        """The size of the elastic energy, or what it would be for a flat ribbon."""
        return self.mesh.strain(self.state) + self.equations.scaled.natural

    def noise(self) -> float:
        """The round-off in an energy."""
        force = abs(self.mesh.field(self.state, "n")).max() + self.equations.scaled.load
        force += self.equations.scaled.moments
        return float(_ROUND_OFF * (self.scale() + LENGTH * force + abs(self.energy)))

    def expect_minimum(self) -> None:
        """Set the damping for a state that is already close to a minimum."""
        self.shift = _NEAR_SHIFT

    def factor(self, least: float = 0.0) -> bool:
        """Factorise with a shift large enough for a descent, and say if it had to be raised."""
        self.shift = first = max(self.shift, least)
        while not self.equations.factor(self.shift):
            self._raise_shift(4)
        return self.shift > first

    def _first_factor(self) -> tuple[bool, bool]:
        """Likewise, and also say if the Hessian is still the exact one.

        Triangles that are pressed too hard give it large negative parts. A shift that outweighed
        them would stop the whole ribbon for several steps, so they are left out.
        """
        equations, contact = self.equations, self.equations.contact
        if contact is None or not contact.presses_triangles(self.state):
            return self.factor(), True
        if equations.factor(self.shift):
            return False, True
        if equations.factor(max(4 * self.shift, 1.0)):
            self.factor(least=max(4 * self.shift, 10 * _NEAR_SHIFT))
            return True, True
        contact.make_convex(True)
        equations.linearise(self.state)
        contact.make_convex(False)
        return self.factor(), False

    def _raise_shift(self, factor: float) -> None:
        # Far below the bending stiffness, small factors would only waste factorisations.
        self.shift *= max(factor, 30) if self.shift < 10 * _NEAR_SHIFT else factor
        if self.shift > _HOPELESS_SHIFT:
            raise Stalled("no step lowers the energy while it keeps the constraints")

    def restore(self, state: Array, tolerance: float) -> Point | None:
        """Bring a state back to the constraints with the present factors, if that converges."""
        equations, previous, start = self.equations, np.inf, state
        for iteration in range(_MOST_CORRECTIONS):
            residual, error = equations.violation(state)
            stalled = not error < _CONTRACTION * previous and iteration > 1
            if error <= max(tolerance, self.precision) or (stalled and self.is_exact(error)):
                if equations.allows(self.state, state) < 1:
                    return None
                return Point(state, equations.energy(state) + float(dot(state, residual)), error)
            if stalled or not np.isfinite(error):
                return None
            correction = equations.system.solve(residual, check=False)
            correction[equations.system.dual] = 0
            state, previous = state - correction, error
            if not self.mesh.largest_turn(state - start) < 1.5 * MAX_TURN:
                return None
        return None

    def is_exact(self, error: float) -> bool:
        """Whether a violation may be round-off, which adds up over a few operations."""
        return error < 30 * self.precision

    def gap(self, residual: Array, error: float) -> Array:
        """The violation that a step must remove. Redundant supports turn round-off into forces."""
        return residual * (error > self.precision)

    def accept(self, point: Point) -> None:
        """Move to a restored state."""
        size = self.mesh.largest_turn(point.state - self.state)
        self.point = point
        self.report(self, size)

    def step(self, scale: float, noise: float) -> Progress:
        """Take one step, given the present `scale` and `noise`."""
        equations = self.equations
        gradient = equations.linearise(self.state)
        indefinite, exact = self._first_factor()
        system = equations.system
        residual, self.error = equations.violation(self.state)
        gap = self.gap(residual, self.error)
        potential, left = equations.energy(self.state), 0.0
        braced, rounds = np.zeros((self.mesh.cells, 3)), _MOST_BRACINGS
        while True:
            try:
                step = -system.solve(gradient + gap)
            except Breakdown:
                if self.shift > _BLAMELESS_SHIFT:
                    raise
                self._raise_shift(100)  # The matrix is nearly singular.
                indefinite = self.factor()
                continue
            gain = abs(float(dot(gradient - gap, step)))
            if better := touch_down(equations, self.state, self.shift, gradient, gap, step):
                step, gain, exact = better.step, better.gain, exact and not better.changes
            if rounds == _MOST_BRACINGS:
                left = gain * (1 + self.shift)
            # Energies are compared through the Lagrangian, at the new multipliers.
            base = self.state.copy()
            base[system.dual] += step[system.dual]
            step[system.dual] = 0
            bar = potential + float(dot(base, residual)) + max(noise, _NO_ENERGY)
            trials = self._trials(base, step, gain, bar, bool(better))
            if fraction := next(trials, 0.0):
                break
            if (
                rounds
                and (
                    more := braces(equations, self.state, step, braced, self.shift, self.smoothing)
                )
                is not None
            ):
                braced, rounds = more, rounds - 1
                equations.elastic.braces = braced
                equations.linearise(self.state)
                equations.elastic.braces = None
                indefinite = self.factor()
                continue
            if fraction := next(filter(None, trials), 0.0):
                break
            if better and better.changes:
                equations.linearise(self.state)
            self._raise_shift(8)
            indefinite = self.factor()
        self.proven_shift = self.shift if exact and rounds == _MOST_BRACINGS else np.inf
        if fraction == 1:
            fall = 2 if indefinite else 5 if left > _FAR * scale else 30
            self.shift = max(self.shift / fall, LEAST_SHIFT)
        elif fraction <= 1 / _BACKTRACK:
            self._raise_shift(2)
        return Progress(left, fraction == 1, indefinite)

    def _trials(
        self, base: Array, step: Array, gain: float, bar: float, foreseen: bool
    ) -> Iterator[float]:
        """Try ever less of a step. Give 0 for a failure, or else move and give that fraction."""
        turn = self.mesh.largest_turn(step)
        fraction = MAX_TURN / max(turn, MAX_TURN)
        if not fraction >= _SHORTEST:
            return
        fraction *= self.equations.prefers(base, fraction * step, fraction * gain, foreseen)
        for _ in range(_MOST_TRIALS):
            # A violation well below the step's square cannot spoil quadratic convergence.
            point = self.restore(base + fraction * step, min(1e-4, 1e-2 * (fraction * turn) ** 2))
            if point and point.energy <= bar - _SUFFICIENT * fraction * gain:
                self.accept(point)
                yield fraction
            yield 0.0
            fraction /= _BACKTRACK
