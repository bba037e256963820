"""Dead loads spread along the ribbon."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array, Vector
from .material import Material


@dataclass(frozen=True, kw_only=True)
class Loads:
    """Distributed loads of fixed direction. A force on an end belongs to its support.

    Attributes:
        gravity: The acceleration. It needs the material's density, width and thickness.
        line_force: A force per length: a vector, or a function of arclength that returns one.
    """

    gravity: Vector = (0.0, 0.0, 0.0)
    line_force: Vector | Callable[[Any], Any] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        checks.vector("gravity", self.gravity)
        if not callable(self.line_force):
            checks.vector("line_force", self.line_force)

    def at(self, s: Array, material: Material, length: float) -> Array:
        """The whole force per length at the arclengths `s`."""
        if callable(self.line_force):
            force = checks.sample("line_force", self.line_force, s, vectors=True)
        else:
            force = np.tile(np.asarray(self.line_force, dtype=float), (len(s), 1))
        if np.any(self.gravity):
            material.require("gravity", "density", "width", "thickness")
            values = material.at(s, length)
            mass = values["density"] * values["width"] * values["thickness"]
            force = force + np.outer(mass, self.gravity)
        return force
