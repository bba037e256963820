"""The finite element spaces, and where their values lie in a state array.

A state has one row for each node in arclength order. A row holds the values at its node and
those on the cell to its left, so the first row's cell values are unused. Primal fields are
`y`, `t`, `t_mid` (the tangent at the midpoint) and `b`; the others are multipliers.
A flat state is these rows, then the multipliers of the two supports: three each for y, t and b.
"""

from __future__ import annotations

import functools
from typing import Any

import basix.ufl
import numpy as np
import ufl
from ufl.core.expr import Expr

from ..core.checks import Array, Indices
from ..core.frames import Curve

WIDTH = 21
SUPPORT_ROWS = 18
T_MID, LAMBDA_MID = slice(0, 3), slice(3, 4)
Y, T, B = slice(4, 7), slice(7, 10), slice(10, 13)
LAMBDA_T, LAMBDA_B, MU = slice(13, 14), slice(14, 15), slice(15, 16)
MU_MID, NU, N = slice(16, 17), slice(17, 18), slice(18, 21)

# For each field: the polynomial degree, its columns at the nodes, and its columns on the cells.
FIELDS: dict[str, tuple[int, slice | None, slice | None]] = {
    "y": (1, Y, None),
    "t": (2, T, T_MID),
    "b": (1, B, None),
    "n": (0, None, N),  # y' = t: the internal force
    "lambda_t": (1, LAMBDA_T, None),  # |t| = 1 at the nodes
    "lambda_mid": (0, None, LAMBDA_MID),  # |t| = 1 at the midpoints
    "lambda_b": (1, LAMBDA_B, None),  # |b| = 1
    "mu": (1, MU, None),  # t·b = 0
    "mu_mid": (0, None, MU_MID),  # t''·b = 0 at the midpoints
    "nu": (0, None, NU),  # t·b' = 0
}
ALL = tuple(FIELDS)
FIELDS["t_nodes"] = (1, T, None)  # The part of t that I_h and M_h see, for smaller cell matrices.
PRIMAL = ("y", "t", "b")
MULTIPLIERS = ALL[3:]

DOMAIN = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))


@functools.cache
def columns(*fields: str) -> Indices:
    """The columns of a state that hold these fields."""
    parts = [part for field in fields for part in FIELDS[field][1:] if part]
    return np.sort(np.concatenate([np.arange(WIDTH)[part] for part in parts]))


def rows(state: Array) -> Array:
    """A view of a flat state with one row for each node."""
    return state[:-SUPPORT_ROWS].reshape(-1, WIDTH)


def pack(curve: Curve) -> Array:
    """The flat state of a curve, with all multipliers zero."""
    state = np.zeros(len(curve.s) * WIDTH + SUPPORT_ROWS)
    u = rows(state)
    u[:, Y], u[:, T], u[:, B], u[1:, T_MID] = curve.y, curve.t, curve.b, curve.mid_tangent
    return state


def unpack(s: Array, state: Array) -> Curve:
    """The curve in a flat state, as views of it."""
    u = rows(state)
    return Curve(s, u[:, Y], u[:, T], u[:, B])


@functools.cache
def element(degree: int, size: int | None = None) -> basix.ufl._ElementBase:
    """Continuous polynomials of a degree above zero, or constants on each cell."""
    shape = None if size is None else (size,)
    return basix.ufl.element("Lagrange" if degree else "DG", "interval", degree, shape=shape)


@functools.cache
def mixed(*fields: str) -> ufl.FunctionSpace:
    """The product of these fields' spaces, on no mesh in particular."""
    parts = [element(FIELDS[f][0], 3 if len(columns(f)) >= 3 else None) for f in fields]
    product = basix.ufl.mixed_element(parts) if len(parts) > 1 else parts[0]
    return ufl.FunctionSpace(DOMAIN, product, label=" ".join(fields))


def fields_of(space: ufl.FunctionSpace) -> list[str]:
    """The fields of a mixed space; none for any other."""
    return str(space.label()).split()


@functools.cache
def cellwise(size: int) -> ufl.FunctionSpace:
    """Vectors of at least this size that are constant on each cell, on no mesh in particular.

    Sizes are rounded up so that most coefficients share one space: each takes time to set up.
    """
    return ufl.FunctionSpace(DOMAIN, element(0, -(-size // 8) * 8))


@functools.cache
def cell_layout(*fields: str) -> Indices:
    """The places in a flat state of the first cell's degrees of freedom, in DOLFINx's order."""
    places = []
    for field in fields:
        _, nodal, on_cell = FIELDS[field]
        for row, part in ((0, nodal), (1, nodal), (1, on_cell)):
            if part:
                places.append(row * WIDTH + np.arange(WIDTH)[part])
    return np.concatenate(places)


def named(function: ufl.Coefficient | ufl.Argument, fields: tuple[str, ...]) -> dict[str, Expr]:
    """The parts of a function on ``mixed(*fields)``."""
    return dict(zip(fields, ufl.split(function) if len(fields) > 1 else [function], strict=True))


def constant(name: str, shape: tuple[int, ...] = ()) -> ufl.Constant:
    """The constant of this name, which gets its value on each mesh."""
    if name not in SYMBOLS:
        SYMBOLS[name] = ufl.Constant(DOMAIN, shape)
    return SYMBOLS[name]


def coefficient(name: str, space: ufl.FunctionSpace) -> ufl.Coefficient:
    """The coefficient of this name, which gets its values on each mesh."""
    if name not in SYMBOLS:
        SYMBOLS[name] = ufl.Coefficient(space)
    return SYMBOLS[name]


def name_of(symbol: ufl.Constant | ufl.Coefficient) -> str | None:
    """The name of one of these constants or coefficients."""
    return next((name for name, known in SYMBOLS.items() if known is symbol), None)


SYMBOLS: dict[str, Any] = {}
STATE = coefficient("state", mixed(*ALL))
