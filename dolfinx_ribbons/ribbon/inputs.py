"""A problem as it is at one moment, with plain values in place of DOLFINx's objects.

The solvers work on meshes of their own and on one rank, so they see only such a snapshot.
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from . import fields
from .fields import Field
from .material import SIZES
from .meshes import SAME_LENGTH
from .problem import RibbonProblem
from .sections import Section

_SINGLE = ("material", "loads", "start", "end")
_LISTS = ("stations", "sections", "obstacles")


def snapshot(problem: RibbonProblem) -> RibbonProblem:
    """A copy with the present values that shares the `internals`, or the problem if it is plain.

    Collective on the meshes of its Functions.
    """
    parts = {name: part for name, part in _parts(problem) if checks.is_live(part)}
    parameters = {key: v for key, v in problem.parameters.items() if checks.is_live(v)}
    if not parts and not parameters:
        return problem
    # All is gathered before anything is checked, so that no rank is left waiting.
    reader = _Reader(problem.shape.length)
    for name, part in parts.items():
        for key, value in _live(part).items():
            reader.gather(f"{name}.{key}", value)
    for key, value in parameters.items():
        reader.gather(f"the parameter {key}", value)

    plain = {name: reader.part(name, part) for name, part in parts.items()}
    own = copy.copy(problem)
    for name in _SINGLE:
        setattr(own, name, plain.get(name, getattr(problem, name)))
    for name in _LISTS:
        if isinstance(items := getattr(problem, name), list | tuple):
            setattr(own, name, [plain.get(f"{name[:-1]}.{k}", v) for k, v in enumerate(items)])
    own.parameters = problem.parameters | {
        key: reader.profile(f"the parameter {key}", value) for key, value in parameters.items()
    }
    return own


def _parts(problem: RibbonProblem) -> Iterator[tuple[str, Any]]:
    """The problem's dataclasses by name. What is none is refused later."""
    named = [(name, getattr(problem, name)) for name in _SINGLE]
    for name in _LISTS:
        if isinstance(items := getattr(problem, name), list | tuple):
            named += [(f"{name[:-1]}.{k}", item) for k, item in enumerate(items)]
    return ((name, part) for name, part in named if dataclasses.is_dataclass(part))


def _live(part: Any) -> dict[str, Any]:
    return {key: value for key, value in vars(part).items() if checks.is_live(value)}


@dataclass(frozen=True)
class _Components:
    """A vector function of arclength, from numbers and functions."""

    items: Sequence[Any]
    __name__ = "components"

    def __call__(self, s: Array) -> Array:
        parts = [item(s) if callable(item) else np.full(np.shape(s), item) for item in self.items]
        return np.stack(parts, axis=-1)


class _Reader:
    """Holds the values that were gathered, and gives each in the form that its use needs."""

    def __init__(self, length: float) -> None:
        self._length, self._read = length, dict[int, tuple[Any, float]]()

    def gather(self, name: str, value: Any) -> None:
        if isinstance(value, list | tuple):
            for item in filter(checks.is_live, value):
                self.gather(name, item)
        elif id(value) not in self._read:
            self._read[id(value)] = fields.read(name, value)

    def part(self, name: str, part: Any) -> Any:
        """A material, loads, a support, a section or an obstacle, whose own checks now run."""
        live, plain = _live(part), {}
        place = {"start": 0.0, "end": self._length}.get(name)
        if name.startswith("station.") and getattr(part, "at", None) is not None:
            place = checks.number(f"{name}.at", self._point(f"{name}.at", part.at, None))
        span = None
        if isinstance(part, Section):
            start, end = (
                checks.number(
                    f"{name}.{key}", self._point(f"{name}.{key}", getattr(part, key), None)
                )
                for key in ("start", "end")
            )
            span = start, end
        for key, value in live.items():
            label = f"{name}.{key}"
            if key in SIZES:
                plain[key] = self.profile(label, value, span)
            elif key in ("natural_curvature", "line_force", "follower_line_force"):
                items = self._vector(label, value, span)
                varies = key != "natural_curvature" and any(map(callable, items))
                plain[key] = _Components(items) if varies else items
            else:
                plain[key] = self._point(label, value, place)
        try:
            return replace(part, **plain)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def profile(self, name: str, value: Any, span: tuple[float, float] | None = None) -> Any:
        """A number, a list of them, or a function of arclength."""
        if isinstance(value, list | tuple):
            return self._point(name, value, None)
        if isinstance(found := self._value(name, value, span), Field) and found.shape:
            raise InputError(
                f"{name} must be a scalar, not a Function with {found.shape[0]} values"
            )
        return found

    def _vector(self, name: str, value: Any, span: tuple[float, float] | None) -> tuple[Any, ...]:
        """Three profiles."""
        if isinstance(value, list | tuple):
            items = [self.profile(name, item, span) for item in value]
        elif isinstance(items := self._value(name, value, span), Field) and items.shape:
            items = [_simplest(part) for part in items.components()]
        if not isinstance(items, list) or len(items) != 3:
            raise InputError(f"{name} must have three components")
        return tuple(items)

    def _point(self, name: str, value: Any, place: float | None) -> Any:
        """Numbers alone. A Function gives its value at the arclength `place`, if there is one."""
        if isinstance(value, list | tuple):
            return [self._point(name, item, place) for item in value]
        if not isinstance(found := self._value(name, value, None), Field):
            return found
        if place is None:
            raise InputError(f"{name} cannot vary along the ribbon, but its Function does")
        return found(place).tolist()

    def _value(self, name: str, value: Any, span: tuple[float, float] | None) -> Any:
        """What was read, with a `Field` laid along the ribbon, or else along the `span`."""
        found, round_off = self._read.get(id(value), (value, 0.0))
        if not isinstance(found, Field) or not isinstance(found := _simplest(found), Field):
            return found
        own = found.nodes[-1]
        for start, end in filter(None, ((0.0, self._length), span)):
            if abs(own - (end - start)) <= SAME_LENGTH * own + round_off:
                return replace(found, nodes=start + found.nodes * ((end - start) / own))
        raise InputError(
            f"the mesh of {name} is {own:.8g} long, but the ribbon is {self._length:.8g} long"
        )


def _simplest(field: Field) -> Any:
    return field if (value := field.uniform()) is None else value
