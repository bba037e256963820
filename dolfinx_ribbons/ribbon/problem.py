"""A ribbon with its mesh, material, supports and loads."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike

from . import checks, meshes, models, parallel
from .checks import Array, Profile
from .errors import InputError
from .loads import Loads
from .material import Material
from .shapes import Shape
from .supports import Clamped, Support

DEFAULT_CELLS = 200


class RibbonProblem:
    """What is to be solved, in the user's units.

    Every argument from `material` on is also an attribute. Assign a new support, load or
    parameter and solve again: Newton's method then starts from the last shape.

    Args:
        shape: The first guess, which also gives the length.
        cells: The number of cells; 200 by default.
        grading: The last cell's length over the first's.
        mesh: In place of `cells`: a DOLFINx interval mesh, or the arclengths of the nodes.
        material: By default the paper's, with the stiffness B = 2.
        model: The name of a built-in energy density, or a function as in `models`.
        potential: Further terms of the energy: a function that returns a UFL form. It takes, by
            name, any of y, t, b, d, kappa, tau, s, dx, ds, and whatever a model can take.
        parameters: Numbers or functions of arclength that `model` and `potential` take by name.
        start: The support at arclength zero; clamped by default.
        end: The support at the other end; clamped by default.
        loads: Gravity and line forces.
        comm: The ranks that share this ribbon: by default those of `mesh`, or else all of them.
            Inside a sweep the default is the calling rank alone.
        jit_options: Options for DOLFINx's form compilation.

    Attributes:
        nodes: The arclengths of the mesh's nodes.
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
        potential: Callable[..., ufl.Form] | None = None,
        parameters: Mapping[str, Profile] | None = None,
        start: Support | None = None,
        end: Support | None = None,
        loads: Loads | None = None,
        comm: MPI.Intracomm | None = None,
        jit_options: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(shape, Shape):
            raise InputError(f"shape must come from dolfinx_ribbons.shapes, not be {shape!r}")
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
            self._mesh_start = float(np.asarray(x)[0])
        self.comm = comm or (self.mesh.comm if self.mesh else parallel.default_comm())
        self.material = material or Material()
        self.model = model
        self.potential = potential
        self.parameters = dict(parameters or {})
        self.start = start or Clamped()
        self.end = end or Clamped()
        self.loads = loads or Loads()
        self.jit_options = dict(jit_options or {})
        self.shape = shape
        self._density()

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

    def reset(self) -> None:
        """Forget the last shape, so that the next solve starts from the first guess."""
        # The shape to start from, and the turns in radians that its ends have been given.
        self._last: tuple[Shape, tuple[float, float]] = self._shape, (0.0, 0.0)

    def _density(self) -> models.Density:
        if callable(self.model):
            return self.model
        if not isinstance(self.model, str) or self.model not in models.BUILT_IN:
            raise InputError(
                f"model {self.model!r} is unknown. {checks.suggestion(self.model, models.BUILT_IN)}"
            )
        return models.BUILT_IN[self.model]

    def __repr__(self) -> str:
        model = getattr(self.model, "__name__", self.model)
        return (
            f"<RibbonProblem: {model}, length {self.shape.length:g}, {len(self.nodes) - 1} cells>"
        )
