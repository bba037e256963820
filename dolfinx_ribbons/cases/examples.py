"""The built-in cases, which are commented case files in the folder ``builtin``."""

from __future__ import annotations

from pathlib import Path

_FOLDER = Path(__file__).with_name("builtin")


def names() -> list[str]:
    """The names, in alphabetical order."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def text(name: str) -> str:
    """One case file. Its first line says what it is."""
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")
