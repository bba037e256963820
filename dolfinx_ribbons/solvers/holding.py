"""A problem's supports and stations as one list, with a loop's joint."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import cross, dot, mean, norm, turn, unit
from ..ribbon.holds import Hold
from ..ribbon.meshes import SHORTEST_CELL
from ..ribbon.problem import RibbonProblem
from ..ribbon.shapes import Shape
from ..ribbon.supports import Free, Support

_CLOSED = 1e-4  # The gap, in lengths and in radians, up to which a first guess counts as a loop.
_ON_EDGE = 2  # A loop is rolled over if it bends so many times more in its plane than after.


def joint_of(problem: RibbonProblem) -> int:
    """0 for an open ribbon, 1 for a two-sided loop and −1 for a one-sided one."""
    if not isinstance(problem.closed, bool | np.bool_):
        raise InputError(f"closed must be True or False, not {problem.closed!r:.80}")
    if not problem.closed:
        return 0
    for name in ("start", "end"):
        if getattr(problem, name) not in (None, Free()):
            raise InputError(f"a closed loop has no {name}. Hold or load it at a station")
    length = problem.shape.length
    y, t, b = problem.shape.frames(np.array([0, length]))
    gaps = norm(y[1] - y[0]) / length, norm(t[1] - t[0]), norm(cross(b[0], b[1]))
    for gap, what in zip(gaps, ("ends", "tangents", "directors"), strict=True):
        if gap > _CLOSED:
            raise InputError(
                f"a closed loop needs a first guess that closes, such as a ring, but its {what} "
                f"are {gap * (length if what == 'ends' else 1):.3g} apart"
            )
    return int(np.sign(dot(b[0], b[1])))


def upright(shape: Shape, problem: RibbonProblem) -> Shape:
    """A loop's first guess, rolled about its centreline if it lies on edge, as `ring` does."""
    _, t, b = shape.frames(s := np.linspace(0, shape.length, 257))
    bends = np.diff(t, axis=0)
    z = (dot(bends, cross(mean(t), mean(b))) + 1j * dot(bends, mean(b))) ** 2
    size, angle = abs(z).sum(), -np.angle(z.sum()) / 2
    if size - z.sum().real <= _ON_EDGE * (size - abs(z.sum())) + _CLOSED * size:
        return shape
    # Of the two ways, follow the directors that were given, the natural curvature, or else +z.
    natural = problem.material.at(mean(s), shape.length)["natural_curvature"][:, 0]
    curl = dot(bends, cross(mean(t), turn(mean(b), unit(mean(t)), angle))) @ natural
    given = [point for point in problem.stations if getattr(point, "director", None) is not None]
    _, t, b = shape.frames(np.array([0.0, *(point.at or 0.0 for point in given)]))
    wanted = np.array([[0, 1e-3, 1], *(point.director for point in given)], dtype=float)
    upwards, *towards = dot(turn(b, t, angle), wanted)
    angle += np.pi * ((round(sum(towards), 6) or curl or upwards) < 0)

    def frames(s: Array) -> tuple[Array, Array, Array]:
        y, t, b = shape.frames(s)
        return y, t, turn(b, t, angle)

    return replace(shape, frames=frames)


def holds_of(problem: RibbonProblem, shape: Shape) -> list[Hold]:
    """The start, the end and then the stations, in the user's units."""
    length, named = shape.length, list[tuple[str, Support, float]]()
    for name, at in (("start", 0.0), ("end", length)):
        support = Free() if problem.closed else getattr(problem, name)
        if getattr(support, "at", None) is not None:
            raise InputError(f"{name}.at has no use: only a station has an arclength to choose")
        named.append((name, support, at))
    if not isinstance(problem.stations, list | tuple):
        raise InputError(f"stations must be a list of supports, not {problem.stations!r:.80}")
    checks.count("the number of stations", len(problem.stations), 0, checks.MAX_STATIONS)
    for k, support in enumerate(problem.stations):
        name = f"station {k}"
        Hold.kind_of(name, support)
        named.append((name, support, _arclength(name, support.at, length, problem.closed)))
    poses = zip(*shape.frames(np.array([at for *_, at in named])), strict=True)
    gravity = np.asarray(problem.loads.gravity, dtype=float)
    holds = [Hold.of(*point, *pose, gravity) for point, pose in zip(named, poses, strict=True)]
    holding = sorted((hold for hold in holds if hold.kind != "free"), key=lambda hold: hold.at)
    for first, second in itertools.pairwise(holding):
        if second.at - first.at < SHORTEST_CELL * length:
            raise InputError(
                f"{first.name} and {second.name} both hold the ribbon at arclength {first.at:g}. "
                "Leave one of them free"
            )
    return holds


def turns_so_far(
    guess: Shape | None, twists: Sequence[float], holds: Sequence[Hold]
) -> tuple[tuple[float, ...], Array]:
    """How far a guess has been twisted at each support, and turned about each one's `axis`.

    Whole turns do not show in its frames. They are taken from the supports that it was solved
    with, which may have been moved, added or removed since.

    Args:
        guess: The last solution, or None for the first guess.
        twists: Those that its supports gave it, if they are known.
        holds: The present supports.
    """
    places = np.array([hold.at for hold in holds]) / holds[1].at
    earlier, angles = guess.supports if guess else (), np.zeros(len(holds))
    if len(twists) != len(earlier) > 0:
        twists = [twist for *_, twist in earlier]
    known = {} if earlier else dict(zip((0.0, 1.0), twists, strict=False))
    turned = guess.angles if guess and guess.angles else [0.0] * len(earlier)
    for k, ((at, kind, _), twist, angle) in enumerate(zip(earlier, twists, turned, strict=False)):
        if kind in ("clamped", "sliding", "hinged") or (kind == "swivel" and angle):
            known[at] = twist + angle * (kind == "swivel")
        same = [j for j in ([k] if k < 2 else range(2, len(holds))) if holds[j].kind == kind]
        if angle and (heirs := [j for j in same if holds[j].axis is not None]):
            angles[heirs[abs(places[heirs] - at).argmin()]] = angle
    along = np.interp(places, *np.transpose(sorted(known.items()) or [(0, 0)]))
    for k, hold in enumerate(holds):
        if hold.kind == "swivel" and hold.axis is not None:
            angles[k] = along[k] - hold.twist
        if guess and "b" not in hold.held_vectors:
            along[k] = hold.twist  # It has nothing left to do.
    return tuple(along.tolist()), angles


def _arclength(name: str, at: float | None, length: float, closed: bool) -> float:
    """A station's place. One that is within round-off of an end is at that end."""
    if at is None:
        raise InputError(f"{name} needs at, its arclength")
    slack = SHORTEST_CELL * length
    if not -slack <= at <= length + slack:
        raise InputError(f"{name} is off the ribbon: it is at {at:g}, and the length is {length:g}")
    if at > length - slack:
        return 0.0 if closed else length
    return 0.0 if at < slack else float(at)
