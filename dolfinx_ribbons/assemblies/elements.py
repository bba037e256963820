"""What an assembly has beside its ribbons: rigid bodies, joints and strings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array, Vector
from ..core.errors import InputError
from ..ribbon.placing import axes
from ..ribbon.supports import IN_FRAME, SUPPORTS, ZERO, Support

JOINTS = ("welded", "hinged", "pinned")
_FLAT = 1.005  # A flat body's moments of inertia may have been rounded.


@dataclass(frozen=True)
class Body:
    """A rigid body. It is held and loaded at its centre of mass, as a station is.

    Attributes:
        position: Its centre of mass, beside the ribbons' first guesses.
        support: ``free``, ``pinned``, ``hinged``, ``swivel``, ``sliding`` or ``clamped``.
        tangent: Its first axis, +x by default. It slides along this one, and swivels about it.
        director: Its second axis, +y by default. A hinge turns about this one.
        displacement: By how much its support, or the far end of its spring, is moved from there.
        twist_degrees: By how much its support turns it about the tangent. Whole turns count.
        moves: Directions in which it may move although it is held.
        force: A force of fixed direction.
        moment: A moment about a fixed axis.
        mass: It has weight under gravity, and inertia.
        rotary_inertia: Its moments of inertia about the tangent, the director and the normal.
        spring: The stiffness of a spring that pulls it back.
        turning_spring: The moment per radian of one that turns it back.
        follower_force: A force that turns with it, along its tangent, its director and its normal.
        follower_moment: Likewise a moment.
    """

    position: Vector
    _: KW_ONLY
    support: str = "free"
    tangent: Vector | None = None
    director: Vector | None = None
    displacement: Vector = ZERO
    twist_degrees: float | None = None
    moves: Sequence[Vector] = ()
    force: Vector = ZERO
    moment: Vector = ZERO
    mass: float = 0.0
    rotary_inertia: Vector = ZERO
    spring: float | None = None
    turning_spring: float | None = None
    follower_force: Vector = ZERO
    follower_moment: Vector = ZERO

    def __post_init__(self) -> None:
        inertia = checks.vector("rotary_inertia", self.rotary_inertia)
        if inertia.min() < 0:
            raise InputError(f"rotary_inertia must not be negative, as in {inertia.tolist()}")
        if 2 * inertia.max() > _FLAT * inertia.sum():
            raise InputError(
                f"rotary_inertia = {inertia.tolist()} is no real body's, in which none of the "
                "three exceeds the sum of the others. If only one matters, give it for all three"
            )
        named = self.tangent is not None or self.director is not None
        if named and self.support == "clamped" and self.twist_degrees is None and not inertia.any():
            raise InputError(
                "tangent and director only name a body's axes, and do not turn it. To turn it, "
                "give the axis as tangent, with twist_degrees"
            )
        self.as_support(0.0)

    @property
    def frame(self) -> Array:
        """Its three axes as rows, before it moves."""
        return axes(self.tangent, self.director, np.eye(3))

    def as_support(self, at: float) -> Support:
        """Its support and its loads, as those of a station."""
        if not isinstance(self.support, str) or self.support not in SUPPORTS:
            hint = checks.suggestion(self.support, SUPPORTS)
            raise InputError(f"support cannot be {self.support!r:.80}. {hint}")
        names = "force", "moment", "mass", "spring", "turning_spring", *IN_FRAME
        given: dict[str, Any] = {name: getattr(self, name) for name in names}
        for name in names:
            if checks.is_live(given[name]):
                raise InputError(f"{name} of a body must be plain numbers, not a DOLFINx object")
        shift, _ = checks.vector("displacement", self.displacement), self.frame
        free = self.support == "free"
        for name, unused in {
            "displacement": shift.any() and free and self.spring is None,
            "moves": free and np.size(np.array(self.moves, dtype=object)),
            "twist_degrees": self.twist_degrees and self.support in ("free", "pinned"),
        }.items():
            if unused:
                raise InputError(f"{name} conflicts with support = '{self.support}'")
        position = checks.vector("position", self.position)
        given |= {"position": position + shift} if shift.any() else {}
        given |= {"twist_degrees": self.twist_degrees} if self.twist_degrees else {}
        given |= {} if free else {"moves": self.moves}
        return SUPPORTS[self.support](at=at, **given)


@dataclass(frozen=True)
class Joint:
    """Joins two points, and keeps the relative pose that their first guesses have.

    Attributes:
        first: A body's name, or a ribbon's point such as ``left.end`` or ``left.station.0``.
        second: Likewise.
        kind: ``welded`` leaves no motion, ``hinged`` a turn about `axis`, and ``pinned`` any turn.
        position: Where the joint is, beside the first guesses. By default it is at the first of
            the two that is on a ribbon, or else at the first body's centre.
        axis: A hinge's. By default it is the director of that same point.
    """

    first: str
    second: str
    kind: str = "welded"
    _: KW_ONLY
    position: Vector | None = None
    axis: Vector | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in JOINTS:
            hint = checks.suggestion(self.kind, JOINTS)
            raise InputError(f"kind cannot be {self.kind!r:.80}. {hint}")
        if not isinstance(self.first, str) or not isinstance(self.second, str):
            raise InputError(
                "between must name two points or bodies. To hold one at a fixed place, "
                "give it a support"
            )
        if self.position is not None:
            checks.vector("position", self.position)
        if self.axis is not None:
            checks.direction("axis", self.axis)
            if self.kind != "hinged":
                raise InputError(f"axis conflicts with kind = '{self.kind}': only a hinge has one")


@dataclass(frozen=True)
class String:
    """A straight string without mass. It pulls, and goes slack rather than push.

    Attributes:
        first: A body's name, a ribbon's point, or a fixed point as three numbers.
        second: Likewise.
        length: Its length without tension; by default the distance in the first guesses.
        stiffness: Its tension per extension. Without one it does not stretch.
    """

    first: str | Vector
    second: str | Vector
    length: float | None = None
    stiffness: float | None = None

    def __post_init__(self) -> None:
        fixed = [end for end in (self.first, self.second) if not isinstance(end, str)]
        for end in fixed:
            checks.vector("between", end)
        if len(fixed) == 2:
            raise InputError("between has two fixed points, so the string holds nothing")
        for name in ("length", "stiffness"):
            if (value := getattr(self, name)) is not None:
                checks.positive(name, value)
