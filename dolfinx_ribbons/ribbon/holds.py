"""Supports with nothing left to defaults, as the solvers take them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import across, cross, norm, turn, unit
from .supports import SUPPORTS, Support

# From the loosest to the firmest, with the vectors of the frame that each kind holds.
_FRAME = {"free": "", "pinned": "", "sliding": "tb", "clamped": "tb"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Hold:
    """A support at one point of the ribbon: its pose, what of that pose is held, and its load.

    Attributes:
        name: What a message calls it.
        at: The arclength.
        director: The one before the turn by `twist`.
        twist: A turn about the tangent, in radians.
    """

    name: str
    kind: str
    at: float
    position: Array
    tangent: Array
    director: Array
    twist: float
    force: Array

    @classmethod
    def of(cls, name: str, support: Support, at: float, y: Array, t: Array, b: Array) -> Hold:
        """Complete `support` from the pose that the first guess has at that point."""
        kinds = [kind for kind in SUPPORTS if type(support) is SUPPORTS[kind]]
        if not kinds:
            raise InputError(f"{name} must be Clamped, Sliding, Pinned or Free, not {support!r}")

        def given(key: str, default: Array) -> Array:
            value = getattr(support, key, None)
            return default if value is None else np.asarray(value, dtype=float)

        t = unit(given("tangent", t))
        b = across(unit(given("director", b)), t)
        if norm(b) < 1e-6:
            raise InputError(
                f"{name}.director lies along {name}.tangent: give a director across the ribbon"
            )
        return cls(
            name=name,
            kind=kinds[0],
            at=at,
            position=given("position", y),
            tangent=t,
            director=unit(b),
            twist=float(np.radians(getattr(support, "twist_degrees", 0.0))),
            force=given("force", np.zeros(3)),
        )

    @property
    def held_vectors(self) -> str:
        """Which of t and b are prescribed."""
        return _FRAME[self.kind]

    @property
    def holds_frame(self) -> bool:
        """Whether tangent and director are both prescribed."""
        return self.held_vectors == "tb"

    @property
    def firmness(self) -> int:
        """Larger for a support that holds more."""
        return list(_FRAME).index(self.kind)

    @cached_property
    def held_directions(self) -> Array:
        """Orthonormal rows that span the directions in which the point cannot move."""
        if self.kind == "sliding":
            return self.frame[1:]
        return np.eye(3)[: 0 if self.kind == "free" else 3]

    @cached_property
    def frame(self) -> Array:
        """Tangent, director and normal as rows, before the twist."""
        return np.array([self.tangent, self.director, cross(self.tangent, self.director)])

    @cached_property
    def twisted_director(self) -> Array:
        """The director that the ribbon has here."""
        return turn(self.director, self.tangent, self.twist) if self.twist else self.director

    def around(self, y: Array, t: Array, b: Array, twist: float) -> Hold:
        """This support on a point that has the pose y, t, b after a turn by `twist`."""
        director = turn(b, t, -twist) if twist else b
        return replace(self, position=y, tangent=t, director=director, twist=twist)

    def nearest(self, point: Array) -> Array:
        """The place nearest to `point` that this support allows."""
        held = self.held_directions
        return point + held.T @ held @ (self.position - point)
