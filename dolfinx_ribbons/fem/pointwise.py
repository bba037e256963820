"""Evaluates UFL at any number of points. Each is a cell of a small DOLFINx mesh from the pool."""

from __future__ import annotations

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..core.checks import Array
from . import pool, spaces
from .compiler import Compiled

_BATCH = 256  # Points that DOLFINx evaluates at once.
_NODES = np.arange(_BATCH + 1.0)


def at_points(*terms: Expr) -> ufl.Form:
    """A linear form whose entries on each cell are these terms."""
    v = ufl.TestFunction(spaces.cellwise(len(terms)))
    total = sum(term * v[k] for k, term in enumerate(terms))
    return total / ufl.CellVolume(spaces.DOMAIN) * ufl.dx(spaces.DOMAIN, degree=1)


def evaluate(name: str, compiled: Compiled, symbol: ufl.Coefficient, points: Array) -> Array:
    """A row of such a form for each row of `points`, which are the values of its `symbol`."""
    grid, count = pool.borrow(_NODES), len(points)
    try:
        form = grid.vector(name, compiled)
        points = np.resize(points, (_BATCH, points.shape[1])) if count < _BATCH else points
        values = np.empty((len(points), form.size))
        for start in range(0, count, _BATCH):
            part = slice(start := min(start, len(points) - _BATCH), start + _BATCH)
            grid.set(symbol, points[part])
            form.by_cell(values[part])
    finally:
        pool.give_back(grid)
    return values[:count]
