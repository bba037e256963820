"""A DOLFINx mesh of the ribbon on this process, on which compiled forms are assembled."""

from __future__ import annotations

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

from ..core.checks import Array, Indices
from . import spaces
from .compiler import Compiled


class Grid:
    """The mesh with the given nodes, and data for the forms' coefficients and constants.

    Values go in and come out in arclength order, whatever order DOLFINx chooses.
    """

    def __init__(self, nodes: Array) -> None:
        self.cells = len(nodes) - 1
        self.size = len(nodes) * spaces.WIDTH + spaces.SUPPORT_ROWS
        self.mesh = mesh.create_unit_interval(MPI.COMM_SELF, self.cells)
        x = self.mesh.geometry.x
        node = np.rint(x[:, 0] * self.cells).astype(int)
        x[:, 0] = nodes[node]
        self._cell = node[self.mesh.geometry.dofmaps[0][:, 0]]
        self._spaces: dict[ufl.FunctionSpace, tuple[fem.FunctionSpace, Indices]] = {}
        self._functions: dict[ufl.Coefficient, tuple[fem.Function, Array, Indices]] = {}
        self._packed: dict[fem.Form, Array] = {}
        self._constants: dict[ufl.Constant, fem.Constant] = {}

    def space(self, abstract: ufl.FunctionSpace) -> tuple[fem.FunctionSpace, Indices]:
        """The space on this mesh, and the place of each degree of freedom in a flat array.

        That array is a state for the mixed spaces, and has a row per cell for the others.
        """
        if abstract not in self._spaces:
            space = fem.functionspace(self.mesh, abstract.ufl_element())
            dofs, size = space.dofmap.list, space.dofmap.bs
            places = np.empty(space.dofmap.index_map.size_local * size, dtype=np.intp)
            fields = spaces.fields_of(abstract)
            width, layout = (
                (spaces.WIDTH, spaces.cell_layout(*fields)) if fields else (size, np.arange(size))
            )
            places.reshape(-1, size)[dofs] = self._cell[:, None, None] * width + layout.reshape(
                -1, size
            )
            self._spaces[abstract] = space, places
        return self._spaces[abstract]

    def set(self, symbol: ufl.Coefficient | ufl.Constant, values: Array | float) -> None:
        """Give a coefficient or a constant its values."""
        if isinstance(symbol, ufl.Constant):
            self._packed.clear()
            self._constant(symbol).value = values
        else:
            _, array, places = self._function(symbol)
            values = np.asarray(values)
            if values.ndim == 2:  # A row for each cell, perhaps shorter than the space's vectors.
                values, given = np.zeros((self.cells, symbol.ufl_shape[0])), values
                values[:, : given.shape[1]] = given
            values.take(places, out=array, mode="clip")

    def bind(self, compiled: Compiled) -> list[fem.Form]:
        """The parts of a compiled form, on this mesh."""
        forms = []
        for part in compiled:
            form = part.ufl_form
            arguments = [self.space(v.ufl_function_space())[0] for v in form.arguments()]
            functions = {c: self._function(c)[0] for c in form.coefficients()}
            constants = {c: self._constant(c) for c in form.constants()}
            forms.append(fem.create_form(part, arguments, self.mesh, {}, functions, constants))
        return forms

    def constants(self, form: fem.Form) -> Array:
        """A form's constants as its kernel wants them, packed again only after one has changed."""
        if form not in self._packed:
            self._packed[form] = fem.pack_constants(form)
        return self._packed[form]

    def _function(self, symbol: ufl.Coefficient) -> tuple[fem.Function, Array, Indices]:
        if symbol not in self._functions:
            space, places = self.space(symbol.ufl_function_space())
            function = fem.Function(space)
            self._functions[symbol] = function, function.x.array, places
        return self._functions[symbol]

    def _constant(self, symbol: ufl.Constant) -> fem.Constant:
        if symbol not in self._constants:
            self._constants[symbol] = fem.Constant(self.mesh, np.zeros(symbol.ufl_shape))
        return self._constants[symbol]


class Vector:
    """A linear form, assembled into arclength order."""

    def __init__(self, grid: Grid, compiled: Compiled) -> None:
        self._grid, self._forms = grid, grid.bind(compiled)
        space = compiled[0].ufl_form.arguments()[0].ufl_function_space()
        self._places = grid.space(space)[1]
        self._shape = (grid.size,) if spaces.fields_of(space) else (grid.cells, space.value_size)

    def assemble(self) -> Array:
        """A new array of the values: a flat state, or a row for each cell."""
        values = np.zeros(len(self._places))
        for form in self._forms:
            fem.assemble_vector(values, form, self._grid.constants(form))
        ordered = np.zeros(self._shape)
        ordered.ravel()[self._places] = values
        return ordered


class Matrix:
    """Bilinear forms on the same mixed spaces, assembled into one list of entries."""

    def __init__(self, grid: Grid, *compiled: Compiled) -> None:
        self._grid, self._forms = grid, [grid.bind(parts) for parts in compiled]
        self._matrix = fem.create_matrix(self._forms[0][0])
        self._values: Array = self._matrix.data
        arguments = compiled[0][0].ufl_form.arguments()
        self._rows, self._columns = (grid.space(v.ufl_function_space())[1] for v in arguments)

    def entries(self) -> tuple[Indices, Indices]:
        """The row and the column of each entry, as places in a flat state."""
        high, wide = self._matrix.block_size
        rows = np.repeat(self._rows.reshape(-1, high), np.diff(self._matrix.indptr), axis=0)
        columns = self._columns.reshape(-1, wide)[self._matrix.indices]
        return rows.repeat(wide), columns.repeat(high, axis=0).ravel()

    def assemble(self, which: int = 0) -> Array:
        """The entries of one of the forms. The next call overwrites them."""
        self._values.fill(0)
        for form in self._forms[which]:
            fem.assemble_matrix(self._matrix, form, constants=self._grid.constants(form))
        return self._values
