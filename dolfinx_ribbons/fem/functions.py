"""A result's arrays as DOLFINx Functions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .environment import require_dolfinx
from .frames import interpolate, mean

if TYPE_CHECKING:
    from dolfinx import fem

    from .result import Result


def as_function(result: Result, name: str) -> fem.Function:
    """Interpolate one field on the user's mesh, or on one with the result's nodes."""
    require_dolfinx()
    from dolfinx import fem

    from .grid import Grid

    context, nodes = result._context, result.arclength
    if context.get("mesh") is None:
        context["mesh"], context["start"] = Grid(nodes).mesh, 0.0
    values = result.multipliers[name] if name in result.multipliers else getattr(result, name)
    table = values.reshape(len(values), -1)
    degree = {"position": 3, "tangent": 2}.get(name, len(values) - result.cells)
    element = ("Lagrange" if degree else "DG", degree, values.shape[1:])
    function = fem.Function(fem.functionspace(context["mesh"], element), name=name)
    s = function.function_space.tabulate_dof_coordinates()[:, 0] - context["start"]
    if degree > 1:
        at = result._curve.cubic(s)[3 - degree]
    else:
        at = interpolate(s, nodes if degree else mean(nodes), table)
    function.x.array[:] = np.ravel(at)
    return function
