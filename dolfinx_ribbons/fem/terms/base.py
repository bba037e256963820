"""What Newton's method asks of a term of the energy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from typing import Any

from ...core.checks import Array
from ..saddle import Block


class Term(ABC):
    """One term of the energy on one mesh. No state is ever changed in place.

    Attributes:
        key: The same for terms whose `blocks` are the same, so that they can share a matrix.
    """

    key: Hashable = None

    @abstractmethod
    def value(self, state: Array) -> float:
        """The energy."""

    @abstractmethod
    def add_gradient(self, gradient: Array, state: Array) -> None:
        """Add the first derivative."""

    def blocks(self) -> Iterator[Block]:
        """Where the second derivative has entries."""
        return iter(())

    def hessians(self, state: Array) -> Iterator[Array]:
        """The values for each of the `blocks`. It is called after `add_gradient`."""
        return iter(())

    def wandering_hessian(self, state: Array) -> Any:
        """Second derivatives whose places change with the state, as a SciPy COO array, or None."""
        return None

    def allows(self, state: Array, target: Array) -> float:
        """The fraction of the straight way from a state to a target that may be gone."""
        return 1.0
