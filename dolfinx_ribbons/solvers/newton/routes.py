"""The ways in which a first guess may be brought to its supports.

The way decides which equilibrium is found. Where more than one is natural, all are tried.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve, dot, mean, norm
from ...ribbon.holds import Hold
from ..feasibility import Spans
from ..holding import turns_so_far
from ..placing import (
    ALIASED,
    Twists,
    as_held,
    curled_up,
    is_flat,
    other_way,
    placed,
    pretwisted,
    rotation_between,
    straightened,
    within,
)
from ..scaling import LENGTH, Scaled

_NOTABLE = 0.2  # A smaller turn of a support gives a straight guess no clear bend.
_HALF_TURN = np.radians(150)  # From here on, neither way round is clearly the shorter.
_EXACTLY_HALF = np.pi - 1e-12
_UNEVEN = np.sqrt([2.0, 3.0, 7.0])  # Weights that no axis which people type is at right angles to.
_WIDE_TURN = np.radians(75)  # From here on, a bend the long way round may be what is meant.
_HEAVY = 2.0  # A scaled load, about Euler's, that can decide which way a ribbon bulges.
_HIT = 0.1 * LENGTH  # An arc that ends this near to a support is meant too.


class Route(NamedTuple):
    """A first guess, and how to go on from it.

    Attributes:
        curve: The guess, with one support already in its place.
        twists: The turns about the tangent that it has been given at each support.
        turns: For each support, the rotation vector through which it is still to turn.
        side: +1, or −1 to let a straight guess buckle against the problem's handedness.
        spare: Whether it is tried only if the others fail or go through themselves.
        solved: Whether the guess is an earlier solution.
    """

    curve: Curve
    twists: Twists
    turns: Array
    side: float = 1.0
    spare: bool = False
    solved: bool = False


def routes(scaled: Scaled, nodes: Array, rest: Array, taut: Spans) -> list[Route]:
    """The routes on these nodes, the spare ones last. `rest` are the strains at rest."""
    holds, all_taut = scaled.holds, within(taut, mean(nodes)).all()
    shape = scaled.shape if all_taut else scaled.guess
    # Where it is taut only the twist is left to find, so keep just that of the guess.
    curve = scaled.curve(shape, nodes)
    curve = straightened(curve, taut, bool(scaled.joint)) if taut else curve
    twists = (0.0,) * len(holds)
    if shape.solved_on and not all_taut:
        return [_direct(curve, holds, scaled.guess_twists, solved=True)]
    holding = [hold for hold in holds if hold.kind != "free"]
    flat = is_flat(curve)
    if curled := curled_up(curve, holds, rest):
        return [_direct(curled, holds, twists)]
    if np.ptp(scaled.twists) < ALIASED * (len(nodes) - 1):
        curve, twists = pretwisted(curve, holds)  # More turns are noticed as they are carried.
    first = _direct(curve, holds, twists)
    if all_taut or len(holding) < 2:
        return [first]
    first = first._replace(turns=_handed(first.turns, scaled))
    return sorted(_ways(first, scaled, flat and not any(twists)), key=lambda route: route.spare)


def angles(scaled: Scaled, route: Route) -> Array:
    """How far a route's guess has been turned about each support's axis."""
    return scaled.guess_angles if route.solved else turns_so_far(None, (), scaled.holds)[1]


def _direct(curve: Curve, holds: Sequence[Hold], twists: Twists, solved: bool = False) -> Route:
    curve = placed(curve, holds, twists, solved)
    now = as_held(curve, holds, twists)
    return Route(curve, twists, np.array([*map(rotation_between, now, holds)]), solved=solved)


def _handed(turns: Array, scaled: Scaled) -> Array:
    """Let each exact half turn go the way of the problem's handedness, and not of round-off."""
    hand, axes = scaled.hand, max(scaled.holds, key=lambda hold: hold.firmness).frame
    way = (_UNEVEN * [hand.b * hand.d, hand.d, hand.b]) @ axes
    return np.where(((norm(turns) > _EXACTLY_HALF) & (turns @ way > 0))[:, None], -turns, turns)


def _ways(first: Route, scaled: Scaled, flat: bool) -> Iterator[Route]:
    """The shortest turns from the guess as it is, and their alternatives."""
    holds, k = scaled.holds, int(norm(first.turns).argmax())
    ways, angle, b = [first.turns], float(norm(first.turns[k])), first.curve.b[0]
    if angle > _NOTABLE:
        long = first.turns.copy()
        long[k] = other_way(long[k])
        bends = flat and not holds[k].twist and abs(dot(first.turns[k], b)) > 0.7 * angle
        if angle > _HALF_TURN or (bends and (angle > _WIDE_TURN or _hits(first, holds, long, k))):
            ways.append(long)
    # In random trials a guess that is rolled towards its supports ended lowest, unless it is heavy.
    rolls = flat and abs(first.turns @ b).max() > _NOTABLE
    yield first._replace(spare=rolls and scaled.load < _HEAVY)
    for turns in ways:
        if flat and abs(turns @ b).max() > _NOTABLE:
            yield _bent(first, holds, turns)
        elif turns is not first.turns:
            yield first._replace(turns=turns)
    if flat and scaled.hand.chiral:
        for turns in ways if angle > _HALF_TURN and not rolls else ways[:1]:
            yield first._replace(turns=turns, side=-1.0, spare=rolls)


def _hits(first: Route, holds: Sequence[Hold], turns: Array, k: int) -> bool:
    reached = as_held(_bent(first, holds, turns).curve, holds, first.twists)[k].position
    return bool(norm(holds[k].nearest(reached) - reached) < _HIT)


def _bent(first: Route, holds: Sequence[Hold], turns: Array) -> Route:
    """A flat guess that is rolled into arcs at once, by the part of the `turns` about its width."""
    curve, b = first.curve, first.curve.b[0]
    known = sorted(
        (h.at, a) for h, a in zip(holds, turns @ b, strict=True) if "t" in h.held_vectors
    )
    angles = np.interp(curve.s, *np.transpose(known))
    route = _direct(curve.with_rotations(np.outer(np.diff(angles), [0, 1, 0])), holds, first.twists)
    # What is left must add up to the given turns, and not to the others that end in the same pose.
    left = route.turns.copy()
    for k, (turn, part) in enumerate(zip(turns, turns @ b, strict=True)):
        whole = norm(turn)
        share = part / whole if whole else 0.0
        if np.cos(whole / 2) * np.cos(part / 2) + share * np.sin(whole / 2) * np.sin(part / 2) < 0:
            left[k] = other_way(left[k])
    return route._replace(turns=left)
