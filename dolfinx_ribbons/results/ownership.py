"""Tells the files that this package wrote into a folder from those of the user.

A name proves nothing. A file is the package's only if it also begins as the package begins that
file, and if its folder holds the result or the study to which it belongs. No list of files is kept,
so this holds for the folders of every release, and after a kill at any moment.
"""

from __future__ import annotations

import math
import re
import stat
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..core import files
from ..core.errors import InputError
from .manifests import DIAGRAM_MANIFEST, PATH_MANIFEST, ROW_FILE, SWEEP_MANIFEST, read_manifest

STATE_FILE, SERIES_FILE, FRAMES_FOLDER = "result.npz", "ribbon.pvd", "frames"
RESULT_FILES = (
    "case.json",
    "history.csv",
    "centreline.csv",
    SERIES_FILE,
    "summary.json",
    STATE_FILE,
)
PICTURES: tuple[str, ...] = (
    "ribbon.png",
    "ribbon.gif",
    "history.png",
    "strains.png",
    "modes.png",
    "modes.gif",
)
PICTURES += ("faces.png", "spectrum.png")  # A plate's strains, and a motion's frequencies.
MODES_FILE, OBSTACLES_FILE = EXTRAS = (
    "modes.vtp",
    "obstacles.vtp",
)  # Only some results have these.
WRITTEN = "Written by dolfinx_ribbons"  # A comment in each of them.
SIGNATURE = "Drawn by dolfinx_ribbons"  # In each picture's metadata.
SOLVED = ("converged", "time_reached")

_HEAD_BYTES = 8192
_AHEAD = 3  # The most points that a diagram writes before its manifest counts them.
_VTK = rb"<\?xml version='1.0'\?>\s+<VTKFile type=\"%b\"[^>]*>\s+<\w+>\s+"
_FRAME, _EVENT = r"step_\d{7,}(-\d+)?\.vtp", r"event_\d+_(before|after)\.npz"


def _picture(start: bytes, size: bytes) -> bytes:
    """A signed picture, or one of the size that the first release drew without a signature."""
    return rb"(?s)%b(%b|.*%b)" % (start, re.escape(size), SIGNATURE.encode())


_HEADS = {
    rf"result\.npz|{_EVENT}": rb'(?s)PK\x03\x04.{26}meta\.npy.*\{"format_version"',
    r"summary\.json|row\.json": (
        rb'(?s)\{\s*"(status|marks|branch)":.*"(elastic_energy|events|value)":'
    ),
    r"case\.json": rb'\{\s*("ribbon":\s*\{\s*"length"|"assembly":\s*\{\s*"stiffness_at"):',
    r"sweep\.json|path\.json|diagram\.json": rb'\{\s*"format_version":\s*\d+,\s*"(vary|name)":',
    r"history\.csv": rb"step,(cells|time|value),.*energy",
    r"centreline\.csv": rb"s,x,y,z,tx,ty,tz,bx,by,bz,dx,dy,dz,curvature,twist,",
    r"sweep\.csv|path\.csv|branches\.csv": rb".*,status,method,.*,elastic_energy,|\n\Z",
    r"events\.csv": rb".*,kind[,\r\n]",
    r"ribbon\.pvd": _VTK % b"Collection" + rb'<DataSet timestep="[\d.e+-]+" file="frames/',
    _FRAME: _VTK % b"PolyData" + rb'<Piece [^>]*>\s+<PointData Scalars="curvature">',
    r"(modes|obstacles)\.vtp": _VTK % b"PolyData" + b"<!-- %b" % WRITTEN.encode(),
    r"modes\.(png|gif)": rb"(?s)(\x89PNG|GIF8).*" + SIGNATURE.encode(),
    r"ribbon\.gif": _picture(b"GIF8.a", struct.pack("<HH", 720, 540)),
    r"ribbon\.png": _picture(rb"\x89PNG.{12}", struct.pack(">II", 1200, 900)),
    r"\w+\.png": _picture(rb"\x89PNG.{12}", struct.pack(">II", 1050, 630)),
}


@dataclass(frozen=True)
class Study:
    """The layout of a study's folder.

    Attributes:
        manifest: The JSON file that says what was asked for.
        table: The CSV file with a row for each member.
        prefix: Begins the names of the members, which are result folders.
        further: The other files, apart from the picture.
        picture: Its chart.
        has_result: Whether the folder itself is also a result folder.
    """

    manifest: str
    table: str
    prefix: str
    further: tuple[str, ...]
    picture: str
    has_result: bool

    def member(self, folder: Path, index: int) -> Path:
        """The result folder of one case, step or point."""
        return folder / self.member_name(index)

    def member_name(self, index: int) -> str:
        """Its name."""
        return f"{self.prefix}_{index:05d}"

    def members(self, folder: Path) -> dict[int, Path]:
        """Whatever is named like a member, by its number in rising order."""
        found = sorted(folder.glob(f"{self.prefix}_{'[0-9]' * 5}"))
        return {int(path.name[-5:]): path for path in found}


SWEEP = Study(SWEEP_MANIFEST, "sweep.csv", "case", (), "sweep.png", has_result=False)
PATH = Study(PATH_MANIFEST, "path.csv", "step", ("events.csv",), "path.png", has_result=True)
DIAGRAM = Study(
    DIAGRAM_MANIFEST, "branches.csv", "point", ("events.csv",), "diagram.png", has_result=False
)
STUDIES = (SWEEP, PATH, DIAGRAM)


def _head(path: Path) -> bytes | None:
    """How a plain file begins. Links are the user's, since the package makes none."""
    try:
        if stat.S_ISREG(path.lstat().st_mode):
            with path.open("rb") as file:
                return file.read(_HEAD_BYTES)
    except OSError:
        pass
    return None


def looks_own(path: Path) -> bool:
    """Whether the file has one of the package's names, and the content that goes with it."""
    pattern = next((head for name, head in _HEADS.items() if re.fullmatch(name, path.name)), None)
    if pattern is None or (head := _head(path)) is None:
        return False
    return re.match(pattern, head) is not None


def drop(folder: Path, names: Iterable[str]) -> None:
    """Remove files that are out of date, but none of the user's that has such a name."""
    for path in filter(looks_own, (folder / name for name in names)):
        path.unlink(missing_ok=True)


def is_solved(path: Path) -> bool:
    """Whether this is the state file of a solve that succeeded."""
    found = path.name == STATE_FILE and re.search(rb'"status": "(\w+)"', _head(path) or b"")
    return bool(found and found[1].decode() in SOLVED)


def is_plain_folder(path: Path) -> bool:
    """Whether this is a folder, and not a link to one that lies elsewhere."""
    return path.is_dir() and not path.is_symlink()


def _own(folder: Path, names: Iterable[str]) -> list[Path]:
    """The package's files of these names. A power cut can leave any of them empty."""
    paths = (folder / name for name in names)
    return [path for path in paths if looks_own(path) or _head(path) == b""]


def frames(folder: Path) -> list[Path]:
    """The frames of a result's ParaView series."""
    if not is_plain_folder(folder := folder / FRAMES_FOLDER):
        return []
    return [path for path in folder.glob("step_*.vtp") if looks_own(path)]


def of_result(folder: Path) -> list[Path]:
    """The files of the result in a folder. Those that vouch for the others come last."""
    if not any(looks_own(folder / name) for name in (STATE_FILE, "summary.json")):
        return []
    return [*frames(folder), *_own(folder, (*PICTURES, *EXTRAS, *RESULT_FILES))]


def of_member(folder: Path) -> list[Path]:
    """The files of one case or step. The mark that it is finished comes first."""
    if not is_plain_folder(folder):
        return []
    events = filter(looks_own, folder.glob("event_*.npz"))
    cut_short = [path for path in folder.glob(".*") if files.is_partial(path) and path.is_file()]
    return [*_own(folder, [ROW_FILE]), *events, *cut_short, *of_result(folder)]


def of_study(folder: Path, study: Study, at_least: int = 0) -> list[Path]:
    """A study's files, in an order of removal that a kill may cut short anywhere.

    Args:
        folder: Where the study may be.
        study: Its kind.
        at_least: Results in so many of the first members are listed even if there is no study.
    """
    members, size = study.members(folder), _size(folder, study)
    count = max(size, at_least)
    inner = [path for k in reversed(members) if k < count for path in of_member(members[k])]
    names = (study.picture, *study.further, study.table, study.manifest)
    return [*inner, *_own(folder, names if size else ())]


def _size(folder: Path, study: Study) -> float:
    """How many members the study in a folder can have, or zero if there is no such study."""
    marked, sizes = looks_own(folder / study.manifest), []
    if marked:
        try:
            manifest = read_manifest(folder / study.manifest)
            if "points" in manifest:
                return manifest["points"] + _AHEAD
            if "vary" in manifest:
                return math.prod(len(values) for _, values in manifest["vary"])
        except (InputError, TypeError, ValueError):
            return math.inf
        sizes.append(1)
    # The first release's killed paths have only a table, which lags by up to one step.
    table, first = folder / study.table, study.member(folder, 0)
    if looks_own(table) and (marked or of_member(first)):
        sizes.append(table.read_bytes().count(b"\n"))
    return max(sizes, default=0)
