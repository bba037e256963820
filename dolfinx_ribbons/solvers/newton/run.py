"""Exact equilibria: Newton's method on a mesh that is fine enough, with an error estimate."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import Breakdown, InputError
from ...core.frames import mean, norm
from ...results.history import Callback, Record
from .. import feasibility
from ..contact.schedule import Blocked
from ..contact.slipping import SLIPPED
from ..meshing import Plan
from ..outcome import Outcome
from ..scaling import LENGTH, Scaled
from . import accuracy, notes
from .accuracy import AIM, WARN, Errors
from .equilibrium import Equilibrium
from .ladder import COARSEST, COLUMNS, COMFORTABLE, RESOLVED, Hopeless, Ladder, TooCoarse
from .redundancy import is_nearly_redundant
from .settings import Newton
from .stability import least_stiffness
from .uniqueness import ambiguity
from .vibration import has_mass, stiffnesses, vibrations

_SURELY_COARSE = 0.05  # No further mesh would clear an error of this size.
_TELLING = 2.5  # A mesh that is coarser by more can agree by chance, so it must agree the better.
_FADING = 0.6  # A stiffness that falls below this part on a finer mesh is largely the mesh's own.
_MARGIN = 2.0  # A refinement aims this much below what it needs.
_MOST_PASSES, _MOST_DEFAULT_CELLS = 8, 30_000  # Beyond these, a default mesh ends with a warning.
_MOST_WITH_TRIANGLES = 800  # Facets catch on each other, so that more cells gain little.
_POINT_FORCE, _AT_POINTS = 0.1, 20  # A node's part in all contact, and the parts of its cells then.
_POINT_CELL = LENGTH / 4000  # Half of this is a thousandth of a typical lever.
_MOST_TO_DOUBLE = 5000  # A larger mesh is checked against a coarser one only.
_ANOTHER_SHAPE = 0.1  # The mean angle, in radians, from which two meshes hold different solutions.


class NewtonRun:
    """One solve. `outcome` describes its state at any moment."""

    def __init__(self, scaled: Scaled, settings: Newton, callback: Callback | None) -> None:
        self.scaled, self.settings = scaled, settings
        self.taut = feasibility.check(scaled)
        self.record = Record(COLUMNS, callback)
        self._by_default = scaled.problem.internals.refines
        self._refines = self._by_default or settings.accuracy is not None
        if settings.modes > (cells := len(scaled.nodes) - 1):
            raise InputError(f"{cells} cells are too few for {settings.modes} modes")
        self._ladder = Ladder(scaled, settings, self.taut, self.record)
        self._best: Equilibrium | None = None
        self._errors: Errors | None = None
        self._modes: tuple[Array, Array] | None = None
        self._converged = self._unsure = self._pinned = False

    def run(self) -> str:
        """Solve, and return the status."""
        return self.run_on(self._ladder, self._first_plan(), _MOST_DEFAULT_CELLS)

    def run_on(self, ladder: Ladder, plan: Plan, most_by_default: int) -> str:
        """Likewise with another ladder, from a mesh that may grow to so many cells unasked."""
        self._ladder, limit = ladder, checks.MAX_CELLS
        if self.settings.accuracy is None:
            most = _MOST_WITH_TRIANGLES if self.scaled.has_triangles else _MOST_DEFAULT_CELLS
            limit = max(min(most_by_default, most), plan.cells)
        for attempt in itertools.count(1):
            try:
                self._solve_on(plan)
            except Breakdown as error:
                if (
                    self._best
                    and self.settings.accuracy is None
                    and not isinstance(error, TooCoarse)
                ):
                    break  # The last mesh's answer stands, with its warning.
                if isinstance(error, Blocked) and not len(self.record):
                    raise InputError(str(error)) from None
                finer = plan.split(2.0)
                if not self._refines or not self._may_mend(error, attempt) or finer.cells > limit:
                    raise
                plan = finer
                continue
            assert self._best is not None
            if (gain := self._shortfall(self._best)) <= 1:
                break
            # If a local refinement has not sufficed, the error may also arise where it is not seen.
            plan = accuracy.refined(self._best, _MARGIN * gain, 1.0 if attempt == 1 else 1.5)
            if self.scaled.has_triangles and self._best.contact:
                plan = _around_points(plan, self._best)
            if plan.cells > limit > 1.5 * self._best.plan.cells:
                plan = plan.resized(limit)
            if plan.cells > limit or attempt >= _MOST_PASSES:
                if self._energy_shortfall(self._best) > 1:
                    raise Breakdown(f"the accuracy needs more than the limit of {limit:,} cells")
                break
        assert self._best is not None
        if self.settings.modes:
            self._modes = stiffnesses(self._ladder.descent_at(self._best), self.settings.modes)
        self._converged = True
        return "converged"

    def _first_plan(self) -> Plan:
        plan = self.scaled.plan
        if self._by_default and self.scaled.has_triangles and self.scaled.guess.nodes:
            # Triangles that touch fit only the mesh on which they were found.
            nodes = np.array(self.scaled.guess.nodes) * LENGTH
            return Plan.of(nodes).adding(plan.nodes[plan.fixed])
        if self._refines:
            plan = plan.resolving(self.scaled.features)
            parts = np.maximum(
                self._ladder.turns(plan) / COMFORTABLE,
                self.scaled.cells_for_contact(plan) / plan.cells,
            )
            if parts.max() > 1:
                plan = plan.split(np.maximum(parts, 1))
        return plan.resized(min(plan.cells, checks.MAX_CELLS))

    @staticmethod
    def _may_mend(error: Breakdown, attempt: int) -> bool:
        """Whether more cells may help."""
        return isinstance(error, TooCoarse) or (attempt == 1 and not isinstance(error, Hopeless))

    def _solve_on(self, plan: Plan) -> None:
        *coarser, found = self._ladder.climb(plan, self._best)
        self._unsure = is_nearly_redundant(descent := self._ladder.descent_at(found))
        found = dataclasses.replace(found, ambiguity=ambiguity(descent))
        self._best, self._errors = (found := self._vibrating(found)), None
        other = None
        for other in self._second_solutions(found, coarser):
            self._errors = errors = accuracy.compare(
                found, self._vibrating(other), self.scaled, self.taut
            )
            trusted = WARN * min(1, _TELLING * other.plan.cells / plan.cells)
            if errors.bound <= trusted or errors.worst > _SURELY_COARSE:
                break
            if self._by_default and errors.worst > AIM:
                break  # It is to be refined in any case.
        self._pinned = other is not None and self._is_pinned(found, other)

    def _is_pinned(self, found: Equilibrium, other: Equilibrium) -> bool:
        """Whether the cells, and not its loads, may keep a loop's bends from sliding round it."""
        if not self.scaled.joint or not self.scaled.load or self.scaled.touches:
            return False
        pair = sorted((found, other), key=lambda equilibrium: equilibrium.plan.cells)
        coarse, fine = (least_stiffness(self._ladder.descent_at(each)) for each in pair)
        return fine < _FADING * coarse

    def _vibrating(self, found: Equilibrium) -> Equilibrium:
        if not self.settings.modes or not has_mass(self.scaled):
            return found
        modes = vibrations(self._ladder.descent_at(found), self.settings.modes)
        return dataclasses.replace(found, vibrations=modes)

    def _second_solutions(
        self, found: Equilibrium, coarser: list[Equilibrium]
    ) -> Iterator[Equilibrium]:
        """The same equilibrium on other meshes, from the cheapest to the most telling."""
        plan, features = found.plan, self.scaled.features
        rough = any(plan.misses(feature) is not None for feature in features)
        near = (
            coarser
            and coarser[-1].plan.cells > 2 * self.settings.modes
            and coarser[-1].curve.distance(found.curve) < _ANOTHER_SHAPE
        )
        plans = []
        if near and not rough:
            yield coarser[-1]
        halves = plan.cells >= 2 * max(COARSEST, len(plan.fixed)) and not near and not rough
        if plan.cells > _MOST_TO_DOUBLE or (halves and found.curve.sharpest_turn() < RESOLVED / 2):
            plans.append(plan.resized(plan.cells // 2))
        if plan.cells <= _MOST_TO_DOUBLE or rough:
            plans.append(plan.split(2.0).resolving(features))
        for other in plans:
            if solution := self._ladder.check(found, other):
                yield solution

    def _energy_shortfall(self, found: Equilibrium) -> float:
        """The energy's error over what the `accuracy` allows."""
        if self.settings.accuracy is None:
            return 0.0
        if self._errors is None:
            raise Breakdown("a second mesh, for the error estimate, finds no solution nearby")
        allowed = self.settings.accuracy * accuracy.energy_scale(found, self.scaled)
        return self._errors.absolute / max(allowed, found.noise)

    def _shortfall(self, found: Equilibrium) -> float:
        """The factor by which the error has yet to fall."""
        gain, errors = self._energy_shortfall(found), self._errors
        if not self._by_default or not errors or accuracy.rests_on_triangles(found, self.scaled):
            return gain
        return max(gain, errors.worst / AIM, found.curve.sharpest_turn() ** 2 / COMFORTABLE**2)

    def _notes(self, found: Equilibrium) -> Iterator[str]:
        scaled = self.scaled
        yield from scaled.contact_notes()
        if self._ladder.slips.any() or scaled.problem.internals.slipped:
            yield SLIPPED
        yield from notes.about(found, scaled, self._errors, self._by_default)
        doubts = {notes.PINNED: self._pinned, notes.UNSURE: self._unsure, notes.TAUT: self.taut}
        yield from (note for note, applies in doubts.items() if applies)

    def outcome(self) -> Outcome | None:
        """The present state, scaled, or None before there is one."""
        found = self._best if self._converged else self._ladder.present() or self._best
        if found is None:
            return None
        error = self._errors.absolute if self._errors else None
        if error is not None and self.scaled.natural and self.scaled.potential.smooths:
            error += found.smoothing * LENGTH  # The most by which it lowers the energy.
        return Outcome(
            method="newton",
            mesh=found.mesh,
            state=found.state,
            steps=max(len(self.record) - 1, 0),
            energy=found.energy,
            density=found.density,
            moment=found.moment,
            reactions=found.reactions,
            constraint_error=found.constraint_error,
            record=self.record,
            energy_error=error,
            stability=found.stability,
            modes=self._modes,
            vibrations=found.vibrations and found.vibrations[:2],
            contact=found.contact,
            escaped=self._ladder.escaped,
            notes=tuple(self._notes(found)) if self._converged else (),
        )

    def destroy(self) -> None:
        """Leave the mesh to later solves."""
        self._ladder.release()


def _around_points(plan: Plan, found: Equilibrium) -> Plan:
    """Finer still where triangles press at a point, which they put off by up to half a cell."""
    assert found.contact is not None
    forces = norm(found.contact.nodal[:, :, 0]).sum(axis=0)
    points = found.plan.nodes[forces > _POINT_FORCE * forces.sum()]
    h, middles = np.diff(plan.nodes), mean(plan.nodes)
    size = np.interp(middles, mean(found.plan.nodes), found.mesh.h)
    near = (abs(middles[:, None] - points) < 2 * size[:, None]).any(axis=1)
    return plan.split(
        np.where(near, np.maximum(h / np.maximum(size / _AT_POINTS, _POINT_CELL), 1), 1)
    )
