"""The finite element spaces in UFL, and the symbols that get their values on each mesh."""

from __future__ import annotations

import functools
from typing import Any

import basix.ufl
import ufl
from ufl.core.expr import Expr

from .fields import ALL, FIELDS, columns

DOMAIN = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))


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
    """Vectors of this size that are constant on each cell, on no mesh in particular."""
    return ufl.FunctionSpace(DOMAIN, element(0, size))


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
