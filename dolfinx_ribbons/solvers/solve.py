"""`solve`: runs either solver, on any number of ranks, and keeps what it has found."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core import files, memory, parallel, reservation, signals
from ..core.errors import Breakdown, InputError
from ..results import replacing
from ..results.history import Callback, Step
from ..results.ownership import SOLVED
from ..results.result import ConvergenceError, Result, load
from ..ribbon import inputs, shapes
from ..ribbon.problem import RibbonProblem
from .contact.slipping import SLIPPED
from .description import describe
from .flow.run import FlowRun
from .flow.settings import Flow
from .newton import ladder
from .newton.run import NewtonRun
from .newton.settings import Newton
from .scaling import Scaled
from .snapshot import snapshot
from .unscaling import result_of

logger = logging.getLogger(__name__)
# A solve that has a folder saves its state so often, but spends at most this share on it.
_CHECKPOINT_SECONDS, _CHECKPOINT_SHARE = 1.0, 1 / 30
BYTES_PER_CELL = {Newton: ladder.BYTES_PER_CELL, Flow: ladder.BYTES_PER_CELL // 2}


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
            guess. Its DOLFINx Constants and Functions are read now.
        solver: `Newton` (the default) or `Flow`, with their settings.
        callback: Called with a `Step` after each step, on every rank.
        out: A folder for the result. It is reserved before the solve, written as that goes on,
            and also after a failure, Ctrl-C or SIGTERM. After SIGTERM the program ends.
        overwrite: Whether `out` may already hold files. Only a solve that succeeds replaces a
            solved result there; any other goes into the folder ``unfinished_solve`` inside.
        resume: Go on with the flow that is saved in `out`, if there is one.
        check: Raise if the solve fails or is interrupted, and log its warnings. Otherwise they
            are only in the result.

    Raises:
        InputError: If the problem is impossible, the memory too small, or `out` cannot be used.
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
    unsmoothed = problem.shape.unsmoothed if resume else None
    if unsmoothed and out and parallel.on_first(comm, lambda: _began_unsmoothed(Path(out))):
        problem.shape = unsmoothed()
    cells = len(problem.nodes) - 1

    def prepare() -> Scaled:
        with signals.allowed():
            plain = inputs.snapshot(problem)
        if comm.rank == 0:
            per_cell = BYTES_PER_CELL[Flow if isinstance(solver, Flow) else Newton]
            memory.require(per_cell * cells, f"{cells:,} cells", ladder.FEWER_CELLS)
        with signals.allowed():
            return Scaled(plain)

    def work(listener: Callback | None) -> tuple[Result, Path | None]:
        job = _Job(scaled, solver, listener, begun)
        with contextlib.nullcontext() if out is None else job.using(Path(out), overwrite, resume):
            return job.finish()

    with signals.held(), memory.explained(f"the solve on {cells:,} cells", ladder.FEWER_CELLS):
        scaled = parallel.together(comm, prepare)
        if comm.size > 1:
            _require_agreement(scaled, solver)
        result, place = parallel.relayed(comm, work, callback)
        if result.status == "interrupted":
            signals.answered()
    result.internals.writes = comm.rank == 0
    if problem.mesh is not None:
        result.internals.mesh, result.internals.mesh_start = (
            problem.mesh,
            problem.internals.mesh_start,
        )
    if result.status in SOLVED:
        problem.internals.resume(
            shapes.from_result(result), scaled.twists, SLIPPED in result.warnings
        )
        for warning in result.warnings if check and comm.rank == 0 else ():
            logger.warning(warning)
    elif check and result.status == "interrupted":
        raise KeyboardInterrupt
    elif check:
        where = "" if place is None else f". Its last state is in {place}"
        raise ConvergenceError(f"the solve failed: {result.reason}{where}", result)
    return result


def _began_unsmoothed(folder: Path) -> bool:
    """Whether a saved flow took its points as they were, as every one of format 1 did."""
    for place in replacing.saved_states(folder):
        with contextlib.suppress(InputError):
            shape = load(place).case.get("shape", {})
            smoothed = shape.get("noise") or shape.get("director_noise_degrees")
            return shape.get("kind") == "points" and not smoothed
    return False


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
        self, scaled: Scaled, solver: Newton | Flow, listener: Callback | None, begun: float
    ) -> None:
        self._scaled, self._solver, self._listener, self._begun = scaled, solver, listener, begun
        self._case = describe(scaled, solver)
        self._next_save = time.perf_counter() + _CHECKPOINT_SECONDS
        self._folder: replacing.RunFolder | None = None
        self._run: NewtonRun | FlowRun | None = None

    @contextlib.contextmanager
    def using(self, folder: Path, overwrite: bool, resume: bool) -> Iterator[None]:
        """Have a folder to save into, and to go on from."""
        with reservation.reserved(folder):
            saved = replacing.saved_states(folder) if resume else []
            if not (overwrite or saved):
                reservation.require_empty(folder)
            tables = self._scaled.problem.shape.description, *self._case.get("obstacle", ())
            read = replacing.inputs_of(*tables)
            self._folder = replacing.RunFolder(folder, read)
            if saved:
                self._resume(*saved)
            yield

    def _resume(self, latest: Path, earlier: Path | None = None) -> None:
        """Go on from the latest state, unless it is no use and an earlier one is there."""
        assert isinstance(self._solver, Flow)
        try:
            saved = load(latest)
            if earlier is None or saved.status != "failed":
                self._run = FlowRun(self._scaled, self._solver, self._checkpoint, saved)
                self._begun -= saved.seconds
        except InputError:
            if earlier is None:
                raise
        if self._run is None and earlier is not None:
            self._resume(earlier)

    def _start(self) -> NewtonRun | FlowRun:
        listener = self._listener if self._folder is None else self._checkpoint
        if isinstance(self._solver, Flow):
            return FlowRun(self._scaled, self._solver, listener)
        return NewtonRun(self._scaled, self._solver, listener)

    def finish(self) -> tuple[Result, Path | None]:
        """Solve and save, and return the result with the folder that holds it."""
        run = self._run = self._run or self._start()
        reason, leaving = "", None
        try:
            try:
                # Every step is checked, and a bad one is refused.
                with np.errstate(all="ignore"), signals.allowed():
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
        place = None if self._folder is None else self._folder.save(result)
        if leaving is not None:
            raise leaving
        return result, place

    def _checkpoint(self, step: Step) -> None:
        if self._listener is not None:
            self._listener(step)
        if (now := time.perf_counter()) > self._next_save:
            assert self._folder is not None
            with signals.held():
                if isinstance(self._run, NewtonRun):
                    state = snapshot(self._scaled, step, self._run.record, self._case)
                    state = dataclasses.replace(state, seconds=now - self._begun)
                else:
                    state = self._result("interrupted", "")
                self._folder.save(state, series=False)
            spent = time.perf_counter() - now
            self._begun += spent
            self._next_save = now + max(_CHECKPOINT_SECONDS, spent / _CHECKPOINT_SHARE)

    def _result(self, status: str, reason: str) -> Result:
        outcome = self._run.outcome() if self._run else None
        if outcome is None:
            raise InputError(f"the solve could not start: {reason}")
        result = result_of(self._scaled, outcome, status, reason, self._case)
        return dataclasses.replace(result, seconds=time.perf_counter() - self._begun)
