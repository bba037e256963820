"""The supports as linear constraints at nodes, whose multipliers are the reactions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.checks import Array, Indices
from ...core.frames import cross, dot
from ...ribbon.boundary_conditions import BoundaryCondition
from ..discretisation import Discretisation
from ..ordering import Ordering
from ..sparsity import Sparsity
from ..state import State
from ..strip import RibbonLayout
from .base import Constraint

SLOTS = 9  # A support has up to three multipliers each for y, t and b.
# The nodal constraints that hold by themselves once these vectors of the frame are prescribed.
_IMPLIED = {"lambda_t": "t", "lambda_b": "b", "mu": "tb"}
_COMPLIANCE = 1e-4  # Beside the ribbon's: redundant forces are shared as on much stiffer supports.
_LAST = 1 - 1e-6  # The rank of a row among the unknowns of its node.


class Poses(NamedTuple):
    """The direction e and the target of each term of the rows."""

    directions: Array
    targets: Array


class SupportTerm(Constraint, ABC):
    """A ribbon's supports. The parameter "poses", if given, moves them from their own poses.

    Attributes:
        nodes: The node of each support.
        slots: The indices of the multipliers.
    """

    nodes: Indices
    slots: Indices

    @abstractmethod
    def poses(self, bcs: Sequence[BoundaryCondition]) -> object:
        """The parameter that holds the same points as these supports do."""

    @abstractmethod
    def reactions(self, state: State) -> Array:
        """What the supports exert, by [support, force or moment], each moment about its point."""


class Supports(SupportTerm):
    """Rows e·(v − target) = 0, where v is y, t or b at a support's node and e is held there.

    A loop's joint is one more support, at the last node, whose targets are the first node's values.

    Args:
        layout: The unknowns.
        bcs: The supports.
        joint: 0 for none, or the sign with which the director comes round.

    Attributes:
        held_nodes: The nodes at which anything is held.
    """

    def __init__(
        self, layout: RibbonLayout[Discretisation], bcs: Sequence[BoundaryCondition], joint: int
    ) -> None:
        mesh = layout.mesh
        self.nodes = mesh.nearest(np.array([bc.at for bc in bcs]))
        nodes = np.array([*self.nodes, *[mesh.cells, 0] * bool(joint)])
        vectors = [bc.held_vectors for bc in bcs] + ["tb"] * bool(joint)
        counts = [len(bc.held_directions) for bc in bcs] + [3] * bool(joint)
        used = np.repeat([[True, "t" in held, "b" in held] for held in vectors], 3, axis=1)
        used[:, :3] = np.arange(3) < np.array(counts)[:, None]
        self._used = np.flatnonzero(used)
        self._own = self._used[: len(self._used) - SLOTS * bool(joint)]
        self.slots = layout.reactions.start + self._used
        self.held_nodes = np.unique(nodes[self._used // SLOTS])
        # Each row has one term, except that the joint's have a second one at the first node.
        terms = np.r_[self._used, used.size + np.arange(SLOTS * bool(joint))]
        triples = np.stack([mesh.indices(name, nodes) for name in "ytb"], axis=1)
        self._indices = triples.reshape(-1, 3)[terms // 3]
        self._rows = np.r_[: len(self._used), len(self._own) : len(self._used)]
        self._multipliers = self.slots[self._rows].repeat(3).reshape(-1, 3)
        # A term on y exerts a force, and one on t or b a moment. A joint's count as two supports.
        self._on_y = (terms % SLOTS < 3)[:, None]
        self._in_wrenches = ((terms // SLOTS * 6)[:, None] + 3 * ~self._on_y + np.arange(3)).ravel()
        signs = [1, 1, 1, -1, -1, -joint] * bool(joint)
        self._welds = np.multiply.outer(signs, np.eye(3)).reshape(-1, 3)
        implied = [
            mesh.indices(name, nodes[: len(vectors)][[needed in held for held in vectors]])
            for name, needed in _IMPLIED.items()
        ]
        self.redundant = np.concatenate(implied).ravel()
        self.key = self.slots.tobytes(), self._indices.tobytes()
        self._poses = self.poses(bcs)

    def poses(self, bcs: Sequence[BoundaryCondition]) -> Poses:
        """The rows for these poses."""
        directions = np.tile(np.eye(3), (len(bcs), 3, 1))
        for rows, bc in zip(directions, bcs, strict=True):
            rows[: len(bc.held_directions)] = bc.held_directions
        targets = np.array([[bc.position, bc.tangent, bc.twisted_director] for bc in bcs])
        return Poses(
            np.vstack([directions.reshape(-1, 3)[self._own], self._welds]),
            np.vstack([targets.reshape(-1, 3)[self._own // 3], 0 * self._welds]),
        )

    def _directions(self, state: State) -> Array:
        return (state.parameters.get("poses") or self._poses).directions

    def order(self, ordering: Ordering, fields: str = "ytb") -> None:
        """The rows on these fields follow the nodes that they hold."""
        nodes, own = ordering.nodes[self._indices[:, 0], 0], len(self._own)
        pairs = np.c_[nodes[: len(self._used)], np.r_[nodes[:own], nodes[len(self._used) :]]]
        wanted = np.array([name in fields for name in "ytb"])[self._used % SLOTS // 3]
        ordering.add(self.slots[wanted, None], pairs[wanted], _LAST, dual=True)

    def weigh(self, weights: Array, compliance: Array) -> None:
        """All rows are alike."""
        compliance[self.slots] = _COMPLIANCE

    def sparsity(self) -> Iterator[Sparsity]:
        """The rows, and their transpose."""
        rows = self._multipliers.ravel()
        yield Sparsity(rows, self._indices.ravel(), np.arange(len(rows)), mirror=True)

    def tangent(self, state: State) -> Iterator[Array]:
        """The directions e."""
        yield self._directions(state).ravel()

    def add_violation(self, violation: Array, state: State) -> None:
        """Add each row's e·(v − target)."""
        directions, targets = state.parameters.get("poses") or self._poses
        terms = dot(state.u[self._indices] - targets, directions)
        violation[self.slots] += np.bincount(self._rows, terms, len(self.slots))

    def _forces(self, state: State) -> Array:
        """λ e for each term: minus what it exerts on its y, t or b."""
        return state.u[self._multipliers] * self._directions(state)

    def add_residual(self, residual: Array, state: State) -> None:
        """Add λ e."""
        np.add.at(residual, self._indices.ravel(), self._forces(state).ravel())

    def _wrenches(self, state: State) -> Array:
        pulls = -self._forces(state)
        parts = np.where(self._on_y, pulls, cross(state.u[self._indices], pulls))
        sums = np.bincount(self._in_wrenches, parts.ravel(), 6 * (len(self.nodes) + 2))
        return sums.astype(float, copy=False).reshape(-1, 2, 3)

    def reactions(self, state: State) -> Array:
        """They are −λ e."""
        return self._wrenches(state)[:-2]

    def joint_moment(self, state: State) -> Array:
        """The moment that a loop's joint exerts on the first node."""
        return np.asarray(self._wrenches(state)[-1, 1])
