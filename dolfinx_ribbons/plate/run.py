"""A static solve of a plate from the ribbon's result, with its error control."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from ..core import tolerances as tol
from ..core.checks import MAX_ACROSS, Array
from ..core.errors import Breakdown
from ..core.frames import Curve, cross, mean
from ..results.history import Callback
from ..solvers.analysis.error_estimate import Errors, compare, energy_scale
from ..solvers.analysis.refinement import contact_parts
from ..solvers.checking.densities import kappa_star, transverse_curvature
from ..solvers.equilibrium.solution import Equilibrium
from ..solvers.equilibrium.system import RibbonSystem
from ..solvers.outcome import Outcome
from ..solvers.setup.initial_guesses import InitialGuess
from ..solvers.setup.meshing import MeshPlan
from ..solvers.setup.scaling import ScaledProblem
from ..solvers.statics.from_ribbon import FromRibbon
from ..solvers.statics.mesh_sequence import COMFORTABLE
from ..solvers.statics.monitor import Hopeless
from ..solvers.statics.run import NewtonRun
from ..solvers.statics.settings import Newton
from .check import findings
from .faces import surface_of
from .outline import first_plan, require_plate, section_at
from .refinement import AT_CONTACT, refined
from .system import PlateSystem, require_memory, scaled_patch

_RATIO = 1.5  # Between the cells of two meshes that give an error estimate.
# Fewer new functions across would leave either the even or the odd ones as they are.
_MORE_ACROSS = 2
_LEFT_ACROSS = 0.4  # Of the change that those make: the error that they leave, with a margin.
_MOST_RETRIES = 4  # Times the cells of the first mesh, if that finds no equilibrium.
_SHARE = 1e-4  # The indicators' part of the energy at which the forces are within the aim.


class PlateMeshes(FromRibbon):
    """Finds a plate's equilibrium on each mesh."""

    equations, tolerance = PlateSystem, 1e-7

    def levels(self, plan: MeshPlan, start: Equilibrium | None) -> list[MeshPlan]:
        """`PlateRun` chooses them all."""
        return [plan]

    def starters(self) -> list[str]:
        """Sadowsky's tape spring would fold long before the real one does."""
        section = self._scaled.properties
        curled = abs(section["natural_curvature"][:, 2]) > kappa_star(section)
        return ["audoly-neukirch" if curled.any() else "sadowsky", "kirchhoff"]

    def is_near(self) -> bool:
        """Whether the guess is an earlier plate."""
        return bool(self._scaled.guess.patch)

    def widened(self, system: RibbonSystem, ribbon: Equilibrium, model: str) -> Array:
        """The ribbon's curve, swept with flat sections unless they are curved at rest."""
        assert isinstance(system, PlateSystem)
        mesh, u, curls = system.mesh, np.zeros(system.layout.size), None
        if mesh.curl.any():
            section = section_at(self._scaled, s := mean(ribbon.mesh.nodes))
            kappa, tau = ribbon.sections.strains.T
            curls = transverse_curvature(model, kappa, tau, section)
            curls = np.interp(mesh.along.samples, s, curls)
        mesh.put(u, ribbon.curve, curls)
        system.supports.impose(u)
        return u

    def unknowns(self, system: RibbonSystem, guess: InitialGuess) -> Array:
        """An earlier plate's surface moves with its curve onto the first support."""
        assert isinstance(system, PlateSystem)
        scaled, u = self._scaled, super().unknowns(system, guess)
        if self.is_near():
            patch, own = scaled_patch(scaled, scaled.guess.patch), guess.curve
            there = scaled.curve(scaled.guess, own.s)
            net = (patch["net"] - there.y[0]) @ _frame(there).T @ _frame(own) + own.y[0]
            system.mesh.put_patch(u, patch | {"net": net})
        return u


def _frame(curve: Curve) -> Array:
    return np.array([curve.t[0], curve.b[0], cross(curve.t[0], curve.b[0])])


class PlateRun(NewtonRun):
    """One solve of a plate. The errors along the strip and across it are estimated separately.

    The one across hardly depends on the cells along, so it is settled on a coarse first mesh.
    """

    meshes: PlateMeshes
    sequence, aim = PlateMeshes, tol.PLATE_AIM

    def __init__(self, scaled: ScaledProblem, settings: Newton, callback: Callback | None) -> None:
        require_plate(scaled)
        super().__init__(scaled, settings, callback)
        self._across: Errors | None = None
        if scaled.bodies and not scaled.has_triangles:  # Those tighten it themselves.
            self.meshes.tolerance *= tol.FOR_KINKS

    def _first_plan(self) -> MeshPlan:
        """Solve on the coarse mesh, and return the next."""
        require_memory(first := (plan := first_plan(self.scaled)))
        if not self.scaled.problem.internals.default_mesh:
            first = _coarser(plan)
        elif (sketch := self.meshes.sketch()) is not None:
            first = plan = first_plan(self.scaled, sketch)
        else:
            plan = first_plan(self.scaled, self.scaled.curve(self.scaled.guess, self.scaled.nodes))
            first = plan = plan.split(np.maximum(self.meshes.expected_turns(plan) / COMFORTABLE, 1))
        while self._best is None:
            try:
                self._best = self._wide_enough(self.meshes.solve(first, None)[-1])
            except Breakdown as error:
                last = first.cells >= (_MOST_RETRIES * plan.cells if self._refines else plan.cells)
                if last or isinstance(error, Hopeless):
                    raise
                first = first.split(2.0) if self._refines else plan
        if first.cells >= plan.cells:
            return self._refined(self._best, 0.0, 1.0) if self._refines else self._best.plan
        return dataclasses.replace(plan, across=self._best.plan.across)

    def _wide_enough(self, found: Equilibrium, choose: bool = True) -> Equilibrium:
        """Estimate the error across. If that is to `choose`, add cells until it is small."""
        found, given = self._vibrating(found), self.scaled.problem.cells_across
        aim = min(self.aim, self.settings.accuracy or 1) / 2
        while True:
            across = max(round(_RATIO * found.plan.across), found.plan.across + _MORE_ACROSS)
            plan = dataclasses.replace(found.plan, across=across)
            if (finer := self.meshes.check(found, plan)) is None:
                return found
            finer = self._vibrating(finer)
            change = compare(found, finer, self.scaled, (), ratio=0.0)
            self._across = change.times(1 + _LEFT_ACROSS)
            if given or not choose or self._across.worst <= aim:
                return found
            found, self._across = finer, change.times(_LEFT_ACROSS)
            if self._across.worst <= aim or _RATIO * across > MAX_ACROSS:
                return found

    def _solve_on(self, plan: MeshPlan) -> Equilibrium:
        found = super()._solve_on(plan)
        if self._across is None:
            self._wide_enough(found, choose=False)
        self._along = self._errors
        self._errors = self._errors and self._across and self._errors.plus(self._across)
        return found

    def _shortfall(self, found: Equilibrium) -> float:
        """Only the error along the strip is left to lower. The one across may use half the aim."""
        if not self._refines or not (self._along and self._across):
            return super()._shortfall(found)
        gain = self._energy_shortfall(found)
        if self._by_default:
            allowed = self.aim - min(self._across.worst, self.aim / 2)
            gain = max(
                gain, self._along.worst / allowed, (found.curve.sharpest_turn() / COMFORTABLE) ** 2
            )
            gain = max(gain, contact_parts(found, AT_CONTACT).max() / 2)
        return gain

    def _refined(self, found: Equilibrium, gain: float, least: float) -> MeshPlan:
        share = found.sections.indicators.sum() / energy_scale(found, self.scaled)
        return refined(found, float(np.clip(max(gain, share / _SHARE), 4, 60)))

    def _second_solutions(
        self, found: Equilibrium, coarser: list[Equilibrium]
    ) -> Iterator[Equilibrium]:
        """The last mesh's, if it is the same equilibrium, or else one on a new mesh."""
        for other in coarser[-1:]:
            if (
                other.plan.cells < found.plan.cells
                and other.curve.distance(found.curve) < tol.SAME_SHAPE
            ):
                yield other
                return
        for plan in (_coarser(found.plan), found.plan.split(_RATIO)):
            if plan.cells != found.plan.cells and (second := self.meshes.check(found, plan)):
                yield second
                return

    def completed(
        self, outcome: Outcome, found: Equilibrium, system: RibbonSystem | None = None
    ) -> Outcome:
        """With the true surface."""
        system, scaled = system or self.meshes.system_on(found.plan), self.scaled
        assert isinstance(system, PlateSystem)
        modes = (outcome.vibrations or outcome.modes or ((), ()))[1]
        patch = system.mesh.patch(found.state.u)
        patch |= {name: scaled.unit * patch[name] for name in ("knots_along", "widths", "net")}
        patch["net"] += scaled.origin
        further = surface_of(system, found.state, list(modes))
        return dataclasses.replace(outcome, further=further, patch=patch, check=findings)


def _coarser(plan: MeshPlan) -> MeshPlan:
    """With two cells for each stretch between fixed nodes, the quadrature has points enough."""
    return plan.resized(min(max(round(plan.cells / _RATIO), 2 * len(plan.fixed) - 2), plan.cells))
