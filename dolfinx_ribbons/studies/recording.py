"""Keeps a load path in memory on all ranks and in its folder, whatever steps along it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..core import files, parallel, reservation
from ..results.result import Result
from .loadpath import Growth, LoadPath
from .pathfolder import PathFolder


class Recorder(Growth):
    """A growing path that saves each requested value as it is reached. Collective.

    Args:
        comm: The ranks that share the path.
        name: The name of the varied value.
    """

    def __init__(self, comm: MPI.Intracomm, name: str) -> None:
        super().__init__(LoadPath(name))
        self._comm = comm
        self._folder: PathFolder | None = None

    @contextlib.contextmanager
    def saving(
        self,
        out: files.PathLike,
        values: list[float],
        *,
        version: str,
        overwrite: bool,
        resume: bool,
        inputs: Iterable[files.PathLike],
        case_at: Callable[[float], Mapping[str, Any]],
    ) -> Iterator[None]:
        """Reserve a folder, restore the steps in it on a resume, and sum the path up at the end.

        Args:
            out: The folder.
            values: The requested values.
            version: A digest of the case.
            overwrite: Whether the folder may already hold files.
            resume: Whether to go on with the path that it holds, if any.
            inputs: The files and folders that the case reads.
            case_at: Describes the case at a value, as a result would. It is called on every rank.
        """
        comm, path = self._comm, self.path
        folder = self._folder = PathFolder(Path(out), path.name, values, version)
        with contextlib.ExitStack() as stack:
            parallel.on_first(comm, lambda: stack.enter_context(reservation.reserved(out)))
            saved = parallel.on_first(comm, lambda: folder.open(overwrite, resume, inputs))
            if saved:
                case = case_at(saved[-1].value)
                parallel.on_first(comm, lambda: folder.require_case(saved[-1].result.case, case))
            for step in saved:
                for result in (step.result, *(r for event in step.events for r in event[2:])):
                    result.internals.writes = comm.rank == 0
                self.restored(step)
            try:
                yield
            except BaseException as error:
                stopped = isinstance(error, KeyboardInterrupt | SystemExit)
                path.reason = "interrupted" if stopped else f"{type(error).__name__}: {error}"
                raise
            finally:
                path.folder = parallel.on_first(comm, lambda: folder.close(path))

    def keep(self, value: float, result: Result) -> None:
        """Note and save the result at a requested value, or the failed one that ends the path."""
        step = self.reached(value, result)
        if (folder := self._folder) is not None:
            parallel.on_first(self._comm, lambda: folder.save(self.path, step))
