"""Carries a first guess gradually to the supports and onto the constraints."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.checks import Array
from ...core.errors import Stalled
from ...core.frames import Curve, angle_about, cross, dot, mean, norm, turn, unit
from ...fem import spaces
from ...fem.constraints import Grips
from ...ribbon.supports import Grip
from ..scaling import LENGTH, Scaled
from .descent import MAX_TURN, Descent, largest_turn
from .equations import Equations

type Twists = tuple[float, float]
_FIRMNESS = ("free", "pinned", "sliding", "clamped")


def _frame(grip: Grip) -> Array:
    return np.column_stack([grip.tangent, grip.director, cross(grip.tangent, grip.director)])


def _rotation(source: Grip, target: Grip) -> Array:
    """The rotation vector of the shortest turn between two grips, apart from their twists."""
    if not target.holds_frame:
        return np.zeros(3)
    return np.asarray(Rotation.from_matrix(_frame(target) @ _frame(source).T).as_rotvec())


def _present(curve: Curve, grips: Grips, twists: Twists) -> Grips:
    """The supports as they would be if they held the curve where it is."""
    start, end = (
        grip.around(
            curve.y[i].copy(),
            t := unit(curve.t[i]),
            unit(curve.b[i] - dot(curve.b[i], t) * t),
            twist,
        )
        for grip, i, twist in zip(grips, (0, -1), twists, strict=True)
    )
    return start, end


def _nearest(source: Grip, target: Grip) -> Array:
    """The point nearest to `source` at which `target` allows the end to be."""
    held = target.held_directions
    return source.position + held.T @ held @ (target.position - source.position)


def _needs_moving(curve: Curve, grips: Grips) -> bool:
    """Whether a support holds an end anywhere else than the curve has it."""
    return any(
        norm(_nearest(a, b) - a.position) + norm(_rotation(a, b)) + abs(b.twist) > 1e-12
        for a, b in zip(_present(curve, grips, (0.0, 0.0)), grips, strict=True)
    )


def placed(curve: Curve, grips: Grips, twists: Twists) -> Curve:
    """The curve, moved rigidly so that its more firmly held end is at its support."""
    now = _present(curve, grips, twists)
    i = int(_FIRMNESS.index(grips[1].kind) > _FIRMNESS.index(grips[0].kind))
    rotation = Rotation.from_rotvec(_rotation(now[i], grips[i]))
    if grips[0].kind == grips[1].kind == "pinned":
        chords = [pair[1].position - pair[0].position for pair in (grips, now)]
        if min(map(norm, chords)) > 1e-6:
            rotation = Rotation.align_vectors(*chords)[0]
    matrix = rotation.as_matrix().T
    y = (curve.y - now[i].position) @ matrix + _nearest(now[i], grips[i])
    return Curve(curve.s, y, curve.t @ matrix, curve.b @ matrix)


def straightened(curve: Curve) -> Curve:
    """A straight ribbon with the curve's start and its twist."""
    t, b = curve.t[0], curve.b[0]
    angle = np.r_[0, np.cumsum(angle_about(unit(mean(curve.t)), curve.b[:-1], curve.b[1:]))]
    tangents = np.tile(t, (len(angle), 1))
    return Curve(curve.s, curve.y[0] + np.outer(curve.s, t), tangents, turn(b, tangents, angle))


def pretwisted(curve: Curve, grips: Grips) -> tuple[Curve, Twists]:
    """A straight first guess that lacks only its ends' turns gets them at once, evenly spread.

    Returns:
        The curve, and the turns that its ends have been given.
    """
    if not (grips[0].twist or grips[1].twist):
        return curve, (0.0, 0.0)
    untwisted = replace(grips[0], twist=0.0), replace(grips[1], twist=0.0)
    straight = abs(curve.t - curve.t[0]).max() < 1e-12
    if not straight or _needs_moving(placed(curve, grips, (0.0, 0.0)), untwisted):
        return curve, (0.0, 0.0)
    # An end that can turn follows the other one.
    held = [grip.twist for grip in grips if grip.holds_frame] or [0.0]
    b = turn(curve.b, curve.t, held[0] + (held[-1] - held[0]) * curve.s / LENGTH)
    return replace(curve, b=b), (grips[0].twist, grips[1].twist)


def _route(source: Grip, target: Grip, other: Grip) -> tuple[Callable[[float], Grip], float]:
    """An end's poses from 0 to 1, and the angle through which it turns on the way."""
    rotation, arrival = _rotation(source, target), _nearest(source, target)
    if len(other.held_directions) and norm(arrival - other.position) > 0.9 * LENGTH:
        arrival = _nearest(other, target)  # On a rail, keep within the other end's reach.
    twist = (target.twist - source.twist) * target.holds_frame

    def at(z: float) -> Grip:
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
    equations, slack = descent.equations, _slack(descent.equations.scaled.grips)
    gap = abs(equations.boundary.gaps(descent.state)).max(initial=0)
    there = twists == equations.scaled.twists and gap < 1e-8 * slack
    if there and equations.violation(descent.state)[1] < 1e-3 * slack:
        return  # Newton's steps remove so small a violation on their way.
    for attempt in range(6):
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
    if _needs_moving(curve, scaled.grips):
        curve = placed(straightened(curve) if taut else curve, scaled.grips, (0.0, 0.0))
    if not _needs_moving(curve, scaled.grips):
        return curve
    equations = Equations(scaled, scaled.nodes, taut, None, None)
    try:
        descent = Descent(equations, equations.pack(curve), lambda *_: None)
        carry(descent, (0.0, 0.0))
        equations.linearise(descent.state)
        descent.factor(least=1.0)
        restored = descent.restore(descent.state, 0.0)
        return equations.curve(restored[0] if restored else descent.state)
    finally:
        equations.destroy()


def _travel(descent: Descent, twists: Twists) -> tuple[bool, Twists]:
    equations = descent.equations
    targets = equations.scaled.grips
    sources = _present(equations.curve(descent.state), targets, twists)
    (start, start_angle), (end, end_angle) = map(_route, sources, targets, sources[::-1])
    equations.offset[:] = 0
    violation = equations.violation(descent.state)[0]

    def aim(z: float) -> None:
        equations.boundary.move((start(z), end(z)))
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
            if stride < 1e-4 * longest:
                return False, (start(z).twist, end(z).twist)
        moved = largest_turn(restored[0] - descent.state)
        z, stride = ahead, min(longest, stride * np.clip(0.7 * MAX_TURN / (moved + 1e-9), 1, 2))
        descent.accept(restored)
        if z < 1:
            try:
                descent.minimise(1e-3, most=3)
            except Stalled:
                return False, (start(z).twist, end(z).twist)
    return True, twists


def _slack(grips: Grips) -> float:
    """The fraction of the length that the supports leave to spare."""
    if any(len(grip.held_directions) < 3 for grip in grips):
        return 1.0
    return max(1 - float(norm(grips[1].position - grips[0].position)) / LENGTH, 0.0)


def _shake(descent: Descent, attempt: int) -> None:
    """Turn the frames a little: into an arch if they are straight, or else at random."""
    equations = descent.equations
    curve, grips = equations.curve(descent.state), equations.scaled.grips
    size = min(2 * np.sqrt(_slack(grips)), 0.4)
    if attempt == 0 and abs(curve.t - curve.t[0]).max() < 1e-3:
        normal = cross(curve.t, curve.b)
        load = dot(spaces.rows(equations.load)[1:-1, spaces.Y], normal[1:-1]).sum()
        # The lowest buckling mode of a column, near enough, for each pair of end conditions.
        x, held = curve.s / LENGTH, [grip.holds_frame for grip in grips]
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
    steps = equations.h[:, None] * (mean(t) + 2 * unit(mean(t))) / 3
    y = curve.y[0] + np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])
    descent.state, descent.shift = equations.pack(Curve(curve.s, y, t, b)), 1.0
