"""Writing that never leaves half a file."""

from __future__ import annotations

import csv
import io
import itertools
import json
import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .errors import InputError

type PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path, whose file takes the place of `path` if all goes well."""
    path = Path(path)
    partial = partial_in(path.parent, path.suffix)
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_atomically(path: PathLike, content: str | bytes, durable: bool = False) -> None:
    """Write a whole file or leave the old one. A `durable` file also survives a power cut."""
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(
            content.encode(errors="backslashreplace") if isinstance(content, str) else content
        )
        if durable:
            file.flush()
            os.fsync(file.fileno())


def to_json(data: Any) -> str:
    """Strict JSON: what is not finite becomes null."""
    finite = json.loads(json.dumps(data), parse_constant=lambda _: None)
    return json.dumps(finite, indent=2) + "\n"


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table in which no text can pass for a spreadsheet formula."""

    def cell(value: object) -> object:
        formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if formula else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in (header, *rows))
    write_atomically(path, text.getvalue())


def partial_in(folder: Path, suffix: str = "") -> Path:
    """A new name for a file or a folder that is not finished, and is worth nothing after a kill."""
    return folder / f".partial-{os.urandom(4).hex()}{suffix}"


def is_partial(path: Path) -> bool:
    """Whether the name is one that `partial_in` gives."""
    return re.fullmatch(r"\.partial-[0-9a-f]{8}(\.\w+)?", path.name) is not None


def tidy(folder: Path, older_than: float | None = None) -> None:
    """Remove the leavings of killed writes: all, or those untouched for so many seconds."""
    for path in filter(is_partial, folder.glob(".partial-*")):
        with suppress(OSError):
            if older_than is not None and time.time() - path.stat().st_mtime < older_than:
                continue
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


def prune(folders: Iterable[Path]) -> None:
    """Remove those of the folders that are empty, in the given order."""
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def numbered(path: Path, suffix: str = "") -> Iterator[Path]:
    """`path`, and then path-2, path-3, …, each with the suffix."""
    yield path.with_name(path.name + suffix)
    for number in itertools.count(2):
        yield path.with_name(f"{path.name}-{number}{suffix}")


def require_room(folder: Path, size: int, remedy: str) -> None:
    """Refuse to begin what would not fit on the disk of a folder."""
    there = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if size > (free := shutil.disk_usage(there).free):
        raise InputError(
            f"the results would take about {size / 1e6:,.0f} MB, but the disk of {folder} has "
            f"{free / 1e6:,.0f} MB free. {remedy}"
        )
