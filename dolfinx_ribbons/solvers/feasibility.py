"""Refuses problems that have no solution, and names the cause."""

from __future__ import annotations

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import across, dot, norm
from .scaling import LENGTH, Scaled

_TAUT = 1e-12


def check(scaled: Scaled) -> bool:
    """Refuse an impossible problem, and say whether a possible one is pulled taut."""
    _check_loads(scaled)
    start, end = holds = scaled.holds
    if "free" in (start.kind, end.kind):
        return False
    chord = end.position - start.position
    rails = np.array([hold.tangent for hold in holds if hold.kind == "sliding"]).reshape(-1, 3)
    gap = chord - rails.T @ np.linalg.lstsq(rails.T, chord, rcond=1e-10)[0] if len(rails) else chord
    distance = float(norm(gap))
    if distance < LENGTH * (1 - _TAUT):
        return False
    skew = [
        (name, hold)
        for name, hold in zip(("start", "end"), holds, strict=True)
        if hold.holds_frame and norm(hold.tangent - gap / distance) > 1e-9
    ]
    if distance > LENGTH * (1 + _TAUT):
        cause = ""
        if any(abs(dot(chord, hold.tangent) / LENGTH - 1) < 1e-9 for _, hold in skew):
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
    total = scaled.forces.sum(axis=0) + sum(hold.force for hold in scaled.holds)
    held = np.vstack([hold.held_directions for hold in scaled.holds])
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


def _check_taut_loads(scaled: Scaled, axis: Array) -> None:
    """Refuse what would bend a taut ribbon: only an infinite tension could hold it straight."""
    start, end = scaled.holds
    held = [hold for hold in scaled.holds if hold.holds_frame]
    flat = bool(
        held
        and norm(held[0].twisted_director - held[-1].twisted_director) < 1e-9
        and abs(held[0].twist - held[-1].twist) < np.pi
    )
    sideways = across(scaled.forces, axis)
    if flat:  # It carries a load on edge.
        sideways = across(sideways, held[0].twisted_director)
    natural = scaled.properties["natural_curvature"]
    # Two clamps can hold a uniform curl flat by their moments.
    uniform = not np.ptp(scaled.parameters, axis=0).any() and not natural[:, 1].any()
    curls = natural[:, [0, 2]].any() and not (
        flat and uniform and start.kind == end.kind == "clamped"
    )
    if curls or norm(sideways).sum() > 1e-9 * scaled.load:
        task = "resist its natural curvature" if curls else "carry a load across it"
        raise InputError(
            "the ribbon is taut, since its ends are a whole length apart, and would need an "
            f"infinite tension to {task}. Bring the ends closer, or make one sliding or free"
        )
