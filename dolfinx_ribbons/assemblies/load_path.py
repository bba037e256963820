"""An assembly's load path, by load steps. Halving the stride locates an event."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..results.data import curve_of
from ..results.findings import Kind
from ..results.marks import Sketch
from ..results.result import AssemblyResult
from ..solvers.continuation.corrector import Range
from ..solvers.continuation.load_steps import (
    JUMP_RESOLUTION,
    LONGEST_TURN,
    SUDDEN,
    UNSTRESSED,
    Event,
    Leg,
    events_between,
    graininess,
    gripping,
    is_straight,
)
from ..solvers.nonlinear.homotopy import Stepper
from .family import AssemblyFamily
from .job import finished
from .run import AssemblyRun

_LONGEST_STRIDE = 0.1  # Of the span.
_LEAST_SNAP = 0.05  # In radians. A strip that has just buckled bends by nearly as much at once.
_OF_CONTACT = ("slip", "lift-off", "touch")


def begin(family: AssemblyFamily, values: Sequence[float], result: Any) -> Any:
    """The first result of a path is the solver's own."""
    return result


def onwards(family: AssemblyFamily, values: Sequence[float], last: Any) -> Leg:
    """The way to the last of these values, from the result at the one before."""
    leg = Leg(values[-2], last)
    span = max(max(values) - min(values), *map(abs, values))
    try:
        if values[-1] == leg.value:
            leg.result = dataclasses.replace(last, seconds=0.0)
        else:
            _advance(family, leg, values[-1], Range(min(values), max(values), span))
    except InputError as error:
        leg.refusal = str(error)
    return leg


def solved(family: AssemblyFamily, value: float, last: Any, checked: bool) -> Any:
    """The minimum at a value, from the result at another."""
    case = family.at(value)
    return finished(AssemblyRun(case.scaled, case.settings, None, last, checked))


def distance(first: AssemblyResult, second: AssemblyResult) -> float:
    """The largest mean turn of a ribbon's frames, or turn of a body, between two results."""
    pairs = zip(first.ribbons.values(), second.ribbons.values(), strict=True)
    turns = [curve_of(one).distance(curve_of(other)) for one, other in pairs]
    for one, other in zip(first.bodies.values(), second.bodies.values(), strict=True):
        turns += [float(np.linalg.norm(one[key] - other[key])) for key in ("tangent", "director")]
    return max(turns)


def _advance(family: AssemblyFamily, leg: Leg, goal: float, limits: Range) -> None:
    start = leg.value
    stepper = Stepper(min(_LONGEST_STRIDE * limits.span / abs(goal - start), 1.0), 0.0)

    def attempt(z: float) -> bool | None:
        """Add a step to the leg, unless it hides an event that a shorter one could locate."""
        last: Any = leg.result
        here, target = leg.value, goal if z == 1 else start + z * (goal - start)
        way, speed = abs(target - here), float(last.internals.checkpoint.get("speed", 0.0))
        resolution, scaled = limits.resolution(target), family.at(target).scaled
        result, kinds, jumped = solved(family, target, last, checked=False), [], False
        if not result.reason:
            moved = distance(last, result)
            least = max(_LEAST_SNAP, *map(graininess, last.ribbons.values()))
            jumped = moved > min(max(least, SUDDEN * speed * way), max(LONGEST_TURN, least))
            kinds = _events(last, result, jumped, scaled.force_unit, way > resolution or z < 1)
        if (result.reason or kinds) and way > resolution * (JUMP_RESOLUTION if jumped else 1):
            return None
        if not result.reason and (z == 1 or kinds):
            result = solved(family, target, result, checked=True) if z == 1 else result
            leg.events += [Event(kind, (here + target) / 2, last, result) for kind in kinds]
        leg.value, leg.result = target, result
        if not result.reason:
            result.internals.checkpoint["speed"] = np.array(0.0 if jumped else moved / way)
            leg.passed += [(target, Sketch.of(result))] * (z < 1)
        return not result.reason

    while stepper.z < 1:
        stride = stepper.stride
        if not stepper.advance(attempt):
            return
        stepper.grow(2 if stepper.stride == stride else 1)


def _events(
    last: AssemblyResult, result: AssemblyResult, jumped: bool, force: float, inside: bool
) -> list[str]:
    """The kinds of the events between two results. `force` is the assembly's unit."""
    weakened = last.stability != result.stability == "unstable"
    pairs = list(zip(last.ribbons.values(), result.ribbons.values(), strict=True))
    # A ribbon that has become straight under a thrust has come back through its buckling load.
    straightened = inside and any(
        is_straight(new)
        and not is_straight(old)
        and -new.force[0] @ new.tangent[0] > UNSTRESSED * force
        for old, new in pairs
    )
    loss = "flutter" if weakened and Kind.FLUTTER in result.internals.kinds else "buckling"
    kinds = (
        ["snap-through"]
        if jumped
        else [loss] * (result.internals.escaped or weakened or straightened)
    )
    kinds += [k for pair in pairs for k in events_between(*pair, jumped, True) if k in _OF_CONTACT]
    if bool(last.contact_force) != bool(result.contact_force):
        kinds.append("touch" if result.contact_force else "lift-off")
    if result.contact_force and any(-1 in gripping(old) - gripping(new) for old, new in pairs):
        kinds.append("slip")
    for old, new in zip(last.strings, result.strings, strict=True):
        if bool(old["tension"]) != bool(new["tension"]):
            kinds.append("taut" if new["tension"] else "slack")
    return list(dict.fromkeys(kinds))
