"""Hands out the numbers 0, 1, 2, …, each to one rank, without any rank having to answer.

A counter in MPI, one-sided or not, moves only while its rank is inside MPI on some networks, and
`mpi4py.futures` spends a rank on that. But the ranks of a sweep share a folder, and only one of
them can create a given name in it.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

from ..core import parallel
from ..core.errors import FolderError

_STOP = "stop"


def share(comm: MPI.Intracomm, desk: Path, count: int, work: Callable[[int], bool]) -> None:
    """Call `work` once with each number below `count`, on whichever rank falls free. Collective.

    No further item is begun after a call has returned True, or raised.

    Args:
        comm: The ranks.
        desk: A new folder inside one that all ranks see. The caller removes it.
        count: How many items there are.
        work: Does one item.
    """
    if comm.size == 1:
        any(map(work, range(count)))
        return

    def serve() -> None:
        number = -1
        while (number := _take(desk, number + 1)) < count and not (desk / _STOP).exists():
            stop = True
            try:
                stop = work(number)
            finally:
                if stop:
                    (desk / _STOP).touch()

    parallel.on_first(comm, desk.mkdir)
    parallel.together(comm, lambda: _require_shared(desk, comm.rank))
    parallel.together(comm, serve)


def _require_shared(desk: Path, rank: int) -> None:
    if not desk.is_dir():
        raise FolderError(
            f"rank {rank} cannot see what rank 0 writes into the results' folder. A sweep needs "
            "a folder on a file system that all its nodes share"
        )


def _take(desk: Path, number: int) -> int:
    """The first number that no rank has taken, given that all below `number` are."""
    while True:
        # The taken numbers have no gaps, so with many ranks most can be leapt over.
        leap = 1
        while (desk / str(number + leap)).exists():
            number, leap = number + leap + 1, 2 * leap
        try:
            os.close(os.open(desk / str(number), os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666))
        except FileExistsError:
            number += 1
        else:
            return number
