"""Pictures and films of the ribbon, rendered by PyVista."""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..core import files
from ..core.errors import InputError
from ..results import export
from ..results.data import ResultData
from ..results.ownership import SIGNATURE
from .drivers import require_renderer
from .scene import Scene, Style

_MOST_FRAMES = 120


def plot(result: ResultData, path: files.PathLike | None, width: float | None, style: Style) -> Any:
    """Show a result, or write a picture or a film of it."""
    suffix = None if path is None else Path(path).suffix.lower()
    if suffix not in (None, ".png", ".gif"):
        raise InputError(f"cannot draw to '{path}': the name must end in .png or .gif")
    series = export.surfaces(result, width, earlier=suffix == ".gif")
    steps = list(series)
    steps = [
        steps[k]
        for k in np.unique(np.linspace(0, len(steps) - 1, _MOST_FRAMES).round().astype(int))
    ]
    notebook = path is None and "ipykernel" in sys.modules
    pyvista = require_renderer(window=path is None and not notebook)
    size = (720, 540) if suffix == ".gif" else (1200, 900)
    plotter = pyvista.Plotter(
        off_screen=path is not None or notebook, notebook=notebook, window_size=size
    )
    scene = Scene(plotter, [series[step] for step in steps], style)
    if path is None:
        scene.draw(series[steps[-1]])
        backend = "static" if notebook and not importlib.util.find_spec("trame") else None
        return plotter.show(jupyter_backend=backend)

    from PIL import Image, PngImagePlugin

    images = []
    for step in steps:
        scene.draw(series[step], f"step {step}" if suffix == ".gif" else "")
        images.append(Image.fromarray(plotter.screenshot(return_img=True)))
    plotter.close()
    durations = [max(40, 4000 // max(len(images), 20))] * (len(images) - 1) + [1500]
    film: dict[str, Any] = {
        "save_all": True,
        "append_images": images[1:],
        "duration": durations,
        "loop": 0,
        "comment": SIGNATURE,
    }
    (text := PngImagePlugin.PngInfo()).add_text("Creator", SIGNATURE)
    with files.replacing(path) as partial:
        images[0].save(partial, **(film if suffix == ".gif" else {"pnginfo": text}))
    return None
