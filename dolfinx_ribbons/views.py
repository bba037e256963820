"""Pictures and films of the ribbon, rendered by PyVista."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import checks, export, files
from .checks import Array
from .errors import InputError, SetupError
from .frames import norm, unit
from .surface import Surface

if TYPE_CHECKING:
    from .result import Result

COLORS = {"curvature": "viridis", "twist": "coolwarm", "energy_density": "plasma"}
_MOST_FRAMES = 120


def _has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY"))


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def require_renderer() -> Any:
    """PyVista, if it can draw here. VTK itself would crash without OpenGL."""
    if not _has_display():
        if _loads("libEGL.so.1"):
            os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")
            os.environ.setdefault("EGL_LOG_LEVEL", "fatal")
        elif not _loads("libOSMesa.so.8"):
            raise SetupError(
                "Pictures without a display need EGL. On Debian: `apt-get install libegl1 libgl1-mesa-dri`."
            )
    try:
        import pyvista
    except ImportError as error:
        raise SetupError(f"Pictures need PyVista ({error}). Run `pip install pyvista`.") from None
    return pyvista


def plot(
    result: Result, path: files.PathLike | None, color: str, width: float | None, rulings: bool
) -> Any:
    """Show a result, or write a picture or a film of it."""
    if color not in COLORS:
        raise InputError(f"there is no colouring by {color!r}. {checks.suggestion(color, COLORS)}")
    suffix = None if path is None else Path(path).suffix.lower()
    if suffix not in (None, ".png", ".gif"):
        raise InputError(f"cannot draw to '{path}': the name must end in .png or .gif")
    series = export.surfaces(result, width, earlier=suffix == ".gif")
    steps = list(series)
    steps = [
        steps[k]
        for k in np.unique(np.linspace(0, len(steps) - 1, _MOST_FRAMES).round().astype(int))
    ]
    pyvista = require_renderer()
    notebook = path is None and "ipykernel" in sys.modules
    if path is None and not notebook and not _has_display():
        raise SetupError(
            "There is no display for a window. Name a file instead, such as ribbon.png."
        )
    size = (720, 540) if suffix == ".gif" else (1200, 900)
    plotter = pyvista.Plotter(
        off_screen=path is not None or notebook, notebook=notebook, window_size=size
    )
    scene = Scene(plotter, [series[step] for step in steps], color)
    if path is None:
        scene.draw(series[steps[-1]], rulings)
        backend = "static" if notebook and not importlib.util.find_spec("trame") else None
        return plotter.show(jupyter_backend=backend)

    from PIL import Image

    images = []
    for step in steps:
        scene.draw(series[step], rulings, f"step {step}" if suffix == ".gif" else "")
        images.append(Image.fromarray(plotter.screenshot(return_img=True)))
    plotter.close()
    durations = [max(40, 4000 // max(len(images), 20))] * (len(images) - 1) + [1500]
    film = {"save_all": True, "append_images": images[1:], "duration": durations, "loop": 0}
    with files.replacing(path) as partial:
        images[0].save(partial, **(film if suffix == ".gif" else {}))
    return None


class Scene:
    """One view of a plotter, whose camera and colour scale suit all the given surfaces.

    It draws a copy of unit size, since OpenGL's single precision fails for tiny or far ribbons.
    """

    def __init__(
        self, plotter: Any, surfaces: Sequence[Surface], color: str, direction: Array | None = None
    ) -> None:
        self._plotter, self._color = plotter, color
        points = np.concatenate([surface.points for surface in surfaces])
        self._centre, self._size = (
            (points.min(axis=0) + points.max(axis=0)) / 2,
            float(norm(np.ptp(points, axis=0))),
        )
        values = np.concatenate([surface.point_data[color] for surface in surfaces])
        last = surfaces[-1].point_data
        # Round-off in a ribbon without this strain must not fill the colour scale.
        least = (
            1e-6 * np.hypot(last["curvature"], last["twist"]).max() + 1e-9 / self._size
            if color != "energy_density"
            else 1e-30
        )
        top = max(float(np.quantile(abs(values), 0.99)), abs(last[color]).max(), least)
        self._range = (-top, top) if color == "twist" else (min(0.0, values.min()), top)
        self._points = self._scaled(points)
        self._direction = _best_direction(surfaces[-1]) if direction is None else unit(direction)
        self._actors: list[Any] = []
        plotter.set_background("white")
        plotter.enable_anti_aliasing("ssaa")
        self._aim()

    def _scaled(self, points: Array) -> Array:
        return (points - self._centre) / self._size

    def _aim(self) -> None:
        """Fill the view with the ribbon, above the colour bar, with z upwards."""
        right = unit(np.cross([0, 1e-6, 1], self._direction))
        up = np.cross(self._direction, right)
        flat = self._points @ np.c_[right, up]
        (low, high), (wide, tall) = (
            (flat.min(axis=0), flat.max(axis=0)),
            self._plotter.renderer.GetSize(),
        )
        scale = max((high - low)[0] * tall / wide / 1.8, (high - low)[1] / 1.55)
        focus = np.c_[right, up] @ ((low + high) / 2 - [0, 0.1 * scale])
        self._plotter.enable_parallel_projection()
        self._plotter.camera_position = [focus + 3 * self._direction, focus, up]
        self._plotter.camera.parallel_scale = scale

    def draw(
        self, surface: Surface, rulings: bool = False, title: str = "", directors: int = 0
    ) -> None:
        """Replace what is drawn. With `directors`, draw every so many of them, and no surface."""
        import pyvista

        plotter, points = self._plotter, self._scaled(surface.points)
        for actor in self._actors:
            plotter.remove_actor(actor, render=False)
        middle = (points[0::2] + points[1::2]) / 2
        centres = points[surface.quads].mean(axis=1)
        across = points[surface.quads[:, 3]] - points[surface.quads[:, 0]]
        along = np.diff(middle, axis=0)
        s = surface.point_data["arclength"][::2]

        def spaced(count: int) -> np.ndarray:
            return np.diff(np.floor(s / s[-1] * count + 0.5)) > 0

        def lines(middles: Array, vectors: Array, **style: Any) -> None:
            if len(middles):
                ends = np.stack([middles - vectors / 2, middles + vectors / 2], axis=1).reshape(
                    -1, 3
                )
                self._actors.append(
                    plotter.add_mesh(
                        pyvista.line_segments_from_points(ends),
                        lighting=False,
                        render=False,
                        **style,
                    )
                )

        self._actors = [plotter.add_text(title, font_size=11, color="black", render=False)]
        if directors:
            lines(centres, along, color="black", line_width=4)
            arrows = 0.07 * surface.point_data["director"][:: 2 * directors]
            self._actors.append(plotter.add_arrows(middle[::directors], arrows, color="firebrick"))
        else:
            self._draw_strip(surface, points)
            for side in (0, 1):
                edge = points[side::2]
                lines(
                    (edge[1:] + edge[:-1]) / 2, np.diff(edge, axis=0), color="#222222", line_width=2
                )
            crossed = spaced(60) & (surface.cell_data["twist_dominates"] > 0)
            arm = np.minimum(norm(across) * 0.4, s[-1] / self._size / 110)[crossed, None]
            for sign in (-1, 1):
                lines(
                    centres[crossed],
                    arm * (unit(across[crossed]) + sign * unit(along[crossed])),
                    color="black",
                    line_width=3,
                )
            if rulings:
                ruling = surface.cell_data["ruling"]
                shown = spaced(100) & ruling.any(axis=1)
                lines(centres[shown], ruling[shown] / self._size, color="white", line_width=2)
        plotter.reset_camera_clipping_range()
        plotter.render()

    def _draw_strip(self, surface: Surface, points: Array) -> None:
        import pyvista

        # Several quadrilaterals across, or a twisted strip would show its triangles.
        z = np.linspace(0, 1, 7)[None, :, None]
        grid = (1 - z) * points[0::2, None] + z * points[1::2, None]
        mesh = pyvista.StructuredGrid(*grid.transpose(2, 1, 0)[..., None]).extract_surface(
            algorithm="dataset_surface"
        )
        label = self._color.replace("_", " ")
        mesh[label] = surface.point_data[self._color][::2].repeat(7)[mesh["vtkOriginalPointIds"]]
        bar = {
            "color": "black",
            "position_x": 0.25,
            "position_y": 0.02,
            "width": 0.5,
            "height": 0.07,
            "fmt": "%.3g",
            "n_labels": 3,
        }
        actor = self._plotter.add_mesh(
            mesh, scalars=label, cmap=COLORS[self._color], clim=self._range, smooth_shading=True,
            ambient=0.35, diffuse=0.7, specular=0.15, scalar_bar_args=bar, render=False,
        )  # fmt: skip
        # Lines that lie in the surface must be seen from both of its sides.
        actor.mapper.SetResolveCoincidentTopologyToPolygonOffset()
        actor.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(6, 6)
        self._actors.append(actor)


def _best_direction(surface: Surface) -> Array:
    """The view from somewhat above that shows most of the surface and of the curve's shape."""
    azimuth, elevation = (
        np.radians(a).ravel() for a in np.meshgrid(np.arange(-150, 210, 15), [20, 30, 40])
    )
    directions = np.c_[
        np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)
    ]
    points = surface.points - surface.points.mean(axis=0)
    spread = np.cov((points / abs(points).max()).T)
    spread += 0.01 * spread.trace() * np.eye(3)
    area = np.sqrt(np.einsum("ij,jk,ik->i", directions, np.linalg.inv(spread), directions))
    facing = (abs(surface.point_data["normal"] @ directions.T) ** 0.5).mean(axis=0)
    customary = 1 + 0.1 * np.cos(azimuth + np.radians(60))
    return directions[(area * facing**2 * customary).argmax()]  # type: ignore[no-any-return]
