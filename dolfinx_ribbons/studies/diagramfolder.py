"""What a diagram keeps in its folder, point by point, and how it is resumed."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ..core import files
from ..results import branches, replacing
from ..results.branches import Survey
from ..results.ownership import DIAGRAM
from ..results.result import Result
from ..results.tables import DiagramTable
from .folder import StudyFolder


class DiagramFolder(StudyFolder):
    """The manifest says how many points are whole, so a kill loses one step at most.

    Args:
        folder: The folder.
        name: The name of the varied value.
        edges: Its first and its last value.
        version: A digest of the case.
        table: Gives the rows.
    """

    def __init__(
        self, folder: Path, name: str, edges: list[float], version: str, table: DiagramTable
    ) -> None:
        request = {"name": name, "range": edges, "version": version}
        super().__init__(folder, DIAGRAM, "diagram", request)
        self._table, self._saved = table, 0

    def open(
        self, overwrite: bool, resume: bool, inputs: Iterable[files.PathLike]
    ) -> Survey[Result]:
        """Check that nothing would be lost, and return the saved survey to go on from."""
        if not resume or (saved := self.manifest()) is None:
            self.start(overwrite, 1, resumable=(self.place / DIAGRAM.manifest).is_file())
            self.spare(inputs)
            return Survey()
        self.require_same(saved, ("name", "range"), "another range")
        survey = branches.read(self.place, saved, Result)
        if len(survey.visits) == 1 and survey.visits[0].result.reason:
            survey = Survey()  # What has failed is tried again.
        self._saved = len(survey.visits)
        replacing.require_free(self.place, DIAGRAM)
        return survey

    def save(self, survey: Survey[Result]) -> None:
        """Save what the survey has gained."""
        if not self._saved:
            self.claim(not survey.visits[0].result.reason, **Survey[Result]().progress())
        for k in range(self._saved, len(survey.visits)):
            branches.write_visit(self.emptied_member(k), survey.visits[k])
            self.drop()
        self.write_manifest(**survey.progress())
        self._saved = len(survey.visits)
        self.write_table(self._table.rows())
        events = [
            (each.value, each.kind, each.branch, DIAGRAM.member_name(each.before))
            for each in survey.critical
        ]
        self.write_events(["kind", "branch", "folder"], events)
