"""A load path as it lies in its folder, finished or not, and what is drawn from it."""

from __future__ import annotations

import csv
import dataclasses
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core import files
from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import Curve, norm, unit
from . import ownership, storage
from .data import Internals, ResultData, curve_of
from .history import Frame
from .manifests import ROW_FILE, read_manifest
from .ownership import PATH

type Mark = dict[str, Any]
_ENDS = (("end", -1), ("start", 0))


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


class Sketch(NamedTuple):
    """What the force–displacement curve needs of an equilibrium, in the user's units."""

    case: Mapping[str, Any]
    curve: Curve
    reactions: Array

    @classmethod
    def of(cls, result: ResultData) -> Sketch:
        """That of a result."""
        ends = [[result.start_force, result.start_moment], [result.end_force, result.end_moment]]
        return cls(result.case, curve_of(result), np.array(ends))


def mark(value: float, result: Sketch, first: Sketch) -> Mark:
    """What the force–displacement curve may need of one equilibrium, as plain data."""
    s = np.linspace(0, 1, 101)
    before, after = (each.curve.cubic(s * each.curve.s[-1])[0] for each in (first, result))
    found: Mark = {"value": value, "displacement": float(norm(after - before).max())}
    for end, node in _ENDS:
        found[end] = {
            "position": result.case[end].get("position", 0),
            "twist_degrees": result.case[end].get("twist_degrees", 0),
            "travel": (result.curve.y[node] - first.curve.y[node]).tolist(),
            "force": result.reactions[-node, 0].tolist(),
            "torque": float(result.reactions[-node, 1] @ result.curve.t[node]),
        }
    return found


def curve(
    name: str, marks: Sequence[Mark], events: Iterable[Sequence[Any]], origin: ResultData
) -> dict[str, Any]:
    """The force–displacement curve with its events. What the path changes decides on the axes.

    Args:
        name: The name of the varied value.
        marks: All equilibria in their order.
        events: As in `PathStep`.
        origin: The first equilibrium.
    """
    first, last = marks[0], marks[-1]
    changed = [
        (end, key)
        for end, _ in _ENDS
        for key in ("position", "twist_degrees")
        if not np.allclose(first[end][key], last[end][key], 1e-12, 0)
    ]
    end, key = changed[0] if changed else ("", "")

    def pushed(at: Mark) -> list[float]:
        way = unit(np.subtract(last[end][key], first[end][key]))
        return [way @ at[end]["travel"], way @ at[end]["force"]]

    def twisted(at: Mark) -> list[float]:
        return [at[end][key], at[end]["torque"]]

    def loaded(at: Mark) -> list[float]:
        return [at["displacement"], at["value"]]

    labels, point = {
        "position": ([f"displacement of the {end}", "reaction force along it"], pushed),
        "twist_degrees": ([f"twist of the {end} in degrees", "reaction torque"], twisted),
        "": (["largest displacement", name], loaded),
    }[key]
    return {
        "events": [
            {"kind": kind, "value": value, "point": point(mark(value, Sketch.of(before), Sketch.of(origin)))}
            for kind, value, before, _ in events
        ],
        "axes": labels,
        "curve": [point(at) for at in marks],
    }


def as_one[R: ResultData](values: Sequence[float], results: Sequence[R]) -> R:
    """The last equilibrium, with the whole path as its earlier steps."""
    *earlier, last = results
    history = {"step": np.arange(len(values), dtype=float), "value": np.array(values)}
    history |= {
        key: np.array([getattr(r, key) for r in results]) for key in ("energy", "elastic_energy")
    }
    frames = {k: Frame(curve_of(r), r.energy_density) for k, r in enumerate(earlier)}
    return dataclasses.replace(
        last, steps=len(earlier), history=history, internals=Internals(frames)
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
        value, result, [mark(value, Sketch.of(result), Sketch.of(before[0].result if before else result))], events
    )
