"""What a load path has found, however it was stepped along."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core import files
from ..results import steps
from ..results.marks import Mark, Sketch, mark
from ..results.result import Result
from ..results.tables import Row, row_of
from ..solvers.continuation.load_steps import Event
from .rows import failed_row


@dataclass(eq=False)
class LoadPath:
    """The equilibria along a path.

    Attributes:
        name: The name of the varied value.
        values: The requested values that were reached.
        results: The equilibrium at each of them.
        events: Where the ribbon buckled, snapped, touched or lifted off, in order.
        rows: The rows of ``path.csv``.
        reason: Why the path ended early, or else empty.
        folder: Where it is saved, if anywhere.
        marks: For this package's own use: the points of the curve, with the substeps.
    """

    name: str
    values: list[float] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    reason: str = ""
    folder: Path | None = None
    marks: list[Mark] = field(default_factory=list, repr=False)

    def plot(self, path: files.PathLike | None = None) -> Any:
        """Draw force against displacement, and return the Matplotlib figure."""
        from ..plotting import charts

        figure = charts.load_path(curve_of_path(self))
        return charts.finish(figure, path if self.results[0].internals.writes else None)


def curve_of_path(path: LoadPath) -> dict[str, Any]:
    """The events and the force–displacement curve, as plain data."""
    return steps.curve(path.name, path.marks, path.events, path.results[0])


class Growth:
    """Adds to a path what the stepping finds.

    Attributes:
        path: The path so far.
    """

    def __init__(self, path: LoadPath) -> None:
        self.path = path
        self._first: Sketch | None = None
        self._marks = self._events = 0  # How many belong to the requested values so far.

    def passed(self, value: float, sketch: Sketch) -> None:
        """Note an equilibrium on the way to the next requested value."""
        if self._first is None:
            self._first = Sketch.of(self.path.results[0]) if self.path.results else sketch
        self.path.marks.append(mark(value, sketch, self._first))

    def happened(self, event: Event) -> None:
        """Note an event on the way to the next requested value."""
        self.path.events.append(event)

    def reached(self, value: float, result: Result) -> steps.PathStep[Result]:
        """Note the result at a requested value, or the failed one that ends the path."""
        path = self.path
        if not result.reason:
            self.passed(value, Sketch.of(result))
        step = steps.PathStep(value, result, path.marks[self._marks :], path.events[self._events :])
        self._close(step)
        return step

    def restored(self, step: steps.PathStep[Result]) -> None:
        """Note a whole step that an earlier run has saved."""
        self.path.marks.extend(step.marks)
        self.path.events.extend(Event(*event) for event in step.events)
        self._close(step)

    def refused(self, value: float, reason: str) -> None:
        """End the path at a value that makes no problem."""
        self.path.reason = reason
        self.path.rows.append({self.path.name: value} | failed_row(reason) | {"event": ""})

    def _close(self, step: steps.PathStep[Result]) -> None:
        path = self.path
        described = "; ".join(f"{kind} at {value:.6g}" for kind, value, *_ in step.events)
        path.rows.append({path.name: step.value} | row_of(step.result) | {"event": described})
        path.reason = step.result.reason
        if not path.reason:
            path.values.append(step.value)
            path.results.append(step.result)
        self._marks, self._events = len(path.marks), len(path.events)
