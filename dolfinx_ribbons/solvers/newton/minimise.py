"""Takes Newton steps until little energy is left to gain."""

from __future__ import annotations

import itertools
from collections.abc import Callable

from ...core.checks import Array
from ..contact.schedule import Contact
from ..scaling import LENGTH
from . import smoothing, straight
from .descent import MAX_TURN, Descent, Point

TIGHT = 1e-13  # The least part of the energy that is worth a further step.
LOOSE = 1e-3  # The tolerance on the way, at which contact is not tightened.
_FOR_TRIANGLES = 1e-4  # They are so stiff that a little energy left means a notable force.
_STATIONARY = 1e-9  # With this part of the energy left to gain, a state is an equilibrium.
_DEPARTED = 1e-6  # A fall by this part of the energy from such a state shows that it was left.
_STILL = 1e-11  # A turn that is round-off.
_FORESEEN = 1.0, 0.8, 0.4  # The parts of a predicted move that are tried.
_MOST_LOST = 5  # Steps in a row whose gain is lost in round-off.


def minimise(
    descent: Descent,
    tolerance: float,
    most: int | None = None,
    least_smoothing: float = 0.0,
    leave: Callable[[Descent], bool] | None = None,
) -> bool:
    """Step towards a minimum, and say if `most` steps were enough.

    The `tolerance` is for the energy left to gain, relative to ∫ κ² + τ² from the state of rest.
    `leave` tries to get off a saddle point, on which contact could be tightened without end.
    """
    # What round-off in the loads and in the constraints leaves to gain, even with no strain.
    floor = smoothing.LEAST * (1 + descent.equations.scaled.load) ** 2 + 10 * descent.precision**2
    triangles = descent.equations.scaled.has_triangles
    if triangles and tolerance < LOOSE:
        tolerance *= _FOR_TRIANGLES
    lost, saddle, tight = 0, None, True
    for _ in itertools.count() if most is None else range(most):
        before, scale, noise = descent.state, descent.scale(), descent.noise()
        enough = max(tolerance * descent.equations.deformation(descent.state), TIGHT * scale)
        left, _, indefinite = progress = descent.step(scale, noise)
        if indefinite and left < _STATIONARY * scale:
            saddle = descent.energy
        elif saddle is not None and descent.energy < saddle - _DEPARTED * scale:
            descent.left_saddle |= not least_smoothing  # Round-off has grown into a push.

        if leave and not tight:
            still = descent.mesh.largest_turn(descent.state - before) < _STILL
            if (still or (indefinite and left < _STATIONARY * scale)) and leave(descent):
                continue
        if lost > _MOST_LOST and triangles:
            progress = progress._replace(left=0.0)  # Or the smoothing would wait for ever.
        sharp = smoothing.lower(descent, progress, max(enough / LENGTH, least_smoothing))
        if contact := descent.equations.contact:
            tight = contact.tighten(descent.state, left, progress.whole, tolerance < LOOSE)
            _anticipate(descent, contact)
        if not least_smoothing and straight.is_collapsing(descent) and straight.straighten(descent):
            return True

        in_noise = left < min(max(100 * noise, floor), _STATIONARY * scale + 1e4 * floor)
        # The edges of triangles are kinks, across which a step may go to and fro.
        in_noise |= triangles and left < 100 * noise
        lost = lost + 1 if in_noise else 0
        done = left <= enough + floor or lost > _MOST_LOST
        if (
            done
            and sharp
            and tight
            and (descent.error <= tolerance or descent.is_exact(descent.error))
        ):
            return True
    return False


def _anticipate(descent: Descent, contact: Contact) -> None:
    """Move along the path of minima into a new stage, with the last step's factors.

    Or else the ribbon would hang clear of a narrower barrier, and the next step would not see it.
    """
    if contact.drift is None:
        return
    if contact.approach.strides:  # A leap needs the very stiffness of which the drift is a part.
        with contact.approach.before_stride():
            descent.equations.linearise(descent.state)
            descent.factor()
    step = descent.equations.system.solve(contact.drift, check=False)
    bar = descent.equations.lagrangian(descent.state)
    for part in _FORESEEN:
        if (point := descent.restore(descent.state - part * step, 1e-8)) and point.energy < bar:
            descent.point = point
            if part == 1 and contact.approach.strides:
                _leap(descent, contact, step)
            break
    contact.widen(descent.state)


def _leap(descent: Descent, contact: Contact, step: Array) -> None:
    """Move the ribbon and its obstacles on together, by further than the gap between them."""
    strides = min(contact.approach.strides, MAX_TURN / 2 / (descent.mesh.largest_turn(step) + 1e-9))
    points: list[Point] = []

    def follow() -> Array | None:
        points.extend(filter(None, [descent.restore(descent.state - strides * step, 1e-8)]))
        return points[0].state if points else None

    if contact.approach.leap(strides, contact.reach, follow):
        descent.point = points[0]
