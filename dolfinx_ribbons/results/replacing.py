"""What a run may do to the folder that it has reserved.

It removes only the package's own files, never one that it reads, and no solved result before it
has one of its own.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..core import files
from ..core.errors import FolderError, InputAtRisk
from . import ownership, storage
from .assembly import AssemblyData
from .data import ResultData
from .manifests import ROW_FILE
from .ownership import (
    DIAGRAM,
    FRAMES_FOLDER,
    PATH,
    RESULT_FILES,
    SOLVED,
    STATE_FILE,
    STUDIES,
    Study,
)

UNFINISHED = "unfinished_solve"  # Takes what has not succeeded, where that would replace what has.
GUESS = "replaced_guess"  # Keeps the first guess of a run that has taken its place.
_RESULT = "result"

type Part = Study | str


def inputs_of(*tables: Mapping[str, Any]) -> list[str]:
    """The files and result folders that first guesses or obstacles of these tables come from."""
    return [name for table in tables if isinstance(name := table.get("file"), str)]


def inputs_in(case: Mapping[str, Any]) -> list[str]:
    """Those of a whole case, as a result describes it."""
    own = inputs_of(case.get("shape", {}), *case.get("obstacle", ()), *case.get("drive", ()))
    return own + [name for ribbon in case.get("ribbons", {}).values() for name in inputs_in(ribbon)]


def require_free(folder: Path, study: Study | None = None, members: Iterable[int] = ()) -> None:
    """Refuse a folder in which something of the user's has a name that is needed.

    Args:
        folder: Where a result is to be written, or a study.
        study: The study's kind.
        members: The numbers of its cases or steps that are to be written.
    """
    if study is None or study.has_result:
        _require_own(folder, RESULT_FILES, ownership.of_result(folder))
    if study is not None:
        names = (study.manifest, study.table, *study.further)
        own = [path for kind in STUDIES for path in ownership.of_study(folder, kind)]
        _require_own(folder, names, own, series=False)
        found = study.members(folder)
        for member in (found[k] for k in members if k in found):
            require_free_member(member)


def require_free_member(member: Path) -> None:
    """Likewise for the folder of one case, step or point."""
    _require_folder(member)
    _require_own(member, (*RESULT_FILES, ROW_FILE), ownership.of_member(member))


def _require_own(folder: Path, names: Iterable[str], own: list[Path], series: bool = True) -> None:
    for path in (folder / name for name in names):
        if os.path.lexists(path) and path not in own:
            raise _in_the_way(path)
    if series:
        _require_folder(folder / FRAMES_FOLDER)


def _require_folder(path: Path) -> None:
    if os.path.lexists(path) and not ownership.is_plain_folder(path):
        raise _in_the_way(path)


def _in_the_way(path: Path) -> FolderError:
    return FolderError(
        f"{path} is not known to have been written by this package, and the results need its "
        "name. Not even --overwrite replaces it: move it, or name another folder"
    )


class Earlier:
    """What the package has written into a folder, which a new result or study is to replace.

    Args:
        folder: The folder.
        study: The new study's kind, or None for a single result.
        members: How many cases or steps it has.

    Attributes:
        precious: Whether a solved result is among it.

    Raises:
        FolderError: If something of the user's is in the way.
    """

    def __init__(self, folder: Path, study: Study | None = None, members: int = 0) -> None:
        self._folder, self._study, self._members = folder, study, members
        self._spared: set[Part] = set()
        # A diagram does not know how many points it will have.
        require_free(folder, study, DIAGRAM.members(folder) if study is DIAGRAM else range(members))
        parts = self._parts()
        self._places = {
            Path(os.path.realpath(path)): part for part, paths in parts.items() for path in paths
        }
        self.precious = any(
            ownership.is_solved(path)
            for part in parts
            if part != UNFINISHED
            for path in parts[part]
        )
        if self.precious:
            _require_folder(folder / UNFINISHED)
            require_free(folder / UNFINISHED, study, range(members))

    def __bool__(self) -> bool:
        return bool(self._places)

    def _parts(self) -> dict[Part, list[Path]]:
        parts: dict[Part, list[Path]] = {
            name: _everything(self._folder / name) for name in (UNFINISHED, GUESS)
        }
        for study in STUDIES:
            at_least = self._members if study is self._study else 0
            parts[study] = ownership.of_study(self._folder, study, at_least)
        # A sweep can stand beside a run's result, but a path's goes with its path.
        if self._study is None or self._study.has_result or parts[PATH]:
            parts[_RESULT] = ownership.of_result(self._folder)
        return parts

    def _part_of(self, name: files.PathLike) -> tuple[Part | None, Path]:
        """The part that an input belongs to, and the file that is really read."""
        path = Path(name)
        if path.is_dir():  # Of a path that was killed, the steps are read.
            path = (path if storage.holds_result(path) else PATH.member(path, 0)) / STATE_FILE
        path = Path(os.path.realpath(path))
        return self._places.get(path), path

    def spare(self, inputs: Iterable[files.PathLike]) -> None:
        """Leave the result or the study that holds an input, or refuse if its place is needed."""
        needed: list[Part | None] = [self._study, UNFINISHED]
        needed += [_RESULT] if self._study is None or self._study.has_result else []
        for name in inputs:
            if (part := self._part_of(name)[0]) is None:
                continue
            if part in needed:
                raise InputAtRisk(
                    f"{name} is an input of this run, and the results in {self._folder} would "
                    "replace it. Copy it to another place, or name another folder"
                )
            self._spared.add(part)

    def clear(self) -> None:
        """Remove it all, but for the inputs."""
        self._remove([_RESULT, *STUDIES, GUESS, UNFINISHED])

    def aside(self) -> Path:
        """The emptied folder for what is not to replace it."""
        self._remove([UNFINISHED])
        (self._folder / UNFINISHED).mkdir(exist_ok=True)
        return self._folder / UNFINISHED

    def _remove(self, which: Iterable[Part]) -> None:
        parts = self._parts()
        for part in which:
            paths = parts.get(part, [])
            if part in self._spared:
                # A study's manifest and picture would pass the folder off as still that study's.
                labels = (part.picture, part.manifest) if isinstance(part, Study) else ()
                paths = [path for path in paths if path.name in labels]
            remove(paths, self._folder)


class RunFolder(Earlier):
    """The folder of a single result, which may be saved again and again as its solve goes on.

    The cases, the steps and the tables of an earlier study are not in its way, and stay.

    Args:
        folder: The folder.
        inputs: What the solve reads. It may be the very result that it is to replace.
    """

    def __init__(self, folder: Path, inputs: Iterable[files.PathLike]) -> None:
        super().__init__(folder)
        self._guess: tuple[Part, Path] | None = None
        self._used: set[Path] = set()
        self._spared |= set(STUDIES)
        for name in inputs:
            part, path = self._part_of(name)
            if part is not None and part in (_RESULT, UNFINISHED) and path.name == STATE_FILE:
                _require_folder(folder / GUESS)
                require_free(folder / GUESS)
                self._guess, self.precious = (part, path), self.precious or part == _RESULT
                self._spared.add(GUESS)
            else:
                self.spare([name])

    def save(self, result: ResultData | AssemblyData, series: bool = True) -> Path:
        """Write the result in the earlier one's place, or else beside it, and return the folder."""
        replaces = result.status in SOLVED or not self.precious
        place = self._folder if replaces else self._folder / UNFINISHED
        if self._guess is not None and (replaces or self._guess[0] == UNFINISHED):
            (self._folder / GUESS).mkdir(exist_ok=True)
            kept = self._folder / GUESS / STATE_FILE
            files.write_atomically(kept, self._guess[1].read_bytes(), durable=True)
            self._guess = None
        storage.save(result, place, series)
        if place not in self._used:  # Only now, so that a full disk has cost nothing.
            if not replaces:
                remove([path for s in STUDIES for path in ownership.of_study(place, s)], place)
            elif self:
                self._remove([*STUDIES, GUESS, UNFINISHED])
            self._used.add(place)
        return place


def saved_states(folder: Path) -> list[Path]:
    """The result folders in which runs into `folder` have left a state, the latest first."""
    return [place for place in (folder / UNFINISHED, folder) if storage.holds_result(place)]


def remove(paths: list[Path], within: Path) -> None:
    """Remove files in their order, and then the folders below `within` that this has emptied."""
    for path in paths:
        path.unlink(missing_ok=True)
    folders = {within / above for path in paths for above in path.relative_to(within).parents}
    folders |= set(filter(ownership.is_plain_folder, (f / FRAMES_FOLDER for f in folders)))
    for folder in sorted(folders - {within}, reverse=True):
        files.tidy(folder)
        files.prune([folder])


def _everything(folder: Path) -> list[Path]:
    if not ownership.is_plain_folder(folder):
        return []
    studies = (path for study in STUDIES for path in ownership.of_study(folder, study))
    return [*ownership.of_result(folder), *studies]
