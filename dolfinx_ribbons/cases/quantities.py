"""Turns the numbers with units in a case into plain numbers in SI."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core import units
from ..core.errors import InputError
from . import schema

_LIST_WITH_UNIT = re.compile(r"\s*\[([^\[\]]*)\]\s*([^\s\[\]][^\[\]]*)")


class Converted(float):
    """A number that was written with a unit, and is now in SI."""


class Conversion:
    """Converts the values of one case, and remembers how they were written.

    Args:
        driven: The key of each drive, by the drive's number.

    Attributes:
        written: By dotted key, each number in SI that had a physical unit, with that unit's size.
    """

    def __init__(self, driven: Mapping[str, str] | None = None) -> None:
        self._driven = driven or {}
        self.written: dict[str, list[tuple[float, float]]] = {}

    def __call__(self, path: Sequence[str], value: Any) -> Any:
        """A copy of the value at a key, or of a whole table, without units."""
        if isinstance(value, dict):
            return {key: self([*path, key], item) for key, item in value.items()}
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            return [self([*path, str(k)], item) for k, item in enumerate(value)]
        value, dimension = _plain(value), schema.dimension_of(path)
        if len(path) > 2 and path[0] == "drive" and path[2] in schema.OF_DRIVEN:
            dimension = schema.dimension_of(self._driven.get(path[1], "").lower().split("."))
        if dimension is None:
            return value
        key, bare, stated = ".".join(path), list[float](), list[tuple[float, float]]()

        def convert(item: Any, depth: int = 0) -> Any:
            item = _plain(item)
            if isinstance(item, str) and (whole := _LIST_WITH_UNIT.fullmatch(item)):
                units.require_points(key, whole[1])
                item = [f"{number} {whole[2]}" for number in whole[1].split(",")]
            if isinstance(item, list) and depth < 3:  # Deeper ones fail the check of the types.
                return [convert(each, depth + 1) for each in item]
            if isinstance(item, str) and (found := units.split(item)):
                stated.append(
                    (
                        number := units.convert(key, *found, dimension),
                        units.size(key, found[1], dimension),
                    )
                )
                return Converted(number) if dimension.physical else number
            if isinstance(item, Converted):
                stated.append((item, 1.0))
            elif isinstance(item, int | float):
                bare.append(item)
            return item

        value = convert(value)
        if (number := lacks_unit(bare, stated)) is not None:
            raise InputError(
                f"{key} has the bare number {number:g} beside numbers with a unit. It would mean "
                f"{number:g} {dimension.unit}: give each number its unit"
            )
        if stated and dimension.physical:
            self.written[key] = stated
        return value


def lacks_unit(bare: Sequence[float], stated: Sequence[tuple[float, float]]) -> float | None:
    """The first bare number that would be nearer to the largest stated one if it had its unit.

    So the 10 in "10, 20 mm" lacks its unit, and the 0.01 in "0.01, 20 mm" does not.

    Args:
        bare: Numbers without a unit.
        stated: Numbers in SI, each with the size of the unit in which it was written.
    """
    if not stated:
        return None
    largest, size = max((abs(number), size) for number, size in stated)
    for number in bare:
        if number and size != 1 and abs(number) < 1e300:
            gap = math.log(abs(number)) - math.log(largest or size)
            if abs(gap + math.log(size)) < abs(gap):
                return number
    return None


def varied(key: str, values: list[Any]) -> list[Any]:
    """The values that a study gives to a key, without units."""
    conversion = Conversion()
    values = conversion(key.split("."), values)
    if not conversion.written:
        return values
    return [Converted(value) if type(value) in (int, float) else value for value in values]


def _plain(value: Any) -> Any:
    """Python's, NumPy's and Pint's values as TOML would give them. A list is copied."""
    if hasattr(value, "magnitude") and hasattr(value, "unit_items"):
        unit = " ".join(f"{name}^{power:g}" for name, power in value.unit_items())
        return f"{np.asarray(value.magnitude).tolist()} {unit}" if unit else _plain(value.magnitude)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, tuple | list) else value
