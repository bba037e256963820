"""Puts the checks together: a result fails, or gets its warnings."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Sequence

from ...core.checks import Array
from ...results.data import curve_of
from ...results.findings import Finding, Kind, noted
from ...results.ownership import SOLVED
from ...results.result import Result
from ...ribbon import doubts
from ...ribbon.boundary_conditions import BoundaryCondition
from ...ribbon.live_loads import live_wrenches
from ...ribbon.problem import RibbonProblem
from . import geometry, statics, touching, warnings
from .densities import Section

# The flow keeps its constraints only to the order of its time step. Of the ribbon's length:
_FLOW_STRETCHED, _FLOW_BROKEN = 0.01, 0.1

type Check = Callable[[Result, RibbonProblem], Iterable[Finding]]


def checked(
    result: Result,
    problem: RibbonProblem,
    bcs: Sequence[BoundaryCondition],
    reactions: Array,
    contact: Array,
    section: Section,
    findings: Sequence[Finding] = (),
    crossed: bool = False,
    check: Check | None = None,
    live: bool = False,
    applied: Array | None = None,
) -> Result:
    """The result with all its warnings, or as a failure if its shape is no ribbon's.

    Args:
        result: Without any warnings.
        problem: What was solved.
        bcs: Its supports, in the user's units.
        reactions: Theirs, by [support, force or moment].
        contact: By [obstacle and then itself, node, force or moment]; no nodes if there is none.
        section: The material on each cell.
        findings: The solver's own.
        crossed: Whether the ribbon passed through itself on the way.
        check: A wider model's own.
        live: Whether any load depends on the shape.
        applied: What a user's potential exerts, by [node, force or moment].
    """
    given = [
        *problem.internals.warnings,
        *doubts.about_shape(problem.shape, problem.material, problem.loads),
    ]
    notes = [Finding(Kind.INPUT, sentence) for sentence in dict.fromkeys(given)]
    notes += warnings.about_shape(result, problem, crossed)
    own, fault = list(findings), ""
    if all(finding.kind != Kind.COARSE_MESH for finding in own):
        own[:0] = warnings.about_turns(result)
    if result.method == "flow":
        error = geometry.length_error(result)
        stretched = f"its centreline has {1 + error:.3g} of the ribbon's length"
        if result.status == "converged" and abs(error) > _FLOW_BROKEN:
            fault = stretched
        elif abs(error) > _FLOW_STRETCHED:
            drift = f"The flow has drifted: {stretched}. Use a smaller time_step."
            own.append(Finding(Kind.FLOW, drift))
    elif result.status in SOLVED:
        fault = geometry.fault(result, bcs, problem.closed, section["natural_curvature"][:, 1])
        if contact.size and not fault:
            fault = touching.fault(result, problem)
            own += (
                Finding(Kind.CONTACT, s) for s in touching.doubts(result, problem, contact[:, :, 0])
            )
        if not fault and result.method == "newton":
            nodal = contact.sum(axis=0)
            if applied is not None:
                nodal = nodal + applied if nodal.size else applied
            if live:
                wrenches = live_wrenches(problem, curve_of(result), [bc.at for bc in bcs])
                nodal = nodal + wrenches if nodal.size else wrenches
            misses = statics.doubts(result, problem, bcs, reactions, nodal)
            own += (Finding(Kind.IMBALANCE, sentence) for sentence in misses)
        own += check(result, problem) if check and not fault else ()
    if fault:
        reason = f"no ribbon can take the shape that was found: {fault}"
        result = dataclasses.replace(
            result, status="failed", reason=reason, stability="undecided", energy_error=None
        )
    failure = [Finding(Kind.FAILED, f"The solve failed: {result.reason}.")] * bool(result.reason)
    own += (Finding(Kind.MODEL_RANGE, s) for s in warnings.about_model(result, problem, section))
    return noted(result, *failure, *notes, *own)
