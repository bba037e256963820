"""How the two ends are held."""

from __future__ import annotations

from dataclasses import dataclass

from ..core import checks
from ..core.checks import Vector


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
