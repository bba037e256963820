"""A bifurcation diagram as plain data, and as it lies in its folder, finished or not."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..core import files
from ..core.errors import InputError
from . import storage
from .data import ResultData
from .manifests import ROW_FILE
from .ownership import DIAGRAM

EDGE, CLOSED = "it leaves the range", "it is a closed loop"
_PROGRESS = ("waiting", "origin", "branch", "side", "walking", "finished")


@dataclass(frozen=True)
class Visit[R: ResultData]:
    """An equilibrium on a branch.

    Attributes:
        branch: Its number.
        side: +1 or −1: the way in which the branch was traced from its start.
        value: The varied value.
        unstable: The number of unstable modes, if it is known.
        result: The equilibrium.
    """

    branch: int
    side: int
    value: float
    unstable: int | None
    result: R


class Critical(NamedTuple):
    """A fold or a bifurcation. It lies between the visit with the number `before` and the next."""

    kind: str
    value: float
    branch: int
    before: int


class End(NamedTuple):
    """Where the tracing of a branch has stopped, and why.

    Attributes:
        branch: Its number.
        value: The varied value there.
        reason: Why it goes no further.
    """

    branch: int
    value: float
    reason: str

    @property
    def gave_up(self) -> bool:
        """Whether the branch may go on within the range."""
        return self.reason not in (EDGE, CLOSED)


@dataclass(eq=False)
class Survey[R: ResultData]:
    """What has been traced, in that order, and what is left to do.

    Attributes:
        waiting: The bifurcations whose other branch is still unknown, by their numbers.
        origin: The one at which the present branch starts, or −1.
        branch: The number of that branch.
        side: The way in which it is being traced.
        walking: Whether it goes on from the last visit.
        finished: Whether nothing is left to do.
    """

    visits: list[Visit[R]] = field(default_factory=list)
    critical: list[Critical] = field(default_factory=list)
    ends: list[End] = field(default_factory=list)
    waiting: list[int] = field(default_factory=list)
    origin: int = -1
    branch: int = 0
    side: int = 1
    walking: bool = True
    finished: bool = False

    def along_branches(self) -> list[int]:
        """The numbers of the visits, branch by branch and from one end of each to the other."""
        visits = self.visits
        return sorted(range(len(visits)), key=lambda k: (visits[k].branch, visits[k].side * k))

    def progress(self) -> dict[str, Any]:
        """All but the visits, as plain data."""
        lists = {"points": len(self.visits), "critical": self.critical, "ends": self.ends}
        return lists | {key: getattr(self, key) for key in _PROGRESS}

    def take(self, progress: Mapping[str, Any]) -> None:
        """Take over another's `progress`."""
        self.critical = [Critical(*each) for each in progress["critical"]]
        self.ends = [End(*each) for each in progress["ends"]]
        for key in _PROGRESS:
            setattr(self, key, progress[key])


def write_visit(place: Path, visit: Visit[Any]) -> None:
    """Write a visit's result folder."""
    storage.save(visit.result, place, series=False)
    row = {key: getattr(visit, key) for key in ("branch", "side", "value", "unstable")}
    files.write_atomically(place / ROW_FILE, files.to_json(row), durable=True)


def read[R: ResultData](folder: Path, manifest: Mapping[str, Any], kind: type[R]) -> Survey[R]:
    """The survey in a folder, as far as its manifest vouches for it."""
    survey: Survey[R] = Survey()
    try:
        for k in range(manifest["points"]):
            place = DIAGRAM.member(folder, k)
            row = json.loads((place / ROW_FILE).read_text(encoding="utf-8"))
            survey.visits.append(Visit(**row, result=storage.read(place, kind)))
        survey.take(manifest)
    except (LookupError, OSError, ValueError, TypeError) as error:
        raise InputError(f"the diagram in {folder} is damaged ({error})") from None
    return survey
