"""Carries a first guess gradually to the supports and onto the constraints."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.errors import Stalled
from ...core.frames import Curve, cross, dot, mean, norm, unit
from ...fem.saddle import Options
from ...ribbon.holds import Hold
from ..scaling import LENGTH, Scaled
from . import smoothing
from .descent import MAX_TURN, Descent
from .equations import Equations
from .minimise import minimise
from .placing import Twists, as_held, needs_moving, placed, rotation_between, straightened

_MOST_ATTEMPTS = 6
_SHORTEST_STRIDE = 1e-4  # Of the longest. A guess that cannot follow so far is stuck.
_RELAXED = 1e-3  # The energy left to gain between strides, relative. More would be wasted.


def _route(source: Hold, target: Hold, other: Hold) -> tuple[Callable[[float], Hold], float]:
    """An end's poses from 0 to 1, and the angle through which it turns on the way."""
    rotation, arrival = rotation_between(source, target), target.nearest(source.position)
    if len(other.held_directions) and norm(arrival - other.position) > 0.9 * LENGTH:
        arrival = target.nearest(other.position)  # On a rail, keep within the other end's reach.
    twist = (target.twist - source.twist) * target.holds_frame

    def at(z: float) -> Hold:
        if z == 1:
            return target
        t, b = Rotation.from_rotvec(z * rotation).apply([source.tangent, source.director])
        position = source.position + z * (arrival - source.position)
        return replace(
            source, position=position, tangent=t, director=b, twist=source.twist + z * twist
        )

    return at, float(norm(rotation)) + abs(twist)


def carry(descent: Descent, twists: Twists) -> None:
    """Move the ends to their supports and remove the guess's own violation, step by step.

    A straight or flat guess cannot follow to first order. It is then bent a little, first into an
    arch, and the journey goes on from there.

    Args:
        descent: The state to carry.
        twists: The turns that its ends have been given so far.
    """
    equations, slack = descent.equations, _slack(descent.equations.scaled.holds)
    gap = abs(equations.supports.gaps(descent.state)).max(initial=0)
    there = twists == equations.scaled.twists and gap < 1e-8 * slack
    if there and equations.violation(descent.state)[1] < 1e-3 * slack:
        return  # Newton's steps remove so small a violation on their way.
    for attempt in range(_MOST_ATTEMPTS):
        arrived, twists = _travel(descent, twists)
        if arrived:
            return
        _shake(descent, attempt)
    raise Stalled(
        "the ends could not be carried to their supports. Try more cells, or a closer first guess"
    )


def onto_supports(scaled: Scaled, taut: bool) -> Curve:
    """The first guess, changed only if that is needed to bring its ends to their supports."""
    curve = scaled.curve(scaled.problem.shape, scaled.nodes)
    if needs_moving(curve, scaled.holds):
        curve = placed(straightened(curve) if taut else curve, scaled.holds, (0.0, 0.0))
    if not needs_moving(curve, scaled.holds):
        return curve
    equations = Equations(scaled, scaled.nodes, taut, Options())
    try:
        descent = Descent(equations, equations.mesh.pack(curve), lambda *_: None)
        smoothing.begin(descent, near=False)
        carry(descent, (0.0, 0.0))
        equations.linearise(descent.state)
        descent.factor(least=1.0)
        restored = descent.restore(descent.state, 0.0)
        return equations.mesh.curve(restored[0] if restored else descent.state)
    finally:
        equations.release()


def _travel(descent: Descent, twists: Twists) -> tuple[bool, Twists]:
    equations = descent.equations
    targets = equations.scaled.holds
    sources = as_held(equations.mesh.curve(descent.state), targets, twists)
    (start, start_angle), (end, end_angle) = map(_route, sources, targets, sources[::-1])
    equations.offset[:] = 0
    violation = equations.violation(descent.state)[0]

    def aim(z: float) -> None:
        equations.supports.move((start(z), end(z)))
        equations.offset[:] = (1 - z) * violation

    longest = MAX_TURN / max(start_angle, end_angle, MAX_TURN)
    z, stride = 0.0, longest
    while z < 1:
        aim(z)
        equations.linearise(descent.state)
        shift = descent.shift
        descent.factor(least=1.0)
        descent.shift = shift
        while True:
            ahead = 1.0 if z + 1.05 * stride >= 1 else z + stride
            aim(ahead)
            # Even a tiny stride must really be followed, not just fit within the tolerance.
            tolerance = min(1e-6 * _slack(targets), 1e-3 * equations.violation(descent.state)[1])
            if restored := descent.restore(descent.state, tolerance):
                break
            stride /= 2
            if stride < _SHORTEST_STRIDE * longest:
                return False, (start(z).twist, end(z).twist)
        moved = descent.mesh.largest_turn(restored[0] - descent.state)
        z, stride = ahead, min(longest, stride * np.clip(0.7 * MAX_TURN / (moved + 1e-9), 1, 2))
        descent.accept(restored)
        if z < 1:
            try:
                minimise(descent, _RELAXED, most=3)
            except Stalled:
                return False, (start(z).twist, end(z).twist)
    return True, twists


def _slack(holds: Sequence[Hold]) -> float:
    """The fraction of the length that the supports leave to spare."""
    if any(len(hold.held_directions) < 3 for hold in holds):
        return 1.0
    return max(1 - float(norm(holds[1].position - holds[0].position)) / LENGTH, 0.0)


def _shake(descent: Descent, attempt: int) -> None:
    """Turn the frames a little: into an arch if they are straight, or else at random."""
    equations = descent.equations
    curve, holds = equations.mesh.curve(descent.state), equations.scaled.holds
    size = min(2 * np.sqrt(_slack(holds)), 0.4)
    if attempt == 0 and abs(curve.t - curve.t[0]).max() < 1e-3:
        normal = cross(curve.t, curve.b)
        load = dot(equations.mesh.field(equations.forces.vector, "y")[1:-1], normal[1:-1]).sum()
        # The lowest buckling mode of a column, near enough, for each pair of end conditions.
        x, held = curve.s / LENGTH, [hold.holds_frame for hold in holds]
        slope = (
            np.cos(np.pi * x)
            * (np.sin(np.pi * x / 2) if held[0] else 1)
            * (np.cos(np.pi * x / 2) if held[1] else 1)
        )
        slope -= np.gradient(curve.s) @ slope / LENGTH * np.sin(np.pi * x) * np.pi / 2
        turns = (size if load < 0 else -size) * (slope / abs(slope).max())[:, None] * curve.b
    else:
        waves = np.sin(np.outer(curve.s, np.arange(1, 5)) / 2)
        amounts = size / 3 * waves @ np.random.default_rng(attempt).standard_normal((4, 3))
        turns = (
            amounts[:, :1] * curve.t
            + amounts[:, 1:2] * curve.b
            + amounts[:, 2:] * cross(curve.t, curve.b)
        )
    rotation = Rotation.from_rotvec(turns)
    t, b = rotation.apply(curve.t.copy()), rotation.apply(curve.b.copy())
    steps = equations.mesh.h[:, None] * (mean(t) + 2 * unit(mean(t))) / 3
    y = curve.y[0] + np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])
    descent.state, descent.shift = equations.mesh.pack(Curve(curve.s, y, t, b)), 1.0
