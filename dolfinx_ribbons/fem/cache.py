"""The folder of compiled forms, which any number of processes on any number of nodes may share.

A module is built in a folder of its builder's own, and gets its place by one renaming. So nobody
meets a half-built one, and locks only save work: nothing depends on their reaching other nodes.
"""

from __future__ import annotations

import contextlib
import fcntl
import functools
import hashlib
import importlib.util
import os
import shutil
import sysconfig
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import basix
import dolfinx
import ffcx
import ufl

from ..core import files
from ..core.errors import SetupError

# These options say where and how loudly to compile, so a cache can be moved or mounted elsewhere.
_INCIDENTAL = ("cache_dir", "timeout", "cffi_verbose", "verbosity")
_ABANDONED_SECONDS = 24 * 3600  # No compiler runs so long: the build was killed.


class Cache:
    """This package's part of DOLFINx's cache. If that is read-only, what it lacks is temporary.

    Args:
        jit_options: Options for DOLFINx's form compilation.

    Attributes:
        options: The same, with DOLFINx's defaults and the user's configuration.
    """

    def __init__(self, jit_options: Mapping[str, Any]) -> None:
        self.options: dict[str, Any] = dolfinx.jit.get_options(dict(jit_options))
        self._folder: Path = self.options["cache_dir"].absolute() / "ribbons"

    def name(self, *identity: object) -> str:
        """A file name for something compiled, which also changes with the tools and the options."""
        tools = [package.__version__ for package in (basix, dolfinx, ffcx, ufl)]
        options = self.options | ffcx.get_options()
        chosen = sorted(item for item in options.items() if item[0] not in _INCIDENTAL)
        words = identity, tools, sysconfig.get_config_vars("SOABI", "CFLAGS"), chosen
        return hashlib.sha256(repr(words).encode()).hexdigest()[:32]

    def find(self, name: str) -> Path:
        """Where an entry is, or else where it is to be written."""
        if os.access(self._folder / name, os.R_OK):
            return self._folder / name
        return self.writable() / name

    def writable(self) -> Path:
        """The folder for new entries."""
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            if os.access(self._folder, os.W_OK):
                return self._folder
        return Path(_scratch().name)

    def load(self, name: str) -> ModuleType | None:
        """The module of this name, or None if there is none that loads."""
        return _loaded(self._folder / name) or _loaded(self.writable() / name)

    def build(self, name: str, make: Callable[[Path], object]) -> ModuleType:
        """Have `make` compile a module into a new folder, unless another process is quicker."""
        place = self.writable() / name
        with _turn(place.with_suffix(".lock")):
            if (module := _loaded(place)) is not None:
                return module
            files.tidy(place.parent, older_than=_ABANDONED_SECONDS)
            own = files.partial_in(place.parent)
            try:
                make(own)
                if (module := _loaded(own)) is None:
                    raise SetupError(f"A form that was compiled in {place.parent} does not load.")
                if place.exists() and _loaded(place) is None:
                    shutil.rmtree(place, ignore_errors=True)  # A power cut has damaged it.
                with contextlib.suppress(OSError):  # Another node's is as good.
                    own.rename(place)
            finally:
                shutil.rmtree(own, ignore_errors=True)
        return module


def _loaded(folder: Path) -> ModuleType | None:
    with contextlib.suppress(OSError, ImportError):
        for path in folder.glob("*.so"):
            spec = importlib.util.spec_from_file_location(path.name.partition(".")[0], path)
            assert spec is not None
            return importlib.util.module_from_spec(spec)
    return None


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="dolfinx-ribbons-")


@contextlib.contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Wait for others who build the same module, as far as locks reach. A kill ends the turn."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            fcntl.flock(stack.enter_context(lock.open("ab")), fcntl.LOCK_EX)
        yield
