"""The active-set iteration for springs that only push (Hintermüller, Ito and Kunisch, 2002).

A body peels off a stiff penalty by only a few points in each linear solve. Those solves need no new
assembly and no projection, so they are repeated within one Newton step. A solve that would press
the body far into an obstacle is cut short where its energy is least, so the gain never falls.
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
    last = 0 * step, start, 0.0  # The iterate, its gaps and its gain.

    def switch(old: Array, new: Array) -> bool:
        system.add_tangent(name, [term.spring_tangent(state, new - old)])
        return system.factorise(shift)

    for count in range(1, _MOST_SOLVES + 1):
        gaps = start + term.gap_changes(state, step)
        # The step's gain is with the springs that are active. Correct it to those that should be.
        whole = abs(float(dot(rhs - gap, step))) - (active - first) @ (stiffness * start**2)
        switched = ((gaps < 0) - active) * stiffness * gaps**2
        gain = whole - switched.sum()
        solved = abs(switched).sum() <= _SLIGHT * abs(gain)
        if gain < last[2] and not solved:
            part, gain = _best_part(last[1], gaps, stiffness, active, last[2], whole)
            step, gaps = last[0] + part * (step - last[0]), last[1] + part * (gaps - last[1])
        last, pressed = (step, gaps, gain), (gaps < 0).astype(float)
        gained = count if gain > _BETTER * best[0] else gained
        # One that was cut very short does not tell how much is left to gain.
        if gain > max(best[0], _SLIGHT * whole):
            best = gain, step, active
        if solved or count == _MOST_SOLVES:
            break
        if count > gained + _PATIENCE or system.layout.largest_turn(step) > _TOO_FAR:
            break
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


def _best_part(
    start: Array, end: Array, stiffness: Array, active: Array, before: float, after: float
) -> tuple[float, float]:
    """The part of a move between two sets of gaps at which the gain is largest, and that gain.

    The gain is `before` at the start. With only the `active` springs it is a parabola, whose top
    is `after` at the end.
    """
    low, high, changes = 0.0, 1.0, end - start
    rise = after - before - ((start < 0) - active) @ (stiffness * start**2)
    for _ in range(_BISECTIONS):
        gaps = start + (part := (low + high) / 2) * changes
        slope = (1 - part) * rise - (((gaps < 0) - active) * stiffness * gaps) @ changes
        low, high = (part, high) if slope > 0 else (low, part)
    gaps = start + high * changes
    switched = ((gaps < 0) - active) @ (stiffness * gaps**2)
    return high, float(after - (1 - high) ** 2 * rise - switched)
