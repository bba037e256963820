"""The parts of a user's UFL that depend on the arclength alone, as NumPy functions.

A conditional on s can be narrower than a cell, and only these let a mesh find it.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from ..core.checks import Array

_OPERATORS: dict[type, Callable[..., Any]] = {
    classes.Sum: np.add, classes.Product: np.multiply, classes.Division: np.divide,
    classes.Power: np.float_power, classes.Abs: np.abs, classes.Sqrt: np.sqrt,
    classes.Exp: np.exp, classes.Ln: np.log, classes.Sin: np.sin, classes.Cos: np.cos,
    classes.Tan: np.tan, classes.Sinh: np.sinh, classes.Cosh: np.cosh, classes.Tanh: np.tanh,
    classes.Atan: np.arctan, classes.MinValue: np.minimum, classes.MaxValue: np.maximum,
    classes.LT: np.less, classes.LE: np.less_equal, classes.GT: np.greater,
    classes.GE: np.greater_equal, classes.AndCondition: np.logical_and,
    classes.OrCondition: np.logical_or, classes.NotCondition: np.logical_not,
    classes.Conditional: np.where,
}  # fmt: skip

type Parameters = Callable[[Array], Array]


def functions_in(
    expressions: Iterable[Expr], s: Expr, parameters: Sequence[Expr]
) -> list[Callable[[Array, Parameters], Array]]:
    """The largest parts that are made of `s`, numbers and the `parameters`, and that hold `s`.

    Each takes arclengths, and a function that gives the parameters there as columns.
    """
    known = dict.fromkeys(parameters, False)  # Whether each holds s.
    found: dict[Expr, None] = {}
    for expression in expressions:
        for node in unique_post_traversal(expression):
            if node == s or isinstance(node, classes.RealValue | classes.Zero):
                known[node] = node == s
            elif type(node) in _OPERATORS and all(part in known for part in node.ufl_operands):
                known[node] = any(known[part] for part in node.ufl_operands)
            elif node not in known:
                found |= {part: None for part in node.ufl_operands if known.get(part)}
    return [functools.partial(_evaluate, part, s, parameters) for part in found if part != s]


def _evaluate(
    expression: Expr, s: Expr, parameters: Sequence[Expr], points: Array, table: Parameters
) -> Array:
    @functools.cache
    def value(node: Expr) -> Any:
        if type(node) in _OPERATORS:
            return _OPERATORS[type(node)](*map(value, node.ufl_operands))
        if isinstance(node, ufl.constantvalue.ConstantValue):
            return float(node)
        return (
            points if node == s else table(points)[:, [p == node for p in parameters].index(True)]
        )

    with np.errstate(all="ignore"):  # A conditional may guard what is evaluated here everywhere.
        return np.nan_to_num(np.asarray(value(expression), dtype=float), posinf=0, neginf=0)
