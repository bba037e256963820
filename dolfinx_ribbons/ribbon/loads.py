"""Loads that are spread along the ribbon."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array, Vector
from ..core.errors import InputError
from .material import Material


@dataclass(frozen=True, kw_only=True)
class Loads:
    """Distributed loads. A force on a point belongs to its support.

    Attributes:
        gravity: The acceleration. It needs a mass: the material's, a section's or a point's.
        line_force: A force per length: a vector, or a function of arclength that returns one.
        follower_line_force: Likewise one that turns with the ribbon, such as a pressure: its parts
            along the tangent, the director and the normal.
        wind: The fluid's velocity. It needs the `fluid_density` and a width.
        fluid_density: With it, the fluid presses on the face with ``fluid_density *
            drag_coefficient * u * abs(u) / 2``, where u is the normal part of its velocity
            relative to the ribbon. Without wind, that is the drag on a ribbon that moves.
        drag_coefficient: That of a long, flat strip across a flow is about 2, the default.
        spin: The angular velocity, about the origin, of the frame in which all is stated. It is in
            radians per unit time, and needs a mass.
    """

    gravity: Vector = (0.0, 0.0, 0.0)
    line_force: Vector | Callable[[Any], Any] = (0.0, 0.0, 0.0)
    follower_line_force: Vector | Callable[[Any], Any] = (0.0, 0.0, 0.0)
    wind: Vector = (0.0, 0.0, 0.0)
    fluid_density: float | None = None
    drag_coefficient: float | None = None
    spin: Vector = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if checks.is_live(self):
            return
        for name in ("gravity", "line_force", "follower_line_force", "wind", "spin"):
            if not (callable(value := getattr(self, name)) and name.endswith("line_force")):
                checks.vector(name, value)
        for name in ("fluid_density", "drag_coefficient"):
            if (value := getattr(self, name)) is not None:
                checks.number(name, value, 0)
        if self.fluid_density is None and (any(self.wind) or self.drag_coefficient):
            raise InputError(
                f"{'wind' if any(self.wind) else 'drag_coefficient'} also needs the fluid_density. "
                "That of air is 1.2 kg/m^3"
            )

    @property
    def drag(self) -> float:
        """The pressure of the fluid over the square of its speed."""
        coefficient = 2.0 if self.drag_coefficient is None else self.drag_coefficient
        return (self.fluid_density or 0.0) * coefficient / 2

    def at(self, s: Array, material: Material, length: float) -> Array:
        """The whole force per length at the arclengths `s`."""
        force = line_force_at(self.line_force, s)
        if np.any(self.gravity):
            if material.mass_per_length is None:
                material.require("gravity", "density", "width", "thickness")
            force += np.outer(material.at(s, length)["mass_per_length"], self.gravity)
        return force


def line_force_at(
    force: Vector | Callable[[Any], Any], s: Array, name: str = "line_force"
) -> Array:
    """A vector, or a function of arclength that returns one, at some arclengths."""
    if callable(force):
        return checks.sample(name, force, s, vectors=True).copy()
    return np.tile(np.array(force, dtype=float), (len(s), 1))
