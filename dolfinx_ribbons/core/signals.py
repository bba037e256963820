"""Ctrl-C and SIGTERM, let in only where the work can be saved and the ranks stay in step.

A job runs inside `held`, and opens `allowed` around its long parts. A signal that comes at any
other moment, such as while a folder is written, waits for the next of these or for the job's end.
A handler that the user has installed is left to do as it likes.
"""

from __future__ import annotations

import atexit
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

# A batch system and mpiexec both pass a signal on, so it often comes twice. Only one that comes
# this many seconds after the first means that the job is stuck, and is let in at once.
_ECHO_SECONDS = 5.0
# A rank that SIGTERM has ended waits so long for the others to save, and then ends the job.
_EXIT_SECONDS = 20
_STATUS = 128 + signal.SIGTERM  # What a shell reports for a program that SIGTERM has ended.


class Terminated(KeyboardInterrupt, SystemExit):
    """SIGTERM, after the work was saved. Uncaught, it ends the program without a traceback."""


@dataclass
class _Gate:
    """What the signals of one job have come to.

    Attributes:
        open: Whether a signal may interrupt now.
        waiting: Whether one has come, and has not interrupted yet.
        since: When the first came.
        fatal: Whether one has come that would have ended the program.
        before: The handlers that the gate has replaced, by signal.
    """

    open: bool = False
    waiting: bool = False
    since: float | None = None
    fatal: bool = False
    before: dict[int, Any] = field(default_factory=dict)

    def knock(self, number: int, _: object) -> None:
        self.fatal |= self.before[number] is signal.SIG_DFL
        if self.since is None:
            self.since, self.waiting = time.monotonic(), True
            self.admit()
        elif time.monotonic() - self.since > _ECHO_SECONDS:
            self.waiting = False
            raise KeyboardInterrupt

    def admit(self) -> None:
        if self.open and self.waiting:
            self.waiting = False
            raise KeyboardInterrupt


class _Thread(threading.local):
    gate: _Gate | None = None  # Only the main thread gets signals, and so only it has one.


_here = _Thread()


@contextmanager
def held() -> Iterator[None]:
    """Keep the signals waiting. The outermost use takes them over, and gives them back."""
    outermost = _here.gate is None and threading.current_thread() is threading.main_thread()
    with _taken_over() if outermost else _turned(False):
        yield


@contextmanager
def allowed() -> Iterator[None]:
    """Let a signal raise KeyboardInterrupt, also one that has been waiting."""
    with _turned(True):
        yield


def answered() -> None:
    """Forget a waiting signal, because the job has already stopped for it on another rank."""
    if _here.gate is not None:
        _here.gate.waiting = False


@contextmanager
def _turned(open_: bool) -> Iterator[None]:
    gate = _here.gate or _Gate()
    before = gate.open
    try:
        gate.open = open_
        gate.admit()
        yield
    finally:
        gate.open = before
    gate.admit()


@contextmanager
def _taken_over() -> Iterator[None]:
    gate = _here.gate = _Gate()
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            handler = signal.getsignal(number)
            if handler in (signal.SIG_DFL, signal.default_int_handler):
                gate.before[number] = handler
                signal.signal(number, gate.knock)
            elif handler is not None:  # PETSc may have replaced the user's, unknown to Python.
                signal.signal(number, handler)
        yield
    except KeyboardInterrupt:
        if not gate.fatal:
            raise
    finally:
        _give_back()
    if gate.fatal:
        raise _ending()
    gate.open = True
    gate.admit()


def _give_back() -> None:
    if (gate := _here.gate) is not None:
        _here.gate = None
        for number, handler in gate.before.items():
            if signal.getsignal(number) == gate.knock:
                signal.signal(number, handler)


os.register_at_fork(after_in_child=_give_back)  # A user's worker process has nothing to save.


def _ending() -> Terminated:
    from mpi4py import MPI

    if MPI.COMM_WORLD.size > 1:
        atexit.register(_leave_in_time)
    error = Terminated(_STATUS)
    error.code = _STATUS
    return error


def _leave_in_time() -> None:
    """Shutting PETSc and MPI down is collective, and a rank that got no signal may never come."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_EXIT_SECONDS)
