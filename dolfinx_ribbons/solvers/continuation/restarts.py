"""Puts the stepper on a branch: at a result, after a snap, or on a better mesh."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Breakdown, Stalled
from ...core.frames import Curve, mean
from ...results.data import ResultData
from ..analysis.stability import settle
from ..equilibrium.boundary_homotopy import to_supports
from ..nonlinear.newton import NEAR_SHIFT
from ..setup.meshing import MeshPlan
from ..statics.mesh_sequence import RESOLVED
from ..statics.monitor import StepLimit, monitor
from .family import MemberSystem
from .points import BranchPoint
from .pseudo_arclength import PseudoArclength

SHARP = 0.2  # A default mesh is refined where the frame turns by more within a cell.
_DISTORTED = 1.5  # So is any mesh made anew, once its moving nodes have stretched it this much.
_SAME = 0.03  # The mean angle within which two meshes hold the same equilibrium.
_MOST_CELLS = 5000  # For a mesh that is refined on the way.
_LONGEST_FALL = 1000  # Steps. After that a solve takes over, with its finer meshes and its routes.
_ROUGH = 1e-10  # The minimiser's tolerance for a mollified density, which the corrector renews.


def from_result(stepper: PseudoArclength, value: float, result: ResultData) -> BranchPoint:
    """The point at a result of the minimiser, with the value rising."""
    member = stepper.family.at(value)
    nodes = result.arclength / member.scaled.unit
    plan = MeshPlan(nodes, np.searchsorted(mean(nodes), member.anchors), result.cells_across or 0)
    with stepper.family.system_of(member, plan) as system:
        u = system.unknowns_of(result)
    return settled(stepper, np.append(u, value), plan, None)


def settled(
    stepper: PseudoArclength, x: Array, plan: MeshPlan, last: BranchPoint | None
) -> BranchPoint:
    """The point next to a minimum. The second pass has the mollification that suits the first."""
    point = stepper.point(x, plan, None, last, afresh=True)
    if point.turn(point.x - x) > _SAME:
        raise Stalled("the minimiser and the corrector disagree")
    return (
        stepper.point(point.x, plan, None, point, afresh=True)
        if point.mollification.size
        else point
    )


def fallen(stepper: PseudoArclength, start: BranchPoint, value: float) -> BranchPoint:
    """The stable equilibrium to which the ribbon falls from a point, at a value just beside it."""
    twists = stepper.family.at(start.value).scaled.twists
    with stepper.family.system(value, start.plan) as system:
        settings = system.member.settings
        limit = StepLimit(min(settings.max_steps, _LONGEST_FALL))
        newton = system.newton(monitor=monitor(system, 2 * RESOLVED, limit))
        state = system.state(start.u, start.mollification)._replace(shift=NEAR_SHIFT)
        state = state.noting(centreline=start.curve.y, crossed=start.crossed)
        tolerance = _ROUGH if start.mollification.size else tol.TIGHT
        state, _ = settle(newton, to_supports(newton, state, twists), tolerance, settings.escape)
    found = settled(stepper, np.append(state.u, value), start.plan, start)
    return replace(found, crossed=state.history["crossed"])


def renewed(stepper: PseudoArclength, point: BranchPoint, remeshed: Any = None) -> BranchPoint:
    """The point on a better mesh, if it needs one. An assembly gives its own `remeshed`.

    A change that would alter the shape or its stability is put off, so it makes no event.
    """
    try:
        found = (remeshed or _remeshed)(stepper, point)
    except Breakdown:
        return point
    alike = found and (found.unstable, found.heading) == (point.unstable, point.heading)
    if found and alike and found.curve.distance(point.curve) < _SAME:
        return replace(found, size=point.size, crossed=point.crossed)
    return point


def _remeshed(stepper: PseudoArclength, point: BranchPoint) -> BranchPoint | None:
    plan, curve = point.plan, point.curve
    stretches = np.diff(plan.nodes[plan.fixed]) / np.diff(point.meshed)
    distorted = max(stretches.max(), 1 / stretches.min()) > _DISTORTED
    if not distorted and curve.sharpest_turn() < SHARP:
        return None
    member = stepper.family.at(point.value)
    if distorted:
        plan = replace(member.scaled.plan, across=plan.across)
        plan = plan.resolving(member.scaled.features) if member.refines else plan
    if member.refines:
        plan = split_at_bends(plan, curve)
    if plan is point.plan or (member.refines and plan.cells > max(_MOST_CELLS, point.plan.cells)):
        return None
    with stepper.family.system_of(member, plan) as system:
        x, direction = transferred(system, point)
    return stepper.point(x, plan, direction)


def split_at_bends(plan: MeshPlan, curve: Curve, turn: float = SHARP / 2) -> MeshPlan:
    """A mesh whose cells have at most this `turn`, even if what is sharp moves on a little."""
    turns = np.diff(plan.nodes) * np.hypot(*curve.smoothly_on(plan.nodes).strains())
    wide = np.lib.stride_tricks.sliding_window_view(np.pad(turns, 8), 17).max(axis=1)
    return plan.split(np.maximum(wide / turn, 1))


def transferred(system: MemberSystem, point: BranchPoint) -> tuple[Array, Array]:
    """A point's x and tangent on another mesh."""
    nudge = 1e-4
    here, ahead = (
        np.append(system.transfer(point.layout, x[:-1]), x[-1])
        for x in (point.x, point.x + nudge * point.tangent)
    )
    return here, (ahead - here) / nudge
