"""Bifurcation diagrams: stable and unstable equilibria, while one value is within a range."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..core import checks, files, parallel, reservation, signals
from ..core.errors import InputError
from ..results.branches import End, Survey, Visit
from ..results.result import Result
from ..results.tables import DIAGRAM_COLUMNS, DiagramTable, Row
from ..solvers.continuation.diagram import Explorer, require_traceable
from .diagramfolder import DiagramFolder
from .rows import Maker, digest, value_lists
from .sharing import SharedCase

MOST_BRANCHES = 100


class CriticalPoint(NamedTuple):
    """A fold or a bifurcation.

    Attributes:
        kind: ``fold`` if the branch turns back alone, or ``bifurcation`` if it meets another.
        value: The varied value there.
        branch: The number of the branch on which it was found.
        before: The equilibrium just before it, in the order of tracing.
        after: The one just after it.
    """

    kind: str
    value: float
    branch: int
    before: Result
    after: Result


@dataclass(eq=False)
class Diagram:
    """The branches that were traced.

    Attributes:
        name: The name of the varied value.
        rows: The rows of ``branches.csv``: branch by branch, from one end of each to the other.
        results: The equilibrium of each row.
        events: The folds and bifurcations, in the order in which they were found.
        ends: Where each branch stops, with its `branch`, `value` and `reason`, and whether the
            tracing `gave_up` there.
        unexplored: The bifurcations whose other branch would have exceeded `branches`.
        folder: Where it is saved, if anywhere.
        survey: For this package's own use.
    """

    name: str
    rows: list[Row]
    results: list[Result]
    events: list[CriticalPoint]
    ends: list[End]
    unexplored: list[CriticalPoint]
    folder: Path | None
    survey: Survey[Result] = field(repr=False)

    def plot(
        self,
        path: files.PathLike | None = None,
        *,
        x: str | Callable[[Result], float] | None = None,
        y: str | Callable[[Result], float] | None = None,
        shapes: bool = True,
        axes: Any = None,
    ) -> Any:
        """Draw the branches, solid where they are stable, and return the Matplotlib figure.

        Args:
            path: The file to write.
            x: A column of `rows`, or a function of a result. By default the axes are those of a
                load path's force–displacement curve.
            y: Likewise.
            shapes: Whether to draw small shapes beside the events and the branches.
            axes: Matplotlib axes to draw into, in place of a new figure.
        """
        from ..plotting import charts, diagrams

        figure = diagrams.draw(self.name, self.survey, x, y, shapes, axes)
        return charts.finish(figure, path if self.results[0].internals.writes else None)

    def __repr__(self) -> str:
        count = len({row["branch"] for row in self.rows})
        return f"<Diagram: {count} branches, {len(self.rows)} points, {len(self.events)} events>"


def diagram(
    function: Maker,
    vary: Mapping[str, Iterable[float]],
    out: files.PathLike | None = None,
    *,
    branches: int = 4,
    overwrite: bool = False,
    resume: bool = False,
    version: str | None = None,
    callback: Callable[[int, int], object] | None = None,
) -> Diagram:
    """Trace stable and unstable equilibria while one value is within a range. Collective.

    The first branch starts from the solution at the first value, and goes through folds until it
    leaves the range. Further branches start at its bifurcations, and then at theirs.

    Args:
        function: Takes the value by name, and returns a `RibbonProblem`, alone or with `Newton`.
        vary: One name, with the first and the last value of its range.
        out: A folder for ``branches.csv``, ``events.csv`` and a result for each point.
        branches: The most branches to trace beside the first.
        overwrite: Whether `out` may already hold files.
        resume: Go on with the diagram that is saved in `out`, if there is one. It may be given
            more `branches`.
        version: Any text that changes when the case does, as for `follow`.
        callback: Called after each step with the number of its branch, and of all points so far.

    Raises:
        InputError: If the problem has what only `follow` can take: contact with triangles or
            with itself, friction, or loads that have no energy.
    """
    name, first, last = _range_of(vary)
    branches = checks.count("branches", branches, 0, MOST_BRANCHES)
    if resume and out is None:
        raise InputError("only a diagram that was saved to a folder can be resumed")
    case = SharedCase(function, name, first, "a diagram")
    survey: Survey[Result] = Survey()
    table, folder, comm = DiagramTable(name, survey), None, case.comm
    with signals.held(), case, contextlib.ExitStack() as stack:
        case.on_first(lambda: require_traceable(case.family, first, last))
        if out is not None:
            folder = DiagramFolder(Path(out), name, [first, last], digest(function, version), table)
            parallel.on_first(comm, lambda: stack.enter_context(reservation.reserved(out)))
            saved = parallel.on_first(comm, lambda: folder.open(overwrite, resume, case.inputs))
            if saved.visits:
                now = case.described(first)
                parallel.on_first(
                    comm, lambda: folder.require_case(saved.visits[0].result.case, now)
                )
                _adopt(case, survey, saved.visits, saved.progress() | {"finished": False})
        explorer = _Remote(case, first, last, branches)
        while not survey.finished:
            explorer.extend(survey)
            if folder is not None:
                parallel.on_first(comm, lambda: folder.save(survey))
            case.everywhere(lambda: callback and callback(survey.branch, len(survey.visits)))
        place = None if folder is None else parallel.on_first(comm, lambda: folder.place)
    visits = survey.visits
    events = [
        CriticalPoint(*each[:3], visits[each.before].result, visits[each.before + 1].result)
        for each in survey.critical
    ]
    results = [visits[k].result for k in survey.along_branches()]
    unexplored = [events[k] for k in survey.waiting]
    return Diagram(name, table.rows(), results, events, survey.ends, unexplored, place, survey)


def _range_of(vary: Mapping[str, Iterable[float]]) -> tuple[str, float, float]:
    lists = value_lists(vary, DIAGRAM_COLUMNS)
    if len(lists) != 1:
        raise InputError("a diagram varies exactly one value; a sweep varies several")
    ((name, given),) = lists.items()
    if len(given) != 2:
        raise InputError(
            f"a diagram needs the first and the last value of {name}, and chooses its own steps"
        )
    first, last = (checks.number(name, value) for value in given)
    if not abs(last - first) > 1e-9 * abs(first):
        raise InputError(f"the range of {name} is empty: its first and last value are the same")
    return name, first, last


def _adopt(
    case: SharedCase, survey: Survey[Result], new: list[Visit[Result]], progress: Mapping[str, Any]
) -> None:
    for each in new:
        result = case.adopted(each.result)
        survey.visits.append(Visit(each.branch, each.side, each.value, each.unstable, result))
    survey.take(progress)


class _Remote:
    """The explorer on rank 0, which sends each step to the surveys of all ranks."""

    def __init__(self, case: SharedCase, first: float, last: float, branches: int) -> None:
        self._case, self._first, self._asked = case, first, (first, last, branches)
        self._explorer: Explorer | None = None

    def extend(self, survey: Survey[Result]) -> None:
        case, known = self._case, len(survey.visits)
        start = None if known else case.solved(self._first)

        def work() -> tuple[list[Visit[Result]], dict[str, Any]]:
            self._explorer = explorer = self._explorer or case.kind.explorer(
                case.family, *self._asked
            )
            if start is not None:
                own = explorer.begin(start)
            else:
                own = Survey(list(survey.visits))
                own.take(survey.progress() | {"waiting": list(survey.waiting)})
                explorer.extend(own)
            return own.visits[known:], own.progress()

        _adopt(case, survey, *case.on_first(work))
