"""A load path's folder: starting or resuming in it, and saving each step as it comes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..core import files, reservation
from ..results import manifests, ownership, replacing, steps, storage
from ..results.manifests import ROW_FILE
from ..results.ownership import PATH
from ..results.result import Result
from .loadpath import LoadPath, curve_of_path
from .rows import is_same_case, mixed, write_table

_PICTURES = (PATH.picture, *ownership.PICTURES)


class PathFolder:
    """Starts or resumes a path in a folder that is reserved. It lives on rank 0.

    Nothing in the folder changes before the first step is saved.

    Args:
        folder: The folder.
        name: The name of the varied value.
        values: The requested values.
        version: A digest of the case.

    Attributes:
        place: Where the path is saved.
    """

    def __init__(self, folder: Path, name: str, values: list[float], version: str) -> None:
        self.place, self._name, self._values = folder, name, values
        self._asked = {"name": name, "vary": [[name, values]], "version": version}
        self._earlier: replacing.Earlier | None = None
        self._restored: list[steps.PathStep[Result]] = []
        self._begun = False

    def open(
        self, overwrite: bool, resume: bool, inputs: Iterable[files.PathLike]
    ) -> list[steps.PathStep[Result]]:
        """Check that nothing would be lost, and return the saved steps to go on from."""
        folder = self.place
        if resume and (saved := steps.asked(folder)) is not None:
            self._restored = steps.read(folder, Result)
            self._require_same(saved)
            replacing.require_free(folder, PATH, range(len(self._restored), len(self._values)))
        elif overwrite:
            self._earlier = replacing.Earlier(folder, PATH, len(self._values))
            self._earlier.spare(inputs)
        else:
            hint = ". To go on with its path, pass --resume (resume=True)"
            reservation.require_empty(folder, hint if PATH.members(folder) else "")
        return self._restored

    def _require_same(self, saved: Mapping[str, Any]) -> None:
        """The saved values must begin the list: a path may be made longer, but not different."""
        reached = [step.value for step in self._restored]
        ((_, planned),) = saved.get("vary", [[self._name, reached]])
        if saved["name"] != self._name or planned != self._values[: len(planned)]:
            raise mixed(self.place, "a path of other values")
        if saved.get("version", self._asked["version"]) != self._asked["version"]:
            raise self._changed()
        if (
            storage.holds_result(self.place)
            and "value" not in storage.read(self.place, Result).history
        ):
            raise mixed(self.place, "the result of another run")

    def require_case(self, now: Mapping[str, Any]) -> None:
        """Refuse to go on if the last saved step's case is not the one that its value gives now.

        This notices what no digest of a function can, and the first release saved no digest.
        """
        if not is_same_case(self._restored[-1].result.case, now):
            raise self._changed()

    def _changed(self) -> Exception:
        return mixed(self.place, "a path of a case that has since changed")

    def _begin(self, succeeded: bool) -> None:
        if self._earlier is None:
            for k, step in enumerate(self._restored):
                if not (PATH.member(self.place, k) / ROW_FILE).exists():
                    steps.write_way(PATH.member(self.place, k), step)
        elif succeeded or not self._earlier.precious:
            self._earlier.clear()
        else:
            self.place = self._earlier.aside()
        manifests.write_manifest(self.place / PATH.manifest, self._asked)
        if self._restored:  # What sums up the path so far is made again at its end.
            ownership.drop(self.place, (*PATH.further, *_PICTURES))
            replacing.remove(ownership.of_result(self.place), self.place)
        self._begun = True

    def save(self, path: LoadPath, step: steps.PathStep[Result]) -> None:
        """Save the step that has made the path's last row."""
        if not self._begun:
            self._begin(succeeded=not step.result.reason)
        member = PATH.member(self.place, len(path.rows) - 1)
        replacing.remove(ownership.of_member(member), member)  # It failed or was cut short before.
        storage.save(step.result, member, series=False)
        if not step.result.reason:
            steps.write_way(member, step)
        write_table(self.place / PATH.table, path.rows)

    def close(self, path: LoadPath) -> Path:
        """Save the tables, and the last equilibrium with the whole path as its earlier steps."""
        if not self._begun:
            if not path.rows or (not path.reason and self._is_complete()):
                return self.place
            self._begin(succeeded=True)
        ownership.drop(self.place, _PICTURES)  # They show the path as far as it had come.
        write_table(self.place / PATH.table, path.rows)
        events = [(event.value, event.kind) for event in path.events]
        files.write_csv(self.place / "events.csv", [path.name, "kind"], events)
        ending = {"reason": path.reason}
        if path.results:
            storage.save(steps.as_one(path.values, path.results), self.place)
            ending |= curve_of_path(path)
        manifests.write_manifest(self.place / PATH.manifest, self._asked | ending)
        return self.place

    def _is_complete(self) -> bool:
        saved = steps.asked(self.place) or {}
        return saved.get("reason") == "" and storage.holds_result(self.place)
