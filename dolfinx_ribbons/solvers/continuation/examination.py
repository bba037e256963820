"""Makes a point of a branch into a checked result, with its error estimate, as a solve would."""

from __future__ import annotations

import dataclasses
import time

import numpy as np

from ...core.checks import Array
from ...core.errors import Breakdown, InputError, Stalled
from ...results.history import Record
from ...results.marks import Sketch
from ...results.result import Result
from ..description import describe
from ..meshing import Plan
from ..newton.carry import carry
from ..newton.descent import Descent
from ..newton.equilibrium import Equilibrium
from ..newton.ladder import Ladder, enough
from ..newton.minimise import minimise
from ..newton.run import NewtonRun
from ..unscaling import result_of
from .arrival import transferred
from .corrector import Solution
from .family import Family, Stage
from .points import Point
from .tracer import Tracer

# Near a critical load any mesh leaves the shape uncertain, so a default one grows only this much.
_MOST_REFINEMENT = 8
_SAME = 0.1  # The mean angle within which two meshes hold the same equilibrium.
_CHECKED = 1e-6  # Radians. A solution that serves only for comparison needs no more.
_MOST_STEPS = 40  # Of the minimiser, where the corrector finds nothing on another mesh.
_UNCOUNTED = (
    "Sadowsky's density has no second derivative in a straight ribbon, so only its first unstable "
    "mode is counted, and no further bifurcation is sought. Other models have all of them."
)


def examined(tracer: Tracer, point: Point, critical: bool = False) -> Result:
    """The result at a point. The branch's own mesh stays as it is, even if the result's is finer.

    Next to a `critical` point another mesh may have no such equilibrium at this very value. The
    mesh is then kept, and the error is the distance to the other mesh's branch.
    """
    begun, member = time.perf_counter(), tracer.family.at(point.value)
    settings = dataclasses.replace(member.settings, accuracy=None) if critical else member.settings
    run = NewtonRun(member.scaled, settings, None)
    run.record.crossed = point.crossed
    meshes, status, reason = _Meshes(tracer, point, critical, run.record), "converged", ""
    try:
        try:
            run.run_on(meshes, point.plan, point.plan.cells * (1 if critical else _MOST_REFINEMENT))
        except Breakdown as error:
            status, reason = "failed", str(error)
        if (outcome := run.outcome()) is None:
            raise InputError(f"the solve could not start: {reason}")
    finally:
        run.destroy()
    if reason and not critical and member.settings.accuracy is not None:
        result = examined(tracer, point, critical=True)
        result.warnings.append(f"The accuracy was not reached: {reason}.")
        return result
    case = describe(member.scaled, member.settings)
    result = result_of(member.scaled, outcome, status, reason, case)
    result.warnings.extend([_UNCOUNTED] * point.partial)
    result.internals.checkpoint.update(point.saved())
    return dataclasses.replace(result, seconds=time.perf_counter() - begun)


def as_traced(tracer: Tracer, point: Point, result: Result) -> Result:
    """The minimiser's result at a point, with the density that the rest of the branch has."""
    if point.blur.size and not (traced := examined(tracer, point)).reason:
        return dataclasses.replace(traced, seconds=traced.seconds + result.seconds)
    result.internals.checkpoint.update(point.saved())
    return result


def sketched(family: Family, point: Point) -> Sketch:
    """What the force–displacement curve needs of a point."""
    member = family.at(point.value)
    scaled = member.scaled
    reactions = point.reactions * np.array([[scaled.force_unit], [scaled.energy_unit]])
    return Sketch(describe(scaled, member.settings), scaled.unscaled(point.curve), reactions)


class _Meshes(Ladder):
    """Finds one point's equilibrium on other meshes, without leaving it if it is unstable."""

    def __init__(self, tracer: Tracer, point: Point, critical: bool, record: Record) -> None:
        self._member = member = tracer.family.at(point.value)
        super().__init__(member.scaled, member.settings, member.spans, record)
        self._tracer, self._point, self._critical, self._history = tracer, point, critical, record
        self._verdict = "unstable" if point.unstable else "stable"
        self._stage: Stage | None = None

    def climb(self, plan: Plan, start: Equilibrium | None) -> list[Equilibrium]:
        if start is None:
            found = Equilibrium.of(self._opened(plan, self._point.state), plan, self._verdict)
        else:
            found, unstable = self._corrected(start, plan, 1e-9)
            if unstable != self._point.unstable:
                raise Stalled("a finer mesh has its critical point on the other side")
        energy = found.energy * self._member.scaled.energy_unit
        self._history.add((plan.cells, energy, 0.0, found.constraint_error, 0.0))
        return [found]

    def check(self, source: Equilibrium, plan: Plan) -> Equilibrium | None:
        ways = [self._at_the_value, self._on_the_branch]
        for way in (*(reversed(ways) if self._critical else ways), self._at_any_cost):
            try:
                return way(source, plan)
            except Breakdown:
                continue
        return None

    def descent_at(self, equilibrium: Equilibrium) -> Descent:
        if self._stage is not None and self._stage.plan is equilibrium.plan:
            return self._stage.descent(equilibrium.state)
        return self._opened(equilibrium.plan, equilibrium.state)

    def release(self) -> None:
        stage, self._stage = self._stage, None
        if stage is not None:
            stage.close()

    def _opened(self, plan: Plan, state: Array) -> Descent:
        self.release()
        self._stage = self._tracer.family.stage_of(self._member, plan)
        self._stage.suit(state, self._point.blur if plan is self._point.plan else None)
        return self._stage.descent(state)

    def _at_the_value(self, source: Equilibrium, plan: Plan) -> Equilibrium:
        found, unstable = self._corrected(source, plan, _CHECKED)
        if unstable != self._point.unstable:
            raise Stalled("it is another equilibrium")
        return found

    def _on_the_branch(self, source: Equilibrium, plan: Plan) -> Equilibrium:
        self.release()
        with self._tracer.family.stage_of(self._member, plan) as stage:
            guess, tangent = transferred(stage, self._point)
            normal = np.zeros(len(guess))
            normal[stage.frames] = stage.weights * tangent[stage.frames]
        normal[-1] = tangent[-1] / self._tracer.limits.span**2
        with self._tracer.corrector.near(guess, plan, normal, tolerance=_CHECKED) as solution:
            return self._near(guess[:-1], solution)

    def _at_any_cost(self, source: Equilibrium, plan: Plan) -> Equilibrium:
        return self._corrected(source, plan, _CHECKED)[0]

    def _corrected(
        self, source: Equilibrium, plan: Plan, tolerance: float
    ) -> tuple[Equilibrium, int]:
        """The equilibrium at the point's value, and its number of unstable modes."""
        self.release()
        self._stage = stage = self._tracer.family.stage_of(self._member, plan)
        state = stage.equations.transfer(source.mesh, source.state)
        try:
            solution = self._tracer.corrector.on(stage, state, tolerance)
        except Stalled:
            if self._point.unstable:
                raise
            self.release()
            with self._tracer.family.stage_of(self._member, plan) as stage:
                stage.suit(state)
                (descent := stage.descent(state)).expect_minimum()
                carry(descent, self._member.scaled.twists)
                minimise(descent, enough(plan), most=_MOST_STEPS)
            self._stage = stage = self._tracer.family.stage_of(self._member, plan)
            solution = self._tracer.corrector.on(stage, descent.state, tolerance)
        # At a corner the count is only a bound, and a straight ribbon is the same on any mesh.
        unstable = self._point.unstable if stage.is_cornered(solution.state) else solution.unstable
        return self._near(state, solution), unstable

    def _near(self, guess: Array, solution: Solution) -> Equilibrium:
        stage = solution.stage
        if stage.weights @ (solution.state - guess)[stage.frames] ** 2 > _SAME**2:
            raise Stalled("it is another equilibrium")
        return Equilibrium.of(stage.descent(solution.state), stage.plan, self._verdict)
