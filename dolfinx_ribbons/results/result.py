"""The result of a solve, in the user's units."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import checks
from .checks import Array, Vector
from .errors import InputError
from .files import PathLike
from .frames import Curve, mean
from .record import Frame

if TYPE_CHECKING:
    from dolfinx import fem

SUMMARY = (
    "status", "method", "cells", "steps", "seconds", "energy", "elastic_energy", "energy_error",
    "end_position", "start_force", "start_moment", "end_force", "end_moment",
    "stability", "constraint_error", "warnings", "reason",
)  # fmt: skip
NODE_FIELDS = ("position", "tangent", "director")
CELL_FIELDS = ("curvature", "twist", "energy_density", "force", "moment")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A ribbon's shape, with its energies, its reactions and the verdict on it.

    The attributes up to `reason` are those of ``summary.json``. Arrays are in arclength order.

    Attributes:
        status: ``converged``, ``time_reached`` (flow), ``failed`` or ``interrupted``.
        method: ``newton`` or ``flow``.
        steps: The steps taken, on all meshes together.
        seconds: The time for building and solving, without imports or output.
        energy: What was minimised, with penalties and the work of the loads from the origin.
        elastic_energy: The stored energy alone.
        energy_error: Newton's estimate of the absolute mesh error of `energy`.
        start_force: What the support exerts on the ribbon; so are the next three. Each moment is
            taken about its own end.
        stability: ``stable``, ``unstable`` or ``undecided``.
        constraint_error: The largest violation of any constraint, without dimension.
        warnings: Sentences on what to distrust.
        reason: Why the solve failed, or else empty.
        arclength: The nodes, at which `position`, `tangent` and `director` are given.
        energy_density: The elastic energy per length on each cell.
        force: On each cell, the force that the rest of the ribbon exerts on the part before it.
        moment: The moment that goes with `force`.
        width: The width on each cell, if it was given.
        multipliers: The Lagrange multipliers by name, at the nodes or on the cells.
        history: A column by name, with a row for each step.
        eigenvalues: The stiffness of each requested mode, as a force per length squared.
        modes: By [mode, node, 0 or 1]: the changes of the position and of the director.
        case: The problem and the solver's settings, with the defaults filled in.
    """

    status: str
    method: str
    steps: int
    seconds: float
    energy: float
    elastic_energy: float
    energy_error: float | None
    start_force: Array
    start_moment: Array
    end_force: Array
    end_moment: Array
    stability: str
    constraint_error: float
    warnings: list[str]
    reason: str
    arclength: Array
    position: Array
    tangent: Array
    director: Array
    energy_density: Array
    force: Array
    moment: Array
    width: Array | None
    multipliers: dict[str, Array]
    history: dict[str, Array]
    eigenvalues: Array
    modes: Array
    case: dict[str, Any]
    _frames: dict[int, Frame]
    _checkpoint: dict[str, Any]
    _escaped: bool = False
    _context: dict[str, Any] = field(default_factory=dict)  # The user's mesh, and this rank.

    @property
    def cells(self) -> int:
        """The number of cells."""
        return len(self.arclength) - 1

    @property
    def midpoints(self) -> Array:
        """The arclengths of the cells' midpoints, where cell values are most accurate."""
        return mean(self.arclength)

    @property
    def end_position(self) -> Array:
        """y(L)."""
        return self.position[-1].copy()

    @property
    def curvature(self) -> Array:
        """The signed curvature κ = t'·d on each cell, where d = t × b."""
        return self._curve.strains()[0]

    @property
    def twist(self) -> Array:
        """The signed twist τ = b'·d on each cell."""
        return self._curve.strains()[1]

    @property
    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        values = {key: getattr(self, key) for key in SUMMARY}
        return {
            k: (v + 0.0).tolist() if isinstance(v, np.ndarray) else v for k, v in values.items()
        }

    @property
    def _curve(self) -> Curve:
        return Curve(self.arclength, self.position, self.tangent, self.director)

    @property
    def _writes(self) -> bool:
        """Of the ranks that share a ribbon, only the first writes files."""
        return not self._context.get("rank")

    def function(self, name: str) -> fem.Function:
        """A field or a multiplier as a DOLFINx Function. Collective on a user's own mesh.

        It lives on the problem's mesh if one was given, and otherwise on a mesh of this process.
        `position` is the cubic and `tangent` its derivative.
        """
        from .functions import as_function

        names = [*NODE_FIELDS, *CELL_FIELDS, *self.multipliers]
        if name not in names:
            raise InputError(f"there is no field {name!r}. {checks.suggestion(name, names)}")
        return as_function(self, name)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write a result folder, which `load` reads and ParaView opens."""
        from . import files, storage

        if self._writes:
            storage.save(self, files.claim(folder, overwrite))
        return Path(folder)

    def export(self, path: PathLike, *, width: float | None = None) -> None:
        """Write the surface (.stl, .obj, .vtp) or the centreline with its frame (.csv)."""
        from .export import export

        if self._writes:
            export(self, Path(path), width)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        color: str = "curvature",
        width: float | None = None,
        rulings: bool = False,
        directors: int = 0,
        view: Vector | None = None,
        color_range: tuple[float, float] | None = None,
    ) -> Any:
        """Show the ribbon in a window or a notebook, or write a .png of it or a .gif of the solve.

        Args:
            path: The file to write; no display is needed for that.
            color: ``curvature``, ``twist`` or ``energy_density``.
            width: The drawn width; by default the real one, or else a twentieth of the length.
            rulings: Whether to draw the straight lines of the developable surface.
            directors: Draw the centreline with the director at every so many nodes, and no surface.
            view: The direction from the ribbon to the eye; by default one that shows it well.
            color_range: The ends of the colour scale.
        """
        from . import views

        if self._writes:
            style = views.Style(color, rulings, directors, view, color_range)
            return views.plot(self, path, width, style)
        return None

    def plot_history(self, path: PathLike | None = None) -> Any:
        """Draw the energies against the steps, and return the Matplotlib figure."""
        from . import charts

        return charts.finish(charts.history(self), path if self._writes else None)

    def plot_strains(self, path: PathLike | None = None) -> Any:
        """Draw curvature and twist along the length, and return the Matplotlib figure."""
        from . import charts

        return charts.finish(charts.strains(self), path if self._writes else None)

    def __repr__(self) -> str:
        return (
            f"<Result: {self.status}, {self.stability}, energy {self.energy:.8g}, "
            f"{self.cells} cells, {len(self.warnings)} warnings>"
        )
