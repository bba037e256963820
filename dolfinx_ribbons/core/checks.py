"""The stated limits, and checks of the numbers that users pass in."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .suggestions import nearest

type Array = NDArray[np.float64]
type Indices = NDArray[np.intp]
type Vector = Sequence[float] | Array
type Profile = float | Sequence[float] | Array | Callable[[Any], Any]

MIN_CELLS = 4
MAX_CELLS = 100_000
MAX_ACROSS = 40
MAX_POINTS = 200_000
MAX_STEPS = 5_000_000
MAX_CASES = 100_000
MAX_STATIONS = 10_000
MAX_MODES = 50
MAX_TURNS = 500
MAX_FRICTION = 10
MAX_CASE_BYTES = 1_000_000
MAX_TABLE_BYTES = 50_000_000
MAX_MAGNITUDE = 1e40
_PLAIN = {float, int, type(None)}


def is_live(value: Any) -> bool:
    """Whether a value, a list or a dataclass holds a Constant, a Function or other UFL.

    These are read anew for each solve, and only then can they be checked.
    """
    if type(value) in _PLAIN or (ufl := sys.modules.get("ufl.core.expr")) is None:
        return False
    if hasattr(value, "__dataclass_fields__") and not callable(value):
        value = list(getattr(value, "__dict__", {}).values())
    if not isinstance(value, (list, tuple)):
        return isinstance(value, ufl.Expr)
    return not _PLAIN.issuperset(map(type, value)) and any(map(is_live, value))


def number(
    name: str, value: Any, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE
) -> float:
    """Return `value` as a finite float between `low` and `high`."""
    if type(value) not in (float, int) and (isinstance(value, bool) or not isinstance(value, Real)):
        if is_live(value):
            raise InputError(f"{name} is read only once, so give it a number, not a DOLFINx object")
        raise InputError(f"{name} must be a number, not {value!r}")
    if not low <= value <= high:
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value}")
        raise InputError(f"{name} must lie between {low:g} and {high:g}, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    if number(name, value) <= 0:
        raise InputError(f"{name} must be positive, not {value}")
    return number(name, value, 1 / MAX_MAGNITUDE)


def count(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an integer between `low` and `high`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not low <= int(value) <= high:
        raise InputError(f"{name} must lie between {low:,} and the limit of {high:,}, not {value}")
    return int(value)


def flag(name: str, value: Any) -> None:
    """Refuse what is true only by accident, such as the text "false"."""
    if value is not None and (not isinstance(value, np.bool_ | Integral) or value not in (0, 1)):
        raise InputError(f"{name} must be True or False, not {value!r:.80}")


def vector(name: str, value: Any) -> Array:
    """Return `value` as three finite floats."""
    if isinstance(value, str) or not np.iterable(value) or len(items := list(value)) != 3:
        raise InputError(f"{name} must be three numbers, not {value!r}")
    return np.array([number(name, item) for item in items])


def direction(name: str, value: Any) -> Array:
    """Return `value` as a unit vector."""
    v = vector(name, value)
    if not (size := math.hypot(*v)):
        raise InputError(f"{name} is a direction and must not be zero")
    return v / size


def sample(name: str, function: Callable[[Any], Any], s: Array, vectors: bool = False) -> Array:
    """Evaluate a user's function of arclength, whether it takes arrays or single numbers.

    Vectors may come back as rows or, as in DOLFINx, as columns.
    """
    shape = (3,) if vectors else ()
    if not len(s):
        return np.zeros((0, *shape))
    # With three points, rows could not be told from columns.
    at = np.append(s, s[-1]) if len(s) == 3 else s
    try:
        found = function(at.copy())
        if (
            vectors
            and isinstance(found, tuple | list)
            and len(found) == 3
            and any(map(np.ndim, found))
        ):
            found = np.broadcast_arrays(*found)  # As in (0, 0, -s).
        values = np.asarray(found, dtype=float)
    except (TypeError, ValueError, IndexError):
        values = np.empty(0)
    if vectors and values.shape == (3, len(at)):
        values = values.T
    if values.shape != (len(at), *shape):
        rows = [function(float(x)) for x in at]
        try:
            values = np.array(rows, dtype=float).reshape(len(at), *shape)
        except (TypeError, ValueError):
            kind = "three numbers" if vectors else "a number"
            raise InputError(f"{name} must return {kind} at each arclength") from None
    bad = ~np.isfinite(values.reshape(len(at), -1)).all(axis=1)
    if bad.any():
        raise InputError(f"{name} is not finite at arclength {at[bad][0]:g}")
    return values[: len(s)]


def profile(name: str, value: Profile, s: Array, length: float) -> Array:
    """Evaluate a number, a function of arclength, or values at equally spaced stations."""
    if callable(value):
        return sample(name, value, s)
    if isinstance(value, str) or not np.iterable(value):
        return np.full(len(s), number(name, value))
    stations = [number(name, item) for item in value]
    if len(stations) < 2:
        raise InputError(f"{name} needs a number, or at least two values from start to end")
    return np.interp(s, np.linspace(0, length, len(stations)), stations)


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return a sentence with the name nearest to a misspelt one, or with all the names."""
    names = list(known)
    close = nearest(str(word), names)
    return f"Did you mean '{close}'?" if close else f"Choose from: {', '.join(names)}."
