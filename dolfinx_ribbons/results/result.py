"""The result that users hold: its data, with the ways to save, export and draw it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from ..core import checks, reservation, signals
from ..core.checks import Array, Vector
from ..core.errors import InputError
from ..core.files import PathLike
from . import assembly_export, export, replacing, steps, storage
from .assembly import AssemblyData
from .data import CELL_FIELDS, NODE_FIELDS, ResultData
from .ownership import PATH
from .spectrum import spectrum

if TYPE_CHECKING:
    from dolfinx import fem


class Result(ResultData):
    """A ribbon's shape, with its energies, its reactions and the verdict on it.

    `ResultData` describes its attributes.
    """

    kinds: ClassVar[tuple[type, type]]  # What a folder is read as: a ribbon, or an assembly.

    def function(self, name: str) -> fem.Function:
        """A field or a multiplier as a DOLFINx Function. Collective on a user's own mesh.

        It lives on the problem's mesh if one was given, and otherwise on a mesh of this process.
        `position` is the cubic and `tangent` its derivative.
        """
        from ..fem.functions import as_function

        names = [*NODE_FIELDS, *CELL_FIELDS, *self.multipliers]
        names += ["contact"] if len(self.contact) else []
        if name not in names:
            raise InputError(f"there is no field {name!r}. {checks.suggestion(name, names)}")
        return as_function(self, name)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write a result folder, which `load` reads and ParaView opens, and return it.

        A failed or interrupted result does not replace a solved one, but goes into a folder inside.
        """
        if not self.internals.writes:
            return Path(folder)
        with signals.held(), reservation.reserved(folder) as place:
            if not overwrite:
                reservation.require_empty(place)
            return replacing.RunFolder(place, replacing.inputs_in(self.case)).save(self)

    def export(self, path: PathLike, *, width: float | None = None) -> None:
        """Write the surface (.stl, .obj, .vtp) or the centreline with its frame (.csv)."""
        if self.internals.writes:
            export.export(self, Path(path), width)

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
        mode: int | Literal["all"] | None = None,
        symbols: bool = True,
    ) -> Any:
        """Show the ribbon in a window or a notebook, or write a .png of it or a .gif of the solve.

        Args:
            path: The file to write; no display is needed for that.
            color: ``curvature``, ``twist``, ``energy_density``, or for a plate ``strain``.
            width: The drawn width; by default the real one, or else a twentieth of the length.
                With it, a plate or Wunderlich's strip is drawn with straight sections.
            rulings: Whether to draw the straight lines of the developable surface.
            directors: Draw the centreline with the director at every so many nodes, and no surface.
            view: The direction from the ribbon to the eye; by default one that shows it well.
            color_range: The ends of the colour scale.
            mode: Draw the mode of this number, from 0, or ``"all"`` side by side. A .gif shows
                them swinging. With a mass they are the `vibrations`, and otherwise the `modes`.
            symbols: Whether to draw supports, loads, obstacles, axes and a scale with the ribbon.
        """
        from ..plotting import assemblies, rendering

        if self.internals.writes:
            style = rendering.Style(color, rulings, directors, view, color_range, symbols)
            if isinstance(self, AssemblyData):
                return assemblies.plot(self, path, width, style, mode)
            return rendering.plot(self, path, width, style, mode)
        return None

    def plot_history(self, path: PathLike | None = None) -> Any:
        """Draw the energies against the steps, and return the Matplotlib figure.

        For a motion it has the displacements, the forces and the energies against the time.
        """
        from ..plotting import charts, motions

        figure = charts.history(self) if self.time is None else motions.history(self)
        return charts.finish(figure, path if self.internals.writes else None)

    def spectrum(self, column: str | None = None) -> tuple[Array, Array]:
        """A motion's frequencies, in cycles per unit time, and the amplitude at each.

        Args:
            column: One of the `history`; by default the position that moves the most.
        """
        return spectrum(self, column)

    def plot_spectrum(self, path: PathLike | None = None, column: str | None = None) -> Any:
        """Draw that, and return the Matplotlib figure."""
        from ..plotting import charts, motions

        return charts.finish(
            motions.spectrum(self, column), path if self.internals.writes else None
        )

    def plot_strains(self, path: PathLike | None = None) -> Any:
        """Draw curvature and twist along the length, and return the Matplotlib figure."""
        from ..plotting import charts

        return charts.finish(charts.strains(self), path if self.internals.writes else None)

    def __repr__(self) -> str:
        return (
            f"<Result: {self.status}, {self.stability}, energy {self.energy:.8g}, "
            f"{self.cells} cells, {len(self.warnings)} warnings>"
        )

    def _repr_html_(self) -> str:
        from ..cli import notebook

        return notebook.as_html(self)


class AssemblyResult(AssemblyData):
    """An assembly's totals, bodies, joints and strings, with a `Result` for each of its ribbons.

    `AssemblyData` describes its attributes. It is saved and drawn as a `Result` is.
    """

    kinds: ClassVar[tuple[type, type]]
    save, plot, plot_history = Result.save, Result.plot, Result.plot_history
    spectrum, plot_spectrum, _repr_html_ = Result.spectrum, Result.plot_spectrum, Result._repr_html_

    def export(self, path: PathLike, *, width: float | None = None) -> None:
        """Write all ribbons' surfaces (.stl, .obj, .vtp) or their centrelines (.csv)."""
        if self.internals.writes:
            assembly_export.export(self, Path(path), width)

    def plot_strains(self, path: PathLike | None = None) -> Any:
        """Draw each ribbon's curvature and twist, and return the Matplotlib figure."""
        from ..plotting import charts

        figure = charts.strains_of_ribbons(self.ribbons)
        return charts.finish(figure, path if self.internals.writes else None)


Result.kinds = AssemblyResult.kinds = Result, AssemblyResult


class ConvergenceError(RuntimeError):
    """A solve failed.

    Attributes:
        result: The last state, with the status ``"failed"``.
    """

    def __init__(self, message: str, result: Any) -> None:
        super().__init__(message)
        self.result: Result = result


def load(folder: PathLike) -> Result:
    """Read a result folder. It needs no DOLFINx, and runs no code from the folder.

    Of a load path that is running or was killed, it reads the steps so far. An assembly's folder
    gives an `AssemblyResult`.
    """
    source = Path(folder)
    so_far = (
        []
        if storage.holds_result(source) or not steps.asked(source)
        else steps.read(source, Result)
    )
    if so_far:
        result = steps.as_one([step.value for step in so_far], [step.result for step in so_far])
        source = PATH.member(source, len(so_far) - 1)
    else:
        result = storage.read(folder, Result)
    result.internals.source = str(source.absolute())
    return result
