"""The command ``dolfinx-ribbons``: a thin shell around the Python interface."""

from __future__ import annotations

import atexit
import functools
import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from .. import __version__
from ..core import memory
from ..core.errors import InputError, SetupError
from . import commands, studies
from .shared import BAD_INPUT, BROKEN, NOT_CONVERGED

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _register[**P](function: Callable[P, None]) -> None:
    """Add a command whose expected failures end in one message and an exit status."""

    @functools.wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> None:
        from .terminal import say

        try:
            with memory.explained("this command", "Give it more, or a smaller case"):
                return function(*args, **kwargs)
        except InputError as error:
            message, status = str(error), BROKEN if memory.is_refusal(error) else BAD_INPUT
        except SetupError as error:
            message, status = str(error), BROKEN
        except BrokenPipeError:
            raise
        except OSError as error:
            message, status = f"{error.filename or 'a file'}: {error.strerror or error}", BROKEN
        except KeyboardInterrupt:
            message, status = "interrupted; what was finished is saved", NOT_CONVERGED
        say(f"Error: {message}", error=True)
        raise typer.Exit(status)

    app.command()(guarded)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"dolfinx-ribbons {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Shapes of thin, inextensible elastic ribbons.

    Exit status: 0 done, 2 bad input, 3 not converged (the last state is still saved).
    """


_register(commands.run)
_register(studies.sweep)
_register(studies.follow)
_register(studies.diagram)
_register(commands.plot)
_register(commands.examples)


def main() -> None:
    """Run the command line."""
    # The matrices are tiny. More threads only get in the way of other ranks.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    atexit.register(gc.freeze)  # A last search for cycles would only delay the exit.
    app(prog_name="dolfinx-ribbons")
