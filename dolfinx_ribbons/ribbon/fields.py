"""Reads DOLFINx's Constants and Functions, and UFL expressions of them, into plain arrays."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from . import meshes

_HIGHEST = 8  # The degree of the polynomial that stands in for an expression on each cell.
_ROUND_OFF = 32  # Times the precision: values that differ by no more are the same.


@dataclass(frozen=True, eq=False)
class Field:
    """A polynomial on each cell of an interval: a function of arclength that needs no DOLFINx.

    Attributes:
        nodes: The cells' ends.
        coefficients: Legendre's, by [degree, cell] and for a vector also by component.
        precision: That of the numbers from which it was read.
        name: For the record in a result.
    """

    nodes: Array
    coefficients: Array
    precision: float
    name: str

    def __call__(self, s: Any) -> Array:
        """The values at arclengths, as rows if they are vectors."""
        nodes, at = self.nodes, np.clip(np.ravel(s), self.nodes[0], self.nodes[-1])
        cell = np.minimum(np.searchsorted(nodes, at, side="right") - 1, len(nodes) - 2)
        z = 2 * (at - nodes[cell]) / (nodes[cell + 1] - nodes[cell]) - 1
        basis = legendre.legvander(z, len(self.coefficients) - 1)
        values = np.einsum("pk,kp...->p...", basis, self.coefficients[:, cell])
        return values.reshape(np.shape(s) + self.shape)

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a value."""
        return self.coefficients.shape[2:]

    def components(self) -> list[Field]:
        """Those of a vector."""
        return [replace(self, coefficients=c) for c in np.moveaxis(self.coefficients, 2, 0)]

    def uniform(self) -> Any:
        """The value as a number or a list, if it is the same everywhere, or else None."""
        means, rest = self.coefficients[0], self.coefficients[1:]
        noise = _ROUND_OFF * self.precision * abs(means).max()
        same = np.ptp(means, axis=0).max() <= noise and abs(rest).max(initial=0) <= noise
        return np.median(means, axis=0).tolist() if same else None


def read(name: str, value: Any) -> tuple[Any, float]:
    """The present value: a number, a list or a `Field`. Collective on a Function's mesh.

    Returns:
        The value, and for a `Field` the round-off in the length of its mesh.
    """
    import ufl
    from dolfinx import fem
    from ufl.algorithms import analysis

    if isinstance(value, fem.Constant):
        return _real(name, value.value).tolist(), 0.0
    functions, constants = analysis.extract_coefficients(value), analysis.extract_constants(value)
    known = all(isinstance(part, fem.Function | fem.Constant) for part in (*functions, *constants))
    if not known or analysis.extract_arguments(value) or value.ufl_free_indices:
        raise InputError(f"{name} must be made of DOLFINx's Functions and Constants alone")
    if len(value.ufl_shape) > 1:
        raise InputError(f"{name} must be a scalar or a vector, not of the shape {value.ufl_shape}")
    if functions or analysis.extract_type(value, ufl.classes.GeometricQuantity):
        return _field(name, value, functions)
    numbers = {
        each: ufl.as_tensor(v) if np.ndim(v := read(name, each)[0]) else v for each in constants
    }
    try:
        value = ufl.replace(value, numbers)
        found = [part(0.0) for part in value] if value.ufl_shape else value(0.0)
    except (ArithmeticError, ValueError, TypeError) as error:
        raise InputError(f"{name} cannot be evaluated ({error})") from None
    return _real(name, found).tolist(), 0.0


def _real(name: str, values: Any) -> Array:
    if np.iscomplexobj(values):
        raise InputError(f"{name} is complex, but must be real")
    return np.array(values, dtype=float)


def _field(name: str, value: Any, functions: list[Any]) -> tuple[Field, float]:
    from ..core import parallel

    domain = _mesh_of(name, value, functions)
    if parallel.sharing(domain.comm).size < domain.comm.size:
        raise InputError(
            f"{name} is spread over several ranks, but a sweep gives each case to one. "
            "Make its mesh on MPI.COMM_SELF"
        )
    try:
        nodes = meshes.nodes_of(domain)
    except InputError as error:
        raise InputError(f"{name} is not a function of arclength: {error}") from None
    for function in functions:
        function.x.scatter_forward()
    cells = np.arange(domain.topology.index_map(1).size_local, dtype=np.int32)
    ends = domain.geometry.x[domain.geometry.dofmaps[0][cells, :2], 0].astype(float)
    z, values = _sample(name, value, domain, cells, ends)
    precision = float(max(np.finfo(values.dtype).eps, np.finfo(nodes.dtype).eps))
    backwards = ends[:, 0] > ends[:, 1]
    values[backwards] = values[backwards, ::-1]
    gathered = domain.comm.allgather((ends.min(axis=1), _real(name, values)))
    starts, values = (np.concatenate(part) for part in zip(*gathered, strict=True))
    fit = np.linalg.inv(legendre.legvander(z, len(z) - 1))
    coefficients = np.einsum("kp,cp...->kc...", fit, values[np.argsort(starts)])
    label = getattr(value, "name", "expression")
    field = Field(nodes.astype(float) - float(nodes[0]), coefficients, precision, label)
    return field, meshes.round_off(nodes)


def _mesh_of(name: str, value: Any, functions: list[Any]) -> Any:
    """The one mesh of an expression's Functions and coordinates. A Constant may have any."""
    import ufl
    from dolfinx import mesh

    geometry = ufl.algorithms.analysis.extract_type(value, ufl.classes.GeometricQuantity)
    domains = {ufl.domain.extract_unique_domain(part) for part in (*functions, *geometry)}
    if len(domains) > 1:
        raise InputError(f"{name} mixes Functions of several meshes. Interpolate them onto one")
    if functions:
        return functions[0].function_space.mesh
    if (domain := domains.pop()).ufl_cargo() is None:
        raise InputError(f"{name} must be on a DOLFINx mesh")
    return mesh.Mesh(domain.ufl_cargo(), domain)


def _sample(name: str, value: Any, domain: Any, cells: Any, ends: Array) -> tuple[Array, Any]:
    """Gauss points on (−1, 1), and the values there by [cell, point], along each cell."""
    import ufl
    from dolfinx import fem

    shape, real = value.ufl_shape * (value.ufl_shape != (1,)), domain.geometry.x.dtype
    parts = ufl.algorithms.extract_coefficients(value)
    if any(part.ufl_element().is_quadrature for part in parts):
        raise InputError(f"{name} has values at quadrature points only. Use a DG space")
    if any(np.dtype(part.dtype).kind == "c" for part in parts):
        raise InputError(f"{name} is complex, but must be real")
    if isinstance(value, fem.Function):  # This needs no compiler.
        z = legendre.leggauss(value.ufl_element().embedded_superdegree + 1)[0]
        x = np.zeros((len(cells), len(z), 3))
        x[:, :, 0], x[:, :, 1:] = (
            ends @ [(1 - z) / 2, (1 + z) / 2],
            domain.geometry.x[:1, 1:].sum(0),
        )
        values = value.eval(x.reshape(-1, 3), cells.repeat(len(z)))
    else:
        degree = ufl.algorithms.estimate_total_polynomial_degree(value)
        z = legendre.leggauss(min(degree, _HIGHEST) + 1)[0]
        try:
            points = ((1 + z[:, None]) / 2).astype(real)
            values = fem.Expression(value, points, domain.comm, dtype=real).eval(domain, cells)
        except (RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"{name} cannot be evaluated ({error!s:.200}). Interpolate it into a Function"
            ) from None
    return z, values.reshape(len(cells), len(z), *shape)


def read_at_once[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """Lets a function take DOLFINx's objects, of which it gets the present values."""

    def plain(value: Any) -> Any:
        if not checks.is_live(value):
            return value
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return read(f"an argument of {function.__name__}", value)[0]

    @functools.wraps(function)
    def reading(*args: P.args, **kwargs: P.kwargs) -> T:
        return function(*map(plain, args), **{key: plain(v) for key, v in kwargs.items()})

    return reading
