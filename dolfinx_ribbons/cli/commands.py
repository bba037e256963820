"""The commands for one case or one folder: run, plot and examples."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..cases import examples as built_in
from ..core import memory
from ..core.errors import InputError
from .shared import (
    KEPT,
    NOT_CONVERGED,
    CaseName,
    Overwrite,
    Settings,
    X,
    Y,
    draw,
    drawing_later,
    load_ranks,
)

if TYPE_CHECKING:
    from ..results.history import Step


def run(
    case: CaseName,
    settings: Settings = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The result folder; by default a new one in results/."),
    ] = None,
    plot: Annotated[bool, typer.Option("--plot", help="Also write pictures and a film.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")
    ] = False,
    overwrite: Overwrite = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the motion, flow or assembly saved in DIR.")
    ] = False,
) -> None:
    """Solve one case."""
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the solve to go on with")
    with drawing_later() if plot else contextlib.nullcontext() as draw_:
        _run(case, settings, out, draw_, as_json, {"overwrite": overwrite, "resume": resume})


def _run(
    case: str,
    settings: list[str] | None,
    out: Path | None,
    draw_: Callable[[Path, bool], None] | None,
    as_json: bool,
    options: dict[str, Any],
) -> None:
    with memory.without_collection():
        from ..cases.casefile import naming, read_case
        from ..core import files, parallel, reservation
        from ..results import replacing
        from . import terminal
        from .assemblies import report

        problem, solver = read_case(case, terminal.settings(settings))
        world = load_ranks()
        from ..solvers.solve import solve

        gc.freeze()  # All that was imported stays.

    with contextlib.ExitStack() as stack:
        default = Path("results", Path(case).stem)
        folder = out or parallel.on_first(
            world, lambda: stack.enter_context(reservation.fresh(default))
        )
        update = stack.enter_context(terminal.progress("solving"))
        stack.enter_context(naming(f"{case}: "))

        def show(step: Step) -> None:
            own = step.values
            if "kinetic_energy" in own:
                update(
                    step.progress, f"time {own['time']:<9.4g} in the run on {own['cells']} cells"
                )
            else:
                update(step.progress, f"step {step.number}, energy {own['energy']:.7g}")

        result = solve(problem, solver, callback=show, out=folder, check=False, **options)
    for warning in result.warnings:
        terminal.say(f"Warning: {warning}", error=True)
    terminal.say(files.to_json(result.summary).strip() if as_json else report(result))
    place = (
        next(iter(replacing.saved_states(folder)), folder)
        if result.status in ("failed", "interrupted")
        else folder
    )
    terminal.say(f"{'results':<17}{place}", error=as_json)
    if place != folder:
        terminal.say(KEPT.format(folder), error=True)
    if result.status == "interrupted" and (result.method != "newton" or hasattr(result, "ribbons")):
        terminal.say(f"To go on, repeat the command with --out {folder} --resume.", error=True)
    if draw_ and result.status != "interrupted":
        draw_(place, as_json)
    if result.status in ("failed", "interrupted"):
        raise typer.Exit(NOT_CONVERGED)


def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    color: Annotated[
        str, typer.Option(help="curvature, twist, energy_density, or a plate's strain.")
    ] = "curvature",
    width: Annotated[
        float | None, typer.Option(help="The drawn width, in place of the real one.")
    ] = None,
    rulings: Annotated[
        bool, typer.Option("--rulings", help="Draw the surface's straight lines.")
    ] = False,
    show: Annotated[bool, typer.Option("--show", help="Open a window, and write nothing.")] = False,
    export: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Write a .stl, .obj, .vtp or .csv file, and no pictures."
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Let --export replace a file.")
    ] = False,
    x: X = None,
    y: Y = None,
) -> None:
    """Draw a result folder, or export its surface."""
    from ..results.result import load
    from . import terminal

    if not show and not export:
        draw(folder, x=x, y=y, color=color, width=width, rulings=rulings)
    elif terminal.is_first_rank():
        result = load(folder)
        for path in export or ():
            if path.exists() and not overwrite:
                raise InputError(f"{path} exists. Name a new file, or pass --overwrite")
            result.export(path, width=width)
            terminal.say(f"{'exported':<17}{path}")
        if show:
            result.plot(color=color, width=width, rulings=rulings)


def examples(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the built-in cases, or print one as a case file."""
    from ..core.checks import suggestion
    from .terminal import say

    if name is None:
        for each in built_in.names():
            say(f"{each:<15}{built_in.text(each).splitlines()[0].removeprefix('# ')}")
    elif name in built_in.names():
        say(built_in.text(name).rstrip())
    else:
        raise InputError(
            f"there is no built-in case '{name}'. {suggestion(name, built_in.names())}"
        )
