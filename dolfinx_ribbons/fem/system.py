"""A system of nonlinear equations: named terms and constraints, their matrix and its KSP."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array, Indices
from ..core.errors import Breakdown
from ..core.frames import dot
from .layout import Layout
from .ordering import Ordering
from .saddle import Options, SaddleSystem
from .sparsity import Sparsity
from .state import State
from .terms.base import Constraint, Term

_NEIGHBOURS = np.array([[i, j] for i in (-1, 0, 1) for j in (-1, 0, 1)])
_CROWDED = 4  # Coupled pairs per node, as where layers lie on each other all along.

type Keep = Callable[[Hashable, Callable[[], SaddleSystem]], SaddleSystem]


class Product(NamedTuple):
    """The matrix M of an inner product: its values, and their places among the system's."""

    places: Indices
    values: Array


_UNSHIFTED = Product(np.zeros(0, dtype=np.intp), np.zeros(0))


class System:
    """r(u) = 0 and g(u) = 0, summed over the terms. It knows none of them in particular.

    The only thing that it remembers is the matrix: `linearise` assembles it, `factorise` shifts
    and factorises it, and `solve` uses the factors.

    Args:
        layout: The unknowns.
        terms: By name. Some of them are constraints.
        metric: Its tangent is the inner product M that damps a step.
        options: For the KSP.
        keep: Takes a key and a function that makes the matrix, and may return an earlier one.

    Attributes:
        matrix: With its KSP.
        dual: The indices of the multipliers.
        conservative: Whether every term has an energy.
        symmetric: Whether every tangent is.
        load: The size of the loads.
        inertia: In a time step, the stiffness that the mass adds.
        precision: The round-off in a constraint.
        neutral: The eigenvalue, relative to the metric, below which a motion counts as free.
        least_shift: Keeps the matrix regular for a body that can move freely.
    """

    load, inertia, precision = 0.0, 0.0, tol.CONSTRAINT_ROUND_OFF
    neutral, least_shift = tol.NEUTRAL, tol.NEUTRAL / 1000

    def __init__(
        self,
        layout: Layout,
        terms: Mapping[str, Term],
        metric: Term,
        options: Options,
        keep: Keep = lambda _, make: make(),
    ) -> None:
        self.layout, self.terms = layout, dict(terms)
        self._metric, self._options, self._keep = metric, options, keep
        self.conservative = all(term.conservative for term in terms.values())
        self.symmetric = all(term.symmetric for term in terms.values())
        self._constraints = [name for name, term in terms.items() if isinstance(term, Constraint)]
        self._weights, compliance = np.ones(layout.size), np.zeros(layout.size)
        for constraint in self.constraints():
            constraint.weigh(self._weights, compliance)
        (self._compliant,) = compliance.nonzero()
        self._compliance = compliance[self._compliant]
        self.redundant = np.concatenate([c.redundant for c in (Constraint(), *self.constraints())])
        self._build_matrix(np.zeros((0, 2), dtype=np.intp))

    def constraints(self) -> list[Any]:
        """The terms that have multipliers."""
        return [self.terms[name] for name in self._constraints]

    def _ordering(self) -> Ordering:
        ordering = Ordering(self.layout.size)
        for part in (*self.layout.blocks.values(), *self.constraints()):
            part.order(ordering)
        ordering.remove(self.redundant)
        return ordering

    def _build_matrix(self, pairs: Indices) -> None:
        """Set up the matrix, with room for contact between these pairs of nodes."""

        def entries(ordering: Ordering) -> Iterator[tuple[str, Sparsity]]:
            for name, term in {"metric": self._metric, **self.terms}.items():
                yield from ((name, sparsity) for sparsity in term.sparsity())
            if len(pairs):
                rows, columns = ordering.coupled(pairs)
                yield "moving", Sparsity(rows, columns, np.arange(len(rows)))

        def make() -> SaddleSystem:
            ordering = self._ordering()
            crowded = len(pairs) > _CROWDED * ordering.count
            unknowns, dual = ordering.unknowns(pairs)
            return SaddleSystem(
                self.layout.size,
                unknowns,
                dual,
                entries(ordering),
                self._options,
                crowded,
                self.symmetric,
            )

        keys = [(name, term.key) for name, term in self.terms.items()]
        self.matrix = self._keep(
            (self.layout.size, keys, self._options.key(), pairs.tobytes()), make
        )
        self.dual, (scatter,) = self.matrix.dual, self.matrix.scatters["metric"]
        (values,) = self._metric.tangent(State(np.zeros(0)))
        self.metric, self._unshifted = Product(scatter.places, scatter.sums(values)), _UNSHIFTED
        self._compliant_diagonal = self.matrix.diagonal(self._compliant)

    def scale(self, state: State) -> float:
        """The size of the elastic energy, beside which small energies are measured."""
        return 1.0

    def deformation(self, state: State) -> float:
        """Likewise, but counted from the state of rest."""
        return self.scale(state)

    def noise(self, state: State) -> float:
        """The round-off in the energy."""
        return tol.SUM_ROUND_OFF * (self.scale(state) + self.load + abs(state.energy))

    def energy(self, state: State) -> float:
        """The potential energy E."""
        return sum([term.energy(state) for term in self.terms.values()])

    def lagrangian(self, state: State) -> float:
        """E + λ·g: the energy, corrected to first order for the violation of the constraints."""
        return self.energy(state) + float(dot(state.u, self.violation(state)[0]))

    def work(self, state: State, target: State) -> float:
        """What the terms without an energy put in on the way, by the trapezoidal rule."""
        if self.conservative:
            return 0.0
        names = [name for name, term in self.terms.items() if not term.conservative]
        ends = self.residual(state, names) + self.residual(target, names)
        return float(dot(ends, state.u - target.u)) / 2

    def violation(self, state: State) -> tuple[Array, float]:
        """g(u), and the largest violation at any point."""
        violation = np.zeros(len(state.u))
        for constraint in self.constraints():
            constraint.add_violation(violation, state)
        violation[self.redundant] = 0
        return violation, float(abs(violation / self._weights).max())

    def gap(self, violation: Array, error: float) -> Array:
        """The violation that a step must remove. Redundant supports turn round-off into forces."""
        return violation if error > self.precision else 0 * violation

    def residual(self, state: State, names: Any = None) -> Array:
        """r(u) with the constraints' forces, of all terms or of those with these `names`."""
        residual = np.zeros(len(state.u))
        for name in self.terms if names is None else names:
            self.terms[name].add_residual(residual, state)
        return residual

    def moved(self, state: State, step: Array) -> Array:
        """Where a step leads, before the constraints are restored."""
        return state.u + step

    def max_step(self, state: State, target: State) -> float:
        """The fraction of the straight way to a target that all terms allow."""
        return min([term.max_step(state, target) for term in self.terms.values()])

    def commit(self, state: State) -> State:
        """The state with every term's history brought up to date."""
        for term in self.terms.values():
            state = term.commit(state)
        return state

    def linearise(self, state: State) -> Array:
        """Assemble the tangent and the constraints' Jacobian, and return the residual."""
        self._start_matrix(state)
        residual, values = self.residual(state), self.matrix.values
        self._unshifted = _UNSHIFTED
        for name, term in self.terms.items():
            self.add_tangent(name, term.tangent(state))
        if not math.isfinite(residual.sum() + values.sum()):
            raise Breakdown(
                "the energy or its derivatives are not finite at this shape. A density that "
                "divides by a strain must guard against zero, as "
                "the built-in ones do with smoothing"
            )
        return residual

    def _start_matrix(self, state: State) -> None:
        """Put in the moving entries, and make room for them if there is none."""
        moving = [
            k for term in self.terms.values() if (k := term.moving_tangent(state)) is not None
        ]
        self.matrix.values.fill(0)
        while not all(self.matrix.add(k.row, k.col, k.data) for k in moving):
            ordering = self._ordering()
            first, second = ordering.nodes[np.hstack([k.coords for k in moving]), 0]
            pairs = np.c_[np.divmod(np.unique(first * ordering.count + second), ordering.count)]
            # Parts slide along each other, so leave room for the neighbours.
            pairs = np.clip((pairs[:, None] + _NEIGHBOURS).reshape(-1, 2), 0, ordering.count - 1)
            self._build_matrix(np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]]), axis=0))
            self.matrix.values.fill(0)

    def add_tangent(self, name: str, tangent: Iterable[Array]) -> None:
        """Add to the matrix, with values for each `sparsity` of one term."""
        for values, scatter in zip(tangent, self.matrix.scatters.get(name, ()), strict=True):
            scatter.add(self._without_shift(), values)

    def _without_shift(self) -> Array:
        if self._unshifted is not _UNSHIFTED:
            self.matrix.values[self._unshifted.places] = self._unshifted.values
            self._unshifted = _UNSHIFTED
        return self.matrix.values

    def negative_modes(self, shift: float, product: Product | None = None) -> int | None:
        """Factorise K + shift × M, and count its negative eigenvalues where the constraints hold.

        M is the metric by default. The count is None if the matrix is singular. A trace of
        compliance, in the matrix alone, shares out the forces of redundant constraints.
        """
        (places, added), values = product or self.metric, self.matrix.values
        if self._unshifted.places is not places:
            self._unshifted = Product(places, self._without_shift()[places])
        values[places] = self._unshifted.values + shift * added
        softness = tol.COMPLIANCE / max(1, self.load, shift, self.inertia)
        values[self._compliant_diagonal] = -softness * self._compliance
        self.matrix.update()
        return self.matrix.negative_modes()

    def factorise(self, shift: float, product: Product | None = None) -> bool:
        """Likewise, and say if the matrix is positive where the constraints hold.

        A follower force or a wind changes the signs of a pair of pivots, either way, long before
        that of any eigenvalue.
        """
        return self.negative_modes(shift, product) in ((0,) if self.symmetric else (-2, 0, 2))

    def solve(self, rhs: Array, check: bool = False) -> Array:
        """Apply the last factors. Without a `check`, the caller measures a residual of its own."""
        return self.matrix.solve(rhs, check)

    def yielded(self, u: Array) -> Array:
        """By how much that compliance lets the constraints give way under the multipliers in u."""
        gaps = np.zeros(len(u))
        gaps[self._compliant] = -self.matrix.values[self._compliant_diagonal] * u[self._compliant]
        return gaps
