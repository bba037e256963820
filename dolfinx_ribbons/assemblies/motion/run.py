"""The motion of an assembly: its equilibrium before the start, and its result."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core import checks
from ...fem.state import State
from ...motion.integration import Integration, Resolution, sample_times
from ...motion.ledger import energies
from ...motion.log import Log
from ...motion.run import DynamicRun, Plans, settled
from ...results.findings import Finding
from ...results.result import AssemblyResult
from ...solvers.outcome import Outcome
from ...solvers.setup.scaling import LENGTH, ScaledProblem
from ...solvers.statics.settings import Newton
from .. import feasibility, outcome
from ..findings import about_ribbon
from ..run import AssemblyRun
from ..solution import Solution
from .driven import DrivenAssembly
from .drives import AssemblyDrives


class AssemblyMotion(DynamicRun):
    """`result` describes its state at any moment."""

    _drives: AssemblyDrives

    def _take_drives(self) -> list[ScaledProblem]:
        feasibility.require_movable(self.scaled)
        self._drives = AssemblyDrives(self.scaled, self._settings)
        self._of_ribbons: dict[int, list[Finding]] = {}
        return self._drives.initial.ribbons

    def _static_run(self, newton: Newton) -> AssemblyRun:
        return AssemblyRun(self._drives.initial, newton, None)

    def _digest(self) -> str:
        """A drive's function is known by its values."""
        settings = dataclasses.replace(self._settings, max_steps=checks.MAX_STEPS)
        values = [
            f"{x:.7e}"
            for time in sample_times(settings.duration).tolist()
            for part in self._drives.values(time)
            for value in part.values()
            for x in np.ravel(value)
        ]
        case = outcome.described(self.scaled, settings)
        words = self.scaled.digest(), case["solver"], case["initial"], values
        return hashlib.sha256(repr(words).encode()).hexdigest()

    def _at_rest(self, plans: Plans, resolution: Resolution) -> Solution:
        self._start = found = self._statics.on(plans, self._start)
        system = self._statics.meshes.system_on(found.plans)
        if system.smoothed and found.elastic_energy:
            strains = [each.mesh.strain(each.state.u) / LENGTH for each in found.ribbons]
            natural = max(each.natural for each in self._ribbons)
            own = resolution.model(float(np.mean(strains)), natural)
            if state := settled(system, found.state, own["smoothing"]):
                return Solution.of(system, state, found.stability)
        return found

    def _moving(self, plans: Plans) -> DrivenAssembly:
        return DrivenAssembly(self._drives, plans, self._options)

    def _frames_of(self, saved: Any) -> Mapping[int, Any]:
        films = [own.internals.frames for own in saved.ribbons.values()]
        poses = enumerate(saved.internals.checkpoint["scaled film"])
        return {k: ([film[k] for film in films], own) for k, own in poses}

    def _model_doubts(self, system: Any, state: State) -> list[Finding]:
        """Each ribbon's result gets its own."""
        found = Solution.of(system, state, "undecided")
        self._of_ribbons = {k: [*about_ribbon(system, found, k)] for k in range(len(found.ribbons))}
        return []

    def outcome(self) -> Integration | None:
        """The present run, or None before there is one."""
        return self._run

    def result(self, status: str, reason: str) -> AssemblyResult:
        """That of the present run's last instant."""
        run = self._run
        assert run is not None
        state, scaled = run.state(), self._drives.stated(run.now.past[-1].time)
        found, film = Solution.of(run.system, state, "undecided"), dict[int, Any](run.log.frames)
        parts = [self._of_ribbon(run, found, k) for k in range(len(found.ribbons))]
        poses = {k: own for k, (_, own) in film.items()}
        result = outcome.assembled(scaled, self._settings, found, parts, poses, status, reason)
        result.internals.checkpoint |= self._checkpoint(run)
        result.internals.checkpoint["scaled film"] = np.array([*poses.values()])
        totals: dict[str, Any] = {
            "energy": run.log.latest()["energy"],
            "history": run.log.history(),
        }
        result = dataclasses.replace(result, **self._totals(run) | totals)
        return outcome.verified(result, scaled, found, self._findings)

    def _of_ribbon(self, run: Integration, found: Solution, k: int) -> Outcome:
        member, last, steps = run.system.ribbons[k], run.now.past[-1], int(run.now.pace.steps)
        ribbon, velocity, log = member.system.scaled, member.part(last.v), Log(("time", "energy"))
        kinetic, elastic = energies(member.system, member.view(found.state), velocity)
        log.write(steps, np.array([last.time, (kinetic + elastic) * ribbon.energy_unit]))
        log.frames = {n: own[k] for n, (own, _) in dict[int, Any](run.log.frames).items()}
        made = outcome.of_ribbon(run.system, found, k, log, self._of_ribbons.get(k, ()))
        further = {
            "time": last.time,
            "kinetic_energy": kinetic * ribbon.energy_unit,
            "velocity": member.system.mesh.motion(velocity)[:, 0] * ribbon.unit,
        }
        return dataclasses.replace(
            made,
            method="dynamic",
            steps=steps,
            energy=kinetic + elastic,
            further=made.further | further,
            checkpoint=self._on_film(self._drives.ribbons[k], run),
        )
