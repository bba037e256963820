"""`solve` for an assembly: on any number of ranks, and with a result whatever stops it."""

from __future__ import annotations

import logging
import time
from pathlib import Path
from typing import Any

from ..core import files, memory, parallel, signals
from ..core.errors import InputError
from ..results.history import Callback
from ..results.ownership import SOLVED
from ..solvers.equilibrium.system import FEWER_CELLS
from ..solvers.job import check_result, is_motion
from ..solvers.statics.settings import Newton
from .job import AssemblyJob, SavedAssemblyJob
from .outcome import described
from .problem import Assembly
from .scaling import ScaledAssembly

logger = logging.getLogger(__name__)


def solve_assembly(
    assembly: Any,
    solver: Any,
    callback: Callback | None,
    out: files.PathLike | None,
    overwrite: bool,
    resume: bool,
    check: bool,
) -> Any:
    """As `solve`, whose arguments these are."""
    if not isinstance(assembly, Assembly):
        raise InputError(
            f"solve takes a RibbonProblem or an Assembly, and then a solver, not {assembly!r:.80}"
        )
    settings: Any = Newton() if solver is None else solver
    if not (moves := is_motion(settings)) and not isinstance(settings, Newton):
        raise InputError("an assembly needs solver.method 'newton' or 'dynamic'")
    if resume and out is None:
        raise InputError("only a solve that was saved to a folder can be resumed")
    begun, comm = time.perf_counter(), parallel.sharing(assembly.comm)

    def work(listener: Callback | None) -> tuple[Any, Path | None]:
        if out is None:
            return AssemblyJob(scaled, settings, listener, begun).finish(), None
        job = SavedAssemblyJob(scaled, settings, listener, begun)
        return job.finish_in(Path(out), overwrite, resume)

    with signals.held(), memory.explained("the solve of the assembly", FEWER_CELLS):
        scaled: Any = parallel.together(comm, signals.allowed()(lambda: ScaledAssembly(assembly)))
        _require_agreement(scaled, settings)
        result, place = parallel.relayed(comm, work, callback)
        if result.status == "interrupted":
            signals.answered()
    for own in (result, *result.ribbons.values()):
        own.internals.writes = comm.rank == 0
    if result.status in SOLVED and not moves:
        assembly.last = result
    if check:
        check_result(result, place, logger if comm.rank == 0 else None)
    return result


def _require_agreement(scaled: ScaledAssembly, settings: Any) -> None:
    """Rank 0 solves for all, so a rank with a different assembly would get a wrong answer."""

    def digest() -> object:
        case = described(scaled, settings)
        return scaled.digest(), repr([case.get(key) for key in ("solver", "initial", "drive")])

    if not parallel.agree(scaled.assembly.comm, digest):
        raise InputError(
            "the ranks share this assembly but describe it differently. For an assembly of its "
            "own on each rank, pass comm=MPI.COMM_SELF to its ribbons, or use sweep"
        )
