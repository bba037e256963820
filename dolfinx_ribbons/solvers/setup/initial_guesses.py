"""The initial guesses: the user's shape, and the ways in which it may be brought to its supports.

The way decides which equilibrium is found. Where more than one is natural, all are tried.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve, dot, mean, norm
from ...ribbon.boundary_conditions import BoundaryCondition
from .placement import (
    ALIASED,
    Spans,
    Twists,
    as_held,
    curled_up,
    is_flat,
    other_way,
    placed,
    pretwisted,
    rotation_between,
    within,
)
from .scaling import LENGTH, ScaledProblem
from .straightening import straightened

_NOTABLE = 0.2  # A smaller turn of a support gives a straight guess no clear bend.
_HALF_TURN = np.radians(150)  # From here on, neither way round is clearly the shorter.
_EXACTLY_HALF = np.pi - 1e-12
_UNEVEN = np.sqrt([2.0, 3.0, 7.0])  # Weights that no axis which people type is at right angles to.
_WIDE_TURN = np.radians(75)  # From here on, a bend the long way round may be what is meant.
_HEAVY = 2.0  # A scaled load, about Euler's, that can decide which way a ribbon bulges.
_HIT = 0.1 * LENGTH  # An arc that ends this near to a support is meant too.


class InitialGuess(NamedTuple):
    """A first guess, and how to go on from it.

    Attributes:
        curve: The guess, with one support already in its place.
        twists: The turns about the tangent that it has been given at each support.
        turns: For each support, the rotation vector through which it is still to turn.
        side: +1, or −1 to let a straight guess buckle against the problem's handedness.
        spare: Whether it is tried only if the others fail or go through themselves.
        angles: How far it has been turned about each support's axis.
    """

    curve: Curve
    twists: Twists
    turns: Array
    side: float = 1.0
    spare: bool = False
    angles: Array | float = 0.0


def initial_guesses(
    scaled: ScaledProblem, nodes: Array, rest: Array, taut: Spans
) -> list[InitialGuess]:
    """The guesses on these nodes, the spare ones last. `rest` are the strains at rest."""
    bcs, all_taut = scaled.bcs, within(taut, mean(nodes)).all()
    shape = scaled.shape if all_taut else scaled.guess
    # Where it is taut only the twist is left to find, so keep just that of the guess.
    curve = scaled.curve(shape, nodes)
    curve = straightened(curve, taut, bool(scaled.joint)) if taut else curve
    # A swivel with a moment starts from the guess's twist, which is none.
    angles = np.array([-bc.twist * (bc.kind == "swivel" and bc.axis is not None) for bc in bcs])
    if shape.solved_on and not all_taut:
        angles = angles if scaled.guess_angles is None else scaled.guess_angles
        if not scaled.presses:
            curve = placed(curve, bcs, scaled.guess_twists)
        return [_carried(curve, bcs, scaled.guess_twists)._replace(angles=angles)]
    if scaled.presses:
        return [_carried(curve, bcs, (0.0,) * len(bcs))._replace(angles=angles)]
    guesses = _from_shape(scaled, curve, bool(all_taut))
    if curled := curled_up(curve, bcs, rest):  # Among obstacles, the curl may have no room.
        spare = [guess._replace(spare=True) for guess in guesses if scaled.touches]
        guesses = [_direct(curled, bcs, (0.0,) * len(bcs)), *spare]
    return [guess._replace(angles=angles) for guess in guesses]


def _from_shape(scaled: ScaledProblem, curve: Curve, all_taut: bool) -> list[InitialGuess]:
    bcs, twists, flat = scaled.bcs, (0.0,) * len(scaled.bcs), is_flat(curve)
    if np.ptp(scaled.twists) < ALIASED * (len(curve.s) - 1):
        curve, twists = pretwisted(curve, bcs)  # More turns are noticed as they are carried.
    first = _direct(curve, bcs, twists)
    if all_taut or sum(bc.kind != "free" for bc in bcs) < 2:
        return [first]
    first = first._replace(turns=_handed(first.turns, scaled))
    return sorted(_ways(first, scaled, flat and not any(twists)), key=lambda guess: guess.spare)


def _direct(curve: Curve, bcs: Sequence[BoundaryCondition], twists: Twists) -> InitialGuess:
    return _carried(placed(curve, bcs, twists, solved=False), bcs, twists)


def _carried(curve: Curve, bcs: Sequence[BoundaryCondition], twists: Twists) -> InitialGuess:
    now = as_held(curve, bcs, twists)
    return InitialGuess(curve, twists, np.array([*map(rotation_between, now, bcs)]))


def _handed(turns: Array, scaled: ScaledProblem) -> Array:
    """Let each exact half turn go the way of the problem's handedness, and not of round-off."""
    chirality, axes = scaled.chirality, max(scaled.bcs, key=lambda bc: bc.firmness).frame
    way = (_UNEVEN * [chirality.b * chirality.d, chirality.d, chirality.b]) @ axes
    return np.where(((norm(turns) > _EXACTLY_HALF) & (turns @ way > 0))[:, None], -turns, turns)


def _ways(first: InitialGuess, scaled: ScaledProblem, flat: bool) -> Iterator[InitialGuess]:
    """The shortest turns from the guess as it is, and their alternatives."""
    bcs, k = scaled.bcs, int(norm(first.turns).argmax())
    ways, angle, b = [first.turns], float(norm(first.turns[k])), first.curve.b[0]
    if angle > _NOTABLE:
        long = first.turns.copy()
        long[k] = other_way(long[k])
        bends = flat and not bcs[k].twist and abs(dot(first.turns[k], b)) > 0.7 * angle
        if angle > _HALF_TURN or (bends and (angle > _WIDE_TURN or _hits(first, bcs, long, k))):
            ways.append(long)
    # In random trials a guess that is rolled towards its supports ended lowest, unless it is heavy.
    rolls = flat and abs(first.turns @ b).max() > _NOTABLE
    yield first._replace(spare=rolls and scaled.load < _HEAVY)
    for turns in ways:
        if flat and abs(turns @ b).max() > _NOTABLE:
            yield _bent(first, bcs, turns)
        elif turns is not first.turns:
            yield first._replace(turns=turns)
    if flat and scaled.chirality.chiral:
        for turns in ways if angle > _HALF_TURN and not rolls else ways[:1]:
            yield first._replace(turns=turns, side=-1.0, spare=rolls)


def _hits(first: InitialGuess, bcs: Sequence[BoundaryCondition], turns: Array, k: int) -> bool:
    reached = as_held(_bent(first, bcs, turns).curve, bcs, first.twists)[k].position
    return bool(norm(bcs[k].nearest(reached) - reached) < _HIT)


def _bent(first: InitialGuess, bcs: Sequence[BoundaryCondition], turns: Array) -> InitialGuess:
    """A flat guess that is rolled into arcs at once, by the part of the `turns` about its width."""
    curve, b = first.curve, first.curve.b[0]
    known = sorted((h.at, a) for h, a in zip(bcs, turns @ b, strict=True) if "t" in h.held_vectors)
    angles = np.interp(curve.s, *np.transpose(known))
    guess = _direct(curve.with_rotations(np.outer(np.diff(angles), [0, 1, 0])), bcs, first.twists)
    # What is left must add up to the given turns, and not to the others that end in the same pose.
    left = guess.turns.copy()
    for k, (turn, part) in enumerate(zip(turns, turns @ b, strict=True)):
        whole = norm(turn)
        share = part / whole if whole else 0.0
        if np.cos(whole / 2) * np.cos(part / 2) + share * np.sin(whole / 2) * np.sin(part / 2) < 0:
            left[k] = other_way(left[k])
    return guess._replace(turns=left)
