"""An assembly as the user states it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..core import checks
from ..core.checks import Vector
from ..core.errors import InputError
from ..results.assembly import MAX_BODIES, MAX_CONNECTIONS, MAX_RIBBONS, NAME
from ..results.result import AssemblyResult
from ..ribbon.problem import RibbonProblem
from ..ribbon.supports import ZERO
from .elements import Body, Joint, String

ONLY = "ribbon"  # The name of a ribbon that was given none.


class Assembly:
    """Ribbons, rigid bodies, joints and strings that are solved together, by `solve`.

    A ribbon's points are called ``NAME.start``, ``NAME.end`` and ``NAME.station.0``. If there is
    one ribbon, its name may be left out. An end that a joint names is free unless it is given a
    support.

    Every argument is also an attribute. Change one and solve again: Newton's method then starts
    from the last equilibrium.

    Args:
        ribbons: By name, each with its own guess, material, model, supports and loads.
        bodies: By name.
        joints: Between points of ribbons and bodies.
        strings: Between those, or to fixed points.
        gravity: The acceleration of all that has a mass.
        spin: The angular velocity, about the origin, of the frame in which all is stated.
        stiffness_at: The bodies and points at which the result gives the 6 by 6 stiffness.

    Attributes:
        comm: The ranks that share it, which are those of its first ribbon.
        last: For this package's own use: the result from which the next solve starts.
    """

    def __init__(
        self,
        ribbons: Mapping[str, RibbonProblem] | RibbonProblem,
        *,
        bodies: Mapping[str, Body] | None = None,
        joints: Sequence[Joint] = (),
        strings: Sequence[String] = (),
        gravity: Vector = ZERO,
        spin: Vector = ZERO,
        stiffness_at: Sequence[str] = (),
    ) -> None:
        self.ribbons = {ONLY: ribbons} if isinstance(ribbons, RibbonProblem) else ribbons
        self.bodies = {} if bodies is None else bodies
        self.joints, self.strings, self.stiffness_at = joints, strings, stiffness_at
        self.gravity, self.spin = gravity, spin
        self.check()
        self.ribbons, self.bodies = dict(self.ribbons), dict(self.bodies)
        self.joints, self.strings = list(joints), list(strings)
        self.comm = next(iter(self.ribbons.values())).comm
        self.last: AssemblyResult | None = None

    def check(self) -> None:
        """Refuse parts of the wrong type, bad names, and more parts than the limits."""
        _require_named("ribbons", self.ribbons, RibbonProblem, 1, MAX_RIBBONS)
        _require_named("bodies", self.bodies, Body, 0, MAX_BODIES)
        _require_listed("joints", self.joints, Joint)
        _require_listed("strings", self.strings, String)
        _require_listed("stiffness_at", self.stiffness_at, str)
        checks.vector("gravity", self.gravity)
        checks.vector("spin", self.spin)
        for name in self.bodies:
            if name in self.ribbons or name in ("start", "end"):
                raise InputError(f"the body '{name}' has the name of a ribbon or of its end")

    def reset(self) -> None:
        """Forget the last equilibrium, so that the next solve starts from the first guesses."""
        self.last = None

    def __repr__(self) -> str:
        kinds = "ribbons", "bodies", "joints", "strings"
        return f"<Assembly: {', '.join(f'{len(getattr(self, k))} {k}' for k in kinds)}>"


def _require_named(what: str, parts: Any, kind: type, least: int, most: int) -> None:
    if not isinstance(parts, Mapping):
        raise InputError(f"{what} must map names to {kind.__name__}(...), not be {parts!r:.80}")
    checks.count(f"the number of {what}", len(parts), least, most)
    for name, part in parts.items():
        if not isinstance(name, str) or not re.fullmatch(NAME, name):
            raise InputError(
                f"{name!r:.80} cannot be a name among the {what}: use up to 40 letters, digits, "
                "_ and -, and do not begin with -"
            )
        if not isinstance(part, kind):
            raise InputError(f"{what}.{name} must be {kind.__name__}(...), not {part!r:.80}")


def _require_listed(what: str, parts: Any, kind: type) -> None:
    if not isinstance(parts, list | tuple) or not all(isinstance(p, kind) for p in parts):
        raise InputError(f"{what} must be a list of {kind.__name__}, not {parts!r:.80}")
    checks.count(f"the number of {what}", len(parts), 0, MAX_CONNECTIONS)
