"""How load paths and diagrams treat an assembly."""

from __future__ import annotations

import copy

from ..assemblies import load_path
from ..assemblies.diagram import AssemblyExplorer
from ..assemblies.family import AssemblyFamily
from ..assemblies.outcome import described
from ..assemblies.problem import Assembly
from ..assemblies.scaling import ScaledAssembly
from ..core.errors import InputError
from .rows import private_copy


class OfAssembly:
    """The counterpart of what they do for one ribbon."""

    family, path, explorer = AssemblyFamily, load_path, AssemblyExplorer
    describe = staticmethod(described)

    @staticmethod
    def scaled(assembly: Assembly) -> ScaledAssembly:
        """That of a private copy."""
        if not isinstance(assembly, Assembly):
            raise InputError("the function must return an Assembly at every value, or at none")
        assembly.check()
        own = copy.copy(assembly)
        own.ribbons = {name: private_copy(ribbon) for name, ribbon in own.ribbons.items()}
        own.bodies, own.joints, own.strings = dict(own.bodies), [*own.joints], [*own.strings]
        return ScaledAssembly(own)
