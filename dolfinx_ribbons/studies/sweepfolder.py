"""A sweep's folder: which cases are still to do, what is kept of each, and the table."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core import files, reservation
from ..core.errors import InputError, causes
from ..results import manifests, ownership, replacing, storage
from ..results.manifests import ROW_FILE
from ..results.ownership import SWEEP
from ..results.result import Result
from ..results.tables import COLUMNS, Row, row_of
from .rows import failed_row, mixed, write_table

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
    if isinstance(outcome, Result):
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


class SweepFolder:
    """Starts or resumes a sweep in a folder that is reserved. It lives on rank 0.

    An earlier study is not removed before one case has succeeded. Until then the sweep is on
    trial, and its cases go into the scratch folder.

    Args:
        folder: The folder.
        manifest: What tells this sweep from another.
        total: The number of cases.
        overwrite: Whether to start afresh.

    Attributes:
        scratch: A folder for the ranks' own use, which the caller removes.
        place: Where the cases go now.
        pending: The numbers of the cases that are still to do.
    """

    def __init__(self, folder: Path, manifest: dict[str, Any], total: int, overwrite: bool) -> None:
        self._folder, self._manifest = folder, manifest
        self._earlier: replacing.Earlier | None = None
        self.scratch, self.place, self.pending = (
            files.partial_in(folder),
            folder,
            list(range(total)),
        )
        if overwrite:
            self._earlier = replacing.Earlier(folder, SWEEP, total)
        elif (folder / SWEEP.manifest).is_file():
            self._resume()
        else:
            reservation.require_empty(folder)

    def _resume(self) -> None:
        folder, now = self._folder, json.loads(files.to_json(self._manifest))
        saved = manifests.read_manifest(folder / SWEEP.manifest)
        for key, what in (("vary", "other values"), ("version", "a case that has since changed")):
            if saved.get(key) != now[key]:
                raise mixed(folder, f"a sweep of {what}")
        self.pending = [k for k in self.pending if not _is_finished(SWEEP.member(folder, k))]
        replacing.require_free(folder, SWEEP, self.pending)
        if self.pending:
            ownership.drop(folder, (SWEEP.picture, SWEEP.table))

    def spare(self, inputs: Iterable[files.PathLike]) -> None:
        """Keep these inputs, or refuse if the sweep would replace one."""
        if self._earlier is not None:
            self._earlier.spare(inputs)

    def begin(self) -> bool:
        """Make the folder ready for cases, and tell whether the sweep is on trial."""
        self.scratch.mkdir()
        if self._earlier:
            self.place = self.scratch
        elif not (self._folder / SWEEP.manifest).is_file():
            manifests.write_manifest(self._folder / SWEEP.manifest, self._manifest)
        return bool(self._earlier)

    def end_trial(self, succeeded: bool) -> None:
        """Move the cases so far into the earlier study's place, or beside it if all failed."""
        assert self._earlier is not None
        if succeeded or not self._earlier.precious:
            self._earlier.clear()
            self.place = self._folder
        else:
            self.place = self._earlier.aside()
        manifests.write_manifest(self.place / SWEEP.manifest, self._manifest)
        tried = {k: c for k, c in SWEEP.members(self.scratch).items() if (c / ROW_FILE).exists()}
        for k, case in tried.items():
            if (member := SWEEP.member(self.place, k)).exists():  # The user has files in it.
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
            place = SWEEP.member(self.place, k)
            rows.append({**shown, **_row(place), **shown, "folder": place.name})
        write_table(self.place / SWEEP.table, rows)
        inside = self.place.relative_to(self._folder)
        return [row | {"folder": str(inside / row["folder"])} for row in rows]
