"""The nodes along a ribbon, from a cell count or from a user's own mesh."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError

if TYPE_CHECKING:
    from dolfinx.mesh import Mesh

SHORTEST_CELL = 1e-6  # of the length
SAME_LENGTH = 1e-6  # Lengths that differ by less than this fraction were meant to be equal.


def graded(length: float, cells: int, grading: float) -> Array:
    """Nodes whose cells grow geometrically, the last `grading` times as long as the first."""
    cells = checks.count("cells", cells, checks.MIN_CELLS, checks.MAX_CELLS)
    sizes = checks.number("grading", grading, 1e-3, 1e3) ** np.linspace(0, 1, cells)
    return checked(np.r_[0, np.cumsum(sizes)] * length / sizes.sum(), length)


def nodes_of(mesh: Mesh) -> Array:
    """The vertices of an interval mesh in rising order, on every rank. Collective.

    They have the mesh's own precision.
    """
    if mesh.topology.cell_name() != "interval":
        raise InputError(f"the mesh must be made of intervals, not of {mesh.topology.cell_name()}s")
    owned = mesh.topology.index_map(1).size_local
    x = np.concatenate(mesh.comm.allgather(mesh.geometry.x[mesh.geometry.dofmaps[0][:owned, :2]]))
    if np.ptp(x[:, :, 1:], axis=(0, 1)).any():
        raise InputError("the mesh must lie along the x axis, which stands for arclength")
    ends = np.sort(x[:, :, 0], axis=1)
    ends = ends[np.argsort(ends[:, 0])]
    if abs(ends[1:, 0] - ends[:-1, 1]).max(initial=0) > 1e-12 * np.ptp(ends):
        raise InputError("the mesh has gaps or overlapping cells")
    return np.append(ends[:, 0], ends[-1, 1])


def round_off(nodes: ArrayLike) -> float:
    """How far the length between coordinates can be off, for their precision alone."""
    x = np.asarray(nodes)
    return float(2 * np.finfo(x.dtype).eps * abs(x).max()) if x.dtype.kind == "f" else 0.0


def checked(nodes: ArrayLike, length: float) -> Array:
    """`nodes` as arclengths from 0 to `length`."""
    try:
        s = np.array(nodes, dtype=float)
    except (TypeError, ValueError):
        s = np.zeros(())
    if s.ndim != 1 or not np.isfinite(s).all():
        raise InputError("mesh must be a DOLFINx interval mesh or a list of finite arclengths")
    checks.count("the number of cells", len(s) - 1, checks.MIN_CELLS, checks.MAX_CELLS)
    s -= s[0]
    if np.diff(s).min() < SHORTEST_CELL * length:
        raise InputError(f"the mesh's nodes must rise by at least {SHORTEST_CELL:g} of the length")
    if abs(s[-1] - length) > SAME_LENGTH * length + round_off(nodes):
        raise InputError(f"the mesh is {s[-1]:.8g} long, but the shape is {length:.8g} long")
    s *= length / s[-1]
    s[-1] = length
    return s
