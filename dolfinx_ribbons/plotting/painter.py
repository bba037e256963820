"""A second process that renders a folder's pictures, while the first solves and draws the charts.

Loading PyVista takes as long as a small solve, and rendering as long as the charts. This process
only saves time: whatever it has not drawn, the first one draws, and says why if it cannot.
"""

from __future__ import annotations

import contextlib
import gc
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

RENDERED = ("ribbon", "modes", "faces")  # The stems of the pictures that need OpenGL.
# Under mpiexec, a child that started MPI would be taken for its parent's rank.
_PROGRAM = f"import sys; sys.modules['mpi4py'] = None; import {__name__} as own; own.serve()"


class Painter:
    """Starts the process. Give it a folder with `begin`, and `close` it in any case."""

    def __init__(self) -> None:
        self._drawn: list[str] | None = None
        self._stop = signal.SIGKILL
        self._process: subprocess.Popen[str] | None = None
        with contextlib.suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )

    def begin(self, folder: Path) -> None:
        """Have it draw this folder."""
        self._stop = signal.SIGINT  # It then leaves no half-written file.
        if self._process and self._process.stdin:
            with contextlib.suppress(OSError):
                print(json.dumps(str(folder)), file=self._process.stdin, flush=True)

    def has_drawn(self, path: Path) -> bool:
        """Whether it has drawn this picture. If the picture is one of its own, this waits."""
        if path.stem not in RENDERED or self._process is None:
            return False
        if self._drawn is None:
            said, self._drawn = self._process.communicate()[0], []
            with contextlib.suppress(ValueError, IndexError):
                self._drawn = json.loads(said.splitlines()[-1])
        return str(path) in self._drawn

    def close(self) -> None:
        """Stop it."""
        if self._process:
            self._process.send_signal(self._stop)
            self._process.communicate()


def serve() -> None:
    """Load the renderer, wait for a folder, draw it, and print what was drawn."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.disable()  # The imports make many objects, and all of them stay.
    from .drivers import require_renderer, try_in_this_process
    from .folders import draw_folder

    try_in_this_process()
    require_renderer().Plotter  # noqa: B018  PyVista loads it on first use.
    gc.freeze()
    gc.enable()
    folder = Path(json.loads(input()))
    paths = draw_folder(folder, lambda _: None, has_drawn=lambda path: path.stem not in RENDERED)
    print(json.dumps(list(map(str, paths))), flush=True)
    os._exit(0)  # Unloading VTK would keep the other process waiting.
