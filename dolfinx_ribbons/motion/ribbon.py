"""The motion of one ribbon: its equilibrium before the start, and its outcome."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..core import checks
from ..core.errors import InputError
from ..fem.state import State
from ..results.findings import Finding
from ..solvers.analysis import model_error
from ..solvers.description import describe
from ..solvers.equilibrium.rod import RodSystem
from ..solvers.equilibrium.solution import Equilibrium
from ..solvers.formulations import run_class
from ..solvers.outcome import Outcome
from ..solvers.setup import feasibility
from ..solvers.setup.fingerprint import fingerprint, remainder
from ..solvers.setup.scaling import LENGTH, ScaledProblem
from ..solvers.statics.settings import Newton
from .driven import DrivenSystem, Drives
from .integration import Resolution, sample_times
from .run import DynamicRun, Plans, settled


class RibbonMotion(DynamicRun):
    """`outcome` describes its state at any moment."""

    _drives: Drives

    def _take_drives(self) -> list[ScaledProblem]:
        self._drives = Drives(self.scaled, self._settings)
        if not self._drives.start.has_mass:
            self.scaled.problem.material.require("a motion", "density", "width", "thickness")
        if feasibility.check(self._drives.start):
            raise InputError(
                "the supports pull the ribbon taut, and this model cannot stretch, so it cannot "
                'move. Give it some slack, pull an end by a force, or use model = "plate"'
            )
        return [self._drives.initial]

    def _static_run(self, newton: Newton) -> Any:
        return run_class(self.scaled)(self._drives.initial, newton, None)

    def _digest(self) -> str:
        """A drive's function is known by its values."""
        scaled = self.scaled
        case = describe(scaled, dataclasses.replace(self._settings, max_steps=checks.MAX_STEPS))
        times = sample_times(self._settings.duration).tolist()
        values = [
            [f"{x:.7e}" for v in self._drives.values(t).values() for x in np.ravel(v)]
            for t in times
        ]
        digests = [drive.get("digest") for drive in case.get("drive", ())]
        return fingerprint(
            scaled, case["solver"], case["initial"], values, digests, remainder(scaled)
        )

    def _at_rest(self, plans: Plans, resolution: Resolution) -> Equilibrium:
        (plan,), meshes, scaled = plans, self._statics.meshes, self._drives.initial
        self._start = found = meshes.solve(plan, self._start)[-1]
        if scaled.potential.smooths and found.elastic_energy:
            system = meshes.system_on(plan)
            own = resolution.model(system.mesh.strain(found.state.u) / LENGTH, scaled.natural)
            if state := settled(system, found.state, own["smoothing"]):
                return Equilibrium.of(system, state, plan, found.stability)
        return found

    def _moving(self, plans: Plans) -> DrivenSystem:
        equations = self._statics.sequence.equations
        return DrivenSystem(self._drives, lambda own: equations(own, plans[0], (), self._options))

    def _frames_of(self, saved: Any) -> Mapping[int, Any]:
        return dict(saved.internals.frames)

    def _model_doubts(self, system: Any, state: State) -> Iterator[Finding]:
        if isinstance(system, RodSystem) and self.scaled.is_real and self.scaled.model_name:
            found = Equilibrium.of(system, state, system.plan, "undecided")
            yield from filter(None, [model_error.finding(system, found)])

    def outcome(self) -> Outcome | None:
        """The last instant, scaled, or None before there is one."""
        if (run := self._run) is None:
            return None
        state, now, system = run.state(), run.now, run.system
        found, last = Equilibrium.of(system, state, system.plan, "undecided"), now.past[-1]
        scaled = self._drives.stated(last.time)
        own = self._totals(run) | {"velocity": system.mesh.motion(last.v)[:, 0] * scaled.unit}
        outcome = Outcome.of(
            found,
            method="dynamic",
            state=state,
            steps=int(now.pace.steps),
            energy=now.balance.kinetic + now.balance.elastic,
            record=run.log,
            findings=tuple(self._findings),
            checkpoint=self._checkpoint(run) | self._on_film(self._drives, run),
            problem=scaled,
        )
        outcome = self._statics.completed(outcome, found, system)
        return dataclasses.replace(outcome, further=outcome.further | own)
