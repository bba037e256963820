"""Carries a first guess gradually to the supports and onto the constraints."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.errors import Stalled
from ...core.frames import Curve, cross, dot, mean, norm, rotate, unit
from ...ribbon.holds import Hold
from ..feasibility import Spans
from ..placing import Twists, as_held, continuing, is_straight, rotation_between, within
from ..scaling import LENGTH
from .descent import MAX_TURN, Descent
from .minimise import LOOSE, minimise

_MOST_ATTEMPTS = 6
_SHORTEST_STRIDE = 1e-4  # Of the longest. A guess that cannot follow so far is stuck.
_REACH = 0.9  # Of the length between two supports. An end on a rail is kept within this.
_LARGEST_BEND = 0.4  # In radians, for a guess that is stuck.
# Of the slack: a support's gap and a violation that Newton's steps remove on their way.
_NEGLIGIBLE_GAP, _NEGLIGIBLE_VIOLATION = 1e-8, 2e-2
_ROUGH = 3e-2  # The tolerance between strides, unless creases or contact make it easy to get stuck.


def carry(descent: Descent, twists: Twists, turns: Array | None = None, side: float = 1.0) -> None:
    """Move the held points to their supports and remove the guess's own violation, step by step.

    A straight or flat guess cannot follow to first order. It is then bent a little, first into an
    arch, and the journey goes on from there.

    Args:
        descent: The state to carry.
        twists: The turns about the tangent that it has been given so far.
        turns: The supports' rotation vectors; by default the shortest.
        side: −1 to bend it against the problem's handedness.
    """
    equations, slack = (
        descent.equations,
        _slack(descent.equations.scaled.holds, descent.equations.taut),
    )
    turns = np.zeros((len(twists), 3)) if turns is None else turns
    gap = abs(equations.supports.gaps(descent.state)).max(initial=0)
    there = twists == equations.scaled.twists and gap < _NEGLIGIBLE_GAP * slack
    # Beside triangles, even a small violation may have to go in strides.
    if (
        there
        and not equations.scaled.has_triangles
        and equations.violation(descent.state)[1] < _NEGLIGIBLE_VIOLATION * slack
    ):
        return
    for attempt in range(_MOST_ATTEMPTS):
        if (stuck := _travel(descent, twists, turns, slack)) is None:
            return
        twists, turns = stuck
        _bend(descent, attempt, side, slack)
    raise Stalled(
        "the ends could not be carried to their supports. Try more cells, or a closer first guess"
    )


def _poses(source: Hold, target: Hold, turn: Array, anchor: Hold) -> Callable[[float], Hold]:
    """A support's poses from 0 to 1."""
    if target.kind == "free":
        return lambda _: target
    arrival = target.nearest(source.position)
    if norm(arrival - anchor.position) > _REACH * abs(target.at - anchor.at) > 0:
        arrival = target.nearest(anchor.position)
    twist = (target.twist - source.twist) * ("b" in target.held_vectors)

    def at(z: float) -> Hold:
        if z == 1:
            return target
        t, b = rotate(source.frame[:2], z * turn) if turn.any() else source.frame[:2]
        position = source.position + z * (arrival - source.position)
        return replace(
            source, position=position, tangent=t, director=b, twist=source.twist + z * twist
        )

    return at


def _travel(
    descent: Descent, twists: Twists, turns: Array, slack: float
) -> tuple[Twists, Array] | None:
    """Go all the way, or else return the twists that were reached and the turns that are left."""
    equations, targets = descent.equations, descent.equations.scaled.holds
    sources = as_held(descent.mesh.curve(descent.state), targets, twists)
    turns = np.array([*map(continuing, map(rotation_between, sources, targets), turns)])
    anchor = max(sources, key=lambda hold: hold.firmness)
    poses = [_poses(*way, anchor) for way in zip(sources, targets, turns, strict=True)]
    twisting = [
        (b.twist - a.twist) * ("b" in b.held_vectors) for a, b in zip(sources, targets, strict=True)
    ]
    equations.offset[:] = 0
    violation = equations.violation(descent.state)[0]

    def aim(z: float) -> None:
        equations.supports.move([pose(z) for pose in poses])
        equations.offset[:] = (1 - z) * violation

    longest = MAX_TURN / max((norm(turns) + np.abs(twisting)).max(), MAX_TURN)
    z, stride, delicate = 0.0, longest, equations.contact or equations.scaled.natural
    aim(z)
    while z < 1:
        equations.linearise(descent.state)
        shift = descent.shift
        descent.factor(least=1.0)
        descent.shift, point = shift, None
        while not point and stride >= _SHORTEST_STRIDE * longest:
            aim(ahead := 1.0 if z + 1.05 * stride >= 1 else z + stride)
            # Even a tiny stride must really be followed, not just fit within the tolerance.
            tolerance = min(1e-6 * slack, 1e-3 * equations.violation(descent.state)[1])
            if not (point := descent.restore(descent.state, tolerance)):
                stride /= 2
        if not point:
            break
        moved = descent.mesh.largest_turn(point.state - descent.state)
        z, stride = ahead, min(longest, stride * np.clip(0.7 * MAX_TURN / (moved + 1e-9), 1, 2))
        descent.accept(point)
        if z == 1:
            return None
        try:
            minimise(descent, LOOSE if delicate else _ROUGH, most=3)
        except Stalled:
            break
    return tuple(pose(z).twist for pose in poses), (1 - z) * turns


def _slack(holds: Sequence[Hold], taut: Spans) -> float:
    """The least part of the length between two fixed points that they spare, if any spare some."""
    fixed = sorted((h for h in holds if len(h.held_directions) == 3), key=lambda hold: hold.at)
    spare = [
        1 - float(norm(b.position - a.position)) / (b.at - a.at)
        for a, b in itertools.pairwise(fixed)
        if (a.at, b.at) not in taut
    ]
    return max(min(spare, default=float(taut != ((0, LENGTH),))), 0.0)


def _bend(descent: Descent, attempt: int, side: float, slack: float) -> None:
    """Turn the frames a little: into an arch if they are straight, or else at random."""
    mesh, scaled = descent.mesh, descent.equations.scaled
    curve, size = mesh.curve(descent.state), min(2 * np.sqrt(slack), _LARGEST_BEND)
    sign_b, sign_d = scaled.hand.b, side * scaled.hand.d
    if attempt == 0 and is_straight(curve, 1e-3):
        turns = -sign_d * size * _arches(curve.s, scaled.holds)[:, None] * curve.b
    else:
        waves = np.sin(np.outer(curve.s, np.arange(1, 5)) / 2)
        amounts = size / 3 * waves @ np.random.default_rng(attempt).standard_normal((4, 3))
        axes = np.stack([sign_b * sign_d * curve.t, sign_d * curve.b, cross(curve.t, curve.b)], 2)
        turns = dot(axes, amounts[:, None] * [1, 1, sign_b])
    turns[within(descent.equations.taut, curve.s)] = 0
    t, b = rotate(curve.t, turns), rotate(curve.b, turns)
    steps = mesh.h[:, None] * (mean(t) + 2 * unit(mean(t))) / 3
    y = np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])
    node = descent.equations.supports.nodes[np.argmax([hold.firmness for hold in scaled.holds])]
    bent = mesh.reshaped(descent.state, Curve(curve.s, y + curve.y[node] - y[node], t, b))
    if (free := descent.equations.allows(descent.state, bent)) < 1:
        bent = descent.state + free / 2 * (bent - descent.state)
    descent.state = bent
    descent.shift = 1.0


def _arches(s: Array, holds: Sequence[Hold]) -> Array:
    """The slope of a column's lowest buckling mode, near enough, between each two supports."""
    holding = sorted((hold for hold in holds if hold.kind != "free"), key=lambda hold: hold.at)
    slopes, sign = np.zeros(len(s)), 1.0
    for k, (first, second) in enumerate(itertools.pairwise(holding)):
        x = np.clip((s - first.at) / (second.at - first.at), 0, 1)
        held = ["t" in hold.held_vectors for hold in (first, second)]
        slope = (
            np.cos(np.pi * x) * np.sin(np.pi * x / 2) ** held[0] * np.cos(np.pi * x / 2) ** held[1]
        )
        slope -= np.gradient(x) @ slope * np.sin(np.pi * x) * np.pi / 2
        later = (s >= first.at) | (k == 0)
        slopes[later] = (sign * slope / (abs(slope).max() + 1e-300))[later]
        sign = 1.0 if held[1] else -sign
    return slopes
