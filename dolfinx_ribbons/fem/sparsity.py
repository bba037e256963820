"""Where the entries of a matrix lie, and their assembly by index."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array, Indices

# Beyond this, memory counts for more than speed: indices are short, and are used in batches.
_MANY_ENTRIES = 200_000
_FULL = 0.2  # The share of its envelope from which a matrix's entries are found without sorting.


class Sparsity(NamedTuple):
    """Entries of a matrix that come from one array of values.

    Attributes:
        rows: As indices of u.
        columns: Likewise.
        sources: The index of each entry in that array.
        mirror: Whether the transpose is added too.
    """

    rows: Any
    columns: Any
    sources: Indices
    mirror: bool = False

    @classmethod
    def dense(cls, indices: Indices) -> Sparsity:
        """A square matrix for each row of `indices`."""
        size = indices.shape[1]
        rows, columns = indices.repeat(size, axis=1).ravel(), np.tile(indices, size).ravel()
        return cls(rows, columns, np.arange(len(rows)))

    @classmethod
    def of_vectors(cls, indices: Indices) -> Sparsity:
        """By [cell, term, term, component, component], for indices by [cell, term, component]."""
        cells, terms, _ = indices.shape
        grid = np.broadcast_to(indices[:, :, None, :, None], (cells, terms, terms, 3, 3))
        return cls(grid.ravel(), grid.transpose(0, 2, 1, 4, 3).ravel(), np.arange(grid.size))


def keys_of(rows: Any, columns: Any, size: int) -> Indices:
    """One number for each entry of a square matrix, rising along its rows."""
    return np.asarray(rows.astype(np.intp) * size + columns)


def compressed_rows(
    entries: Sequence[tuple[Any, Any]], size: int
) -> tuple[Indices, Indices, Callable[[Any, Any], Indices]]:
    """The CSR form of some rows and columns, which may repeat and must include the diagonal.

    Returns:
        The start of each row, the columns, and a map from rows and columns to their places.
    """
    first, last = np.arange(size, dtype=np.int32), np.arange(size, dtype=np.int32)
    for i, j in entries:
        np.minimum.at(first, i, j)
        np.maximum.at(last, i, j)
    bounds = np.r_[0, np.cumsum(last - first + 1)]
    if _FULL * bounds[-1] > sum(len(i) for i, _ in entries):
        keys = np.concatenate([keys_of(i, j, size) for i, j in entries])
        keys.sort()
        keys = keys[np.r_[True, keys[1:] != keys[:-1]]]
        starts = np.searchsorted(keys, np.arange(size + 1) * size)
        return starts, keys % size, lambda i, j: np.searchsorted(keys, keys_of(i, j, size))
    offsets, present = bounds[:-1] - first, np.zeros(bounds[-1], dtype=bool)
    for i, j in entries:
        present[offsets[i] + j] = True
    slots, places = np.flatnonzero(present), np.empty(bounds[-1], dtype=np.int32)
    places[slots] = np.arange(len(slots))
    starts = np.searchsorted(slots, np.asarray(bounds, dtype=np.intp))
    slots -= offsets.repeat(np.diff(starts))
    return starts, slots, lambda i, j: places[offsets[i] + j].astype(np.intp)


class Scatter:
    """Adds the values for one `Sparsity` to those of a matrix.

    Attributes:
        places: The matrix's values that it touches, in rising order.
    """

    def __init__(self, targets: Indices, sources: Indices) -> None:
        order = np.argsort(targets, kind="stable")
        kind: Any = np.int32 if len(order) > _MANY_ENTRIES else np.intp
        targets, sources = (np.asarray(part, dtype=kind)[order] for part in (targets, sources))
        first = np.r_[True, targets[1:] != targets[:-1]][: len(order)]
        self._targets, self._sources = (np.r_[k[first], k[~first]] for k in (targets, sources))
        self.places = self._targets[: first.sum()]
        parts = [slice(k, k + _MANY_ENTRIES) for k in range(0, len(order), _MANY_ENTRIES)]
        self._batches = [(self._targets[part], self._sources[part]) for part in parts]

    def add(self, matrix: Array, values: Array) -> None:
        """Add these values to the matrix's."""
        for targets, sources in self._batches:
            np.add.at(matrix, targets, values.take(sources, mode="clip"))

    def sums(self, values: Array) -> Array:
        """What these values add at its `places`."""
        values, count = values.take(self._sources, mode="clip"), len(self.places)
        np.add.at(values[:count], self._among_places, values[count:])
        return values[:count]

    @functools.cached_property
    def _among_places(self) -> Indices:
        return np.searchsorted(self.places, self._targets[len(self.places) :])
