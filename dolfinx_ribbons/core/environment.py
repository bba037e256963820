"""Checks that this Python can run DOLFINx, with a fix for each way in which it cannot."""

from __future__ import annotations

import functools
import os
import re
import shlex
import shutil
import sysconfig
from pathlib import Path

from .errors import SetupError

_GET_DOLFINX = (
    "Install it with `conda install -c conda-forge fenics-dolfinx=0.11`, use the image "
    "dolfinx/dolfinx:v0.11.0, or on Linux x86-64 run `pip install '.[standalone]'` from this "
    "project in a new virtual environment."
)


@functools.cache
def require_dolfinx() -> None:
    """Import a real-valued DOLFINx 0.11 or newer, MPI first as its wheel needs."""
    try:
        from mpi4py import MPI  # noqa: F401, I001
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
