"""What one frame of a picture shows, and the coordinates in which it is drawn."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.frames import cross, interpolate, norm, unit
from ..results import solids
from ..results.data import ResultData
from ..results.surface import Surface


@dataclass(frozen=True, eq=False)
class Stage:
    """One frame.

    Attributes:
        surface: The ribbon.
        result: The one whose supports, loads and obstacles are shown with it.
        title: A line above it.
        settled: Whether the surface is that result's own, so that its forces belong to it.
    """

    surface: Surface
    result: ResultData
    title: str = ""
    settled: bool = True


def as_mesh(parts: Iterable[solids.Solid]) -> Any:
    """Several solids as one PyVista mesh."""
    import pyvista

    return pyvista.PolyData.from_regular_faces(*solids.joined(parts))


class Space:
    """Coordinates in which some surfaces have the size 1, about the origin.

    OpenGL's single precision would fail for a ribbon that is tiny or far away.

    Attributes:
        size: The diagonal of the box around them, in the user's units.
        points: All their points in these coordinates.
    """

    def __init__(self, surfaces: Sequence[Surface]) -> None:
        points = np.concatenate([(surface.sheet or surface).points for surface in surfaces])
        self._centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self.size = float(norm(np.ptp(points, axis=0)))
        self.points = self(points)

    def __call__(self, points: Any) -> Array:
        """The user's points in these coordinates."""
        return (np.asarray(points, dtype=float) - self._centre) / self.size

    def unscaled(self, points: Array) -> Array:
        """The reverse."""
        return self._centre + self.size * points

    def poses(self, surface: Surface, at: Array) -> tuple[Array, Array, Array]:
        """At some arclengths: the centreline, the rows t, b and d, and half the drawn width."""
        s, points = surface.point_data["arclength"][::2], self(surface.points)
        left, right, t = (
            interpolate(at, s, values)
            for values in (points[::2], points[1::2], surface.point_data["tangent"][::2])
        )
        d = unit(cross(t, b := unit(right - left)))
        return (left + right) / 2, np.stack([cross(b, d), b, d], axis=1), norm(right - left) / 2
