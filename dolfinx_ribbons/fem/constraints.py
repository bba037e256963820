"""The supports as linear constraints at nodes, whose multipliers are the reactions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import cross, dot
from ..ribbon.holds import Hold
from .discretisation import SLOTS, Discretisation
from .saddle import Block

# The nodal constraints that hold by themselves once these vectors of the frame are prescribed.
_IMPLIED = {"lambda_t": "t", "lambda_b": "b", "mu": "tb"}


class SupportRows:
    """Rows e·(v − target) = 0, where v is y, t or b at a support's node and e is held there.

    A loop's joint is one more support, at the last node, whose targets are the first node's values.

    Args:
        mesh: The unknowns.
        holds: The supports.
        joint: 0 for none, or the sign with which the director comes round.

    Attributes:
        nodes: The node of each support.
        slots: The places of the rows' multipliers in a flat state.
        redundant: The places of the nodal multipliers that these rows make needless.
        key: The same for supports that give a matrix the same entries.
    """

    def __init__(self, mesh: Discretisation, holds: Sequence[Hold], joint: int = 0) -> None:
        self._mesh, self.nodes = mesh, mesh.nearest(np.array([hold.at for hold in holds]))
        used = np.zeros((len(holds), SLOTS), dtype=bool)
        for row, hold in zip(used, holds, strict=True):
            row[: len(hold.held_directions)] = True
            row[3:6], row[6:] = "t" in hold.held_vectors, "b" in hold.held_vectors
        self._own = np.flatnonzero(used)
        self._used = np.r_[self._own, used.size + np.arange(SLOTS * bool(joint))]
        self._nodes = np.array([*self.nodes, *[mesh.cells] * bool(joint)])
        self.slots = mesh.slots().ravel()[self._used]
        # Each row has one term, except that the joint's have a second one at the first node.
        terms = np.r_[self._used, used.size + SLOTS + np.arange(SLOTS * bool(joint))]
        triples = np.stack([mesh.places(name, np.append(self._nodes, 0)) for name in "ytb"], axis=1)
        self._places = triples.repeat(3, axis=1).reshape(-1, 3)[terms]
        self._rows = np.r_[: len(self._used), len(self._own) : len(self._used)]
        self._welds: Array = np.zeros((0, 3))
        if joint:
            self._welds = np.multiply.outer([1, 1, 1, -1, -1, -joint], np.eye(3)).reshape(-1, 3)
        implied = [
            mesh.places(
                name, self._nodes[[vectors in h.held_vectors for h in holds] + [True] * bool(joint)]
            )
            for name, vectors in _IMPLIED.items()
        ]
        self.redundant = np.concatenate(implied).ravel()
        self.key = mesh.size, self.slots.tobytes(), self._places.tobytes()
        self.move(holds)

    def move(self, holds: Sequence[Hold]) -> None:
        """Hold the same points at other poses."""
        directions = np.tile(np.eye(3), (len(holds), 3, 1))
        for rows, hold in zip(directions, holds, strict=True):
            rows[: len(hold.held_directions)] = hold.held_directions
        targets = np.array([[h.position, h.tangent, h.twisted_director] for h in holds])
        self._directions = np.vstack([directions.reshape(-1, 3)[self._own], self._welds])
        self._targets = np.vstack(
            [targets.repeat(3, axis=1).reshape(-1, 3)[self._own], 0 * self._welds]
        )

    def rows_of(self, fields: str) -> tuple[Indices, Indices]:
        """The multipliers of the rows that hold some of y, t and b, and the nodes of these rows."""
        support, row = np.divmod(self._used, SLOTS)
        wanted = np.array([name in fields for name in "ytb"])[row // 3]
        return self.slots[wanted], self._nodes[support[wanted]]

    def block(self) -> Block:
        """Where `values` go in a matrix."""
        rows = self.slots[self._rows].repeat(3)
        return Block(rows, self._places.ravel(), np.arange(len(rows)), mirror=True)

    def values(self) -> Array:
        """The matrix entries."""
        return self._directions.ravel()

    def gaps(self, state: Array) -> Array:
        """By how much each row is violated."""
        terms = dot(state[self._places] - self._targets, self._directions)
        return np.bincount(self._rows, terms, len(self.slots))

    def add_forces(self, gradient: Array, state: Array) -> None:
        """Add the multipliers' part of the Lagrangian's gradient."""
        np.add.at(gradient, self._places, state[self.slots[self._rows], None] * self._directions)

    def reactions(self, state: Array) -> Array:
        """What the supports exert, by [support, force or moment], each moment about its point."""
        pulls = np.zeros((SLOTS * len(self.nodes), 3))
        own = slice(len(self._own))
        pulls[self._own] = -state[self.slots[own], None] * self._directions[own]
        on_y, on_t, on_b = pulls.reshape(-1, 3, 3, 3).sum(axis=2).transpose(1, 0, 2)
        curve = self._mesh.curve(state)
        moments = cross(curve.t[self.nodes], on_t) + cross(curve.b[self.nodes], on_b)
        return np.stack([on_y, moments], axis=1)

    def joint_moment(self, state: Array) -> Array:
        """The moment that a loop's joint exerts on the first node."""
        joined = state[self.slots[len(self._own) :], None] * self._welds[SLOTS:]
        _, on_t, on_b = -joined.reshape(3, -1, 3).sum(axis=1) if len(joined) else np.zeros((3, 3))
        curve = self._mesh.curve(state)
        return cross(curve.t[0], on_t) + cross(curve.b[0], on_b)
