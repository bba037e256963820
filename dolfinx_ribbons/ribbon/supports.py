"""How a point of the ribbon is held and loaded: an end, or a station."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core import checks
from ..core.checks import Vector
from ..core.errors import InputError

ZERO = (0.0, 0.0, 0.0)
IN_FRAME = ("follower_force", "follower_moment", "rotary_inertia")  # Along t, b and d.


@dataclass(frozen=True, kw_only=True)
class _Point:
    at: float | None = None
    force: Vector = ZERO
    moment: Vector = ZERO
    mass: float = 0.0
    position: Vector | None = None
    tangent: Vector | None = None
    director: Vector | None = None
    spring: float | None = None
    turning_spring: float | None = None
    follower_force: Vector = ZERO
    follower_moment: Vector = ZERO
    rotary_inertia: Vector = ZERO

    def __post_init__(self) -> None:
        if not checks.is_live(self):
            self._check()

    def _check(self) -> None:
        for name in ("force", "moment", "position", *IN_FRAME):
            if (value := getattr(self, name)) is not ZERO and (
                value is not None or name != "position"
            ):
                checks.vector(name, value)
        if min(self.rotary_inertia) < 0:
            raise InputError("rotary_inertia must not be negative")
        for name in ("tangent", "director"):
            if (value := getattr(self, name)) is not None:
                checks.direction(name, value)
        for name in ("mass", "spring", "turning_spring"):
            if (value := getattr(self, name)) is not None or name == "mass":
                checks.number(name, value, 0)
        if self.at is not None:
            checks.number("at", self.at)
        for name, spring in self._for_springs().items():
            if getattr(self, name) is not None and getattr(self, spring) is None:
                kind = type(self).__name__.lower()
                raise InputError(
                    f"{name} conflicts with support = '{kind}', unless it has a {spring}"
                )

    def _for_springs(self) -> dict[str, str]:
        """The parts of the pose that nothing but a spring has a use for."""
        return {}


@dataclass(frozen=True, kw_only=True)
class _Placed(_Point):
    moves: Sequence[Vector] = ()

    def _check(self) -> None:
        super()._check()
        if not np.iterable(self.moves) or not all(map(np.iterable, self.moves)):
            raise InputError(
                f"moves must be a list of directions, as in [[1, 0, 0]], not {self.moves!r}"
            )
        for direction in self.moves:
            checks.direction("moves", direction)
        if self.spring and not len(self.moves) and not isinstance(self, Sliding):
            raise InputError(
                "spring has no use on a point that is held. Give it moves, or let it be free"
            )


@dataclass(frozen=True, kw_only=True)
class _Framed(_Placed):
    twist_degrees: float = 0.0

    def _check(self) -> None:
        super()._check()
        limit = 360 * checks.MAX_TURNS
        checks.number("twist_degrees", self.twist_degrees, -limit, limit)
        if self.turning_spring and isinstance(self, Clamped | Sliding):
            raise InputError(
                "turning_spring has no use on a point that cannot turn. Hinge or pin it"
            )


class Clamped(_Framed):
    """A point whose position and frame are held. Every support takes these arguments.

    Attributes:
        at: For a station, its arclength.
        position: Where it is held; by default where the first guess has it.
        tangent: The direction of rising arclength; by default the first guess's.
        director: The direction of the width; by default the first guess's. Its part along the
            tangent is ignored.
        twist_degrees: A further right-handed turn about the tangent. Whole turns count.
        moves: Directions in which the point may move all the same.
        force: A force of fixed direction.
        moment: A moment about a fixed axis.
        mass: It has weight under gravity, and inertia.
        spring: The stiffness of a spring that pulls the point towards `position`.
        turning_spring: The moment per radian of one that turns it towards `tangent` and `director`.
        follower_force: A force that turns with the ribbon: its parts along the tangent, the
            director and the normal.
        follower_moment: Likewise a moment.
        rotary_inertia: The moments of inertia of its mass, about the same three directions.
    """


class Sliding(_Framed):
    """Like `Clamped`, but it moves freely along its tangent, on a line through `position`."""

    def _check(self) -> None:
        super()._check()
        if len(self.moves):
            raise InputError("moves conflicts with support = 'sliding'. Use 'clamped' with moves")


class Hinged(_Framed):
    """A point that turns about its width only. With `moves` it is a roller."""


class Swivel(_Framed):
    """A point that turns about its tangent only. Its director is where a turning spring rests."""


class Pinned(_Placed):
    """A point that is held at `position` and can turn in any way."""

    def _for_springs(self) -> dict[str, str]:
        return {"tangent": "turning_spring", "director": "turning_spring"}


class Free(_Point):
    """A point that nothing holds but its springs, if it has any."""

    def _for_springs(self) -> dict[str, str]:
        return {"position": "spring", "tangent": "turning_spring", "director": "turning_spring"}


type Support = Free | Pinned | Hinged | Swivel | Clamped | Sliding
SUPPORTS: dict[str, type[Support]] = {
    "clamped": Clamped,
    "sliding": Sliding,
    "hinged": Hinged,
    "swivel": Swivel,
    "pinned": Pinned,
    "free": Free,
}
