"""How much memory this process can still get, and one message for when that is too little."""

from __future__ import annotations

import gc
import math
import re
import resource
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import OutOfMemory, causes

# A need below this is not worth the fraction of a millisecond that looking takes.
_SMALL_BYTES = 30e6
_PETSC_ERR_MEM = 55
_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
# For each version of control groups: its folder, the limit, the use, and the prefix in memory.stat.
_CGROUP_FILES = {
    "": ("", "memory.max", "memory.current", ""),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def available() -> tuple[float, str]:
    """The bytes that are left under the tightest limit, with the name of that limit."""
    return min([*_under_rlimits(), *_under_cgroups(), *_free()], default=(math.inf, ""))


def require(needed: float, what: str, remedy: str) -> None:
    """Refuse work that needs more bytes than there are, before the system kills it unannounced."""
    if needed < _SMALL_BYTES:
        return
    left, limit = available()
    if needed > left:
        raise OutOfMemory(
            f"there is too little memory for {what}: about {_size(needed)} is needed, and "
            f"{_size(left)} is left {limit}. {remedy}"
        )


@contextmanager
def explained(what: str, remedy: str) -> Iterator[None]:
    """Turn any way of running out of memory into `OutOfMemory`."""
    try:
        yield
    except Exception as error:
        if is_refusal(error) or not _ran_out(error):
            raise
        raise OutOfMemory(f"the memory ran out for {what}. {remedy}") from None


@contextmanager
def without_collection() -> Iterator[None]:
    """For imports and UFL, which would spend a third of their time in the search for cycles."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def is_refusal(error: BaseException) -> bool:
    """Whether this is `OutOfMemory`, or repeats one with a file's name before it."""
    return any(isinstance(cause, OutOfMemory) for cause in causes(error))


def _ran_out(error: BaseException) -> bool:
    """Whether Python, NumPy, DOLFINx or PETSc was refused memory on the way to this error."""
    return any(
        isinstance(cause, MemoryError) or getattr(cause, "ierr", None) == _PETSC_ERR_MEM
        for cause in causes(error)
    )


def _size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{max(count, 0) / 1e6:.0f} MB"


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _table(path: Path) -> dict[str, int]:
    """The kernel's lines of a name and a size, in bytes."""
    lines = re.findall(r"^(\w+):?\s+(\d+)( kB)?$", _text(path), re.MULTILINE)
    return {name: int(size) * (1024 if unit else 1) for name, size, unit in lines}


def _under_rlimits() -> Iterator[tuple[float, str]]:
    used = _table(_PROC / "self/status")
    for kind, key, flag in (
        (resource.RLIMIT_AS, "VmSize", "v"),
        (resource.RLIMIT_DATA, "VmData", "d"),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - used.get(key, 0), f"under `ulimit -{flag}`"


def _under_cgroups() -> Iterator[tuple[float, str]]:
    """The limits of a container or a batch job. Any group above this process's may set one."""
    for line in _text(_PROC / "self/cgroup").splitlines():
        _, controller, name = line.split(":", 2)
        if controller not in _CGROUP_FILES:
            continue
        root, limit_file, use_file, prefix = _CGROUP_FILES[controller]
        group = Path(name.lstrip("/"))
        for folder in (_CGROUPS / root / each for each in (group, *group.parents)):
            limit, used = (_text(folder / file).strip() for file in (limit_file, use_file))
            if limit.isdigit() and used.isdigit():
                stat = _table(folder / "memory.stat")
                cached = sum(stat.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
                yield int(limit) - int(used) + cached, "to this container or job"


def _free() -> Iterator[tuple[float, str]]:
    sizes = _table(_PROC / "meminfo")
    if "MemAvailable" in sizes:
        yield sizes["MemAvailable"] + sizes.get("SwapFree", 0), "on this machine"
