"""The exceptions whose messages are written for users."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .result import Result


class InputError(ValueError):
    """The problem, a file or an argument cannot be used. The message names the cause."""


class FolderError(InputError):
    """The folder for the results cannot be used, whatever the case says."""


class SetupError(ImportError):
    """Something that the package needs is missing. The message names the fix."""


class ConvergenceError(RuntimeError):
    """A solve failed.

    Attributes:
        result: The last state, with the status ``"failed"``.
    """

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


class Breakdown(RuntimeError):
    """An iteration cannot go on. The solvers turn this into a failed result."""


class Stalled(Breakdown):
    """No step can be found from the present state, though one may from a state nearby."""
