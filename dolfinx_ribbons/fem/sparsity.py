"""Where the entries of a matrix lie, and their assembly by index."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array, Indices

# Beyond this, memory counts for more than speed: indices are short, and are used in batches.
_MANY_ENTRIES = 200_000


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
        self.places, self._first = targets[first], sources[first]
        self._again, self._others = targets[~first], sources[~first]

    def add(self, matrix: Array, values: Array) -> None:
        """Add these values to the matrix's."""
        for start in range(0, len(self.places), _MANY_ENTRIES):
            part = slice(start, start + _MANY_ENTRIES)
            np.add.at(matrix, self.places[part], values.take(self._first[part], mode="clip"))
        np.add.at(matrix, self._again, values.take(self._others, mode="clip"))

    def sums(self, values: Array) -> Array:
        """What these values add at its `places`."""
        sums = values.take(self._first, mode="clip")
        np.add.at(sums, self._among_places, values.take(self._others, mode="clip"))
        return sums

    @functools.cached_property
    def _among_places(self) -> Indices:
        return np.searchsorted(self.places, self._again)
