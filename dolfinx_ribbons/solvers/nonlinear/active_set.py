"""The active-set iteration for springs that only push (Hintermüller, Ito and Kunisch, 2002).

A body peels off a stiff penalty by only a few points in each linear solve. Those solves need no new
assembly and no projection, so they are repeated within one Newton step.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

from ...core.checks import Array
from ...core.frames import dot
from ...fem.state import State
from ...fem.system import System
from ...fem.terms.base import Term

_MOST_SOLVES, _BISECTIONS = 20, 20
_BETTER, _PATIENCE = 1.01, 4  # The gain must grow by this factor within so many solves.
_SLIGHT = 1e-3  # Of the gain. If the springs that switch hold less energy, the step stands.
_TOO_FAR = 1.0  # A step that turns a frame by more is cut short in any case.
# Where a body lies on a surface with no pressure, springs would let go one by one. So after so many
# solves, all do that are less than this part as deep as the deepest.
_LETTING_GO, _LIGHT = (4, 9, 16), 0.05
_IDLE = 0.1  # That is if less than this part of the springs' energy is to be gained.


class Unilateral(Term, ABC):
    """A term E = Σ ½ k min(g, 0)² of springs with gaps g(u)."""

    @abstractmethod
    def springs(self, state: State) -> tuple[Array, Array]:
        """The gap g and the stiffness k of each spring that acts or soon may."""

    @abstractmethod
    def gap_changes(self, state: State, step: Array) -> Array:
        """What a step adds to those gaps, to first order."""

    @abstractmethod
    def spring_residual(self, state: State, factors: Array) -> Array:
        """The derivative of Σ factor × ½ k g²."""

    @abstractmethod
    def spring_tangent(self, state: State, factors: Array) -> Array:
        """Its second derivative without that of g, as values for the term's `sparsity`."""


def active_set_step(
    system: System, name: str, state: State, shift: float, residual: Array, gap: Array, step: Array
) -> tuple[Array, float, bool]:
    """Improve a Newton step by switching on the springs that it presses, and off the others.

    Args:
        system: With its matrix factorised. The factors end as those of the new step.
        name: That of the springs' term.
        state: Where it was linearised.
        shift: That of the factors.
        residual: r(u).
        gap: The violation of the constraints.
        step: The one that leaves all springs as they are.

    Returns:
        The step, its predicted gain, and whether any spring has switched.
    """
    term = system.terms[name]
    assert isinstance(term, Unilateral)
    start, stiffness = term.springs(state)
    first = active = (start < 0).astype(float)
    plain = step, abs(float(dot(residual - gap, step))), False
    best, rhs, gained = (0.0, step, first), residual, 0

    def switch(old: Array, new: Array) -> bool:
        system.add_tangent(name, [term.spring_tangent(state, new - old)])
        return system.factorise(shift)

    for count in range(1, _MOST_SOLVES + 1):
        gaps = start + term.gap_changes(state, step)
        pressed, energies = (gaps < 0).astype(float), stiffness * gaps**2
        # The step's gain is with the springs that are active. Correct it to those that should be.
        gain = abs(float(dot(rhs - gap, step))) - (active - first) @ (stiffness * start**2)
        gain -= (pressed - active) @ energies
        gained = count if gain > _BETTER * best[0] else gained
        if gain > best[0]:
            best = gain, step, active
        if abs(pressed - active) @ energies <= _SLIGHT * abs(gain) or count == _MOST_SOLVES:
            break
        if count > gained + _PATIENCE or system.layout.largest_turn(step) > _TOO_FAR:
            break
        if count == 1 and gain < 0:
            pressed = _first_pressed(start, gaps, stiffness, plain[1])
        if count in _LETTING_GO and best[0] < _IDLE * term.energy(state):
            pressed *= gaps < _LIGHT * gaps.min()
        positive, active = switch(active, pressed), pressed
        if not positive:
            break
        rhs = residual + term.spring_residual(state, active - first)
        step = -system.solve(rhs + gap)
    gain, step, chosen = best
    if chosen is not active:
        switch(active, chosen)
    return plain if chosen is first else (step, gain, True)


def _first_pressed(start: Array, end: Array, stiffness: Array, gain: float) -> Array:
    """The springs that are pressed where the energy is least along a step that goes too far.

    At its end a body may lie deep in an obstacle, with springs that would take long to let go.
    """
    low, high, changes = 0.0, 1.0, end - start
    for _ in range(_BISECTIONS):
        gaps = start + (part := (low + high) / 2) * changes
        slope = (part - 1) * gain + (((gaps < 0) * 1.0 - (start < 0)) * stiffness * gaps) @ changes
        low, high = (part, high) if slope < 0 else (low, part)
    return (start + high * changes < 0).astype(float)
