"""A ribbon's block of the unknowns, in any model: the linear maps from it to points and frames."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import Curve, mean
from .layout import Block, Layout

type Map = tuple[Indices, Array]  # Indices by [point, term, component], weights by [point, term].


class Strip(Block, ABC):
    """A ribbon on a mesh. Terms and solvers know its indices in u only through this.

    Attributes:
        nodes: The scaled arclengths.
        h: The lengths of the cells.
        corners: The arclengths at which triangles that stand in for it may have corners.
        least_across: The fewest points that show the shape of a section.
        touches_by: The nodal fields that contact between distant parts may couple.
    """

    least_across = 2
    touches_by = "yb"

    def __init__(self, size: int, nodes: Array) -> None:
        super().__init__(size)
        self.nodes, self.h, self.cells = nodes, nodes[1:] - nodes[:-1], len(nodes) - 1
        self.corners = nodes

    def nearest(self, s: Array) -> Indices:
        """The nodes nearest to these arclengths."""
        return np.searchsorted(mean(self.nodes), s)

    @abstractmethod
    def curve(self, u: Array) -> Curve:
        """The centreline with its frame, at the nodes."""

    @abstractmethod
    def put(self, u: Array, curve: Curve) -> None:
        """Write a framed curve on these nodes into u."""

    @abstractmethod
    def at_nodes(self, name: str, nodes: Indices) -> Map:
        """The map to the position y, the tangent t or the director b at some nodes."""

    @abstractmethod
    def vectors(self) -> tuple[Indices, Array]:
        """The indices of each unknown vector in space, and 1 for a point or 0 for a direction."""

    @abstractmethod
    def surface(self, z: Array, offsets: Array) -> Map:
        """The map to the surface, at the fractions `z` of each cell and its `offsets` across.

        Returns:
            Indices by [cell, term, component], and weights by [cell, point, term].
        """

    @abstractmethod
    def edge_map(self, corners: Indices, offsets: Array) -> Any:
        """The SciPy matrix that gives the surface at some `corners`, for each one's `offsets`."""

    @abstractmethod
    def wrenches(self, u: Array, loads: Array) -> Array:
        """By [node, force or moment]: the generalised forces `loads`, which do work on u."""

    @abstractmethod
    def strain(self, u: Array) -> float:
        """∫ κ² + τ² of the centreline."""

    @abstractmethod
    def largest_force(self, u: Array) -> float:
        """About the largest force in any section."""

    @abstractmethod
    def turn_weights(self) -> tuple[Array, Array]:
        """For its entries: weights w with which Σ w Δu² is a mean squared turn, and arclengths."""

    def motion(self, change: Array) -> Array:
        """By [node, y or b]: what a change of u does to the centreline and the director."""
        maps = (self.at_nodes(name, np.arange(self.cells + 1)) for name in "yb")
        return np.stack([np.einsum("ij,ijk->ik", w, change[i]) for i, w in maps], axis=1)


class RibbonLayout[Mesh: Strip](Layout):
    """The unknowns of one ribbon with its supports.

    Attributes:
        mesh: The ribbon's block.
        reactions: The supports' multipliers.
        angles: The turns of some points about their axes, remembered so as to count full turns.
    """

    def __init__(self, mesh: Mesh, reactions: int, angles: int, **further: Block) -> None:
        self.mesh, self.reactions, self.angles = mesh, Block(reactions), Block(angles)
        blocks: dict[str, Block] = {
            "ribbon": mesh,
            "reactions": self.reactions,
            "angles": self.angles,
        }
        super().__init__(blocks | further)

    def pack(self, curve: Curve, angles: Array | float = 0.0) -> Array:
        """The unknowns of a curve on the mesh's nodes, with all multipliers zero."""
        u = np.zeros(self.size)
        self.mesh.put(u, curve)
        self.angles.part(u)[:] = angles if self.angles.size else 0.0
        return u
