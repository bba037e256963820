"""Traces a whole diagram: the first branch, and then those that its bifurcations lead to."""

from __future__ import annotations

import contextlib

import numpy as np

from ...core.errors import Breakdown, InputError, Stalled
from ...results.branches import CLOSED, EDGE, Critical, End, Survey, Visit
from ...results.data import curve_of
from ...results.result import Result
from ..statics.mesh_sequence import RESOLVED
from . import load_steps, restarts
from .corrector import Range
from .examination import as_traced, examined
from .family import Family
from .phase_conditions import FIRST_LOAD
from .points import BranchPoint
from .pseudo_arclength import CriticalPoint, PseudoArclength

MOST_POINTS = 400  # On a branch, each way from its start.
_LONGEST_TURN, _LONGEST_STEP = 0.1, 0.07  # In radians, and along the branch: for smooth lines.
_SAME_VALUE = 20  # Resolutions within which two critical points may be one,
_SAME_SHAPE = 0.02  # if their frames differ by less than this angle,
_SAME_ENERGY = 1e-3  # or are mirror images, if their energies differ by less than this part.
_SWITCH = ("critical_place", "critical_tangent", "sideways")


def require_traceable(family: Family, *edges: float) -> None:
    """Refuse what has no smooth branches or no count of modes, at either edge of a range."""
    for edge in edges:
        try:
            scaled = family.at(edge).scaled
        except InputError:
            continue  # The branch will say where that begins.
        for own in getattr(scaled, "ribbons", [scaled]):
            causes = {
                "the model wunderlich, whose rulings are not defined where the strip is flat": (
                    own.model_name == "wunderlich"
                ),
                "friction, since its equilibria depend on the way to them": own.frictions.any(),
                "follower loads or wind, since they have no energy": own.circulatory,
                "self_contact, or a box or a mesh as an obstacle, whose facets would give false "
                "folds": own.has_triangles,
            }
            for cause in filter(causes.get, causes):
                raise InputError(
                    f"a diagram cannot take {cause}. Use follow, which finds the stable "
                    "equilibria and their events"
                )


class Explorer:
    """Goes on from whatever a survey holds, and from nothing else. So it can be resumed.

    Args:
        family: The problems.
        first: The value at which the first branch starts.
        last: The range's other edge.
        branches: The most that are traced beside the first.
    """

    # What an assembly does in its own way.
    _from_result, _renewed = staticmethod(restarts.from_result), staticmethod(restarts.renewed)
    _examined, _as_traced = staticmethod(examined), staticmethod(as_traced)
    _solved, _curve_of = staticmethod(load_steps.solved), staticmethod(curve_of)

    def __init__(self, family: Family, first: float, last: float, branches: int) -> None:
        self._family, self._first, self._branches = family, first, branches
        self._heading = 1.0 if last > first else -1.0
        whole = Range(min(first, last), max(first, last), abs(last - first))
        # The equations are singular where the ribbon is just taut, and where a loop has just lost
        # its load. So the minimiser goes there.
        self._edges = {edge: edge for edge in (first, last)}
        for edge in (first, last):
            way = 1 if edge == whole.low else -1
            inner = edge + way * min(whole.resolution(edge), whole.span / 4)
            with contextlib.suppress(InputError):  # The branch will say where that begins.
                if family.at(edge).taut > family.at(inner).taut:
                    self._edges[edge] = inner
                elif family.at(edge).wanders and not family.at(inner).circulates:
                    self._edges[edge] = edge + way * FIRST_LOAD * whole.span
        low, high = sorted(self._edges.values())
        limits = Range(low, high, whole.span, getattr(family.at(first).scaled, "touches", False))
        self._stepper = PseudoArclength(family, limits, _LONGEST_TURN, _LONGEST_STEP)

    def begin(self, result: Result) -> Survey[Result]:
        """The survey that holds the first value's result."""
        survey: Survey[Result] = Survey()
        value, first = self._edges[self._first], result
        if value != self._first and not result.reason:
            survey.visits.append(_without_count(self._first, result, 0, 1))
            result = self._solved(self._family, value, self._first, first, refines=False)
        try:
            if result.reason:
                raise Stalled(result.reason)
            point = self._from_result(self._stepper, value, result)
        except Breakdown as error:
            survey.visits.append(_without_count(value, result, 0, 1))
            self._end(survey, value, str(error))
        else:
            point = self._stepper.facing(point, self._heading)
            traced = self._as_traced(self._stepper, point, result)
            survey.visits.append(Visit(0, 1, value, point.unstable, traced))
        return survey

    def extend(self, survey: Survey[Result]) -> None:
        """Take one step: along the present branch, or onto the next."""
        if survey.walking:
            self._walk(survey)
        elif survey.side > 0 and survey.branch and survey.ends[-1].reason != CLOSED:
            survey.side = -1
            self._leave(survey)
        elif survey.waiting and survey.branch < self._branches:
            survey.origin, survey.branch, survey.side = survey.waiting.pop(0), survey.branch + 1, 1
            self._leave(survey)
        else:
            survey.finished = True

    def _point(self, visit: Visit[Result]) -> BranchPoint:
        return BranchPoint.restored(visit.result.internals.checkpoint, self._family.at(visit.value))

    def _leave(self, survey: Survey[Result]) -> None:
        """Step from the branch's bifurcation to one side."""
        origin = survey.critical[survey.origin]
        visit = survey.visits[origin.before]
        x, tangent, sideways = (visit.result.internals.checkpoint[key] for key in _SWITCH)
        try:
            point = self._stepper.switched(self._point(visit), x, tangent, survey.side * sideways)
        except Breakdown as error:
            self._end(survey, origin.value, f"it could not leave its bifurcation: {error}")
        else:
            survey.walking = True
            self._visit(survey, point)

    def _walk(self, survey: Survey[Result]) -> None:
        point = self._point(survey.visits[-1])
        here = survey.branch, survey.side
        try:
            if sum((visit.branch, visit.side) == here for visit in survey.visits) >= MOST_POINTS:
                raise Stalled(f"it has reached the limit of {MOST_POINTS} points")
            point = self._renewed(self._stepper, point)
            if point.curve.sharpest_turn() > RESOLVED:
                raise Stalled("the mesh is too coarse for the shape. Use more cells")
            if point.fronts:
                raise Stalled("the curvature jumps along the ribbon. Use follow to go on")
            found = self._stepper.step(point)
        except Breakdown as error:
            self._end(survey, point.value, str(error))
            return
        if isinstance(found, CriticalPoint):
            self._cross(survey, found)
        else:
            self._visit(survey, found)

    def _visit(self, survey: Survey[Result], point: BranchPoint, critical: bool = False) -> None:
        """Add a point, and end the branch if it goes no further."""
        result = self._examined(self._stepper, point, critical)
        survey.visits.append(Visit(survey.branch, survey.side, point.value, point.unstable, result))
        limits = self._stepper.limits
        if result.reason:
            self._end(survey, point.value, result.reason)
        elif point.value == (limits.high if point.heading > 0 else limits.low):
            edge = next(edge for edge, inner in self._edges.items() if inner == point.value)
            if edge != point.value:
                result = self._solved(self._family, edge, point.value, result, refines=False)
                survey.visits.append(_without_count(edge, result, survey.branch, survey.side))
            self._end(survey, edge, result.reason or EDGE)

    def _cross(self, survey: Survey[Result], critical: CriticalPoint) -> None:
        kind, index = "fold" if critical.is_fold else "bifurcation", len(survey.visits)
        before, after = critical.before, critical.after
        result = self._examined(self._stepper, before, critical=True)
        switch = critical.x, critical.tangent, critical.sideways()
        result.internals.checkpoint.update(zip(_SWITCH, switch, strict=True))
        survey.visits.append(
            Visit(survey.branch, survey.side, before.value, before.unstable, result)
        )
        new = Critical(kind, critical.value, survey.branch, index)
        counts = {before.unstable, after.unstable}
        same, mirrored = self._known(survey, new, counts)
        if any(k == survey.origin or survey.critical[k].branch == new.branch for k in same):
            self._end(survey, critical.value, CLOSED)
            return
        survey.waiting = [k for k in survey.waiting if k not in same]
        if kind == "bifurcation" and not same and not mirrored:
            survey.waiting.append(len(survey.critical))
        survey.critical.append(new)
        self._visit(survey, after, critical=True)

    def _known(
        self, survey: Survey[Result], new: Critical, counts: set[int]
    ) -> tuple[list[int], bool]:
        """The earlier critical points that are this one, and whether any is its mirror image."""
        ours, same, mirrored = survey.visits[new.before].result, [], False
        near = _SAME_VALUE * self._stepper.limits.resolution(new.value)
        for k, known in enumerate(survey.critical):
            if known.kind != new.kind or abs(known.value - new.value) > near:
                continue
            theirs, beyond = survey.visits[known.before : known.before + 2]
            since = survey.visits[known.before : new.before]
            if all(abs(visit.value - new.value) <= 2 * near for visit in since):
                continue  # It is a close neighbour: the branch has not been away.
            alike = counts == {theirs.unstable, beyond.unstable}
            if self._curve_of(theirs.result).distance(self._curve_of(ours)) < _SAME_SHAPE:
                same += [k] * (alike or known.branch != new.branch)
            else:
                energies = theirs.result.elastic_energy, ours.elastic_energy
                mirrored |= bool(np.isclose(*energies, _SAME_ENERGY, 0))
        return same, mirrored

    @staticmethod
    def _end(survey: Survey[Result], value: float, reason: str) -> None:
        survey.walking = False
        survey.ends.append(End(survey.branch, value, reason))


def _without_count(value: float, result: Result, branch: int, side: int) -> Visit[Result]:
    """A visit by the minimiser, which tells only whether there is any unstable mode."""
    unstable = 0 if result.stability == "stable" else None
    return Visit(branch, side, value, unstable, result)
