"""Makes a point of a branch into a checked result, with its error estimate, as a solve would."""

from __future__ import annotations

import contextlib
import dataclasses
import time

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Breakdown, InputError, Stalled
from ...fem.state import State
from ...results.findings import Finding, Kind, noted
from ...results.history import Record
from ...results.marks import Sketch
from ...results.result import Result
from ..description import describe
from ..equilibrium.solution import Equilibrium
from ..formulations import run_class
from ..outcome import result_of
from ..setup.meshing import MeshPlan
from ..statics.mesh_sequence import MeshSequence
from .corrector import Corrector, corrected
from .family import Family, MemberSystem
from .points import BranchPoint
from .pseudo_arclength import PseudoArclength
from .restarts import transferred

# Near a critical load any mesh leaves the shape uncertain, so a default one grows only this much.
_MOST_REFINEMENT = 8
_UNCOUNTED = Finding(
    Kind.UNCOUNTED_MODES,
    "Sadowsky's density has no second derivative in a straight ribbon, so only its first unstable "
    "mode is counted, and no further bifurcation is sought. Other models have all of them.",
)


def examined(stepper: PseudoArclength, point: BranchPoint, critical: bool = False) -> Result:
    """The result at a point. The branch's own mesh stays as it is, even if the result's is finer.

    Next to a `critical` point another mesh may have no such equilibrium at this very value. The
    mesh is then kept, and the error is the distance to the other mesh's branch.
    """
    begun, member = time.perf_counter(), stepper.family.at(point.value)
    settings = dataclasses.replace(member.settings, accuracy=None) if critical else member.settings
    run = run_class(member.scaled)(member.scaled, settings, None)
    run.meshes, status, reason = _Meshes(stepper, point, critical, run.record), "converged", ""
    try:
        try:
            run.run(point.plan, point.plan.cells * (1 if critical else _MOST_REFINEMENT))
        except Breakdown as error:
            status, reason = "failed", str(error)
        if (outcome := run.outcome()) is None:
            raise InputError(f"the solve could not start: {reason}")
    finally:
        run.destroy()
    if reason and not critical and member.settings.accuracy is not None:
        missed = Finding(Kind.COARSE_MESH, f"The accuracy was not reached: {reason}.")
        return noted(examined(stepper, point, critical=True), missed)
    case = describe(member.scaled, member.settings)
    result = result_of(member.scaled, outcome, status, reason, case)
    result = noted(result, _UNCOUNTED) if point.partial else result
    result.internals.checkpoint.update(point.saved())
    return dataclasses.replace(result, seconds=time.perf_counter() - begun)


def as_traced(stepper: PseudoArclength, point: BranchPoint, result: Result) -> Result:
    """The minimiser's result at a point, with the density that the rest of the branch has."""
    if point.mollification.size and not (traced := examined(stepper, point)).reason:
        return dataclasses.replace(traced, seconds=traced.seconds + result.seconds)
    result.internals.checkpoint.update(point.saved())
    return result


def sketched(family: Family, point: BranchPoint) -> Sketch:
    """What the force–displacement curve needs of a point."""
    member = family.at(point.value)
    scaled = member.scaled
    reactions = point.reactions * np.array([[scaled.force_unit], [scaled.energy_unit]])
    return Sketch(describe(scaled, member.settings), scaled.unscaled(point.curve), reactions)


class _Meshes(MeshSequence):
    """Finds one point's equilibrium on other meshes, without leaving it if it is unstable."""

    def __init__(
        self, stepper: PseudoArclength, point: BranchPoint, critical: bool, record: Record
    ) -> None:
        self._member = member = stepper.family.at(point.value)
        super().__init__(member.scaled, member.settings, member.spans, record)
        self._stepper, self._point, self._critical = stepper, point, critical
        self._system: MemberSystem | None = None

    def system_on(self, plan: MeshPlan) -> MemberSystem:
        if self._system is None or self._system.plan is not plan:
            self.release()
            self._system = self._stepper.family.system_of(self._member, plan)
        return self._system

    def release(self) -> None:
        system, self._system = self._system, None
        if system is not None:
            system.__exit__()

    def solve(self, plan: MeshPlan, start: Equilibrium | None) -> list[Equilibrium]:
        if start is None:
            system = self.system_on(plan)
            found = self._evaluated(system, system.state(self._point.u, self._point.mollification))
        else:
            found = self._at_the_value(start, plan, tol.CORRECTED)
        energy = found.energy * self._scaled.energy_unit
        self._record.add((plan.cells, energy, 0.0, found.constraint_error, 0.0))
        return [found]

    def check(self, source: Equilibrium, plan: MeshPlan) -> Equilibrium | None:
        ways = [self._at_the_value, self._on_the_branch]
        for way in reversed(ways) if self._critical else ways:
            with contextlib.suppress(Breakdown):
                return way(source, plan, tol.CHECKED)
        return None

    def _at_the_value(self, source: Equilibrium, plan: MeshPlan, tolerance: float) -> Equilibrium:
        system = self.system_on(plan)
        guess = system.transfer(source.layout, source.state.u)
        (corrector := Corrector(system, system.state(guess))).converge(tolerance)
        # At a corner the count is only a bound, and a straight ribbon is the same on any mesh.
        if corrector.unstable != self._point.unstable and not system.has_corner(corrector.state.u):
            raise Stalled("a finer mesh has its critical point on the other side")
        return self._near(guess, corrector)

    def _on_the_branch(self, source: Equilibrium, plan: MeshPlan, tolerance: float) -> Equilibrium:
        family, limits = self._stepper.family, self._stepper.limits
        guess, tangent = transferred(system := self.system_on(plan), self._point)
        normal = np.append(system.weights, limits.span**-2) * tangent
        self.release()
        with corrected(family, limits, guess, plan, normal, tolerance=tolerance) as corrector:
            return self._near(guess[:-1], corrector)

    def _near(self, guess: Array, corrector: Corrector) -> Equilibrium:
        if corrector.system.weights @ (corrector.state.u - guess) ** 2 > tol.SAME_SHAPE**2:
            raise Stalled("it is another equilibrium")
        return self._evaluated(corrector.system, corrector.state)

    def _evaluated(self, system: MemberSystem, state: State) -> Equilibrium:
        verdict = "unstable" if self._point.unstable else "stable"
        return Equilibrium.of(
            system, state.noting(crossed=self._point.crossed), system.plan, verdict
        )
