"""The motion in which a uniform loop runs along itself, as a belt does or a hoop that rolls.

It costs nothing, but a mesh gives it a small stiffness of either sign.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...core.checks import Array
from ...core.frames import cross
from ...fem.state import State
from ..equilibrium.system import RibbonSystem
from ..setup.obstacles import HalfSpace

_OTHER = 0.05  # The most of a mode's square that may be another motion.
_UNDAMPED = 0.1  # With a larger shift a step does not show where the other motions lead.


def circulates(
    system: RibbonSystem, state: State, mode: Array, free: Iterable[Array] | None = None
) -> bool:
    """Whether a mode is that motion, but for the `free` modes, or else for any rigid motion."""
    scaled, mesh = system.scaled, system.mesh
    if not scaled.joint or len(scaled.bcs) > 2 or not scaled.is_uniform:
        return False
    curve, change = mesh.curve(state.u), mesh.curve(mode)
    if free is None:
        others = [np.r_[0 * curve.y + axis, 0 * curve.b] for axis in np.eye(3)]
        others += [cross(axis, np.r_[curve.y, curve.b]) for axis in np.eye(3)]
    else:
        others = [np.r_[(each := mesh.curve(other)).y, each.b] for other in free]
    along = np.r_[curve.t, np.gradient(curve.b, curve.s, axis=0)]
    roots = np.sqrt(np.tile(np.gradient(curve.s), 2))[:, None]
    basis = np.array([(roots * motion).ravel() for motion in (along, *others)]).T
    own = (roots * np.r_[change.y, change.b]).ravel()
    rest = own - basis @ np.linalg.lstsq(basis, own, rcond=1e-8)[0]
    return bool(rest @ rest < _OTHER * (own @ own))


def rolls(system: RibbonSystem, state: State, mode: Array) -> bool:
    """Whether a mode is that motion on obstacles. With friction on planes, the loop moves on."""
    scaled, shifts = system.scaled, np.zeros((3, len(mode)))
    planes = all(isinstance(s, HalfSpace) for body in scaled.bodies for s in body.surfaces[:1])
    if travels := scaled.frictions.any() and planes and not scaled.has_triangles:
        indices, are_points = system.mesh.vectors()
        shifts[np.arange(3), indices[are_points > 0]] = 1
    return scaled.touches and circulates(system, state, mode, shifts if travels else ())


def drifts(system: RibbonSystem, before: State, state: State, left: float) -> bool:
    """Whether a step was that motion alone, with less `left` to gain than the mesh's error."""
    scaled = system.scaled
    if not (scaled.joint and scaled.touches and system.conservative) or scaled.frictions.any():
        return False
    if any(body.has_triangles for body in scaled.bodies):
        return False  # Their edges catch the loop with real forces, which must come to balance.
    if state.shift > _UNDAMPED or left > system.scale(state) / system.mesh.cells**2:
        return False
    pushed = any(bc.force.any() or bc.moment.any() or bc.spring for bc in scaled.bcs)
    return not pushed and circulates(system, state, state.u - before.u, free=())
