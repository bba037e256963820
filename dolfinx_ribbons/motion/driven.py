"""A ribbon's system at any time of a motion, as its drives make it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import norm
from ..fem.state import Parameters, State
from ..results.history import Frame
from ..ribbon.obstacles import Box, Mesh
from ..ribbon.problem import RibbonProblem
from ..solvers.description import plain
from ..solvers.equilibrium.live_terms import time_unit
from ..solvers.equilibrium.system import RibbonSystem
from ..solvers.setup import feasibility
from ..solvers.setup.boundary_conditions import boundary_conditions
from ..solvers.setup.scaling import ScaledProblem
from .changes import Address, address, changed, value_at, whole_value
from .contact import ContactInTime
from .ledger import Rows
from .moving import MovingSystem, copy_blocks, frame_of, updated
from .settings import Dynamic
from .step import Part

_SUPPORTS = {"start": 0, "end": 1, "stations": 2}
_PLACES = ("point", "offset", "corner", "opposite")
_PROBES = 33  # Times at which the drives are checked before the start.
OF_DURATION = 1e-7  # The interval for the rate of a spin.

type Values = dict[Address, Any]


class Drives:
    """A problem with its drives. It refuses those that cannot be, before any step.

    Attributes:
        start: The problem at the time zero.
        initial: That before the start.
        of_material: The drives that change more than loads, supports and the obstacles' places.
    """

    def __init__(self, scaled: ScaledProblem, settings: Dynamic) -> None:
        self._scaled, problem = scaled, scaled.problem
        self._duration, self._stages = settings.duration, tuple[ScaledProblem, ...]()
        self._drives = {address(problem, drive.key): drive for drive in settings.drives}
        places = [where[1:] for where in self._drives]
        for k, where in enumerate(self._drives):
            twice = len(places) < len(settings.drives) or where[1:] in places[:k]
            if twice or (where.component is not None and (*where[1:4], None) in places):
                raise InputError(f"{where.key} has two drives")
        self._own = {where: self._own_value(where) for where in self._drives}
        self._moments = {where[1:3] for where in self._drives if where.name == "moment"}
        self._carried = [w for w in self._drives if w.table == "obstacles" and w.name in _PLACES]
        self.of_material = [
            where
            for where in self._drives
            if where.name == "mass"
            or not (where.table in (*_SUPPORTS, "loads") or where.name == "line_force")
            if where not in self._carried
        ]
        self._first = self.values(0.0)
        self._at_start = changed(problem, self._first)
        self.start = self.scaled(self._first)
        given = {address(problem, key): value for key, value in (settings.initial or {}).items()}
        self.initial = ScaledProblem(changed(self._at_start, given), like=scaled)
        self.initial.faceted = True
        probes = [*map(self._checked, probed_times(settings))]
        stages = [self.start, self.initial]
        for where in self._drives:
            if where.table != "obstacles":
                stages.append(self.scaled(max(probes, key=lambda own: norm(np.ravel(own[where])))))
        self._stages = tuple(map(copy.copy, stages))
        self.start.stages = self.initial.stages = self._stages

    def _own_value(self, where: Address) -> Any:
        problem, drive = self._scaled.problem, self._drives[where]
        own = value_at(problem, where)
        part = where.part(problem)
        shapes = isinstance(part, Box | Mesh) and where.name not in (*_PLACES, "friction")
        if where.name in ("support", "moves") or shapes:
            raise InputError(f"{where.key} cannot be driven")
        if drive.frequency is not None and drive.mean is None and (own is None or callable(own)):
            raise InputError(f"the drive of {where.key} needs a mean, as that key has no number")
        given = np.shape(drive.at(0.0, 0.0))
        if own is not None and not callable(own) and given != np.shape(own):
            wanted = f"{len(own)} numbers" if np.ndim(own) else "one number"
            hint = f". To drive one component, write {where.key}.0" * bool(np.ndim(own))
            raise InputError(f"the drive of {where.key} must give {wanted} at each time{hint}")
        return own

    def _checked(self, time: float) -> Values:
        try:
            self.parameters(values := self.values(time), time)
            scaled = self.scaled(values, self.start)
            if not scaled.stretches:
                for first, second, gap in feasibility.spans(scaled):
                    if norm(gap) > (second.at - first.at) * (1 + 1e-9):
                        raise InputError(
                            f"{first.name} and {second.name} are further apart than the ribbon "
                            "between them is long"
                        )
        except InputError as error:
            raise InputError(f"at the time {time:g}, {error}") from None
        return values

    def values(self, time: float) -> Values:
        """Those of all drives."""
        return {w: drive.at(time, self._own[w]).tolist() for w, drive in self._drives.items()}

    def without_places(self, values: Values) -> Values:
        """Obstacles keep their first places in the problem, and travel by a parameter."""
        return values | {where: self._first[where] for where in self._carried}

    def differ_in_material(self, old: Values, new: Values) -> bool:
        """Whether more than loads and supports differ, so that a system cannot stay."""
        return any(old[where] != new[where] for where in self.of_material)

    def scaled(self, values: Values, like: ScaledProblem | None = None) -> ScaledProblem:
        """The problem with these values. It is quicker to make `like` one of the same material."""
        problem, moments = changed(self._scaled.problem, self.without_places(values)), {}
        for table, number in self._moments:  # They have no fixed axis for a potential.
            k = _SUPPORTS[table] + (number or 0)
            moments[k] = np.array(problem.supports[k].moment) / self._scaled.energy_unit
            problem = changed(problem, {Address("", table, number, "moment", None): (0.0,) * 3})
        if like:
            scaled = _loaded_as(like, problem)
        else:
            scaled = ScaledProblem(problem, self._scaled) if values else copy.copy(self._scaled)
        scaled.moves, scaled.stages = True, self._stages
        scaled.dead_moments = dict(sorted(moments.items()))
        return scaled

    def stated(self, time: float) -> ScaledProblem:
        """The problem at a time as a user would state it, with its obstacles in their places."""
        if not (values := self.values(time)):
            return self._scaled
        scaled = _loaded_as(self.start, changed(self._scaled.problem, values))
        scaled.bodies = [
            replace(
                b, place=b.place - lag, triangles=None if b.triangles is None else b.triangles - lag
            )
            for b, lag in zip(scaled.bodies, self._lags(values), strict=False)
        ]
        return scaled

    def on_film(self, times: Sequence[float]) -> list[Any]:
        """For each driven key of a case: its table, its number and its name, with its values."""
        problems = [changed(self._scaled.problem, self.values(time)) for time in times]
        return [
            [where.in_case, [plain(whole_value(problem, where)) for problem in problems]]
            for where in self._drives
            if where.table != "parameters"
        ]

    def _lags(self, values: Values) -> Array:
        lags = np.zeros((len(self._scaled.bodies) + 1, 3))
        if not self._carried:
            return lags
        now = changed(self._scaled.problem, {where: values[where] for where in self._carried})
        for where in self._carried:
            names = ("corner", "opposite") if where.name in _PLACES[2:] else (where.name,)
            first, *other = (
                np.subtract(
                    *(whole_value(p, where._replace(name=n)) for p in (self._at_start, now))
                )
                / self._scaled.unit
                for n in names
            )
            if other and norm(first - other[0]) > 1e-9 * (1 + norm(first)):
                raise InputError("a box can only move as a whole. Drive its from and its to alike")
            lags[where.number] = first
        return lags

    def parameters(self, values: Values, time: float) -> Parameters:
        """A state's, for the obstacles' places and for a spin that changes."""
        found: dict[str, Any] = {"lags": list(self._lags(values))} if self._scaled.touches else {}
        if spins := [where for where in values if where[1:4] == ("loads", None, "spin")]:
            earlier = self.values(time - (h := OF_DURATION * self._duration))
            now, before = (
                changed(self._scaled.problem, {w: each[w] for w in spins}).loads.spin
                for each in (values, earlier)
            )
            found["spin rate"] = np.subtract(now, before) / h
        return found


def probed_times(settings: Dynamic) -> list[float]:
    """Those at which the drives are checked before the start."""
    corners = (drive.corners(settings.duration) for drive in settings.drives)
    times = np.linspace(0, settings.duration, _PROBES * bool(settings.drives))
    return [*np.concatenate([times, *corners]).tolist()]


class DrivenSystem(MovingSystem):
    """One ribbon's system on one mesh.

    Args:
        drives: The problem.
        make: Sets up a system on this mesh.
    """

    def __init__(self, drives: Drives, make: Callable[[ScaledProblem], RibbonSystem]) -> None:
        self.drives, self._make = drives, make
        self.values = drives.without_places(drives.values(0.0))
        self._built = drives.start
        self.system = make(self._built)
        self.rows, self.mass = Rows(self.system), time_unit(self._built) ** 2
        self.natural, self.strain = self._built.natural, self.system.mesh.strain
        self.of_material = bool(drives.of_material)
        super().__init__()

    def parts(self) -> list[Part]:
        """It is the only one."""
        return [Part(self.system)]

    def unknowns(self, start: Any) -> Array:
        """Without the reactions."""
        u = np.zeros(self.system.layout.size)
        copy_blocks(self.system.layout, u, start.layout, start.state.u)
        return u

    def misfit(self, state: State) -> float:
        """The largest violation of their rows."""
        self.system.supports.add_violation(misfit := np.zeros(len(state.u)), state)
        return float(abs(misfit).max())

    def contact(self) -> ContactInTime:
        """With its own mass."""
        return ContactInTime(self.system, self.mass)

    def frame(self, state: State) -> Frame:
        """Its shape with its energy."""
        return frame_of(self.system, state)

    def update(self, values: Values, anew: bool) -> None:
        """Other loads and supports are cheap to put in."""
        scaled = self.drives.scaled(values, None if anew else self._built)
        self._built = scaled if anew else self._built
        if anew or not updated(self.system, scaled):
            self.system.release()
            self.system = self._make(scaled)


def _loaded_as(like: ScaledProblem, problem: RibbonProblem) -> ScaledProblem:
    """A copy with the loads and the supports of another problem."""
    scaled = copy.copy(like)
    scaled.problem, scaled.profiles = problem, like.profiles.of(problem)
    scaled.given_bcs = [
        replace(new, unloaded=old.unloaded, guide=old.guide) if old.unloaded is not None else new
        for old, new in zip(like.given_bcs, boundary_conditions(problem, like.shape), strict=True)
    ]
    scaled.bcs = [scaled.scaled_support(bc) for bc in scaled.given_bcs]
    scaled.note_live_loads()
    return scaled
