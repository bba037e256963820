"""A load path as it lies in its folder, finished or not, and what is drawn from it."""

from __future__ import annotations

import csv
import dataclasses
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core import files
from ..core.errors import InputError
from . import ownership, storage
from .assembly import AssemblyData
from .data import Internals, ResultData, curve_of
from .history import Frame
from .manifests import ROW_FILE, read_manifest
from .marks import Mark, Sketch, axes, mark
from .ownership import PATH


@dataclass(frozen=True)
class PathStep[R: ResultData]:
    """One requested value, with the way to it from the one before.

    Attributes:
        value: The varied value.
        result: The equilibrium there.
        marks: One for each substep, and last its own.
        events: The kind, the value and the equilibria before and after, of each event on the way.
    """

    value: float
    result: R
    marks: Sequence[Mark]
    events: Sequence[tuple[str, float, R, R]]


def curve(
    name: str, marks: Sequence[Mark], events: Iterable[Sequence[Any]], origin: ResultData
) -> dict[str, Any]:
    """The force–displacement curve with its events.

    Args:
        name: The name of the varied value.
        marks: All equilibria in their order.
        events: As in `PathStep`.
        origin: The first equilibrium.
    """
    labels, points = axes(name, marks)
    values, moves = (np.array([each[key] for each in marks]) for key in ("value", "displacement"))

    def point(value: float, before: ResultData) -> list[float]:
        moved = mark(value, Sketch.of(before), Sketch.of(origin))["displacement"]
        gaps = abs(values - value) / (np.ptp(values) + 1e-300)
        return points[int((gaps + abs(moves - moved) / Sketch.of(origin).curve.s[-1]).argmin())]

    return {
        "events": [
            {"kind": kind, "value": value, "point": point(value, before)}
            for kind, value, before, _ in events
        ],
        "axes": labels,
        "curve": points,
    }


def as_one[R: ResultData](values: Sequence[float], results: Sequence[R]) -> R:
    """The last equilibrium, with the whole path as its earlier steps."""
    *earlier, last = results
    history = {"step": np.arange(len(values), dtype=float), "value": np.array(values)}
    history |= {
        key: np.array([getattr(r, key) for r in results]) for key in ("energy", "elastic_energy")
    }
    if isinstance(last, AssemblyData):
        return _assemblies_as_one(values, results, history)
    frames = {k: Frame(curve_of(r), r.energy_density) for k, r in enumerate(earlier)}
    own = last.internals
    internals = Internals(frames, housings=own.housings, patch=own.patch, kinds=own.kinds)
    return dataclasses.replace(last, steps=len(earlier), history=history, internals=internals)


def _assemblies_as_one(values: Sequence[float], results: Sequence[Any], history: Any) -> Any:
    last, steps = results[-1], np.arange(len(results) - 1)
    ribbons = {name: as_one(values, [r.ribbons[name] for r in results]) for name in last.ribbons}
    film = np.array([r.internals.checkpoint["poses"][: len(last.bodies)] for r in results])
    own = Internals(
        checkpoint={"film": film[steps], "film_steps": steps}, kinds=last.internals.kinds
    )
    return dataclasses.replace(
        last, steps=len(steps), history=history, ribbons=ribbons, internals=own
    )


def write_way(place: Path, step: PathStep[Any]) -> None:
    """Add the way to a step to its result folder, which marks it as finished."""
    for k, (_, _, before, after) in enumerate(step.events):
        storage.write_state(before, place / f"event_{k}_before.npz")
        storage.write_state(after, place / f"event_{k}_after.npz")
    way = {"marks": step.marks, "events": [event[:2] for event in step.events]}
    files.write_atomically(place / ROW_FILE, files.to_json(way))


def asked(folder: Path) -> dict[str, Any] | None:
    """The manifest of the path in a folder, with at least its `name`, or None if there is none."""
    if (folder / PATH.manifest).is_file():
        return read_manifest(folder / PATH.manifest)
    # The first release wrote its manifest last, so a killed path has only its table.
    header, *_ = _table(folder) or [[]]
    return {"name": header[0].removeprefix("'")} if header and PATH.members(folder) else None


def read[R: ResultData](folder: Path, kind: type[R]) -> list[PathStep[R]]:
    """The steps from the first, up to one that is unfinished, failed or missing."""
    steps: list[PathStep[R]] = []
    table = _table(folder)
    while True:
        place = PATH.member(folder, len(steps))
        try:
            result = storage.read(place, kind)
            if result.reason:
                return steps
            if (place / ROW_FILE).exists():
                steps.append(_with_way(place, result))
            else:
                row = dict(zip(table[0], table[len(steps) + 1], strict=True))
                steps.append(_from_row(folder, row, result, steps))
        except (InputError, LookupError, OSError, ValueError, TypeError):
            return steps


def _table(folder: Path) -> list[list[str]]:
    if not ownership.looks_own(folder / PATH.table):
        return []
    with (folder / PATH.table).open(encoding="utf-8", errors="replace", newline="") as file:
        return list(csv.reader(file))


def _with_way[R: ResultData](place: Path, result: R) -> PathStep[R]:
    way = json.loads((place / ROW_FILE).read_text(encoding="utf-8"))

    def state(k: int, side: str) -> R:
        return storage.read_state(place / f"event_{k}_{side}.npz", type(result))

    events = [
        (kind, value, state(k, "before"), state(k, "after"))
        for k, (kind, value) in enumerate(way["events"])
    ]
    return PathStep(way["marks"][-1]["value"], result, way["marks"], events)


def _from_row[R: ResultData](
    folder: Path, row: Mapping[str, str], result: R, before: Sequence[PathStep[R]]
) -> PathStep[R]:
    """A step of the first release. It kept no substeps, so the steps around an event stand in."""
    value = float(next(iter(row.values())))
    exact = {f"{e['value']:.6g}": e["value"] for e in (asked(folder) or {}).get("events", [])}
    events = [
        (kind, exact.get(text, float(text)), before[-1].result, result)
        for kind, text in re.findall(r"([\w-]+) at ([^;]+)", row["event"])
    ]
    return PathStep(
        value,
        result,
        [mark(value, Sketch.of(result), Sketch.of(before[0].result if before else result))],
        events,
    )
