"""Reads the triangles of an STL or OBJ file."""

from __future__ import annotations

import functools
import re
from pathlib import Path

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.files import PathLike
from ..core.frames import cross, norm
from ..core.text import read_text

MAX_TRIANGLES, _MAX_BYTES = 200_000, 50_000_000
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_HEADER = 84  # Of a binary STL file. It ends with the number of triangles.
_SLIVER = 1e-12  # A triangle with so small a part of its longest side's square has no area.


def read_triangles(path: PathLike) -> Array:
    """By [triangle, corner]. A file is read again only if it has changed."""
    try:
        facts = Path(path).stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    return _read(Path(path), facts.st_size, facts.st_mtime_ns, facts.st_ino)


@functools.lru_cache(maxsize=4)
def _read(path: Path, size: int, *_: int) -> Array:
    if path.suffix.lower() not in (".stl", ".obj"):
        raise InputError(f"{path}: an obstacle's file must end in .stl or .obj")
    if size > _MAX_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {_MAX_BYTES // 10**6} MB")
    try:
        corners = _stl(path) if path.suffix.lower() == ".stl" else _obj(read_text(path, _MAX_BYTES))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, IndexError) as error:
        cause = "it is damaged or cut short" if isinstance(error, InputError) else error
        raise InputError(f"{path}: its triangles cannot be read ({cause})") from None
    if not (abs(corners) <= checks.MAX_MAGNITUDE).all():
        raise InputError(f"{path}: it has coordinates that are not finite")
    sides = corners - np.roll(corners, 1, axis=1)
    corners = corners[
        norm(cross(sides[:, 0], sides[:, 1])) > _SLIVER * norm(sides).max(axis=1) ** 2
    ]
    checks.count(f"{path}: the number of triangles", len(corners), 1, MAX_TRIANGLES)
    corners.flags.writeable = False
    return corners


def _stl(path: Path) -> Array:
    data = path.read_bytes()  # A binary file may begin with "solid" too, so its size decides.
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    if 0 <= len(data) - _HEADER - count * _RECORD.itemsize < _RECORD.itemsize:
        return np.frombuffer(data, _RECORD, count, _HEADER)["corners"].astype(float)
    found = re.findall(r"(?i)\bvertex\s+(\S+)\s+(\S+)\s+(\S+)", read_text(path, _MAX_BYTES))
    return np.array(found, dtype=float).reshape(-1, 3, 3)


def _obj(text: str) -> Array:
    points, faces = [], []
    for line in text.replace("\\\n", " ").split("\n"):
        kind, *words = line.partition("#")[0].split() or [""]
        if kind == "v":
            points.append([float(words[k]) for k in range(3)])
        elif kind == "f":
            numbers = [int(word.partition("/")[0]) for word in words]
            faces.append([k - 1 if k > 0 else len(points) + k for k in numbers])
    corners = np.array(points).reshape(-1, 3)
    return corners[
        np.array([t for face in faces for t in _ears(face, corners)], int).reshape(-1, 3)
    ]


def _ears(face: list[int], points: Array) -> list[list[int]]:
    """Cut a polygon, which need not be convex, into triangles."""
    if len(face) < 3 or min(face) < 0 or max(face) >= len(points):
        raise ValueError("a face names a vertex that is not there")
    triangles = []
    while len(face) > 3:
        ring = points[face] - points[face[0]]
        normal = cross(ring, np.roll(ring, -1, axis=0)).sum(axis=0)
        for k in range(len(face)):
            ear = ring[[k - 2, k - 1, k]]
            sides = cross(np.roll(ear, -1, axis=0) - ear, ring[:, None] - ear) @ normal
            if (
                cross(ear[1] - ear[0], ear[2] - ear[1]) @ normal >= 0
                and not (sides > 0).all(1).any()
            ):
                break
        triangles.append([face[k - 2], face[k - 1], face[k]])
        del face[k - 1]
    return [*triangles, face]
