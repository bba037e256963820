"""What sweeps and load paths share: the user's function, table rows and the study's folder."""

from __future__ import annotations

import re
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core import files
from ..core.errors import InputError
from ..results.data import SUMMARY
from ..results.manifests import PATH_MANIFEST, SWEEP_MANIFEST
from ..results.result import Result
from ..ribbon.problem import RibbonProblem

type Row = dict[str, Any]
type Maker = Callable[..., Any]

_VECTORS = ("end_position", "start_force", "start_moment", "end_force", "end_moment")
COLUMNS = [
    f"{key}_{axis}" if axis else key
    for key in SUMMARY
    for axis in ("xyz" if key in _VECTORS else [""])
]
_OWN_FILES = (
    SWEEP_MANIFEST,
    "sweep.csv",
    "sweep.png",
    PATH_MANIFEST,
    "path.csv",
    "events.csv",
    "path.png",
)


def value_lists(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """The varied values as lists, with NumPy's numbers made plain."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("vary must map at least one name to its values")
    lists = {}
    for name, values in vary.items():
        if name in (*COLUMNS, "folder", "event") and name != "cells":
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
        raise InputError(
            f"the function must return a RibbonProblem, alone or with its solver, not {made!r:.80}"
        )
    return problem, solver


def row_of(result: Result) -> Row:
    """A result's summary, flat."""
    row: Row = {}
    for key, value in result.summary.items():
        if key in _VECTORS:
            row |= {f"{key}_{axis}": item for axis, item in zip("xyz", value, strict=True)}
        else:
            row[key] = " ".join(value) if key == "warnings" else value
    return row


def failed_row(reason: str) -> Row:
    """The row of a case that gave no result at all."""
    return dict.fromkeys(COLUMNS) | {"status": "failed", "reason": reason}


def write_table(path: Path, rows: Sequence[Row]) -> None:
    """Write rows that have the same keys."""
    header = list(rows[0]) if rows else []
    files.write_csv(path, header, ([row[key] for key in header] for row in rows))


def clear(folder: Path) -> None:
    """Create a study's folder, and remove what an earlier study wrote there, but nothing else."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.iterdir():
        if re.fullmatch(r"(case|step)_\d{5}", path.name) and path.is_dir():
            shutil.rmtree(path)
    for name in _OWN_FILES:
        (folder / name).unlink(missing_ok=True)
