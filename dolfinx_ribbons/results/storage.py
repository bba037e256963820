"""Result folders.

``result.npz`` holds the whole result, as arrays and one JSON text, so that one atomic write
saves it. The other files are made from it for people and for other programs.
"""

from __future__ import annotations

import dataclasses
import functools
import io
import json
import zipfile
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core import files, memory
from ..core.errors import InputError
from ..core.frames import Curve
from . import assembly_export, export, instants, ownership
from .assembly import AssemblyData
from .data import OF_MOTIONS, OF_PLATES, Internals, ResultData
from .findings import kind_of_released
from .history import Frame
from .ownership import STATE_FILE

# A result is written in the oldest format that holds it. 3 adds these keys and the true surface,
# and 4 is an assembly's.
FORMAT_VERSION = 4
_LATER = (*OF_PLATES, *OF_MOTIONS, "sliding", "velocity")
_GROUPS = ("multipliers", "history", "checkpoint", "surface")
_LARGEST = 2_000_000_000  # Bytes, unpacked.


def holds_result(folder: files.PathLike) -> bool:
    """Whether a result was saved in `folder`."""
    return (Path(folder) / STATE_FILE).is_file()


def _version(result: ResultData | AssemblyData) -> int:
    if isinstance(result, AssemblyData):
        return 4
    later = result.surface or any(getattr(result, key) is not None for key in _LATER)
    return 3 if later else 2


def _packed(result: ResultData | AssemblyData) -> tuple[dict[str, Any], dict[str, Any]]:
    """A result as JSON data and arrays."""
    if isinstance(result, AssemblyData):
        return result.packed(_version(result), _packed)
    own = result.internals
    arrays: dict[str, Any] = {
        f"frames/{step}": np.c_[c.s, c.y, c.t, c.b, np.r_[0, w]]
        for step, (c, w) in own.frames.items()
    }
    meta: dict[str, Any] = {"format_version": _version(result), "escaped": own.escaped}
    meta |= {"arcs": own.arcs, "angles": list(own.angles), "places": list(own.places)}
    arrays |= {f"housings/{k}": triangles for k, triangles in own.housings.items()}
    # Among the checkpoint's arrays, which every reader of this format passes on unread.
    checkpoint = own.checkpoint | {"kinds": np.array(own.kinds, dtype=str)}
    values = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    for key in ("internals", *(key for key in _LATER if values[key] is None)):
        del values[key]
    arrays |= {f"patch/{name}": part for name, part in own.patch.items()}
    for key, value in (values | {"checkpoint": checkpoint}).items():
        if key in _GROUPS:
            arrays |= {f"{key}/{name}": item for name, item in value.items()}
        elif isinstance(value, np.ndarray):
            arrays[key] = value
        else:
            meta[key] = value
    return meta, arrays


def write_state(result: ResultData | AssemblyData, path: Path) -> None:
    """Write the whole result as one file."""
    (meta, arrays), buffer = _packed(result), io.BytesIO()
    np.savez(
        buffer,
        allow_pickle=False,
        meta=np.frombuffer(json.dumps(meta).encode(), np.uint8),
        **arrays,
    )

    files.write_atomically(path, buffer.getvalue(), durable=True)


def save(result: ResultData | AssemblyData, folder: Path, series: bool = True) -> None:
    """Write a result, with or without the ParaView files of its earlier steps.

    The caller has made sure that the names are free: see `replacing`.
    """
    replaces = holds_result(folder)
    folder.mkdir(parents=True, exist_ok=True)
    files.tidy(folder)
    write_state(result, folder / STATE_FILE)
    if replaces:
        ownership.drop(folder, ownership.PICTURES)
    files.write_atomically(
        folder / "summary.json",
        files.to_json(result.summary | {"format_version": _version(result)}),
    )
    files.write_atomically(folder / "case.json", files.to_json(result.case))
    columns = [
        c.astype(int) if name in ("step", "cells") else c for name, c in result.history.items()
    ]
    files.write_csv(
        folder / "history.csv",
        list(result.history),
        zip(*(c.tolist() for c in columns), strict=True),
    )
    if isinstance(result, AssemblyData):
        assembly_export.write_all(result, folder, series)
        return
    export.export(result, folder / "centreline.csv")
    export.write_series(
        folder, export.surfaces(result, earlier=series), partial(instants.time_of, result)
    )
    export.write_extras(instants.at_frame(result, instants.last_frame(result)), folder)


def read[R: ResultData](folder: files.PathLike, kind: type[R]) -> R:
    """The result in a folder, as an instance of `kind`."""
    path = Path(folder) / STATE_FILE
    if not path.is_file():
        raise InputError(f"{folder} is not a result folder: it has no {STATE_FILE}")
    return read_state(path, kind)


def read_state[R: ResultData](path: Path, kind: type[R]) -> R:
    """Read what `write_state` wrote."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _LARGEST:
                raise ValueError("it unpacks to more than any result")
        with (
            memory.explained(f"reading {path}", "Free some, and try again"),
            np.load(path, allow_pickle=False) as archive,
        ):
            meta = json.loads(archive["meta"].tobytes())
            if (version := meta.pop("format_version")) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, but this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade dolfinx_ribbons"
                )
            arrays = {key: archive[key] for key in archive.files if key != "meta"}
            kinds: Any = getattr(kind, "kinds", (kind, AssemblyData))
            one, whole = kinds
            make = functools.partial(_from_arrays, one)
            return whole.unpacked(meta, arrays, make) if "ribbons" in meta else make(meta, arrays)
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path} is damaged, or is not a ribbon's result ({error})") from None


def _from_arrays[R: ResultData](kind: type[R], values: dict[str, Any], arrays: dict[str, Any]) -> R:
    values |= {group: {} for group in (*_GROUPS, "frames", "housings", "patch")}
    for key, array in arrays.items():
        group, _, name = key.partition("/")
        if group == "frames":
            curve = Curve(array[:, 0], array[:, 1:4], array[:, 4:7], array[:, 7:10])
            values[group][int(name)] = Frame(curve, array[1:, 10])
        elif group == "housings":
            values[group][int(name)] = array
        elif name:
            values[group][name] = array if array.ndim else array.item()
        else:
            values[key] = array
    values.setdefault("arcs", False)  # Format 1 has none of these.
    values.setdefault("angles", ())
    values.setdefault("places", ())
    names = "checkpoint", "frames", "escaped", "arcs", "angles", "places", "housings", "patch"
    own = Internals(**{key: values.pop(key) for key in names})
    own.kinds = np.ravel(own.checkpoint.pop("kinds", [])).tolist()
    if len(own.kinds) != len(values["warnings"]):
        own.kinds = [*map(kind_of_released, values["warnings"])]
    result = kind(**values, internals=own)
    if any(
        a.shape != (result.cells + 1, 3) for a in (result.position, result.tangent, result.director)
    ):
        raise ValueError("its arrays do not fit together")
    return result
