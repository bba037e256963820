"""A solve with a result folder. It saves checkpoints, from which flows and motions resume."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from pathlib import Path
from typing import Any

import numpy as np

from ..core import files, reservation, signals
from ..core.errors import InputError
from ..results import replacing
from ..results.findings import Finding, Kind, noted
from ..results.history import Step
from ..results.result import Result, load
from .job import Job

# The state is saved so often, but takes at most this share of the time.
_CHECKPOINT_SECONDS, _CHECKPOINT_SHARE = 1.0, 1 / 30
_UNFINISHED = (
    "This shape was saved while the solve ran. It is no equilibrium and has no forces, but it can "
    "serve as a first guess."
)


class SavedJob(Job):
    """A job that writes into a folder."""

    def finish_in(self, folder: Path, overwrite: bool, resume: bool) -> tuple[Result, Path]:
        """Solve and save, and return the result with the folder that holds it."""
        with reservation.reserved(folder):
            saved = replacing.saved_states(folder) if resume else []
            if not (overwrite or saved):
                reservation.require_empty(folder)
            self._folder = replacing.RunFolder(folder, self._inputs())
            self._next_save = time.perf_counter() + _CHECKPOINT_SECONDS
            if saved:
                self._resume(*saved)
            run = self._run = self._run or self._start(self._checkpoint)
            files.require_room(folder, getattr(run, "bytes_on_disk", 0), "Use fewer frames")
            return self.finish(self._checkpoint), self._place

    def _inputs(self) -> list[str]:
        """The files that the solve reads."""
        tables = self._scaled.problem.shape.description, *self._case.get("obstacle", ())
        return replacing.inputs_of(*tables, *self._case.get("drive", ()))

    def _unfinished(self, result: Result) -> Result:
        """A Newton iterate, as it is saved."""
        return noted(without_forces(result), Finding(Kind.UNFINISHED, _UNFINISHED))

    def _keep(self, result: Result) -> None:
        self._place = self._folder.save(result)

    def _resume(self, latest: Path, earlier: Path | None = None) -> None:
        """Go on from the latest state, unless it is no use and an earlier one is there."""
        try:
            saved = load(latest)
            if earlier is None or saved.status != "failed":
                self._run = self._start(self._checkpoint, saved)
                self._begun -= saved.seconds
        except InputError:
            if earlier is None:
                raise
        if self._run is None and earlier is not None:
            self._resume(earlier)

    def _checkpoint(self, step: Step) -> None:
        if self._listener is not None:
            self._listener(step)
        if (now := time.perf_counter()) > self._next_save:
            with signals.held():
                state = self._result("interrupted", "")
                if state.method == "newton":
                    state = self._unfinished(state)
                self._folder.save(state, series=False)
            spent = time.perf_counter() - now
            self._begun += spent
            self._next_save = now + max(_CHECKPOINT_SECONDS, spent / _CHECKPOINT_SHARE)


def began_unsmoothed(folder: Path) -> bool:
    """Whether a saved flow took its points as they were, as every one of format 1 did."""
    for place in replacing.saved_states(folder):
        with contextlib.suppress(InputError):
            shape = load(place).case.get("shape", {})
            smoothed = shape.get("noise") or shape.get("director_noise_degrees")
            return shape.get("kind") == "points" and not smoothed
    return False


def without_forces(result: Result) -> Result:
    """A Newton iterate, with NaN for what only an equilibrium has."""
    names = ("start_force", "start_moment", "end_force", "end_moment", "force", "moment", "contact")
    unknown: dict[str, Any] = {name: np.nan * getattr(result, name) for name in names}
    unknown |= {"stations": [], "obstacle_forces": [], "self_contact_force": np.nan}
    return dataclasses.replace(result, **unknown)
