"""A static solve with error control: solve, estimate the mesh error, refine, and solve again."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from ...core import checks
from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Breakdown, InputError
from ...results.findings import Finding
from ...results.history import Callback, Record
from ..analysis import error_estimate, flutter, model_error
from ..analysis.error_estimate import Errors
from ..analysis.instability import least_stiffness
from ..analysis.redundancy import is_nearly_redundant
from ..analysis.refinement import refined
from ..analysis.uniqueness import ambiguity
from ..analysis.vibration import stiffnesses, vibrations
from ..contact.base import Penetration
from ..equilibrium.rod import RodSystem
from ..equilibrium.solution import Equilibrium
from ..equilibrium.system import RibbonSystem
from ..outcome import Outcome
from ..setup import feasibility
from ..setup.meshing import MeshPlan
from ..setup.scaling import LENGTH, ScaledProblem
from . import findings
from .mesh_sequence import COARSEST, COLUMNS, COMFORTABLE, RESOLVED, MeshSequence
from .monitor import TooCoarse
from .settings import Newton

_FADING = 0.6  # A stiffness that falls below this part on a finer mesh is largely the mesh's own.
_MARGIN = 2.0  # A refinement aims this much below what it needs.
_MOST_PASSES, _MOST_DEFAULT_CELLS = 8, 30_000  # Beyond these, a default mesh ends with a warning.
_MOST_WITH_TRIANGLES = 800  # Facets catch on each other, so that more cells gain little.
_MOST_IF_AMBIGUOUS = 800  # A shape that is not unique converges too slowly to be worth more.
# A strip that is all twist has layers at its supports which are far shorter than its width. If its
# model is in doubt anyway, they are not worth resolving.
_ALL_FLAT, _MOST_IF_UNREAL = 0.9, 800
_MOST_TO_DOUBLE = 5000  # A larger mesh is checked against a coarser one only.


class NewtonRun:
    """One solve. `outcome` describes its state at any moment.

    Attributes:
        meshes: Finds the equilibrium on each mesh. A study may put its own in their place.
        sequence: Their class.
        aim: The relative error that a default mesh may have.
    """

    sequence, aim = MeshSequence, tol.AIM

    def __init__(self, scaled: ScaledProblem, settings: Newton, callback: Callback | None) -> None:
        self.scaled, self.settings = scaled, settings
        self.taut = feasibility.check(scaled)
        self.record = Record(COLUMNS, callback)
        self._by_default = scaled.problem.internals.refines
        self._passing = scaled.problem.internals.passing
        self._accuracy = None if self._passing else settings.accuracy
        self._refines = self._by_default or settings.accuracy is not None
        if settings.modes > (cells := len(scaled.nodes) - 1):
            raise InputError(f"{cells} cells are too few for {settings.modes} modes")
        self.meshes = self.sequence(scaled, settings, self.taut, self.record)
        self._best: Equilibrium | None = None
        self._errors: Errors | None = None
        self._modes: tuple[Array, Array] | None = None
        self._doubts: list[Finding] = []
        self._converged = False

    def run(self, plan: MeshPlan | None = None, most: int = _MOST_DEFAULT_CELLS) -> str:
        """Solve, and return the status. A default mesh may grow from `plan` to `most` cells."""
        plan, limit, asked = plan or self._first_plan(), checks.MAX_CELLS, self._accuracy
        if asked is None:
            own = _MOST_WITH_TRIANGLES if self.scaled.has_triangles else _MOST_DEFAULT_CELLS
            limit = max(min(most, own), plan.cells)
        for attempt in itertools.count(1):
            earlier = self._errors
            try:
                best = self._solve_on(plan)
            except TooCoarse:
                if not self._refines or (plan := plan.split(2.0)).cells > limit:
                    raise
                continue
            except Breakdown as error:
                if isinstance(error, Penetration) and not len(self.record):
                    raise InputError(str(error)) from None
                if not self._best or asked is not None:
                    raise
                break  # The last mesh's answer stands, with its warning.
            if (gain := self._shortfall(best)) <= 1:
                break
            rough = self.scaled.is_nonconvex or self.scaled.touches
            if asked is None and rough and _diverge(earlier, self._errors):
                break
            if best.ambiguity and asked is None:
                limit = min(limit, _MOST_IF_AMBIGUOUS)
            if asked is None and best.sections.flat > _ALL_FLAT and self._model_doubts(best):
                limit = min(limit, _MOST_IF_UNREAL)
            self.meshes.progress.refining(best.plan.cells, self._errors)
            # If a local refinement has not sufficed, the error may also arise where it is not seen.
            plan = self._refined(best, _MARGIN * gain, 1.0 if attempt == 1 else 1.5)
            if plan.cells > limit > 1.5 * best.plan.cells:
                plan = plan.resized(limit)
            if plan.cells > limit or attempt >= _MOST_PASSES:
                if self._energy_shortfall(best) > 1:
                    raise Breakdown(f"the accuracy needs more than the limit of {limit:,} cells")
                break
        if self.settings.modes and not self._passing and (found := self._best):
            self._modes = stiffnesses(
                self.meshes.system_on(found.plan), found.state, self.settings.modes
            )
        if (found := self._best) and found.stability == "undecided" and self.scaled.has_live_loads:
            self._best = flutter.judged(self.meshes.system_on(found.plan), found)
        self._doubts += self._model_doubts(self._best) if self._best else []
        self._converged = True
        return "converged"

    def _model_doubts(self, found: Equilibrium) -> list[Finding]:
        if self._passing or not (self.scaled.is_real and self.scaled.model_name):
            return []
        system = self.meshes.system_on(found.plan)
        doubt = model_error.finding(system, found) if isinstance(system, RodSystem) else None
        return [doubt] if doubt else []

    def _first_plan(self) -> MeshPlan:
        plan = self.scaled.plan
        fitted = self.scaled.has_triangles or self.scaled.frictions.any()
        if self._by_default and fitted and self.scaled.guess.nodes:
            # Triangles that touch, and points that stick, fit only the mesh of their solution.
            nodes = np.array(self.scaled.guess.nodes) * LENGTH
            return MeshPlan.of(nodes).adding(plan.nodes[plan.fixed])
        if self._refines:
            plan = plan.resolving(self.scaled.features)
            parts = self.meshes.expected_turns(plan) / COMFORTABLE
            if parts.max() > 1:
                plan = plan.split(np.maximum(parts, 1))
        return plan.resized(min(plan.cells, checks.MAX_CELLS))

    def _refined(self, found: Equilibrium, gain: float, least: float) -> MeshPlan:
        return refined(found, gain, least)

    def _solve_on(self, plan: MeshPlan) -> Equilibrium:
        *coarser, found = self.meshes.solve(plan, self._best)
        system, state, scaled = self.meshes.system_on(plan), found.state, self.scaled
        unsure = system.least_bend(state) < tol.NEARLY_STRAIGHT and is_nearly_redundant(
            system, state
        )
        self._doubts = [findings.NEARLY_REDUNDANT] * unsure + [findings.TAUT] * bool(self.taut)
        if isinstance(system, RodSystem) and scaled.is_nonconvex:
            found = dataclasses.replace(found, ambiguity=ambiguity(system, state))
        if self._passing:
            self._best = found
            return found
        self._best, self._errors, other = (found := self._vibrating(found)), None, None
        for other in self._second_solutions(found, coarser):
            self._errors = errors = error_estimate.compare(
                found, self._vibrating(other), scaled, self.taut
            )
            if errors.is_telling(other.plan.cells / plan.cells):
                break
            if self._by_default and errors.worst > self.aim:
                break  # It is to be refined in any case.
        if other and scaled.joint and scaled.load and not (scaled.touches or scaled.circulatory):
            # The cells, and not its loads, may keep a loop's bends from sliding round it.
            pair = sorted((found, other), key=lambda equilibrium: equilibrium.plan.cells)
            coarse, fine = (least_stiffness(self.meshes.system_on(e.plan), e.state) for e in pair)
            self._doubts[:0] = [findings.PINNED_BY_MESH] * (fine < _FADING * coarse)
        return found

    def _vibrating(self, found: Equilibrium) -> Equilibrium:
        if not self.settings.modes or not self.scaled.has_mass or found.vibrations:
            return found
        modes = vibrations(self.meshes.system_on(found.plan), found.state, self.settings.modes)
        return dataclasses.replace(found, vibrations=modes)

    def _second_solutions(
        self, found: Equilibrium, coarser: list[Equilibrium]
    ) -> Iterator[Equilibrium]:
        """The same equilibrium on other meshes, from the cheapest to the most telling."""
        plan, features, plans = found.plan, self.scaled.features, []
        rough = any(plan.misses(feature) is not None for feature in features)
        near = (
            coarser
            and coarser[-1].plan.cells > 2 * self.settings.modes
            and coarser[-1].curve.distance(found.curve) < tol.SAME_SHAPE
        )
        if near and not rough:
            yield coarser[-1]
        halves = plan.cells >= 2 * max(COARSEST, len(plan.fixed)) and not near and not rough
        if halves and (contact := self.meshes.system_on(plan).contact):
            halves = not contact.is_coiled(found.state)  # Coarser layers would have no room.
        if plan.cells > _MOST_TO_DOUBLE or (halves and found.curve.sharpest_turn() < RESOLVED / 2):
            plans.append(plan.resized(plan.cells // 2))
        if plan.cells <= _MOST_TO_DOUBLE or rough:
            plans.append(plan.split(2.0).resolving(features))
        yield from filter(None, (self.meshes.check(found, other) for other in plans))

    def _energy_shortfall(self, found: Equilibrium) -> float:
        """The energy's error over what the `accuracy` allows."""
        if self._accuracy is None:
            return 0.0
        if self._errors is None:
            raise Breakdown("a second mesh, for the error estimate, finds no solution nearby")
        allowed = self._accuracy * error_estimate.energy_scale(found, self.scaled)
        return self._errors.absolute / max(allowed, found.noise)

    def _shortfall(self, found: Equilibrium) -> float:
        """The factor by which the error has yet to fall."""
        gain, errors = self._energy_shortfall(found), self._errors
        if (
            not self._by_default
            or not errors
            or error_estimate.rests_on_triangles(found, self.scaled)
        ):
            return gain
        return max(gain, errors.worst / self.aim, (found.curve.sharpest_turn() / COMFORTABLE) ** 2)

    def outcome(self) -> Outcome | None:
        """The present state, scaled, or None before there is one."""
        found = self._best if self._converged else self.meshes.present() or self._best
        if found is None:
            return None
        error = self._errors.absolute if self._errors else None
        if error is not None and self.scaled.natural and self.scaled.potential.smooths:
            # The most that the smoothing takes away.
            error += found.state.parameters.get("smoothing", 0.0) * LENGTH
        doubts = findings.about(found, self.scaled, self._errors, self.aim)
        outcome = Outcome.of(
            found,
            method="newton",
            steps=max(len(self.record) - 1, 0),
            record=self.record,
            energy_error=error,
            stability=found.stability,
            modes=self._modes,
            vibrations=found.vibrations and found.vibrations[:2],
            applied=found.sections.applied,
            findings=(*doubts, *self._doubts) if self._converged else (),
        )
        return self.completed(outcome, found)

    def completed(
        self, outcome: Outcome, found: Equilibrium, system: RibbonSystem | None = None
    ) -> Outcome:
        """With what only this model has. A motion gives its own system."""
        return outcome

    def destroy(self) -> None:
        """Leave the mesh to later solves."""
        self.meshes.release()


def _diverge(earlier: Errors | None, errors: Errors | None) -> bool:
    """Whether a refinement has not helped the frequencies, as with creases or at a contact."""
    if not earlier or not errors or errors.largest != "frequencies":
        return False
    return errors.frequencies > max(earlier.frequencies / _MARGIN, tol.WARN)
