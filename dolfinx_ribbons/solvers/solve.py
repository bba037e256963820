"""`solve`: runs either solver, on any number of ranks, and keeps what it has found."""

from __future__ import annotations

import dataclasses
import logging
import time
from pathlib import Path

import numpy as np

from ..core import files, parallel
from ..core.errors import Breakdown, InputError
from ..results import storage
from ..results.history import Callback, Step
from ..results.result import ConvergenceError, Result, load
from ..ribbon import shapes
from ..ribbon.problem import RibbonProblem
from .description import describe
from .flow.run import FlowRun
from .flow.settings import Flow
from .newton.run import NewtonRun
from .newton.settings import Newton
from .scaling import Scaled
from .unscaling import result_of

logger = logging.getLogger(__name__)
_CHECKPOINT_SECONDS = 1.0


def solve(
    problem: RibbonProblem,
    solver: Newton | Flow | None = None,
    *,
    callback: Callback | None = None,
    out: files.PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    check: bool = True,
) -> Result:
    """Find the ribbon's shape. Collective on the problem's communicator.

    Args:
        problem: The ribbon. Newton's method starts from its last shape, the flow from its first
            guess.
        solver: `Newton` (the default) or `Flow`, with their settings.
        callback: Called with a `Step` after each step, on every rank.
        out: A folder for the result. It is checked before the solve and written even after a
            failure or Ctrl-C. A flow also saves there as it goes.
        overwrite: Whether `out` may already hold files.
        resume: Go on with the flow that is saved in `out`, if there is one.
        check: Raise if the solve fails or is interrupted, and log its warnings. Otherwise they
            are only in the result.

    Raises:
        InputError: If the problem is impossible or `out` cannot be used.
        ConvergenceError: If the solve fails. The exception holds the last state.
    """
    if not isinstance(problem, RibbonProblem):
        raise InputError(f"solve takes a RibbonProblem and then a solver, not {problem!r:.80}")
    begun, comm = time.perf_counter(), parallel.sharing(problem.comm)
    solver = Newton() if solver is None else solver
    if not isinstance(solver, Newton | Flow):
        raise InputError(f"solver must be Newton(...) or Flow(...), not {solver!r}")
    if resume and (out is None or not isinstance(solver, Flow)):
        raise InputError("only a flow that was saved to a folder can be resumed")
    scaled = parallel.together(comm, lambda: Scaled(problem))
    if comm.size > 1:
        _require_agreement(scaled, solver)

    def work(listener: Callback | None) -> Result:
        earlier = load(out) if out is not None and resume and storage.holds_result(out) else None
        folder = None if out is None else files.claim(out, overwrite or earlier is not None)
        return _Job(scaled, solver, listener, folder, earlier, begun).finish()

    result = parallel.relayed(comm, work, callback)
    result.internals.writes = comm.rank == 0
    if problem.mesh is not None and result.cells == len(problem.nodes) - 1:
        result.internals.mesh, result.internals.mesh_start = (
            problem.mesh,
            problem.internals.mesh_start,
        )
    if result.status in ("converged", "time_reached"):
        problem.internals.resume(shapes.from_result(result), scaled.twists)
        for warning in result.warnings if check and comm.rank == 0 else ():
            logger.warning(warning)
    elif check and result.status == "interrupted":
        raise KeyboardInterrupt
    elif check:
        raise ConvergenceError(f"the solve failed: {result.reason}", result)
    return result


def _require_agreement(scaled: Scaled, solver: Newton | Flow) -> None:
    """Rank 0 solves for all, so a rank with a different problem would get a wrong answer."""
    comm, model = scaled.problem.comm, scaled.potential.signature
    parameters = scaled.parameters.astype(np.float32).tobytes()
    mine = parallel.together(comm, lambda: scaled.fingerprint(solver, model, parameters))
    if len(set(comm.allgather(mine))) > 1:
        raise InputError(
            "the ranks share this ribbon but describe it differently. For a ribbon of its own on "
            "each rank, pass comm=MPI.COMM_SELF to RibbonProblem, or use sweep"
        )


class _Job:
    """One run of a solver on this process, with its result folder."""

    def __init__(
        self,
        scaled: Scaled,
        solver: Newton | Flow,
        listener: Callback | None,
        folder: Path | None,
        earlier: Result | None,
        begun: float,
    ) -> None:
        self._scaled, self._listener, self._folder = scaled, listener, folder
        self._case = describe(scaled, solver)
        self._begun = begun - (earlier.seconds if earlier else 0)
        self._next_save = time.perf_counter() + _CHECKPOINT_SECONDS
        self._run: NewtonRun | FlowRun | None
        if isinstance(solver, Flow):
            self._run = FlowRun(
                scaled, solver, listener if folder is None else self._checkpoint, earlier
            )
        else:
            self._run = NewtonRun(scaled, solver, listener)

    def finish(self) -> Result:
        run, reason = self._run, ""
        assert run is not None
        try:
            try:
                with np.errstate(all="ignore"):  # Every step is checked, and a bad one is refused.
                    status = run.run()
            except Breakdown as error:
                status, reason = "failed", str(error)
            except KeyboardInterrupt:
                if run.outcome() is None:
                    raise
                status = "interrupted"
            result = self._result(status, reason)
        finally:
            run.destroy()
            self._run = None  # No cycle may keep a mesh, and with it a communicator, alive.
        if self._folder is not None:
            storage.save(result, self._folder)
        return result

    def _checkpoint(self, step: Step) -> None:
        if self._listener is not None:
            self._listener(step)
        if (now := time.perf_counter()) > self._next_save:
            assert self._folder is not None
            storage.save(self._result("interrupted", ""), self._folder, series=False)
            spent = time.perf_counter() - now
            self._begun += spent
            self._next_save = now + max(_CHECKPOINT_SECONDS, 30 * spent)

    def _result(self, status: str, reason: str) -> Result:
        outcome = self._run.outcome() if self._run else None
        if outcome is None:
            raise InputError(f"the solve could not start: {reason}")
        result = result_of(self._scaled, outcome, status, reason, self._case)
        return dataclasses.replace(result, seconds=time.perf_counter() - self._begun)
