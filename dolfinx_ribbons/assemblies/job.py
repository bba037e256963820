"""One run of a solver on an assembly, with or without a folder for its checkpoints."""

from __future__ import annotations

import dataclasses
import time
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..results import replacing
from ..results.findings import Finding, Kind, noted
from ..results.history import Callback
from ..results.result import AssemblyResult
from ..solvers.job import Job, is_motion
from ..solvers.saving import SavedJob, without_forces
from .outcome import described, result_from
from .run import AssemblyRun

_UNFINISHED = Finding(
    Kind.UNFINISHED,
    "This shape was saved while the solve ran. It is no equilibrium and has no forces, but the "
    "solve can be resumed from it.",
)


class AssemblyJob(Job):
    """Its problem is a `ScaledAssembly`, and its result an `AssemblyResult`."""

    _scaled: Any
    _solver: Any
    _run: Any
    describe: Any = staticmethod(described)

    def _start(self, listener: Callback | None, saved: Any = None) -> Any:
        if saved is not None and not isinstance(saved, AssemblyResult):
            raise InputError("the saved result is that of one ribbon, so no assembly can resume it")
        if is_motion(self._solver):
            from .motion.run import AssemblyMotion

            return AssemblyMotion(self._scaled, self._solver, listener, saved)
        if saved is not None and (saved.time is not None or [*saved.ribbons] != self._scaled.names):
            raise InputError("the saved result is no static solve of these ribbons")
        return AssemblyRun(
            self._scaled, self._solver, listener, saved or self._scaled.assembly.last
        )

    def _result(self, status: str, reason: str) -> Any:
        with np.errstate(all="ignore"):
            if (found := self._run.outcome()) is None:
                raise InputError(f"the solve could not start: {reason}")
            if isinstance(self._run, AssemblyRun):
                result = result_from(self._run, found, status, reason)
            else:
                result = self._run.result(status, reason)
        return dataclasses.replace(result, seconds=time.perf_counter() - self._begun)


class SavedAssemblyJob(AssemblyJob, SavedJob):
    """Such a job that writes into a folder."""

    def _inputs(self) -> list[str]:
        return replacing.inputs_in(self._case)

    def _unfinished(self, result: Any) -> Any:
        def unknown(part: dict[str, Any]) -> dict[str, Any]:
            return part | {
                k: np.nan * part[k] for k in part.keys() & {"force", "moment", "tension"}
            }

        bare = dataclasses.replace(
            result,
            ribbons={name: without_forces(own) for name, own in result.ribbons.items()},
            bodies={name: unknown(own) for name, own in result.bodies.items()},
            joints=[*map(unknown, result.joints)],
            strings=[*map(unknown, result.strings)],
            contact_force=np.nan,
            contact_forces={},
        )
        return noted(bare, _UNFINISHED)


def finished(run: AssemblyRun) -> AssemblyResult:
    """The result of a study's own run, even if that fails or is interrupted."""
    whole: Any = run.scaled
    job = AssemblyJob(whole, run.settings, None, time.perf_counter())
    job._run = run
    result: Any = job.finish()
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result
