"""Refuses problems that have no solution, and names the cause."""

from __future__ import annotations

import numpy as np

from .errors import InputError
from .frames import across, dot, norm
from .scaling import LENGTH, Scaled

_TAUT = 1e-12


def check(scaled: Scaled) -> bool:
    """Refuse an impossible problem, and say whether a possible one is pulled taut."""
    _check_loads(scaled)
    start, end = grips = scaled.grips
    if "free" in (start.kind, end.kind):
        return False
    chord = end.position - start.position
    rails = np.array([grip.tangent for grip in grips if grip.kind == "sliding"]).reshape(-1, 3)
    gap = chord - rails.T @ np.linalg.lstsq(rails.T, chord, rcond=1e-10)[0] if len(rails) else chord
    distance = float(norm(gap))
    if distance < LENGTH * (1 - _TAUT):
        return False
    skew = [
        (name, grip)
        for name, grip in zip(("start", "end"), grips, strict=True)
        if grip.holds_frame and norm(grip.tangent - gap / distance) > 1e-9
    ]
    if distance > LENGTH * (1 + _TAUT):
        cause = ""
        if any(abs(dot(chord, grip.tangent) / LENGTH - 1) < 1e-9 for _, grip in skew):
            cause = "a taut ribbon cannot be shifted sideways: "
        raise InputError(
            f"{cause}the ends are {distance * scaled.unit:.12g} apart, further than the length "
            f"{scaled.length:.12g}. A ribbon cannot stretch: bring the ends closer together"
        )
    if skew:
        raise InputError(
            f"the ribbon is taut, since its ends are a whole length apart, so {skew[0][0]}.tangent "
            "must point from one end to the other. Bring the ends closer together"
        )
    _check_taut_loads(scaled, gap / distance)
    return True


def _check_loads(scaled: Scaled) -> None:
    if scaled.potential.extra:
        return  # The user's own terms may hold the ribbon.
    total = scaled.forces.sum(axis=0) + sum(grip.force for grip in scaled.grips)
    held = np.vstack([grip.held_directions for grip in scaled.grips])
    carried = held.T @ np.linalg.lstsq(held.T, total, rcond=1e-10)[0] if len(held) else 0 * total
    if norm(total - carried) > 1e-12 * scaled.load:
        cause = (
            "no support stops it from sliding"
            if len(held)
            else "it has no support: both ends are free"
        )
        raise InputError(
            f"the loads would carry the ribbon away, because {cause}. Clamp or pin an end"
        )


def _check_taut_loads(scaled: Scaled, axis: np.ndarray) -> None:
    """A taut ribbon carries a load across it only on edge: any other needs an infinite tension."""
    sideways = across(scaled.forces, axis)
    held = [grip for grip in scaled.grips if grip.holds_frame]
    if held and all(norm(grip.twisted_director - held[0].twisted_director) < 1e-9 for grip in held):
        twists = [grip.twist for grip in held]
        if max(twists) - min(twists) < np.pi:
            sideways = across(sideways, held[0].twisted_director)
    if norm(sideways).sum() > 1e-9 * scaled.load:
        raise InputError(
            "the ribbon is taut, since its ends are a whole length apart, and would need an "
            "infinite tension to carry a load across it. Bring the "
            "ends closer, or make one sliding or free"
        )
