"""What a load path keeps in its folder, step by step, and how it is resumed."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ..core import files
from ..results import ownership, replacing, steps, storage
from ..results.manifests import ROW_FILE
from ..results.ownership import PATH
from ..results.result import Result
from .folder import StudyFolder
from .loadpath import LoadPath, curve_of_path


class PathFolder(StudyFolder):
    """Has a member for each requested value. At the end it is also the last one's result folder.

    Args:
        folder: The folder.
        name: The name of the varied value.
        values: The requested values.
        version: A digest of the case.
    """

    def __init__(self, folder: Path, name: str, values: list[float], version: str) -> None:
        request = {"name": name, "vary": [[name, values]], "version": version}
        super().__init__(folder, PATH, "path", request)
        self._values, self._claimed = values, False
        self._restored: list[steps.PathStep[Result]] = []

    def open(
        self, overwrite: bool, resume: bool, inputs: Iterable[files.PathLike]
    ) -> list[steps.PathStep[Result]]:
        """Check that nothing would be lost, and return the saved steps to go on from."""
        folder = self.place
        if not resume or (saved := steps.asked(folder)) is None:
            self.start(overwrite, len(self._values), resumable=bool(PATH.members(folder)))
            self.spare(inputs)
            return []
        self._restored = steps.read(folder, Result)
        # The saved values must begin the list: a path may be made longer, but not different.
        ((_, planned),) = saved.get("vary", [[None, [step.value for step in self._restored]]])
        if planned != self._values[: len(planned)]:
            raise self.mixed("a path of other values")
        self.require_same(saved, ["name"], "other values")
        if storage.holds_result(folder) and "value" not in storage.read(folder, Result).history:
            raise self.mixed("the result of another run")
        replacing.require_free(folder, PATH, range(len(self._restored), len(self._values)))
        return self._restored

    def _begin(self, succeeded: bool) -> None:
        for k, step in enumerate(self._restored):
            if not (self.member(k) / ROW_FILE).exists():  # Format 1 has none.
                steps.write_way(self.member(k), step)
        self.claim(succeeded)
        if self._restored:  # What sums up the path so far is made again at its end.
            self.drop(*PATH.further, *ownership.PICTURES)
            replacing.remove(ownership.of_result(self.place), self.place)
        self._claimed = True

    def save(self, path: LoadPath, step: steps.PathStep[Result]) -> None:
        """Save the step that has made the path's last row."""
        if not self._claimed:
            self._begin(succeeded=not step.result.reason)
        storage.save(step.result, member := self.emptied_member(len(path.rows) - 1), series=False)
        if not step.result.reason:
            steps.write_way(member, step)
        self.write_table(path.rows)

    def close(self, path: LoadPath) -> Path:
        """Save the tables, and the last equilibrium with the whole path as its earlier steps."""
        if not self._claimed:
            if not path.rows or (not path.reason and self._is_complete()):
                return self.place
            self._begin(succeeded=True)
        self.drop(*ownership.PICTURES)
        self.write_table(path.rows)
        self.write_events(["kind"], [(event.value, event.kind) for event in path.events])
        if path.results:
            storage.save(steps.as_one(path.values, path.results), self.place)
        self.write_manifest(reason=path.reason, **(curve_of_path(path) if path.results else {}))
        return self.place

    def _is_complete(self) -> bool:
        saved = steps.asked(self.place) or {}
        return saved.get("reason") == "" and storage.holds_result(self.place)
