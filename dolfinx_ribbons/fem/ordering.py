"""An order of the nodes that keeps the factors sparse when distant parts of a ribbon touch."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..core.checks import Indices


def ranks_of_nodes(count: int, pairs: Indices) -> Indices:
    """Each node's turn, by minimum degree on the chain of nodes and these further pairs."""
    i, j = np.r_[np.c_[: count - 1, 1:count], pairs].T
    graph = sparse.coo_array((-np.ones(2 * len(i)), (np.r_[i, j], np.r_[j, i])), (count, count))
    matrix = (graph + sparse.eye_array(count) * 4 * len(i)).tocsc()
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.asarray(factors.perm_c, dtype=np.intp)
