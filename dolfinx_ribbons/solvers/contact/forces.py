"""What the contact exerts on a ribbon."""

from __future__ import annotations

from typing import NamedTuple

from ...core.checks import Array


class Forces(NamedTuple):
    """What the contact exerts on the ribbon, scaled.

    Attributes:
        nodal: By [obstacle and then itself, node, force or moment].
        with_itself: The sum of the sizes of the forces between its own parts.
    """

    nodal: Array
    with_itself: float

    @property
    def totals(self) -> Array:
        """Each obstacle's force."""
        return self.nodal[:-1, :, 0].sum(axis=1)
