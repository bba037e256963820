"""The order in which a factorisation eliminates the unknowns."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..core.checks import Indices


class Ordering:
    """Sorts the unknowns node by node, with each multiplier after the unknowns that it constrains.

    Every leading block of the saddle-point matrix is then regular, so LDLᵀ needs no pivoting.

    Attributes:
        nodes: For each entry of u, the two nodes that it follows. They may be the same.
        count: The number of nodes, over all blocks.
    """

    def __init__(self, size: int) -> None:
        self.nodes, self.count = np.zeros((size, 2), dtype=np.intp), 0
        self._ranks = np.full(size, np.nan)
        self._dual, self._surface = np.zeros((2, size), dtype=bool)

    def add(
        self, indices: Indices, nodes: Indices, rank: float, dual: bool, surface: bool = False
    ) -> None:
        """Make entries of u unknowns.

        Args:
            indices: A row for each pair of `nodes`.
            nodes: The nodes that they follow.
            rank: Their place among all that follow the same node. It is below 1.
            dual: Whether they are multipliers.
            surface: Whether they move the surface, so that contact can couple them.
        """
        self.nodes[indices], self._ranks[indices] = nodes[:, None], rank
        self._dual[indices], self._surface[indices] = dual, surface
        self.count = max(self.count, int(nodes.max(initial=-1)) + 1)

    def remove(self, indices: Indices) -> None:
        """Leave out the multipliers of redundant constraints."""
        self._ranks[indices] = np.nan

    def unknowns(self, pairs: Indices | None = None) -> tuple[Indices, Indices]:
        """The unknowns in order, and the multipliers among them.

        The nodes keep their own order, unless distant `pairs` of them are coupled as well. They
        are then sorted by minimum degree (Liu, ACM TOMS 11, 1985), which keeps the factors sparse.
        """
        turns = np.arange(self.count)
        if pairs is not None and (abs(np.diff(pairs)) > 1).any():
            graph = self._graph(np.r_[self.nodes[np.diff(self.nodes)[:, 0] != 0], pairs])
            matrix = (sparse.eye_array(self.count) * 4 * graph.sum() - graph).tocsc()
            options = {"SymmetricMode": True}
            lu = sparse.linalg.splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
            turns = lu.perm_c
        keys = np.maximum(*turns[self.nodes.T]) + self._ranks
        unknowns = np.argsort(keys, kind="stable")[: np.isfinite(keys).sum()]
        return unknowns, unknowns[self._dual[unknowns]]

    def coupled(self, pairs: Indices) -> tuple[Indices, Indices]:
        """The rows and columns of the matrix entries that contact between these nodes needs."""
        (indices,) = self._surface.nonzero()
        shape = len(self.nodes), self.count
        owners = sparse.csr_array((np.ones(len(indices)), (indices, self.nodes[indices, 0])), shape)
        return (
            owners @ self._graph(np.r_[pairs, pairs.reshape(-1, 1)[:, [0, 0]]]) @ owners.T
        ).nonzero()

    def _graph(self, pairs: Indices) -> sparse.csr_array:
        i, j = np.r_[pairs, pairs[:, ::-1]].T
        return sparse.csr_array((np.ones(len(i)), (i, j)), (self.count, self.count))
