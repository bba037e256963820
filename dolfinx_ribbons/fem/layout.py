"""How the unknowns of a system lie in one flat vector u: as named blocks, one after another."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

import numpy as np

from ..core.checks import Array
from .ordering import Ordering


class Block:
    """A range of u. A plain one holds numbers that a term manages, such as its multipliers.

    Attributes:
        start: The index of its first entry, which the layout sets.
    """

    def __init__(self, size: int) -> None:
        self.size, self.start = size, 0

    def part(self, u: Array) -> Array:
        """A view of its entries."""
        return u[self.start : self.start + self.size]

    def order(self, ordering: Ordering) -> None:
        """Declare which of its entries are unknowns of the linear systems."""

    def largest_turn(self, step: Array) -> float:
        """The largest angle by which a change of u turns any of its frames."""
        return 0.0

    def transfer(self, source: Self, u: Array, new: Array) -> None:
        """Fill in its part of `new`, from the same block of another layout, if that fits."""
        if source.size == self.size:
            self.part(new)[:] = source.part(u)


class Layout:
    """Named blocks of unknowns. A plate, a second ribbon or a rigid body is one more block."""

    def __init__(self, blocks: Mapping[str, Block]) -> None:
        self.blocks, self.size = blocks, 0
        for block in blocks.values():
            block.start, self.size = self.size, self.size + block.size

    def largest_turn(self, step: Array) -> float:
        """The size of a step: the largest angle by which it turns any frame."""
        return max([block.largest_turn(step) for block in self.blocks.values()])

    def transfer(self, source: Layout, u: Array) -> Array:
        """The unknowns of a layout with the same blocks on other meshes, interpolated."""
        new = np.zeros(self.size)
        for name, block in self.blocks.items():
            block.transfer(source.blocks[name], u, new)
        return new
