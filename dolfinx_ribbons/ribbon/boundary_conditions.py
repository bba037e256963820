"""Supports with nothing left to defaults, as the solvers take them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..core.checks import Array, Vector
from ..core.errors import InputError
from ..core.frames import across, cross, norm, turn, unit
from .supports import SUPPORTS, ZERO, Support

# The vectors of the frame that each kind holds.
_FRAME = {"free": "", "pinned": "", "swivel": "t", "hinged": "b", "sliding": "tb", "clamped": "tb"}
CLAMPED = 7  # The firmness of a support that leaves no motion.
_PARALLEL = 1e-6  # Two directions this close are one.


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundaryCondition:
    """A support at one point of the ribbon: its pose, what of that pose is held, and its load.

    Attributes:
        name: What a message calls it.
        at: The arclength.
        director: The one before the turn by `twist`.
        twist: A turn about the tangent, in radians.
        force: With the weight of the mass.
        moves: Directions in which the point may move although its kind holds it, as rows.
        unloaded: The frame that a point which turns freely has at first, as rows.
        guide: For such a point, the stiffness against tilting from its moment's axis, over that
            moment.
    """

    name: str
    kind: str
    at: float
    position: Array
    tangent: Array
    director: Array
    twist: float
    force: Array
    moment: Array
    mass: float
    moves: Array
    spring: float
    turning_spring: float
    unloaded: Array | None = None
    guide: float = 0.0

    @staticmethod
    def kind_of(name: str, support: Support) -> str:
        """What a case file calls a support."""
        for kind, kind_class in SUPPORTS.items():
            if type(support) is kind_class:
                return kind
        raise InputError(
            f"{name} must be Clamped, Sliding, Hinged, Swivel, Pinned or Free, not {support!r:.80}"
        )

    @classmethod
    def of(
        cls, name: str, support: Support, at: float, y: Array, t: Array, b: Array, gravity: Array
    ) -> BoundaryCondition:
        """Complete `support` from the pose that the first guess has at that point."""
        kind, key = cls.kind_of(name, support), name.replace(" ", ".")

        def given(key: str, default: Vector) -> Array:
            value = getattr(support, key, None)
            return np.asarray(default if value is None else value, dtype=float)

        t, b = unit(np.array([given("tangent", t), given("director", b)]))
        if kind == "hinged" and support.tangent is None and norm(across(t, b)) > _PARALLEL:
            t = unit(across(t, b))  # The axis is what was asked for, and the tangent only a guess.
        if kind == "swivel" and support.director is None and norm(across(b, t)) < _PARALLEL:
            b = cross(t, np.eye(3)[abs(t).argmin()])
        if (size := norm(b := across(b, t))) < _PARALLEL:
            raise InputError(
                f"{key}.director lies along {key}.tangent: give a director across the ribbon"
            )
        return cls(
            name=name,
            kind=kind,
            at=at,
            position=given("position", y),
            tangent=t,
            director=b / size,
            twist=math.radians(getattr(support, "twist_degrees", 0.0)),
            force=given("force", ZERO) + support.mass * gravity,
            moment=given("moment", ZERO),
            mass=float(support.mass),
            moves=given("moves", ()).reshape(-1, 3),
            spring=float(support.spring or 0),
            turning_spring=float(support.turning_spring or 0),
        )

    @property
    def key(self) -> str:
        """Its table in a case file."""
        return self.name.replace(" ", ".")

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
        return len(self.held_directions) + 2 * len(self.held_vectors)

    @property
    def held_directions(self) -> Array:
        """Orthonormal rows that span the directions in which the point cannot move."""
        return self._axes[1]

    @property
    def free_directions(self) -> Array:
        """Likewise those in which it can."""
        return self._axes[0]

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        if self.kind == "sliding":
            return self.frame[:1], self.frame[1:]
        return _split(self.moves.tobytes(), self.kind == "free")

    @cached_property
    def axis(self) -> Array | None:
        """The axis about which the point's turn is counted, for its moment or its spring."""
        if self.holds_frame or not (
            self.moment.any() or (self.turning_spring and self.held_vectors)
        ):
            return None
        own = {"t": self.tangent, "b": self.twisted_director}
        return own[self.held_vectors] if self.held_vectors else unit(self.moment)

    @property
    def counts_turns(self) -> bool:
        """Whether a solve must remember how far the point has turned."""
        return self.axis is not None or self.turning_spring > 0

    @property
    def reference(self) -> Array:
        """The frame from which that turn is counted, as rows."""
        if self.unloaded is not None and not self.held_vectors:
            return self.unloaded
        return np.array([t := self.tangent, b := self.twisted_director, cross(t, b)])

    @property
    def passed_moment(self) -> Array:
        """The part of the moment that goes straight into the support."""
        if not self.held_vectors:
            return 0 * self.moment
        return self.moment if self.axis is None else across(self.moment, self.axis)

    @cached_property
    def frame(self) -> Array:
        """Tangent, director and normal as rows, before the twist."""
        return np.array([self.tangent, self.director, cross(self.tangent, self.director)])

    @cached_property
    def twisted_director(self) -> Array:
        """The director that the ribbon has here."""
        return turn(self.director, self.tangent, self.twist) if self.twist else self.director

    def around(self, y: Array, t: Array, b: Array, twist: float) -> BoundaryCondition:
        """This support on a point that has the pose y, t, b after a turn by `twist`."""
        director = turn(b, t, -twist) if twist else b
        return replace(self, position=y, tangent=t, director=director, twist=twist)

    def nearest(self, point: Array) -> Array:
        """The place nearest to `point` that this support allows."""
        held = self.held_directions
        return point + held.T @ held @ (self.position - point)


@lru_cache(maxsize=64)
def _split(moves: bytes, free: bool) -> tuple[Array, Array]:
    """Orthonormal rows that span the directions of these `moves`, and rows that span the rest."""
    axes, count = np.eye(3), 3 * free
    if moves:
        _, sizes, axes = np.linalg.svd(unit(np.frombuffer(moves).reshape(-1, 3)))
        count = int((sizes > _PARALLEL).sum())
    axes.setflags(write=False)
    return axes[:count], axes[count:]
