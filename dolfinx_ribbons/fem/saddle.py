"""Saddle-point systems [[K, Jᵀ], [J, 0]], solved by a PETSc KSP.

The unknowns come ordered along the ribbon with each multiplier after its partners, and without the
cell pattern's structural zeros. PETSc's own LDLᵀ then needs no pivoting, makes almost no fill and
reports the inertia. If K is not symmetric, LU solves, and its negative pivots are counted.
The matrix shares its values with NumPy.
"""

from __future__ import annotations

import functools
import itertools
import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..core import tolerances as tol
from ..core.checks import Array, Indices
from ..core.errors import Breakdown, InputError
from .sparsity import Scatter, Sparsity, compressed_rows, keys_of

logger = logging.getLogger(__name__)
_serial = itertools.count()
_MOST_REFINEMENTS = 3
_ORDERING = "pc_factor_mat_ordering_type"


@dataclass(frozen=True)
class Options:
    """A user's PETSc options, without a prefix, and the prefix of those that are set elsewhere."""

    values: Mapping[str, Any] = field(default_factory=dict)
    prefix: str | None = None

    def key(self) -> object:
        """Equal for systems that may share a KSP. PETSc's database can change at any time."""
        return object() if self.values or self.prefix else None


def _largest(values: Array) -> float:
    return float(max(values.max(), -values.min()))


def _factoriser(matrix: PETSc.Mat, kind: str) -> PETSc.KSP:
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOperators(matrix)
    ksp.setType("preonly")
    ksp.getPC().setType(kind)
    _keep_order(ksp.getPC())
    return ksp


def _use_mumps(pc: PETSc.PC) -> None:
    """For a matrix with large dense parts, on which it is two to three times quicker."""
    pc.setFactorSolverType("mumps")
    pc.setFactorSetUpSolverType()
    # An ordering that repeats exactly, an exact inertia, and room for the pivots to move.
    ordering = 5 if PETSc.Sys.hasExternalPackage("metis") else 2
    for control, value in {7: ordering, 13: 1, 24: 1, 14: 200}.items():
        pc.getFactorMatrix().setMumpsIcntl(control, value)
    pc.getFactorMatrix().setMumpsCntl(3, 1e-100)  # Only a pivot that is exactly zero is one.


def _keep_order(pc: PETSc.PC) -> None:
    pc.setFactorOrdering("natural")
    pc.setFactorPivot(zeropivot=1e-200)  # The pivots' sizes span many powers of h.


class SaddleSystem:
    """A matrix made of blocks of entries, with its solver. Vectors are laid out like u.

    Args:
        size: The size of u.
        unknowns: Its indices that are unknowns, in the order of their elimination.
        dual: Those of them that are multipliers.
        blocks: The entries, each with the name of its term. The diagonal is always there.
        options: For the KSP.
        crowded: Whether the factors fill up, so that MUMPS is better, if PETSc has it.
        symmetric: Whether the values will be.

    Attributes:
        values: The matrix's values. Call `update` after changing them.
        scatters: By that name, one for each block.
    """

    def __init__(
        self,
        size: int,
        unknowns: Indices,
        dual: Indices,
        blocks: Iterable[tuple[str, Sparsity]],
        options: Options,
        crowded: bool = False,
        symmetric: bool = True,
    ) -> None:
        self._size, self.unknowns, self.dual = size, unknowns, dual
        self._number = np.full(size, -1, dtype=np.int32)
        self._number[unknowns] = np.arange(len(unknowns))
        self._build_pattern(blocks, symmetric)
        self._kind, n = "cholesky" if symmetric else "lu", len(unknowns)
        csr = self._starts, self._columns, self.values
        self._matrix = PETSc.Mat().createAIJWithArrays((n, n), csr, comm=PETSc.COMM_SELF)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._x, self._b, self._r = (np.zeros(len(unknowns)) for _ in range(3))
        self._vectors = [
            PETSc.Vec().createWithArray(a, comm=PETSc.COMM_SELF)
            for a in (self._x, self._b, self._r)
        ]
        self._solver = _factoriser(self._matrix, self._kind)
        self._counter: PETSc.KSP | None = None
        self._options = {f"{key}".lstrip("-"): value for key, value in options.values.items()}
        self._prefix = options.prefix or f"ribbons_{next(_serial)}_"
        self._tried = False
        self._solver.setOptionsPrefix(self._prefix)
        for key, value in self._options.items():
            PETSc.Options().setValue(self._prefix + key, value)
        try:
            self._configure()
        except (PETSc.Error, InputError) as error:
            self.destroy()
            raise self._refusal(error) from None
        if (
            crowded
            and symmetric
            and options.key() is None
            and PETSc.Sys.hasExternalPackage("mumps")
        ):
            _use_mumps(self._solver.getPC())
            self._counter = self._solver

    def _configure(self) -> None:
        pc = self._solver.getPC()
        self._solver.setFromOptions()
        _keep_order(pc)  # A new type of preconditioner forgets the ordering.
        self._solver.setFromOptions()
        ordering = PETSc.Options().getString(self._prefix + _ORDERING, "natural")
        if ordering != "natural" and pc.getFactorSolverType() in (None, "petsc"):
            raise InputError(
                f"its own factorisation does not pivot, so {_ORDERING} must be 'natural', not "
                f"'{ordering}'. For another, set pc_factor_mat_solver_type to 'mumps'"
            )

    def _among_unknowns(self, block: Sparsity) -> tuple[Any, Any, Indices]:
        """The row, the column and the source of each entry between unknowns."""
        i, j = self._number[block.rows], self._number[block.columns]
        kept = (i >= 0) & (j >= 0)
        i, j, sources = i[kept], j[kept], block.sources[kept]
        return (np.r_[i, j], np.r_[j, i], np.tile(sources, 2)) if block.mirror else (i, j, sources)

    def _build_pattern(self, blocks: Iterable[tuple[str, Sparsity]], symmetric: bool) -> None:
        n = len(self.unknowns)
        entries = [(name, *self._among_unknowns(block)) for name, block in blocks]
        pairs = [(np.arange(n), np.arange(n)), *((i, j) for _, i, j, _ in entries)]
        pairs += [] if symmetric else [(j, i) for i, j in pairs]
        starts, columns, place_of = compressed_rows(pairs, n)
        self._diagonal, self.scatters = place_of(*pairs[0]), dict[str, list[Scatter]]()
        pairs.clear()
        while entries:
            name, i, j, sources = entries.pop(0)
            self.scatters.setdefault(name, []).append(Scatter(place_of(i, j), sources))
        self._starts, self._columns = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType)
        self.values = np.zeros(len(columns))

    def scatter(self, block: Sparsity) -> Scatter:
        """For a further block, whose entries the matrix already has."""
        i, j, sources = self._among_unknowns(block)
        return Scatter(np.searchsorted(self._pattern, keys_of(i, j, len(self.unknowns))), sources)

    def add(self, rows: Indices, columns: Indices, values: Array) -> bool:
        """Add distinct entries if the matrix has them all, and say whether it has."""
        keys = keys_of(self._number[rows], self._number[columns], len(self.unknowns))
        places = np.minimum(np.searchsorted(self._pattern, keys), len(self.values) - 1)
        if fits := bool((self._pattern[places] == keys).all()):
            self.values[places] += values
        return fits

    @functools.cached_property
    def _pattern(self) -> Indices:
        n = len(self.unknowns)
        return np.arange(n).repeat(np.diff(self._starts)) * n + self._columns

    def diagonal(self, indices: Indices) -> Indices:
        """Where `values` has the diagonal entries of these unknowns."""
        return self._diagonal[self._number[indices]]

    def operator(self, places: Indices, values: Array) -> Any:
        """A SciPy matrix that acts on u, with these values at some places of ours."""
        from scipy.sparse import csr_array

        kept = values != 0
        return csr_array((values[kept], self.entries(places[kept])), shape=(self._size, self._size))

    def entries(self, places: Indices) -> tuple[Any, Any]:
        """The rows and columns, as indices of u, of some places among the `values`."""
        rows = np.searchsorted(self._starts, places, side="right") - 1
        unknowns = self.unknowns.astype(np.int32)
        return unknowns[rows], unknowns[self._columns[places]]

    def update(self) -> None:
        """Tell PETSc that the values have changed."""
        self._matrix.stateIncrease()

    def negative_modes(self) -> int | None:
        """How many eigenvalues are negative where the constraints hold; None if it is singular.

        If K is not symmetric, the count is only sure to be odd or even as it should be.
        """
        if self._counter is None:
            pc = self._solver.getPC()
            native = pc.getType() == self._kind and pc.getFactorSolverType() in (None, "petsc")
            self._counter = self._solver if native else _factoriser(self._matrix, self._kind)
        pc = self._counter.getPC()
        pc.setUp()  # KSP.setUp would keep the old factors.
        if pc.getFailedReason():
            pc.setFailedReason(PETSc.PC.FailedReason.NOERROR)
            return None
        if self._kind == "lu":
            pc.getFactorMatrix().getDiagonal(self._vectors[2])
            return int((self._r < 0).sum()) - len(self.dual)
        negative, zero, _ = pc.getFactorMatrix().getInertia()
        return None if zero else negative - len(self.dual)

    def solve(self, rhs: Array, check: bool = True) -> Array:
        """Solve for one right-hand side.

        Raises:
            Breakdown: If the KSP fails, or if refinement leaves too large a residual. Only a
                caller that measures a true residual of its own may turn the `check` off.
        """
        solution = np.zeros(self._size)
        solution[self.unknowns] = self.solve_for_unknowns(
            rhs.take(self.unknowns, mode="clip"), check
        )
        return solution

    def solve_for_unknowns(self, rhs: Array, check: bool = True) -> Array:
        """Likewise for the `unknowns` alone. The next solve overwrites the solution."""
        x, b, _ = self._vectors
        self._b[:] = rhs
        self._apply(b, x)
        if check:
            self._refine()
        return self._x

    def _refine(self) -> None:
        x, _, r = self._vectors
        size = _largest(self._b)
        for attempt in itertools.count():
            self._matrix.mult(x, r)
            self._r -= self._b
            if (error := _largest(self._r)) <= tol.LINEAR_RESIDUAL * size:
                return
            if error <= tol.BACKWARD_ERROR * _largest(self.values) * _largest(self._x):
                return
            if attempt == _MOST_REFINEMENTS:
                raise Breakdown(f"the linear solver left a relative residual of {error / size:.1e}")
            first = self._x.copy()
            self._apply(r, x)
            np.subtract(first, self._x, out=self._x)

    def _apply(self, rhs: PETSc.Vec, solution: PETSc.Vec) -> None:
        rhs.stateIncrease()  # Its values were written through NumPy, so cached norms are stale.
        try:
            self._solver.solve(rhs, solution)
        except PETSc.Error as error:
            if not self._options:
                raise
            raise self._refusal(error) from None
        if (reason := self._solver.getConvergedReason()) <= 0:
            self._solver.getPC().setFailedReason(PETSc.PC.FailedReason.NOERROR)
            names = [k for k, v in vars(PETSc.KSP.ConvergedReason).items() if v == reason]
            raise Breakdown(f"the linear solver stopped with {names[0]}")
        if not self._tried:
            self._tried = True
            for key in self._options:
                if not PETSc.Options().used(self._prefix + key):
                    logger.warning("PETSc did not use the option '%s'. Is it misspelt?", key)

    def _refusal(self, error: Exception) -> InputError:
        cause = str(error).strip().splitlines()[-1].removeprefix("[0] ")
        return InputError(f"PETSc cannot work with the petsc_options {self._options}: {cause}")

    def forget_options(self) -> None:
        """Take the user's options out of PETSc's database."""
        for key in self._options:
            PETSc.Options().delValue(self._prefix + key)
        self._options = {}

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for item in (self._counter, self._solver, self._matrix, *self._vectors):
            if item is not None:
                item.destroy()
        self.forget_options()
