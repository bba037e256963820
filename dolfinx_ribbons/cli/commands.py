"""The command ``dolfinx-ribbons``: a thin shell around the Python interface."""

from __future__ import annotations

import contextlib
import functools
import os
import signal
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import __version__
from ..cases import examples as built_in
from ..core import memory
from ..core.errors import InputError, SetupError

if TYPE_CHECKING:
    from ..cases.casefile import Case
    from ..results.history import Step

BROKEN, BAD_INPUT, NOT_CONVERGED = 1, 2, 3
_KEPT = "The earlier results in {} stay as they were, since nothing was solved."

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A TOML file, or a name from 'examples'.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a value, as in ribbon.cells=400."),
]
Vary = Annotated[
    list[str], typer.Option(metavar="KEY=VALUES", help="The values: a,b,c or first:last:count.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
X = Annotated[
    str | None, typer.Option("--x", metavar="COLUMN", help="A diagram's horizontal axis.")
]
Y = Annotated[str | None, typer.Option("--y", metavar="COLUMN", help="Its vertical axis.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results that DIR holds.")]


def _command[**P](function: Callable[P, None]) -> Callable[P, None]:
    """Register a command whose expected failures end in one message and an exit status."""

    @functools.wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> None:
        from .terminal import say

        try:
            with memory.explained("this command", "Give it more, or a smaller case"):
                return function(*args, **kwargs)
        except InputError as error:
            message, status = str(error), BROKEN if memory.is_refusal(error) else BAD_INPUT
        except SetupError as error:
            message, status = str(error), BROKEN
        except BrokenPipeError:
            raise
        except OSError as error:
            message, status = f"{error.filename or 'a file'}: {error.strerror or error}", BROKEN
        except KeyboardInterrupt:
            message, status = "interrupted; what was finished is saved", NOT_CONVERGED
        say(f"Error: {message}", error=True)
        raise typer.Exit(status)

    return app.command()(guarded)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"dolfinx-ribbons {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Shapes of thin, inextensible elastic ribbons.

    Exit status: 0 done, 2 bad input, 3 not converged (the last state is still saved).
    """


def _ranks() -> Any:
    """Load DOLFINx and return the world. From here on SIGTERM is a Ctrl-C."""
    from ..core.environment import require_dolfinx

    require_dolfinx()
    from mpi4py import MPI

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return MPI.COMM_WORLD


def _draw(folder: Path, to_stderr: bool = False, **style: Any) -> None:
    from .terminal import is_first_rank, say

    if is_first_rank():
        from ..plotting.folders import draw_folder

        def skipped(path: Path) -> None:
            say(
                f"Warning: {path} was not drawn by this package, so it is left as it is.",
                error=True,
            )

        for path in draw_folder(folder, skipped, **style):
            say(f"{'picture':<17}{path}", error=to_stderr)


@_command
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
        bool, typer.Option("--resume", help="Go on with the flow saved in DIR.")
    ] = False,
) -> None:
    """Solve one case."""
    from ..cases.casefile import naming, read_case
    from ..core import files, parallel, reservation
    from ..results import replacing
    from . import terminal

    problem, solver = read_case(case, terminal.settings(settings))
    world = _ranks()
    from ..solvers.solve import solve

    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the flow to go on with")
    with contextlib.ExitStack() as stack:
        default = Path("results", Path(case).stem)
        folder = out or parallel.on_first(
            world, lambda: stack.enter_context(reservation.fresh(default))
        )
        update = stack.enter_context(terminal.progress("solving"))
        stack.enter_context(naming(f"{case}: "))

        def show(step: Step) -> None:
            update(step.progress, f"step {step.number}, energy {step.values['energy']:.7g}")

        options = {"overwrite": overwrite, "resume": resume, "check": False}
        result = solve(problem, solver, callback=show, out=folder, **options)
    for warning in result.warnings:
        terminal.say(f"Warning: {warning}", error=True)
    terminal.say(files.to_json(result.summary).strip() if as_json else terminal.report(result))
    place = (
        next(iter(replacing.saved_states(folder)), folder)
        if result.status in ("failed", "interrupted")
        else folder
    )
    terminal.say(f"{'results':<17}{place}", error=as_json)
    if place != folder:
        terminal.say(_KEPT.format(folder), error=True)
    if result.status == "interrupted" and result.method == "flow":
        terminal.say(f"To go on, repeat the command with --out {folder} --resume.", error=True)
    if plot and result.status != "interrupted":
        _draw(place, to_stderr=as_json)
    if result.status in ("failed", "interrupted"):
        raise typer.Exit(NOT_CONVERGED)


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


@_command
def sweep(
    case: CaseName, vary: Vary, out: Out, settings: Settings = None, overwrite: Overwrite = False
) -> None:
    """Solve every combination of values, on all ranks under mpiexec. Repeat it to resume."""
    from . import terminal

    source, fixed, lists = _study(case, vary, settings)
    source.check_some(fixed, lists)
    _ranks()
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
        terminal.say(_KEPT.format(out), error=True)
    if failed:
        raise typer.Exit(NOT_CONVERGED)


def _require_gradual(keys: Iterable[str], study: str) -> None:
    for key in keys:
        if key.endswith((".cells", ".half_twists", ".modes", ".max_steps")):
            raise InputError(f"{key} cannot change gradually, so it makes no {study}. Use sweep")


def _warn(values: Sequence[float], warnings: Sequence[list[str]], what: str) -> None:
    """Say how many results have warnings, and show the last one's."""
    from .terminal import say

    if warned := [each for each in zip(values, warnings, strict=True) if each[1]]:
        value, own = warned[-1]
        say(f"Warning, in {len(warned)} of the {what}. At {value:g}: {' '.join(own)}", error=True)


@_command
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
    _require_gradual(lists, "load path")
    source.check_some(fixed, {key: values[:1] for key, values in lists.items()})
    _ranks()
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
        terminal.say(_KEPT.format(out), error=True)
    if plot and path.results:
        try:
            _draw(out)
        except SetupError as error:
            terminal.say(f"Warning: no film was made. {error}", error=True)
    if path.reason:
        terminal.say(
            f"Error: the path ends at {path.name} = {path.rows[-1][path.name]:.6g}: {path.reason}",
            error=True,
        )
        raise typer.Exit(NOT_CONVERGED)


@_command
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
    _require_gradual(lists, "diagram")
    require_axes([x, y], lists)
    source.check_some(fixed, {key: values[:1] for key, values in lists.items()})
    _ranks()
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
    doubts = [[w for w in r.warnings if "stability is 'unstable'" not in w] for r in found.results]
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
        terminal.say(_KEPT.format(out), error=True)
    if plot and not found.results[0].reason:
        _draw(place, x=x, y=y)
    if any(end.gave_up and not end.branch for end in found.ends):
        raise typer.Exit(NOT_CONVERGED)


@_command
def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    color: Annotated[str, typer.Option(help="curvature, twist or energy_density.")] = "curvature",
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
        _draw(folder, x=x, y=y, color=color, width=width, rulings=rulings)
    elif terminal.is_first_rank():
        result = load(folder)
        for path in export or ():
            if path.exists() and not overwrite:
                raise InputError(f"{path} exists. Name a new file, or pass --overwrite")
            result.export(path, width=width)
            terminal.say(f"{'exported':<17}{path}")
        if show:
            result.plot(color=color, width=width, rulings=rulings)


@_command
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


def main() -> None:
    """Run the command line."""
    # The matrices are tiny. More threads only get in the way of other ranks.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    app(prog_name="dolfinx-ribbons")
