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
from ...fem.state import State
from ...fem.system import Product
from ..equilibrium.mollification import WIDEST, mollifier
from ..setup.scaling import LENGTH
from .corrector import Corrector
from .family import MemberRod
from .spectrum import Spectrum

_AMPLITUDE = 1e-4  # In radians: the geometry is linear, and round-off is far away.
# The smoothing, as a part of the mode's mean squared strain, and the width of the mollification.
_STAGES = [(1.0, WIDEST), (0.03, 0.05), (1e-3, 0.01), (1e-6, 1e-3)]
_MOST_STEPS = 25  # In one stage.
_UNTWISTED = 1e-4  # The part of twist in a mode below which it is pure bending.
_UNCOUPLED = 0.3  # The same if no edgewise moment couples the two. Less is the mode's own error.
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


def judged(corrector: Corrector, bounds: Spectrum) -> Verdict:
    """The verdict on a straight ribbon with negative pivots. This spoils the corrector's factors.

    The `bounds` are exact for pure bending. Sadowsky's density is homogeneous, so the lowest mode
    that twists is taken to a nonlinear eigenproblem. Higher ones have no order, and are left out.
    """
    system, straight = corrector.system, corrector.state
    assert isinstance(system, MemberRod)
    negative = np.flatnonzero(bounds.values < 0)
    states = [straight.at(straight.u + _AMPLITUDE * bounds.modes[k]) for k in negative]
    strains = [system.elastic.cell_values(state)[:, forms.STRAINS] for state in states]
    squares = [system.mesh.h @ each**2 / LENGTH for each in strains]
    edgewise, force = (abs(system.mesh.field(straight.u, name)).max() for name in ("nu", "n"))
    least = _UNTWISTED if edgewise > _UNTWISTED * force else _UNCOUPLED
    twisting = [k for k, (bend, twist) in enumerate(squares) if twist > least * bend]
    if any(_is_blocked(system, straight, states[k]) for k in twisting):
        raise Undecided(
            "the ribbon is straight between two supports that resist its twisting over, so its "
            "modes do not tell whether it is stable. A load path can go on from here"
        )
    if not twisting or not system.has_corner(straight.u):
        return Verdict(corrector.unstable, bounds)
    values, shapes, modes = (part.copy() for part in bounds)
    lowest = int(values[negative].argmin())
    k, values[negative] = negative[lowest], _UNWATCHED
    if len(negative) < corrector.unstable:  # The lowest is far below zero.
        return Verdict(1, Spectrum(values, shapes, modes), partial=True)
    state, size = states[lowest], squares[lowest].sum()
    values[k], change = _true_mode(system, straight, bounds.values[k], state, size)
    shape = (change * np.sqrt(system.weights))[system.weights > 0]
    shapes[k], modes[k] = (part / np.linalg.norm(shape) for part in (shape, change))
    unstable = int(values[k] < 0)
    return Verdict(unstable, Spectrum(values, shapes, modes), bool(unstable) and len(negative) > 1)


def _is_blocked(system: MemberRod, straight: State, state: State) -> bool:
    """Whether redundant supports would have to give way to a mode, at second order."""
    violation = system.violation(state)[0] - system.violation(straight)[0]
    gaps = system.yielded(system.solve(violation))
    return bool(abs(gaps).sum() > _BLOCKED * abs(violation).sum())


def _true_mode(
    system: MemberRod, straight: State, value: float, state: State, size: float
) -> tuple[float, Array]:
    """Newton's method for r(straight + v) = value × weights × v, with v of a given size."""
    (frames,), weights = system.weights.nonzero(), system.weights
    smooth, sharp = (
        system.elastic.energy(state.given({"smoothing": d})) for d in (1.0, _STAGES[-1][0] * size)
    )
    upper = value + 2 * (sharp - smooth) / _AMPLITUDE**2  # The true density's Rayleigh quotient.
    product = Product(system.matrix.diagonal(frames), weights[frames])
    for smoothing, width in _STAGES:
        state = state.given({"smoothing": smoothing * size})
        state = state.given({"mollifier": mollifier(system, state, np.array([width, 0.0]))})
        enough = 1e-3 if width == _STAGES[-1][1] else 0.03
        for _ in range(_MOST_STEPS):
            pull = weights * (state.u - straight.u)
            residual = system.linearise(state) + system.gap(*system.violation(state)) - value * pull
            if system.negative_modes(-value, product) is None:
                raise Stalled("the equations are singular")
            step, towards = system.solve(-residual), system.solve(pull)
            step += (change := -float(pull @ step) / float(pull @ towards)) * towards
            part = system.without_overshoot(state, step)
            state, value = state.at(state.u + part * step), value + part * change
            if np.sqrt(weights @ step**2) < enough * _AMPLITUDE:
                break
        else:
            if upper < 0:
                return upper, state.u - straight.u
            raise Undecided("the stability of the straight ribbon could not be decided")
    return value, state.u - straight.u
