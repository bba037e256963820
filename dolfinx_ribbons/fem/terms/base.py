"""What a system asks of its terms."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ...core.checks import Array, Indices
from ..ordering import Ordering
from ..sparsity import Sparsity
from ..state import State


class Term:
    """One contribution r(u) to the residual, with its tangent K = ∂r/∂u.

    The residual is the derivative of the energy, so it is minus the force that the term exerts.
    Every method has a default for a term that lacks that part.

    Attributes:
        conservative: False if it has no energy, as for a follower force or friction.
        symmetric: False if its tangent is not.
        smooth: False if its residual has kinks, as at the edges of triangles.
        key: Equal for terms with the same `sparsity`, which can then share a matrix.
    """

    conservative = symmetric = smooth = True
    key: Hashable = None

    def energy(self, state: State) -> float:
        """Its potential energy."""
        return 0.0

    def add_residual(self, residual: Array, state: State) -> None:
        """Add r(u)."""

    def sparsity(self) -> Iterable[Sparsity]:
        """Where the tangent has entries."""
        return ()

    def tangent(self, state: State) -> Iterable[Array]:
        """The values for each `sparsity`. It is called after `add_residual`."""
        return ()

    def moving_tangent(self, state: State) -> Any:
        """Entries whose places change with u, as in contact: a SciPy COO array, or None."""
        return None

    def can_be_convex(self, state: State) -> bool:
        """Whether the parameter "convex" would remove negative parts from its tangent."""
        return False

    def max_step(self, state: State, target: State) -> float:
        """The fraction of the straight way to a target that passes through no obstacle."""
        return 1.0

    def commit(self, state: State) -> State:
        """The state after an accepted step, with this term's history brought up to date."""
        return state


class Constraint(Term):
    """A term λ·g(u) of the Lagrangian. Its residual holds the forces λ·∂g/∂u.

    Attributes:
        redundant: The indices of other constraints' multipliers that this one makes needless.
    """

    redundant: Indices = np.zeros(0, dtype=np.intp)

    def add_violation(self, violation: Array, state: State) -> None:
        """Add g(u), at the indices of λ."""
        raise NotImplementedError

    def weigh(self, weights: Array, compliance: Array) -> None:
        """At the indices of λ, enter each row's quadrature weight and its relative compliance."""

    def order(self, ordering: Ordering) -> None:
        """Declare λ as unknowns, unless their block has done so."""
