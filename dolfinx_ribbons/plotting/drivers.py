"""Finds a way in which VTK can draw here.

Without a working OpenGL driver VTK does not raise, but crashes. Which libraries are installed does
not tell whether one works, so each way is tried in a process of its own.
"""

from __future__ import annotations

import contextlib
import io
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..core.errors import SetupError

_CHOICE = "VTK_DEFAULT_OPENGL_WINDOW"
_WITHOUT_DISPLAY = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
_OLDEST = (9, 4)  # Before this, a build of VTK for windows could not draw without a display.
_PATIENCE_SECONDS = 120  # For a display that never answers.
_known: dict[tuple[str, str], str | None] = {}  # What each display and kind of window gave.
_TRIAL = """
import resource
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.SetSize(8, 8)
window.AddRenderer(vtkRenderer())
window.Render()
if "OpenGL version string:  " in window.ReportCapabilities():
    print(window.GetClassName())
"""


def require_renderer(window: bool = False) -> Any:
    """PyVista, if it can draw here: into a `window` on a display, or else into a file."""
    if sys.platform != "linux":
        return _imported()
    display, chosen = os.environ.get("DISPLAY", ""), os.environ.get(_CHOICE, "")
    with ThreadPoolExecutor(1) as pool:  # The trial and the import take about as long.
        trial = pool.submit(lambda: None if window and not display else _working(display, chosen))
        pyvista, kind = _imported(), trial.result()
    if window and kind in (None, *_WITHOUT_DISPLAY):
        raise SetupError(
            "There is no display for a window. Name a file instead, such as ribbon.png."
        )
    if kind is None and pyvista.vtk_version_info < _OLDEST:
        raise SetupError(
            "Pictures without a display need VTK 9.4 or newer. Run `pip install --upgrade vtk`."
        )
    if kind is None:
        raise SetupError(
            "Pictures need an OpenGL driver, and none works here. On Debian: `apt-get install "
            "libegl1 libgl1-mesa-dri`; with conda: `conda install -c conda-forge mesalib`."
        )
    if kind in _WITHOUT_DISPLAY:
        os.environ[_CHOICE] = kind
        os.environ.setdefault("EGL_LOG_LEVEL", "fatal")
    return pyvista


def _imported() -> Any:
    try:
        import pyvista
    except ImportError as error:
        raise SetupError(f"Pictures need PyVista ({error}). Run `pip install pyvista`.") from None
    return pyvista


def try_in_this_process() -> None:
    """Make the first trial here, which is quicker. It is for a process that may crash."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY") and _CHOICE not in os.environ:
        os.environ[_CHOICE] = kind = _WITHOUT_DISPLAY[0]
        with contextlib.redirect_stdout(io.StringIO()) as said:
            exec(_TRIAL, {})
        _known["", kind] = said.getvalue().strip() or None


def _working(display: str, chosen: str) -> str | None:
    """The first kind of VTK's windows that draws: the user's choice, the display's, or another."""
    for kind in (*[chosen] * bool(chosen or display), *_WITHOUT_DISPLAY):
        if (display, kind) not in _known:
            _known[display, kind] = _tried(display, kind)
        if _known[display, kind]:
            return _known[display, kind]
    return None


def _tried(display: str, kind: str) -> str | None:
    """The kind of window that VTK draws into when asked for this one, if it does not crash."""
    settings = os.environ | {
        "DISPLAY": display,
        _CHOICE: kind,
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
    }
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            env={name: value for name, value in settings.items() if value},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PATIENCE_SECONDS,
            check=True,
        )
    except (subprocess.SubprocessError, OSError):
        return None
    return next(reversed(done.stdout.decode(errors="replace").split()), None)
