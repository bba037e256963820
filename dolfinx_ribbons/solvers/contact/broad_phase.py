"""The broad phase of self-contact: a hierarchy of oriented boxes, and separating axes.

Short cells are slivers, so boxes along the axes would pair each with dozens of its neighbours. Here
runs of cells get boxes along their own frames, and only those pairs of runs that no plane
separates are split further. The work then grows like the number of cells.
"""

from __future__ import annotations

import numpy as np

from ...core.checks import Array, Indices
from ...core.frames import cross, unit

_SPLIT = 4  # The parts of a run.
_MOST_RUNS = 24  # With so few, all pairs are tried.
_PARTS = np.indices((_SPLIT, _SPLIT)).reshape(2, 1, -1)


def non_neighbours(s: Array, apart: float, cyclic: bool) -> tuple[Indices, Indices]:
    """For each cell, the first and the last later one with a cell and `apart` or more between."""
    around = np.r_[s, s[-1] + s[1:]]
    last = np.searchsorted(around, s[:-1] + s[-1] - apart, side="right") - 3
    return np.searchsorted(s, s[1:] + apart) + 1, last if cyclic else np.full(len(last), len(s))


def near_cells(start: Array, end: Array, distance: float, first: Indices, last: Indices) -> Indices:
    """By [first or second, pair]: all cells that may come within a distance of each other.

    Args:
        start: The corners by [node, side].
        end: Where they move to.
        distance: Pairs that keep further apart all the way may be left out.
        first: For each cell, the first later one that counts.
        last: For each cell, the last one that counts.
    """
    cells, size = len(start) - 1, 1
    while cells > _MOST_RUNS * size:
        size *= _SPLIT
    ends = np.stack([start] if start is end else [start, end])
    corners = np.concatenate([ends[:, :-1], ends[:, 1:]], axis=2)
    pairs = np.array(np.triu_indices(-(-cells // size)))
    while True:
        i, j = pairs * size
        counts = (j + size > first[i]) & (j <= last[np.minimum(i + size, cells) - 1])
        pairs = _unseparated(*_boxes(corners, size), pairs[:, counts], distance)
        if size == 1:
            return pairs
        size //= _SPLIT
        pairs = (_SPLIT * pairs[:, :, None] + _PARTS).reshape(2, -1)
        pairs = pairs[:, (pairs[0] <= pairs[1]) & (pairs[1] * size < cells)]


def _boxes(corners: Array, size: int) -> tuple[Array, Array, Array]:
    """By [time, run]: the middles of the runs' boxes, their axes as rows, and their half sizes."""
    times, cells = corners.shape[:2]
    runs = np.minimum(np.arange(-(-cells // size) * size), cells - 1)
    points = corners[:, runs].reshape(times, -1, 4 * size, 3)
    middle = corners[:, runs[size // 2 :: size]]
    across = unit(middle[:, :, 1] + middle[:, :, 3] - middle[:, :, 0] - middle[:, :, 2])
    along = middle[:, :, 2] + middle[:, :, 3] - middle[:, :, 0] - middle[:, :, 1]
    normal = unit(cross(along, across))
    axes = np.stack([cross(across, normal), normal, across], axis=2)
    seen = axes @ points.swapaxes(2, 3)
    low, high = seen.min(axis=3), seen.max(axis=3)
    return (((low + high) / 2)[:, :, None] @ axes)[:, :, 0], axes, (high - low) / 2


def _unseparated(middles: Array, axes: Array, halves: Array, pairs: Indices, gap: float) -> Indices:
    """Those pairs of boxes between which no one slab of the width `gap` fits at both times."""
    spans, typical = axes * halves[..., None], axes.sum(axis=0)
    for quickly in (True, False):
        i, j = pairs
        if quickly:  # The tangent alone parts nearly all neighbours.
            normals = unit(typical[i, :1])
        else:
            crossed = cross(typical[i, 2], typical[j, 2])[:, None]
            normals = unit(np.concatenate([typical[i, 1:], typical[j], crossed + 1e-30], axis=1))
        normals = normals.swapaxes(1, 2)
        apart = ((middles[:, j] - middles[:, i])[:, :, None] @ normals)[:, :, 0]
        sizes = abs(np.concatenate([spans[:, i], spans[:, j]], axis=2) @ normals).sum(axis=2) + gap
        pairs = pairs[:, ~((apart > sizes).all(axis=0) | (apart < -sizes).all(axis=0)).any(axis=1)]
    return pairs
