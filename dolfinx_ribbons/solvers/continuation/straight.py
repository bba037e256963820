"""The stability of an exactly straight ribbon, for which the pivots give only a bound.

There are two reasons. Sadowsky's density has no second derivative there, and the smoothed one lies
below it. And between two supports a mode may keep the constraints to first order only.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.errors import Stalled
from ...fem import forms
from ..newton.equations import Product
from ..scaling import LENGTH
from .blurring import WIDEST, soften
from .corrector import Solution
from .spectrum import Spectrum

_AMPLITUDE = 1e-4  # In radians: the geometry is linear, and round-off is far away.
# The smoothing, as a part of the mode's mean squared strain, and the width of the blurring.
_STAGES = [(1.0, WIDEST), (0.03, 0.05), (1e-3, 0.01), (1e-6, 1e-3)]
_MOST_STEPS = 25  # In one stage.
_UNTWISTED = 1e-4  # The part of twist in a mode below which it is pure bending.
_UNCOUPLED = 0.3  # The same if no edgewise moment couples the two. Less is the mode's own error.
_CLEARLY = 0.3  # A mode that keeps this part of its eigenvalue with the true density is unstable.
_BLOCKED = 1e-3  # The part of a mode's second-order violation that no further motion can remove.
_UNWATCHED = 1e6  # An eigenvalue that limits no step.


class Undecided(Stalled):
    """The modes do not tell whether the ribbon is stable. A shorter step is unlikely to help."""


class Verdict(NamedTuple):
    """The true modes of a straight ribbon.

    Attributes:
        unstable: How many are unstable.
        spectrum: Those nearest to zero.
        partial: Whether more than `unstable` may be so.
    """

    unstable: int
    spectrum: Spectrum
    partial: bool = False


def judged(solution: Solution, bounds: Spectrum) -> Verdict:
    """The verdict on a straight ribbon with negative pivots. This spoils the solution's factors.

    The `bounds` are exact for pure bending. Sadowsky's density is homogeneous, so the lowest mode
    that twists is taken to a nonlinear eigenproblem. Higher ones have no order, and are left out.
    """
    stage, negative = solution.stage, np.flatnonzero(bounds.values < 0)
    states = [solution.state + _AMPLITUDE * bounds.modes[k] for k in negative]
    strains = [stage.equations.elastic.cell_values(state)[:, forms.STRAINS] for state in states]
    squares = [stage.mesh.h @ each**2 / LENGTH for each in strains]
    edgewise, force = (abs(stage.mesh.field(solution.state, name)).max() for name in ("nu", "n"))
    least = _UNTWISTED if edgewise > _UNTWISTED * force else _UNCOUPLED
    twisting = [k for k, (bend, twist) in enumerate(squares) if twist > least * bend]
    if any(_is_blocked(solution, states[k]) for k in twisting):
        raise Undecided(
            "the ribbon is straight between two supports that resist its twisting over, so its "
            "modes do not tell whether it is stable. A load path can go on from here"
        )
    if not twisting or not stage.is_cornered(solution.state):
        return Verdict(solution.unstable, bounds)
    values, shapes, modes = (part.copy() for part in bounds)
    lowest = int(values[negative].argmin())
    k, values[negative] = negative[lowest], _UNWATCHED
    if len(negative) < solution.unstable:  # The lowest is far below zero.
        return Verdict(1, Spectrum(values, shapes, modes), partial=True)
    state, size = states[lowest], squares[lowest].sum()
    values[k], change = _true_mode(solution, bounds.values[k], state, size)
    shape = change[stage.frames] * np.sqrt(stage.weights)
    shapes[k], modes[k] = (part / np.linalg.norm(shape) for part in (shape, change))
    stage.suit(solution.state)
    unstable = int(values[k] < 0)
    return Verdict(unstable, Spectrum(values, shapes, modes), bool(unstable) and len(negative) > 1)


def _is_blocked(solution: Solution, state: Array) -> bool:
    """Whether redundant supports would have to give way to a mode, at second order."""
    equations = solution.stage.equations
    violation = equations.violation(state)[0] - equations.violation(solution.state)[0]
    gaps = equations.yielded(equations.system.solve(violation, check=False))
    return bool(abs(gaps).sum() > _BLOCKED * abs(violation).sum())


def _true_mode(solution: Solution, value: float, state: Array, size: float) -> tuple[float, Array]:
    """Newton's method for residual(straight + v) = value × weights × v, with v of a given size."""
    stage, straight = solution.stage, solution.state
    equations, weights = stage.equations, np.zeros(len(state))
    energies = []
    for smoothing in (1.0, _STAGES[-1][0] * size):
        equations.elastic.smooth(smoothing)
        energies.append(equations.elastic.value(state))
    if (upper := value + 2 * (energies[1] - energies[0]) / _AMPLITUDE**2) < _CLEARLY * value:
        return upper, state - straight
    weights[stage.frames] = stage.weights
    product = Product(equations.system.diagonal(stage.frames), stage.weights)
    for smoothing, width in _STAGES:
        equations.elastic.smooth(smoothing * size)
        soften(equations, np.array([width, 0.0]), smoothing * size, 0.0)
        enough = 1e-3 if width == _STAGES[-1][1] else 0.03
        for _ in range(_MOST_STEPS):
            pull = weights * (state - straight)
            residual = stage.residual(state, linearise=True) - value * pull
            if equations.negative_modes(-value, product) is None:
                raise Stalled("the equations are singular")
            step, towards = (equations.system.solve(rhs, check=False) for rhs in (-residual, pull))
            change = -float(pull @ step) / float(pull @ towards)
            step += change * towards
            part = stage.without_overshoot(state, step)
            state, value = state + part * step, value + part * change
            if np.sqrt(weights @ step**2) < enough * _AMPLITUDE:
                break
        else:
            if upper < 0:
                return upper, state - straight
            raise Undecided("the stability of the straight ribbon could not be decided")
    return value, state - straight
