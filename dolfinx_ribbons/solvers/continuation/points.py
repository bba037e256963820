"""An equilibrium on a branch, with all that the next step needs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve
from ...fem.strip import RibbonLayout
from ..setup.meshing import MeshPlan
from .family import Member, frame_weights
from .spectrum import Spectrum

# The attributes that are saved, with the keys that they have in a result's checkpoint.
_SAVED = {"x": "place", "second": "bend", "mollification": "blur"} | {
    name: name
    for name in ("tangent", "meshed", "reactions", "unstable", "size", "fronts", "crossed")
}
_OPTIONAL = ("slope", "linear")


@dataclass(frozen=True, eq=False, kw_only=True)
class BranchPoint:
    """A point of a branch. All is scaled, apart from the varied value.

    Attributes:
        x: The unknowns u, and then the value.
        plan: The mesh.
        layout: That of u.
        meshed: Where the mesh's fixed nodes were when it was made.
        tangent: The derivative of x along the branch, in the direction of travel.
        second: The second derivative.
        slope: The residual's derivative by the value.
        linear: Whether that was the same at the last point, as it is for a dead load.
        unstable: The number of unstable modes.
        partial: Whether that number may be too low.
        spectrum: The modes that are nearest to changing that.
        size: The length of the next step.
        reactions: By [support, force or moment].
        mollification: How far the jumps at inflections are spread on each cell; may be empty.
        effort: The corrector's, as a part of the most that it spends.
        fronts: Whether the curvature jumps between two wells of the density.
        crossed: Whether the ribbon has passed through itself on the way here.
    """

    x: Array
    plan: MeshPlan
    layout: RibbonLayout
    meshed: Array
    tangent: Array
    second: Array
    unstable: int
    spectrum: Spectrum
    size: float
    reactions: Array
    mollification: Array
    slope: Array = field(default_factory=lambda: np.zeros(0))
    linear: bool = False
    partial: bool = False
    effort: float = 0.0
    fronts: bool = False
    crossed: bool = False

    @property
    def value(self) -> float:
        """The varied value."""
        return float(self.x[-1])

    @property
    def u(self) -> Array:
        """The unknowns."""
        return self.x[:-1]

    @property
    def heading(self) -> float:
        """+1 if the value rises along the tangent, and otherwise −1."""
        return 1.0 if self.tangent[-1] > 0 else -1.0

    @cached_property
    def curve(self) -> Curve:
        """The centreline with its frame."""
        return self.layout.mesh.curve(self.u)

    @cached_property
    def weights(self) -> Array:
        """The `frame_weights`, for x."""
        return np.append(frame_weights(self.layout), 0.0)

    def turn(self, change: Array) -> float:
        """By how much a change of x turns the frames, in radians on average."""
        return float(np.sqrt(self.weights @ change**2))

    def ahead(self, size: float) -> Array:
        """The second-order predictor for x."""
        return self.x + size * self.tangent + size**2 / 2 * self.second

    def saved(self) -> dict[str, Any]:
        """As arrays and numbers, for a result's checkpoint."""
        mesh = {"nodes": self.plan.nodes, "fixed": self.plan.fixed, "across": self.plan.across}
        return self.values() | mesh

    def values(self) -> dict[str, Any]:
        """All of that but the mesh."""
        data = {key: getattr(self, name) for name, key in _SAVED.items()}
        data |= {name: getattr(self, name) for name in _OPTIONAL}
        return data | {"eigenvalues": self.spectrum.values, "shapes": self.spectrum.shapes}

    @classmethod
    def restored(cls, data: Mapping[str, Any], member: Member) -> BranchPoint:
        """The point that was `saved`."""
        plan = MeshPlan(data["nodes"], data["fixed"], data.get("across", 0))
        return cls.of(data, plan, member.equations.layout_of(member.scaled, plan))

    @classmethod
    def of(cls, data: Mapping[str, Any], plan: MeshPlan, layout: RibbonLayout) -> BranchPoint:
        """The point with these `values` on a mesh."""
        return cls(
            plan=plan,
            layout=layout,
            spectrum=Spectrum(data["eigenvalues"], data["shapes"], np.zeros(0)),
            **{name: data[key] for name, key in _SAVED.items()},
            **{name: data[name] for name in _OPTIONAL if name in data},
        )


def between(low: BranchPoint, high: BranchPoint, length: float, part: float) -> tuple[Array, Array]:
    """The x and its tangent at a `part` of the way, on Hermite's cubic through two points."""
    chord = high.x - low.x
    first, last = length * low.tangent - chord, length * high.tangent - chord
    z, w = part, 1 - part
    x = low.x + z * chord + z * w * (w * first - z * last)
    return x, (chord + w * (1 - 3 * z) * first - z * (2 - 3 * z) * last) / length
