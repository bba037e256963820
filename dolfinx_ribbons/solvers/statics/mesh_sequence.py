"""Grid sequencing: solve on one mesh after another, each from the solution on the last."""

from __future__ import annotations

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Breakdown
from ...core.frames import norm
from ...fem.saddle import Options
from ...fem.state import State
from ...results.history import Record
from ..analysis.stability import settle
from ..checking.self_intersection import intersects
from ..equilibrium.boundary_homotopy import ARRIVED, to_supports
from ..equilibrium.phase_boundaries import glide
from ..equilibrium.rod import RodSystem
from ..equilibrium.solution import Equilibrium
from ..equilibrium.system import RibbonNewton, RibbonSystem
from ..setup.initial_guesses import InitialGuess, initial_guesses
from ..setup.meshing import MeshPlan
from ..setup.placement import Spans
from ..setup.scaling import ScaledProblem
from .contact_transfer import transferred
from .monitor import Hopeless, StepLimit, TooCoarse, monitor, watch_sides
from .progress import Progress
from .settings import Newton

COLUMNS = ("cells", "energy", "step_norm", "constraint_error", "shift")
COARSEST = 24  # Cells. With fewer, a step costs hardly less.
# Turns of the frame within one cell, in radians: for a first guess, on the way, and at the end.
COMFORTABLE, RESOLVED, _UNRESOLVED = 0.4, 0.8, 1.6
_RATIO = 5  # The most by which one mesh is finer than the last.
_MOST_UNREPORTED = 600  # Steps on a mesh that serves only as a check.


class MeshSequence:
    """The meshes of one solve. Only the present one has its system set up.

    Attributes:
        equations: The model's system.
        tolerance: For the last mesh.
        progress: Tells the user about a long solve.
    """

    equations: type[RibbonSystem] = RodSystem
    tolerance = tol.TIGHT

    def __init__(
        self, scaled: ScaledProblem, settings: Newton, taut: Spans, record: Record
    ) -> None:
        self._scaled, self._settings, self._taut, self._record = scaled, settings, taut, record
        self._options = Options(settings.petsc_options or {}, settings.petsc_options_prefix)
        if scaled.problem.internals.passing and scaled.touches and not scaled.frictions.any():
            self.tolerance = max(self.tolerance, enough(scaled.plan))  # It only leads to the next.
        self._limit = StepLimit(settings.max_steps)
        self._open: tuple[MeshPlan, RibbonSystem] | None = None
        self._reported: State | None = None
        self.progress = Progress()

    def system_on(self, plan: MeshPlan) -> RibbonSystem:
        """The system on a mesh. It serves until another mesh is asked for."""
        if self._open is None or self._open[0] is not plan:
            self.release()
            self._open = plan, self.equations(self._scaled, plan, self._taut, self._options)
        return self._open[1]

    def release(self) -> None:
        """Give the present mesh back."""
        present, self._open, self._reported = self._open, None, None
        if present:
            present[1].release()

    def expected_turns(self, plan: MeshPlan) -> Array:
        """Those of its problem."""
        return expected_turns(self._scaled, plan)

    def levels(self, plan: MeshPlan, start: Equilibrium | None) -> list[MeshPlan]:
        """The meshes that lead to this one, from a guess or from the solution on another."""
        scaled = self._scaled
        least = (
            1.4 * start.plan.cells
            if start
            else max(
                self.expected_turns(plan).max() * plan.cells / COMFORTABLE,
                min(COARSEST, max(COARSEST / 2, plan.cells / 3)),
                scaled.guess.solved_on,
                # One cell alone cannot bend between two supports.
                len(plan.fixed) - 1 + sum(bc.kind != "free" for bc in scaled.bcs[2:]),
            )
        )
        return [*map(plan.resized, _levels(least, plan.cells))]

    def solve(self, plan: MeshPlan, start: Equilibrium | None) -> list[Equilibrium]:
        """Solve on ever finer meshes up to this one, and return the solutions."""
        return self.solve_on(self.levels(plan, start), start)

    def solve_on(self, levels: list[MeshPlan], start: Equilibrium | None) -> list[Equilibrium]:
        """Solve on these meshes in turn. Only the last one must succeed."""
        solved: list[Equilibrium] = []
        for level in levels:
            last, source = level is levels[-1], solved[-1] if solved else start
            sharpest, tolerance = (
                (_UNRESOLVED, self.tolerance) if last else (RESOLVED, enough(level))
            )
            self.progress.stage = "" if last else f"as a start for {levels[-1].cells:,} cells"
            try:
                state = self._transferred(source, level) if source else None
                system = self.system_on(level)
                newton = system.newton(
                    monitor=monitor(system, sharpest, self._limit), report=self._report
                )
                if state:
                    solved.append(self._settled(newton, state, level, tolerance))
                else:
                    solved.append(self._from_guesses(newton, level, tolerance))
            except Breakdown as error:
                if last or isinstance(error, Hopeless):
                    raise  # Otherwise a finer mesh starts again from the last solution.
        return solved

    def check(self, source: Equilibrium, plan: MeshPlan) -> Equilibrium | None:
        """The same equilibrium on another mesh, if there is one. Its steps are not reported."""
        self.progress.stage = f"to estimate the error of the answer on {source.plan.cells:,} cells"
        try:
            state = self._transferred(source, plan)
            system = self.system_on(plan)
            newton = system.newton(
                monitor=StepLimit(_MOST_UNREPORTED),
                report=lambda state, _: self.progress.tell(system, state),
            )
            return self._settled(newton, state, plan, max(enough(plan), enough(source.plan)))
        except Breakdown:
            return None

    def present(self) -> Equilibrium | None:
        """The last reported state of a solve that has been cut short, if there is one."""
        if self._reported is None or self._open is None:
            return None
        return Equilibrium.of(
            self._open[1], self._reported.given(ARRIVED), self._open[0], "undecided"
        )

    def _from_guesses(self, newton: RibbonNewton, plan: MeshPlan, tolerance: float) -> Equilibrium:
        """Try each initial guess. Keep the lowest result that does not cut itself, if any."""
        system, scaled = newton.system, self._scaled
        rest = system.rest.strains if isinstance(system, RodSystem) else np.zeros((plan.cells, 2))
        guesses = initial_guesses(scaled, plan.nodes, rest, self._taut)
        found: list[Equilibrium] = []
        possible: list[Equilibrium] = []
        failures: list[Breakdown] = []
        unresolved = None
        for guess in guesses:
            if guess.spare and possible and not failures:
                break
            try:
                state = self._started(newton, self.unknowns(system, guess))
                found.append(self._settled(newton, state, plan, tolerance, guess))
            except Hopeless:
                raise
            except Breakdown as error:
                failures += [error] * (not found)
                unresolved = error if isinstance(error, TooCoarse) else unresolved
                continue
            compared = len(guesses) > 1 and not scaled.problem.self_contact
            if not (
                found[-1].state.history.get("crossed")
                or (compared and intersects(found[-1].curve, None))
            ):
                possible.append(found[-1])
        if not found:
            raise failures[0]
        if unresolved and not possible and scaled.touches and tolerance > self.tolerance:
            raise unresolved  # The tight bend between two plates may be the one that is meant.
        lowest = min(possible or found, key=lambda equilibrium: equilibrium.energy)
        bar = lowest.energy + tol.SAME_ENERGY * lowest.sections.work
        best = next(each for each in possible or found if each.energy <= bar)
        if best is not found[-1] or self._reported is None:
            newton.accept(best.state, best.state)  # The history goes on from the one that is kept.
        return best

    def is_near(self) -> bool:
        """Whether the guess is an earlier solution of these equations."""
        return bool(self._scaled.guess.solved_on)

    def unknowns(self, system: RibbonSystem, guess: InitialGuess) -> Array:
        """Those of a guess."""
        return system.layout.pack(guess.curve, guess.angles)

    def _started(self, newton: RibbonNewton, u: Array, touching: bool = False) -> State:
        """The first state. If it is `touching`, the obstacles are known to be in their places."""
        system, near = newton.system, self.is_near()
        state = system.start(State(u).at(u), near).noting(centreline=system.mesh.curve(u).y)
        if system.contact:
            state = system.contact.start(
                state, near or touching, None if touching else self._scaled.lags
            )
            state = watch_sides(system, state, system.mesh.curve(u))
        if len(self._record):
            return state
        first = state._replace(energy=system.energy(state), error=system.violation(state)[1])
        return newton.accept(state, first)

    def _transferred(self, source: Equilibrium, plan: MeshPlan) -> State:
        if self._scaled.touches:
            state = transferred(self.system_on, source, plan)
        else:
            state = source.state.at(self.system_on(plan).transfer(source.layout, source.state.u))
        system = self.system_on(plan)
        state = system.start(state._replace(energy=0.0, proven_shift=np.inf), near=True)
        if source.stability == "stable" and not (self._scaled.joint or self._scaled.touches):
            # Nothing slides here, so no damping is needed, and each step proves the stability.
            state = state._replace(shift=min(state.shift, system.neutral / 2))
        return state.noting(centreline=system.mesh.curve(state.u).y)

    def _settled(
        self,
        newton: RibbonNewton,
        state: State,
        plan: MeshPlan,
        tolerance: float,
        guess: InitialGuess | None = None,
    ) -> Equilibrium:
        """Take a state to its supports, and then to a minimum."""
        system, escape = newton.system, self._settings.escape
        way = (guess.twists, guess.turns, guess.side) if guess else (self._scaled.twists, None, 1.0)
        state, verdict = settle(newton, to_supports(newton, state, *way), tolerance, escape)
        if (
            self._scaled.is_nonconvex
            and (moved := glide(newton, state, plan, tolerance)) is not state
        ):
            state, verdict = settle(newton, moved, tolerance, escape)
        return Equilibrium.of(system, state, plan, verdict)

    def _report(self, state: State, size: float) -> None:
        """Add a step to the history and the film, and tell the user's callback."""
        assert self._open is not None
        system, scaled, self._reported = self._open[1], self._scaled, state
        energy = (state.energy - scaled.work_at_origin(system.loads)) * scaled.energy_unit
        self.progress.tell(system, state)
        self._record.add((system.mesh.cells, energy, size, state.error, state.shift))
        self._record.show(
            lambda: scaled.unscaled(system.mesh.curve(state.u)),
            lambda: system.energy_density(state) * scaled.force_unit,
        )


def expected_turns(scaled: ScaledProblem, plan: MeshPlan) -> Array:
    """How far the frame may turn in each cell, judging by the guess and the state of rest."""
    h = np.diff(plan.nodes)
    turns = h * np.hypot(*scaled.curve(scaled.guess, plan.nodes).strains())
    twists = np.subtract(scaled.twists, scaled.guess_twists)
    turns += h / plan.nodes[-1] * (abs(twists[:2]).sum() + np.ptp(twists) * (len(twists) > 2))
    if scaled.natural and not scaled.guess.solved_on:
        natural = scaled.profiles.means(plan.nodes * scaled.unit)["natural_curvature"]
        turns = np.maximum(turns, h * scaled.unit * norm(natural * [1, 1, 0.3]))
    return turns


def enough(plan: MeshPlan) -> float:
    """A tolerance well below the error of a mesh that is not the last."""
    return tol.OF_MESH_ERROR / plan.cells**2


def _levels(least: float, cells: int) -> list[int]:
    """The numbers of cells to solve on, each at least `least`."""
    if cells < 1.9 * least:
        return [cells]
    count = max(1, int(np.ceil(np.log(cells / (1.7 * least)) / np.log(_RATIO))))
    first = max(least, cells / _RATIO**count)
    return [round(first * (cells / first) ** (k / count)) for k in range(count + 1)]
