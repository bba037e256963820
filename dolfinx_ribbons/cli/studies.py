"""The commands that solve many cases: sweep, follow and diagram."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError, SetupError
from ..results.findings import Kind
from .shared import (
    KEPT,
    NOT_CONVERGED,
    CaseName,
    Out,
    Overwrite,
    Settings,
    Vary,
    X,
    Y,
    draw,
    load_ranks,
)

if TYPE_CHECKING:
    from ..cases.casefile import Case


def _study(
    case: str, vary: list[str], settings: list[str] | None
) -> tuple[Case, dict[str, Any], dict[str, list[Any]]]:
    from ..cases.casefile import Case
    from . import terminal

    source, fixed = Case(case), terminal.settings(settings)
    lists = terminal.variations(vary, fixed)
    for key in (*fixed, *lists):
        source.check_key(key)
    return source, fixed, lists


def sweep(
    case: CaseName, vary: Vary, out: Out, settings: Settings = None, overwrite: Overwrite = False
) -> None:
    """Solve every combination of values, on all ranks under mpiexec. Repeat it to resume."""
    from . import terminal

    source, fixed, lists = _study(case, vary, settings)
    source.check_some(fixed, lists)
    load_ranks()
    from ..results.ownership import SWEEP
    from ..studies import sweeps

    guesses = [str(name).replace("\\", "/") for name in lists.get("shape.file", [])]
    version = " ".join(
        source.digest(fixed | {"shape.file": name}) for name in lists.get("shape.file", [])
    ) or source.digest(fixed)
    with terminal.progress("sweeping") as update:
        rows = sweeps.sweep(
            lambda **values: source.build(fixed | values),
            lists,
            out,
            overwrite=overwrite,
            version=version,
            inputs=[Path(case).parent / name for name in guesses],
            callback=lambda begun, total: update(begun / total, f"{total} cases"),
        )
    failed = [row for row in rows if row["status"] == "failed"]
    for row in failed[:10]:
        terminal.say(f"Failed: {row['folder']}: {row['reason']}", error=True)
    warned = sum(bool(row["warnings"]) for row in rows)
    place = (out / rows[0]["folder"]).parent
    terminal.say(
        f"{len(rows)} cases, {len(failed)} failed, {warned} with warnings: {place / SWEEP.table}"
    )
    if place != out:
        terminal.say(KEPT.format(out), error=True)
    if failed:
        raise typer.Exit(NOT_CONVERGED)


def _require_gradual(
    source: Case, fixed: dict[str, Any], lists: dict[str, list[Any]], study: str
) -> None:
    """Refuse a value that only a sweep can vary, or a first case that is bad."""
    for key in lists:
        if key.endswith((".cells", ".half_twists", ".modes", ".max_steps")):
            raise InputError(f"{key} cannot change gradually, so it makes no {study}. Use sweep")
    source.check_some(fixed, {key: values[:1] for key, values in lists.items()})


def _warn(values: Sequence[float], warnings: Sequence[list[str]], what: str) -> None:
    """Say how many results have warnings, and show the last one's."""
    from .terminal import say

    if warned := [each for each in zip(values, warnings, strict=True) if each[1]]:
        value, own = warned[-1]
        say(f"Warning, in {len(warned)} of the {what}. At {value:g}: {' '.join(own)}", error=True)


def follow(
    case: CaseName,
    vary: Vary,
    out: Out,
    settings: Settings = None,
    overwrite: Overwrite = False,
    plot: Annotated[
        bool, typer.Option(help="Draw the force-displacement curve and a film.")
    ] = True,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the path saved in DIR.")
    ] = False,
) -> None:
    """Follow a load path, and locate buckling and snap-through."""
    from . import terminal

    source, fixed, lists = _study(case, vary, settings)
    _require_gradual(source, fixed, lists, "load path")
    load_ranks()
    from ..results.ownership import PATH
    from ..studies import paths

    with terminal.progress("following") as update:
        path = paths.follow(
            lambda **value: source.build(fixed | value),
            lists,
            out,
            overwrite=overwrite,
            resume=resume,
            version=source.digest(fixed),
            callback=lambda done, total: update(done / total, f"{done} of {total}"),
        )
    _warn(path.values, [result.warnings for result in path.results], "steps")
    for event in path.events:
        terminal.say(f"{event.kind:<17}at {path.name} = {event.value:.6g}")
    terminal.say(f"{'path':<17}{(path.folder or out) / PATH.table}")
    if path.folder != out:
        terminal.say(KEPT.format(out), error=True)
    if plot and path.results:
        try:
            draw(out)
        except SetupError as error:
            terminal.say(f"Warning: no film was made. {error}", error=True)
    if path.reason:
        terminal.say(
            f"Error: the path ends at {path.name} = {path.rows[-1][path.name]:.6g}: {path.reason}",
            error=True,
        )
        raise typer.Exit(NOT_CONVERGED)


def diagram(
    case: CaseName,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=FIRST:LAST", help="The value and its range.")
    ],
    out: Out,
    settings: Settings = None,
    branches: Annotated[
        int, typer.Option(metavar="N", help="The most branches to trace beside the first.")
    ] = 4,
    x: X = None,
    y: Y = None,
    overwrite: Overwrite = False,
    plot: Annotated[bool, typer.Option(help="Draw the diagram.")] = True,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the diagram saved in DIR.")
    ] = False,
) -> None:
    """Trace stable and unstable equilibria, with their folds and bifurcations."""
    from ..results.tables import require_axes
    from . import terminal

    for item in vary:
        if item.count(":") != 1 or "=" not in item:
            raise InputError(
                f"--vary needs KEY=FIRST:LAST, since a diagram chooses its own steps, not '{item}'"
            )
    source, fixed, lists = _study(case, [f"{item}:2" for item in vary], settings)
    if not all(len(edges) == 2 for edges in lists.values()):
        raise InputError(f"--vary needs two numbers, as in KEY=0:1, not '{' '.join(vary)}'")
    _require_gradual(source, fixed, lists, "diagram")
    require_axes([x, y], lists)
    load_ranks()
    from ..results.ownership import DIAGRAM
    from ..studies import diagrams

    with terminal.progress("tracing") as update:
        found = diagrams.diagram(
            lambda **value: source.build(fixed | value),
            lists,
            out,
            branches=branches,
            overwrite=overwrite,
            resume=resume,
            version=source.digest(fixed),
            callback=lambda branch, points: update(None, f"branch {branch}, {points} points"),
        )
    name, place = found.name, found.folder or out
    doubts = [  # The diagram itself shows which points are unstable.
        [
            w
            for w, kind in zip(r.warnings, r.internals.kinds, strict=True)
            if kind != Kind.NOT_STABLE or r.stability != "unstable"
        ]
        for r in found.results
    ]
    _warn([row[name] for row in found.rows], doubts, "points")
    for event in found.events:
        terminal.say(f"{event.kind:<17}at {name} = {event.value:.6g}, on branch {event.branch}")
    for end in found.ends:
        ending = f"at {name} = {end.value:.6g}: {end.reason}"
        if not end.gave_up:
            terminal.say(f"{f'branch {end.branch}':<17}ends {ending}")
        else:
            level = "Warning" if end.branch else "Error"
            terminal.say(f"{level}: branch {end.branch} was given up {ending}", error=True)
    if found.unexplored:
        values = ", ".join(f"{event.value:.6g}" for event in found.unexplored)
        terminal.say(f"{'not traced':<17}the branches at {values}. Raise --branches, with --resume")
    terminal.say(f"{'branches':<17}{place / DIAGRAM.table}")
    if place != out:
        terminal.say(KEPT.format(out), error=True)
    if plot and not found.results[0].reason:
        draw(place, x=x, y=y)
    if any(end.gave_up and not end.branch for end in found.ends):
        raise typer.Exit(NOT_CONVERGED)
