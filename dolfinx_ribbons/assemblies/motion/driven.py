"""An assembly's system at any time of a motion."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import InputError
from ...core.frames import norm
from ...fem.saddle import Options
from ...fem.state import Parameters, State
from ...motion.moving import MovingSystem, copy_blocks, frame_of, updated
from ...motion.step import Part
from ...results.history import Frame
from ...solvers.setup.meshing import MeshPlan
from ..connections import Connections, Strings
from ..scaling import ScaledAssembly
from ..solution import Solution
from ..system import AssemblySystem
from .contact import AssemblyContact
from .drives import AssemblyDrives
from .history import Rows
from .step import AssemblySteps

_KEPT = 3  # Sets of rows: those of a step's two ends, and of one that was rejected.


class DrivenAssembly(MovingSystem):
    """The system on some meshes."""

    drives: AssemblyDrives
    system: AssemblySystem

    def __init__(self, drives: AssemblyDrives, plans: Sequence[MeshPlan], options: Options) -> None:
        self.drives, self._given = drives, (plans, [()] * len(plans), options)
        self.values = drives.without_places(drives.values(0.0))
        self.system = system = AssemblySystem(drives.at(self.values), *self._given)
        self._rows = {0.0: system.connections.term}
        self.rows, self.mass = Rows(system), system.scaled.time_unit**2
        self.natural = max(each.natural for each in system.scaled.ribbons)
        self.strain = functools.partial(_mean_strain, [(m.layout, m.start) for m in system.ribbons])
        self.of_material = drives.of_material
        self.jerked = self._jerked if (system.strings.stiffness == 0).any() else None
        self.joints_work = self._joints_work if drives.of_connections else None
        super().__init__()
        self.solver = AssemblySteps(self.probe)

    def parts(self) -> list[Part]:
        """Its members."""
        unit, ribbons = self.system.scaled.unit, self.system.ribbons
        return [
            Part(m.system, m.start, m.system.scaled.unit / unit, m in ribbons)
            for m in self.system.members
        ]

    def advance(self, time: float) -> Parameters:
        """The joints' rows at that time are kept, for their work."""
        parameters = super().advance(time)
        if self.joints_work:
            rows = self.system.connections.term
            self._rows = {**dict([*self._rows.items()][-_KEPT:]), time: rows}
        return parameters

    def update(self, values: list[Any], anew: bool) -> None:
        """Only the members whose values have changed get new terms."""
        scaled = self.drives.at(values, None if anew else self.system.scaled)
        if anew or not self._updated(scaled, values):
            self.system.release()
            self.system = AssemblySystem(scaled, *self._given)

    def _updated(self, scaled: ScaledAssembly, values: Sequence[Any]) -> bool:
        """Give the system other loads, supports and connections, and say if its matrix fits."""
        system, alike = self.system, True
        system.scaled = scaled
        for member, part, old, new in zip(
            system.members, scaled.parts, self.values, values, strict=False
        ):
            if old != new:
                alike &= updated(member.system, part)
        if self.drives.of_connections:
            system.strings.lengths = np.array(scaled.lengths) / scaled.unit
            system.connections = Connections(scaled, system.members, system.strings)
            alike &= system.connections.term.key == system.terms["connections"].key
            system.terms["connections"] = system.connections.term
        system.regroup()
        return alike

    def _joints_work(self, then: float, before: Array, now: float, after: Array) -> float:
        """The multipliers times the change of their rows, both by the midpoint rule."""
        state, changes = State((before + after) / 2), np.zeros((2, len(after)))
        for time, change in zip((then, now), changes, strict=True):
            if (rows := self._rows.get(time)) is None:
                scaled = self.drives.at(self.drives.values(time), self.system.scaled)
                strings = Strings(scaled, False)
                strings.start = self.system.strings.start
                rows = Connections(scaled, self.system.members, strings).term
            rows.add_violation(change, state)
        return float(state.u @ (changes[1] - changes[0]))

    def _jerked(self, before: Array, after: Array) -> bool:
        """Whether a string that cannot stretch has become taut."""
        system = self.system
        rigid = system.strings.stiffness == 0
        return bool((rigid & system.strings.is_slack(before) & (system.tensions(after) > 0)).any())

    def unknowns(self, start: Solution) -> Array:
        """A string that has become longer at the start is slack."""
        system, u = self.system, np.zeros(self.system.layout.size)
        for member in system.members:
            source: Any = start.layout.blocks[f"member {member.number}"]
            copy_blocks(member.layout, member.part(u), source.layout, source.part(start.state.u))
        for name in ("strings", "connections"):
            system.layout.blocks[name].part(u)[:] = start.layout.blocks[name].part(start.state.u)
        earlier: Any = start.layout.blocks["strings"]
        strings, kept = system.strings, u[system.strings.indices()]
        strings.put(u, norm(system.connections.gaps(u)))
        same = (earlier.lengths == strings.lengths) & (earlier.stiffness == strings.stiffness)
        u[strings.indices()[:, same]] = kept[:, same]
        tensions = system.connections.part(u)[system.connections.size - len(same) :]
        tensions[~same] = (strings.stiffness * u[strings.indices()[1]])[~same]
        return u

    def misfit(self, state: State) -> float:
        """A joint or a string that would have to jump is refused by name."""
        system, misfit = self.system, np.zeros(len(state.u))
        system.connections.term.add_violation(misfit, state)
        for name, rows, _ in system.connections.batches:
            if abs(misfit[system.connections.term.slots[rows]]).max(initial=0) > tol.NO_TURN:
                raise InputError(f"at the start {name} would have to jump. Change it with a drive")
        misfit[:] = 0
        for member in system.members:
            member.system.supports.add_violation(member.part(misfit), member.view(state))
        return float(abs(misfit).max())

    def contact(self) -> AssemblyContact:
        """That of each ribbon, and that between them."""
        return AssemblyContact(self.system, self.mass)

    def frame(self, state: State) -> tuple[list[Frame], Array]:
        """Each ribbon's, and the bodies' poses."""
        system, poses = self.system, np.zeros((0, 4, 3))
        for member in system.members[len(system.ribbons) :]:
            poses = member.system.mesh.poses(member.part(state.u)).copy()
        return [frame_of(member.system, member.view(state)) for member in system.ribbons], poses


def _mean_strain(ribbons: Sequence[tuple[Any, int]], u: Array) -> float:
    return float(sum(layout.mesh.strain(u[start:]) for layout, start in ribbons)) / len(ribbons)
