"""Keeps a folder for one run at a time, and frees it however that run ends.

Each run that wants the folder puts a hidden file of its own there, and then looks for the others'.
On one machine a lock and the process table tell at once whether a file's run still lives. Locks
need not reach other nodes, so the run also keeps its file's date fresh.
"""

from __future__ import annotations

import contextlib
import fcntl
import functools
import hashlib
import itertools
import os
import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import files
from .errors import FolderError

_BEAT_SECONDS = 5.0
LEASE_SECONDS = 60.0  # A run on another machine that is silent for so long is taken for dead.
# Runs that come at the same moment all step back, each for a random time up to this, and try again.
_PAUSE_SECONDS, _TRIES = 0.03, 8
_NAME = re.compile(
    r"\.reserved-[0-9a-f]{8}-(?P<machine>[0-9a-f]{8})-(?P<inode>\d+)"
    r"-(?P<pid>\d+)-(?P<birth>\d*)@(?P<host>.*)"
)


@contextmanager
def reserved(folder: files.PathLike) -> Iterator[Path]:
    """Create a folder and keep other runs out of it. If it was new and stays empty, it goes again.

    Raises:
        FolderError: If it cannot be written, or another run has it.
    """
    folder = Path(folder)
    with contextlib.ExitStack() as stack:
        with _writing_to(folder):
            stack.enter_context(_created(folder))
            mark = _take(folder, stack)
            files.tidy(folder)
        done = threading.Event()
        stack.callback(done.set)
        threading.Thread(target=_beat, args=(mark, done), daemon=True).start()
        yield folder


@contextmanager
def fresh(folder: Path) -> Iterator[Path]:
    """Create `folder`, or else the first of folder-2, folder-3, … that nobody else has created."""
    with contextlib.ExitStack() as stack:
        with _writing_to(folder):
            stack.enter_context(_created(folder.parent))
            for candidate in files.numbered(folder):
                with contextlib.suppress(FileExistsError):
                    candidate.mkdir(parents=True)
                    break
        stack.callback(files.prune, [candidate])
        yield candidate


def require_empty(folder: Path, further: str = "") -> None:
    """Refuse a folder that holds anything but reservations and the leavings of killed writes."""
    if any(not (files.is_partial(path) or _NAME.fullmatch(path.name)) for path in folder.iterdir()):
        raise FolderError(
            f"{folder} is not empty, and what it holds would be lost. Name a new folder, or "
            f"pass --overwrite (in Python, overwrite=True){further}"
        )


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except (FileExistsError, NotADirectoryError):
        blocking = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        raise FolderError(f"cannot write to {folder}: {blocking} is not a folder") from None
    except OSError as error:
        raise FolderError(f"cannot write to {folder}: {error.strerror}") from None


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    new = list(itertools.filterfalse(os.path.lexists, (folder, *folder.parents)))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        files.prune(new)


def _take(folder: Path, stack: contextlib.ExitStack) -> Path:
    """Put this run's file into the folder until `stack` closes, once no living run has one."""
    rival = "another run"
    for _ in range(_TRIES):
        with contextlib.ExitStack() as attempt:
            folder.mkdir(parents=True, exist_ok=True)  # A run that gave up may have removed it.
            host = re.sub(r"[^\w.-]", "", socket.gethostname())
            owner = f"{_machine()}-{folder.stat().st_ino}-{os.getpid()}-{_birth(os.getpid())}"
            mark = (folder / f".reserved-{os.urandom(4).hex()}-{owner}@{host}").absolute()
            file = attempt.enter_context(mark.open("xb", buffering=0))
            attempt.callback(mark.unlink, missing_ok=True)
            with contextlib.suppress(OSError):  # Some cluster file systems have no locks.
                fcntl.flock(file, fcntl.LOCK_EX)
            file.write(b"A run of dolfinx_ribbons is using this folder.\n")  # Finds a full disk.
            # The file system's own clock, since those of two nodes may differ.
            rivals = list(_rivals(mark, os.fstat(file.fileno()).st_mtime))
            if not rivals and mark.exists():
                stack.push(attempt.pop_all())
                return mark
        rival = rivals[0] if rivals else rival
        time.sleep(_PAUSE_SECONDS * os.urandom(1)[0] / 255)
    raise FolderError(f"{folder} is in use by {rival}. Wait for its end, or name another folder")


def _rivals(mark: Path, now: float) -> Iterator[str]:
    """Describe the other living runs that want the folder, and remove the files of dead ones."""
    for path in mark.parent.glob(".reserved-*"):
        if path == mark or not (owner := _NAME.fullmatch(path.name)):
            continue
        with contextlib.suppress(FileNotFoundError):
            who = f"another run (process {owner['pid']} on {owner['host']}"
            if _is_locked(path) or _runs_here(owner, mark.parent):
                yield f"{who})"
            elif owner["machine"] != _machine() and now - path.stat().st_mtime < LEASE_SECONDS:
                yield f"{who}; if it was killed, the folder is free {LEASE_SECONDS:g} s later)"
            else:
                path.unlink()


def _is_locked(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _runs_here(owner: re.Match[str], folder: Path) -> bool:
    """Whether the file's process lives, and has reserved this very folder and not its original."""
    here = owner["machine"] == _machine() and int(owner["inode"]) == folder.stat().st_ino
    return here and _birth(int(owner["pid"])) == owner["birth"] != ""


@functools.cache
def _machine() -> str:
    """Names the running kernel, which containers share whatever their host names are."""
    try:
        name = Path("/proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        name = socket.gethostname()
    return hashlib.sha256(name.encode()).hexdigest()[:8]


def _birth(pid: int) -> str:
    """When a living process began, which tells it from a later one with its number."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text(errors="replace").rpartition(")")[2].split()
    except OSError:
        return ""
    return "" if fields[0] in "ZX" else fields[19]


def _beat(mark: Path, done: threading.Event) -> None:
    while not done.wait(_BEAT_SECONDS):
        with contextlib.suppress(OSError):
            os.utime(mark)
