"""`solve`: runs any solver, on any number of ranks, and keeps what it has found."""

from __future__ import annotations

import logging
import time
from pathlib import Path
from typing import TYPE_CHECKING, overload

from ..core import files, memory, parallel, signals
from ..core.errors import InputError
from ..results.findings import Kind
from ..results.history import Callback
from ..results.ownership import SOLVED
from ..results.result import AssemblyResult, Result
from ..ribbon import inputs, shapes
from ..ribbon.problem import RibbonProblem
from .description import describe
from .equilibrium.rod import BYTES_PER_CELL
from .equilibrium.system import FEWER_CELLS
from .flow.settings import Flow
from .job import Job, Solver, check_result, is_motion
from .saving import SavedJob, began_unsmoothed
from .setup.fingerprint import fingerprint, remainder
from .setup.scaling import ScaledProblem
from .statics.settings import Newton

if TYPE_CHECKING:
    from ..assemblies.problem import Assembly

logger = logging.getLogger(__name__)


@overload
def solve(
    problem: RibbonProblem,
    solver: Solver | None = None,
    *,
    callback: Callback | None = None,
    out: files.PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    check: bool = True,
) -> Result: ...
@overload
def solve(
    problem: Assembly,
    solver: Solver | None = None,
    *,
    callback: Callback | None = None,
    out: files.PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    check: bool = True,
) -> AssemblyResult: ...
def solve(
    problem: RibbonProblem | Assembly,
    solver: Solver | None = None,
    *,
    callback: Callback | None = None,
    out: files.PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    check: bool = True,
) -> Result | AssemblyResult:
    """Find the ribbon's shape. Collective on the problem's communicator.

    Args:
        problem: The ribbon, or an `Assembly`, which gives an `AssemblyResult`. Newton's method
            starts from its last shape, the flow from its first guess. Its DOLFINx Constants and
            Functions are read now.
        solver: `Newton` (the default), `Dynamic` or `Flow`, with their settings.
        callback: Called with a `Step` after each step, on every rank.
        out: A folder for the result. It is reserved before the solve, written as that goes on,
            and also after a failure, Ctrl-C or SIGTERM. After SIGTERM the program ends.
        overwrite: Whether `out` may already hold files. Only a solve that succeeds replaces a
            solved result there; any other goes into the folder ``unfinished_solve`` inside.
        resume: Go on with the motion, flow or assembly that is saved in `out`, if there is one.
        check: Raise if the solve fails or is interrupted, and log its warnings. Otherwise they
            are only in the result.

    Raises:
        InputError: If the problem is impossible, the memory too small, or `out` cannot be used.
        ConvergenceError: If the solve fails. The exception holds the last state.
    """
    if not isinstance(problem, RibbonProblem):
        from ..assemblies.solve import solve_assembly

        return solve_assembly(problem, solver, callback, out, overwrite, resume, check)
    begun, comm = time.perf_counter(), parallel.sharing(problem.comm)
    solver = Newton() if solver is None else solver
    if not (moves := is_motion(solver)) and not isinstance(solver, Newton | Flow):
        raise InputError(f"solver must be Newton(...), Dynamic(...) or Flow(...), not {solver!r}")
    if resume and (out is None or isinstance(solver, Newton)):
        raise InputError("only a motion or a flow that was saved to a folder can be resumed")
    unsmoothed = problem.shape.unsmoothed if resume and not moves else None
    if unsmoothed and out and parallel.on_first(comm, lambda: began_unsmoothed(Path(out))):
        problem.shape = unsmoothed()
    cells = len(problem.nodes) - 1

    def prepare() -> ScaledProblem:
        with signals.allowed():
            plain = inputs.snapshot(problem)
        if comm.rank == 0:
            per_cell = BYTES_PER_CELL // (2 if isinstance(solver, Flow) else 1)
            memory.require(per_cell * cells, f"{cells:,} cells", FEWER_CELLS)
        with signals.allowed():
            return ScaledProblem(plain)

    def work(listener: Callback | None) -> tuple[Result, Path | None]:
        if out is None:
            return Job(scaled, solver, listener, begun).finish(), None
        return SavedJob(scaled, solver, listener, begun).finish_in(Path(out), overwrite, resume)

    with signals.held(), memory.explained(f"the solve on {cells:,} cells", FEWER_CELLS):
        scaled = parallel.together(comm, prepare)
        _require_agreement(scaled, solver)
        result, place = parallel.relayed(comm, work, callback)
        if result.status == "interrupted":
            signals.answered()
    own = result.internals
    own.writes, own.mesh, own.mesh_start = (
        comm.rank == 0,
        problem.mesh,
        problem.internals.mesh_start,
    )
    if result.status in SOLVED and not moves:
        slipped = Kind.SLIPPED in result.internals.kinds
        problem.internals.resume(shapes.from_result(result), scaled.twists, slipped)
    if check:
        check_result(result, place, logger if comm.rank == 0 else None)
    return result


def _require_agreement(scaled: ScaledProblem, solver: Solver) -> None:
    """Rank 0 solves for all, so a rank with a different problem would get a wrong answer."""
    comm = scaled.problem.comm

    def digest() -> str:
        own = [describe(scaled, solver).get(key) for key in ("solver", "initial", "drive")]
        return fingerprint(scaled, own, remainder(scaled))

    if not parallel.agree(comm, digest):
        raise InputError(
            "the ranks share this ribbon but describe it differently. For a ribbon of its own on "
            "each rank, pass comm=MPI.COMM_SELF to RibbonProblem, or use sweep"
        )
