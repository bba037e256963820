"""What the studies share: the user's function, and the rows of their tables."""

from __future__ import annotations

import copy
import hashlib
import inspect
import tokenize
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from mpi4py import MPI

import numpy as np

from ..core.errors import InputError
from ..results import replacing
from ..results.tables import COLUMNS, Row
from ..ribbon import inputs
from ..ribbon.problem import RibbonProblem

type Maker = Callable[..., Any]

# The parts of a case's description that do not decide which shapes are equilibria.
_INCIDENTAL = {"shape", "solver", "ribbons"}


def value_lists(
    vary: Mapping[str, Iterable[Any]], further: Iterable[str] = ()
) -> dict[str, list[Any]]:
    """The varied values as lists, with NumPy's numbers made plain. `further` names are taken."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("vary must map at least one name to its values")
    lists = {}
    for name, values in vary.items():
        if name in (*COLUMNS, *further, "folder", "event") and name != "cells":
            raise InputError(
                f"'{name}' is a column of the results, so give the varied value another name"
            )
        if isinstance(values, str) or not np.iterable(values):
            raise InputError(f"the values of '{name}' must be a list, not {values!r}")
        lists[name] = [v.item() if isinstance(v, np.generic) else v for v in values]
        if not lists[name]:
            raise InputError(f"'{name}' has no values")
    return lists


def problem_and_solver(made: Any) -> tuple[Any, Any]:
    """What a user's function returned, as the arguments of `solve`."""
    problem, solver = made if isinstance(made, tuple) and len(made) == 2 else (made, None)
    if not isinstance(problem, RibbonProblem):
        from ..assemblies.problem import Assembly

        if isinstance(problem, Assembly):
            return problem, solver
        raise InputError(
            "the function must return a RibbonProblem or an Assembly, alone or with its solver, "
            f"not {made!r:.80}"
        )
    return inputs.snapshot(problem), solver


def private_copy(problem: RibbonProblem) -> RibbonProblem:
    """One for this rank alone, which stays as it is if the user changes the problem."""
    own = copy.copy(problem)
    own.internals, own.parameters = copy.copy(own.internals), dict(own.parameters)
    for name in ("stations", "sections", "obstacles"):
        setattr(own, name, copy.copy(getattr(own, name)))
    own.comm, own.mesh = MPI.COMM_SELF, None
    return own


def inputs_of(problem: Any) -> list[str]:
    """The files and result folders that a ribbon or an assembly reads."""
    ribbons = [problem] if isinstance(problem, RibbonProblem) else problem.ribbons.values()
    names = [str(each.file) for own in ribbons for each in own.obstacles if hasattr(each, "file")]
    return replacing.inputs_of(*(own.shape.description for own in ribbons)) + names


def failed_row(reason: str) -> Row:
    """The row of a case that gave no result at all."""
    return dict.fromkeys(COLUMNS) | {"status": "failed", "reason": reason}


def digest(function: Maker, version: str | None) -> str:
    """What tells a study's case from another: the user's version, or else the function's source."""
    if version is None:
        try:
            version = inspect.getsource(function)
        except (OSError, TypeError, SyntaxError, tokenize.TokenError):  # Not from a Python file.
            version = getattr(function, "__qualname__", type(function).__name__)
    return hashlib.sha256(version.encode()).hexdigest()


def is_same_case(then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Whether two descriptions of a case have the same equilibria."""
    ours, theirs = then.get("ribbons", {}), now.get("ribbons", {})
    if list(ours) != list(theirs) or not all(is_same_case(ours[k], theirs[k]) for k in ours):
        return False
    return not any(_differ(then.get(part), now.get(part)) for part in {*then, *now} - _INCIDENTAL)


def _differ(then: Any, now: Any) -> bool:
    """Whether two parts of a case differ. A key that one lacks may be zero in the other."""
    if isinstance(then, Mapping) or isinstance(now, Mapping):
        then, now = then or {}, now or {}
        return any(_differ(then.get(key), now.get(key)) for key in {*then, *now})
    if (
        isinstance(then, list)
        and isinstance(now, list)
        and any(isinstance(v, Mapping) for v in then)
    ):
        return len(then) != len(now) or any(map(_differ, then, now))
    if then is None or now is None:
        return bool(np.any(np.array(now if then is None else then, dtype=object)))
    try:
        a, b = np.array(then, dtype=float), np.array(now, dtype=float)
    except (TypeError, ValueError):
        return bool(then != now)
    return a.shape != b.shape or not np.allclose(a, b, 0, 1e-9 * abs(a).max(initial=0))
