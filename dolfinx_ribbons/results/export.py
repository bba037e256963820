"""Files for ParaView, CAD programs and spreadsheets. They need no VTK to be written."""

from __future__ import annotations

import base64
import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks, files
from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import mean, unit
from . import contact, instants, ownership
from .data import ResultData, curve_of
from .history import Frame
from .modes import modes_of, motion
from .ownership import FRAMES_FOLDER, MODES_FILE, OBSTACLES_FILE, SERIES_FILE, WRITTEN
from .solids import shared_corners
from .surface import DEFAULT_WIDTH, Surface, at_nodes, sheet_of, strip

logger = logging.getLogger(__name__)


def surface(result: ResultData, width: float | None = None, frame: Frame | None = None) -> Surface:
    """The surface of a result, or of one of its earlier frames, at the real or a chosen width."""
    curve, density = frame or (curve_of(result), result.energy_density)
    if width is None and result.width is not None:
        widths = np.interp(mean(curve.s), result.midpoints, result.width)
    else:
        chosen = DEFAULT_WIDTH * curve.s[-1] if width is None else checks.positive("width", width)
        widths = np.full(len(curve.s) - 1, chosen)
    made = strip(curve, widths, density)
    if len(result.contact):  # It is not kept for the earlier frames.
        forces = result.contact if frame is None else np.full_like(curve.y, np.nan)
        made.point_data["contact"] = forces.repeat(2, axis=0)
    if result.sliding is not None:
        made.point_data["sliding"] = (result.sliding + (0 if frame is None else np.nan)).repeat(2)
    if result.surface and frame is None and width is None:
        return replace(made, sheet=sheet_of(result.surface, made))
    return made


def surfaces(
    result: ResultData, width: float | None = None, earlier: bool = True
) -> dict[int, Surface]:
    """The result's surface, and those of the earlier steps that it keeps, by step number."""
    frames = result.internals.frames if earlier else {}
    return {step: surface(result, width, frames[step]) for step in sorted(frames)} | {
        instants.last_frame(result): surface(result, width)
    }


def export(result: ResultData, path: Path, width: float | None = None) -> None:
    """Write one file, whose suffix gives the format."""
    if path.suffix.lower() == ".csv":
        columns = centreline(result)
        files.write_csv(path, list(columns), np.column_stack(list(columns.values())).tolist())
    else:
        write_surface(_with_modes(result, surface(result, width)), path)


def write_surface(strip: Surface, path: Path) -> None:
    """Write a surface in the format that the suffix gives."""
    writers: dict[str, Callable[[Surface], str | bytes]]
    writers = {".stl": _stl, ".obj": _obj, ".vtp": _vtp}
    if (writer := writers.get(path.suffix.lower())) is None:
        raise InputError(
            f"cannot export to '{path.name}': the name must end in .stl, .obj, .vtp or .csv"
        )
    files.write_atomically(path, writer(strip))


def write_series(
    folder: Path, series: Mapping[int, Surface], time: Callable[[int], float] = int
) -> None:
    """Write ribbon.pvd with a frame for each step at its `time`, in place of any earlier series."""
    frames = folder / FRAMES_FOLDER
    frames.mkdir(exist_ok=True)
    files.tidy(frames)
    earlier = set(ownership.frames(folder))

    def free(step: int) -> str:
        paths = files.numbered(frames / f"step_{step:07d}", ".vtp")
        return next(path.name for path in paths if path in earlier or not os.path.lexists(path))

    names = {step: free(step) for step in series}
    for step, name in names.items():
        files.write_atomically(
            frames / name, _vtp(_without_modes(series[step].sheet or series[step]))
        )
    entries = "".join(
        f'<DataSet timestep="{time(step)}" file="{FRAMES_FOLDER}/{name}"/>\n'
        for step, name in names.items()
    )
    files.write_atomically(folder / SERIES_FILE, _vtk_file("Collection", entries))
    for path in earlier - {frames / name for name in names.values()}:
        path.unlink()


def write_extras(result: ResultData, folder: Path, moving: Surface | None = None) -> None:
    """Write the files for ParaView that only some results have, and drop those that this lacks.

    `moving` is the surface with its modes, if that is more than this one ribbon.
    """
    (kind, values, _), texts = modes_of(result), dict.fromkeys(ownership.EXTRAS, "")
    if len(values):
        moving = moving or _with_modes(result, surface(result))
        texts[MODES_FILE] = _vtp(moving, {kind: values}, WRITTEN)
    if "obstacle" in result.case and (bodies := contact.obstacles(result, surface(result).points)):
        points, faces = shared_corners(np.vstack([*bodies.values()]))
        numbers = np.repeat(list(bodies), [len(triangles) for triangles in bodies.values()])
        data: dict[str, Any] = {"obstacle": numbers}
        if result.obstacle_forces:
            data["force"] = np.array(result.obstacle_forces)[numbers]
        texts[OBSTACLES_FILE] = _vtp(Surface(points, faces, {}, data), note=WRITTEN)
    for name, text in texts.items():
        if not text:
            ownership.drop(folder, [name])
        elif os.path.lexists(folder / name) and not ownership.looks_own(folder / name):
            logger.warning(
                "%s was not written by this package, so it is left as it is.", folder / name
            )
        else:
            files.write_atomically(folder / name, text)


def _with_modes(result: ResultData, strip: Surface) -> Surface:
    shapes, own = modes_of(result).shapes, _without_modes(strip.sheet or strip)
    moves = {f"mode_{k}": motion(strip, shape, k) for k, shape in enumerate(shapes)}
    return replace(own, point_data=own.point_data | moves)


def _without_modes(strip: Surface) -> Surface:
    kept = {name: v for name, v in strip.point_data.items() if not name.startswith("mode_")}
    return replace(strip, point_data=kept)


def _vtk_file(kind: str, body: str) -> str:
    head = f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">'
    return f"<?xml version='1.0'?>\n{head}\n<{kind}>\n{body}</{kind}>\n</VTKFile>\n"


def _vtk_array(name: str, values: Any) -> str:
    kind, dtype = ("Int64", "<i8") if values.dtype.kind == "i" else ("Float64", "<f8")
    data = values.astype(dtype).tobytes()
    text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
    attributes = f'type="{kind}" Name="{name}" NumberOfComponents="{values.size // len(values)}"'
    attributes += f' NumberOfTuples="{len(values)}"'
    return f'<DataArray {attributes} format="binary">{text}</DataArray>\n'


def _vtp(strip: Surface, about: Mapping[str, Array] | None = None, note: str = "") -> str:
    """A surface, perhaps with arrays `about` the whole of it, and a comment."""
    count, corners = strip.quads.shape
    polys = {"connectivity": strip.quads.ravel(), "offsets": corners * np.arange(1, count + 1)}
    body = f"<!-- {note} -->\n" if note else ""
    if about:
        body += f"<FieldData>\n{''.join(_vtk_array(*item) for item in about.items())}</FieldData>\n"
    body += f'<Piece NumberOfPoints="{len(strip.points)}" NumberOfPolys="{count}">\n'
    sections: list[tuple[str, str, Mapping[str, Any]]] = [
        ("PointData", ' Scalars="curvature"' * bool(strip.point_data), strip.point_data),
        ("CellData", "", strip.cell_data),
        ("Points", "", {"points": strip.points}),
        ("Polys", "", polys),
    ]
    for tag, attributes, arrays in sections:
        content = "".join(_vtk_array(*item) for item in arrays.items())
        body += f"<{tag}{attributes}>\n{content}</{tag}>\n"
    return _vtk_file("PolyData", body + "</Piece>\n")


def _triangles(strip: Surface) -> Any:
    return strip.quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _stl(strip: Surface) -> bytes:
    corners = strip.points[_triangles(strip)]
    records = np.zeros(
        len(corners), dtype=[("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")]
    )
    records["normal"] = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    records["corners"] = corners
    return b"dolfinx_ribbons".ljust(80) + len(records).to_bytes(4, "little") + records.tobytes()


def _obj(strip: Surface) -> str:
    points, index = np.unique(strip.points, axis=0, return_inverse=True)  # Joins a closed band.
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in points.tolist()]
    lines += [f"f {i} {j} {k}" for i, j, k in (index.ravel()[_triangles(strip)] + 1).tolist()]
    return "\n".join(lines) + "\n"


def centreline(result: ResultData) -> dict[str, Array]:
    """The columns of ``centreline.csv``."""
    curve = curve_of(result)
    vectors = {"": curve.y, "t": curve.t, "b": curve.b, "d": np.cross(curve.t, curve.b)}
    columns: dict[str, Array] = {"s": curve.s}
    columns |= {name + axis: v[:, i] for name, v in vectors.items() for i, axis in enumerate("xyz")}
    columns |= {
        "curvature": at_nodes(curve, result.curvature, odd=True),
        "twist": at_nodes(curve, result.twist),
    }
    for name in ("force", "moment"):
        columns |= {
            f"{name}_{axis}": _extended(result, getattr(result, name)[:, i])
            for i, axis in enumerate("xyz")
        }
    if len(result.contact):
        columns |= {f"contact_{axis}": result.contact[:, i] for i, axis in enumerate("xyz")}
    if result.sliding is not None:
        columns["sliding"] = result.sliding
    if result.velocity is not None:
        columns |= {f"velocity_{axis}": result.velocity[:, i] for i, axis in enumerate("xyz")}
    return columns


def _extended(result: ResultData, values: Array) -> Array:
    """Cell values at the nodes, extrapolated linearly to the two ends."""
    s, m = result.arclength, result.midpoints
    cell = np.clip(np.arange(len(s)) - 1, 0, len(m) - 2)
    return values[cell] + (s - m[cell]) * (np.diff(values) / np.diff(m))[cell]
