"""What each kind of support holds of a plate's section, as linear constraints.

- Every support holds the section's centroid, so its force is spread evenly over the width.
- A clamp, sliding or not, also holds the whole section in its shape at rest, with its slope.
- A swivel is such a clamp in a bearing. A hinge keeps the section on its axis.

A section that is curved at rest cannot be turned rigidly by linear constraints. A hinge then holds
only its direction, and a swivel lets it curl.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import cross
from ..fem.ordering import Ordering
from ..fem.sparsity import Sparsity
from ..fem.state import State
from ..fem.strip import RibbonLayout
from ..fem.terms.supports import SupportTerm
from ..ribbon.boundary_conditions import BoundaryCondition
from .mesh import PlateMesh
from .splines import DEGREE

# A stiffness along the rows changes no step. It keeps the pivots of a plate that is held only at
# its end away from zero, so that the factorisation needs no pivoting.
_STIFFENING = 1e3


class Rows(NamedTuple):
    """The constraints matrix × u[indices] = targets of one support."""

    matrix: Array
    targets: Array


def slots_for(bcs: Sequence[BoundaryCondition], joint: int, modes: int) -> int:
    """Room for the multipliers."""
    held = sum(5 * modes if bc.held_vectors else 3 for bc in bcs)
    return held + 6 * modes * bool(joint)


class SectionSupports(SupportTerm):
    """The supports and a loop's joint, each on the two control points beside its node.

    Args:
        layout: The unknowns.
        bcs: The supports.
        joint: 0 for none, or the sign with which the director comes round.
        natural: The scaled natural curvature at each support.
    """

    def __init__(
        self,
        layout: RibbonLayout[PlateMesh],
        bcs: Sequence[BoundaryCondition],
        joint: int,
        natural: Array,
    ) -> None:
        self._mesh = mesh = layout.mesh
        self.nodes, self._natural = mesh.nearest(np.array([bc.at for bc in bcs])), natural
        self._holding = [
            k for k, bc in enumerate(bcs) if len(bc.held_directions) or bc.held_vectors
        ]
        self._pairs = [self._pair(node) for node in self.nodes[self._holding]]
        self._weights = [self._value_and_slope(pair) for pair in self._pairs]
        self._joint = [self._joined(joint)] if joint else []
        ends = [np.r_[self._pair(0), self._pair(mesh.cells)]] * bool(joint)
        self._points = [*self._pairs, *ends]
        self._indices = [mesh.indices[points].ravel() for points in self._points]
        self._poses = self.poses(bcs)
        stops = layout.reactions.start + np.cumsum(
            [0, *(len(rows.targets) for rows in self._poses)]
        )
        self._slots = [*map(np.arange, stops[:-1], stops[1:])]
        self.slots = np.arange(stops[0], stops[-1])

    def _pair(self, node: int) -> Indices:
        greville = self._mesh.along.greville
        first = np.searchsorted(greville, self._mesh.nodes[node] + 1e-13) - 1
        return np.clip(first, 0, len(greville) - 2) + np.arange(2)

    def _value_and_slope(self, pair: Indices) -> Array:
        """The weights of the two points. The slope is taken times their distance."""
        low, high = self._mesh.along.greville[pair]
        s = self._mesh.nodes[self._mesh.nearest(np.array((low + high) / 2))]
        return np.array([[(high - s) / (high - low), (s - low) / (high - low)], [-1, 1]])

    def _joined(self, sign: int) -> Rows:
        """A one-sided loop comes round with η reversed, which changes the sign of the odd φₖ."""
        mesh, ends = self._mesh, []
        for node, signs in ((0, 1), (mesh.cells, -1)):
            weights = self._value_and_slope(pair := self._pair(node))
            weights[1] *= mesh.h[0] / np.ptp(mesh.along.greville[pair]) / DEGREE
            modes = np.tile(sign ** (np.arange(mesh.across.size) * (signs < 0)), 3)
            ends.append(signs * np.kron(weights, np.diag(modes)))
        return Rows(np.hstack(ends), np.zeros(len(ends[0])))

    def poses(self, bcs: Sequence[BoundaryCondition]) -> list[Rows]:
        """The rows for these poses."""
        parts = zip(self._holding, self._weights, strict=True)
        return [self._rows(bcs[k], self._natural[k], weights) for k, weights in parts] + self._joint

    def _rows(self, bc: BoundaryCondition, natural: Array, weights: Array) -> Rows:
        mesh, (_, twist, curl) = self._mesh, natural
        t, b, modes = bc.tangent, bc.twisted_director, np.eye(mesh.across.size)
        d, width = cross(t, b), mesh.width_at(np.array([bc.at]))
        held, slopes = [np.kron(bc.held_directions, modes[:1])], np.zeros((0, 3 * len(modes)))
        shape = np.c_[b, d] @ mesh.section(width, np.array([curl]))[0]
        shape[:, 0] = bc.position
        if bc.holds_frame:
            held.append(np.kron(np.eye(3), modes[1:]))
            x = width * mesh.across.points[:, None]
            normals = np.cos(curl * x) * d - np.sin(curl * x) * b - twist * x * t
            products = mesh.modes(normals.T[:, None] * mesh.across.table[0].T)
            slopes = products.transpose(2, 0, 1).reshape(len(modes), -1)
        elif bc.held_vectors == "b":
            held.append(np.kron([t, d], modes[1 : 2 if curl else None]))
        elif bc.held_vectors == "t":
            held += [np.kron([t], modes[1:]), np.kron([b, d], modes[2 : 2 if curl else None])]
            slopes = np.kron([b, d], modes)
        values = np.vstack(held)
        return Rows(
            np.vstack([np.kron(weights[0], values), np.kron(weights[1], slopes)]),
            np.r_[values @ shape.ravel(), np.zeros(len(slopes))],
        )

    def _each(self, state: State) -> Iterator[tuple[Indices, Indices, Rows]]:
        return zip(
            self._slots, self._indices, state.parameters.get("poses") or self._poses, strict=True
        )

    def order(self, ordering: Ordering) -> None:
        """The rows follow the last control point that they hold."""
        for slots, points in zip(self._slots, self._points, strict=True):
            ordering.add(slots[None], np.array([[points[-1], points[-1]]]), 0.9, dual=True)

    def sparsity(self) -> Iterator[Sparsity]:
        """The rows with their transpose, and the stiffness along those of the supports."""
        for slots, indices in zip(self._slots, self._indices, strict=True):
            rows, columns = slots.repeat(len(indices)), np.tile(indices, len(slots))
            yield Sparsity(rows, columns, np.arange(len(rows)), mirror=True)
        yield from (Sparsity.dense(each[None]) for each in self._indices[: len(self._pairs)])

    def tangent(self, state: State) -> Iterator[Array]:
        """Their values."""
        matrices = [rows.matrix for *_, rows in self._each(state)]
        yield from (matrix.ravel() for matrix in matrices)
        yield from (_STIFFENING * (m.T @ m).ravel() for m in matrices[: len(self._pairs)])

    def add_violation(self, violation: Array, state: State) -> None:
        """Add matrix × u − targets."""
        for slots, indices, (matrix, targets) in self._each(state):
            violation[slots] += matrix @ state.u[indices] - targets
        if (offset := state.parameters.get("offset")) is not None:
            violation[self.slots] -= offset[self.slots]

    def add_residual(self, residual: Array, state: State) -> None:
        """Add λ × matrix."""
        for slots, indices, rows in self._each(state):
            residual[indices] += state.u[slots] @ rows.matrix

    def impose(self, u: Array) -> None:
        """Remove a slight violation, as a fitted surface has, by moving the nearest points."""
        for _ in range(1 + len(self._joint)):  # A station may hold the joint.
            for _, indices, (matrix, targets) in self._each(State(u)):
                gaps = matrix @ u[indices] - targets
                u[indices] -= np.linalg.solve(matrix @ matrix.T, gaps) @ matrix

    def reactions(self, state: State) -> Array:
        """The resultants of −λ × matrix."""
        reactions, y = np.zeros((len(self.nodes), 2, 3)), self._mesh.curve(state.u).y
        for k, (slots, indices, rows) in zip(self._holding, self._each(state), strict=False):
            forces = -(state.u[slots] @ rows.matrix).reshape(2, 3, -1)
            levers = state.u[indices].reshape(2, 3, -1)
            levers[:, :, 0] -= y[self.nodes[k]]
            reactions[k] = forces[:, :, 0].sum(0), np.cross(levers, forces, axis=1).sum((0, 2))
        return reactions
