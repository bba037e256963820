"""From the control net to the quadrature points and back, by sum factorisation.

The basis is a tensor product, so each map is one matrix product along the strip and one across it.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np

from ..core.checks import Array, Indices
from ..fem.sparsity import Sparsity
from . import splines
from .koiter import ORDERS
from .mesh import PlateMesh
from .splines import DEGREE

# Fewer than the full rule's, as smooth splines allow. That is quicker, and it locks less.
POINTS_ALONG = DEGREE - 1
_BATCH = 16  # Cells whose matrices are made at once, so that they stay in the cache.
_UPPER = np.triu_indices(DEGREE + 1)


class Quadrature:
    """Points by [cell, along, across], at some fractions of each cell and some η.

    By default they are Gauss' points, with weights.

    Attributes:
        s: The arclength of each row across.
        eta: The η of each point in a row.
        lengths: The weight of each row.
    """

    def __init__(self, mesh: PlateMesh, z: Array | None = None, eta: Array | None = None) -> None:
        own, weights = splines.gauss(POINTS_ALONG)
        self._mesh, self._along, z = mesh, mesh.along, own if z is None else z
        self.s, self.eta = mesh.along.points(z).ravel(), mesh.across.points if eta is None else eta
        self.lengths = np.outer(mesh.h, weights).ravel()
        self.table = mesh.along.table(z)
        self._rows = self.table.reshape(mesh.cells, -1, DEGREE + 1)
        table = mesh.across.table if eta is None else [mesh.across.spline(eta, k) for k in range(3)]
        # From [derivative along, component, k] to [point across, entry of the jet].
        jets = np.zeros((3, 3, mesh.across.size, len(self.eta), len(ORDERS), 3))
        for (a, (along, across)), c in itertools.product(enumerate(ORDERS), range(3)):
            jets[along, c, :, :, a, c] = table[across].T
        self._jets = jets.reshape(9 * mesh.across.size, -1)
        self._slopes = jets[:2, :, :, :, :2].reshape(6 * mesh.across.size, -1)
        self._slope_rows = self.table[:, :, :2].reshape(mesh.cells, -1, DEGREE + 1)

    def jets(self, u: Array, slopes: bool = False) -> Array:
        """A row for each point: the derivatives of X in `ORDERS`, or only the two `slopes`."""
        along, across = (self._slope_rows, self._slopes) if slopes else (self._rows, self._jets)
        windows = self._mesh.part(u).reshape(self._along.count, -1)[self._along.windows]
        return np.reshape(
            (along @ windows).reshape(len(self.s), -1) @ across, (-1, 6 if slopes else 15)
        )

    def loads(self, conjugate: Array) -> Array:
        """The transpose of `jets`."""
        whole = conjugate.shape[1] == 15
        along, across = (self._rows, self._jets) if whole else (self._slope_rows, self._slopes)
        rows = (conjugate.reshape(len(self.s), -1) @ across.T).reshape(*along.shape[:2], -1)
        return self._along.gathered(along.transpose(0, 2, 1) @ rows).ravel()

    @functools.cached_property
    def _products(self) -> Array:
        """By [cell, pair of functions, pair of derivatives and point]."""
        first, second = (self.table[..., k] for k in _UPPER)
        products = np.einsum("czap,czbp->cpabz", first, second)
        return np.ascontiguousarray(products).reshape(*products.shape[:2], -1)

    def matrix(self, hessians: Array) -> Array:
        """By [i, j − i, component, component, k, l], from each point's upper triangle."""
        mesh, windows = self._mesh, self._along.windows
        size, rows = 9 * mesh.across.size**2, hessians.reshape(len(self.s), -1)
        band = np.zeros((self._along.count, DEGREE + 1, size))
        for start in range(0, mesh.cells, _BATCH):
            cells = slice(start, start + _BATCH)
            some = rows[POINTS_ALONG * start : POINTS_ALONG * (start + _BATCH)]
            across = np.empty((len(some) // POINTS_ALONG, 9, POINTS_ALONG * size))
            for pair, (entries, products) in enumerate(_across(mesh.plan.across)):
                chosen = some.take(entries, axis=1, mode="clip").reshape(-1, len(products))
                across[:, pair] = (chosen @ products).reshape(len(across), -1)
            on_cells, first = self._products[cells] @ across.reshape(len(across), -1, size), 0
            for k in range(DEGREE + 1):
                last = first + DEGREE + 1 - k
                band[windows[cells, k], : last - first] += on_cells[:, first:last]
                first = last
        return band.ravel()

    def sparsity(self, diagonal: bool = False) -> Sparsity:
        """That of the `matrix`, or of a `diagonal` one by [i, j − i, component, k]."""
        indices = self._mesh.indices.astype(np.int32)
        i, offset = np.nonzero(self._along.banded(np.ones((self._mesh.cells, *[DEGREE + 1] * 2))))
        rows, columns = indices[i], indices[i + offset]
        if not diagonal:
            rows, columns = np.broadcast_arrays(
                rows[:, :, None, :, None], columns[:, None, :, None]
            )
        size = rows[0].size
        sources = (i * (DEGREE + 1) + offset)[:, None] * size + np.arange(size)
        rows, columns, apart = rows.reshape(len(i), -1), columns.reshape(len(i), -1), offset > 0
        return Sparsity(
            np.r_[rows, columns[apart]].ravel(),
            np.r_[columns, rows[apart]].ravel(),
            np.r_[sources, sources[apart]].ravel(),
        )


@functools.cache
def _across(cells: int) -> list[tuple[Indices, Array]]:
    """For each pair of derivatives along: the entries of a row's Hessians, and their φₖ φₗ."""
    basis, upper = splines.across(cells), np.zeros((15, 15), dtype=np.intp)
    upper[np.triu_indices(15)] = np.arange(120)
    places = np.maximum(upper, upper.T).reshape(5, 3, 5, 3)
    starts, found = 120 * np.arange(len(basis.points)), []
    for orders in itertools.product(range(3), repeat=2):
        pairs = list(
            itertools.product(*([a for a in range(5) if ORDERS[a][0] == k] for k in orders))
        )
        entries = np.stack([places[a, :, b, :, None] + starts for a, b in pairs], axis=2)
        tables = [[basis.table[ORDERS[a][1]] for a in pair] for pair in pairs]
        products = np.array([np.einsum("pk,pl->pkl", *pair) for pair in tables])
        found.append((entries.ravel(), products.reshape(-1, basis.size**2)))
    return found
