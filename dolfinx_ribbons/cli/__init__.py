"""The commands and the terminal."""

from .application import app, main

__all__ = ["app", "main"]
