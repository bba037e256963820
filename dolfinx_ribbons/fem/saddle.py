"""Symmetric saddle-point systems, solved by a PETSc KSP.

The speed tricks live here. The unknowns are ordered along the ribbon with each multiplier after
its partners, and the cell pattern's structural zeros are dropped. PETSc's own LDLᵀ then needs no
pivoting, makes almost no fill and reports the inertia. The matrix shares its values with NumPy.
"""

from __future__ import annotations

import functools
import itertools
import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..core.checks import Array, Indices
from ..core.errors import Breakdown, InputError
from .constraints import Boundary
from .spaces import (
    LAMBDA_B,
    LAMBDA_MID,
    LAMBDA_T,
    MU,
    MU_MID,
    MULTIPLIERS,
    NU,
    SUPPORT_ROWS,
    T_MID,
    WIDTH,
    B,
    N,
    T,
    Y,
    columns,
)

logger = logging.getLogger(__name__)
_serial = itertools.count()


@functools.cache
def _couplings(mixing: tuple[int, ...]) -> np.ndarray:
    """Which columns of a state can couple, by [different rows, column, column].

    Vectors couple component by component, except the columns `mixing`, which couple fully.
    """
    table = np.zeros((2, WIDTH, WIDTH), dtype=bool)
    for u, v in itertools.product((Y, T, T_MID, B, N), (Y, T, T_MID)):
        table[:, u, v] = np.eye(3)
    table[:, np.array(mixing)[:, None], mixing] = True
    table[0, LAMBDA_MID, T_MID] = table[0, LAMBDA_T, T] = table[0, LAMBDA_B, B] = True
    table[0, MU, T] = table[0, MU, B] = table[:, NU, T] = table[:, NU, B] = True
    table[:, MU_MID, T] = table[:, MU_MID, B] = table[0, MU_MID, T_MID] = True
    return table | table.transpose(0, 2, 1)


def _factoriser(matrix: PETSc.Mat) -> PETSc.KSP:
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOperators(matrix)
    ksp.setType("preonly")
    ksp.getPC().setType("cholesky")
    _keep_order(ksp.getPC())
    return ksp


def _keep_order(pc: PETSc.PC) -> None:
    pc.setFactorOrdering("natural")
    pc.setFactorPivot(zeropivot=1e-200)  # The pivots' sizes span many powers of h.


class SaddleSystem:
    """A matrix made of blocks of entries, with its solver. Vectors are flat states.

    Args:
        cells: The number of cells.
        order: The columns of a state that are unknowns, in the order of their elimination.
        condensed: Further unknowns, inside the cells, that are eliminated before all others.
        mixing: The columns whose components all couple with each other.
        blocks: Rows and columns of each block's entries, and whether to add its transpose.
        boundary: The supports. Their rows are the last block.
        options: PETSc options, without a prefix.
        prefix: The KSP's options prefix.

    Attributes:
        A: The matrix.
        solver: The KSP.
        values: The values of `A`. Call `update` after changing them.
    """

    def __init__(
        self,
        cells: int,
        order: Sequence[slice],
        mixing: Sequence[slice],
        blocks: Sequence[tuple[Indices, Indices, bool]],
        boundary: Boundary,
        options: Mapping[str, Any] | None,
        prefix: str | None,
        condensed: slice = slice(0),
    ) -> None:
        self._size = (cells + 1) * WIDTH + SUPPORT_ROWS
        self._order_unknowns(cells, np.r_[tuple(order)], np.arange(WIDTH)[condensed], boundary)
        self._build_matrix(blocks, boundary, _couplings(tuple(np.r_[tuple(mixing)].tolist())))
        self._x, self._b, self._r = (np.zeros(len(self.unknowns)) for _ in range(3))
        self._vectors = [
            PETSc.Vec().createWithArray(a, comm=PETSc.COMM_SELF)
            for a in (self._x, self._b, self._r)
        ]
        self.solver = _factoriser(self.A)
        self._counter: PETSc.KSP | None = None
        self._options = {f"{key}".lstrip("-"): value for key, value in (options or {}).items()}
        self._prefix = prefix or f"ribbons_{next(_serial)}_"
        self._tried = False
        self.solver.setOptionsPrefix(self._prefix)
        for key, value in self._options.items():
            PETSc.Options().setValue(self._prefix + key, value)
        try:
            self.solver.setFromOptions()
            # A new type of preconditioner forgets the ordering. The user's options still win.
            _keep_order(self.solver.getPC())
            self.solver.setFromOptions()
        except PETSc.Error as error:
            self.destroy()
            raise self._refusal(error) from None

    def _order_unknowns(
        self, cells: int, order: Indices, condensed: Indices, boundary: Boundary
    ) -> None:
        places = np.arange(cells + 1)[:, None] * WIDTH + order
        first = order[~np.isin(order, np.r_[T_MID, LAMBDA_MID, MU_MID, NU, N])]
        rows, targets = boundary.entries()
        wanted = np.isin(boundary.slots, rows[np.isin(targets % WIDTH, order)])
        start, end = (
            boundary.slots[wanted & (boundary.at_start == side)] for side in (True, False)
        )
        unknowns = np.concatenate(
            [
                (np.arange(1, cells + 1)[:, None] * WIDTH + condensed).ravel(),
                first,
                start,
                places[1:].ravel(),
                end,
            ]
        )
        self.unknowns = unknowns[~np.isin(unknowns, boundary.redundant)]
        nodal = self.unknowns < self._size - SUPPORT_ROWS
        dual = ~nodal | np.isin(self.unknowns % WIDTH, columns(*MULTIPLIERS))
        self.primal, self.dual = self.unknowns[~dual], self.unknowns[dual]

    def _build_matrix(
        self, blocks: Sequence[tuple[Indices, Indices, bool]], boundary: Boundary, table: np.ndarray
    ) -> None:
        n = len(self.unknowns)
        number = np.full(self._size, -1)
        number[self.unknowns] = np.arange(n)
        node, column = (a.astype(np.int32) for a in np.divmod(np.arange(self._size), WIDTH))
        keys, self._sources = [], []
        for index, (rows, cols, mirror) in enumerate([*blocks, (*boundary.entries(), True)]):
            source = np.arange(len(rows))
            if index < len(blocks):
                flat = ((node[rows] != node[cols]) * WIDTH + column[rows]) * WIDTH + column[cols]
                source = np.flatnonzero(table.ravel()[flat])
            i, j = number[rows[source]], number[cols[source]]
            kept = (i >= 0) & (j >= 0)
            source, i, j = source[kept], i[kept], j[kept]
            keys.append(np.concatenate([i * n + j, j * n + i]) if mirror else i * n + j)
            self._sources.append(np.tile(source, 2) if mirror else source)
        pattern = np.sort(np.concatenate([*keys, np.arange(n) * (n + 1)]))
        pattern = pattern[np.diff(pattern, prepend=-1) > 0]
        self._targets = [np.searchsorted(pattern, key) for key in keys]
        self._diagonal = np.searchsorted(pattern, np.arange(n) * (n + 1))
        starts = np.searchsorted(pattern, np.arange(n + 1) * n)
        self.values = np.zeros(len(pattern))
        csr = starts.astype(PETSc.IntType), (pattern % n).astype(PETSc.IntType), self.values
        self.A = PETSc.Mat().createAIJWithArrays((n, n), csr, comm=PETSc.COMM_SELF)
        self.A.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self.A.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def add(self, values: Array, block: int, entries: Array) -> Array:
        """Add a block's entries to an array that is laid out like `values`, and return it."""
        np.add.at(values, self._targets[block], entries.take(self._sources[block]))
        return values

    def spread(self, block: int, entries: Array) -> Array:
        """A block's entries alone, laid out like `values`."""
        return self.add(np.zeros_like(self.values), block, entries)

    def add_diagonal(self, entries: Array) -> None:
        """Add a diagonal, given as a flat state, to `values`."""
        self.values[self._diagonal] += entries[self.unknowns]

    def places(self, *blocks: int) -> Indices:
        """The places in `values` that these blocks add to."""
        return np.unique(np.concatenate([self._targets[block] for block in blocks]))

    def operator(self, values: Array) -> Any:
        """A SciPy matrix with these values that acts on flat states."""
        from scipy.sparse import csr_array

        starts, cols, _ = self.A.getValuesCSR()
        kept, places = values != 0, self.unknowns.astype(np.int32)
        where = places.repeat(np.diff(starts))[kept], places[cols[kept]]
        return csr_array((values[kept], where), shape=(self._size, self._size))

    def update(self) -> None:
        """Tell PETSc that the values have changed."""
        self.A.stateIncrease()

    def is_minimum(self) -> bool:
        """Whether the matrix is positive definite where the constraints hold."""
        if self._counter is None:
            pc = self.solver.getPC()
            native = pc.getType() == "cholesky" and pc.getFactorSolverType() in (None, "petsc")
            self._counter = self.solver if native else _factoriser(self.A)
        pc = self._counter.getPC()
        pc.setUp()  # KSP.setUp would keep the old factors.
        if pc.getFailedReason():
            pc.setFailedReason(PETSc.PC.FailedReason.NOERROR)
            return False
        negative, zero, _ = pc.getFactorMatrix().getInertia()
        return negative == len(self.dual) and not zero

    def solve(self, rhs: Array, check: bool = True) -> Array:
        """Solve for one right-hand side.

        Raises:
            Breakdown: If the KSP fails, or if refinement leaves too large a residual. Only a
                caller that measures a true residual of its own may turn the `check` off.
        """
        x, b, r = self._vectors
        np.take(rhs, self.unknowns, out=self._b, mode="clip")
        self._apply(b, x)
        if check:
            for attempt in range(4):
                self.A.mult(x, r)
                self._r -= self._b
                error, allowed = abs(self._r).max(), 1e-9 * abs(self._b).max()
                if error <= allowed or error <= 1e-13 * abs(self.values).max() * abs(self._x).max():
                    break
                if attempt == 3:
                    raise Breakdown(
                        "the linear solver left a relative residual "
                        f"of {1e-9 * error / allowed:.1e}"
                    )
                first = self._x.copy()
                self._apply(r, x)
                self._x[:] = first - self._x
        solution = np.zeros(self._size)
        solution[self.unknowns] = self._x
        return solution

    def _apply(self, rhs: PETSc.Vec, solution: PETSc.Vec) -> None:
        rhs.stateIncrease()  # Its values were written through NumPy, so cached norms are stale.
        try:
            self.solver.solve(rhs, solution)
        except PETSc.Error as error:
            raise self._refusal(error) from None
        if (reason := self.solver.getConvergedReason()) <= 0:
            names = [k for k, v in vars(PETSc.KSP.ConvergedReason).items() if v == reason]
            raise Breakdown(f"the linear solver stopped with {names[0]}")
        if not self._tried:
            self._tried = True
            for key in self._options:
                if not PETSc.Options().used(self._prefix + key):
                    logger.warning("PETSc did not use the option '%s'. Is it misspelt?", key)

    def _refusal(self, error: PETSc.Error) -> InputError:
        cause = str(error).strip().splitlines()[-1].removeprefix("[0] ")
        return InputError(f"PETSc cannot work with the petsc_options {self._options}: {cause}")

    def destroy(self) -> None:
        """Free the PETSc objects and take the options out of PETSc's database."""
        for item in (self._counter, self.solver, self.A, *self._vectors):
            if item is not None:
                item.destroy()
        for key in self._options:
            PETSc.Options().delValue(self._prefix + key)
