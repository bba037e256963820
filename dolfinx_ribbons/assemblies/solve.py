"""`solve` for an assembly: on any number of ranks, and with a result whatever stops it."""

from __future__ import annotations

import dataclasses
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..core import files, memory, parallel, reservation, signals
from ..core.errors import Breakdown, InputError
from ..results import replacing
from ..results.history import Callback
from ..results.ownership import SOLVED
from ..results.result import AssemblyResult, load
from ..solvers.equilibrium.system import FEWER_CELLS
from ..solvers.job import check_result, is_motion
from ..solvers.statics.settings import Newton
from .outcome import described, result_from
from .problem import Assembly
from .run import AssemblyRun
from .scaling import ScaledAssembly

logger = logging.getLogger(__name__)

type Save = Callable[[AssemblyResult, bool], object]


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
    if resume and (out is None or not moves):
        raise InputError("only a motion that was saved to a folder can be resumed")
    begun, comm = time.perf_counter(), parallel.sharing(assembly.comm)

    def work(listener: Callback | None) -> tuple[AssemblyResult, Path | None]:
        def solved(save: Save | None = None, saved: Any = None) -> AssemblyResult:
            if not moves:
                return finish(AssemblyRun(scaled, settings, listener), assembly.last, begun)
            from .motion.job import moved

            return moved(scaled, settings, listener, begun, save, saved)

        if out is None:
            return solved(), None
        with reservation.reserved(out) as place:
            states = replacing.saved_states(place) if resume else []
            if not (overwrite or states):
                reservation.require_empty(place)
            folder = replacing.RunFolder(place, replacing.inputs_in(described(scaled, settings)))
            result = solved(folder.save, load(states[0]) if states else None)
            return result, folder.save(result)

    with signals.held(), memory.explained("the solve of the assembly", FEWER_CELLS):
        scaled = parallel.together(comm, signals.allowed()(lambda: ScaledAssembly(assembly)))
        if comm.size > 1:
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
    comm = scaled.assembly.comm
    if (
        len(
            set(
                comm.allgather(
                    (
                        parallel.together(comm, scaled.digest),
                        repr(described(scaled, settings)["solver"]),
                    )
                )
            )
        )
        > 1
    ):
        raise InputError(
            "the ranks share this assembly but describe it differently. For an assembly of its "
            "own on each rank, pass comm=MPI.COMM_SELF to its ribbons, or use sweep"
        )


def finish(
    run: AssemblyRun, start: AssemblyResult | None, begun: float, checked: bool = True
) -> AssemblyResult:
    """Solve on this process, and turn a failure or an interruption into a result."""
    status, reason = "converged", ""
    try:
        with np.errstate(all="ignore"):  # Every step is checked.
            try:
                with signals.allowed():
                    run.run(start, checked)
            except Breakdown as error:
                status, reason = "failed", str(error)
            except KeyboardInterrupt:
                status = "interrupted"
            found = run.best if status == "converged" else run.meshes.present() or run.best
            if found is None and status == "interrupted":
                raise KeyboardInterrupt
            if found is None:
                raise InputError(f"the solve could not start: {reason}")
            result = result_from(run, found, status, reason, checked)
    finally:
        run.meshes.release()
    return dataclasses.replace(result, seconds=time.perf_counter() - begun)
