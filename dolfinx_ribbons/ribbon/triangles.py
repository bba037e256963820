"""Reads the triangles of an STL or OBJ file. A damaged one is refused, and never read in part."""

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
from .polygons import triangulated

MAX_TRIANGLES, _MAX_BYTES = 200_000, 50_000_000
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_HEADER = 84  # Of a binary STL file. It ends with the number of triangles.
_UTF_16, _PADDING = (b"\xff\xfe", b"\xfe\xff"), b"\0\x1a \r\n"
_CUT_SHORT = "it is damaged or cut short"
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
        cause = _CUT_SHORT if isinstance(error, InputError) else error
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
    """A binary file may begin with "solid" too, but it has zero bytes and a size that fits."""
    data = path.read_bytes()
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    room, rest = divmod(len(data) - _HEADER, _RECORD.itemsize)
    if count != room and (b"\0" not in data.rstrip(b"\0") or data.startswith(_UTF_16)):
        return _ascii_stl(read_text(path, _MAX_BYTES))
    if count > room or (not count and rest):
        raise ValueError(_CUT_SHORT)
    count = count or room  # Programs that write as they go leave it at zero.
    if count < room and data[_HEADER + count * _RECORD.itemsize :].strip(_PADDING):
        raise ValueError(f"it holds more than the {count:,} triangles that it states")
    return np.frombuffer(data, _RECORD, count, _HEADER)["corners"].astype(float)


def _ascii_stl(text: str) -> Array:
    text = text.lower()
    if not re.search(r"end\s*solid", text.rpartition("endfacet")[2]):
        raise ValueError(_CUT_SHORT)
    facets = re.sub(r"solid.*?(?=\bfacet\b|\n|$)", " ", text)  # A solid's name may be any word.
    found = re.findall(r"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)", facets)
    if len(found) % 3 or facets.count("endloop") not in (0, len(found) // 3):
        raise ValueError("a facet has not three vertices")
    return np.array(found, dtype=float).reshape(-1, 3, 3)


def _obj(text: str) -> Array:
    text = re.sub(r"\\[ \t]*\n", " ", re.sub(r"#.*", "", text))
    lines = re.findall(r"\n[ \t]*([vf][ \t].*)", "\n" + text)
    is_point = np.array([line[0] == "v" for line in lines], dtype=bool)
    if is_point.all() or not is_point.any():
        raise ValueError("it needs both vertices and faces")
    points = np.loadtxt([line for line in lines if line[0] == "v"], usecols=(1, 2, 3), ndmin=2)
    words = re.sub(r"/\S*", "", " ".join(line for line in lines if line[0] == "f"))
    given = np.array(words.replace("f", "inf").split(), dtype=float)  # Those begin the faces.
    (starts,) = np.isinf(given).nonzero()
    sizes, before = np.diff(starts, append=len(given)) - 1, np.cumsum(is_point)[~is_point]
    triangles = []
    for size in np.unique(sizes):
        faces = given[starts[sizes == size, None] + 1 + np.arange(size)]
        # A negative number counts back from the last vertex so far, and zero is none.
        faces = np.where(faces >= 0, faces - 1, faces + before[sizes == size, None])
        if size < 3 or not ((faces >= 0) & (faces < len(points)) & (faces % 1 == 0)).all():
            raise ValueError("a face names a vertex that is not there")
        triangles.append(triangulated(faces.astype(np.intp), points))
    return points[np.concatenate(triangles)]
