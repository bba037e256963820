"""From a file or an array of points to a curve in the wanted unit, with a record of the way."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks, units
from ...core.errors import InputError
from ...core.frames import Curve
from .fitting import as_rows, fit_curve
from .headers import length_unit
from .tables import Table, read_points

_LISTED = 20  # The most lines that a record names.


def curve_through(
    points: ArrayLike | str | os.PathLike[str],
    directors: ArrayLike | None,
    closed: bool | None,
    half_twists: int,
    unit: str | None,
    noise: float | None,
) -> tuple[Curve, dict[str, Any]]:
    """The curve and its description, for the arguments of `shapes.from_points`."""
    noise = None if noise is None else checks.number("noise", noise, 0)
    if unit is not None:
        if not isinstance(unit, str) or not unit.strip():
            raise InputError(f'unit must be the name of a length, such as "mm", not {unit!r:.80}')
        unit = length_unit(unit) or unit.strip()
        units.size("unit", unit, units.LENGTH)
    file = os.fspath(points) if isinstance(points, str | os.PathLike) else None
    table = Table(as_rows("points", points, plane=True)) if file is None else read_points(file)  # type: ignore[arg-type]
    try:
        factor = 1.0 if unit is None else _to_metres(table.unit, unit)
        given = table.directors if directors is None else directors
        # The points are fitted as they were written, since their last digit shows their rounding.
        fitted = fit_curve(
            as_rows("points", table.points),
            None if given is None else as_rows("directors", given),
            closed,
            half_twists,
            None if noise is None else noise / factor,
        )
    except InputError as error:
        raise InputError(f"{file}: {error}" if file else str(error)) from None
    own = fitted.curve
    curve = Curve(factor * own.s, factor * own.y, own.t, own.b)
    facts = {
        "kind": "points",
        "file": file,
        "closed": fitted.closed,
        "half_twists": half_twists,
        "points": len(table.points),
        "length": float(curve.s[-1]),
        "noise": factor * fitted.noise,
        "director_noise_degrees": float(np.degrees(fitted.director_noise)),
        "unit": table.unit if unit is None else "m",
        "file_unit": table.unit or (None if unit == "m" else unit),
    }
    found = {
        "columns": table.columns,
        "sheet": table.sheet,
        "skipped_lines": table.skipped[:_LISTED],
        "warnings": [*table.warnings, *fitted.warnings],
    }
    return curve, facts | {key: value for key, value in found.items() if value}


def _to_metres(in_file: str | None, given: str) -> float:
    if in_file is None or (length_unit(in_file) is None and given != "m"):
        return units.size("unit", given, units.LENGTH)
    if given not in (in_file, "m"):
        raise InputError(f"it states the unit {in_file}, but the shape's unit is {given}")
    return units.size("the header", in_file, units.LENGTH)
