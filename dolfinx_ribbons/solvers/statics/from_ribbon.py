"""Starts a model with a real width from a one-dimensional one, which has done the global search."""

from __future__ import annotations

import contextlib
import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Breakdown, InputError, OutOfMemory
from ...core.frames import Curve
from ...fem.state import State
from ...results.history import Record
from ...ribbon.problem import DEFAULT_CELLS
from ..equilibrium.solution import Equilibrium
from ..equilibrium.system import RibbonNewton, RibbonSystem
from ..nonlinear.newton import NewtonSolver, Progress
from ..setup import feasibility
from ..setup.meshing import MeshPlan
from ..setup.scaling import ScaledProblem
from .mesh_sequence import COLUMNS, COMFORTABLE, RESOLVED, MeshSequence, enough
from .monitor import Hopeless

_STAGE = 10.0  # The factor from one stiffness to the next.


def stiffen(
    newton: NewtonSolver, state: State, progress: Progress, enough: float, final: bool
) -> tuple[State, bool]:
    """The `Schedule` of the parameter "stiffening", which rises to 1 in stages.

    The multipliers stay as they are, so the next step is the homotopy's predictor.
    """
    factor = state.parameters["stiffening"]
    settled = progress.left < tol.ROUGH * newton.system.scale(state) + tol.NO_TURN**4
    if factor < 1 and final and progress.whole and settled:
        state = state.given({"stiffening": _STAGE * factor if 2 * _STAGE * factor < 1 else 1.0})
    return state, factor == 1 or not final


class FromRibbon(MeshSequence, ABC):
    """On the first mesh it tries the result of each of its `starters`, then the user's guess."""

    @abstractmethod
    def starters(self) -> list[str]:
        """The names of the models to start from, the best first."""

    @abstractmethod
    def widened(self, system: RibbonSystem, ribbon: Equilibrium, model: str) -> Array:
        """The unknowns that stand for the result of such a model."""

    def solve(self, plan: MeshPlan, start: Equilibrium | None) -> list[Equilibrium]:
        """The solution on the last mesh serves for the error estimate."""
        return [*([start] if start else []), *super().solve(plan, start)]

    @functools.cached_property
    def _first(self) -> list[tuple[str, Equilibrium]]:
        """The first of the `starters` that has a result, if any."""
        for model in () if self.is_near() else self.starters():
            if ribbon := self._ribbon(model):
                return [(model, ribbon)]
        return []

    def sketch(self) -> Curve | None:
        """The curve of that result."""
        return self._first[0][1].curve if self._first else None

    def _ribbons(self) -> Iterator[tuple[str, Equilibrium]]:
        for first, ribbon in self._first:
            yield first, ribbon
            for model in self.starters()[self.starters().index(first) + 1 :]:
                if other := self._ribbon(model):
                    yield model, other

    def _from_guesses(self, newton: RibbonNewton, plan: MeshPlan, tolerance: float) -> Equilibrium:
        system = newton.system
        for model, ribbon in self._ribbons():
            u = self.widened(system, ribbon, model)
            system.layout.angles.part(u)[:] = ribbon.layout.angles.part(ribbon.state.u)
            events = {key: ribbon.state.history.get(key) for key in ("crossed", "escaped")}
            try:
                state = self._started(newton, u, touching=True).noting(**events)
                return self._settled(newton, state, plan, tolerance)
            except Hopeless:
                raise
            except Breakdown:
                continue
        return super()._from_guesses(newton, plan, tolerance)

    def _ribbon(self, model: str) -> Equilibrium | None:
        """Its equilibrium, unless it has none, as when the strip must stretch.

        The first mesh of its own default solve picks the branch, and is fine enough as a rule.
        """
        problem = copy.copy(self._scaled.problem)
        problem.model, problem.cells_across = model, None
        try:
            scaled = ScaledProblem(problem)
            scaled.counted_turns = self._scaled.counted_turns
            taut = feasibility.check(scaled)
        except OutOfMemory:
            raise
        except InputError:
            return None
        meshes = MeshSequence(scaled, self._settings, taut, Record(COLUMNS, None))
        plan = scaled.plan.resized(DEFAULT_CELLS).resolving(scaled.features)
        plan = plan.split(np.maximum(meshes.expected_turns(plan) / COMFORTABLE, 1))
        try:
            for level in meshes.levels(plan, None):
                meshes.tolerance = enough(level)
                with contextlib.suppress(Breakdown):
                    found = meshes.solve_on([level], None)[-1]
                    if level is plan or found.curve.sharpest_turn() < RESOLVED:
                        return found
        finally:
            meshes.release()
        return None
