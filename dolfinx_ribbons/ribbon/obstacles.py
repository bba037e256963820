"""Rigid bodies. The mid-surface keeps half the thickness from each.

Each takes `friction`, Coulomb's coefficient, which is 0 by default.
"""

from __future__ import annotations

import os
from dataclasses import dataclass, field

import numpy as np

from ..core import checks
from ..core.checks import Vector
from ..core.errors import InputError
from ..core.files import PathLike


@dataclass(frozen=True)
class _Body:
    friction: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        checks.flag("inside", getattr(self, "inside", False))
        if not checks.is_live(self):
            checks.number("friction", self.friction, 0, checks.MAX_FRICTION)
            self._check()

    def _check(self) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class Plane(_Body):
    """A half space. The ribbon stays on the side to which the normal points."""

    point: Vector
    normal: Vector

    def _check(self) -> None:
        checks.vector("point", self.point)
        checks.direction("normal", self.normal)


@dataclass(frozen=True)
class Cylinder(_Body):
    """An endless cylinder about the line through `point`. The ribbon may be `inside` it."""

    point: Vector
    axis: Vector
    radius: float
    inside: bool = False

    def _check(self) -> None:
        checks.vector("point", self.point)
        checks.direction("axis", self.axis)
        checks.positive("radius", self.radius)


@dataclass(frozen=True)
class Sphere(_Body):
    """A sphere about `point`. The ribbon may be `inside` it."""

    point: Vector
    radius: float
    inside: bool = False

    def _check(self) -> None:
        checks.vector("point", self.point)
        checks.positive("radius", self.radius)


@dataclass(frozen=True)
class Box(_Body):
    """A box along the axes between two opposite corners. The ribbon may be `inside` it."""

    corner: Vector
    opposite: Vector
    inside: bool = False

    def _check(self) -> None:
        if not np.all(
            checks.vector("opposite", self.opposite) - checks.vector("corner", self.corner)
        ):
            raise InputError("a box's two corners must differ in x, in y and in z")


@dataclass(frozen=True)
class Mesh(_Body):
    """The triangles of an STL or OBJ file, which need not be closed.

    Attributes:
        file: Its path.
        offset: A shift, after the scaling.
        scale: A factor on the file's coordinates, such as 0.001 from millimetres to metres.
    """

    file: PathLike
    offset: Vector = (0.0, 0.0, 0.0)
    scale: float = 1.0

    def _check(self) -> None:
        if not isinstance(self.file, str | os.PathLike):
            raise InputError(f"file must be the path of an STL or OBJ file, not {self.file!r:.80}")
        checks.vector("offset", self.offset)
        checks.positive("scale", self.scale)


type Obstacle = Plane | Cylinder | Sphere | Box | Mesh
KINDS: dict[str, type[Obstacle]] = {
    "plane": Plane,
    "cylinder": Cylinder,
    "sphere": Sphere,
    "box": Box,
    "mesh": Mesh,
}
MAX_OBSTACLES = 200
