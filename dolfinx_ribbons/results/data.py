"""What a result holds, as plain data in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import Curve, mean
from .history import Frame

SUMMARY = (
    "status", "method", "cells", "steps", "seconds", "energy", "elastic_energy", "energy_error",
    "end_position", "start_force", "start_moment", "end_force", "end_moment",
    "stability", "constraint_error", "warnings", "reason",
    "max_curvature", "max_curvature_at", "max_strain", "max_strain_at", "stations", "frequencies",
    "obstacle_forces", "self_contact_force",
)  # fmt: skip
_FORMAT_1 = SUMMARY[: SUMMARY.index("max_curvature")]
OF_PLATES = ("cells_across", "stretching_energy", "max_strain_across", "max_strain_face")
OF_FRICTION = ("sticks", "slips")
OF_MOTIONS = (
    "time", "kinetic_energy", "work", "dissipated_energy", "position_error", "predictable_until",
)  # fmt: skip
NODE_FIELDS = ("position", "tangent", "director")
CELL_FIELDS = ("curvature", "twist", "energy_density", "force", "moment")


@dataclass(eq=False)
class Internals:
    """What the package keeps with a result for its own use.

    Attributes:
        frames: The shapes of some earlier steps, by their number.
        checkpoint: What a flow needs to go on.
        escaped: Whether an unstable equilibrium was left on the way.
        arcs: Whether the solver took the strains as angles, rather than as chords.
        angles: How far each support's point has turned about its axis, if any has a moment.
        places: A point of each obstacle, by which a later solve sees that it has moved.
        housings: By the obstacle's number, the triangles of those that came from files.
        patch: A plate's mid-surface as a B-spline.
        kinds: The `findings.Kind` of each warning.
        writes: Of the ranks that share a ribbon, only the first writes files. It is not stored.
        source: The folder from which it was loaded, if any. It is not stored.
        mesh: The DOLFINx mesh for the result's Functions. It is not stored.
        mesh_start: The coordinate at which that mesh has the arclength zero.
    """

    frames: dict[int, Frame] = field(default_factory=dict)
    checkpoint: dict[str, Any] = field(default_factory=dict)
    escaped: bool = False
    arcs: bool = False
    angles: Sequence[float] = ()
    places: Sequence[Sequence[float]] = ()
    housings: dict[int, Array] = field(default_factory=dict)
    patch: dict[str, Array] = field(default_factory=dict)
    kinds: Sequence[str] = ()
    writes: bool = True
    source: str | None = None
    mesh: Any = None
    mesh_start: float = 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Totals:
    """What a ribbon's result and an assembly's both have. `ResultData` describes it."""

    status: str
    method: str
    steps: int
    seconds: float
    energy: float
    elastic_energy: float
    energy_error: float | None
    stability: str
    constraint_error: float
    warnings: list[str]
    reason: str
    time: float | None = None
    kinetic_energy: float | None = None
    work: float | None = None
    dissipated_energy: float | None = None
    position_error: float | None = None
    predictable_until: float | None = None
    frequencies: Array = field(default_factory=lambda: np.zeros(0))
    eigenvalues: Array
    history: dict[str, Array]
    case: dict[str, Any]
    internals: Internals = field(default_factory=Internals)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResultData(Totals):
    """A ribbon's shape, with its energies, its reactions and the verdict on it.

    The attributes up to `self_contact_force` are those of ``summary.json``, for a plate the next
    four too, and for a motion those from `time` on. Arrays are in arclength order.

    Attributes:
        status: ``converged``, ``time_reached`` (flow, motion), ``failed`` or ``interrupted``.
        method: ``newton``, ``flow`` or ``dynamic``.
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
        max_curvature: The largest principal curvature of the surface. It and the next three are
            None in a result of format 1.
        max_curvature_at: Its arclength.
        max_strain: The largest bending strain, from the state of rest, if the thickness is known.
        max_strain_at: Its arclength.
        stations: For each, its ``at`` and ``position``, and its support's ``force`` and ``moment``.
        frequencies: Those of the requested modes, if there is a mass: in cycles per unit time.
        obstacle_forces: What each obstacle exerts on the ribbon.
        self_contact_force: The summed sizes of the forces between its own parts, each pair once.
        cells_across: A plate's number of cells across its width.
        stretching_energy: The part of a plate's `elastic_energy` that is not bending.
        max_strain_across: Where its largest strain is, from the middle along the director.
        max_strain_face: And on which face: ``top``, to which the normal points, or ``bottom``.
        time: That of a motion's last instant, which all else describes.
        kinetic_energy: At that time.
        work: What loads, springs, moving supports and obstacles have put in since the start.
        dissipated_energy: What damping, drag, friction and impacts have taken since then.
        position_error: The estimated largest error of any point's position at any time, from the
            time step and the mesh together.
        predictable_until: The time up to which that error stays below 1% of the motion's size.
        surface: For a plate and for Wunderlich's strip, arrays by [along, across] on the true
            surface: ``position``, ``arclength``, ``across``, ``normal`` and the strains.
        arclength: The nodes, at which `position`, `tangent` and `director` are given.
        energy_density: The elastic energy per length on each cell.
        force: On each cell, the force that the rest of the ribbon exerts on the part before it.
        moment: The moment that goes with `force`.
        contact: At the nodes, the force per length of all contact; no rows if there is none.
        sliding: With friction, at the nodes: 1 where it slides, 0 where it sticks, or else NaN.
        velocity: For a motion, that of the centreline at the nodes.
        width: The width on each cell, if it was given.
        multipliers: The Lagrange multipliers by name, at the nodes or on the cells.
        history: A column by name, with a row for each step.
        eigenvalues: The stiffness of each requested mode, as a force per length squared.
        modes: By [mode, node, 0 or 1]: the changes of the position and of the director.
        vibrations: Likewise the modes that go with `frequencies`.
        case: The problem and the solver's settings, with the defaults filled in.
        internals: For this package's own use. It may change in any release.
    """

    start_force: Array
    start_moment: Array
    end_force: Array
    end_moment: Array
    max_curvature: float | None = None
    max_curvature_at: float | None = None
    max_strain: float | None = None
    max_strain_at: float | None = None
    stations: list[dict[str, Any]] = field(default_factory=list)
    obstacle_forces: list[list[float]] = field(default_factory=list)
    self_contact_force: float = 0.0
    cells_across: int | None = None
    stretching_energy: float | None = None
    max_strain_across: float | None = None
    max_strain_face: str | None = None
    surface: dict[str, Array] = field(default_factory=dict)
    arclength: Array
    position: Array
    tangent: Array
    director: Array
    energy_density: Array
    force: Array
    moment: Array
    contact: Array = field(default_factory=lambda: np.zeros((0, 3)))
    sliding: Array | None = None
    velocity: Array | None = None
    width: Array | None
    multipliers: dict[str, Array]
    modes: Array
    vibrations: Array = field(default_factory=lambda: np.zeros((0, 0, 2, 3)))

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
        return curve_of(self).strains()[0]

    @property
    def twist(self) -> Array:
        """The signed twist τ = b'·d on each cell."""
        return curve_of(self).strains()[1]

    @property
    def sticks(self) -> list[list[float]]:
        """The first and the last arclength of each stretch that friction holds."""
        return self._stretches(0)

    @property
    def slips(self) -> list[list[float]]:
        """Likewise of each that slides against friction, or is just about to."""
        return self._stretches(1)

    def _stretches(self, state: int) -> list[list[float]]:
        return (
            []
            if self.sliding is None
            else runs(self.arclength, np.flatnonzero(self.sliding == state))
        )

    @property
    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        keys = _FORMAT_1 if self.max_curvature is None else SUMMARY
        keys += OF_PLATES if self.cells_across else ()
        keys += OF_FRICTION * (self.sliding is not None) + OF_MOTIONS * (self.time is not None)
        values = {key: getattr(self, key) for key in keys}
        return {
            k: (v + 0.0).tolist() if isinstance(v, np.ndarray) else v for k, v in values.items()
        }


def curve_of(result: ResultData) -> Curve:
    """A result's centreline with its frame."""
    fields = result.arclength, result.position, result.tangent, result.director
    return Curve(*fields, result.internals.arcs, bool(result.cells_across))


def runs(arclength: Array, nodes: Indices) -> list[list[float]]:
    """The first and the last arclength of each run of neighbours among some nodes."""
    parts = np.split(arclength[nodes], np.flatnonzero(np.diff(nodes) > 1) + 1)
    return [[float(part[0]), float(part[-1])] for part in parts if len(part)]
