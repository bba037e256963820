"""The search for cells that come near each other, against sampling all of them."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from dolfinx_ribbons.solvers.contact.broad_phase import near_cells, non_neighbours


def knot(cells, width, phase=0.0, twists=3):
    u = np.linspace(0, 6, cells + 1)
    y = np.c_[np.sin(u) + 2 * np.sin(2 * u), np.cos(u) - 2 * np.cos(2 * u), np.sin(3 * u + phase)]
    t = np.gradient(y, axis=0)
    first = np.cross(t, [0, 0, 1])
    second = np.cross(t, first) / np.linalg.norm(t, axis=1)[:, None]
    b = np.cos(twists * u)[:, None] * first + np.sin(twists * u)[:, None] * second
    b *= width / 2 / np.linalg.norm(b, axis=1)[:, None]
    return np.stack([y - b, y + b], axis=1)


@pytest.mark.parametrize("seed", range(8))
def test_no_pair_that_comes_near_on_the_way_is_missed(seed):
    random = np.random.default_rng(seed)
    cells, distance = int(random.integers(10, 500)), random.uniform(0.02, 0.2)
    start = knot(cells, random.uniform(0.1, 0.8))
    end = knot(cells, 0.5, phase=random.uniform(2, 3))
    first, last = np.arange(cells) + 2, np.arange(cells) + cells - 3
    found = set(zip(*near_cells(start, end, distance, first, last), strict=True))

    expected = set()
    for time in np.linspace(0, 1, 9):
        corners = start + time * (end - start)
        rows = corners[:, :1] + np.linspace(0, 1, 5)[:, None] * np.diff(corners, axis=1)
        points = np.concatenate([rows[:-1], rows[1:]], axis=1).reshape(-1, 3)
        i, j = cKDTree(points).query_pairs(distance, output_type="ndarray").T // 10
        counts = (j >= first[i]) & (j <= last[i])
        expected |= set(zip(i[counts], j[counts], strict=True))
    assert expected
    assert expected <= found


@pytest.mark.parametrize("apart", [0.01, 1.5, 4.2])
def test_every_cell_of_an_even_loop_has_as_many_strangers(apart):
    first, last = non_neighbours(np.arange(31.0), apart, cyclic=True)
    i, j = np.triu_indices(30)
    between = np.minimum(j - i, 30 - j + i) - 1
    assert ((j >= first[i]) & (j <= last[i]) == (between >= apart + 1)).all()


def test_short_cells_of_a_wide_ribbon_are_not_paired_with_their_neighbours():
    corners, cells = knot(5000, 0.3), np.arange(5000)
    assert near_cells(corners, corners, 1e-3, cells + 3, cells + 5000).size == 0
