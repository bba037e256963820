"""A sweep's folder: which cases are still to do, what is kept of each, and the table."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core import files
from ..core.errors import InputError, causes
from ..results import manifests, replacing, storage
from ..results.manifests import ROW_FILE
from ..results.ownership import SWEEP
from ..results.result import Result
from ..results.tables import COLUMNS, Row, row_of
from .folder import StudyFolder
from .rows import failed_row

_RETRY = "retry"  # In a case's row.json: whether the fault may have been the machine's.
# What a wrong value or a mistake in the user's function raises. It would be raised again.
_LASTING = (
    ArithmeticError, AssertionError, AttributeError, LookupError, NameError, TypeError, ValueError,
)  # fmt: skip
# The first release's rows have only the reason, which begins with the exception's name.
_MACHINES = re.compile(
    r"(OS|File\w+|Permission|Timeout|BlockingIO|Connection\w*|\w*Memory|Import|ModuleNotFound"
    r"|Runtime|)(Error|Exception): |.*(: cannot be read|[Oo]ut of memory|PETSc cannot work)"
)


def save_case(place: Path, outcome: Result | Exception) -> None:
    """Write a case's result, or why it has none, and mark it as finished."""
    place.mkdir(exist_ok=True)
    if not isinstance(outcome, Exception):
        storage.save(outcome, place, series=False)
        row = row_of(outcome)
    else:
        name = "" if isinstance(outcome, InputError) else f"{type(outcome).__name__}: "
        machine = any(isinstance(cause, OSError | MemoryError) for cause in causes(outcome))
        row = failed_row(f"{name}{outcome}")
        row[_RETRY] = machine or not isinstance(outcome, _LASTING)
    files.write_atomically(place / ROW_FILE, files.to_json(row))


def _is_finished(place: Path) -> bool:
    if (row := manifests.read_row(place)) is None:
        return False
    unsolved = row.get("method") is None
    return not row.get(_RETRY, unsolved and _MACHINES.match(row.get("reason") or ""))


def _row(place: Path) -> Row:
    """A case's row with all of today's columns, which one from an earlier release may lack."""
    row = manifests.read_row(place) or failed_row("not run yet") | {"status": "interrupted"}
    row.pop(_RETRY, None)
    if not row.keys() >= set(COLUMNS):
        with contextlib.suppress(InputError):
            row = row_of(storage.read(place, Result)) | row
    return dict.fromkeys(COLUMNS) | row


class SweepFolder(StudyFolder):
    """An earlier study is not removed before one case has succeeded.

    Until then the sweep is on trial, and its cases go into the scratch folder.

    Args:
        folder: The folder.
        request: What tells this sweep from another.
        total: The number of cases.
        overwrite: Whether to start afresh.

    Attributes:
        scratch: A folder for the ranks' own use, which the caller removes.
        pending: The numbers of the cases that are still to do.
    """

    def __init__(self, folder: Path, request: dict[str, Any], total: int, overwrite: bool) -> None:
        super().__init__(folder, SWEEP, "sweep", request)
        self._folder, self.scratch = folder, files.partial_in(folder)
        self.pending = list(range(total))
        if overwrite or (saved := self.manifest()) is None:
            self.start(overwrite, total)
            return
        self.require_same(saved, ["vary"], "other values")
        self.pending = [k for k in self.pending if not _is_finished(self.member(k))]
        replacing.require_free(folder, SWEEP, self.pending)
        if self.pending:
            self.drop(SWEEP.table)

    def begin(self) -> bool:
        """Make the folder ready for cases, and tell whether the sweep is on trial."""
        self.scratch.mkdir()
        if self.earlier:
            self.place = self.scratch
        elif self.manifest() is None:
            self.write_manifest()
        return bool(self.earlier)

    def end_trial(self, succeeded: bool) -> None:
        """Move the cases so far into the earlier study's place, or beside it if all failed."""
        self.place = self._folder
        self.claim(succeeded)
        tried = {k: c for k, c in SWEEP.members(self.scratch).items() if (c / ROW_FILE).exists()}
        for k, case in tried.items():
            if (member := self.member(k)).exists():  # The user has files in it.
                if storage.holds_result(case):
                    storage.save(storage.read(case, Result), member, series=False)
                (case / ROW_FILE).rename(member / ROW_FILE)
            else:
                case.rename(member)
        self.pending = [k for k in self.pending if k not in tried]

    def tabulate(self, cases: Sequence[Mapping[str, Any]]) -> list[Row]:
        """Write the table of all cases, finished or not, and return its rows."""
        rows = []
        for k, shown in enumerate(cases):
            place = self.member(k)
            rows.append({**shown, **_row(place), **shown, "folder": place.name})
        self.write_table(rows)
        inside = self.place.relative_to(self._folder)
        return [row | {"folder": str(inside / row["folder"])} for row in rows]
