"""How many points of the ribbon's surface feel the smooth obstacles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError
from ...fem.strip import Strip
from ..setup.obstacles import RigidBody, Round

_SPACING = 0.1  # Of a round obstacle's radius. It then pokes in between points by 0.1% of that.
_ON_CYLINDER, _ON_SPHERE = 9, 49  # The most that accuracy asks for across the width.
_FEW = 100_000  # Points in all, as far as accuracy alone asks for them.
_MOST = 3_000_000  # Likewise if an obstacle could otherwise slip between them.


def contact_points(
    mesh: Strip, bodies: Sequence[RigidBody], width: float, depth: float
) -> tuple[int, int, float]:
    """The even number of intervals along a cell, the points across, and the final depth.

    With one point alone on a roller, its force would lean as if there were friction. So several
    must sink in, and a sphere may sink deeper than the wanted `depth` for that.
    """
    body = min(bodies, key=lambda body: body.inradius)
    radius, ball = body.inradius, min((b.inradius for b in bodies if _is_ball(b)), default=np.inf)
    across = int(np.clip(1 + np.ceil(width / (_SPACING * radius)), mesh.least_across, _ON_CYLINDER))
    across = max(across, min(1 + int(np.ceil(width / np.sqrt(ball * depth))), _ON_SPHERE))
    # A cylinder has to cross an edge of the strip, but a sphere can go through anywhere.
    across = max(across, 1 + 2 * int(np.ceil(width / ball))) if width else 1
    depth = max(depth, (width / max(across - 1, 1)) ** 2 / ball)
    wanted = max(mesh.h.max() / (_SPACING * radius), mesh.h.mean() / np.sqrt(radius * depth))
    along = max(min(wanted, _FEW / (across * mesh.cells)), 2 * mesh.h.max() / radius, 2)
    if along * across * mesh.cells > _MOST:
        raise InputError(
            f"{body.name} is too small beside the ribbon, whose surface would need more than "
            f"the limit of {_MOST:,} points to feel it. Make it larger"
        )
    return 2 * int(np.ceil(along / 2)), across, depth


def _is_ball(body: RigidBody) -> bool:
    return any(isinstance(s, Round) and np.trace(s.across) > 2.5 for s in body.surfaces)
