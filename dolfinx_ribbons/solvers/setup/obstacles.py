"""The obstacles as the solver takes them: scaled, as signed distances or as triangles."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import InputError
from ...core.frames import norm, unit
from ...ribbon import obstacles
from ...ribbon.problem import RibbonProblem
from ...ribbon.triangles import read_triangles

_BOX_FACES = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)


class Surface(Protocol):
    """A signed distance, positive where the ribbon may be."""

    def gaps(self, points: Array) -> Array:
        """The distances."""

    def slopes(self, points: Array) -> tuple[Array, Array | float]:
        """Their first and second derivatives."""


class HalfSpace(NamedTuple):
    """A half space."""

    normal: Array
    level: float

    def gaps(self, points: Array) -> Array:
        """The heights."""
        return points @ self.normal - self.level

    def slopes(self, points: Array) -> tuple[Array, Array | float]:
        """The normal."""
        return self.normal[None].repeat(len(points), axis=0), 0.0


class Round(NamedTuple):
    """A sphere or a cylinder: `across` projects away from the axis, and `sign` is −1 inside."""

    centre: Array
    across: Array
    radius: float
    sign: float

    def gaps(self, points: Array) -> Array:
        """The distances."""
        return self.sign * (norm((points - self.centre) @ self.across) - self.radius)

    def slopes(self, points: Array) -> tuple[Array, Array | float]:
        """The normals, and their derivatives."""
        rays = (points - self.centre) @ self.across
        sizes = norm(rays)[:, None] + 1e-300
        outer = (rays / sizes)[:, :, None] * (rays / sizes)[:, None]
        return self.sign * rays / sizes, self.sign * (self.across - outer) / sizes[:, None]


class Cuboid(NamedTuple):
    """A box from outside. It touches by its triangles; its distance tells where supports are."""

    centre: Array
    half: Array

    def gaps(self, points: Array) -> Array:
        """The height above the plane of the nearest face."""
        return np.asarray((abs(points - self.centre) - self.half).max(axis=-1))

    def slopes(self, points: Array) -> tuple[Array, Array | float]:
        """That face's normal."""
        rays = points - self.centre
        return np.sign(rays) * np.eye(3)[(abs(rays) - self.half).argmax(axis=1)], 0.0

    def triangles(self, inset: float) -> Array:
        """Its faces, moved inwards."""
        signs = np.array(list(itertools.product((-1, 1), repeat=3)))
        corners = self.centre + signs * (self.half - inset)
        return np.asarray(corners[_BOX_FACES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)])


@dataclass(frozen=True, eq=False, kw_only=True)
class RigidBody:
    """One obstacle.

    Attributes:
        name: What a message calls it.
        place: A point that moves with it.
        surfaces: The ribbon must be clear of each.
        triangles: Those of a file.
        inradius: The greatest depth inside it, if it is convex and has another side; or else ∞.
        clearance: The most that the mid-surface keeps from it, if a support holds it so near.
        held_at: The arclength of that support.
        held_normal: The obstacle's normal there, towards the ribbon.
        retreat: For each corner of the `triangles`, the way back from supports right on it.
    """

    name: str
    place: Array
    surfaces: tuple[Surface, ...] = ()
    triangles: Array | None = None
    inradius: float = np.inf
    clearance: float = np.inf
    held_at: float = 0.0
    held_normal: Array = field(default_factory=lambda: np.zeros(3))
    retreat: Array | None = None

    @property
    def has_triangles(self) -> bool:
        """Whether it has edges, which only triangles can touch well."""
        return self.triangles is not None or isinstance(self.surfaces[0], Cuboid)

    @property
    def has_sides(self) -> bool:
        """Whether a ribbon could get through it, to another side."""
        return self.triangles is not None or self.inradius < np.inf

    def inset(self, depth: float) -> tuple[Array, float]:
        """Its triangles, moved back from the ribbon by up to a depth, and how far that is."""
        if self.triangles is None:
            box, depth = cast("Cuboid", self.surfaces[0]), min(depth, self.inradius / 2)
            return box.triangles(depth), depth
        if self.retreat is None:
            return self.triangles, 0.0
        return self.triangles + depth * self.retreat, depth


def bodies_of(problem: RibbonProblem, origin: Array, scale: float) -> list[RigidBody]:
    """The problem's obstacles, shifted to `origin` and divided by `scale`."""
    checks.count("the number of obstacles", len(problem.obstacles), 0, obstacles.MAX_OBSTACLES)

    def at(point: Any) -> Array:
        return (np.asarray(point, dtype=float) - origin) / scale

    bodies = []
    for k, given in enumerate(problem.obstacles):
        own: dict[str, Any]
        if isinstance(given, obstacles.Plane):
            normal, place = unit(np.asarray(given.normal, dtype=float)), at(given.point)
            own = {"surfaces": (HalfSpace(normal, float(normal @ place)),)}
        elif isinstance(given, obstacles.Cylinder | obstacles.Sphere):
            axis = unit(np.array(given.axis, float)) if hasattr(given, "axis") else np.zeros(3)
            place, radius = at(given.point), given.radius / scale
            surface = Round(place, np.eye(3) - np.outer(axis, axis), radius, 1 - 2.0 * given.inside)
            own = {"surfaces": (surface,), "inradius": np.inf if given.inside else radius}
        elif isinstance(given, obstacles.Box):
            low, high = np.sort([at(given.corner), at(given.opposite)], axis=0)
            place, half = (low + high) / 2, (high - low) / 2
            walls = tuple(map(HalfSpace, np.r_[np.eye(3), -np.eye(3)], np.r_[low, -high]))
            solid = {"surfaces": (Cuboid(place, half),), "inradius": half.min()}
            own = {"surfaces": walls} if given.inside else solid
        elif isinstance(given, obstacles.Mesh):
            place = at(given.offset)
            own = {"triangles": place + read_triangles(given.file) * (given.scale / scale)}
        else:
            raise InputError(
                f"obstacle {k} must come from dolfinx_ribbons.obstacles, not be {given!r:.80}"
            )
        bodies.append(RigidBody(name=f"obstacle {k}", place=place, **own))
    return bodies


def frictions_of(problem: RibbonProblem) -> Array:
    """Coulomb's coefficient for each obstacle, and then for the ribbon itself."""
    own = checks.number("self_friction", problem.self_friction, 0, checks.MAX_FRICTION)
    if own and not problem.self_contact:
        raise InputError("self_friction has no use without self_contact")
    return np.array([*(getattr(each, "friction", 0.0) for each in problem.obstacles), own], float)
