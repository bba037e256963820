"""Starts MPI, PETSc and DOLFINx, with a fix for each way in which this Python cannot."""

from __future__ import annotations

import contextlib
import functools
import importlib
import inspect
import os
import re
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

from .errors import SetupError

_GET_DOLFINX = (
    "Install it with `conda install -c conda-forge fenics-dolfinx=0.11`, use the image "
    "dolfinx/dolfinx:v0.11.0, or on Linux x86-64 run `pip install '.[standalone]'` from this "
    "project in a new virtual environment."
)
# Modules through which an import goes on its way from the script, on every rank alike.
_PASSES_THROUGH = re.compile(
    r"(dolfinx_ribbons|_frozen_importlib\w*|importlib|runpy|mpi4py\.(run|__main__))\b"
)


def start_mpi() -> None:
    """Start MPI as the package is imported, and PETSc too if several ranks import it together.

    DOLFINx's wheel loads only after MPI. Starting PETSc is collective, so it cannot wait for the
    first solve, which one rank may do alone. What is missing, `require_dolfinx` names later.
    """
    with contextlib.suppress(ImportError, RuntimeError):
        if _has_company() and _on_every_rank():
            _start_petsc(alone=False)


def _has_company() -> bool:
    from mpi4py import MPI

    return MPI.Is_initialized() and MPI.COMM_WORLD.size > 1


def _on_every_rank() -> bool:
    """Whether the import stands at the top level of a script, where no rank can pass it by.

    One that is indented, as under ``if rank == 0``, must not wait for the other ranks.
    """
    frame = inspect.currentframe()
    while frame is not None:
        module = getattr(frame.f_globals.get("__spec__"), "name", "")
        if not _PASSES_THROUGH.match(module):
            where = inspect.getframeinfo(frame, context=0).positions
            if where is not None and where.col_offset:
                return False
        frame = frame.f_back
    return True


def _start_petsc(alone: bool) -> None:
    """Start PETSc, if the user has not, without the handlers that it puts on most signals."""
    if "petsc4py.PETSc" in sys.modules:
        return
    given = os.environ.get("PETSC_OPTIONS")
    os.environ["PETSC_OPTIONS"] = f"{given or ''} -no_signal_handler"
    try:
        petsc4py = importlib.import_module("petsc4py")
        if alone:
            petsc4py.init(comm=importlib.import_module("mpi4py.MPI").COMM_SELF)
        from petsc4py import PETSc  # noqa: F401
    finally:
        if given is None:
            del os.environ["PETSC_OPTIONS"]
        else:
            os.environ["PETSC_OPTIONS"] = given


@functools.cache
def require_dolfinx() -> None:
    """Import a real-valued DOLFINx 0.11 or newer, MPI first as its wheel needs."""
    try:
        _start_petsc(alone=_has_company())
        import dolfinx
        from petsc4py import PETSc
    except (ImportError, RuntimeError) as error:
        reason = str(error).splitlines()[0]
        raise SetupError(
            f"DOLFINx 0.11 with petsc4py is missing ({reason}). {_GET_DOLFINX}"
        ) from None
    if [int(part) for part in re.findall(r"\d+", dolfinx.__version__)[:2]] < [0, 11]:
        raise SetupError(
            f"DOLFINx {dolfinx.__version__} is too old: 0.11 is needed. {_GET_DOLFINX}"
        )
    scalar = PETSc.ScalarType.__name__
    if scalar != "float64":
        raise SetupError(
            f"This DOLFINx computes with {scalar}, but ribbons need the real-valued float64 build. "
            "In the DOLFINx image run `source dolfinx-real-mode`; with conda install "
            "'petsc=*=real*'; with pip use dolfinx-solver-real in a new virtual environment."
        )


def require_compiler() -> None:
    """Check for what FFCx needs to compile a form."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if shutil.which(compiler) is None:
        raise SetupError(
            f"DOLFINx compiles its forms, but the C compiler '{compiler}' was not found. "
            "Install one (Debian: `apt-get install gcc libc6-dev`), or set CC to yours."
        )
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise SetupError(
            "DOLFINx compiles its forms, but Python.h was not found. "
            "Install Python's headers (Debian: `apt-get install python3-dev`)."
        )
