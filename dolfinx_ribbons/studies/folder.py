"""Writes the folder of any study: a manifest, a table, its events and a subfolder per member."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core import files, reservation
from ..core.errors import FolderError
from ..results import manifests, ownership, replacing
from ..results.ownership import Study
from ..results.tables import Row
from .rows import is_same_case


class StudyFolder:
    """The folder of a sweep, a load path or a diagram. It is reserved, and lives on rank 0.

    A study calls `start` or `require_same`, which change nothing, and then `claim` once it has
    something to save. So an earlier study is only ever replaced by one that has succeeded.

    Args:
        folder: The folder.
        study: The names of its files.
        noun: What a message calls the study.
        request: What was asked for. It heads the manifest, and a resumed study must have the same.

    Attributes:
        place: Where the study is saved: the folder, or a subfolder if it may replace nothing.
        earlier: What the folder holds that is to be overwritten, if anything.
    """

    def __init__(self, folder: Path, study: Study, noun: str, request: Mapping[str, Any]) -> None:
        self.place, self._study, self._noun = folder, study, noun
        self.request: dict[str, Any] = json.loads(files.to_json(request))
        self.earlier: replacing.Earlier | None = None

    def manifest(self) -> dict[str, Any] | None:
        """The manifest that the folder holds, if any."""
        path = self.place / self._study.manifest
        return manifests.read_manifest(path) if path.is_file() else None

    def start(self, overwrite: bool, members: int, resumable: bool = False) -> None:
        """Check that a new study with so many members would destroy nothing unasked."""
        if overwrite:
            self.earlier = replacing.Earlier(self.place, self._study, members)
        else:
            hint = f". To go on with its {self._noun}, pass --resume (resume=True)"
            reservation.require_empty(self.place, hint * resumable)

    def spare(self, inputs: Iterable[files.PathLike]) -> None:
        """Keep the files that the study reads, or refuse if it would replace one."""
        if self.earlier is not None:
            self.earlier.spare(inputs)

    def require_same(self, saved: Mapping[str, Any], keys: Sequence[str], what: str) -> None:
        """Refuse to resume a study whose manifest differs in these keys, or in its version."""
        if any(saved.get(key) != self.request[key] for key in keys):
            raise self.mixed(f"a {self._noun} of {what}")
        if saved.get("version", self.request["version"]) != self.request["version"]:
            raise self._changed()

    def require_case(self, then: Mapping[str, Any], now: Mapping[str, Any]) -> None:
        """Refuse to resume if a saved member's case is not the one that its value gives now.

        This notices what no digest of a function can, and format 1 saved no digest.
        """
        if not is_same_case(then, now):
            raise self._changed()

    def _changed(self) -> FolderError:
        return self.mixed(f"a {self._noun} of a case that has since changed")

    def mixed(self, what: str) -> FolderError:
        """The refusal to resume what is not the same study."""
        return FolderError(
            f"{self.place} holds {what}, and the two must not be mixed. Name a new folder, or "
            "start afresh with --overwrite (in Python, overwrite=True)"
        )

    def claim(self, succeeded: bool, **progress: Any) -> None:
        """Remove the earlier study, or else move aside if this one has failed, and mark it."""
        if self.earlier is not None:
            if succeeded or not self.earlier.precious:
                self.earlier.clear()
            else:
                self.place = self.earlier.aside()
        self.write_manifest(**progress)

    def write_manifest(self, **progress: Any) -> None:
        """Write the request, and how far the study has come."""
        manifests.write_manifest(self.place / self._study.manifest, self.request | progress)

    def member(self, index: int) -> Path:
        """The subfolder of a case, a step or a point."""
        return self._study.member(self.place, index)

    def emptied_member(self, index: int) -> Path:
        """Likewise, without the files that a failed or killed run has left in it."""
        replacing.require_free_member(member := self.member(index))
        replacing.remove(ownership.of_member(member), member)
        return member

    def write_table(self, rows: Sequence[Row]) -> None:
        """Write a row for each member, under all the keys that any of them has."""
        header = list(dict.fromkeys(key for row in rows for key in row))
        values = ([row.get(key) for key in header] for row in rows)
        files.write_csv(self.place / self._study.table, header, values)

    def write_events(self, columns: Sequence[str], events: Iterable[Sequence[Any]]) -> None:
        """Write a row for each event: the varied value, and then these columns."""
        files.write_csv(self.place / "events.csv", [self.request["name"], *columns], events)

    def drop(self, *names: str) -> None:
        """Remove the study's picture and these files, which show less than there is now."""
        ownership.drop(self.place, (self._study.picture, *names))
