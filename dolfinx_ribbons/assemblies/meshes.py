"""Solves an assembly on one set of meshes after another. Only the present set has its system."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..core.checks import Array
from ..core.errors import Breakdown, InputError
from ..fem.saddle import Options
from ..fem.state import State
from ..results.history import Callback, Record
from ..solvers.analysis.stability import settle
from ..solvers.setup.meshing import MeshPlan
from ..solvers.setup.placement import Twists
from ..solvers.statics.mesh_sequence import COLUMNS
from ..solvers.statics.monitor import StepLimit, monitor
from ..solvers.statics.progress import Progress
from ..solvers.statics.settings import Newton
from . import feasibility
from .carrying import carried, strained
from .scaling import ScaledAssembly
from .solution import Solution
from .stability import ESCAPES
from .system import AssemblyNewton, AssemblySystem

_MOST_UNREPORTED = 600  # Steps on meshes that serve only as a check.
_FAR = 0.01  # Radians. After such a step the parts are still on their way.
_SPINNING = 10 * np.pi  # A turn of a body, beyond all that the ribbons bend.
# Multipliers this far above the loads, the springs and the bending, for so many steps in a row,
# belong to a chain of ribbons that is pulled straight.
_LOCKED, _PATIENCE = 1e5, 12

type Start = Callable[[AssemblySystem], tuple[Array, Sequence[Twists]]]


class Meshes:
    """Finds equilibria, and keeps the history of their steps.

    Attributes:
        records: Each ribbon's, with its film. Their rows are the whole assembly's.
        poses: The bodies' at each step of those films.
        progress: Tells the user about a long solve.
    """

    def __init__(self, scaled: ScaledAssembly, settings: Newton, callback: Callback | None) -> None:
        self.scaled, self._settings, self.taut = scaled, settings, feasibility.check(scaled)
        self._options = Options(settings.petsc_options or {}, settings.petsc_options_prefix)
        self.records = [Record(COLUMNS, None if k else callback) for k in range(len(self.taut))]
        self.poses: dict[int, Array] = {}
        self.progress = Progress()
        self._limit = StepLimit(settings.max_steps)
        self._open: AssemblySystem | None = None
        self._reported: State | None = None

    def system_on(self, plans: Sequence[MeshPlan]) -> AssemblySystem:
        """The system on some meshes. It serves until others are asked for."""
        if self._open is None or any(
            a is not b for a, b in zip(self._open.plans, plans, strict=True)
        ):
            self.release()
            self._open = self._system(plans)
        return self._open

    def _system(self, plans: Sequence[MeshPlan]) -> AssemblySystem:
        return AssemblySystem(self.scaled, plans, self.taut, self._options)

    def release(self) -> None:
        """Give the present meshes back."""
        present, self._open, self._reported = self._open, None, None
        if present:
            present.release()

    def present(self) -> Solution | None:
        """The last reported state of a solve that has been cut short, if there is one."""
        if self._reported is None or self._open is None:
            return None
        return Solution.of(self._open, self._reported, "undecided")

    def solve(
        self,
        plans: Sequence[MeshPlan],
        start: Start | Solution,
        tolerance: float,
        sharpest: float,
        near: bool = False,
        reported: bool = True,
    ) -> Solution:
        """The equilibrium on some meshes, on which a cell may turn by the angle `sharpest`.

        It starts from a state on other meshes, or from unknowns. Either may be `near` a minimum.
        """
        system = self.system_on(plans)
        if isinstance(start, Solution):
            u = system.layout.transfer(start.layout, start.state.u)
            state = start.state.at(u)._replace(energy=0.0, proven_shift=np.inf)
            twists: Sequence[Twists] = [member.system.scaled.twists for member in system.members]
        else:
            u, twists = start(system)
            state = State(u).at(u)
        state = system.start(state, near)
        for member in system.ribbons:
            own = member.view(state)
            own = own.noting(centreline=member.system.mesh.curve(own.u).y)
            if contact := member.system.contact:
                placed = isinstance(start, Solution) or (system.wide and not near)
                lags = None if placed else member.system.scaled.lags
                own = contact.start(own, near, lags)
            state = member.merged(state, own)
        if system.mutual:
            state = system.mutual.start(state, near)
        limit = self._limit if reported else StepLimit(_MOST_UNREPORTED)
        observers = {"monitor": self._monitor(system, sharpest, limit)}
        newton: AssemblyNewton = system.newton(
            **observers, **{"report": self._report} if reported else {}
        )
        if reported and not len(self.records[0]):
            first = state._replace(energy=system.energy(state), error=system.violation(state)[1])
            state = newton.accept(state, first)
        state = carried(newton, state, twists)
        state, verdict = settle(newton, state, tolerance, self._settings.escape, ESCAPES)
        return Solution.of(system, _unlocked(system, state, 0), verdict)

    def check(
        self, source: Start | Solution, plans: Sequence[MeshPlan], tolerance: float
    ) -> Solution | None:
        """The same equilibrium on other meshes, if there is one. Its steps are not reported."""
        self.progress.stage = "to estimate the error of the answer"
        try:
            near = isinstance(source, Solution)
            return self.solve(plans, source, tolerance, np.pi, near, reported=False)
        except (Breakdown, InputError) as error:
            if isinstance(error, MemoryError):
                raise
            return None
        finally:
            self.progress.stage = ""

    def _monitor(
        self, system: AssemblySystem, sharpest: float, limit: StepLimit
    ) -> Callable[[State, float], State]:
        """Each ribbon's own monitor, and a watch for bodies that spin and for chains that lock."""
        endless, cells = StepLimit(2**62), sum(plan.cells for plan in system.plans)
        watches = [monitor(member.system, sharpest, endless) for member in system.ribbons]

        def watch(state: State, size: float) -> State:
            for member, own, name in zip(system.ribbons, watches, self.scaled.names, strict=True):
                try:
                    state = member.merged(state, own(member.view(state), size))
                except (Breakdown, InputError) as error:
                    raise type(error)(f"ribbons.{name}: {error}") from None
            self.progress.count(cells, lambda: _cause(system, state, size))
            _require_balance(system, state)
            return limit(_unlocked(system, state), size)

        return watch

    def _report(self, state: State, size: float) -> None:
        """Add a step to the history and the films, and tell the user's callback."""
        system = self._open
        assert system is not None
        scaled, self._reported = self.scaled, state
        work = sum(
            m.factor * m.system.loads.total @ m.system.scaled.origin / m.system.scaled.unit
            for m in system.members
        )
        cells = sum(plan.cells for plan in system.plans)
        row = cells, (state.energy - work) * scaled.energy_unit, size, state.error, state.shift
        for member, record in reversed([*zip(system.ribbons, self.records, strict=True)]):
            own, view = member.system, member.view(state)
            record.add(row)
            record.show(
                lambda own=own, view=view: own.scaled.unscaled(own.mesh.curve(view.u)),  # type: ignore[misc]
                lambda own=own, view=view: own.energy_density(view) * own.scaled.force_unit,  # type: ignore[misc]
            )
        for member in system.members[len(system.ribbons) :]:
            poses = self.poses | {
                len(record) - 1: member.system.mesh.poses(member.part(state.u)).copy()
            }
            self.poses = {step: poses[step] for step in record.frames}


def _cause(system: AssemblySystem, state: State, size: float) -> str:
    """Why a solve takes long."""
    if state.parameters.get("gaps") is not None:
        return "the parts are carried to their supports and joints, a little at a time"
    if any(member.system.contact for member in system.ribbons):
        return "the contact is made stiffer in stages, and the ribbons slide after each"
    if size > _FAR:
        return "the loads take it far from its first guess, as when it collapses"
    return "each step has many unknowns"


def _require_balance(system: AssemblySystem, state: State) -> None:
    """Refuse a moment that turns its body by far more than the ribbons bend and twist."""
    for member in system.members[len(system.ribbons) :]:
        angles = abs(member.layout.angles.part(member.part(state.u)))
        if angles.max(initial=0) < _SPINNING:
            return
        bc = system.scaled.bcs[angles.argmax()]
        bends = sum(abs(curve.rotations()).sum() for curve in system.curves(state.u)[:-1])
        if not bc.turning_spring and angles.max() > bends + _SPINNING:
            raise InputError(
                f"{bc.key}.moment would spin the body without end, because no support and no "
                "other load balances it. Hold it against that turn"
            )


def _unlocked(system: AssemblySystem, state: State, patience: int = _PATIENCE) -> State:
    """The state with its count of steps in a row under forces that no load explains."""
    force = abs(system.connections.part(state.u)).max(initial=0) / _LOCKED
    locked = 0 < system.load < force and not system.plates and system.scale(state) < force
    if locked:
        springs = system.terms.keys() & {"springs", "extensions"}
        locked = abs(system.residual(state, springs)).max() < force
    if (count := (state.history.get("locked", 0) + 1) * locked) > patience:
        raise InputError(
            f"{strained(system, state.u)} pull a chain of ribbons or strings straight, which "
            "would need an infinite tension to carry the loads. Give it some slack, or let a "
            "support slide"
        )
    return state.noting(locked=count)
