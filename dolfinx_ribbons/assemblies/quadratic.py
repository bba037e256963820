"""Constraints that are polynomials of degree two in u, as all those of rigid bodies are."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ..core.checks import Array, Indices
from ..fem.sparsity import Sparsity
from ..fem.state import State
from ..fem.terms.base import Constraint

# An affine function of u, as pairs of an index and a weight. The index ONE stands for the number 1.
type Scalar = list[tuple[int, float]]
type Triple = list[Scalar]
type Product = tuple[Scalar, Scalar]
ONE = -1
UNITY: Scalar = [(ONE, 1.0)]

_COMPLIANCE = 1e-3  # Beside a ribbon's: redundant forces are shared as by much stiffer joints.
# A stiffness along the rows changes no step. It keeps the pivots of a ribbon that only joints hold
# away from zero, so that the factorisation needs no pivoting.
_STIFFENING = 10.0


def combined(*terms: tuple[float, Triple]) -> Triple:
    """Σ factor × vector."""
    return [[(i, a * w) for a, vector in terms if a for i, w in vector[c]] for c in range(3)]


def constant(vector: Array) -> Triple:
    """A vector that does not depend on u."""
    return [[(ONE, float(x))] for x in vector]


def inner(first: Triple, second: Triple) -> list[Product]:
    """The dot product."""
    return list(zip(first, second, strict=True))


class Rows:
    """Collects constraints g = Σ A(u) B(u) + c = 0.

    Attributes:
        slots: The index in u of each one's multiplier.
        monomials: The row, the two indices and the weight of each term w uᵢ uⱼ.
    """

    def __init__(self) -> None:
        self.slots, self.monomials = list[int](), list[tuple[int, int, int, float]]()

    def add(self, slot: int, products: Iterable[Product], c: float = 0.0) -> None:
        """Add one."""
        row = len(self.slots)
        self.slots.append(slot)
        self.monomials += [(row, i, j, v * w) for a, b in products for i, v in a for j, w in b]
        self.monomials.append((row, ONE, ONE, c))


class QuadraticConstraints(Constraint):
    """Those rows as a term. The parameter "gaps", if given, is their right-hand side, like u.

    Attributes:
        slots: The indices of the multipliers.
    """

    def __init__(self, rows: Rows) -> None:
        table = np.array(rows.monomials, dtype=float).reshape(-1, 4)
        table = table[abs(table[:, 3]) > 1e-15]
        self.slots = np.array(rows.slots, dtype=np.intp)
        (self._row, self._i, self._j), self._w = table[:, :3].T.astype(np.intp), table[:, 3]
        # Each monomial adds to the Jacobian's entry (row, i) a multiple of uⱼ, and the reverse.
        row, i, j = np.tile(self._row, 2), np.r_[self._i, self._j], np.r_[self._j, self._i]
        real, size = i != ONE, i.max(initial=0) + 1
        self._other, self._weight = j[real], np.tile(self._w, 2)[real]
        keys, self._entry = np.unique(row[real] * size + i[real], return_inverse=True)
        self._rows, self._columns = np.divmod(keys, size)
        self.key = self._row.tobytes(), self._i.tobytes(), self._j.tobytes()
        self._bent = (self._i != ONE) & (self._j != ONE)
        counts = np.bincount(self._rows, minlength=len(self.slots))[self._rows]
        self._left = np.arange(len(keys)).repeat(counts)
        self._right = np.arange(len(self._left)) - (np.cumsum(counts) - counts)[self._left]
        self._right += np.searchsorted(self._rows, self._rows)[self._left]

    def _jacobian(self, u: Array) -> Array:
        values = self._weight * np.append(u, 1.0)[self._other]
        return np.bincount(self._entry, values, len(self._rows))

    def add_violation(self, violation: Array, state: State) -> None:
        """Add g(u), less the gaps."""
        v = np.append(state.u, 1.0)
        terms = self._w * v[self._i] * v[self._j]
        violation[self.slots] += np.bincount(self._row, terms, len(self.slots))
        if (gaps := state.parameters.get("gaps")) is not None:
            violation[self.slots] -= gaps[self.slots]

    def forces(self, u: Array) -> tuple[Indices, Indices, Array]:
        """For each entry of the Jacobian: its row, its index in u, and the force −λ ∂g/∂u."""
        return self._rows, self._columns, -u[self.slots][self._rows] * self._jacobian(u)

    def add_residual(self, residual: Array, state: State) -> None:
        """Add λ ∂g/∂u."""
        np.subtract.at(residual, *self.forces(state.u)[1:])

    def weigh(self, weights: Array, compliance: Array) -> None:
        """All rows are alike."""
        compliance[self.slots] = _COMPLIANCE

    def sparsity(self) -> Iterator[Sparsity]:
        """The Jacobian, the rows' second derivatives, and the stiffness along the rows."""
        pairs = [
            (self.slots[self._rows], self._columns, True),
            (self._i[self._bent], self._j[self._bent], True),
            (self._columns[self._left], self._columns[self._right], False),
        ]
        return (Sparsity(i, j, np.arange(len(i)), mirror) for i, j, mirror in pairs)

    def tangent(self, state: State) -> Iterator[Array]:
        """Their values."""
        yield (jacobian := self._jacobian(state.u))
        yield (state.u[self.slots][self._row] * self._w)[self._bent]
        yield _STIFFENING * jacobian[self._left] * jacobian[self._right]
