"""The ribbon's fields, and where their values lie in its block of the unknowns.

The block has one row for each node in arclength order. A row holds the values at its node and
those on the cell to its left, so the first row's cell values are unused. The primal fields are the
centreline `y`, the tangent `t` and the director `b`; the others are multipliers. Saved flows, paths
and diagrams hold such a block, so it must stay the same from release to release.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np
from numpy.typing import NDArray

from ..core.checks import Indices

WIDTH = 21
NODAL = {
    "y": slice(4, 7),
    "t": slice(7, 10),
    "b": slice(10, 13),
    "lambda_t": slice(13, 14),  # |t| = 1
    "lambda_b": slice(14, 15),  # |b| = 1
    "mu": slice(15, 16),  # t·b = 0
}
ON_CELLS = {
    "t_mid": slice(0, 3),  # The tangent at the midpoint.
    "lambda_mid": slice(3, 4),  # |t| = 1 there
    "mu_mid": slice(16, 17),  # t''·b = 0 there
    "nu": slice(17, 18),  # t·b' = 0
    "n": slice(18, 21),  # y' = t: the internal force
}
PARTS = NODAL | ON_CELLS
PRIMAL = ("y", "t", "b")
MULTIPLIERS = ("n", "lambda_t", "lambda_mid", "lambda_b", "mu", "mu_mid", "nu")
ALL = PRIMAL + MULTIPLIERS

# For each field of the forms: its degree, its columns at the nodes, and its columns on the cells.
FIELDS: dict[str, tuple[int, slice | None, slice | None]] = {
    name: (int(name in NODAL), NODAL.get(name), ON_CELLS.get(name)) for name in ALL
} | {
    "t": (2, NODAL["t"], ON_CELLS["t_mid"]),
    "t_nodes": (1, NODAL["t"], None),  # The part of t that I_h and M_h see.
}


@functools.cache
def columns(*fields: str) -> Indices:
    """The columns of the block that hold these fields."""
    parts = [part for field in fields for part in FIELDS[field][1:] if part]
    return np.sort(np.concatenate([np.arange(WIDTH)[part] for part in parts]))


@functools.cache
def cell_layout(*fields: str) -> Indices:
    """The indices in the block of the first cell's degrees of freedom, in DOLFINx's order."""
    indices = []
    for field in fields:
        _, nodal, on_cell = FIELDS[field]
        for row, part in ((0, nodal), (1, nodal), (1, on_cell)):
            if part:
                indices.append(row * WIDTH + np.arange(WIDTH)[part])
    return np.concatenate(indices)


@functools.cache
def couplings(
    test: tuple[str, ...], trial: tuple[str, ...], mixing: tuple[str, ...]
) -> NDArray[np.bool_]:
    """Which entries of a cell's matrix can differ from zero.

    Vectors couple component by component, except the fields `mixing`, which couple fully.
    """
    table = np.zeros((2, WIDTH, WIDTH), dtype=bool)  # By [different rows, column, column].
    for u, v in itertools.product(("y", "t", "t_mid", "n"), ("y", "t", "t_mid")):
        table[:, PARTS[u], PARTS[v]] = np.eye(3)
    table[:, PARTS["b"], PARTS["b"]] = np.eye(3)
    if mixing:
        table[:, columns(*mixing)[:, None], columns(*mixing)] = True
    own_row = {"lambda_mid": "t_mid", "lambda_t": "t", "lambda_b": "b", "mu": "t b"}
    for rows, partners in (
        (0, own_row | {"mu_mid": "t_mid"}),
        (..., {"nu": "t b", "mu_mid": "t b"}),
    ):
        for multiplier, names in partners.items():
            for name in names.split():
                table[rows, PARTS[multiplier], PARTS[name]] = True
    table |= table.transpose(0, 2, 1)
    (row_i, i), (row_j, j) = (np.divmod(cell_layout(*fields), WIDTH) for fields in (test, trial))
    return table[(row_i[:, None] != row_j).astype(int), i[:, None], j]
