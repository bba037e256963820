"""What the command line reads from its arguments and shows on the terminal."""

from __future__ import annotations

import logging
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cases.casefile import parse_value
from ..core import checks
from ..core.errors import InputError

if TYPE_CHECKING:
    from ..results.result import Result


def is_first_rank() -> bool:
    """Whether this process is the one that talks."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is None or mpi.COMM_WORLD.rank == 0


def say(text: str, error: bool = False) -> None:
    """Print once, however many ranks there are."""
    if is_first_rank():
        print(text, file=sys.stderr if error else sys.stdout, flush=True)


def _pairs(flag: str, items: Sequence[str] | None) -> Iterator[tuple[str, str]]:
    for item in items or ():
        key, equals, text = item.partition("=")
        if not equals or not text.strip():
            raise InputError(f"{flag} needs KEY=VALUE, such as ribbon.cells=100, not '{item}'")
        yield key.strip().lower(), text


def settings(items: Sequence[str] | None) -> dict[str, Any]:
    """The values of ``--set``."""
    return {key: parse_value(text) for key, text in _pairs("--set", items)}


def variations(items: Sequence[str] | None, fixed: dict[str, Any]) -> dict[str, list[Any]]:
    """The values of ``--vary``: ``a,b,c`` or ``first:last:count``."""
    lists: dict[str, list[Any]] = {}
    for key, text in _pairs("--vary", items):
        if key in lists or key in fixed:
            raise InputError(f"{key} is given twice: vary it once, and do not also set it")
        if ":" in text and re.fullmatch(r"[-+\d.eE:,\s]+|.*\b(nan|inf)\b.*", text):
            if len(parts := [parse_value(part) for part in text.split(":")]) != 3:
                raise InputError(f"--vary {key} needs a,b,c or first:last:count, not '{text}'")
            first, last = (
                checks.number(f"each end of the range of {key}", part) for part in parts[:2]
            )
            count = checks.count(f"the count of {key}", parts[2], 1, checks.MAX_CASES)
            values = [float(f"{value:.14g}") for value in np.linspace(first, last, count)]
            whole = all(isinstance(part, int) for part in parts) and all(
                v.is_integer() for v in values
            )
            lists[key] = [int(v) for v in values] if whole else values
        else:
            listed = parse_value(f"[{text}]")
            lists[key] = (
                listed
                if isinstance(listed, list)
                else [parse_value(part) for part in text.split(",")]
            )
        if "" in lists[key]:
            raise InputError(f"--vary {key} has an empty value in '{text}'")
    return lists


@contextmanager
def progress(label: str) -> Iterator[Callable[[float | None, str], None]]:
    """A progress bar on standard error, moved by a function of the fraction done and a remark."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (
        TextColumn(label),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    bar = Progress(*columns, console=console, redirect_stdout=False, disable=not is_first_rank())
    task = bar.add_task("", total=None)

    class Compiling(logging.Handler):
        told = False

        def emit(self, record: logging.LogRecord) -> None:
            if not self.told:
                self.told = True
                say(
                    "Compiling forms. They are kept, so only the first run waits for this.",
                    error=True,
                )

    def update(fraction: float | None, remark: str) -> None:
        if not bar.live.is_started:
            bar.start()
        bar.update(
            task, description=remark, completed=fraction or 0, total=None if fraction is None else 1
        )

    logger, handler = logging.getLogger("dolfinx_ribbons.fem.compiler"), Compiling()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield update
        bar.update(task, completed=1, total=1)
    finally:
        logger.removeHandler(handler)
        if bar.live.is_started:
            bar.stop()


def report(result: Result) -> str:
    """A result in a few lines."""

    def vector(v: Any, size: float) -> str:
        return "[" + ", ".join(f"{x if abs(x) > 1e-10 * size else 0:.6g}" for x in v) + "]"

    length = result.arclength[-1]
    force = max(abs(result.force).max(), abs(result.moment).max() / length)
    error = "" if result.energy_error is None else f" ± {result.energy_error:.1e} (mesh error)"
    lines = {
        "status": (
            f"{result.status}: {result.steps} steps of {result.method} on "
            f"{result.cells} cells, {result.seconds:.2f} s"
        ),
        "energy": f"{result.energy:.8g}{error}",
        "elastic energy": f"{result.elastic_energy:.8g}",
        "stability": result.stability,
        "constraint error": f"{result.constraint_error:.1e}",
        "end position": vector(result.end_position, length),
        "start reaction": (
            f"force {vector(result.start_force, force)}, moment "
            f"{vector(result.start_moment, force * length)}"
        ),
        "end reaction": (
            f"force {vector(result.end_force, force)}, moment "
            f"{vector(result.end_moment, force * length)}"
        ),
    }
    if len(result.eigenvalues):
        lines["lowest modes"] = vector(result.eigenvalues, 0)
    return "\n".join(f"{name:<17}{text}" for name, text in lines.items())
