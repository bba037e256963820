"""Newton's method, damped so that every step keeps the constraints and lowers the energy."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ...core.checks import Array
from ...core.errors import Breakdown, Stalled
from ...core.frames import dot
from ...fem import spaces
from ..scaling import LENGTH
from .equations import Equations

MAX_TURN = 0.6  # The most that a step may turn the frame, in radians.
FINAL_SMOOTHING = 1e-9  # Relative to the mean of κ² + τ².
LEAST_SMOOTHING = 1e-22  # Above the square of the round-off in a strain.
_FRAME = slice(spaces.T.start, spaces.B.stop)


def largest_turn(step: Array) -> float:
    """The largest change of a component of t or b."""
    return float(abs(spaces.rows(step)[:, _FRAME]).max())


class Descent:
    """A state on one mesh, and the steps that improve it.

    A step solves with Hessian + shift × metric, which makes it an implicit flow step of size
    1 / shift. The shift rises until the step is a descent, and falls to zero near a minimum.

    Args:
        equations: The equations on this mesh.
        state: Where to start.
        report: Called after each step with this object and the step's size.
    """

    def __init__(
        self, equations: Equations, state: Array, report: Callable[[Descent, float], None]
    ) -> None:
        self.equations, self.state, self.report = equations, state, report
        self.shift = 1.0
        self.left_saddle = False
        self.proven_shift = np.inf  # With this shift the last step's Hessian was positive.
        self.smoothing = 1e-2
        self.energy = 0.0
        self.error = 0.0
        self._natural, self._smooths = equations.scaled.natural, equations.scaled.potential.smooths
        self.precision = max(1e-13, 2e-15 * LENGTH / equations.h.min())
        equations.smooth(self.smoothing)

    def scale(self) -> float:
        """The size of the elastic energy, or what it would be for a flat ribbon."""
        return self.equations.strain(self.state) + self._natural

    def noise(self) -> float:
        """The round-off in an energy."""
        force = abs(spaces.rows(self.state)[:, spaces.N]).max() + self.equations.scaled.load
        return float(2e-14 * (self.scale() + LENGTH * force + abs(self.energy)))

    def smooth(self, smoothing: float) -> None:
        """Change the smoothing, but keep it above its final value."""
        self.smoothing = max(smoothing, self._final_smoothing())
        self.equations.smooth(self.smoothing)

    def resume(self) -> None:
        """Set the damping for a state that is already close to a minimum."""
        self.shift = 1e-4
        self.smooth(1e-2 * self._natural / LENGTH)

    def _final_smoothing(self) -> float:
        return max(FINAL_SMOOTHING * (self.scale() + 100 * self._natural) / LENGTH, LEAST_SMOOTHING)

    def factor(self, least: float = 0.0) -> bool:
        """Factorise with a shift large enough for a descent, and say if it had to be raised."""
        self.shift = first = max(self.shift, least)
        while not self.equations.factor(self.shift):
            self._raise_shift(4)
        return self.shift > first

    def _raise_shift(self, factor: float) -> None:
        self.shift = self.shift * (max(factor, 30) if self.shift < 1e-5 else factor)
        if self.shift > 1e14:
            raise Stalled("no step lowers the energy while it keeps the constraints")

    def restore(self, state: Array, tolerance: float) -> tuple[Array, float, float] | None:
        """Bring a state back to the constraints with the present factors.

        Returns:
            The state, its Lagrangian and the violation left, or None if it does not converge.
        """
        equations, previous, start = self.equations, np.inf, state
        for iteration in range(25):
            residual, error = equations.violation(state)
            stalled = not error < 0.9 * previous and iteration > 1
            if error <= max(tolerance, self.precision) or (stalled and error < 30 * self.precision):
                return state, equations.energy(state) + float(dot(state, residual)), error
            if stalled or not np.isfinite(error):
                return None
            correction = equations.system.solve(residual, check=False)
            correction[equations.system.dual] = 0
            state, previous = state - correction, error
            if not largest_turn(state - start) < 1.5 * MAX_TURN:
                return None
        return None

    def accept(self, restored: tuple[Array, float, float]) -> None:
        """Move to a restored state."""
        size = largest_turn(restored[0] - self.state)
        self.state, self.energy, self.error = restored
        self.report(self, size)

    def minimise(
        self, tolerance: float, most: int | None = None, least_smoothing: float = 0.0
    ) -> bool:
        """Step until little energy is left to gain, and say if `most` steps were enough.

        The `tolerance` is relative to ∫ κ² + τ².
        """
        floor = 1e-22 * (1 + self.equations.scaled.load) ** 2 + 10 * self.precision**2
        calm, saddle = 0, None
        for _ in itertools.count() if most is None else range(most):
            scale, noise = self.scale(), self.noise()
            left, whole, indefinite = self._step(scale, noise)
            if indefinite and left < 1e-9 * scale:
                saddle = self.energy
            elif saddle is not None and self.energy < saddle - 1e-6 * scale and not least_smoothing:
                self.left_saddle = True  # Round-off has grown into a push.

            # The smoothing falls with the energy that is left to gain.
            final = max(tolerance * scale / LENGTH, least_smoothing)
            sharp = not self._smooths or self.smoothing <= 2 * max(final, self._final_smoothing())
            if not self._natural:
                self.smooth(max(min(self.smoothing, left / LENGTH), final))
            elif whole and left < 0.1 * self.smoothing * LENGTH:
                self._sharpen(max(self.smoothing / 5, final))
            collapsing = not least_smoothing and scale < 1e3 * LENGTH * self.smoothing < 1e-2
            if collapsing and self._straighten():
                return True

            # Steps whose gain stays lost in round-off end the search too.
            lost = left < min(max(100 * noise, floor), 1e-9 * scale + 1e4 * floor)
            calm = calm + 1 if lost else 0
            done = left <= tolerance * scale + floor or calm > 5
            if done and sharp and self.error <= max(tolerance, 30 * self.precision):
                return True
        return False

    def _step(self, scale: float, noise: float) -> tuple[float, bool, bool]:
        """Take one step.

        Returns:
            The energy that was left to gain before it, whether it was taken whole, and whether
            the Hessian needed a larger shift to be positive.
        """
        equations, system = self.equations, self.equations.system
        gradient = equations.linearise(self.state)
        residual, self.error = equations.violation(self.state)
        gap = self._beyond_round_off(residual, self.error)
        potential = equations.energy(self.state)
        while True:
            indefinite = self.factor()
            try:
                step = -system.solve(gradient + gap)
            except Breakdown:
                if self.shift > 1e4:
                    raise
                self._raise_shift(100)  # The matrix is nearly singular.
                continue
            gain = abs(float(dot(gradient - gap, step)))
            # Energies are compared through the Lagrangian, at the new multipliers.
            base = self.state.copy()
            base[system.dual] += step[system.dual]
            step[system.dual] = 0
            bar = potential + float(dot(base, residual)) + noise
            if fraction := self._search(base, step, gain, bar):
                break
            self._raise_shift(8)
        self.proven_shift, left = self.shift, gain * (1 + self.shift)
        if fraction == 1:
            fall = 2 if indefinite else 5 if left > 1e-4 * scale else 30
            self.shift = max(self.shift / fall, 1e-9)
        elif fraction < 0.4:
            self._raise_shift(2)
        return left, fraction == 1, indefinite

    def _beyond_round_off(self, residual: Array, error: float) -> Array:
        """The violation that a step must remove. Redundant supports turn round-off into forces."""
        return residual * (error > self.precision)

    def _sharpen(self, smoothing: float) -> None:
        """Lower the smoothing, and move along the path of minima to stay close to it.

        Natural curvature gives the density a crease as narrow as the smoothing. Cells that lie in
        it must follow it as it narrows, or Newton's steps would jump across it.
        """
        equations, old = self.equations, self.smoothing
        self.smooth(smoothing)
        if self.smoothing > old / 1.5:
            return
        gradients = []
        for value in (old * 0.999, old):
            equations.smooth(value)
            gradients.append(equations.gradient(self.state))
        equations.smooth(self.smoothing)
        change = (gradients[0] - gradients[1]) * 1e3 * (1 - self.smoothing / old)
        restored = self.restore(self.state - equations.system.solve(change, check=False), 0.0)
        if restored and restored[1] < self.lagrangian(self.state):
            self.state, self.energy, self.error = restored

    def _straighten(self) -> bool:
        """Move to the exactly straight equilibrium next to this state, if that is no worse.

        Below a buckling load the smoothed minimum is bent a little, and the more so the more it
        is smoothed. Smoothed a lot, the density is quadratic, and plain Newton steps find zero.
        """
        equations, state = self.equations, self.state
        if not self._smooths or self._natural or self.scale() < LEAST_SMOOTHING:
            return False
        equations.smooth(1.0)
        for _ in range(3):
            rhs = equations.linearise(state) + self._beyond_round_off(*equations.violation(state))
            equations.factor(1e-9)
            state = state - equations.system.solve(rhs, check=False)
        equations.smooth(LEAST_SMOOTHING)
        straight = equations.strain(state) < LEAST_SMOOTHING + 10 * self.precision**2
        if (
            straight
            and (energy := self.lagrangian(state)) <= self.lagrangian(self.state) + self.noise()
        ):
            self.smoothing, self.proven_shift = LEAST_SMOOTHING, np.inf
            self.accept((state, energy, equations.violation(state)[1]))
            return True
        equations.smooth(self.smoothing)
        return False

    def lagrangian(self, state: Array) -> float:
        """The energy, corrected to first order for what the state lacks of the constraints."""
        return self.equations.energy(state) + float(dot(state, self.equations.violation(state)[0]))

    def _search(self, base: Array, step: Array, gain: float, bar: float) -> float:
        """Take as much of the step as lowers the energy, and return that fraction or zero."""
        fraction = min(1.0, MAX_TURN / (largest_turn(step) + 1e-300))
        if fraction < 0.1:
            return 0.0
        for _ in range(3):
            size = fraction * largest_turn(step)
            restored = self.restore(base + fraction * step, min(1e-4, 1e-2 * size**2))
            if restored and restored[1] <= bar - 0.05 * fraction * gain:
                self.accept(restored)
                return fraction
            fraction /= 2.5
        return 0.0
