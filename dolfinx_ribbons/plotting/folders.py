"""The pictures of a whole folder: a result's, a load path's or a sweep's."""

from __future__ import annotations

import csv
from pathlib import Path

from ..core.errors import InputError
from ..results import storage
from ..results.manifests import PATH_MANIFEST, SWEEP_MANIFEST, read_manifest
from ..results.result import load
from . import charts

_MOST_CASES = 24


def draw_folder(
    folder: Path, color: str = "curvature", width: float | None = None, rulings: bool = False
) -> list[Path]:
    """Write the pictures into `folder` and list them, the main one last."""
    written = []

    def into(name: str) -> Path:
        written.append(folder / name)
        return written[-1]

    if (folder / SWEEP_MANIFEST).is_file():
        names = [name for name, _ in read_manifest(folder / SWEEP_MANIFEST)["vary"]]
        if not (folder / "sweep.csv").is_file():
            raise InputError(f"the sweep in {folder} is not finished. Run it again to finish it")
        with (folder / "sweep.csv").open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        solved = sorted(path.parent for path in folder.glob(f"case_*/{storage.STATE_FILE}"))
        for case in solved[:: -(-len(solved) // _MOST_CASES) or 1]:
            load(case).plot(
                into(f"{case.name}/ribbon.png"), color=color, width=width, rulings=rulings
            )
        charts.finish(charts.sweep(names, rows), into("sweep.png"))
        return written

    result = load(folder)
    result.plot_history(into("history.png"))
    result.plot_strains(into("strains.png"))
    if (folder / PATH_MANIFEST).is_file():
        charts.finish(charts.load_path(read_manifest(folder / PATH_MANIFEST)), into("path.png"))
    for name in ("ribbon.gif", "ribbon.png"):
        result.plot(into(name), color=color, width=width, rulings=rulings)
    return written
