"""Load paths: one value changes, and each equilibrium starts from the last."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core import checks, files, parallel
from ..core.errors import InputError
from ..core.frames import norm, unit
from ..results import manifests, storage
from ..results.data import Internals, curve_of
from ..results.history import Frame
from ..results.result import Result
from ..ribbon import shapes
from ..solvers.checking.warnings import PASSED_THROUGH
from ..solvers.flow.settings import Flow
from ..solvers.solve import solve
from .rows import (
    Maker,
    Row,
    clear,
    failed_row,
    problem_and_solver,
    row_of,
    value_lists,
    write_table,
)

TABLE = "path.csv"
_JUMP = 0.15  # A step that turns the frames by more, in radians on average, is subdivided.
_RESOLUTION = 5e-5  # Events are located to this fraction of their value.


class Event(NamedTuple):
    """A loss of stability.

    Attributes:
        kind: ``buckling`` if the shape moves on continuously, ``snap-through`` if it jumps.
        value: The varied value at which it happens.
        before: The equilibrium just before.
        after: The equilibrium just after.
    """

    kind: str
    value: float
    before: Result
    after: Result


@dataclass(eq=False)
class LoadPath:
    """The equilibria along a path.

    Attributes:
        name: The name of the varied value.
        values: The requested values that were reached.
        results: The equilibrium at each of them.
        events: Where the ribbon buckled or snapped, in order.
        rows: The rows of ``path.csv``.
        reason: Why the path ended early, or else empty.
    """

    name: str
    values: list[float] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    reason: str = ""
    _points: list[tuple[float, Result]] = field(default_factory=list, repr=False)  # With substeps.

    def plot(self, path: files.PathLike | None = None) -> Any:
        """Draw force against displacement, and return the Matplotlib figure."""
        from ..plotting import charts

        return charts.finish(
            charts.load_path(self._record()), path if self.results[0].internals.writes else None
        )

    def _record(self) -> dict[str, Any]:
        """The events and the force–displacement curve, as plain data."""
        (_, first), (_, last) = self._points[0], self._points[-1]
        labels, point = _axes(self.name, first, last)
        return {
            "name": self.name,
            "reason": self.reason,
            "events": [
                {"kind": e.kind, "value": e.value, "point": point(e.value, e.before)}
                for e in self.events
            ],
            "axes": labels,
            "curve": [point(value, result) for value, result in self._points],
        }


def _axes(
    name: str, first: Result, last: Result
) -> tuple[list[str], Callable[[float, Result], list[float]]]:
    """What counts as displacement and as force, judging by what the path changes."""
    changed = [
        (end, node, key)
        for end, node in (("end", -1), ("start", 0))
        for key in ("position", "twist_degrees")
        if not np.allclose(first.case[end].get(key, 0), last.case[end].get(key, 0), 1e-12, 0)
    ]
    end, node, key = changed[0] if changed else ("", 0, "")

    def pushed(_: float, r: Result) -> list[float]:
        way = unit(np.subtract(last.case[end][key], first.case[end][key]))
        return [(r.position[node] - first.position[node]) @ way, getattr(r, f"{end}_force") @ way]

    def twisted(_: float, r: Result) -> list[float]:
        return [r.case[end][key], getattr(r, f"{end}_moment") @ r.tangent[node]]

    def loaded(value: float, r: Result) -> list[float]:
        s = np.linspace(0, 1, 101)
        before, after = (curve_of(each).cubic(s * each.arclength[-1])[0] for each in (first, r))
        return [norm(after - before).max(), value]

    return {
        "position": ([f"displacement of the {end}", "reaction force along it"], pushed),
        "twist_degrees": ([f"twist of the {end} in degrees", "reaction torque"], twisted),
        "": (["largest displacement", name], loaded),
    }[key]


def follow(
    function: Maker,
    vary: Mapping[str, Iterable[float]],
    out: files.PathLike | None = None,
    *,
    overwrite: bool = False,
    callback: Callable[[int, int], object] | None = None,
) -> LoadPath:
    """Follow the stable equilibrium while one value changes. Collective.

    A step is subdivided until the shape changes little, or until a loss of stability is located.
    If no equilibrium is found, the path ends there with a `reason`.

    Args:
        function: Takes the value by name, and returns a `RibbonProblem`, alone or with `Newton`.
        vary: One name with its values, in the order in which to visit them.
        out: A folder for ``path.csv``, ``events.csv``, a result per value and a ParaView series.
        overwrite: Whether `out` may already hold files.
        callback: Called with the number of values reached, and their total.
    """
    lists = value_lists(vary)
    if len(lists) != 1:
        raise InputError("a load path varies exactly one value; a sweep varies several")
    ((name, given),) = lists.items()
    checks.count("the number of values", len(given), 1, checks.MAX_CASES)
    values = [checks.number(name, value) for value in given]
    return _Follower(function, name, values, out, overwrite).run(callback)


class _Follower:
    """Walks along a path, and saves it as it goes."""

    def __init__(
        self,
        function: Maker,
        name: str,
        values: list[float],
        out: files.PathLike | None,
        overwrite: bool,
    ) -> None:
        self._function, self._values, self._path = function, values, LoadPath(name)
        self._comm = parallel.sharing(problem_and_solver(function(**{name: values[0]}))[0].comm)
        self._folder = None if out is None else Path(out)
        self._on_folder(lambda folder: files.claim(folder, overwrite))

    def _on_folder(self, work: Callable[[Path], object]) -> None:
        if (folder := self._folder) is not None:
            parallel.on_first(self._comm, lambda: work(folder))

    def _problem(self, value: float) -> tuple[Any, Any]:
        made = parallel.together(self._comm, lambda: self._function(**{self._path.name: value}))
        problem, solver = problem_and_solver(made)
        if isinstance(solver, Flow):
            raise InputError("a load path needs equilibria, so its solver.method must be 'newton'")
        return problem, solver

    def _solve(self, value: float) -> Result:
        problem, solver = self._problem(value)
        if self._path._points:
            last = self._path._points[-1][1]
            start, end = (
                np.radians(last.case[name].get("twist_degrees", 0)) for name in ("start", "end")
            )
            problem.internals.resume(shapes.from_result(last, problem.shape.length), (start, end))
        result = solve(problem, solver, check=False)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result

    def run(self, callback: Callable[[int, int], object] | None) -> LoadPath:
        path, first = self._path, self._solve(self._values[0])
        self._on_folder(clear)
        try:
            for k, value in enumerate(self._values):
                known = len(path.events)
                try:
                    value, result = self._advance(value) if k else (value, first)
                except InputError as error:
                    path.reason = str(error)
                    path.rows.append({path.name: value} | failed_row(path.reason) | {"event": ""})
                    break
                self._keep(value, result, path.events[known:])
                if path.reason:
                    break
                if callback:
                    callback(k + 1, len(self._values))
        except KeyboardInterrupt:
            path.reason = "interrupted"
            raise
        finally:
            self._on_folder(self._save)
        return path

    def _advance(self, goal: float) -> tuple[float, Result]:
        """Go on to `goal`, and return the last value tried with its result."""
        points, span = self._path._points, max(self._values) - min(self._values)
        targets = [goal]
        while True:
            (here, last), target = points[-1], targets[-1]
            result = self._solve(target)
            failed = result.status != "converged"
            jumped = not failed and curve_of(result).distance(curve_of(last)) > _JUMP
            unsettled = result.internals.escaped or (last.stability, result.stability) == (
                "stable",
                "unstable",
            )
            if (failed or jumped or unsettled) and abs(target - here) > max(
                _RESOLUTION * abs(target), 1e-6 * span
            ):
                targets.append((here + target) / 2)
                continue
            if failed:
                return target, result
            if jumped or unsettled:
                self._path.events.append(
                    Event(
                        "snap-through" if jumped else "buckling", (here + target) / 2, last, result
                    )
                )
            if PASSED_THROUGH in last.warnings and PASSED_THROUGH not in result.warnings:
                result.warnings.append(PASSED_THROUGH)
            targets.pop()
            if not targets:
                return target, result
            points.append((target, result))

    def _keep(self, value: float, result: Result, events: list[Event]) -> None:
        path = self._path
        described = "; ".join(f"{event.kind} at {event.value:.6g}" for event in events)
        path.rows.append({path.name: value} | row_of(result) | {"event": described})
        path.reason = result.reason
        if not result.reason:
            path._points.append((value, result))
            path.values.append(value)
            path.results.append(result)

        def write(folder: Path) -> None:
            storage.save(result, folder / f"step_{len(path.rows) - 1:05d}", series=False)
            write_table(folder / TABLE, path.rows)

        self._on_folder(write)

    def _save(self, folder: Path) -> None:
        """Save the tables, and the last equilibrium with the whole path as its earlier steps."""
        path = self._path
        write_table(folder / TABLE, path.rows)
        files.write_csv(
            folder / "events.csv",
            [path.name, "kind"],
            [(event.value, event.kind) for event in path.events],
        )
        if not path.results:
            return
        *earlier, last = path.results
        history = {"step": np.arange(len(path.values), dtype=float), "value": np.array(path.values)}
        history |= {
            key: np.array([getattr(r, key) for r in path.results])
            for key in ("energy", "elastic_energy")
        }
        frames = {k: Frame(curve_of(r), r.energy_density) for k, r in enumerate(earlier)}
        storage.save(
            dataclasses.replace(
                last, steps=len(earlier), history=history, internals=Internals(frames)
            ),
            folder,
        )
        manifests.write_manifest(folder / manifests.PATH_MANIFEST, path._record())
