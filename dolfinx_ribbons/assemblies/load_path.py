"""An assembly's load path, by load steps."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import norm
from ..results.result import AssemblyResult
from ..solvers.continuation.corrector import Range
from ..solvers.continuation.load_steps import UNSTRESSED, Leg, LoadSteps, gripping, is_straight
from .family import AssemblyFamily
from .job import finished
from .run import AssemblyRun

_LONGEST_STRIDE = 0.1  # Of the span.
_LEAST_SNAP = 0.05  # In radians. A strip that has just buckled bends by nearly as much at once.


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
            count = math.ceil(abs(values[-1] - leg.value) / (_LONGEST_STRIDE * span) - 1e-9)
            resolution = Range(min(values), max(values), span).resolution
            for goal in np.linspace(leg.value, values[-1], max(count, 1) + 1)[1:].tolist():
                if not leg.result.reason:
                    _Steps(family).advance(leg, goal, resolution, final=goal == values[-1])
    except InputError as error:
        leg.refusal = str(error)
    return leg


def solved(family: AssemblyFamily, value: float, last: Any, checked: bool) -> Any:
    """The minimum at a value, from the result at another."""
    case = family.at(value)
    return finished(AssemblyRun(case.scaled, case.settings, None, last, checked))


class _Steps(LoadSteps):
    """Bodies, strings and the contact between ribbons also count."""

    def solved(self, value: float, leg: Leg, kept: bool) -> Any:
        return solved(self.family, value, leg.result, checked=kept)

    def estimated(self, value: float, result: Any) -> Any:
        return result

    def ribbons(self, result: AssemblyResult) -> list[Any]:
        return [*result.ribbons.values()]

    def distance(self, first: AssemblyResult, second: AssemblyResult) -> float:
        turns = [super().distance(first, second)]
        for one, other in zip(first.bodies.values(), second.bodies.values(), strict=True):
            turns += [float(norm(one[key] - other[key])) for key in ("tangent", "director")]
        return max(turns)

    def grain(self, result: AssemblyResult, facets: bool) -> float:
        return max(super().grain(result, facets), _LEAST_SNAP)

    def is_on_facets(self, value: float, result: AssemblyResult) -> bool:
        return False

    def pushes(self, result: AssemblyResult) -> Array:
        tensions = [string["tension"] for string in result.strings]
        return np.r_[super().pushes(result), tensions, result.contact_force or 0.0]

    def events(
        self, last: AssemblyResult, result: AssemblyResult, jumped: bool, slackens: bool
    ) -> list[str]:
        kinds = super().events(last, result, jumped, slackens)
        pairs = zip(self.ribbons(last), self.ribbons(result), strict=True)
        if bool(last.contact_force) != bool(result.contact_force):
            kinds.append("touch" if result.contact_force else "lift-off")
        if result.contact_force and any(-1 in gripping(old) - gripping(new) for old, new in pairs):
            kinds.append("slip")
        for old, new in zip(last.strings, result.strings, strict=True):
            if bool(old["tension"]) != bool(new["tension"]):
                kinds.append("taut" if new["tension"] else "slack")
        return list(dict.fromkeys(kinds))

    def has_unbuckled(self, value: float, last: AssemblyResult, result: AssemblyResult) -> bool:
        least = UNSTRESSED * self.family.at(value).scaled.force_unit
        return any(
            is_straight(new) and not is_straight(old) and -new.force[0] @ new.tangent[0] > least
            for old, new in zip(self.ribbons(last), self.ribbons(result), strict=True)
        )
