"""An assembly's bifurcation diagram. The stepping is that of one ribbon."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ..core import tolerances as tol
from ..core.errors import Breakdown, InputError, Stalled
from ..results.data import curve_of
from ..results.findings import Finding, Kind, noted
from ..solvers.continuation import restarts
from ..solvers.continuation.corrector import Corrector, corrected
from ..solvers.continuation.diagram import Explorer
from ..solvers.continuation.points import BranchPoint
from ..solvers.setup.meshing import MeshPlan
from . import guesses, load_path
from .branches import BranchFamily, BranchSystem, Curves
from .family import AssemblyFamily, Case
from .job import finished
from .meshes import Meshes
from .run import MOST_CELLS, AssemblyRun, Plans
from .solution import Solution

_MOST_REFINEMENT = 8  # Of a point's result. Near a critical load any mesh leaves it uncertain.
_ONWARDS = 0.02  # Of the span. At the first value itself there may be no load yet.
_STRAIGHT = 1 - 1e-9  # Of its length: the distance between the ends of a string.


def _from_result(stepper: Any, value: float, result: Any) -> BranchPoint:
    plans: Any = guesses.plans_of(result, stepper.family.at(value).scaled)
    with stepper.family.system(value, plans) as system:
        x = np.append(guesses.from_result(system, result)[0], value)
    return restarts.settled(stepper, x, plans, None)


def _remeshed(stepper: Any, point: Any) -> BranchPoint | None:
    """The point with finer meshes for those ribbons that bend sharply, if any do."""
    case, plans = stepper.family.at(point.value), [*point.plan]
    for k, (ribbon, curve) in enumerate(zip(case.scaled.ribbons, point.curve.each, strict=True)):
        free = ribbon.problem.internals.refines or case.settings.accuracy is not None
        if free and curve.sharpest_turn() > restarts.SHARP:
            plans[k] = restarts.split_at_bends(plans[k], curve)
    if not sum(plan.cells for plan in point.plan) < sum(p.cells for p in plans) <= MOST_CELLS:
        return None
    with stepper.family.system(point.value, plans) as system:
        x, direction = restarts.transferred(system, point)
    found: BranchPoint = stepper.point(x, plans, direction)
    return found


def _renewed(stepper: Any, point: BranchPoint, remeshed: Any = _remeshed) -> BranchPoint:
    return restarts.renewed(stepper, point, remeshed)


def _with_point(result: Any, point: Any) -> Any:
    """A result that holds its point, whose meshes may be coarser than its own."""
    result.internals.checkpoint.update(point.values())
    for k, plan in enumerate(point.plan):
        own = {"nodes": plan.nodes, "fixed": plan.fixed, "across": plan.across}
        result.internals.checkpoint.update({f"branch {key} {k}": own[key] for key in own})
    return result


def _as_traced(stepper: Any, point: BranchPoint, result: Any) -> Any:
    """The minimiser's result at a point, with the density that the rest of the branch has."""
    if point.mollification.size and not (traced := _examined(stepper, point)).reason:
        return dataclasses.replace(traced, seconds=traced.seconds + result.seconds)
    return _with_point(result, point)


def _examined(stepper: Any, point: BranchPoint, critical: bool = False) -> Any:
    result = finished(run := _PointRun(stepper, point, critical))
    if result.reason and run.settings.accuracy is not None:
        missed = Finding(Kind.COARSE_MESH, f"The accuracy was not reached: {result.reason}.")
        return noted(_examined(stepper, point, critical=True), missed)
    return _with_point(result, point)


def _solved(family: Any, value: float, last_value: float, last: Any, refines: bool) -> Any:
    return load_path.solved(family.cases, value, last, checked=True)


def _curves(result: Any) -> Any:
    return Curves([*map(curve_of, result.ribbons.values())])


def _require_tension(family: AssemblyFamily, first: float, last: float) -> None:
    """Refuse a string that stays straight without tension. The branch has no tangent there."""
    idle = set(range(len(family.at(first).scaled.lengths)))
    for value in (first, first + _ONWARDS * (last - first)):
        if not idle:
            return
        case = family.at(value)
        settings = dataclasses.replace(case.settings, escape=False)
        result = finished(AssemblyRun(case.scaled, settings, None, None, False))
        pairs = enumerate(zip(result.strings, case.scaled.lengths, strict=True))
        idle &= {k for k, (s, own) in pairs if not s["tension"] and s["distance"] > _STRAIGHT * own}
    if idle:
        raise InputError(
            f"string.{min(idle)} stays straight without any tension, so it resists one way only, "
            "which a diagram cannot follow. Change its length a little, or use a load path"
        )


class AssemblyExplorer(Explorer):
    """Traces the branches of an assembly."""

    _from_result, _renewed = staticmethod(_from_result), staticmethod(_renewed)
    _examined, _as_traced = staticmethod(_examined), staticmethod(_as_traced)
    _solved, _curve_of = staticmethod(_solved), staticmethod(_curves)

    def __init__(self, family: AssemblyFamily, first: float, last: float, branches: int) -> None:
        _require_tension(family, first, last)
        as_ribbons: Any = BranchFamily(family)
        super().__init__(as_ribbons, first, last, branches)

    def _point(self, visit: Any) -> BranchPoint:
        family: Any = self._family
        saved, scaled = visit.result.internals.checkpoint, family.at(visit.value).scaled
        if "branch nodes 0" in saved:
            plans: Any = [
                MeshPlan(*(saved[f"branch {key} {k}"] for key in ("nodes", "fixed", "across")))
                for k in range(len(scaled.ribbons))
            ]
        else:
            plans = guesses.plans_of(visit.result, scaled)
        with family.system(visit.value, plans) as system:
            return BranchPoint.of(saved, system.plan, system.layout)


class _BranchMeshes(Meshes):
    """Their systems are those of a branch."""

    def __init__(self, case: Case) -> None:
        super().__init__(case.scaled, case.settings, None)
        self._case = case

    def _system(self, plans: Plans) -> BranchSystem:
        return BranchSystem(self._case, plans)


class _PointRun(AssemblyRun):
    """Examines a point of a branch, without leaving it if it is unstable.

    Next to a `critical` point other meshes may have no such equilibrium at this very value. The
    meshes are then kept, and the error is the distance to the branch on others.
    """

    def __init__(self, stepper: Any, point: Any, critical: bool) -> None:
        case = stepper.family.at(point.value)
        settings = dataclasses.replace(case.settings, accuracy=None) if critical else case.settings
        super().__init__(case.scaled, settings, None)
        self.meshes = _BranchMeshes(case)
        self._stepper, self._point, self._critical = stepper, point, critical

    def _from_guesses(self) -> tuple[Solution, Solution | None]:
        system: Any = self.meshes.system_on(self._point.plan)
        state = system.state(self._point.u, self._point.mollification)
        return self._recorded(self._evaluated(system, state)), None

    def _evaluated(self, system: Any, state: Any) -> Solution:
        return Solution.of(system, state, "unstable" if self._point.unstable else "stable")

    def _recorded(self, found: Solution) -> Solution:
        energy = found.energy * self.scaled.energy_unit
        for record in self.meshes.records:
            record.add((found.cells, energy, 0.0, found.constraint_error, 0.0))
        return found

    def _too_many(self, plans: Plans) -> bool:
        growth = sum(p.cells for p in plans) / sum(p.cells for p in self._point.plan)
        limited = self.settings.accuracy is None and growth > _MOST_REFINEMENT
        return self._critical or limited or super()._too_many(plans)

    def _on_finer(self, found: Solution, plans: Plans) -> Solution:
        return self._recorded(self._at_the_value(found, plans, tol.CORRECTED))

    def _check(self, found: Solution, plans: Plans) -> Solution | None:
        ways = [self._at_the_value, self._on_the_branch]
        for way in reversed(ways) if self._critical else ways:
            try:
                return way(found, plans, tol.CHECKED)
            except Breakdown:
                continue
        return None

    def _at_the_value(self, found: Solution, plans: Plans, tolerance: float) -> Solution:
        system: Any = self.meshes.system_on(plans)
        corrector = Corrector(system, system.state(system.transfer(found.layout, found.state.u)))
        corrector.converge(tolerance)
        other = self._evaluated(system, corrector.state)
        if corrector.unstable != self._point.unstable or other.distance(found) > tol.SAME_SHAPE:
            raise Stalled("other meshes have their critical point on the other side")
        return other

    def _on_the_branch(self, found: Solution, plans: Any, tolerance: float) -> Solution:
        family, limits = self._stepper.family, self._stepper.limits
        system: Any = self.meshes.system_on(plans)
        guess, tangent = restarts.transferred(system, self._point)
        normal = np.append(system.weights, limits.span**-2) * tangent
        self.meshes.release()
        with corrected(family, limits, guess, plans, normal, tolerance=tolerance) as own:
            return self._evaluated(own.system, own.state)
