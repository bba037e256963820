"""A diagram's folder: starting or resuming in it, and saving each point as it comes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..core import files, reservation
from ..results import branches, manifests, ownership, replacing
from ..results.branches import Survey
from ..results.ownership import DIAGRAM
from ..results.result import Result
from ..results.tables import DiagramTable
from .rows import is_same_case, mixed, write_table


class DiagramFolder:
    """Starts or resumes a diagram in a folder that is reserved. It lives on rank 0.

    Nothing in the folder changes before the first point is saved. The manifest says how many points
    are whole, so a kill at any moment loses one step at most.

    Args:
        folder: The folder.
        name: The name of the varied value.
        edges: Its first and its last value.
        version: A digest of the case.
        table: Gives the rows.

    Attributes:
        place: Where the diagram is saved.
    """

    def __init__(
        self, folder: Path, name: str, edges: list[float], version: str, table: DiagramTable
    ) -> None:
        self.place, self._name, self._table = folder, name, table
        self._asked = {"name": name, "range": edges, "version": version}
        self._earlier: replacing.Earlier | None = None
        self._saved = 0

    def open(
        self, overwrite: bool, resume: bool, inputs: Iterable[files.PathLike]
    ) -> Survey[Result]:
        """Check that nothing would be lost, and return the saved survey to go on from."""
        folder, manifest = self.place, self.place / DIAGRAM.manifest
        if resume and manifest.is_file():
            saved = manifests.read_manifest(manifest)
            if any(saved.get(key) != self._asked[key] for key in ("name", "range")):
                raise mixed(folder, "a diagram of another range")
            if saved.get("version") != self._asked["version"]:
                raise self._changed()
            survey = branches.read(folder, saved, Result)
            if len(survey.visits) == 1 and survey.visits[0].result.reason:
                survey = Survey()  # What has failed is tried again.
            self._saved = len(survey.visits)
            replacing.require_free(folder, DIAGRAM)
            return survey
        if overwrite:
            self._earlier = replacing.Earlier(folder, DIAGRAM, 1)
            self._earlier.spare(inputs)
        else:
            hint = ". To go on with its diagram, pass --resume (resume=True)"
            reservation.require_empty(folder, hint if manifest.is_file() else "")
        return Survey()

    def require_case(self, saved: Survey[Result], now: Mapping[str, Any]) -> None:
        """Refuse to go on if the first point's case is not the one that its value gives now."""
        if not is_same_case(saved.visits[0].result.case, now):
            raise self._changed()

    def _changed(self) -> Exception:
        return mixed(self.place, "a diagram of a case that has since changed")

    def save(self, survey: Survey[Result]) -> None:
        """Save what the survey has gained."""
        if not self._saved:
            self._begin(succeeded=not survey.visits[0].result.reason)
        new = range(self._saved, len(survey.visits))
        for k in new:
            member = DIAGRAM.member(self.place, k)
            replacing.require_free_member(member)
            replacing.remove(ownership.of_member(member), member)  # A kill has cut it short.
            branches.write_visit(member, survey.visits[k])
        if new:
            ownership.drop(self.place, [DIAGRAM.picture])  # It shows less than there is now.
        manifests.write_manifest(self.place / DIAGRAM.manifest, self._asked | survey.progress())
        self._saved = len(survey.visits)
        write_table(self.place / DIAGRAM.table, self._table.rows())
        events = [
            (each.value, each.kind, each.branch, DIAGRAM.member_name(each.before))
            for each in survey.critical
        ]
        files.write_csv(self.place / "events.csv", [self._name, "kind", "branch", "folder"], events)

    def _begin(self, succeeded: bool) -> None:
        if self._earlier is not None:
            if succeeded or not self._earlier.precious:
                self._earlier.clear()
            else:
                self.place = self._earlier.aside()
        empty: Survey[Result] = Survey()
        manifests.write_manifest(self.place / DIAGRAM.manifest, self._asked | empty.progress())
