"""A result's arrays as DOLFINx Functions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..core.environment import require_dolfinx
from ..core.frames import interpolate, mean
from ..results.data import ResultData, curve_of

if TYPE_CHECKING:
    from dolfinx import fem


def as_function(result: ResultData, name: str) -> fem.Function:
    """Interpolate one field on the user's mesh, or on one with the result's nodes."""
    require_dolfinx()
    from dolfinx import fem

    from .assembly import interval

    own, nodes = result.internals, result.arclength
    if own.mesh is None:
        own.mesh, own.mesh_start = interval(nodes)[0], 0.0
    values = result.multipliers[name] if name in result.multipliers else getattr(result, name)
    table = values.reshape(len(values), -1)
    degree = {"position": 3, "tangent": 2}.get(name, len(values) - result.cells)
    element = ("Lagrange" if degree else "DG", degree, values.shape[1:])
    function = fem.Function(fem.functionspace(own.mesh, element), name=name)
    s = function.function_space.tabulate_dof_coordinates()[:, 0] - own.mesh_start
    if degree > 1:
        at = curve_of(result).cubic(s)[3 - degree]
    else:
        at = interpolate(s, nodes if degree else mean(nodes), table)
    function.x.array[:] = np.ravel(at)
    return function
