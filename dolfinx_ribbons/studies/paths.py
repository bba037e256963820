"""Load paths: one value changes, and each equilibrium starts from the last."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterable, Mapping

from ..core import checks, files, signals
from ..core.errors import InputError
from .loadpath import LoadPath
from .recording import Recorder
from .rows import Maker, digest, value_lists
from .sharing import SharedCase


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

    The branch is traced in steps of its own, so the events do not depend on the values asked for.
    The function is also called with values between them. If no equilibrium is found, the path ends
    there with a `reason`.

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
    case = SharedCase(function, name, values[0], "a load path")
    recorder = Recorder(case.comm, name)
    with signals.held(), case, contextlib.ExitStack() as stack:
        if out is not None:
            saving = recorder.saving(
                out,
                values,
                version=digest(function, version),
                overwrite=overwrite,
                resume=resume,
                inputs=case.inputs,
                case_at=case.described,
            )
            stack.enter_context(saving)
        path = recorder.path
        while len(path.values) < len(values) and not path.reason:
            _advance(case, recorder, values)
            if not path.reason:
                case.everywhere(lambda: callback and callback(len(path.values), len(values)))
    return path


def _advance(case: SharedCase, recorder: Recorder, values: list[float]) -> None:
    """Go on to the next requested value."""
    results, begun = recorder.path.results, time.perf_counter()
    if not results:
        first = case.solved(values[0])
        if not first.reason:
            first = case.on_first(lambda: case.kind.path.begin(case.family, values, first))
        recorder.keep(values[0], case.adopted(first))
        return
    so_far, last = values[: len(results) + 1], case.portable(results[-1])
    leg = case.on_first(lambda: case.kind.path.onwards(case.family, so_far, last))
    for value, sketch in leg.passed:
        recorder.passed(value, sketch)
    for event in leg.events:
        before, after = map(case.adopted, event[2:])
        recorder.happened(event._replace(before=before, after=after))
    if leg.refusal:
        recorder.refused(so_far[-1], leg.refusal)
    else:
        result = dataclasses.replace(leg.result, seconds=time.perf_counter() - begun)
        recorder.keep(leg.value, case.adopted(result))
