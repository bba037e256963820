"""Lets several ranks share one job without any of them hanging when another fails."""

from __future__ import annotations

import functools
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from mpi4py import MPI

from . import signals

_default: ContextVar[MPI.Intracomm] = ContextVar("comm", default=MPI.COMM_WORLD)


def default_comm() -> MPI.Intracomm:
    """The ranks that share a job which names none."""
    return _default.get()


def sharing(comm: MPI.Intracomm) -> MPI.Intracomm:
    """The ranks that solve a problem of `comm` now. In a sweep the others are busy."""
    return MPI.COMM_SELF if _default.get() is MPI.COMM_SELF else comm


@contextmanager
def alone() -> Iterator[None]:
    """Make all problems belong to the calling rank only."""
    token = _default.set(MPI.COMM_SELF)
    try:
        yield
    finally:
        _default.reset(token)


@functools.cache
def abort_on_uncaught_errors() -> None:
    """End the whole job when one rank dies of an exception, since the others would wait for it."""
    previous = sys.excepthook

    def hook(*error: Any) -> None:
        previous(*error)
        sys.stderr.flush()
        time.sleep(0.5)  # The launcher drops what it has not yet passed on.
        MPI.COMM_WORLD.Abort(1)

    sys.excepthook = hook


def wait_for_all(comm: MPI.Intracomm) -> None:
    """A barrier that leaves the core to others when the wait is long."""
    request, begun = comm.Ibarrier(), time.monotonic()
    while not request.Test():
        time.sleep(min((time.monotonic() - begun) / 20, 0.02))


def together[T](comm: MPI.Intracomm, work: Callable[[], T]) -> T:
    """Call `work` on every rank. If it raises on any of them, it raises on all."""
    if comm.size == 1:
        return work()
    abort_on_uncaught_errors()
    try:
        value = work()
    except BaseException as error:
        wait_for_all(comm)
        comm.allgather(_portable(error))
        raise
    wait_for_all(comm)
    for other in comm.allgather(None):
        if other is not None:
            raise other
    return value


def agree(comm: MPI.Intracomm, digest: Callable[[], object]) -> bool:
    """Whether `digest` gives the same on all that are `sharing`. A lone rank does not call it."""
    comm = sharing(comm)
    return comm.size == 1 or len(set(comm.allgather(together(comm, digest)))) == 1


def on_first[T](comm: MPI.Intracomm, work: Callable[[], T]) -> T:
    """Call `work` on rank 0, and give every rank its value or its exception."""
    if comm.size == 1:
        return work()
    return comm.bcast(together(comm, work if comm.rank == 0 else lambda: None))


def relayed[T, Event](
    comm: MPI.Intracomm,
    work: Callable[[Callable[[Event], object] | None], T],
    listener: Callable[[Event], object] | None,
) -> T:
    """Like `on_first`, but each event that `work` reports goes to the listener on every rank."""
    if comm.size == 1:
        return work(listener)
    if not comm.allreduce(listener is not None, MPI.LOR):
        return on_first(comm, lambda: work(None))

    def hear(event: Event) -> None:
        with signals.allowed():
            if listener is not None:
                listener(event)

    def share(event: Event | None) -> bool:
        with signals.held():
            shared = comm.bcast(event)
            if shared is not None:
                together(comm, lambda: hear(shared))
        return shared is not None

    def lead() -> T:
        try:
            return work(share)
        finally:
            share(None)

    while comm.rank > 0:
        try:
            if not share(None):
                break
        except BaseException:
            continue  # Rank 0 has the same exception, and passes it back below.
    return on_first(comm, lead)


def _portable(error: BaseException) -> BaseException:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"another rank failed: {error!r}")
    return error
