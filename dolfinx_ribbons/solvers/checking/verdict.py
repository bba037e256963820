"""Puts the checks together: a result fails, or gets its warnings."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from ...core.checks import Array
from ...results.result import Result
from ...ribbon import doubts
from ...ribbon.holds import Hold
from ...ribbon.problem import RibbonProblem
from . import geometry, statics, touching, warnings
from .densities import Section

# The flow keeps its constraints only to the order of its time step. Of the ribbon's length:
_FLOW_STRETCHED, _FLOW_BROKEN = 0.01, 0.1


def checked(
    result: Result,
    problem: RibbonProblem,
    holds: Sequence[Hold],
    reactions: Array,
    contact: Array,
    section: Section,
    crossed: bool,
) -> Result:
    """The result with all its warnings, or as a failure if its shape is no ribbon's.

    Args:
        result: With the solver's own warnings.
        problem: What was solved.
        holds: Its supports, in the user's units.
        reactions: Theirs, by [support, force or moment].
        contact: By [obstacle and then itself, node, force or moment]; no nodes if there is none.
        section: The material on each cell.
        crossed: Whether the ribbon passed through itself on the way.
    """
    given = [
        *problem.internals.warnings,
        *doubts.about_shape(problem.shape, problem.material, problem.loads),
    ]
    notes = [*dict.fromkeys(given), *warnings.about_shape(result, problem, crossed)]
    own, fault = list(result.warnings), ""
    if not any("too coarse" in note for note in own):
        own[:0] = warnings.about_turns(result)
    if result.method == "flow":
        error = geometry.length_error(result)
        stretched = f"its centreline has {1 + error:.3g} of the ribbon's length"
        if result.status == "converged" and abs(error) > _FLOW_BROKEN:
            fault = stretched
        elif abs(error) > _FLOW_STRETCHED:
            own.append(f"The flow has drifted: {stretched}. Use a smaller time_step.")
    elif result.status == "converged":
        fault = geometry.fault(result, holds, problem.closed)
        if contact.size and not fault:
            fault = touching.fault(result, problem)
            own += touching.doubts(result, problem, contact[:, :, 0])
        if not fault and not any("too coarse" in note for note in own):
            own += statics.doubts(result, problem, holds, reactions, contact.sum(axis=0))
    if fault:
        reason = f"the shape that was found is no ribbon's: {fault}"
        result = dataclasses.replace(
            result, status="failed", reason=reason, stability="undecided", energy_error=None
        )
    failure = [f"The solve failed: {result.reason}."] if result.reason else []
    notes = [*failure, *notes, *own, *warnings.about_model(result, problem, section)]
    return dataclasses.replace(result, warnings=notes)
