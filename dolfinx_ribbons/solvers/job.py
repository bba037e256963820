"""One run of any solver on this process, which ends in a result whatever stops it."""

from __future__ import annotations

import dataclasses
import logging
import time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core import signals
from ..core.errors import Breakdown, InputError
from ..results.history import Callback
from ..results.ownership import SOLVED
from ..results.result import AssemblyResult, ConvergenceError, Result
from .description import describe
from .flow.run import FlowRun
from .flow.settings import Flow
from .formulations import run_class
from .outcome import result_of
from .setup.scaling import ScaledProblem
from .statics.run import NewtonRun
from .statics.settings import Newton

if TYPE_CHECKING:
    from ..motion.ribbon import RibbonMotion
    from ..motion.settings import Dynamic

type Solver = Newton | Flow | Dynamic
type Run = NewtonRun | FlowRun | RibbonMotion


def is_motion(solver: object) -> bool:
    """Whether it is a `Dynamic`. Motions are built on the solvers, and loaded only when used."""
    if isinstance(solver, Newton | Flow):
        return False
    from ..motion.settings import Dynamic

    return isinstance(solver, Dynamic)


class Job:
    """Runs a solver, and turns a failure or an interruption into a result with that status."""

    describe = staticmethod(describe)

    def __init__(
        self, scaled: ScaledProblem, solver: Solver, listener: Callback | None, begun: float
    ) -> None:
        self._scaled, self._solver, self._listener, self._begun = scaled, solver, listener, begun
        self._case = self.describe(scaled, solver)
        self._run: Run | None = None

    def _start(self, listener: Callback | None, saved: Result | None = None) -> Run:
        """A new run, or one that goes on from a `saved` result."""
        if isinstance(self._solver, Newton):
            return run_class(self._scaled)(self._scaled, self._solver, listener)
        if isinstance(self._solver, Flow):
            return FlowRun(self._scaled, self._solver, listener, saved)
        from ..motion.ribbon import RibbonMotion

        return RibbonMotion(self._scaled, self._solver, listener, saved)

    def finish(self, listener: Callback | None = None) -> Result:
        """Solve, perhaps with another `listener` in front of the user's."""
        listener, reason, leaving = listener or self._listener, "", None
        run = self._run = self._run or self._start(listener)
        try:
            try:
                with np.errstate(all="ignore"), signals.allowed():  # Every step is checked.
                    status = run.run()
            except Breakdown as error:
                status, reason = "failed", str(error)
            except (KeyboardInterrupt, SystemExit) as error:  # A user's handler may call sys.exit.
                if run.outcome() is None:
                    raise
                status, leaving = "interrupted", error if isinstance(error, SystemExit) else None
            result = self._result(status, reason)
        finally:
            run.destroy()
            self._run = None  # No cycle may keep a mesh, and with it a communicator, alive.
        self._keep(result)
        if leaving is not None:
            raise leaving
        return result

    def _keep(self, result: Result) -> None:
        """Save the final result, if the job has a folder."""

    def _result(self, status: str, reason: str) -> Result:
        if (outcome := self._run.outcome() if self._run else None) is None:
            raise InputError(f"the solve could not start: {reason}")
        result = result_of(outcome.problem or self._scaled, outcome, status, reason, self._case)
        return dataclasses.replace(result, seconds=time.perf_counter() - self._begun)


def check_result(
    result: Result | AssemblyResult, place: Path | None, logger: logging.Logger | None
) -> None:
    """Log the warnings of a result that was saved in `place`, or raise if it is not solved."""
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if result.status not in SOLVED:
        where = "" if place is None else f". Its last state is in {place}"
        raise ConvergenceError(f"the solve failed: {result.reason}{where}", result)
    if logger:
        for warning in result.warnings:
            logger.warning(warning)
