"""Watches the steps of a solve: notes what the ribbon passes through, and stops a hopeless one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.errors import Breakdown, InputError
from ...core.frames import Curve, norm
from ...fem.state import State
from ..checking import sides
from ..checking.linking import has_turns_to_shed, linking_with_ends
from ..checking.self_intersection import passes_through
from ..equilibrium.system import RibbonSystem
from ..setup.obstacles import Round

_NOTABLE_TURN = 1e-3  # After a smaller step no crossing is looked for.
_SPINNING = 6 * np.pi  # A first guess may unbend by a few turns, and a pendulum swing by a half.
_NEARLY_ROUND = 1.95 * np.pi
_LOST = 20 * np.pi  # Ten lengths. A ribbon that has moved so far is held by nothing.


class TooCoarse(Breakdown):
    """The shape needs a finer mesh than the present one."""


class Hopeless(Breakdown):
    """No other mesh or guess can help, as when the user's limit of steps is reached."""


class StepLimit:
    """A monitor that counts steps, over any number of meshes."""

    def __init__(self, most: int) -> None:
        self._most, self._steps = most, 0

    def __call__(self, state: State, size: float) -> State:
        """Count one more."""
        self._steps += 1
        if self._steps > self._most:
            raise Hopeless(f"it did not converge in max_steps = {self._most} steps")
        return state


def monitor(
    system: RibbonSystem, sharpest: float, limit: StepLimit
) -> Callable[[State, float], State]:
    """The monitor for a mesh on which a cell may turn by the angle `sharpest`.

    It keeps this history: "crossed" once the ribbon has passed through itself, the "centreline" at
    which that was last looked for, a loop's "slips" over each end with the last "links", and the
    obstacles that it has "skipped" with the last "sights" of them.
    """

    def watch(state: State, size: float) -> State:
        curve, history = system.mesh.curve(state.u), state.history
        if system.contact:
            state = _watch_contact(system, state, curve)
        if (
            size > _NOTABLE_TURN
            and not history.get("crossed")
            and not system.scaled.problem.self_contact
        ):
            state = state.noting(
                crossed=passes_through(history["centreline"], curve.y), centreline=curve.y
            )
        if curve.sharpest_turn() > sharpest:
            raise TooCoarse(
                f"the mesh is too coarse for the shape: with {system.mesh.cells} cells the ribbon "
                "turns by more than a right angle within one of them. Use more cells"
            )
        if system.layout.angles.size:
            _require_balance(system, state, curve)
        return limit(state, size)

    return watch


def _watch_contact(system: RibbonSystem, state: State, curve: Curve) -> State:
    """Notice a ribbon that gets away from its obstacles, or from its turns."""
    scaled, (start, end, *_) = system.scaled, system.scaled.bcs
    extent = max((float(norm(body.place)) for body in scaled.bodies), default=0.0)
    if norm(curve.y[0] - start.position) > _LOST + extent:
        raise InputError(
            "the loads carry the ribbon away: it slides off its obstacles, which have too little "
            "friction, or it misses them. Hold it with a support"
        )
    state = watch_sides(system, state, curve)
    if (
        not scaled.problem.self_contact
        or scaled.welded
        or not (start.holds_frame and end.holds_frame)
    ):
        return state
    links, slips = linking_with_ends(curve), state.history.get("slips", 0)
    if "links" in state.history and has_turns_to_shed(curve, end.twist - start.twist):
        slips = slips + np.rint(links - state.history["links"])
    return state.noting(links=links, slips=slips)


def watch_sides(system: RibbonSystem, state: State, curve: Curve) -> State:
    """Note the round obstacles that have gone through the ribbon since it was last seen."""
    scaled, history = system.scaled, state.history
    sights, skipped = dict(history.get("sights", {})), history.get("skipped", frozenset())
    width = float(np.min(scaled.properties.get("width", 0))) / scaled.unit
    for k, body in enumerate(scaled.bodies):
        if body.inradius < np.inf and isinstance(solid := body.surfaces[0], Round):
            centre = solid.centre - state.parameters["lags"][k]
            earlier = sights.get(k)
            if not earlier or sides.has_moved(earlier, curve, centre, solid.radius):
                sights[k] = sides.sight(curve, width, centre, solid.across)
                if earlier and sides.has_crossed(earlier, sights[k], solid.radius):
                    skipped |= {k}
    return state.noting(sights=sights, skipped=skipped)


def _require_balance(system: RibbonSystem, state: State, curve: Curve) -> None:
    """Refuse a moment that turns its point by far more than the ribbon bends and twists."""
    bcs, angles = system.scaled.bcs, abs(system.layout.angles.part(state.u))
    for bc in (bcs[k] for k in np.flatnonzero(angles > _NEARLY_ROUND)):
        if bc.turning_spring and not bc.held_vectors:
            raise Hopeless(
                f"{bc.key}.turning_spring is wound by a full turn, where a spring about all axes "
                "has no direction. Put it on a hinge or a swivel with moves"
            )
    if angles.max() < _SPINNING or any(bc.turning_spring for bc in bcs):
        return
    bends = norm(curve.rotations()).sum() + np.sqrt(system.scaled.natural * curve.s[-1])
    if angles.max() < bends + _SPINNING:
        return
    bc = bcs[angles.argmax()]
    if not bc.held_vectors and any(other.holds_frame for other in bcs):
        raise Hopeless(
            f"{bc.key}.moment tips its point over, which cannot be solved for a point that turns "
            "freely. Put it on a hinge or a swivel with moves, or set escape = false"
        )
    raise InputError(
        f"{bc.key}.moment would spin the ribbon without end, because no support and no other "
        "load balances it. Hold the ribbon against that turn"
    )
