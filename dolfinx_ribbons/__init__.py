"""Shapes of thin, inextensible elastic ribbons, with FEniCSx.

Names are imported on first use, so that the command line starts quickly and saved results open
without DOLFINx.
"""

from __future__ import annotations

import contextlib
import importlib
from typing import TYPE_CHECKING, Any

# DOLFINx's wheel loads only after MPI. If MPI is missing, `require_dolfinx` says so later.
with contextlib.suppress(ImportError, RuntimeError):
    importlib.import_module("mpi4py.MPI")

if TYPE_CHECKING:
    from . import models, shapes
    from .case import read_case
    from .errors import ConvergenceError, InputError
    from .flow import Flow
    from .following import LoadPath, follow
    from .loads import Loads
    from .material import Material
    from .newton import Newton
    from .problem import RibbonProblem
    from .record import Step
    from .result import Result
    from .solving import solve
    from .storage import load
    from .supports import Clamped, Free, Pinned, Sliding
    from .sweeping import sweep

__version__ = "0.1.0"
__all__ = [
    "Clamped", "ConvergenceError", "Flow", "Free", "InputError", "LoadPath", "Loads", "Material",
    "Newton", "Pinned", "Result", "RibbonProblem", "Sliding", "Step",
    "follow", "load", "models", "read_case", "shapes", "solve", "sweep",
]  # fmt: skip

_WITHOUT_DOLFINX = {
    "errors": "ConvergenceError InputError",
    "loads": "Loads",
    "material": "Material",
    "record": "Step",
    "result": "Result",
    "shapes": "shapes",
    "storage": "load",
    "supports": "Clamped Free Pinned Sliding",
    "case": "read_case",
}
_WITH_DOLFINX = {
    "flow": "Flow",
    "following": "LoadPath follow",
    "models": "models",
    "newton": "Newton",
    "problem": "RibbonProblem",
    "solving": "solve",
    "sweeping": "sweep",
}


def __getattr__(name: str) -> Any:
    for module, names in (_WITHOUT_DOLFINX | _WITH_DOLFINX).items():
        if name in names.split():
            if module in _WITH_DOLFINX:
                importlib.import_module(".environment", __name__).require_dolfinx()
            found = importlib.import_module(f".{module}", __name__)
            globals()[name] = found if name == module else getattr(found, name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
