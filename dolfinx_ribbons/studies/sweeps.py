"""Sweeps: independent cases, handed to the ranks as they fall free."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
import shutil
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from mpi4py import MPI

from ..core import checks, files, parallel, reservation, signals
from ..core.errors import InputAtRisk, SetupError
from ..results import replacing
from ..results.ownership import SOLVED, SWEEP
from ..results.result import AssemblyResult, ConvergenceError, Result
from ..results.tables import Row
from ..solvers.description import plain
from ..solvers.solve import solve
from . import tickets
from .rows import Maker, digest, inputs_of, problem_and_solver, value_lists
from .sweepfolder import SweepFolder, save_case


def sweep(
    function: Maker,
    vary: Mapping[str, Iterable[Any]],
    out: files.PathLike,
    *,
    overwrite: bool = False,
    version: str | None = None,
    inputs: Iterable[files.PathLike] = (),
    callback: Callable[[int, int], object] | None = None,
    comm: MPI.Intracomm | None = None,
) -> list[Row]:
    """Solve a case for every combination of values. Collective.

    Calling it again on the same folder runs only the cases that are not finished, and those that
    failed for a fault of the machine, such as too little memory.

    Args:
        function: Takes the values by name. It returns a `RibbonProblem`, a problem and its solver,
            or a `Result`. It runs on one rank, to which any problem that it makes belongs.
        vary: The values of each name. The last name changes fastest.
        out: The folder for ``sweep.csv`` and one result folder per case.
        overwrite: Start afresh, in place of the results that `out` holds. They go once a case has
            succeeded. If none does, the sweep is saved in the folder ``unfinished_solve`` inside.
        version: Any text that changes when the cases do. A sweep is resumed only with the same
            values and version. By default it is the source code of `function`.
        inputs: Files and result folders that the cases read, and that `overwrite` must not
            remove. The first guesses up to the first success, and varied values that name a file,
            are known without this.
        callback: Called on rank 0 with the number of cases begun or finished, and their total.
        comm: The ranks that share the work; by default all.

    Returns:
        The rows of ``sweep.csv``, on every rank. A failed case has the status ``failed`` and a
        ``reason``. Each row's ``folder`` is relative to `out`.
    """
    comm = comm or parallel.default_comm()
    lists = value_lists(vary)
    total = math.prod(map(len, lists.values()))
    checks.count("the number of cases", total, 1, checks.MAX_CASES)
    cases = [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
    manifest = {
        "vary": [[name, plain(values)] for name, values in lists.items()],
        "version": digest(function, version),
    }
    named: list[Any] = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if overwrite:
        named.extend(filter(_names_file, itertools.chain(*lists.values())))
    with signals.held(), contextlib.ExitStack() as stack:

        def open_folder() -> SweepFolder:
            folder = SweepFolder(
                stack.enter_context(reservation.reserved(out)), manifest, total, overwrite
            )
            folder.spare(named)
            stack.callback(shutil.rmtree, folder.scratch, ignore_errors=True)
            return folder

        folder = parallel.together(comm, open_folder if comm.rank == 0 else lambda: None)
        return _Sweep(function, cases, comm, folder, callback).run()


def _names_file(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) and os.path.lexists(value) and value != ""


class _Sweep:
    """One rank's part in a sweep. Only rank 0 has the folder."""

    def __init__(
        self,
        function: Maker,
        cases: list[dict[str, Any]],
        comm: MPI.Intracomm,
        folder: SweepFolder | None,
        callback: Callable[[int, int], object] | None,
    ) -> None:
        self._function, self._cases, self._comm = function, cases, comm
        self._folder, self._callback = folder, callback
        self._inputs: set[str] = set()
        self._succeeded = False

    def _on_folder[T](self, work: Callable[[SweepFolder], T]) -> T:
        def lead() -> T:
            assert self._folder is not None
            return work(self._folder)

        return parallel.on_first(self._comm, lead)

    def run(self) -> list[Row]:
        if self._on_folder(SweepFolder.begin):
            self._try_out()
        try:
            self._solve_pending(on_trial=False)
        finally:
            rows = self._tabulate()
        return rows

    def _tabulate(self) -> list[Row]:
        shown = [{name: plain(value) for name, value in case.items()} for case in self._cases]
        return self._on_folder(lambda folder: folder.tabulate(shown))

    def _try_out(self) -> None:
        """Solve until a case succeeds, and only then give up what the folder holds."""
        try:
            self._solve_pending(on_trial=True)
        except KeyboardInterrupt:
            if self._comm.allreduce(self._succeeded, MPI.LOR):
                self._end_trial()
                self._tabulate()
            raise
        self._end_trial()

    def _end_trial(self) -> None:
        inputs = set().union(*self._comm.allgather(self._inputs))
        succeeded = self._comm.allreduce(self._succeeded, MPI.LOR)

        def end(folder: SweepFolder) -> None:
            folder.spare(inputs)
            folder.end_trial(succeeded)

        self._on_folder(end)

    def _solve_pending(self, on_trial: bool) -> None:
        place, scratch, pending = self._on_folder(lambda f: (f.place, f.scratch, f.pending))
        total = len(self._cases)

        def work(k: int) -> bool:
            with signals.allowed(), parallel.alone():
                if self._callback and self._comm.rank == 0:
                    self._callback(total - len(pending) + k, total)
                outcome = self._solve(self._cases[pending[k]], on_trial)
            save_case(SWEEP.member(place, pending[k]), outcome)
            self._succeeded |= not isinstance(outcome, Exception) and outcome.status in SOLVED
            return on_trial and self._succeeded

        tickets.share(self._comm, scratch / ("trial" if on_trial else "rest"), len(pending), work)

    def _solve(self, values: Mapping[str, Any], on_trial: bool) -> Result | Exception:
        try:
            made = self._function(**values)
            if isinstance(made, Result | AssemblyResult):
                self._note(replacing.inputs_in(made.case), on_trial)
            else:
                problem, solver = problem_and_solver(made)
                self._note(inputs_of(problem), on_trial)
                problem.reset()  # No case may depend on the one that this rank solved before.
                made = solve(problem, solver, check=False)
        except ConvergenceError as error:
            made = error.result
        except (SetupError, InputAtRisk):
            raise  # These end the whole sweep, and no case should be marked as finished.
        except Exception as error:
            return error
        if made.status == "interrupted":
            raise KeyboardInterrupt
        return made

    def _note(self, inputs: list[str], on_trial: bool) -> None:
        """Remember a case's inputs. Rank 0 can refuse them at once, before a long solve."""
        if on_trial:
            self._inputs.update(inputs)
            if self._folder is not None:
                self._folder.spare(self._inputs)
