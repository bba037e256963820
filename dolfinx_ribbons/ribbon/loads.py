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
    """Distributed loads of fixed direction. A force on a point belongs to its support.

    Attributes:
        gravity: The acceleration. It needs a mass: the material's, a section's or a point's.
        line_force: A force per length: a vector, or a function of arclength that returns one.
    """

    gravity: Vector = (0.0, 0.0, 0.0)
    line_force: Vector | Callable[[Any], Any] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if checks.is_live(self):
            return
        checks.vector("gravity", self.gravity)
        if not callable(self.line_force):
            checks.vector("line_force", self.line_force)

    def at(self, s: Array, material: Material, length: float) -> Array:
        """The whole force per length at the arclengths `s`."""
        force = line_force_at(self.line_force, s)
        if np.any(self.gravity):
            if material.mass_per_length is None:
                material.require("gravity", "density", "width", "thickness")
            force += np.outer(material.at(s, length)["mass_per_length"], self.gravity)
        return force


def line_force_at(force: Vector | Callable[[Any], Any], s: Array) -> Array:
    """A vector, or a function of arclength that returns one, at some arclengths."""
    if callable(force):
        return checks.sample("line_force", force, s, vectors=True).copy()
    return np.tile(np.array(force, dtype=float), (len(s), 1))
