"""Solves on one mesh after another, each from the solution on the last."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ...core import memory
from ...core.checks import Array
from ...core.errors import Breakdown, InputError
from ...core.frames import Curve, norm
from ...fem import forms
from ...fem.saddle import Options
from ...results.history import Record
from ..contact.schedule import Blocked
from ..contact.slipping import has_turns_to_shed, linking_with_ends
from ..crossing import intersects, passes_through
from ..feasibility import Spans
from ..meshing import Plan
from ..scaling import Scaled
from . import smoothing
from .carry import carry
from .descent import Descent
from .equations import Equations
from .equilibrium import Equilibrium
from .fronts import settle_fronts
from .minimise import LOOSE, TIGHT, minimise
from .routes import Route, angles, routes
from .settings import Newton
from .stability import settle

COLUMNS = ("cells", "energy", "step_norm", "constraint_error", "shift")
# The most memory that a solve holds at once. It is rather too little than too much, because what
# would have fitted must not be refused.
BYTES_PER_CELL, FEWER_CELLS = 22_000, "Use fewer cells, or give the run more memory"
COARSEST = 24  # Cells. With fewer, a step costs hardly less.
# Turns of the frame within one cell, in radians: for a first guess, on the way, and at the end.
COMFORTABLE, RESOLVED, _UNRESOLVED = 0.4, 0.8, 1.6
_RATIO = 5  # The most by which one mesh is finer than the last.
_NOTABLE_TURN = 1e-3  # After a smaller step no crossing is looked for.
_MOST_UNREPORTED = 600  # Steps on a mesh that serves only as a check.
_SPINNING = 6 * np.pi  # A first guess may unbend by a few turns, and a pendulum swing by a half.
_MOST_OPENINGS, _OPENING_STEPS = 5, 12
_LOST = 20 * np.pi  # Ten lengths. A ribbon that has moved so far is held by nothing.
_SAME_ENERGY = 1e-3  # Routes that end this close, relatively, tie within a coarse mesh's error.

type Report = Callable[[Descent, float], None]


class TooCoarse(Breakdown):
    """The shape needs a finer mesh than the present one."""


class Hopeless(Breakdown):
    """No other mesh or route can help, as when the user's limit of steps is reached."""


class _Arrival(NamedTuple):
    """Where a route has led, and what happened on the way."""

    equilibrium: Equilibrium
    possible: bool
    crossed: bool
    escaped: bool


def enough(plan: Plan) -> float:
    """A tolerance well below the error of a mesh that is not the last."""
    return 1e-3 / plan.cells**2


class Ladder:
    """The meshes of one solve. Only the present one is set up.

    Attributes:
        escaped: Whether an unstable equilibrium was left on the way.
        slips: How often a loop has slipped over each end, with its sign.
    """

    def __init__(self, scaled: Scaled, settings: Newton, taut: Spans, record: Record) -> None:
        self._scaled, self._settings, self._taut, self._record = scaled, settings, taut, record
        self._options = Options(settings.petsc_options or {}, settings.petsc_options_prefix)
        self._open: tuple[Plan, Equations] | None = None
        self._descent: Descent | None = None
        self._centreline, self._sharpest = np.zeros(0), _UNRESOLVED
        self.escaped = False
        self.slips, self._links = np.zeros(2), cast("Array | None", None)

    def turns(self, plan: Plan) -> np.ndarray:
        """How far the frame may turn in each cell, judging by the guess and the state of rest."""
        scaled = self._scaled
        h = np.diff(plan.nodes)
        turns = h * np.hypot(*scaled.curve(scaled.guess, plan.nodes).strains())
        twists = np.subtract(scaled.twists, scaled.guess_twists)
        turns += h / plan.nodes[-1] * (abs(twists[:2]).sum() + np.ptp(twists) * (len(twists) > 2))
        if scaled.natural and not scaled.guess.solved_on:
            natural = scaled.profiles.means(plan.nodes * scaled.unit)["natural_curvature"]
            turns = np.maximum(turns, h * scaled.unit * norm(natural * [1, 1, 0.3]))
        return turns

    def climb(self, plan: Plan, start: Equilibrium | None) -> list[Equilibrium]:
        """Solve on ever finer meshes up to this one, and return the solutions."""
        if start is None:
            least = max(
                self.turns(plan).max() * plan.cells / COMFORTABLE,
                min(COARSEST, max(COARSEST / 2, plan.cells / 3)),
                self._scaled.guess.solved_on,
                # One cell alone cannot bend between two supports.
                len(plan.fixed) - 1 + sum(hold.kind != "free" for hold in self._scaled.holds[2:]),
                self._scaled.cells_for_contact(plan),
            )
        else:
            least = 1.4 * start.plan.cells
        solved: list[Equilibrium] = []
        for rung in map(plan.resized, _rungs(least, plan.cells)):
            last, crossed = rung is plan, self._record.crossed
            self._sharpest = _UNRESOLVED if last else RESOLVED
            tolerance = TIGHT if last else enough(rung)
            try:
                if source := solved[-1] if solved else start:
                    solved.append(self._from(source, rung, tolerance, self._report))
                else:
                    solved.append(self._from_guess(rung, tolerance))
            except Breakdown as error:
                if last or isinstance(error, Hopeless):
                    raise
                self._record.crossed = crossed  # A finer mesh starts again from the last solution.
        return solved

    def check(self, source: Equilibrium, plan: Plan) -> Equilibrium | None:
        """The same equilibrium on another mesh, if there is one. Its steps are not reported."""
        steps, escaped = itertools.count(), self.escaped

        def count(*_: object) -> None:
            if next(steps) > _MOST_UNREPORTED:
                raise Hopeless

        try:
            return self._from(source, plan, min(enough(plan), enough(source.plan)), count)
        except Breakdown:
            return None
        finally:
            self.escaped, self._descent = escaped, None

    def descent_at(self, equilibrium: Equilibrium) -> Descent:
        """An equilibrium with its equations, until another mesh is used."""
        descent = Descent(self._equations(equilibrium.plan), equilibrium.state, self._report)
        descent.smoothing = equilibrium.smoothing
        descent.equations.elastic.smooth(descent.smoothing)
        if contact := descent.equations.contact:
            contact.resume(equilibrium.stage)
        return descent

    def present(self) -> Equilibrium | None:
        """The state of a solve that has been cut short, if there is one."""
        if self._descent is None or self._open is None:
            return None
        self._descent.equations.offset[:] = 0
        self._descent.equations.supports.move(self._scaled.holds)
        return Equilibrium.of(self._descent, self._open[0], "undecided")

    def release(self) -> None:
        """Give the present mesh back."""
        present, self._open, self._descent = self._open, None, None
        if present:
            present[1].release()

    def _equations(self, plan: Plan) -> Equations:
        if self._open is None or self._open[0] is not plan:
            self.release()
            memory.require(BYTES_PER_CELL * plan.cells, f"{plan.cells:,} cells", FEWER_CELLS)
            self._open = plan, Equations(self._scaled, plan.nodes, self._taut, self._options)
        self._open[1].offset[:] = 0
        self._open[1].supports.move(self._scaled.holds)
        return self._open[1]

    def _from_guess(self, plan: Plan, tolerance: float) -> Equilibrium:
        """Try each route. Keep the lowest of those that do not go through themselves, if any."""
        equations, record = self._equations(plan), self._record
        found: list[_Arrival] = []
        failure, unresolved = None, None
        candidates = routes(self._scaled, plan.nodes, equations.rest.strains, self._taut)
        if equations.contact and self._scaled.natural:  # The shape at rest may have no room.
            flat = routes(self._scaled, plan.nodes, 0 * equations.rest.strains, self._taut)
            candidates += [route._replace(spare=True) for route in flat]
        for route in candidates:
            if route.spare and not failure and any(arrival.possible for arrival in found):
                break
            record.crossed = self.escaped = False
            try:
                equilibrium = self._along(route, plan, tolerance)
            except Hopeless:
                raise
            except Breakdown as error:
                failure = failure or (error if not found else None)
                unresolved = error if isinstance(error, TooCoarse) else unresolved
                continue
            checks = len(candidates) > 1 and not self._scaled.problem.self_contact
            cuts = record.crossed or (checks and intersects(equilibrium.curve, None))
            found.append(_Arrival(equilibrium, not cuts, record.crossed, self.escaped))
        if failure and not found:
            raise failure
        possible = [arrival for arrival in found if arrival.possible]
        if unresolved and not possible and self._scaled.touches and self._sharpest == RESOLVED:
            raise unresolved  # The tight bend between two plates may be the one that is meant.
        found = possible or found
        lowest = min((a.equilibrium for a in found), key=lambda equilibrium: equilibrium.energy)
        bar = lowest.energy + _SAME_ENERGY * lowest.work
        best, _, record.crossed, self.escaped = next(
            a for a in found if a.equilibrium.energy <= bar
        )
        if self._descent is not None and self._descent.state is not best.state:
            self._descent = descent = self.descent_at(best)
            descent.energy, descent.error = equations.energy(best.state), best.constraint_error
            self._centreline = best.curve.y
            self._report(descent, 0.0)  # The history goes on from the route that was chosen.
        return best

    def _along(self, route: Route, plan: Plan, tolerance: float) -> Equilibrium:
        equations = self._equations(plan)
        self._descent = descent = Descent(equations, equations.mesh.pack(route.curve), self._report)
        self._centreline = route.curve.y
        if len(counters := descent.mesh.counters()):
            descent.state[counters] = angles(self._scaled, route)
        smoothing.begin(descent, near=bool(self._scaled.guess.solved_on))
        if contact := equations.contact:
            self._descent = None  # A guess that is refused is no state to report.
            contact.begin(descent.state, bool(self._scaled.guess.solved_on), self._scaled.lags)
            self._descent, self._links, self.slips = descent, None, np.zeros(2)
        if not len(self._record):
            descent.energy = equations.energy(descent.state)
            descent.error = equations.violation(descent.state)[1]
            self._report(descent, 0.0)
        carry(descent, route.twists, route.turns, route.side)
        return self._settled(descent, plan, tolerance)

    def _from(
        self, source: Equilibrium, plan: Plan, tolerance: float, report: Report
    ) -> Equilibrium:
        descent = self._transferred(source, plan, report)
        smoothing.begin(descent, near=True)
        self._centreline = descent.mesh.curve(descent.state).y
        self._descent = descent if report == self._report else None
        carry(descent, self._scaled.twists)
        return self._settled(descent, plan, tolerance)

    def _transferred(self, source: Equilibrium, plan: Plan, report: Report) -> Descent:
        """An equilibrium on another mesh. Where triangles touch, they first make room for it."""
        state, reach = source.state, 0.0
        for attempt in range(_MOST_OPENINGS):
            outlines = []
            if self._scaled.has_triangles:
                old = self.descent_at(source)
                assert old.equations.contact is not None
                if reach:
                    old.state, old.report = state, lambda *_: None
                    old.equations.contact.open(state, reach)
                    minimise(old, LOOSE, most=_OPENING_STEPS)
                state, outlines = old.state, old.equations.contact.outlines(old.state)
            equations = self._equations(plan)
            descent = Descent(equations, equations.transfer(source.mesh, state), report)
            if (contact := equations.contact) is None:
                return descent
            if contact.admits(descent.state, outlines, roomy=attempt < 3):
                contact.begin(descent.state, near=True, reach=reach, earlier=source.stage)
                return descent
            facets = source.mesh.h.max() * source.curve.sharpest_turn() / 4
            reach = 3 * reach or float(
                max(facets, 2 * min(source.stage[0], source.mesh.h.mean() ** 2 / 10))
            )
        raise Blocked("the parts that touch leave no room for a finer mesh")

    def _settled(self, descent: Descent, plan: Plan, tolerance: float) -> Equilibrium:
        stability = settle(descent, tolerance, self._settings.escape)
        if settle_fronts(descent, plan, tolerance):
            stability = settle(descent, tolerance, self._settings.escape)
        self.escaped |= descent.left_saddle
        return Equilibrium.of(descent, plan, stability)

    def _watch(self, curve: Curve) -> None:
        """Notice a ribbon that gets away from its obstacles, or from its turns."""
        scaled = self._scaled
        if norm(curve.y[0] - scaled.holds[0].position) > _LOST + scaled.extent:
            raise InputError(
                "the loads carry the ribbon away: it slides off its obstacles, which have no "
                "friction, or it misses them. Hold it with a support"
            )
        start, end = scaled.holds[:2]
        if (
            scaled.problem.self_contact
            and not scaled.welded
            and start.holds_frame
            and end.holds_frame
        ):
            links, earlier = linking_with_ends(curve), self._links
            if earlier is not None and has_turns_to_shed(curve, end.twist - start.twist):
                self.slips = self.slips + np.rint(links - earlier)
            self._links = links

    def _report(self, descent: Descent, size: float) -> None:
        equations, scaled, record = descent.equations, self._scaled, self._record
        curve = descent.mesh.curve(descent.state)
        if scaled.touches:
            self._watch(curve)
        if size > _NOTABLE_TURN and not record.crossed and not scaled.problem.self_contact:
            record.crossed, self._centreline = passes_through(self._centreline, curve.y), curve.y
        energy = (descent.energy - equations.work_at_origin) * scaled.energy_unit
        record.add((descent.mesh.cells, energy, size, descent.error, descent.shift))

        def density() -> np.ndarray:
            return (
                equations.elastic.cell_values(descent.state)[:, forms.DENSITY] * scaled.force_unit
            )

        record.show(lambda: scaled.unscaled(curve), density)
        if curve.sharpest_turn() > self._sharpest:
            raise TooCoarse(
                f"the mesh is too coarse for the shape: with {descent.mesh.cells} cells the ribbon "
                "turns by more than a right angle within one of them. Use more cells"
            )
        _require_balance(descent)
        if len(record) > self._settings.max_steps:
            raise Hopeless(f"it did not converge in max_steps = {self._settings.max_steps} steps")


def _require_balance(descent: Descent) -> None:
    """Refuse a moment that turns its point by far more than the ribbon bends and twists."""
    holds, angles = descent.equations.scaled.holds, abs(descent.state[descent.mesh.counters()])
    if not len(angles) or any(hold.turning_spring for hold in holds):
        return
    scaled, curve = descent.equations.scaled, descent.mesh.curve(descent.state)
    bends = norm(curve.rotations()).sum() + np.sqrt(scaled.natural * curve.s[-1])
    if angles.max() < bends + _SPINNING:
        return
    hold = holds[angles.argmax()]
    if not hold.held_vectors and any(other.holds_frame for other in holds):
        raise Hopeless(
            f"the point of {hold.key}.moment tilts right over, where a moment on a free point has "
            "no potential. Put it on a hinge or a swivel with moves, or set escape = false"
        )
    raise InputError(
        f"{hold.key}.moment would spin the ribbon without end, because no support and no other "
        "load balances it. Hold the ribbon against that turn"
    )


def _rungs(least: float, cells: int) -> list[int]:
    """The numbers of cells to solve on, each at least `least`."""
    if cells < 1.9 * least:
        return [cells]
    count = max(1, int(np.ceil(np.log(cells / (1.7 * least)) / np.log(_RATIO))))
    return [round(n) for n in np.geomspace(max(least, cells / _RATIO**count), cells, count + 1)]
