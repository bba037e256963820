"""A ribbon with its mesh, material, supports and loads."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike

from ..core import parallel
from ..core.checks import Array, Profile
from ..core.errors import InputError
from . import meshes, models
from .loads import Loads
from .material import Material
from .obstacles import Obstacle
from .sections import Section
from .shapes import Shape
from .supports import Clamped, Free, Support

DEFAULT_CELLS = 200
UNSTATED = Clamped()  # The support of an end that was given none. A joint takes its place.


@dataclass(eq=False)
class Internals:
    """What the package keeps with a problem for its own use.

    Attributes:
        guess: The shape that the next solve starts from.
        twists: The turns, in radians, that the supports have given to that shape.
        slipped: Whether a loop has slipped over a support on the way to it.
        mesh_start: The coordinate at which the user's mesh has the arclength zero.
        refines: Whether the mesh was left to the solver, which then refines it as needed.
        default_mesh: The same. It stays so while a load path turns refinement off for a step.
        passing: Whether a load path only passes through it, and needs no estimate of its errors.
        own_nodes: Whether the user gave the nodes, which are then all kept.
        units: ``SI`` if the case gave units, or else empty.
        warnings: What to distrust in the input. Every result repeats them.
    """

    guess: Shape
    twists: tuple[float, ...] = (0.0, 0.0)
    slipped: bool = False
    mesh_start: float = 0.0
    refines: bool = False
    default_mesh: bool = False
    passing: bool = False
    own_nodes: bool = False
    units: str = ""
    warnings: tuple[str, ...] = ()

    def resume(self, guess: Shape, twists: tuple[float, ...], slipped: bool = False) -> None:
        """Let the next solve start from this shape."""
        self.guess, self.twists, self.slipped = guess, twists, slipped


class RibbonProblem:
    """What is to be solved, in the user's units.

    Every argument from `material` on is also an attribute. Assign a new support, load or
    parameter and solve again: Newton's method then starts from the last shape.

    Args:
        shape: The first guess, which also gives the length.
        cells: The number of cells. By default Newton's method takes 200, and more where they are
            needed for an accuracy of 0.1%.
        grading: The last cell's length over the first's.
        mesh: In place of `cells`: a DOLFINx interval mesh, or the arclengths of the nodes.
        material: By default the paper's, with the stiffness B = 2.
        model: The name of a built-in model, or an energy density as in `models`.
        cells_across: A plate's number of cells across its width. By default it is chosen.
        potential: Further terms of the energy: a function that returns a UFL form. It takes, by
            name, any of y, t, b, d, kappa, tau, s, dx, ds, and whatever a model can take.
        parameters: Numbers or functions of arclength that `model` and `potential` take by name.
        start: The support at arclength zero; clamped by default.
        end: The support at the other end; clamped by default.
        stations: Supports and loads anywhere, each with its arclength `at`.
        sections: Stretches with a material or a line force of their own.
        closed: Whether it is a loop with no joint. It then takes stations, not `start` or `end`.
        loads: Gravity and line forces.
        obstacles: Rigid bodies from `obstacles`, which the ribbon cannot enter.
        self_contact: Whether it cannot pass through itself. That needs its width.
        self_friction: Coulomb's coefficient between its own parts, with `self_contact`.
        comm: The ranks that share this ribbon: by default those of `mesh`, or else all of them.
            Inside a sweep the default is the calling rank alone.
        jit_options: Options for DOLFINx's form compilation.

    Attributes:
        nodes: The arclengths of the mesh's nodes, before any are moved to stations and sections.
        internals: For this package's own use. It may change in any release.
    """

    def __init__(
        self,
        shape: Shape,
        cells: int | None = None,
        *,
        grading: float = 1.0,
        mesh: Mesh | ArrayLike | None = None,
        material: Material | None = None,
        model: str | models.Density = "sadowsky",
        cells_across: int | None = None,
        potential: Callable[..., ufl.Form] | None = None,
        parameters: Mapping[str, Profile] | None = None,
        start: Support | None = None,
        end: Support | None = None,
        stations: Sequence[Support] = (),
        sections: Sequence[Section] = (),
        closed: bool = False,
        loads: Loads | None = None,
        obstacles: Sequence[Obstacle] = (),
        self_contact: bool = False,
        self_friction: float = 0.0,
        comm: MPI.Intracomm | None = None,
        jit_options: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(shape, Shape):
            raise InputError(f"shape must come from dolfinx_ribbons.shapes, not be {shape!r}")
        default = cells is None and mesh is None
        self.internals = Internals(
            shape, refines=default, default_mesh=default, own_nodes=mesh is not None
        )
        self.mesh = mesh if isinstance(mesh, Mesh) else None
        self.nodes: Array
        if mesh is None:
            self.nodes = meshes.graded(
                shape.length, DEFAULT_CELLS if cells is None else cells, grading
            )
        elif cells is not None or grading != 1:
            raise InputError("mesh conflicts with cells and grading: give only one of them")
        else:
            x = meshes.nodes_of(mesh) if isinstance(mesh, Mesh) else mesh
            self.nodes = meshes.checked(x, shape.length)
            self.internals.mesh_start = float(np.asarray(x)[0])
        self.comm = comm or (self.mesh.comm if self.mesh else parallel.default_comm())
        self.material = material or Material()
        self.model = model
        self.cells_across = cells_across
        self.potential = potential
        self.parameters = dict(parameters or {})
        self.start = start or (Free() if closed else UNSTATED)
        self.end = end or (Free() if closed else UNSTATED)
        self.stations = _listed("stations", stations)
        self.sections = _listed("sections", sections)
        self.closed = closed
        self.loads = loads or Loads()
        self.obstacles = _listed("obstacles", obstacles)
        self.self_contact, self.self_friction = self_contact, self_friction
        self.jit_options = dict(jit_options or {})
        self.shape = shape
        models.density_of(model)

    @property
    def shape(self) -> Shape:
        """The first guess. Assigning one forgets the last shape."""
        return self._shape

    @shape.setter
    def shape(self, shape: Shape) -> None:
        if self.mesh is None:
            self.nodes = self.nodes * (shape.length / self.nodes[-1])
        self.nodes = meshes.checked(self.nodes, shape.length)
        self._shape = shape
        self.reset()

    @property
    def supports(self) -> tuple[Support, ...]:
        """The start, the end and the stations."""
        return self.start or Free(), self.end or Free(), *self.stations

    def reset(self) -> None:
        """Forget the last shape, so that the next solve starts from the first guess."""
        self.internals.resume(self._shape, (0.0, 0.0))

    def __repr__(self) -> str:
        model = getattr(self.model, "__name__", self.model)
        return (
            f"<RibbonProblem: {model}, length {self.shape.length:g}, {len(self.nodes) - 1} cells>"
        )


def _listed[T](name: str, items: Sequence[T]) -> list[T]:
    if not np.iterable(items):
        raise InputError(f"{name} must be a list, not {items!r:.80}")
    return list(items)
