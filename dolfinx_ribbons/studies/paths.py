"""Load paths: one value changes, and each equilibrium starts from the last."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from mpi4py import MPI

import numpy as np

from ..core import checks, files, parallel, signals
from ..core.errors import InputError
from ..results import replacing
from ..results.data import curve_of
from ..results.result import Result
from ..ribbon import shapes
from ..solvers.checking.warnings import PASSED_THROUGH
from ..solvers.description import describe
from ..solvers.flow.settings import Flow
from ..solvers.newton.settings import Newton
from ..solvers.scaling import Scaled
from ..solvers.solve import solve
from .loadpath import Event, LoadPath
from .recording import Recorder
from .rows import Maker, digest, problem_and_solver, value_lists

_JUMP = 0.15  # A step that turns the frames by more, in radians on average, is subdivided.
_RESOLUTION = 5e-5  # Events are located to this fraction of their value.


def follow(
    function: Maker,
    vary: Mapping[str, Iterable[float]],
    out: files.PathLike | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    version: str | None = None,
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
        resume: Go on with the path that is saved in `out`, if there is one. Values may have been
            added at its end.
        version: Any text that changes when the case does. A path is resumed only with the same
            version. By default it is the source code of `function`.
        callback: Called with the number of values reached, and their total.
    """
    lists = value_lists(vary)
    if len(lists) != 1:
        raise InputError("a load path varies exactly one value; a sweep varies several")
    ((name, given),) = lists.items()
    checks.count("the number of values", len(given), 1, checks.MAX_CASES)
    values = [checks.number(name, value) for value in given]
    if resume and out is None:
        raise InputError("only a path that was saved to a folder can be resumed")
    first, _ = problem_and_solver(function(**{name: values[0]}))
    follower = _Follower(function, name, values, parallel.sharing(first.comm))
    with signals.held(), contextlib.ExitStack() as stack:
        if out is not None:
            saving = follower.recorder.saving(
                out,
                values,
                version=digest(function, version),
                overwrite=overwrite,
                resume=resume,
                inputs=replacing.inputs_of(first.shape.description),
                case_at=follower.case_at,
            )
            stack.enter_context(saving)
        follower.run(callback)
    return follower.recorder.path


class _Follower:
    """Steps along a path from wherever its recorder stands, and tells that what it finds."""

    def __init__(
        self, function: Maker, name: str, values: list[float], comm: MPI.Intracomm
    ) -> None:
        self._function, self._name, self._values, self._comm = function, name, values, comm
        self.recorder = Recorder(comm, name)

    def _everywhere[T](self, work: Callable[[], T]) -> T:
        """Run the user's code on every rank."""
        return parallel.together(self._comm, signals.allowed()(work))

    def case_at(self, value: float) -> dict[str, Any]:
        problem, solver = self._problem(value)
        return self._everywhere(lambda: describe(Scaled(problem), solver or Newton()))

    def _problem(self, value: float) -> tuple[Any, Any]:
        made = self._everywhere(lambda: self._function(**{self._name: value}))
        problem, solver = problem_and_solver(made)
        if isinstance(solver, Flow):
            raise InputError("a load path needs equilibria, so its solver.method must be 'newton'")
        return problem, solver

    def _solve(self, value: float, last: Result | None, refines: bool = True) -> Result:
        problem, solver = self._problem(value)
        if last is not None:
            start, end = (
                np.radians(last.case[name].get("twist_degrees", 0)) for name in ("start", "end")
            )
            problem.internals.resume(shapes.from_result(last, problem.shape.length), (start, end))
        by_default = problem.internals.refines
        problem.internals.refines &= refines
        try:
            result = solve(problem, solver, check=False)
        finally:
            problem.internals.refines = by_default
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result

    def run(self, callback: Callable[[int, int], object] | None) -> None:
        path, total = self.recorder.path, len(self._values)
        for value in self._values[len(path.values) :]:
            try:
                value, result = (
                    self._advance(value) if path.values else (value, self._solve(value, None))
                )
            except InputError as error:
                if not path.values:
                    raise
                self.recorder.refused(value, str(error))
            else:
                self.recorder.keep(value, result)
            if path.reason:
                break
            self._everywhere(lambda: callback and callback(len(path.values), total))

    def _advance(self, goal: float) -> tuple[float, Result]:
        """Go on to `goal`, and return the last value tried with its result."""
        path, span = self.recorder.path, max(self._values) - min(self._values)
        here, last, targets = path.values[-1], path.results[-1], [goal]
        while True:
            target = targets[-1]
            result = self._solve(target, last, refines=target == goal and len(targets) == 1)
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
                self.recorder.lost_stability(
                    Event(
                        "snap-through" if jumped else "buckling", (here + target) / 2, last, result
                    )
                )
            if PASSED_THROUGH in last.warnings and PASSED_THROUGH not in result.warnings:
                result.warnings.append(PASSED_THROUGH)
            targets.pop()
            if not targets:
                return target, result
            self.recorder.passed(target, result)
            here, last = target, result
