"""Finds which points of a bed will touch after a step, before that step is taken.

A ribbon peels off a stiff bed by only a few points in each solve. Such solves need no new assembly
and no return to the constraints, so they are much cheaper than steps.
"""

from __future__ import annotations

from typing import NamedTuple

from ...core.checks import Array
from ...core.frames import dot
from .equations import Equations

_MOST_SOLVES = 20
_BETTER, _PATIENCE = 1.01, 4  # The gain must grow by this factor within so many solves.
_SLIGHT = 1e-3  # Of the gain. If the points that change hold less energy, the step stands.
_TOO_FAR = 1.0  # A step that turns the frame by more is cut short in any case.
_LIGHT, _LETTING_GO = 0.05, (4, 9, 16)  # Of the greatest depth, and after so many solves.
_IDLE = 0.1  # Of the bed's energy. With less to gain, points let go for want of pressure.
_STEADY = 2  # After so many solves that only release points, ever more cells go with them.


class Touchdown(NamedTuple):
    """A step that has foreseen the bed, twice its gain, and whether any point changes in it."""

    step: Array
    gain: float
    changes: bool


def touch_down(
    equations: Equations, state: Array, shift: float, gradient: Array, gap: Array, step: Array
) -> Touchdown | None:
    """A step that foresees the bed, if there is one and it is found. The matrix is then its own.

    Args:
        equations: With the matrix factorised.
        state: Where it was linearised.
        shift: Its shift.
        gradient: The Lagrangian's.
        gap: The violation of the constraints.
        step: The one that keeps all points as they are.
    """
    if equations.contact is None or (bed := equations.contact.bed) is None:
        return None
    springs = bed.springs(state)
    first = acting = (springs.gaps < 0).astype(float)
    best, rhs, peeled, gained = (0.0, step, first), gradient, 0, 0
    for count in range(1, _MOST_SOLVES + 1):
        gaps = springs.gaps + bed.moves(springs, step)
        sunk, energies = gaps < 0, springs.stiffness * gaps**2
        gain = abs(float(dot(rhs - gap, step)))
        if not (change := sunk - acting).any() and acting is first:
            return Touchdown(step, gain, False)
        # That gain is with the springs that act, and this with those that should.
        gain -= (acting - first) @ (springs.stiffness * springs.gaps**2) + change @ energies
        gained = count if gain > _BETTER * best[0] else gained
        if gain > best[0]:
            best = gain, step, acting
        if abs(change) @ energies <= _SLIGHT * abs(gain) or count == _MOST_SOLVES:
            break
        if count > gained + _PATIENCE or equations.mesh.largest_turn(step) > _TOO_FAR:
            break
        if count in _LETTING_GO and best[0] < _IDLE * bed.value(state):
            sunk &= gaps < _LIGHT * gaps.min()
        peeled += peeled == count - 1 and change.max() <= 0
        if peeled == count > _STEADY:
            sunk &= ~bed.beside(springs, change < 0, 2 ** (peeled - _STEADY - 1))
        equations.add_to_bed(bed.hessian_of(springs, sunk - acting))
        acting = sunk.astype(float)
        if not equations.factor(shift):
            break
        rhs = gradient + bed.gradient_of(springs, acting - first)
        step = -equations.system.solve(rhs + gap, check=False)
    gain, step, chosen = best
    if chosen is not acting:
        equations.add_to_bed(bed.hessian_of(springs, chosen - acting))
        equations.factor(shift)
    return None if chosen is first else Touchdown(step, gain, True)
