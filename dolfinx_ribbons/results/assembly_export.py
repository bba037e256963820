"""An assembly's files for ParaView, CAD programs and spreadsheets."""

from __future__ import annotations

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core import files
from . import assembly_shapes as shapes
from . import export as of_ribbon
from . import instants
from .assembly import AssemblyData
from .surface import Surface


def export(result: AssemblyData, path: Path, width: float | None = None) -> None:
    """Write the ribbons into one file, whose suffix gives the format."""
    if path.suffix.lower() != ".csv":
        of_ribbon.write_surface(_with_modes(result, width), path)
        return
    tables = [of_ribbon.centreline(ribbon) for ribbon in result.ribbons.values()]
    columns = shapes.stacked(tables, rows := [len(table["s"]) for table in tables])
    names = np.repeat(list(result.ribbons), rows).tolist()
    numbers = np.column_stack(list(columns.values())).tolist()
    files.write_csv(
        path, [*columns, "ribbon"], ([*row, name] for row, name in zip(numbers, names, strict=True))
    )


def write_all(result: AssemblyData, folder: Path, series: bool) -> None:
    """Write those of a result folder, with or without the earlier steps."""
    export(result, folder / "centreline.csv")
    steps = shapes.snapshots(result, None, series)
    size = shapes.size_of(steps[max(steps)])
    frames = {
        step: shapes.merged(own.surfaces, [*shapes.links(result, own, size)])
        for step, own in steps.items()
    }
    first, *_ = ribbons = list(result.ribbons.values())
    of_ribbon.write_series(folder, frames, functools.partial(instants.time_of, first))
    if all(own.case.get("obstacle") == first.case.get("obstacle") for own in ribbons):
        totals = np.sum([own.obstacle_forces for own in ribbons], axis=0)
        first = replace(first, obstacle_forces=totals.tolist())
    of_ribbon.write_extras(
        first, folder, _with_modes(result, None) if len(result.motions) else None
    )


def _with_modes(result: AssemblyData, width: float | None) -> Surface:
    rest = shapes.final(result, width)
    whole = shapes.merged(rest.surfaces)
    for k in range(len(result.motions)):
        whole.point_data[f"mode_{k}"] = np.vstack(shapes.motion(result, rest, k)[0])
    return whole
