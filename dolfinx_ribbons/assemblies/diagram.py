"""An assembly's bifurcation diagram. The stepping is that of one ribbon, on the first meshes."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.errors import Breakdown, InputError, Stalled
from ..results.data import curve_of
from ..solvers.continuation.corrector import Corrector, corrected
from ..solvers.continuation.diagram import Explorer
from ..solvers.continuation.points import BranchPoint
from ..solvers.continuation.restarts import SAME_EQUILIBRIUM
from ..solvers.setup.meshing import MeshPlan
from . import guesses, load_path
from .branches import BranchFamily, Curves
from .family import AssemblyFamily
from .run import AssemblyRun
from .solution import Solution
from .solve import finish

_NUDGE = 1e-4  # Along the branch, for the tangent on other meshes.


def _from_result(stepper: Any, value: float, result: Any) -> BranchPoint:
    plans = guesses.plans_of(result, stepper.family.at(value).scaled)
    with stepper.family.system(value, plans) as system:
        x = np.append(guesses.from_result(system, result)[0], value)
    point: BranchPoint = stepper.point(x, plans)
    if point.turn(point.x - x) > SAME_EQUILIBRIUM:
        raise Stalled("the minimiser and the corrector disagree")
    return point


def _as_traced(stepper: Any, point: BranchPoint, result: Any) -> Any:
    result.internals.checkpoint.update(point.values())
    return result


def _examined(stepper: Any, point: BranchPoint, critical: bool = False) -> Any:
    run = _PointRun(stepper, point, critical)
    return _as_traced(stepper, point, finish(run, None, time.perf_counter()))


def _solved(family: Any, value: float, last_value: float, last: Any, refines: bool) -> Any:
    return load_path.solved(family.cases, value, last, checked=True)


def _curves(result: Any) -> Any:
    return Curves([*map(curve_of, result.ribbons.values())])


class AssemblyExplorer(Explorer):
    """Traces the branches of an assembly."""

    _from_result, _renewed = staticmethod(_from_result), staticmethod(lambda stepper, point: point)
    _examined, _as_traced = staticmethod(_examined), staticmethod(_as_traced)
    _solved, _curve_of = staticmethod(_solved), staticmethod(_curves)

    def __init__(self, family: AssemblyFamily, first: float, last: float, branches: int) -> None:
        if family.at(first).scaled.assembly.strings:
            raise InputError(
                "a diagram cannot have strings, since it would also trace states in which they "
                "push. Use follow, which finds where they go slack"
            )
        as_ribbons: Any = BranchFamily(family)
        super().__init__(as_ribbons, first, last, branches)

    def _point(self, visit: Any) -> BranchPoint:
        family: Any = self._family
        saved = visit.result.internals.checkpoint
        plans = guesses.plans_of(visit.result, family.at(visit.value).scaled)
        with family.system(visit.value, plans) as system:
            return BranchPoint.of(saved, system.plan, system.layout)


class _PointRun(AssemblyRun):
    """Examines a point of a branch, without leaving it if it is unstable.

    Next to a `critical` point other meshes may have no such equilibrium at this very value. The
    error is then the distance to their branch.
    """

    def __init__(self, stepper: Any, point: Any, critical: bool) -> None:
        case = stepper.family.at(point.value)
        super().__init__(case.scaled, case.settings, None)
        self._stepper, self._point, self._critical = stepper, point, critical
        self._verdict = "unstable" if point.unstable else "stable"

    def _from_guesses(self) -> tuple[Solution, Solution | None]:
        with self._stepper.family.system(self._point.value, self._point.plan) as system:
            found = Solution.of(system, system.state(self._point.u), self._verdict)
        cells, energy = found.cells, found.energy * self.scaled.energy_unit
        for record in self.meshes.records:
            record.add((cells, energy, 0.0, found.constraint_error, 0.0))
        return found, None

    def _refined(self, found: Solution, attempt: int) -> None:
        """A branch keeps its meshes, and says if they are too coarse."""

    def _check(self, found: Solution, plans: Sequence[MeshPlan]) -> Solution | None:
        point, family, limits = self._point, self._stepper.family, self._stepper.limits
        for across in (self._critical, not self._critical):
            try:
                with family.system(point.value, plans) as system:
                    here, ahead = (
                        np.append(system.layout.transfer(point.layout, x[:-1]), x[-1])
                        for x in (point.x, point.x + _NUDGE * point.tangent)
                    )
                    if not across:
                        corrector = Corrector(system, system.state(here[:-1]))
                        corrector.converge(tol.CHECKED)
                        if corrector.unstable == point.unstable:
                            return Solution.of(system, corrector.state, self._verdict)
                        continue
                    normal: Array = np.append(system.weights, limits.span**-2) * (ahead - here)
                meshes: Any = plans
                with corrected(family, limits, here, meshes, normal, tolerance=tol.CHECKED) as own:
                    there: Any = own.system
                    return Solution.of(there, own.state, self._verdict)
            except Breakdown:
                continue
        return None
