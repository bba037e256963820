"""The exceptions whose messages are written for users."""

from collections.abc import Iterator


class InputError(ValueError):
    """The problem, a file or an argument cannot be used. The message names the cause."""


class FolderError(InputError):
    """The folder for the results cannot be used, whatever the case says."""


class InputAtRisk(FolderError):
    """The results would replace a file that the run reads."""


class OutOfMemory(InputError, MemoryError):
    """The problem is too large for the memory that this process can get."""


class SetupError(ImportError):
    """Something that the package needs is missing. The message names the fix."""


class Breakdown(RuntimeError):
    """An iteration cannot go on. The solvers turn this into a failed result."""


class Stalled(Breakdown):
    """No step can be found from the present state, though one may from a state nearby."""


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """An error, and those that were being handled when it was raised, shown or not."""
    while error is not None:
        yield error
        error = error.__context__
