"""What the commands have in common: their options, their statuses, MPI and pictures."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core import memory

BROKEN, BAD_INPUT, NOT_CONVERGED = 1, 2, 3
KEPT = "The earlier results in {} stay as they were, since nothing was solved."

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


def load_ranks() -> Any:
    """Load DOLFINx and return the world. From here on SIGTERM is a Ctrl-C."""
    from ..core.environment import require_dolfinx

    require_dolfinx()
    from mpi4py import MPI

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return MPI.COMM_WORLD


@contextmanager
def drawing_later() -> Iterator[Callable[[Path, bool], None]]:
    """Give a function like `draw`, and load the renderer meanwhile on another core."""
    from ..plotting.painter import Painter
    from .terminal import is_first_rank

    if not is_first_rank():
        yield draw
        return

    def shared(folder: Path, to_stderr: bool) -> None:
        painter.begin(folder)
        with memory.without_collection():
            draw(folder, to_stderr, has_drawn=painter.has_drawn)

    with closing(Painter()) as painter:
        yield shared


def draw(folder: Path, to_stderr: bool = False, **style: Any) -> None:
    """Write a folder's pictures on the first rank, and name them."""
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
