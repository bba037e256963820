"""Takes Newton steps until little energy is left to gain."""

from __future__ import annotations

import itertools

from ..scaling import LENGTH
from . import smoothing, straight
from .descent import Descent

TIGHT = 1e-13  # The least part of the energy that is worth a further step.
LOOSE = 1e-3  # The tolerance on the way, at which contact is not tightened.
_FOR_CONTACT = 1e-4  # It is so stiff that a little energy left means a notable force.
_STATIONARY = 1e-9  # With this part of the energy left to gain, a state is an equilibrium.
_DEPARTED = 1e-6  # A fall by this part of the energy from such a state shows that it was left.
_MOST_LOST = 5  # Steps in a row whose gain is lost in round-off.


def minimise(
    descent: Descent, tolerance: float, most: int | None = None, least_smoothing: float = 0.0
) -> bool:
    """Step towards a minimum, and say if `most` steps were enough.

    The `tolerance` is for the energy left to gain, relative to ∫ κ² + τ² from the state of rest.
    """
    # What round-off in the loads and in the constraints leaves to gain, even with no strain.
    floor = smoothing.LEAST * (1 + descent.equations.scaled.load) ** 2 + 10 * descent.precision**2
    if descent.equations.contact and tolerance < LOOSE:
        tolerance *= _FOR_CONTACT
    lost, saddle = 0, None
    for _ in itertools.count() if most is None else range(most):
        scale, noise = descent.scale(), descent.noise()
        enough = max(tolerance * descent.equations.deformation(descent.state), TIGHT * scale)
        left, _, indefinite = progress = descent.step(scale, noise)
        if indefinite and left < _STATIONARY * scale:
            saddle = descent.energy
        elif saddle is not None and descent.energy < saddle - _DEPARTED * scale:
            descent.left_saddle |= not least_smoothing  # Round-off has grown into a push.

        sharp = smoothing.lower(descent, progress, max(enough / LENGTH, least_smoothing))
        if contact := descent.equations.contact:
            sharp &= contact.tighten(descent.state, left, progress.whole, tolerance < LOOSE)
        if not least_smoothing and straight.is_collapsing(descent) and straight.straighten(descent):
            return True

        in_noise = left < min(max(100 * noise, floor), _STATIONARY * scale + 1e4 * floor)
        lost = lost + 1 if in_noise else 0
        done = left <= enough + floor or lost > _MOST_LOST
        if done and sharp and (descent.error <= tolerance or descent.is_exact(descent.error)):
            return True
    return False
