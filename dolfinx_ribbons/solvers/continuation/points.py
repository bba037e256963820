"""An equilibrium on a branch, with all that the next step needs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve
from ...fem.discretisation import Discretisation
from ..meshing import Plan
from ..scaling import LENGTH
from .family import Member
from .spectrum import Spectrum

_ARRAYS = ("place", "tangent", "bend", "slope", "meshed", "blur", "reactions")
_NUMBERS = ("unstable", "size", "linear", "fronts", "crossed")


@dataclass(frozen=True, eq=False, kw_only=True)
class Point:
    """All is scaled, apart from the varied value.

    Attributes:
        place: The state, and then the value.
        plan: The mesh.
        mesh: What the state means.
        meshed: Where the mesh's fixed nodes were when it was made.
        tangent: The derivative of the place along the branch, in the direction of travel.
        bend: The second derivative.
        slope: The residual's derivative by the value.
        linear: Whether that was the same at the last point, as it is for a dead load.
        unstable: The number of unstable modes.
        partial: Whether that number may be too low.
        spectrum: The modes that are nearest to changing that.
        size: The length of the next step.
        reactions: By [support, force or moment].
        blur: How far the jumps at inflections are spread on each cell, or empty if not at all.
        effort: The corrector's, as a part of the most that it spends.
        fronts: Whether the curvature jumps between two wells of the density.
        crossed: Whether the ribbon has passed through itself on the way here.
    """

    place: Array
    plan: Plan
    mesh: Discretisation
    meshed: Array
    tangent: Array
    bend: Array
    slope: Array
    linear: bool
    unstable: int
    spectrum: Spectrum
    size: float
    reactions: Array
    blur: Array
    partial: bool = False
    effort: float = 0.0
    fronts: bool = False
    crossed: bool = False

    @property
    def value(self) -> float:
        """The varied value."""
        return float(self.place[-1])

    @property
    def state(self) -> Array:
        """The place without it."""
        return self.place[:-1]

    @property
    def heading(self) -> float:
        """+1 if the value rises along the tangent, and otherwise −1."""
        return 1.0 if self.tangent[-1] > 0 else -1.0

    @cached_property
    def curve(self) -> Curve:
        """The centreline with its frame."""
        return self.mesh.curve(self.state)

    @cached_property
    def weights(self) -> Array:
        """For a place: the sum of its weighted squares is the frames' mean squared turn."""
        weights = np.zeros(len(self.place))
        for name in "tb":
            shares = np.convolve(self.mesh.h, [0.5, 0.5])[:, None] / LENGTH
            self.mesh.field(weights[:-1], name)[:] = shares
        return weights

    def turn(self, change: Array) -> float:
        """By how much a change of the place turns the frames, in radians on average."""
        return float(np.sqrt(self.weights @ change**2))

    def ahead(self, size: float) -> Array:
        """The predicted place after a step."""
        return self.place + size * self.tangent + size**2 / 2 * self.bend

    def saved(self) -> dict[str, Any]:
        """As arrays and numbers, for a result's checkpoint."""
        data = {name: getattr(self, name) for name in (*_ARRAYS, *_NUMBERS)}
        data |= {"nodes": self.plan.nodes, "fixed": self.plan.fixed}
        return data | {"eigenvalues": self.spectrum.values, "shapes": self.spectrum.shapes}

    @classmethod
    def restored(cls, data: Mapping[str, Any], member: Member) -> Point:
        """The point that was `saved`."""
        return cls(
            plan=Plan(data["nodes"], data["fixed"]),
            mesh=member.scaled.discretisation(data["nodes"]),
            spectrum=Spectrum(data["eigenvalues"], data["shapes"], np.zeros(0)),
            **{name: data[name] for name in (*_ARRAYS, *_NUMBERS)},
        )


def between(low: Point, high: Point, length: float, part: float) -> tuple[Array, Array]:
    """The place and the tangent at a `part` of the way, on the cubic through two points."""
    chord = high.place - low.place
    first, last = length * low.tangent - chord, length * high.tangent - chord
    z, w = part, 1 - part
    place = low.place + z * chord + z * w * (w * first - z * last)
    return place, (chord + w * (1 - 3 * z) * first - z * (2 - 3 * z) * last) / length
