"""A stage's obstacles as PyVista meshes, cut down so that the ribbon still fills the picture."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.checks import Array
from ..results import contact
from ..results.data import ResultData
from .stage import Space

COLOR, EDGE_COLOR = "#8fa6bf", "#5b7089"
# An obstacle that stays within the last of these distances from the ribbon's box is drawn whole.
# Any other is cut off at the first that leaves something of it. They are parts of that box's size.
_REACHES = (0.15, 0.4, 1.0)
_CREASE = 35  # Degrees between two facets, from which their edge is drawn.


class Surroundings:
    """Makes the meshes, and keeps them for as long as the obstacles stand still."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._last: tuple[Any, list[tuple[Any, Any]]] = None, []

    def of(self, result: ResultData) -> list[tuple[Any, Any]]:
        """For each obstacle that is near the ribbon: its faces and its edges."""
        if (tables := result.case.get("obstacle")) != self._last[0]:
            found = contact.obstacles(result, self._space.unscaled(self._space.points))
            near = (self._near(self._space(triangles)) for triangles in found.values())
            self._last = tables, [_with_edges(mesh) for mesh in near if mesh.n_cells]
        return self._last[1]

    def _near(self, triangles: Array) -> Any:
        import pyvista

        points, half = triangles.reshape(-1, 3), self._space.points.max(axis=0)
        whole = pyvista.PolyData.from_regular_faces(points, np.arange(len(points)).reshape(-1, 3))
        if (abs(points) <= half + _REACHES[-1]).all():
            return whole
        for reach in _REACHES:
            mesh = whole
            for normal in np.vstack([np.eye(3), -np.eye(3)]):
                if mesh.n_cells:
                    mesh = mesh.clip(normal, origin=normal * (half + reach))
            if mesh.n_cells:
                break
        return mesh


def _with_edges(mesh: Any) -> tuple[Any, Any]:
    mesh = mesh.clean(tolerance=1e-7, polys_to_lines=False)
    edges = mesh.extract_feature_edges(_CREASE, manifold_edges=False, non_manifold_edges=False)
    return mesh.compute_normals(split_vertices=True, feature_angle=_CREASE), edges
