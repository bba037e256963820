"""Sweeps: independent cases, handed to the ranks as they fall free."""

from __future__ import annotations

import hashlib
import inspect
import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ..core import checks, files, parallel
from ..core.errors import InputError, SetupError
from ..results import manifests, storage
from ..results.result import ConvergenceError, Result
from ..solvers.description import plain
from ..solvers.solve import solve
from .rows import (
    Maker,
    Row,
    clear,
    failed_row,
    problem_and_solver,
    row_of,
    value_lists,
    write_table,
)

TABLE = "sweep.csv"
_DONE = "row.json"  # Written last, so it marks a finished case.


def sweep(
    function: Maker,
    vary: Mapping[str, Iterable[Any]],
    out: files.PathLike,
    *,
    overwrite: bool = False,
    version: str | None = None,
    callback: Callable[[int, int], object] | None = None,
    comm: MPI.Intracomm | None = None,
) -> list[Row]:
    """Solve a case for every combination of values. Collective.

    Calling it again on the same folder runs only the cases that are not finished.

    Args:
        function: Takes the values by name. It returns a `RibbonProblem`, a problem and its solver,
            or a `Result`. It runs on one rank, to which any problem that it makes belongs.
        vary: The values of each name. The last name changes fastest.
        out: The folder for ``sweep.csv`` and one result folder per case.
        overwrite: Start afresh, in place of what `out` holds.
        version: Any text that changes when the cases do. A sweep is resumed only with the same
            values and version. By default it is the source code of `function`.
        callback: Called on rank 0 with the number of cases begun or finished, and their total.
        comm: The ranks that share the work; by default all.

    Returns:
        The rows of ``sweep.csv``, on every rank. A failed case has the status ``failed`` and a
        ``reason``.
    """
    comm = comm or parallel.default_comm()
    lists = value_lists(vary)
    total = math.prod(map(len, lists.values()))
    checks.count("the number of cases", total, 1, checks.MAX_CASES)
    cases = [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
    digest = hashlib.sha256(
        (_source(function) if version is None else version).encode()
    ).hexdigest()
    manifest = {
        "vary": [[name, plain(values)] for name, values in lists.items()],
        "version": digest,
    }
    folder = Path(out)
    pending = parallel.on_first(comm, lambda: _prepare(folder, manifest, total, overwrite))

    def work(take: Callable[[], int]) -> None:
        with parallel.alone():
            while (k := take()) < len(pending):
                if callback and comm.rank == 0:
                    callback(total - len(pending) + k, total)
                _run(function, cases[pending[k]], _case_folder(folder, pending[k]))

    try:
        with _counter(comm) as take:
            parallel.together(comm, lambda: work(take))
    finally:
        rows = parallel.on_first(comm, lambda: _tabulate(folder, cases))
    return rows


def _source(function: Maker) -> str:
    try:
        return inspect.getsource(function)
    except (OSError, TypeError):
        return getattr(function, "__qualname__", type(function).__name__)


def _case_folder(folder: Path, index: int) -> Path:
    return folder / f"case_{index:05d}"


def _prepare(folder: Path, manifest: dict[str, Any], total: int, overwrite: bool) -> list[int]:
    """Start or resume a sweep, and list the cases that are still to do."""
    resumes = not overwrite and (folder / manifests.SWEEP_MANIFEST).is_file()
    files.claim(folder, overwrite or resumes)
    if resumes:
        saved, now = (
            manifests.read_manifest(folder / manifests.SWEEP_MANIFEST),
            json.loads(files.to_json(manifest)),
        )
        for key, what in (("vary", "other values"), ("version", "a case that has since changed")):
            if saved.get(key) != now[key]:
                raise InputError(
                    f"{folder} holds a sweep of {what}, and the two must not be mixed. Name a new "
                    "folder, or pass --overwrite (in Python, overwrite=True)"
                )
    else:
        clear(folder)
        manifests.write_manifest(folder / manifests.SWEEP_MANIFEST, manifest)
    return [k for k in range(total) if _saved_row(_case_folder(folder, k)) is None]


@contextmanager
def _counter(comm: MPI.Intracomm) -> Iterator[Callable[[], int]]:
    """Numbers 0, 1, 2, …, each given to one rank. It is one-sided, so rank 0 solves cases too."""
    if comm.size == 1:
        yield itertools.count().__next__
        return
    window = MPI.Win.Allocate(8 if comm.rank == 0 else 0, 8, comm=comm)
    one, number = np.ones(1, dtype=np.int64), np.zeros(1, dtype=np.int64)
    window.Lock_all(MPI.MODE_NOCHECK)
    if comm.rank == 0:
        window.Put(number, 0)
        window.Flush(0)
    comm.Barrier()

    def take() -> int:
        window.Fetch_and_op(one, number, 0)
        window.Flush(0)
        return int(number[0])

    try:
        yield take
    finally:
        window.Unlock_all()
        window.Free()


def _run(function: Maker, values: Mapping[str, Any], folder: Path) -> None:
    result = None
    try:
        made = function(**values)
        if not isinstance(made, Result):
            problem, solver = problem_and_solver(made)
            problem.reset()  # No case may depend on the one that this rank solved before.
            made = solve(problem, solver, check=False)
        result = made
    except ConvergenceError as error:
        result = error.result
    except SetupError:
        raise  # No case could succeed, and none should be marked as finished.
    except InputError as error:
        row = failed_row(str(error))
    except Exception as error:
        row = failed_row(f"{type(error).__name__}: {error}")
    folder.mkdir(exist_ok=True)
    if result is not None:
        if result.status == "interrupted":
            raise KeyboardInterrupt
        storage.save(result, folder, series=False)
        row = row_of(result)
    files.write_atomically(folder / _DONE, files.to_json(row))


def _saved_row(folder: Path) -> Row | None:
    try:
        return dict(json.loads((folder / _DONE).read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return None


def _tabulate(folder: Path, cases: list[dict[str, Any]]) -> list[Row]:
    rows = []
    for k, values in enumerate(cases):
        place = _case_folder(folder, k)
        row = _saved_row(place) or failed_row("not run yet") | {"status": "interrupted"}
        shown = {name: plain(value) for name, value in values.items()}
        rows.append(shown | row | shown | {"folder": place.name})
    write_table(folder / TABLE, rows)
    return rows
