"""Compiled forms on a DOLFINx mesh of the ribbon, on this process.

DOLFINx assembles each form's kernel into a space that is discontinuous, so that it holds the cell
tensors one after another. They are then added up by index. On a chain of cells that is three times
quicker than insertion into a sparse matrix, which searches for every entry.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

from ..core.checks import Array, Indices
from . import fields as ribbon_fields
from . import spaces
from .compiler import Compiled
from .sparsity import Sparsity

_SMALLEST_TENSOR = 24  # Smaller ones are padded to this and share a space, which is slow to make.
_assemble_vector = fem.assemble_vector.dispatch(np.ndarray)  # Saves a look-up in each call.


def interval(nodes: Array) -> tuple[mesh.Mesh, Indices]:
    """A mesh with these nodes, and the number of the node at each of its points."""
    domain = mesh.create_unit_interval(MPI.COMM_SELF, len(nodes) - 1)
    numbers = np.rint(domain.geometry.x[:, 0] * (len(nodes) - 1)).astype(int)
    domain.geometry.x[:, 0] = nodes[numbers]
    return domain, numbers


@functools.cache
def _fields(symbol: ufl.Coefficient) -> tuple[str, ...]:
    return tuple(spaces.fields_of(symbol.ufl_function_space()))


class Grid:
    """A mesh with some number of cells, and values for the forms' coefficients and constants.

    Values go in and come out in arclength order, whatever order DOLFINx chooses.
    """

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self.mesh, self._node = interval(np.linspace(0, 1, cells + 1))
        # DOLFINx's number for each cell.
        self.numbers = np.argsort(self._node[self.mesh.geometry.dofmaps[0][:, 0]]).astype(np.int32)
        self.values: dict[ufl.Coefficient | ufl.Constant, Array] = {}
        self.constants_set = 0
        self._indices: dict[tuple[str, ...], Indices] = {}
        self._outputs: dict[int, tuple[fem.FunctionSpace, Array, Indices]] = {}
        self._kept: dict[str, tuple[Hashable, Any]] = {}

    def move(self, nodes: Array) -> None:
        """Put the nodes at these coordinates, and forget all values."""
        self.mesh.geometry.x[:, 0] = nodes[self._node]
        self.values.clear()
        self.constants_set += 1

    def indices(self, fields: tuple[str, ...]) -> Indices:
        """The indices, in the ribbon's block, of each cell's degrees of freedom."""
        if fields not in self._indices:
            starts = np.arange(self.cells)[:, None] * ribbon_fields.WIDTH
            self._indices[fields] = starts + ribbon_fields.cell_layout(*fields)
        return self._indices[fields]

    def set(self, symbol: ufl.Coefficient | ufl.Constant, values: Array | float) -> None:
        """Give a constant its value, or a coefficient the ribbon's block or a row for each cell."""
        if isinstance(symbol, ufl.Constant):
            self.values[symbol] = np.array(values, dtype=float, ndmin=1)
            self.constants_set += 1
        elif np.ndim(values) == 1:
            self.values[symbol] = np.asarray(values).take(
                self.indices(_fields(symbol)), mode="clip"
            )
        else:
            self.values[symbol] = np.ascontiguousarray(values, dtype=float)

    @contextmanager
    def holding(self, values: Mapping[Any, Array | float]) -> Iterator[None]:
        """Give some coefficients and constants other values for a while."""
        earlier = self.values.copy()
        for symbol, value in values.items():
            self.set(symbol, value)
        try:
            yield
        finally:
            self.values = earlier
            self.constants_set += 1

    def output(self, size: int) -> tuple[fem.FunctionSpace, Array, Indices]:
        """The space for tensors of this size, an array for them, and where each cell's begins."""
        size = max(size, _SMALLEST_TENSOR)
        if size not in self._outputs:
            space = fem.functionspace(self.mesh, spaces.element(0, size))
            starts = space.dofmap.list[self.numbers].astype(np.intp) * size
            self._outputs[size] = space, np.zeros(self.cells * size), starts
        return self._outputs[size]

    def keep[T](self, name: str, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` returns, made again only if `key` differs from the last for this name."""
        if name in self._kept and self._kept[name][0] != key:
            self._drop(name)
        if name not in self._kept:
            self._kept[name] = key, make()
        return self._kept[name][1]

    def _drop(self, name: str) -> None:
        if destroy := getattr(self._kept.pop(name)[1], "destroy", None):
            destroy()

    def destroy(self) -> None:
        """Free what was kept. It refers back to this mesh, which holds MPI communicators."""
        for name in list(self._kept):
            self._drop(name)

    def vector(self, name: str, compiled: Compiled) -> Vector:
        """A linear form on this mesh, kept under a name."""
        return self.keep(name, tuple(map(id, compiled)), lambda: Vector(self, compiled))

    def matrix(self, name: str, compiled: Compiled) -> Matrix:
        """A bilinear form on this mesh, kept under a name."""
        return self.keep(name, tuple(map(id, compiled)), lambda: Matrix(self, compiled))


class _Kernel:
    """One integral of a compiled form, as a linear form on the space of its cell tensors."""

    def __init__(self, grid: Grid, part: fem.forms.CompiledForm, space: fem.FunctionSpace) -> None:
        self._grid, code = grid, part.ufcx_form
        symbols = part.ufl_form.coefficients()
        used = [code.original_coefficient_positions[k] for k in range(code.num_coefficients)]
        self._coefficients = [symbols[k] for k in used]
        self._constants, self._packed = part.ufl_form.constants(), (-1, np.zeros(0))
        self._at_ends = not code.form_integral_offsets[1]  # Those over cells come first.
        kind = fem.IntegralType.exterior_facet if self._at_ends else fem.IntegralType.cell
        ends = np.array([grid.numbers[0], 0, grid.numbers[-1], 1], dtype=np.int32)
        if self._at_ends:
            grid.mesh.topology.create_connectivity(0, 1)
        function = code.form_integrals[0].tabulate_tensor_float64
        address = int(part.module.ffi.cast("uintptr_t", function))
        integral = 0, address, ends if self._at_ends else grid.numbers, np.zeros(0, dtype=np.int8)
        self._form = fem.Form(
            fem.form_cpp_class(np.float64)(
                [space._cpp_object], {kind: [integral]}, [], [], False, [], grid.mesh._cpp_object
            )
        )
        self._key = kind, 0

    def add_to(self, tensors: Array) -> None:
        values = self._grid.values
        if self._packed[0] != self._grid.constants_set:
            constants = np.concatenate([np.zeros(0), *map(values.__getitem__, self._constants)])
            self._packed = self._grid.constants_set, constants
        parts = [values[symbol] for symbol in self._coefficients]
        parts = parts or [np.zeros((self._grid.cells, 0))]
        packed = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        coefficients = {self._key: packed[[0, -1]] if self._at_ends else packed}
        _assemble_vector(tensors, self._form, self._packed[1], coefficients)


class Tensors:
    """A compiled form's tensor on each cell."""

    def __init__(self, grid: Grid, compiled: Compiled) -> None:
        self._grid, self._compiled = grid, compiled  # Kept alive, since it is known by its id.
        self._spaces = [v.ufl_function_space() for v in compiled[0].ufl_form.arguments()]
        self._fields = [tuple(spaces.fields_of(space)) for space in self._spaces]
        self.size = math.prod(space.ufl_element().dim for space in self._spaces)
        space, self._values, self._starts = grid.output(self.size)
        self._kernels = [_Kernel(grid, part, space) for part in compiled]

    def tensors(self) -> Array:
        """All the entries. The next assembly on this mesh may overwrite them."""
        self._values.fill(0)
        for kernel in self._kernels:
            kernel.add_to(self._values)
        return self._values


class Vector(Tensors):
    """A linear form, or a functional."""

    def __init__(self, grid: Grid, compiled: Compiled) -> None:
        super().__init__(grid, compiled)
        self._entries = self._starts + np.arange(self.size)

    def by_cell(self, out: Array | None = None) -> Array:
        """A row for each cell, in a new array or in `out`."""
        return self.tensors().take(self._entries, out=out, mode="clip")

    def assemble(self, size: int) -> Array:
        """A new vector of this size that begins with the ribbon's block."""
        indices = self._grid.indices(self._fields[0])
        return np.bincount(indices.ravel(), self.by_cell().ravel(), size)


class Matrix(Tensors):
    """A bilinear form."""

    def sparsity(
        self, *mixing: str, mirror: bool = False, on: tuple[str, ...] = (), start: int = 0
    ) -> Sparsity:
        """Where its `tensors` go in a matrix, if only the fields `mixing` couple components.

        A form that lists a cell matrix's upper triangle needs its fields given as `on`. The
        ribbon's block begins at the index `start` of u.
        """
        test, trial = (on, on) if on else self._fields
        coupled = ribbon_fields.couplings(test, trial, mixing)
        i, j = np.nonzero(coupled)
        rows, columns = (
            self._grid.indices(fields).astype(np.int32) + start for fields in (test, trial)
        )
        entries = np.flatnonzero(coupled)
        if on:
            low, high = np.minimum(i, j), np.maximum(i, j)
            entries = low * len(coupled) - low * (low + 1) // 2 + high
        sources = self._starts + entries
        return Sparsity(rows[:, i].ravel(), columns[:, j].ravel(), sources.ravel(), mirror)

    def sparse(self, size: int) -> Any:
        """As a SciPy matrix on vectors of this size, if it couples no components."""
        from scipy.sparse import csr_array

        rows, columns, sources, _ = self.sparsity()
        matrix = csr_array((self.tensors()[sources], (rows, columns)), shape=(size, size))
        matrix.eliminate_zeros()
        return matrix
