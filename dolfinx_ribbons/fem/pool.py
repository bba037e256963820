"""Keeps meshes between solves, with their forms, matrices and symbolic factors.

A mesh serves any ribbon with as many cells, so a sweep or a load path pays for it once.
"""

from __future__ import annotations

import atexit
import threading

from ..core.checks import Array
from .assembly import Grid

_MOST_MESHES = 16  # MPI has room for about 2,000 communicators, and a mesh takes several.
_MOST_CELLS = 6000  # About 150 MB. Setting up a larger mesh takes little beside solving on it.
_idle: list[Grid] = []  # The one that was used last is at the end.
_lock = threading.Lock()


def borrow(nodes: Array) -> Grid:
    """A mesh with these nodes, for the caller alone until `give_back`."""
    cells = len(nodes) - 1
    with _lock:
        grid = next((grid for grid in reversed(_idle) if grid.cells == cells), None)
        if grid is None:
            _shrink(_MOST_CELLS - cells)
        else:
            _idle.remove(grid)
    grid = grid or Grid(cells)
    grid.move(nodes)
    return grid


def give_back(grid: Grid) -> None:
    """Keep a mesh for a later solve, if there is room."""
    with _lock:
        _idle.append(grid)
        _shrink(_MOST_CELLS)


@atexit.register
def clear() -> None:
    """Free all idle meshes."""
    _shrink(0)


def _shrink(cells: int) -> None:
    while _idle and (len(_idle) > _MOST_MESHES or sum(grid.cells for grid in _idle) > cells):
        _idle.pop(0).destroy()
