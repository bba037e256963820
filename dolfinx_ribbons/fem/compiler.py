"""The one place where UFL forms are compiled."""

from __future__ import annotations

import fcntl
import functools
import logging
import math
import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

import cffi
import ufl
from dolfinx import fem, jit

from ..core.environment import require_compiler
from ..core.errors import SetupError
from .spaces import DOMAIN

logger = logging.getLogger(__name__)

type Compiled = list[fem.forms.CompiledForm]


def split_by_rule(form: ufl.Form) -> list[ufl.Form]:
    """Split a form into one form per quadrature rule.

    FFCx 0.11 lets the values of a one-point rule leak into any other rule of the same form.
    Integrals that leave the degree to FFCx could get any rule, so each of them stands alone.
    """
    groups: dict[object, list[ufl.Integral]] = defaultdict(list)
    for index, integral in enumerate(form.integrals()):
        rule = integral.metadata()
        stated = rule.get("quadrature_degree", -1) >= 0 and "quadrature_points" not in rule
        groups[(integral.integral_type(), *sorted(rule.items())) if stated else index].append(
            integral
        )
    return [ufl.Form(integrals) for integrals in groups.values()]


def compile_form(form: ufl.Form, jit_options: Mapping[str, Any]) -> Compiled:
    """Compile `form` for use on any mesh; the parts add up to it."""
    options = jit.get_options(dict(jit_options))
    parts = []
    for part in split_by_rule(form):
        folder = cache_folder(jit_options) / part.signature()[:32]
        folder.mkdir(exist_ok=True)
        with _exclusive(folder):
            if not any(folder.glob("*.c.cached")):
                require_compiler()
                logger.info("Compiling a form. It is kept for later runs.")
            here = options | {"cache_dir": folder, "timeout": max(options["timeout"], 120)}
            try:
                compiled = fem.compile_form(MPI.COMM_SELF, part, jit_options=here)
            except cffi.VerificationError as error:
                raise SetupError(
                    f"The C compiler failed on a form ({error}). Is the disk that holds {folder} "
                    "full, or are the C headers missing (Debian: `apt-get install libc6-dev`)?"
                ) from None
        compiled.ufl_form = outline([*part.arguments(), *part.coefficients(), *part.constants()])
        parts.append(compiled)
    return parts


def outline(symbols: list[Any]) -> ufl.Form:
    """A tiny form with these arguments, coefficients and constants.

    `fem.create_form` walks the whole form for these on each mesh, which takes longer than a solve.
    """
    product = math.prod(symbol[(0,) * len(symbol.ufl_shape)] for symbol in symbols)
    return product * ufl.dx(DOMAIN)


def cache_folder(jit_options: Mapping[str, Any]) -> Path:
    """This package's part of DOLFINx's cache, or a temporary folder if that is read-only."""
    folder: Path = jit.get_options(dict(jit_options))["cache_dir"] / "ribbons"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(_scratch().name)
    return folder if os.access(folder, os.W_OK) else Path(_scratch().name)


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="dolfinx-ribbons-")


@contextmanager
def _exclusive(folder: Path) -> Iterator[None]:
    """Hold a lock that ends with the process, and clear away what a killed compile left.

    FFCx takes a C file without its ".cached" mark for a compile in progress, and waits for it.
    """
    handle = os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX)
        except OSError:
            pass  # Some cluster file systems have no locks. FFCx's own waiting remains.
        else:
            for source in folder.glob("*.c"):
                if not source.with_suffix(".c.cached").exists():
                    source.unlink()
        yield
    finally:
        os.close(handle)
