"""The obstacles as the solver takes them: scaled, as signed distances or as triangles."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import norm, unit
from ..ribbon import obstacles
from ..ribbon.holds import Hold
from ..ribbon.problem import RibbonProblem
from ..ribbon.triangles import read_triangles

_ON_IT = 1e-9  # A scaled depth that is round-off.
_BOX_FACES = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)


class Surface(Protocol):
    """A signed distance, positive where the ribbon may be."""

    def gaps(self, points: Array) -> Array:
        """The distances."""

    def slopes(self, points: Array) -> tuple[Array, Array | float]:
        """Their first and second derivatives."""


class Flat(NamedTuple):
    """A half space."""

    normal: Array
    level: float

    def gaps(self, points: Array) -> Array:
        """The heights."""
        return points @ self.normal - self.level

    def slopes(self, points: Array) -> tuple[Array, Array | float]:
        """The normal."""
        return np.broadcast_to(self.normal, points.shape), 0.0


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


class Brick(NamedTuple):
    """A box from outside. Its distance serves only to push a first guess out of it."""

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
class Body:
    """One obstacle.

    Attributes:
        name: What a message calls it.
        place: A point that moves with it.
        surfaces: The ribbon must be clear of each.
        triangles: Those of a file.
        core: The greatest depth inside it, if it is convex and has another side; or else ∞.
        clearance: The most that the mid-surface keeps from it, if a support holds it so near.
    """

    name: str
    place: Array
    surfaces: tuple[Surface, ...] = ()
    triangles: Array | None = None
    core: float = np.inf
    clearance: float = np.inf

    @property
    def has_triangles(self) -> bool:
        """Whether it has edges, which only triangles can touch well."""
        return self.triangles is not None or isinstance(self.surfaces[0], Brick)


def bodies_of(problem: RibbonProblem, origin: Array, scale: float) -> list[Body]:
    """The problem's obstacles, shifted to `origin` and divided by `scale`."""
    checks.count("the number of obstacles", len(problem.obstacles), 0, obstacles.MAX_OBSTACLES)

    def at(point: Any) -> Array:
        return (np.asarray(point, dtype=float) - origin) / scale

    bodies = []
    for k, given in enumerate(problem.obstacles):
        own: dict[str, Any]
        if isinstance(given, obstacles.Plane):
            normal, place = unit(np.asarray(given.normal, dtype=float)), at(given.point)
            own = {"surfaces": (Flat(normal, float(normal @ place)),)}
        elif isinstance(given, obstacles.Cylinder | obstacles.Sphere):
            axis = unit(np.array(given.axis, float)) if hasattr(given, "axis") else np.zeros(3)
            place, radius = at(given.point), given.radius / scale
            surface = Round(place, np.eye(3) - np.outer(axis, axis), radius, 1 - 2.0 * given.inside)
            own = {"surfaces": (surface,), "core": np.inf if given.inside else radius}
        elif isinstance(given, obstacles.Box):
            low, high = np.sort([at(given.corner), at(given.opposite)], axis=0)
            place, half = (low + high) / 2, (high - low) / 2
            walls = tuple(map(Flat, np.r_[np.eye(3), -np.eye(3)], np.r_[low, -high]))
            solid = {"surfaces": (Brick(place, half),), "core": half.min()}
            own = {"surfaces": walls} if given.inside else solid
        elif isinstance(given, obstacles.Mesh):
            place = at(given.offset)
            own = {"triangles": place + read_triangles(given.file) * (given.scale / scale)}
        else:
            raise InputError(
                f"obstacle {k} must come from dolfinx_ribbons.obstacles, not be {given!r:.80}"
            )
        bodies.append(Body(name=f"obstacle {k}", place=place, **own))
    return bodies


def beside_supports(body: Body, holds: list[Hold], widths: Array, scale: float) -> Body:
    """Refuse a support inside an obstacle, and note how near the nearest holds the ribbon."""
    least = np.inf
    for hold, width in zip(holds, widths, strict=True):
        edges = hold.position + np.outer(
            [-0.5, 0, 0.5], width * hold.twisted_director * ("b" in hold.held_vectors)
        )
        for surface in body.surfaces:
            sliding = abs(surface.slopes(edges)[0] @ hold.free_directions.T).max(initial=0) > _ON_IT
            if sliding or (len(hold.free_directions) and not isinstance(surface, Flat)):
                continue
            if (gap := float(surface.gaps(edges).min())) < -_ON_IT:
                raise InputError(
                    f"{hold.key}.position holds the ribbon {-gap * scale:.4g} deep in {body.name}. "
                    "Move one of them"
                )
            least = min(least, max(gap, 0.0))
    return replace(body, clearance=least)
