"""The commands and the terminal."""

from .commands import app, main

__all__ = ["app", "main"]
