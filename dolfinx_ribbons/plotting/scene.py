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
from . import guides
from .stage import Space, Stage, as_mesh
from .surroundings import COLOR, EDGE_COLOR, Surroundings
from .symbols import COLORS, Symbols

# For each field: its colour map, and a colour for marks that shows on all of it.
_COLORS = {
    "curvature": ("viridis", "#ff7f50"),
    "twist": ("coolwarm", "black"),
    "energy_density": ("plasma", "white"),
    "strain": ("inferno", "#00d0ff"),
}
_GLASS = 0.28  # The opacity of an obstacle.
_ACROSS = 7  # Points across the drawn strip. With two, a twisted one would show its triangles.
# The parts of the picture's width and height that are filled, and how far up that is shifted.
_FILLED, _RAISED = (0.9, 0.76), 0.09


@dataclass(frozen=True)
class Style:
    """What to draw. The attributes are the arguments of `Result.plot`."""

    color: str
    rulings: bool
    directors: int
    view: Vector | None
    color_range: tuple[float, float] | None
    symbols: bool = True

    def __post_init__(self) -> None:
        if self.color not in _COLORS:
            hint = checks.suggestion(self.color, _COLORS)
            raise InputError(f"there is no colouring by {self.color!r}. {hint}")
        checks.count("directors", self.directors, 0, checks.MAX_CELLS)
        if self.view is not None:
            checks.direction("view", self.view)


class Scene:
    """One view of a plotter, whose camera and colour scale suit all the given stages.

    Args:
        plotter: Where to draw.
        stages: All that will be drawn.
        style: How.
        rest: If the stages show modes, the surface that these move.
    """

    def __init__(
        self, plotter: Any, stages: Sequence[Stage], style: Style, rest: Surface | None = None
    ) -> None:
        self._plotter, self._style, self._rest = plotter, style, rest
        surfaces = [stage.surface for stage in stages]
        self._space = Space(surfaces)
        self._range = style.color_range or _color_range(stages, style.color)
        self._direction = (
            _best_direction(surfaces)
            if style.view is None
            else checks.direction("view", style.view)
        )
        self._symbols = Symbols(self._space, stages) if style.symbols else None
        self._surroundings = Surroundings(self._space)
        self._actors: list[Any] = []
        plotter.set_background("white")
        if self._symbols is None:
            self._aim(self._space.points)
        else:
            self._furnish(self._symbols, stages)
        if rest is not None:
            self._outline(rest, stages[0].result.case["ribbon"].get("closed"))

    def _outline(self, rest: Surface, closed: bool | None) -> None:
        grid = self._grid(rest)
        for line in (grid[:, 0], grid[:, -1], *([] if closed else [grid[0], grid[-1]])):
            self._lines(mean(line), np.diff(line, axis=0), color="#a0a0a0", line_width=2)
        self._actors = []  # It stays.

    def _furnish(self, symbols: Symbols, stages: Sequence[Stage]) -> None:
        """Make room for the symbols, and draw what all stages share."""
        samples = [stages[k] for k in sorted({0, len(stages) // 2, len(stages) - 1})]
        some = [symbols.of(stage) for stage in samples]
        points = [s.reshape(-1, 3) for made in some for kind in made.values() for s in kind]
        bodies = [faces.points for s in samples for faces, _ in self._surroundings.of(s.result)]
        view = self._aim(np.vstack([self._space.points, *points, *bodies]))
        guides.draw(self._plotter, view, self._space.size, stages[-1].result.case)
        if self._rest is None:
            shown = {kind: c for kind, c in COLORS.items() if any(kind in made for made in some)}
            guides.key(self._plotter, shown | ({"obstacle": EDGE_COLOR} if bodies else {}))

    def _aim(self, points: Array) -> guides.View:
        """Fill the view with some points, above the colour bar, with z upwards."""
        right = unit(np.cross([0, 1e-6, 1], self._direction))
        axes = np.array([right, np.cross(self._direction, right)])
        flat, (wide, tall) = points @ axes.T, self._plotter.renderer.GetSize()
        low, high = flat.min(axis=0), flat.max(axis=0)
        scale = float(((high - low) / 2 / _FILLED * [tall / wide, 1]).max())
        focus = ((low + high) / 2 - [0, _RAISED * scale]) @ axes
        self._plotter.enable_parallel_projection()
        self._plotter.camera_position = [focus + 3 * self._direction, focus, axes[1]]
        self._plotter.camera.parallel_scale = scale
        return guides.View(focus, axes, scale, wide / tall)

    def _add(self, mesh: Any, **style: Any) -> Any:
        self._actors.append(self._plotter.add_mesh(mesh, render=False, reset_camera=False, **style))
        return self._actors[-1]

    def _lines(self, middles: Array, vectors: Array, **style: Any) -> None:
        import pyvista

        middles, vectors = middles.reshape(-1, 3), vectors.reshape(-1, 3)
        if (drawn := np.isfinite(middles).all(axis=1)).any():
            ends = np.stack([middles - vectors / 2, middles + vectors / 2], axis=1)[drawn]
            self._add(
                pyvista.line_segments_from_points(ends.reshape(-1, 3)), lighting=False, **style
            )

    def draw(self, stage: Stage) -> None:
        """Replace what is drawn."""
        plotter = self._plotter
        for actor in self._actors:
            plotter.remove_actor(actor, render=False)
        self._actors = [plotter.add_text(stage.title, font_size=11, color="black", render=False)]
        self._draw_stage(stage)
        plotter.reset_camera_clipping_range()
        plotter.render()

    def _draw_stage(self, stage: Stage) -> None:
        plotter, surface = self._plotter, stage.surface
        points = self._space(surface.points)
        if directors := self._style.directors:
            middle = (points[0::2] + points[1::2]) / 2
            self._lines(mean(middle), np.diff(middle, axis=0), color="black", line_width=4)
            arrows = 0.07 * unit(points[1::2] - points[0::2])[::directors]
            self._actors.append(plotter.add_arrows(middle[::directors], arrows, color="firebrick"))
        else:
            self._draw_strip(surface.sheet or surface, grid := self._grid(surface))
            edges = grid[:, [0, -1]]
            self._lines(mean(edges), np.diff(edges, axis=0), color="#222222", line_width=2)
            if self._rest is None and surface.sheet:
                self._draw_on_sheet(stage, surface.sheet, grid)
            elif self._rest is None:
                self._draw_marks(surface, points)
        if self._symbols is not None:
            self._draw_sections(stage)
            self._draw_obstacles(stage)
            for kind, parts in self._symbols.of(stage).items():
                self._add(as_mesh(parts), color=COLORS[kind], ambient=0.35, diffuse=0.7)

    def _draw_obstacles(self, stage: Stage) -> None:
        """As glass, since they are often between the eye and the ribbon."""
        for faces, edges in self._surroundings.of(stage.result):
            actor = self._add(faces, color=COLOR, opacity=_GLASS, ambient=0.35, diffuse=0.7)
            actor.prop.interpolation = "gouraud"
            # A ribbon that lies on one is to be in front of it.
            actor.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(8, 2000)
            if edges.n_cells:
                self._add(edges, color=EDGE_COLOR, line_width=2, lighting=False)

    def _draw_sections(self, stage: Stage) -> None:
        """A line across the strip at each end of a section."""
        sections = stage.result.case.get("section", ())
        at = np.array([section[end] for section in sections for end in ("from", "to")])
        if len(at) and not self._style.directors:
            y, frames, half = self._space.poses(stage.surface, at)
            self._lines(y, 2 * half[:, None] * frames[:, 1], color="white", line_width=3)

    def _draw_marks(self, surface: Surface, points: Array) -> None:
        """Crosses where twist dominates, and the rulings."""
        middle = (points[0::2] + points[1::2]) / 2
        centres = points[surface.quads].mean(axis=1)
        across = points[surface.quads[:, 3]] - points[surface.quads[:, 0]]
        along = np.diff(middle, axis=0)
        s = surface.point_data["arclength"][::2]

        def spaced(count: int) -> np.ndarray:
            return np.diff(np.floor(s / s[-1] * count + 0.5)) > 0

        crossed = spaced(60) & (surface.cell_data["twist_dominates"] > 0)
        arm = np.minimum(norm(across) * 0.4, s[-1] / self._space.size / 110)[crossed, None]
        arms = [arm * (unit(across[crossed]) + k * unit(along[crossed])) for k in (-1, 1)]
        color = _COLORS[self._style.color][1]
        self._lines(np.array([centres[crossed]] * 2), np.array(arms), color=color, line_width=4)
        if self._style.rulings:
            part = _rulings(surface, points, spaced(100))
            self._lines(mean(part), np.diff(part, axis=0), color="white", line_width=2)

    def _draw_on_sheet(self, stage: Stage, sheet: Surface, grid: Array) -> None:
        """A developable strip's rulings, or a dot at a plate's largest strain."""
        import pyvista

        result, data = stage.result, sheet.point_data
        if result.max_strain_across is None:
            s = data["arclength"].reshape(-1, sheet.across).mean(axis=1)
            rows = grid[np.diff(np.floor(s / s[-1] * 100 + 0.5), prepend=-1) > 0]
            self._lines(rows.mean(axis=1), rows[:, -1] - rows[:, 0], color="white", line_width=2)
        elif self._style.color == "strain" and stage.settled:
            apart = (
                data["arclength"] - (result.max_strain_at or 0),
                data["across"] - result.max_strain_across,
            )
            spot = grid.reshape(-1, 3)[np.hypot(*apart).argmin()]
            self._add(
                pyvista.Sphere(radius=0.006, center=spot),
                color=_COLORS["strain"][1],
                lighting=False,
            )
            words = f"largest strain {result.max_strain:.3g}, on the {result.max_strain_face} face"
            text = self._plotter.add_text(
                words, position="upper_edge", font_size=11, color="black", render=False
            )
            self._actors.append(text)

    def _grid(self, surface: Surface) -> Array:
        """The points that are drawn, by [along, across]."""
        own = surface.sheet or surface
        return _across(own, self._space(own.points))

    def _draw_strip(self, surface: Surface, grid: Array) -> None:
        import pyvista

        mesh = pyvista.StructuredGrid(*grid.transpose(2, 1, 0)[..., None]).extract_surface(
            algorithm="dataset_surface"
        )
        color = self._style.color if self._rest is None else "displacement"
        label, values = color.replace("_", " "), surface.point_data[color]
        mesh[label] = _across(surface, values[:, None]).ravel()[mesh["vtkOriginalPointIds"]]
        bar = {
            "color": "black",
            "position_x": 0.28,
            "position_y": 0.02,
            "width": 0.44,
            "height": 0.07,
            "fmt": "%.3g",
            "n_labels": 2,
            "title_font_size": (size := self._plotter.window_size[1] // 36),
            "label_font_size": size,
        }
        scale = (
            {"cmap": _COLORS[color][0], "clim": self._range, "scalar_bar_args": bar}
            if self._rest is None
            else {"cmap": "viridis", "clim": (0, 1), "show_scalar_bar": False}
        )
        actor = self._add(
            mesh,
            scalars=label,
            smooth_shading=True,
            ambient=0.35,
            diffuse=0.7,
            specular=0.15,
            **scale,
        )
        # Lines that lie in the surface must be seen from both of its sides.
        actor.mapper.SetResolveCoincidentTopologyToPolygonOffset()
        actor.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(6, 6)


def _across(surface: Surface, rows: Array) -> Array:
    """Rows for the points of a surface, by [along, across], with at least `_ACROSS` across."""
    if surface.across > 2:
        return rows.reshape(-1, surface.across, rows.shape[1])
    z = np.linspace(0, 1, _ACROSS)[None, :, None]
    return (1 - z) * rows[0::2, None] + z * rows[1::2, None]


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
    # Not along the x or the y axis, which would then hide behind the z axis.
    grid = np.meshgrid(np.add.outer([-180, -90, 0, 90], [18, 30, 45, 60, 72]).ravel(), [20, 30, 40])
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


def _color_range(stages: Sequence[Stage], color: str) -> tuple[float, float]:
    surfaces, result = [stage.surface.sheet or stage.surface for stage in stages], stages[-1].result
    # A clamp's singular corners, and the tip of a fan of rulings, must not fill the scale.
    if color == "strain":
        return 0.0, max(result.max_strain or 0.0, 1e-12)
    # A state that was saved in the middle of a solve has no energy density.
    values = np.nan_to_num(np.concatenate([surface.point_data[color] for surface in surfaces]))
    last = surfaces[-1].point_data
    # Round-off in a ribbon without this strain must not fill the colour scale.
    strain = np.hypot(last["curvature"], last["twist"]).max() + 1e-7 / last["arclength"][-1]
    least = 1e-30 if color == "energy_density" else 0.1 * strain
    top = float(max(np.quantile(abs(values), 0.99), abs(np.nan_to_num(last[color])).max(), least))
    if result.surface and color == "curvature":
        top = max(min(top, float(np.quantile(values, 0.98)) * 1.5), least)
    return (-top, top) if color == "twist" else (min(0.0, values.min()), top)
