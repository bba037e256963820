"""Draws ribbons into a PyVista plotter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array, Vector
from ..core.errors import InputError
from ..core.frames import dot, interpolate, mean, norm, unit
from ..results.surface import Surface

# For each field: its colour map, and a colour for marks that shows on all of it.
_COLORS = {
    "curvature": ("viridis", "#ff7f50"),
    "twist": ("coolwarm", "black"),
    "energy_density": ("plasma", "white"),
}


@dataclass(frozen=True)
class Style:
    """What to draw. The attributes are the arguments of `Result.plot`."""

    color: str
    rulings: bool
    directors: int
    view: Vector | None
    color_range: tuple[float, float] | None

    def __post_init__(self) -> None:
        if self.color not in _COLORS:
            hint = checks.suggestion(self.color, _COLORS)
            raise InputError(f"there is no colouring by {self.color!r}. {hint}")
        checks.count("directors", self.directors, 0, checks.MAX_CELLS)
        if self.view is not None:
            checks.direction("view", self.view)


class Scene:
    """One view of a plotter, whose camera and colour scale suit all the given surfaces.

    It draws a copy of unit size, since OpenGL's single precision fails for tiny or far ribbons.
    """

    def __init__(self, plotter: Any, surfaces: Sequence[Surface], style: Style) -> None:
        self._plotter, self._style = plotter, style
        points = np.concatenate([surface.points for surface in surfaces])
        self._centre, self._size = (
            (points.min(axis=0) + points.max(axis=0)) / 2,
            float(norm(np.ptp(points, axis=0))),
        )
        self._range = style.color_range or _color_range(surfaces, style.color)
        self._points = self._scaled(points)
        self._direction = (
            _best_direction(surfaces)
            if style.view is None
            else checks.direction("view", style.view)
        )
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

    def draw(self, surface: Surface, title: str = "") -> None:
        """Replace what is drawn."""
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
            drawn = np.isfinite(middles).all(axis=1)
            middles, vectors = middles[drawn], vectors[drawn]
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
        if directors := self._style.directors:
            lines(centres, along, color="black", line_width=4)
            arrows = 0.07 * surface.point_data["director"][:: 2 * directors]
            self._actors.append(plotter.add_arrows(middle[::directors], arrows, color="firebrick"))
        else:
            self._draw_strip(surface, points)
            for side in (0, 1):
                edge = points[side::2]
                lines(mean(edge), np.diff(edge, axis=0), color="#222222", line_width=2)
            crossed = spaced(60) & (surface.cell_data["twist_dominates"] > 0)
            arm = np.minimum(norm(across) * 0.4, s[-1] / self._size / 110)[crossed, None]
            for sign in (-1, 1):
                lines(
                    centres[crossed],
                    arm * (unit(across[crossed]) + sign * unit(along[crossed])),
                    color=_COLORS[self._style.color][1],
                    line_width=4,
                )
            if self._style.rulings:
                part = _rulings(surface, points, spaced(100))
                lines(
                    mean(part).reshape(-1, 3),
                    np.diff(part, axis=0).reshape(-1, 3),
                    color="white",
                    line_width=2,
                )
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
        color = self._style.color
        label = color.replace("_", " ")
        mesh[label] = surface.point_data[color][::2].repeat(7)[mesh["vtkOriginalPointIds"]]
        bar = {
            "color": "black",
            "position_x": 0.25,
            "position_y": 0.02,
            "width": 0.5,
            "height": 0.07,
            "fmt": "%.3g",
            "n_labels": 2,
            "title_font_size": (size := self._plotter.window_size[1] // 36),
            "label_font_size": size,
        }
        actor = self._plotter.add_mesh(
            mesh, scalars=label, cmap=_COLORS[color][0], clim=self._range, smooth_shading=True,
            ambient=0.35, diffuse=0.7, specular=0.15, scalar_bar_args=bar, render=False,
        )  # fmt: skip
        # Lines that lie in the surface must be seen from both of its sides.
        actor.mapper.SetResolveCoincidentTopologyToPolygonOffset()
        actor.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(6, 6)
        self._actors.append(actor)


def _rulings(surface: Surface, points: Array, wanted: np.ndarray) -> Array:
    """The rulings of some cells, laid onto the drawn strip, by [point across, ruling]."""
    s, tangent = (surface.point_data[name][::2] for name in ("arclength", "tangent"))
    ruling = surface.cell_data["ruling"]
    shown = wanted & ruling.any(axis=1)
    z = np.linspace(0, 1, 7)[:, None]
    at = (mean(s)[shown] + (z - 0.5) * dot(ruling, mean(tangent))[shown]).ravel()
    left, right = (interpolate(at, s, points[side::2]).reshape(7, -1, 3) for side in (0, 1))
    lines = left + z[..., None] * (right - left)
    lines[((at < 0) | (at > s[-1])).reshape(7, -1)] = np.nan  # Beyond the ends.
    return lines


def _best_direction(surfaces: Sequence[Surface]) -> Array:
    """The view from somewhat above that shows most of the surfaces and of the curves' shapes."""
    grid = np.meshgrid(np.arange(-150, 210, 15), [20, 30, 40])
    azimuth, elevation = (np.radians(angles).ravel() for angles in grid)
    directions = (
        np.c_[np.cos(azimuth), np.sin(azimuth), np.tan(elevation)] * np.cos(elevation)[:, None]
    )
    score = 1 + 0.1 * np.cos(azimuth + np.radians(60))
    for surface in (surfaces[len(surfaces) // 3], surfaces[-1]):
        points = mean(surface.points)[::2]
        spread = np.cov(((points - points[0]) / norm(np.ptp(points, axis=0))).T)
        spread += 0.003 * spread.trace() * np.eye(3)
        area = np.sqrt(dot(directions @ np.linalg.inv(spread), directions))
        score *= area * (abs(surface.point_data["normal"] @ directions.T) ** 0.5).mean(axis=0) ** 2
    return unit(directions[score.argmax()])


def _color_range(surfaces: Sequence[Surface], color: str) -> tuple[float, float]:
    # A state that was saved in the middle of a solve has no energy density.
    values = np.nan_to_num(np.concatenate([surface.point_data[color] for surface in surfaces]))
    last = surfaces[-1].point_data
    # Round-off in a ribbon without this strain must not fill the colour scale.
    strain = np.hypot(last["curvature"], last["twist"]).max() + 1e-7 / last["arclength"][-1]
    least = 1e-30 if color == "energy_density" else 0.1 * strain
    top = float(max(np.quantile(abs(values), 0.99), abs(np.nan_to_num(last[color])).max(), least))
    return (-top, top) if color == "twist" else (min(0.0, values.min()), top)
