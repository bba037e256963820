"""The exceptions whose messages are written for users."""


class InputError(ValueError):
    """The problem, a file or an argument cannot be used. The message names the cause."""


class FolderError(InputError):
    """The folder for the results cannot be used, whatever the case says."""


class SetupError(ImportError):
    """Something that the package needs is missing. The message names the fix."""


class Breakdown(RuntimeError):
    """An iteration cannot go on. The solvers turn this into a failed result."""


class Stalled(Breakdown):
    """No step can be found from the present state, though one may from a state nearby."""
