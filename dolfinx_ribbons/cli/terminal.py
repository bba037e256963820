"""What the command line reads from its arguments and shows on the terminal."""

from __future__ import annotations

import logging
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..cases.quantities import Converted, varied
from ..cases.syntax import parse_value
from ..core import checks, units
from ..core.errors import InputError
from .reporting import report as report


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
    """The values of ``--vary``: ``a,b,c`` or ``first:last:count``. Units are converted."""
    lists: dict[str, list[Any]] = {}
    for key, text in _pairs("--vary", items):
        if key in lists or key in fixed:
            raise InputError(f"{key} is given twice: vary it once, and do not also set it")
        parts = [parse_value(part) for part in text.split(":")]
        if ":" in text and (
            re.fullmatch(r"[-+\d.eE:,\s]+|.*\b(nan|inf)\b.*", text)
            or any(isinstance(part, str) and units.split(part) for part in parts[:2])
        ):
            if len(parts) != 3:
                raise InputError(f"--vary {key} needs a,b,c or first:last:count, not '{text}'")
            lists[key] = _range(key, *varied(key, parts[:2]), count=parts[2])
        else:
            listed = parse_value(f"[{text}]")
            lists[key] = varied(
                key,
                listed
                if isinstance(listed, list)
                else [parse_value(part) for part in text.split(",")],
            )
        if "" in lists[key]:
            raise InputError(f"--vary {key} has an empty value in '{text}'")
    return lists


def _range(key: str, *ends: Any, count: Any) -> list[Any]:
    first, last = (checks.number(f"each end of the range of {key}", end) for end in ends)
    steps = checks.count(f"the count of {key}", count, 1, checks.MAX_CASES)
    values = [float(f"{value:.14g}") for value in np.linspace(first, last, steps)]
    if isinstance(ends[0], Converted):
        return list(map(Converted, values))
    whole = all(isinstance(part, int) for part in (*ends, count))
    return list(map(int, values)) if whole and all(v.is_integer() for v in values) else values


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
                    "Compiling the model. It is kept, so only the first run waits for this.",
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
