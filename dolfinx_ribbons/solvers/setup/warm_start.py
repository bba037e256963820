"""What a solve takes over from the last one, beside its shape: the whole turns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.checks import Array
from ...ribbon.boundary_conditions import BoundaryCondition
from ...ribbon.shapes import Shape


def turns_so_far(
    guess: Shape, twists: Sequence[float], bcs: Sequence[BoundaryCondition]
) -> tuple[tuple[float, ...], Array]:
    """How far a guess has been twisted at each support, and turned about each one's `axis`.

    Whole turns do not show in its frames. They are taken from the supports that it was solved
    with, which may have been moved, added or removed since.

    Args:
        guess: The last solution.
        twists: Those that its supports gave it, if they are known.
        bcs: The present supports.
    """
    places = np.array([bc.at for bc in bcs]) / bcs[1].at
    earlier, angles = guess.supports, np.zeros(len(bcs))
    if len(twists) != len(earlier) > 0:
        twists = [twist for *_, twist in earlier]
    known = {} if earlier else dict(zip((0.0, 1.0), twists, strict=False))
    turned = guess.angles or [0.0] * len(earlier)
    for k, ((at, kind, _), twist, angle) in enumerate(zip(earlier, twists, turned, strict=False)):
        if kind in ("clamped", "sliding", "hinged") or (kind == "swivel" and angle):
            known[at] = twist + angle * (kind == "swivel")
        same = [j for j in ([k] if k < 2 else range(2, len(bcs))) if bcs[j].kind == kind]
        if angle and (heirs := [j for j in same if bcs[j].counts_turns]):
            angles[heirs[abs(places[heirs] - at).argmin()]] = angle
    along = np.interp(places, *np.transpose(sorted(known.items()) or [(0, 0)]))
    for k, bc in enumerate(bcs):
        if bc.kind == "swivel" and bc.axis is not None:
            angles[k] = along[k] - bc.twist
        if "b" not in bc.held_vectors:
            along[k] = bc.twist  # It has nothing left to do.
    return tuple(along.tolist()), angles
