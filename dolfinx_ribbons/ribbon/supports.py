"""How the two ends are held."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core import checks
from ..core.checks import Array, Vector
from ..core.errors import InputError
from ..core.frames import across, cross, norm, turn, unit


@dataclass(frozen=True, kw_only=True)
class _End:
    force: Vector = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        checks.vector("force", self.force)


@dataclass(frozen=True, kw_only=True)
class _Placed(_End):
    position: Vector | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.position is not None:
            checks.vector("position", self.position)


@dataclass(frozen=True, kw_only=True)
class _Framed(_Placed):
    tangent: Vector | None = None
    director: Vector | None = None
    twist_degrees: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("tangent", "director"):
            if (value := getattr(self, name)) is not None:
                checks.direction(name, value)
        limit = 360 * checks.MAX_TURNS
        checks.number("twist_degrees", self.twist_degrees, -limit, limit)


class Clamped(_Framed):
    """An end whose position and frame are held.

    Attributes:
        position: Where it is held; by default where the first guess has it.
        tangent: The direction of rising arclength; by default the first guess's.
        director: The direction of the width; by default the first guess's. Its part along the
            tangent is ignored.
        twist_degrees: A further right-handed turn about the tangent. Whole turns count.
        force: A dead force on the end.
    """


class Sliding(_Framed):
    """Like `Clamped`, but the end moves freely along its tangent, on a line through `position`."""


class Pinned(_Placed):
    """An end that is held at `position` and can turn. It takes a `force` too."""


class Free(_End):
    """An end that nothing holds, with a dead `force`."""


type Support = Free | Pinned | Clamped | Sliding
SUPPORTS: dict[str, type[Support]] = {
    "clamped": Clamped,
    "sliding": Sliding,
    "pinned": Pinned,
    "free": Free,
}


@dataclass(frozen=True, eq=False)
class Grip:
    """A support with nothing left to defaults: its pose, and what of that pose is held.

    `director` is the one before the turn by `twist`, which is in radians.
    """

    kind: str
    position: Array
    tangent: Array
    director: Array
    twist: float
    force: Array

    @classmethod
    def of(cls, name: str, support: Support, y: Array, t: Array, b: Array) -> Grip:
        """Complete `support` from the pose that the first guess has at that end."""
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
        twist = float(np.radians(getattr(support, "twist_degrees", 0.0)))
        return cls(kinds[0], given("position", y), t, unit(b), twist, given("force", 0 * y))

    @property
    def holds_frame(self) -> bool:
        """Whether tangent and director are prescribed."""
        return self.kind in ("clamped", "sliding")

    @property
    def held_directions(self) -> Array:
        """Orthonormal rows that span the directions in which the end cannot move."""
        if self.kind == "sliding":
            return np.array([self.director, cross(self.tangent, self.director)])
        return np.eye(3)[: 0 if self.kind == "free" else 3]

    @property
    def twisted_director(self) -> Array:
        """The director that the ribbon has at this end."""
        return turn(self.director, self.tangent, self.twist)

    def around(self, y: Array, t: Array, b: Array, twist: float) -> Grip:
        """This grip on an end that has the pose y, t, b after a turn by `twist`."""
        return replace(self, position=y, tangent=t, director=turn(b, t, -twist), twist=twist)
