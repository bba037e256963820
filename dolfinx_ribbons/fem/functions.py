"""A result's arrays as DOLFINx Functions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..core.checks import Array
from ..core.environment import require_dolfinx
from ..core.frames import interpolate
from ..results.data import ResultData, curve_of

if TYPE_CHECKING:
    from dolfinx import fem

_EDGE = 1e-6  # A cell that reaches into another by less than this part of itself does not.


def as_function(result: ResultData, name: str) -> fem.Function:
    """Interpolate one field on the user's mesh, or on one with the result's nodes.

    A cell of the user's gets the mean of the result's cells within it.
    """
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
    space = fem.functionspace(own.mesh, element)
    function = fem.Function(space, name=name, dtype=own.mesh.geometry.x.dtype)
    s = space.tabulate_dof_coordinates()[:, 0].astype(float) - own.mesh_start
    if degree > 1:
        at = curve_of(result).cubic(s)[3 - degree]
    elif degree:
        at = interpolate(s, nodes, table)
    else:
        geometry = own.mesh.geometry
        ends = geometry.x[geometry.dofmaps[0][:, :2], 0].astype(float) - own.mesh_start
        at = np.zeros((len(s), table.shape[1]))
        at[space.dofmap.list[:, 0]] = _means(np.sort(ends, axis=1), nodes, table)
    function.x.array[:] = np.ravel(at)
    return function


def _means(ends: Array, nodes: Array, table: Array) -> Array:
    """The means of cell values between pairs of arclengths."""
    low, high = np.clip(ends, 0, nodes[-1]).T
    integral = np.vstack([0 * table[:1], np.cumsum(np.diff(nodes)[:, None] * table, axis=0)])
    sums = interpolate(high, nodes, integral) - interpolate(low, nodes, integral)
    # Within one cell the value is known exactly.
    first, last = (
        np.searchsorted(nodes, at) - 1
        for at in np.array([[1 - _EDGE, _EDGE], [_EDGE, 1 - _EDGE]]) @ [low, high]
    )
    return np.where((first == last)[:, None], table[first], sums / (high - low)[:, None])
