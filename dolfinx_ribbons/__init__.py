"""Shapes of thin, inextensible elastic ribbons, with FEniCSx.

Names are imported on first use, so that the command line starts quickly and saved results open
without DOLFINx.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .core import environment as _environment

_environment.start_mpi()

if TYPE_CHECKING:
    from . import models, obstacles, shapes
    from .assemblies.elements import Body, Joint, String
    from .assemblies.problem import Assembly
    from .cases.casefile import read_case
    from .core.errors import InputError
    from .motion.drives import Drive
    from .motion.settings import Dynamic
    from .results.history import Step
    from .results.result import AssemblyResult, ConvergenceError, Result, load
    from .ribbon.loads import Loads
    from .ribbon.material import Material
    from .ribbon.problem import RibbonProblem
    from .ribbon.sections import Section
    from .ribbon.supports import Clamped, Free, Hinged, Pinned, Sliding, Swivel
    from .solvers.flow.settings import Flow
    from .solvers.solve import solve
    from .solvers.statics.settings import Newton
    from .studies.diagrams import Diagram, diagram
    from .studies.loadpath import LoadPath
    from .studies.paths import follow
    from .studies.sweeps import sweep

__version__ = "0.1.0"
__all__ = [
    "Assembly",
    "AssemblyResult",
    "Body",
    "Clamped",
    "ConvergenceError",
    "Diagram",
    "Drive",
    "Dynamic",
    "Flow",
    "Free",
    "Hinged",
    "InputError",
    "Joint",
    "LoadPath",
    "Loads",
    "Material",
    "Newton",
    "Pinned",
    "Result",
    "RibbonProblem",
    "Section",
    "Sliding",
    "Step",
    "String",
    "Swivel",
    "diagram",
    "follow",
    "load",
    "models",
    "obstacles",
    "read_case",
    "shapes",
    "solve",
    "sweep",
]  # fmt: skip

_WITHOUT_DOLFINX = {
    "core.errors": "InputError",
    "motion.drives": "Drive",
    "motion.settings": "Dynamic",
    "ribbon.loads": "Loads",
    "ribbon.material": "Material",
    "results.history": "Step",
    "results.result": "AssemblyResult ConvergenceError Result load",
    "assemblies.elements": "Body Joint String",
    "shapes": "shapes",
    "obstacles": "obstacles",
    "ribbon.supports": "Clamped Free Hinged Pinned Sliding Swivel",
    "ribbon.sections": "Section",
    "cases.casefile": "read_case",
}
_WITH_DOLFINX = {
    "assemblies.problem": "Assembly",
    "solvers.flow.settings": "Flow",
    "studies.diagrams": "Diagram diagram",
    "studies.loadpath": "LoadPath",
    "studies.paths": "follow",
    "models": "models",
    "solvers.statics.settings": "Newton",
    "ribbon.problem": "RibbonProblem",
    "solvers.solve": "solve",
    "studies.sweeps": "sweep",
}


def __getattr__(name: str) -> Any:
    for module, names in (_WITHOUT_DOLFINX | _WITH_DOLFINX).items():
        if name in names.split():
            if module in _WITH_DOLFINX:
                _environment.require_dolfinx()
            found = importlib.import_module(f".{module}", __name__)
            globals()[name] = found if name == module else getattr(found, name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
