"""The commands, and the reports for a terminal or a notebook."""

from .application import app, main

__all__ = ["app", "main"]
