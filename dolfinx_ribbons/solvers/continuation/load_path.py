"""A load path, as in a slow experiment: along a branch while it is stable, then onto the next."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...core.errors import Breakdown, InputError
from ...core.frames import dot
from ...results.findings import Kind
from ...results.marks import Sketch
from ...results.result import Result
from ..analysis.instability import preferred_motion
from . import load_steps, restarts
from .corrector import Range
from .examination import as_traced, examined, sketched
from .family import Family
from .load_steps import Event, Leg
from .phase_conditions import FIRST_LOAD
from .points import BranchPoint
from .pseudo_arclength import CriticalPoint, PseudoArclength

_LONGEST_TURN, _LONGEST_STEP = 0.15, 0.5  # In radians, and along the branch.
_STRIDE_GROWTH = 4  # Of the minimiser's strides, while the corrector cannot take over again.
_LONGEST_STRIDE = 0.1  # Of the span.
_MOST_STEPS = 20_000  # Between two requested values. A twist by a hundred turns takes a tenth.
_GRAIN = 5e-3  # Of the value. A mollified density cannot tell two nearer events apart.
_CLUSTERED, _SLOWED = 10, 0.1  # Signs of a turning point: steps of few resolutions, a slow value.
_NO_JUMP = 0.01  # Radians. A ribbon that falls less far from a bifurcation has merely buckled.


def begin(family: Family, values: Sequence[float], result: Result) -> Result:
    """The first result of a path through these values, with the density that the others get."""
    if len(values) < 2 or values[0] == values[1]:
        return result
    try:
        follower = _Follower(family, values[:2], Leg(values[0], result))
        point = follower.entered()
    except InputError:
        return result  # The next value is refused in its turn.
    return result if point is None else as_traced(follower.stepper, point, result)


def onwards(family: Family, values: Sequence[float], last: Result) -> Leg:
    """The way to the last of these values, from the result at the one before.

    It depends on nothing else, so a resumed path gives the same numbers.
    """
    leg = Leg(values[-2], last)
    try:
        if values[-1] == leg.value:
            leg.result = dataclasses.replace(last, seconds=0.0)
        else:
            if leg.value * values[-1] < 0 and family.at(0.0).wanders:  # Its place may change there.
                _Follower(family, [*values, 0.0], leg).run()
            if not leg.result.reason:
                _Follower(family, values, leg).run()
    except InputError as error:
        leg.refusal = str(error)
    return leg


class _Follower:
    """Adds to a leg: by pseudo-arclength steps where it can, and by load steps elsewhere."""

    def __init__(self, family: Family, values: Sequence[float], leg: Leg) -> None:
        self._family, self._leg, self._goal = family, leg, values[-1]
        self._heading = 1.0 if self._goal > leg.value else -1.0
        behind = min(values) if self._heading > 0 else max(values)
        span = max(max(values) - min(values), *map(abs, values))
        self._edge, member = self._goal, family.at(self._goal)
        self._buckled = tuple(leg.result.internals.checkpoint.get("buckled", (0.0, 0.0)))
        self._missed: tuple[str, float] | None = None
        # The last point that was not right at the goal, and the number of events up to it.
        self._clear: tuple[BranchPoint, int] | None = None
        self._escapes = member.settings.escape
        self._traceable = member.scaled.model_name != "wunderlich" and not any(
            each.scaled.touches or each.scaled.circulatory
            for each in (member, family.at(leg.value))
        )
        limits = Range(min(behind, self._goal), max(behind, self._goal), span)
        if member.taut > family.at(leg.value).taut:  # The equations are singular there.
            self._edge -= self._heading * min(
                limits.resolution(self._goal), abs(self._goal - leg.value)
            )
            limits = Range(min(behind, self._edge), max(behind, self._edge), span)
        self.stepper = PseudoArclength(family, limits, _LONGEST_TURN, _LONGEST_STEP)

    def entered(self) -> BranchPoint | None:
        """The point at the leg's last result, if the corrector can go on from there."""
        value, result = self._leg.value, self._leg.result
        if not self._traceable or (self._edge - value) * self._heading <= 0:
            return None
        if "place" in (saved := result.internals.checkpoint):
            point = BranchPoint.restored(saved, self._family.at(self._goal))
        if "place" not in saved or (self._edge - point.value) * self._heading <= 0:
            try:
                point = restarts.from_result(self.stepper, value, result)
            except Breakdown:
                return None
            if point.unstable and result.stability != "unstable":
                return None  # The minimiser has found such a mode to be harmless.
        point = dataclasses.replace(point, crossed=Kind.PASSED_THROUGH in result.internals.kinds)
        return None if point.fronts else self.stepper.facing(point, self._heading)

    def run(self) -> None:
        leg, limits = self._leg, self.stepper.limits
        longest = _LONGEST_STRIDE * limits.span
        if self._family.at(leg.value).wanders and not self._family.at(self._goal).circulates:
            self._settle_loop()
        stride, first = limits.resolution(leg.value), None if leg.result.reason else self.entered()
        if first is None and not self._family.at(leg.value).taut:
            stride = longest
        while leg.value != self._goal and not leg.result.reason:
            if first is not None:
                point = self._traced(first)
                if point.value == self._goal:
                    leg.value, leg.result = point.value, examined(self.stepper, point)
                    break
                if abs(point.value - first.value) > stride:
                    stride = limits.resolution(point.value)
                if point is not first:
                    leg.value, leg.result = point.value, examined(self.stepper, point, True)
            if self._missed:
                stride = max(stride, 3 * limits.resolution(leg.value))
            final = abs(self._goal - leg.value) <= 1.5 * stride
            target = self._goal if final else leg.value + self._heading * stride
            here, last, known = leg.value, leg.result, len(leg.events)
            load_steps.LoadSteps(self._family).advance(leg, target, limits.resolution, final)
            if self._missed and len(leg.events) == known and not leg.result.reason:
                sides = (here, last), (leg.value, leg.result)
                results = (load_steps.estimated(self._family, *side) for side in sides)
                leg.events.append(Event(*self._missed, *results))
            self._missed = None
            stride = min(_STRIDE_GROWTH * stride, longest)
            first = None if leg.result.reason else self.entered()
        leg.result.internals.checkpoint["buckled"] = np.array(self._buckled)
        self._step_back()

    def _settle_loop(self) -> None:
        """Let a loop that could run along itself find the place that the loads prefer."""
        leg, stride = self._leg, FIRST_LOAD * self.stepper.limits.span
        final = abs(self._goal - leg.value) <= stride
        value = self._goal if final else leg.value + self._heading * stride
        leg.value, leg.result = value, load_steps.LoadSteps(self._family).solved(value, leg, final)
        leg.passed += [(value, Sketch.of(leg.result))] * (not final and not leg.result.reason)

    def _step_back(self) -> None:
        """Let the next leg start a little earlier, if this one ends where its branch turns back.

        From that very point it would slip onto another branch unnoticed.
        """
        saved, limits = self._leg.result.internals.checkpoint, self.stepper.limits
        if self._clear is None or self._clear[1] != len(self._leg.events):
            return
        point = self._clear[0]
        near = abs(self._goal - point.value) < _CLUSTERED * limits.resolution(self._goal)
        slowed = "tangent" in saved and abs(saved["tangent"][-1]) < _SLOWED * abs(point.tangent[-1])
        if near or slowed:
            saved.update(point.saved())

    def _traced(self, point: BranchPoint) -> BranchPoint:
        """Go on for as long as the corrector can, and return the last point."""
        for _ in range(_MOST_STEPS):
            if abs(self._goal - point.value) > self.stepper.limits.resolution(point.value) / 10:
                self._clear = point, len(self._leg.events)
            try:
                found = self.stepper.step(point)
                if isinstance(found, CriticalPoint):
                    point = found.before
                    if found.turns:  # The branch ends, even if the corrector finds no next one.
                        self._missed = "snap-through" if found.is_fold else "buckling", found.value
                    found = self._beyond(found)
                    self._missed = None
            except Breakdown:
                break
            if found.fronts:
                break
            point = found
            if point.value != self._goal and (point.value - self._leg.value) * self._heading > 0:
                self._leg.passed.append((point.value, sketched(self._family, point)))
            if point.value == self._edge:
                break
            point = restarts.renewed(self.stepper, point)
        return point

    def _beyond(self, critical: CriticalPoint) -> BranchPoint:
        """Note the event at a critical point, and return the point from which the path goes on."""
        before, after = critical.before, critical.after
        kind, found = "buckling", None
        if not critical.turns and (before.unstable or not self._escapes):
            if before.unstable and after.unstable:
                return after
            found = after
        elif not critical.is_fold:
            found = self._branched(critical)
        if found is None:
            found = self._fallen(critical)
            # A mesh can make tiny snaps of its own where a jump of curvature passes a nearly
            # critical state. They are smaller than a cell's turn.
            least = max(before.curve.sharpest_turn() * bool(before.mollification.size), _NO_JUMP)
            if before.turn(found.x - before.x) > least or (
                critical.is_fold and not before.mollification.size
            ):
                kind = "snap-through"
        (value, heading), events = self._buckled, self._leg.events
        again = heading == self._heading and abs(critical.value - value) < _GRAIN * abs(value)
        if kind == "buckling" and before.mollification.size:
            if again:
                return found
            self._buckled = critical.value, self._heading
        elif again and events and events[-1].value == value:
            events.pop()  # The mollification has only rounded the beginning of this snap.
        sides = [examined(self.stepper, point, critical=True) for point in (before, found)]
        self._leg.passed.append((before.value, sketched(self._family, before)))
        events.append(Event(kind, critical.value, *sides))
        return found

    def _branched(self, critical: CriticalPoint) -> BranchPoint | None:
        """A point of the other branch, if that is stable and leads onwards."""
        sideways, sides = critical.sideways(), [1.0]
        if not critical.turns:
            with self._family.system(critical.before.value, critical.before.plan) as system:
                motion = preferred_motion(system, critical.before.u)
            sides = [1.0, -1.0] if dot(sideways[:-1], motion) >= 0 else [-1.0, 1.0]
        for side in sides:
            try:
                found = self.stepper.switched(
                    critical.before, critical.x, critical.tangent, side * sideways
                )
            except Breakdown:
                continue
            if found.heading == self._heading and not (found.unstable and self._escapes):
                return found
        return None

    def _fallen(self, critical: CriticalPoint) -> BranchPoint:
        step = self._heading * self.stepper.limits.resolution(critical.value)
        value = float(np.clip(critical.value + step, *self.stepper.limits[:2]))
        found = restarts.fallen(self.stepper, critical.after, value)
        if found.unstable and self._escapes:
            raise Breakdown("the ribbon does not come to rest")
        return self.stepper.facing(found, self._heading)
