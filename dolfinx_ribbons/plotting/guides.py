"""The margins of a picture: the axes, gravity's direction, a scale, and the key to the symbols."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.frames import norm, unit
from ..results import solids
from .stage import as_mesh

# Places and sizes are in halves of the picture's height, from its centre.
_AXES_HEIGHT, _SCALE_HEIGHT, _MARGIN = -0.82, -0.9, 0.2
_ARM, _LONGEST_SCALE = 0.11, 0.42
_AXES = {"x": "#b03030", "y": "#2f8030", "z": "#3050b0"}
_PREFIXES = {"m": 1.0, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}


class View(NamedTuple):
    """A camera with a parallel projection.

    Attributes:
        focus: The point at the picture's centre.
        axes: The directions to the right and upwards, as rows.
        height: Half the picture's height.
        aspect: Its width over its height.
    """

    focus: Array
    axes: Array
    height: float
    aspect: float

    def point(self, x: float, y: float) -> Array:
        """The point that is seen at a place in the picture."""
        return self.focus + self.height * np.array([x, y]) @ self.axes


def font_size(plotter: Any) -> int:
    """That of small text, in pixels."""
    return max(plotter.window_size[1] // 42, 11)


def draw(plotter: Any, view: View, size: float, case: Mapping[str, Any]) -> None:
    """Add the axes, gravity and the scale. They are solids, so they stay true in a window.

    Args:
        plotter: Where to draw.
        view: Its camera.
        size: The user's length that is drawn as 1.
        case: It gives the gravity and the units.
    """
    import pyvista

    def label(text: str, place: Array, color: str) -> None:
        actor = pyvista.Label(text, position=place, size=font_size(plotter))
        actor.prop.color = color
        actor.prop.justification_horizontal = actor.prop.justification_vertical = "center"
        plotter.add_actor(actor, render=False)

    def add(parts: list[solids.Solid], color: str) -> None:
        plotter.add_mesh(as_mesh(parts), color=color, lighting=False, render=False)

    def arrow(tail: Array, way: Array, name: str, color: str) -> None:
        add([solids.arrow(tail, arm * way, arm / 28)], color)
        seen = view.axes @ way
        beyond = unit(seen if norm(seen) > 0.1 else -np.ones(2)) @ view.axes
        label(name, tail + arm * (way + 0.33 * beyond), color)

    arm = _ARM * view.height
    for way, (name, color) in zip(np.eye(3), _AXES.items(), strict=True):
        arrow(view.point(_MARGIN - view.aspect, _AXES_HEIGHT), way, name, color)
    if np.any(gravity := case["loads"]["gravity"]):
        way, middle = (
            unit(np.array(gravity, dtype=float)),
            view.point(2.4 * _MARGIN - view.aspect, _AXES_HEIGHT),
        )
        arrow(middle - arm * way / 2, way, "g", "black")

    length = round_length(_LONGEST_SCALE * view.height * size)
    (right, up), half, x = (
        view.axes,
        length / size / 2,
        view.aspect - _MARGIN / 2 - _LONGEST_SCALE / 2,
    )
    middle = view.point(x, _SCALE_HEIGHT)
    ticks = [solids.rod(middle + side * half * right, up, arm / 7, arm / 36) for side in (-1, 1)]
    add([solids.rod(middle, right, half, arm / 36), *ticks], "black")
    label(in_words(length, case.get("units") == "SI"), view.point(x, _SCALE_HEIGHT + 0.06), "black")


def round_length(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no more than `most`."""
    power = 10 ** np.floor(np.log10(most))
    return float(max(k for k in (0.5, 1, 2, 5) if k * power <= most) * power)


def in_words(length: float, si: bool) -> str:
    """A length, with the unit that suits it if it is in metres."""
    if not si:
        return f"{length:g}"
    name = next((name for name, size in _PREFIXES.items() if length > size / 1.001), "m")
    return f"{length / _PREFIXES[name]:g} {name.replace('u', 'µ')}"


def key(plotter: Any, colors: Mapping[str, str]) -> None:
    """Name the symbols along the top right, each in its colour."""
    import pyvista

    size, (wide, tall) = font_size(plotter), plotter.window_size
    x, y = wide - size, tall - 1.6 * size
    for name, color in reversed(list(colors.items())):
        if x < wide / 8 + (room := size * (0.58 * len(name) + 1.2)):  # The title is on the left.
            x, y = wide - size, y - 1.3 * size
        actor = pyvista.Text(name)
        actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
        actor.position = (x - room / 2) / wide, y / tall
        actor.prop.color, actor.prop.font_size, actor.prop.bold = color, size, True
        actor.prop.justification_horizontal = "center"
        plotter.add_actor(actor, render=False)
        x -= room
