"""Load steps: the homotopy in the varied value, with a whole solve as its corrector.

They serve where pseudo-arclength continuation cannot: with contact or with loads that have no
energy, for Wunderlich's strip, where a phase boundary glides, and across a place at which the
equations are singular. Halving the stride locates an event.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.frames import norm
from ...results.data import curve_of
from ...results.findings import Kind, noted
from ...results.marks import Sketch
from ...results.result import Result
from ...ribbon import shapes
from ..checking.warnings import PASSED_THROUGH
from ..contact import friction
from ..nonlinear.homotopy import Stepper
from ..solve import solve
from .family import Family

_LONGEST_TURN = 0.15  # The most that a step may turn the frames, in radians on average.
_SMALLEST_SNAP = 0.02  # What is left of a step at the resolution, if the shape moves continuously.
_SUDDEN = 2.5  # A step is halved if the shape moves so many times faster than in the last one.
_STRAIGHT = 1e-7  # A bend in radians that is round-off.
UNSTRESSED = 1e-3  # A scaled force or moment far below any buckling load.
_JUMP_RESOLUTION = 0.1  # That of a jump, as a part of the one to which other events are located.
_GROSS = 0.95  # A ribbon slides as a whole once this part of its pressure does.
_ON_FACETS = 30  # So much coarser is that of any event, once triangles catch on each other.
_GENTLE = {"touch", "lift-off", "slip", "taut", "slack"}  # These need no short step around them.


class Event(NamedTuple):
    """A place on a load path at which the ribbon's behaviour changes.

    Attributes:
        kind: ``buckling`` if the shape moves on continuously along another branch, ``snap-through``
            if it jumps, ``flutter`` if an oscillation begins to grow, with contact ``touch`` or
            ``lift-off``, and with friction ``slip`` if what has stuck begins to slide.
        value: The varied value at which it happens.
        before: The equilibrium just before.
        after: The equilibrium just after.
    """

    kind: str
    value: float
    before: Result
    after: Result


@dataclass(eq=False)
class Leg:
    """The way from one requested value to the next, as far as it has come.

    Attributes:
        value: The last value that has a result.
        result: That result. If it has failed, the path ends.
        passed: The equilibria on the way.
        events: Those on the way.
        refusal: Why a value makes no problem, if one does not.
    """

    value: float
    result: Result
    passed: list[tuple[float, Sketch]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    refusal: str = ""


def solved(family: Family, value: float, last_value: float, last: Result, refines: bool) -> Result:
    """The minimum at a value, from the result at another. A default mesh `refines` on request."""
    twists = family.at(last_value).scaled.twists
    member = family.at(value)
    problem, by_default = member.scaled.problem, member.scaled.problem.internals.refines
    guess = shapes.from_result(last, problem.shape.length)
    problem.internals.resume(guess, twists, Kind.SLIPPED in last.internals.kinds)
    problem.internals.refines &= refines
    try:
        result = solve(problem, member.settings, check=False)
    finally:
        problem.internals.refines, problem.internals.passing = by_default, False
    if result.status == "interrupted":
        raise KeyboardInterrupt
    lost = Kind.PASSED_THROUGH in {*last.internals.kinds} - {*result.internals.kinds}
    return noted(result, PASSED_THROUGH) if lost else result


def estimated(family: Family, value: float, result: Result) -> Result:
    """A result with the estimate of its errors, even if it was made in passing."""
    if Kind.NO_ESTIMATE not in result.internals.kinds:
        return result
    again = solved(family, value, value, result, refines=False)
    same = not again.reason and curve_of(again).distance(curve_of(result)) < _SMALLEST_SNAP
    same = same and _touching(again) == _touching(result)
    return replace(again, sliding=result.sliding) if same else result


class LoadSteps:
    """Those of one ribbon. An assembly makes and compares its results in its own way."""

    def __init__(self, family: Any) -> None:
        self.family = family

    def solved(self, value: float, leg: Leg, kept: bool) -> Any:
        """The minimum next to a leg's last result. Unless it is `kept`, it has no estimate."""
        self.family.at(value).scaled.problem.internals.passing = not kept
        return solved(self.family, value, leg.value, leg.result, refines=kept)

    def estimated(self, value: float, result: Any) -> Any:
        """A result as an event shows it."""
        return estimated(self.family, value, result)

    def ribbons(self, result: Any) -> list[Result]:
        """Those of a result."""
        return [result]

    def distance(self, first: Any, second: Any) -> float:
        """The largest mean turn of a ribbon's frames between two results."""
        pairs = zip(self.ribbons(first), self.ribbons(second), strict=True)
        return max(curve_of(one).distance(curve_of(other)) for one, other in pairs)

    def grain(self, result: Any, facets: bool) -> float:
        """The `distance` that is no snap yet."""
        return max(_graininess(each, facets) for each in self.ribbons(result))

    def is_on_facets(self, value: float, result: Any) -> bool:
        """Whether triangles touch, which catch on each other."""
        return self.family.at(value).scaled.has_triangles and bool(_touching(result))

    def pushes(self, result: Any) -> Array:
        """The sizes of the forces that act one way only."""
        forces = [force for each in self.ribbons(result) for force in each.obstacle_forces]
        return norm(np.reshape(forces, (-1, 3)))

    def events(self, last: Any, result: Any, jumped: bool, slackens: bool) -> list[str]:
        """The kinds of the events between two results."""
        kinds = _loss_between(last, result, jumped, slackens)
        for pair in zip(self.ribbons(last), self.ribbons(result), strict=True):
            kinds += _contact_between(*pair, jumped)
        return sorted(dict.fromkeys(kinds), key=lambda kind: kind != "slip")  # It causes the rest.

    def has_unbuckled(self, value: float, last: Any, result: Any) -> bool:
        """Whether it has become straight under a stress. With none, it has merely been put down."""
        scaled = self.family.at(value).scaled
        stress = abs(result.force).max() / scaled.force_unit + scaled.natural
        stress += abs(result.moment).max() / scaled.energy_unit
        return is_straight(result) and not is_straight(last) and bool(stress > UNSTRESSED)

    def advance(
        self, leg: Leg, goal: float, resolution: Callable[[float], float], final: bool
    ) -> None:
        """Bring a leg to `goal`, or to a failed result. The `final` one gets a fine enough mesh."""
        family, start, stepper = self.family, leg.value, Stepper(shortest=0.0)
        changed = np.inf  # The z by which the contact is known to have changed.
        overall = 0.0  # The shape's speed over the last step that was tried.
        pushes: list[tuple[float, Array]] = []  # Each solve's value, with those forces.

        def attempt(z: float) -> bool | None:
            """Add a step to the leg, unless it hides an event that a shorter one could locate."""
            nonlocal changed, overall
            here, last = leg.value, leg.result
            target = goal if z == 1 else start + z * (goal - start)
            way, speed = abs(target - here), float(last.internals.checkpoint.get("speed", 0.0))
            facets = self.is_on_facets(target, last)
            least = resolution(target) * (_ON_FACETS if facets else 1)
            slackens, fine = family.at(here).taut > family.at(target).taut, way <= least
            if (z >= changed - 1e-12 or speed * way > _LONGEST_TURN) and not fine:
                return None
            result = self.solved(target, leg, final and z == 1)
            failed = result.status != "converged"
            pushes.extend([] if failed else [(target, self.pushes(result))])
            moved = 0.0 if failed else self.distance(result, last)
            grain, expected = self.grain(last, facets), speed * way
            allowed = min(max(grain, _SUDDEN * expected), expected + 1.5 * grain, _LONGEST_TURN)
            if "speed" not in last.internals.checkpoint:  # Then a step is judged by the longer one.
                allowed = min(max(allowed, overall * way + grain / 2), _LONGEST_TURN)
            overall = moved / way
            jumped = moved > allowed and not (slackens and fine)
            kinds = [] if failed else self.events(last, result, jumped, slackens)
            if not failed and not kinds and self.has_unbuckled(target, last, result):
                # It has come back through a buckling load, unless it is straight at the goal alone.
                kinds = ["buckling"] * (not fine or (z < 1 and not family.at(target).taut))
            gentle = bool(kinds) and _GENTLE.issuperset(kinds)
            if (failed or kinds) and (
                not fine or (jumped and way > _JUMP_RESOLUTION * least and not facets)
            ):
                changed = z if gentle else changed
                return None
            changed = np.inf if kinds or z >= changed - 1e-12 else changed
            stepper.grow(np.inf if gentle else 1)
            leg.value, leg.result = target, result
            if not failed:
                result.internals.checkpoint["speed"] = 0.0 if jumped else moved / way
                sides = [
                    self.estimated(*side) for side in ((here, last), (target, result)) if kinds
                ]
                leg.events += [Event(kind, (here + target) / 2, *sides) for kind in kinds]
                leg.passed += [(target, Sketch.of(result))] * (z < 1 or not final)
            return not failed

        while stepper.z < 1:
            if changed < np.inf:
                ends = leg.value, start + changed * (goal - start)
                if (aim := _beside_touch(pushes, *ends, resolution(leg.value))) is not None:
                    stepper.stride = (aim - leg.value) / (goal - start)
            stride = stepper.stride
            if not stepper.advance(attempt):
                return
            stepper.grow(2 if stepper.stride == stride else 1)


def _beside_touch(
    pushes: list[tuple[float, Array]], here: float, there: float, resolution: float
) -> float | None:
    """A value on this side of where an obstacle's force vanishes, or else just across it.

    That place comes from the secant through the two smallest forces, if it lies between two values.
    """
    values, forces = (np.array(each) for each in zip(*pushes, strict=True))
    way, step = there - here, np.copysign(resolution, there - here)
    for own in forces.T if abs(way) > resolution else ():
        two = np.argsort(own)[np.count_nonzero(own == 0) :][:2]
        if len(two) < 2 or own[two[0]] == own[two[1]]:
            continue
        (first, second), (least, more) = values[two], own[two]
        if 0 < (left := first - least * (second - first) / (more - least) - here) / way < 1:
            if abs(left) < resolution / 2:
                return float(here + 0.9 * step)
            # Before a lift-off it stays well short, since only a force improves the secant.
            return float(here + left - max(0.4, 0.05 * left / step * (first == here)) * step)
    return None


def is_straight(result: Result) -> bool:
    """Whether it is so but for round-off."""
    return bool(norm(result.tangent - result.tangent[0]).max() < _STRAIGHT)


def _graininess(result: Result, facets: bool) -> float:
    """The turn that is no snap yet. A jump of curvature moves by whole cells, as facets do."""
    curve = curve_of(result)
    h = np.diff(curve.s)[:, None]
    jumps = norm(np.diff(curve.rotations() / h, axis=0) * h[1:])
    return max(_SMALLEST_SNAP, 1.5 * float(jumps.max()), curve.sharpest_turn() * facets)


def _loss_between(last: Any, result: Any, jumped: bool, slackens: bool) -> list[str]:
    """The kind of the loss of stability between two results, if there is one."""
    weakened = last.stability != result.stability == "unstable"
    buckled = (result.internals.escaped or weakened) and not slackens
    loss = "flutter" if weakened and Kind.FLUTTER in result.internals.kinds else "buckling"
    return ["snap-through"] if jumped else [loss] if buckled else []


def _contact_between(last: Result, result: Result, jumped: bool) -> list[str]:
    """The kinds of the changes of one ribbon's contact."""
    before, after, stuck = _touching(last), _touching(result), gripping(last)
    slipped = (stuck if jumped else stuck & after) - gripping(result)
    changes = {"slip": slipped, "lift-off": before - after, "touch": after - before}
    return [kind for kind, which in changes.items() if which]


def gripping(result: Result) -> set[int]:
    """Those of `_touching` on which some of the pressure is borne by points that stick."""
    history = result.internals.checkpoint.get("slips", np.zeros((0, 8)))
    partners = history[:, friction.PARTNER].astype(int)
    votes = np.bincount(
        partners, history[:, friction.PRESSURE] * (_GROSS - friction.slides(history))
    )
    return {
        k if k < len(result.obstacle_forces) else -1 for k in np.flatnonzero(votes > 0).tolist()
    }


def _touching(result: Result) -> set[int]:
    """The obstacles that press on the ribbon, by their numbers, and −1 if it presses on itself."""
    forces = [[result.self_contact_force], *result.obstacle_forces]
    return {k for k, force in enumerate(forces, -1) if np.any(force)}
