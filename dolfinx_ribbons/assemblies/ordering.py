"""The order of elimination for an assembly: static condensation of each ribbon, then the rest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..core.checks import Indices
from ..fem.ordering import Ordering


class JunctionOrdering(Ordering):
    """Takes each ribbon along its length, and leaves its junctions to the end.

    A junction is a run of nodes that is coupled to something beyond its neighbours. The junctions
    are sorted by minimum degree, so the factors of a lattice grow about as its number of ribbons.

    Attributes:
        links: The pairs of nodes that joints and strings couple.
        runs: The first and the last node of runs that must keep their own order.
    """

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.links, self.runs = list[tuple[int, int]](), list[tuple[int, int]]()
        self._chains = np.zeros(0, dtype=np.intp)

    def append(self, other: Ordering, start: int, chain: bool) -> int:
        """Take in a member's ordering, whose nodes may form a `chain`. Return its first node."""
        part, first = slice(start, start + len(other.nodes)), self.count
        self.nodes[part], self._ranks[part] = other.nodes + first, other._ranks
        self._dual[part], self._surface[part] = other._dual, other._surface
        self._chains = np.r_[self._chains, first + np.arange(other.count) * (not chain)]
        self.count += other.count
        return first

    def unknowns(self, pairs: Indices | None = None) -> tuple[Indices, Indices]:
        """The unknowns in order, and the multipliers among them. Contact couples the `pairs`."""
        links = np.array(self.links, dtype=np.intp).reshape(-1, 2)
        turns = self._turns(links if pairs is None else np.r_[links, pairs], self.runs)
        keys = np.maximum(*turns[self.nodes.T]) + self._ranks
        unknowns = np.argsort(keys, kind="stable")[: np.isfinite(keys).sum()]
        return unknowns, unknowns[self._dual[unknowns]]

    def _turns(self, links: Indices, runs: Sequence[tuple[int, int]]) -> Indices:
        """The place of each node."""
        leaders, late = np.arange(self.count), np.zeros(self.count, dtype=bool)
        late[links] = True
        for first, last in sorted(runs):
            leaders[first : last + 1], late[first : last + 1] = leaders[first], True
        if not late.any():
            return leaders
        nodes = np.flatnonzero(late)
        follows = np.c_[nodes[:-1], nodes[1:]][np.diff(self._chains[nodes]) == 0]
        names, junctions = np.unique(leaders[nodes], return_inverse=True)
        i, j = np.searchsorted(names, leaders[np.r_[links, follows]]).T
        graph = sparse.csr_array(
            (np.ones(2 * len(i)), (np.r_[i, j], np.r_[j, i])), [len(names)] * 2
        )
        matrix = (sparse.eye_array(len(names)) * (4 * graph.sum() + 1) - graph).tocsc()
        options = {"SymmetricMode": True}
        order = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c
        keys = np.full(self.count, -1)
        keys[nodes] = order[junctions]
        return np.argsort(np.argsort(keys, kind="stable"))
