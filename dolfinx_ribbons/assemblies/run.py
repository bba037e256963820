"""An assembly's static solve with error control: solve, estimate the mesh error, and refine."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import operator
from collections.abc import Iterator, Sequence

import numpy as np

from ..core import checks
from ..core import tolerances as tol
from ..core.errors import Breakdown, InputError, OutOfMemory
from ..results.history import Callback
from ..results.result import AssemblyResult
from ..solvers.analysis import flutter
from ..solvers.analysis.error_estimate import Errors
from ..solvers.analysis.refinement import refined
from ..solvers.contact.base import Penetration
from ..solvers.continuation.restarts import split_at_bends
from ..solvers.formulations import run_class
from ..solvers.setup.meshing import MeshPlan
from ..solvers.statics.mesh_sequence import COMFORTABLE, RESOLVED, enough
from ..solvers.statics.monitor import Hopeless, TooCoarse
from ..solvers.statics.settings import Newton
from . import guesses, linear
from .meshes import Meshes, Start
from .mollification import unpinned
from .scaling import ScaledAssembly
from .solution import Solution, compare, energy_scale

_FINER, _FINER_PLATE = 4.0, 1.5  # From the first mesh to the second.
_UNRESOLVED = 1.6  # The turn of a cell, in radians, that no mesh may have.
_MARGIN = 2.0  # A refinement aims this much below what it needs.
# Beyond these, default meshes end with a warning: passes, cells in all, and cells of one ribbon.
_MOST_PASSES, MOST_CELLS, _MOST_EACH, _MOST_OF_PLATE = 6, 30_000, 5_000, 400

type Plans = Sequence[MeshPlan]


class AssemblyRun:
    """One solve.

    Args:
        scaled: The assembly.
        settings: The solver's.
        callback: Sees each step.
        start: An earlier result, from which it starts if that fits.
        checked: Whether to estimate the error and to refine, or else to keep that result's meshes.

    Attributes:
        meshes: Finds the equilibrium on each set of meshes.
        best: The last solution on meshes that count.
        errors: Its mesh errors, if a second solution was found.
        aim: The relative error that default meshes may have.
    """

    def __init__(
        self,
        scaled: ScaledAssembly,
        settings: Newton,
        callback: Callback | None,
        start: AssemblyResult | None = None,
        checked: bool = True,
    ) -> None:
        plans = guesses.plans_of(start, scaled) if start else None
        self._start, self.checked = (start, plans) if start and plans else None, checked
        scaled = scaled.after(start) if start and plans else scaled
        self.scaled, self.settings, ribbons = scaled, settings, scaled.ribbons
        self.meshes = Meshes(scaled, settings, callback)
        names = scaled.assembly.stiffness_at
        self.points = [scaled.topology.find(name, "stiffness_at") for name in names]
        runs = [*map(run_class, ribbons)]
        self._tolerance = max(each.sequence.tolerance for each in runs)
        self.aim = max(each.aim for each in runs)
        self._default = [each.problem.internals.refines for each in ribbons]
        self._refines = [own or settings.accuracy is not None for own in self._default]
        self._faceted = any(each.has_triangles for each in ribbons)
        self.best: Solution | None = None
        self.errors: Errors | None = None
        self._converged = False

    def run(self) -> str:
        """Solve, and return the status."""
        try:
            found, coarser = self._resumed(*self._start) if self._start else self._from_guesses()
        except Penetration as error:
            if len(self.meshes.records[0]):
                raise
            raise InputError(str(error)) from None
        self.best = found = self._judged(found)
        for attempt in range(_MOST_PASSES if self.checked else 0):
            self.best, self.errors = (found := self._analysed(found)), None
            for other in self._second_solutions(found, coarser):
                self.errors = errors = compare(found, self._analysed(other), self.scaled)
                if errors.is_telling(other.cells / found.cells) or self._faceted:
                    break
                if any(self._default) and errors.worst > self.aim:
                    break  # They are to be refined in any case.
            if (plans := self._refined(found, attempt)) is None:
                break
            self.meshes.progress.refining(found.cells, self.errors)
            try:
                finer = self._on_finer(found, plans)
            except Breakdown:
                if self.settings.accuracy is not None:
                    raise
                break  # The last meshes' answer stands, with its warning.
            found, coarser = finer, found if all(self._refines) else None
        self._converged = True
        return "converged"

    def outcome(self) -> Solution | None:
        """The present state, or None before there is one."""
        return self.best if self._converged else self.meshes.present() or self.best

    def destroy(self) -> None:
        """Give the meshes back."""
        self.meshes.release()

    def on(self, plans: Plans, earlier: Solution | None) -> Solution:
        """The equilibrium on these very meshes, from an `earlier` one if that leads to it."""
        self._refines = [False] * len(plans)
        if earlier is not None:
            with contextlib.suppress(Penetration):  # The new facets may cut each other.
                return self._on_finer(earlier, plans)
        if self.scaled.wide:
            return self._from_ribbons(plans)
        return self._resolved(plans, guesses.from_shapes)

    def _on_finer(self, found: Solution, plans: Plans) -> Solution:
        return self.meshes.solve(plans, found, self._tolerance, _UNRESOLVED, near=True)

    def _resumed(self, start: AssemblyResult, plans: Plans) -> tuple[Solution, Solution | None]:
        unknowns = functools.partial(guesses.from_result, result=start)
        if guesses.has_no_rulings(self.scaled):
            found = self._from_ribbons(plans, unknowns)
        else:
            found = self._resolved(plans, unknowns, near=True)
        own = [
            plan if free or plan.cells == ribbon.plan.cells else wanted
            for plan, free, ribbon, wanted in zip(
                found.plans,
                self._refines,
                self.scaled.ribbons,
                self._wanted(found.plans),
                strict=True,
            )
        ]
        if any(a is not b for a, b in zip(own, found.plans, strict=True)):
            found = self._resolved(own, found, near=True)
        return found, None

    def _wanted(self, coarse: Plans) -> list[MeshPlan]:
        """The user's meshes, or else ones that are finer than these."""
        return [
            plan.split(_FINER_PLATE if ribbon.stretches else _FINER)
            if default
            else plan
            if ribbon.stretches
            else ribbon.plan
            for plan, ribbon, default in zip(
                coarse, self.scaled.ribbons, self._default, strict=True
            )
        ]

    def _from_guesses(self) -> tuple[Solution, Solution | None]:
        """The solution on the wanted meshes, and the one on coarser meshes that led to it."""
        if self.scaled.wide:
            return self._from_ribbons(), None
        coarse = [*map(guesses.coarse_plan, self.scaled.ribbons)]
        wanted, first = self._wanted(coarse), None
        halves = all(a.cells >= 1.9 * b.cells for a, b in zip(wanted, coarse, strict=True))
        if halves and not self._faceted:  # Facets that touch fit only their own mesh.
            with _unless_hopeless():
                first = self._resolved(coarse, guesses.from_shapes, rough=True)
                wanted = self._wanted(first.plans)
        return self._resolved(wanted, first or guesses.from_shapes, near=bool(first)), first

    def _resolved(
        self, plans: Plans, start: Start | Solution, near: bool = False, rough: bool = False
    ) -> Solution:
        """Solve on these meshes, which may be `rough` ones that only lead to the wanted ones.

        Where a ribbon comes to bend too sharply for a free mesh, it goes on with more cells.
        """
        while True:
            limits = (_enough(plans), RESOLVED) if rough else (self._tolerance, _UNRESOLVED)
            try:
                return self.meshes.solve(plans, start, *limits, near)
            except TooCoarse:
                if (present := self.meshes.present()) is None:
                    raise
                finer = [*plans]
                for k, (own, free) in enumerate(zip(present.ribbons, self._refines, strict=True)):
                    if free and own.curve.sharpest_turn() > COMFORTABLE:
                        finer[k] = split_at_bends(plans[k], own.curve, COMFORTABLE / 2)
                if all(map(operator.is_, finer, plans)) or self._too_many(finer):
                    raise
                plans = finer
                if not (present.on_its_way or self._faceted):
                    start, near = present, False
                elif near and not isinstance(start, Solution):
                    raise  # An earlier result fits only its own meshes.

    def _from_ribbons(self, known: Plans | None = None, start: Start | None = None) -> Solution:
        """Models with a width start from ribbon models, which have done the global search.

        It ends on any `known` meshes, and begins with the guesses or with a `start` on those.
        """
        for models in guesses.as_ribbons(self.scaled):
            ribbons = None
            try:
                ribbons = Meshes(models, self.settings, None)
                plans = [guesses.coarse_plan(each).split(2.0) for each in models.ribbons]
                plans = [dataclasses.replace(plan, across=0) for plan in (start and known) or plans]
                found = ribbons.solve(
                    plans, start or guesses.from_shapes, _enough(plans), _UNRESOLVED, bool(start)
                )
            except OutOfMemory:
                raise
            except (Breakdown, InputError):  # As when a strip must stretch.
                continue
            finally:
                if ribbons:
                    ribbons.release()
            sketches = [each.curve for each in found.ribbons]
            with _unless_hopeless():
                own = self._resolved(
                    known or self._wanted(guesses.wide_plans(self.scaled, sketches)),
                    functools.partial(guesses.widened, found=found, models=models),
                )
                escaped = any(each.state.history.get("escaped") for each in (own, found))
                return dataclasses.replace(own, state=own.state.noting(escaped=escaped))
        plans = guesses.wide_plans(self.scaled, [None] * len(self.scaled.ribbons))
        return self._resolved(
            known or self._wanted(plans), start or guesses.from_shapes, bool(start)
        )

    def _judged(self, found: Solution) -> Solution:
        """With the verdict of the linearised motion, if any load has no energy."""
        if self.scaled.has_live_loads and found.stability == "undecided":
            found = flutter.judged(self.meshes.system_on(found.plans), found)
        return found

    def _analysed(self, found: Solution) -> Solution:
        """With the vibrations and the compliances that were asked for."""
        found, modes = self._judged(found), self.settings.modes * self.scaled.has_mass
        if not (modes or self.points) or found.vibrations or found.compliances:
            return found
        state = unpinned(system := self.meshes.system_on(found.plans), found.state)
        return dataclasses.replace(
            found,
            vibrations=linear.vibrations(system, state, modes) if modes else None,
            compliances=tuple(linear.compliances(system.newton(), state, self.points)),
        )

    def _second_solutions(self, found: Solution, coarser: Solution | None) -> Iterator[Solution]:
        """The same equilibrium on other meshes, the cheapest first."""
        enough_cells = coarser and coarser.cells > 2 * self.settings.modes
        if coarser and enough_cells and coarser.distance(found) < tol.SAME_SHAPE:
            yield coarser
        for finer in (False, True):
            plans = [self._other_plan(k, plan, finer) for k, plan in enumerate(found.plans)]
            if not finer and any(p.cells < max(12, 2 * len(p.fixed)) for p in plans):
                continue
            other = self._check(found, plans)
            if other and other.distance(found) < tol.SAME_SHAPE:
                yield other

    def _check(self, found: Solution, plans: Plans) -> Solution | None:
        tolerance = min(_enough(found.plans), np.inf if self._faceted else 1e4 * self._tolerance)
        other = self.meshes.check(found, plans, tolerance)
        if other is None and self._faceted:  # The new facets may cut each other.
            return self.meshes.check(guesses.from_shapes, plans, tolerance)
        return other

    def _other_plan(self, part: int, plan: MeshPlan, finer: bool) -> MeshPlan:
        ratio = _FINER_PLATE if self.scaled.ribbons[part].stretches else 2.0
        plan = plan.split(ratio) if finer else plan.resized(round(plan.cells / ratio))
        # Fewer new functions across than two would leave the even or the odd ones as they are.
        across = plan.across and plan.across + (2 if finer or plan.across < 3 else -2)
        return dataclasses.replace(plan, across=across)

    def _refined(self, found: Solution, attempt: int) -> Plans | None:
        """The next meshes, or None if these are fine enough or the last."""
        asked, errors, gain = self.settings.accuracy, self.errors, 0.0
        if asked is not None:
            if errors is None:
                raise Breakdown("a second mesh, for the error estimate, finds no solution nearby")
            gain = errors.absolute / max(asked * energy_scale(found, self.scaled), found.noise)
        needed = gain > 1
        if errors and any(self._default) and not self._faceted:
            sharpest = max(each.curve.sharpest_turn() for each in found.ribbons)
            gain = max(gain, errors.worst / self.aim, (sharpest / COMFORTABLE) ** 2)
        if gain <= 1:
            return None
        plans = []
        for own, ribbon, free in zip(
            found.ribbons, self.scaled.ribbons, self._refines, strict=True
        ):
            plan = own.plan
            if ribbon.stretches:
                across = ribbon.problem.cells_across or min(plan.across + 2, checks.MAX_ACROSS)
                plan = dataclasses.replace(
                    plan.split(_FINER_PLATE) if free else plan, across=across
                )
            elif free:
                plan = refined(own, min(_MARGIN * gain, _FINER**2), 1.5)
            plans.append(plan)
        if attempt + 1 < _MOST_PASSES and not self._too_many(plans):
            return plans
        if needed:
            raise Breakdown("the accuracy needs more cells than the limit")
        return None

    def _too_many(self, plans: Plans) -> bool:
        cells = np.array([plan.cells for plan in plans])
        if self.settings.accuracy is not None:
            return bool(cells.sum() > checks.MAX_CELLS)
        most = [_MOST_OF_PLATE if plan.across else _MOST_EACH for plan in plans]
        return bool(cells.sum() > MOST_CELLS or (cells > most)[self._refines].any())


def _enough(plans: Plans) -> float:
    return min(map(enough, plans))


@contextlib.contextmanager
def _unless_hopeless() -> Iterator[None]:
    """Go on after a breakdown, if another start may help."""
    try:
        yield
    except Breakdown as error:
        if isinstance(error, Hopeless):
            raise
