"""Writing that never leaves half a file, and never replaces a user's work unasked."""

from __future__ import annotations

import csv
import io
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .errors import FolderError

type PathLike = str | os.PathLike[str]
_PARTIAL = ".partial-"


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path, whose file takes the place of `path` if all goes well."""
    path = Path(path)
    partial = path.with_name(f"{_PARTIAL}{os.urandom(4).hex()}{path.suffix}")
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


def contents(folder: Path) -> list[Path]:
    """What a folder holds, apart from the leavings of a killed write."""
    return (
        [path for path in folder.iterdir() if not path.name.startswith(_PARTIAL)]
        if folder.is_dir()
        else []
    )


def tidy(folder: Path) -> None:
    """Remove the leavings of a killed write."""
    for path in folder.glob(f"{_PARTIAL}*"):
        path.unlink(missing_ok=True)


def claim(folder: PathLike, overwrite: bool) -> Path:
    """Check, without creating it, that a folder can be written and that nothing would be lost."""
    folder = Path(folder)
    try:
        if not overwrite and contents(folder):
            raise FolderError(
                f"{folder} is not empty, and what it holds would be lost. Name a new folder, or "
                "pass --overwrite (in Python, overwrite=True)"
            )
        existing = next(
            path
            for path in (folder.absolute(), *folder.absolute().parents)
            if os.path.lexists(path)
        )
        if not existing.is_dir():
            raise FolderError(f"cannot write to {folder}: {existing} is not a folder")
        with tempfile.TemporaryDirectory(prefix=_PARTIAL, dir=existing) as probe:
            trial = Path(
                probe,
                *[part for part in folder.absolute().relative_to(existing).parts if part != ".."],
            )
            trial.mkdir(parents=True, exist_ok=True)
            (trial / "probe").write_bytes(b"0")
    except OSError as error:
        raise FolderError(f"cannot write to {folder}: {error.strerror}") from None
    return folder


def unused(folder: Path) -> Path:
    """`folder`, or else the first of folder-2, folder-3, … that does not exist."""
    candidate, number = folder, 1
    while os.path.lexists(candidate):
        number += 1
        candidate = folder.with_name(f"{folder.name}-{number}")
    return candidate
