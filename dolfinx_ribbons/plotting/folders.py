"""The pictures of a whole folder: a result's or a study's, finished or not."""

from __future__ import annotations

import csv
import functools
import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..results import branches, ownership, steps, storage
from ..results.manifests import read_manifest, read_row
from ..results.ownership import DIAGRAM, PATH, SWEEP
from ..results.result import Result, load

_MOST_CASES = 24

type Pictures = Iterator[tuple[Path, Callable[[Path], object]]]


def draw_folder(
    folder: Path,
    skipped: Callable[[Path], object],
    x: str | None = None,
    y: str | None = None,
    has_drawn: Callable[[Path], bool] = lambda _: False,
    **style: Any,
) -> list[Path]:
    """Write the pictures into `folder` and list them, the main one last.

    The charts are drawn first, because they need no OpenGL.

    Args:
        folder: The folder.
        skipped: Called with each picture whose name a file of the user's has.
        x: The column for a diagram's horizontal axis.
        y: That for its vertical one.
        has_drawn: Says whether another process has drawn a picture.
        style: As for `Result.plot`.
    """
    if (folder / DIAGRAM.manifest).is_file():
        pictures = _of_diagram(folder, x, y)
    elif x or y:
        raise InputError(f"--x and --y choose the axes of a diagram, and {folder} holds none")
    else:
        pictures = (_of_sweep if (folder / SWEEP.manifest).is_file() else _of_result)(folder, style)
    written = []
    for path, draw in pictures:
        if os.path.lexists(path) and not ownership.looks_own(path):
            skipped(path)
        else:
            if not has_drawn(path):
                draw(path)
            written.append(path)
    return sorted(written, key=lambda path: path.name == SWEEP.picture)


def _of_result(folder: Path, style: Mapping[str, Any]) -> Pictures:
    result = load(folder)
    yield folder / "history.png", result.plot_history
    if result.time is not None:
        yield folder / "spectrum.png", result.plot_spectrum
    yield folder / "strains.png", result.plot_strains
    if "value" in result.history and (record := steps.asked(folder)) is not None:
        if "curve" not in record and (so_far := steps.read(folder, Result)):
            marks = [mark for step in so_far for mark in step.marks]
            events = [event for step in so_far for event in step.events]
            record = steps.curve(record["name"], marks, events, so_far[0].result)
        if "curve" in record:
            from . import charts

            yield folder / PATH.picture, functools.partial(charts.finish, charts.load_path(record))
    for name in (
        ("modes.png", "modes.gif") if len(result.eigenvalues) + len(result.frequencies) else ()
    ):
        yield folder / name, functools.partial(result.plot, mode="all", **style)
    if result.cells_across:
        yield folder / "faces.png", functools.partial(result.plot, color="strain")
    # The earlier steps of a film have no strains on their faces.
    film = {**style, "color": "curvature"} if style.get("color") == "strain" else style
    yield folder / "ribbon.gif", functools.partial(result.plot, **film)
    yield folder / "ribbon.png", functools.partial(result.plot, **style)


def _of_diagram(folder: Path, x: str | None, y: str | None) -> Pictures:
    from . import charts, diagrams

    manifest = read_manifest(folder / DIAGRAM.manifest)
    if not (survey := branches.read(folder, manifest, Result)).visits:
        raise InputError(f"the diagram in {folder} has no point yet. Go on with --resume")
    figure = diagrams.draw(manifest["name"], survey, x, y)
    yield folder / DIAGRAM.picture, functools.partial(charts.finish, figure)


def _of_sweep(folder: Path, style: Mapping[str, Any]) -> Pictures:
    from . import charts

    lists = dict(read_manifest(folder / SWEEP.manifest)["vary"])
    if not (rows := _rows(folder, lists)):
        raise InputError(f"the sweep in {folder} has no finished case yet. Run it again to go on")
    yield folder / SWEEP.picture, functools.partial(charts.finish, charts.sweep(list(lists), rows))
    solved = list(filter(storage.holds_result, SWEEP.members(folder).values()))
    for case in solved[:: -(-len(solved) // _MOST_CASES) or 1]:
        yield case / "ribbon.png", functools.partial(load(case).plot, **style)


def _rows(folder: Path, lists: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """The sweep's table, or the rows of its finished cases if it is running or was killed."""
    if ownership.looks_own(folder / SWEEP.table):
        with (folder / SWEEP.table).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))
    return [
        row | dict(zip(lists, map(str, values), strict=True))
        for k, values in enumerate(itertools.product(*lists.values()))
        if (row := read_row(SWEEP.member(folder, k))) is not None
    ]
