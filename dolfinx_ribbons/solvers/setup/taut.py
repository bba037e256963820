"""Refuses supports that pull a stretch taut if it would have to bend or to stretch."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import InputError
from ...core.frames import across, dot, mean, norm, projection
from ...ribbon.boundary_conditions import BoundaryCondition
from .scaling import LENGTH, ScaledProblem


def require_straight(
    scaled: ScaledProblem, first: BoundaryCondition, second: BoundaryCondition, gap: Array
) -> None:
    """Check a stretch whose two supports are a whole length apart, or further, by this `gap`."""
    chord, length, distance = (
        second.position - first.position,
        second.at - first.at,
        float(norm(gap)),
    )
    both, stretch = _names(first, second)
    skew = [
        bc
        for bc in (first, second)
        if "t" in bc.held_vectors and norm(bc.tangent - gap / distance) > tol.ALIGNED
    ]
    if distance > length + tol.TAUT * LENGTH:
        shifted = any(abs(dot(chord, bc.tangent) / length - 1) < tol.ALIGNED for bc in skew)
        raise InputError(
            f"{'a taut ribbon cannot be shifted sideways: ' * shifted}{both} are "
            f"{distance * scaled.unit:.12g} apart, further than the length "
            f"{length * scaled.unit:.12g} between them. A ribbon cannot stretch: bring them closer"
        )
    faults = [f"{bc.key}.tangent must point along it" for bc in skew] + [
        f"{bc.key}.director must lie across it"
        for bc in (first, second)
        if bc.held_vectors == "b" and abs(dot(bc.twisted_director, gap / distance)) > tol.ALIGNED
    ]
    if faults:
        raise InputError(
            f"{stretch} is taut, since they hold it a whole length apart, so {faults[0]}. "
            f"Bring {both} closer together"
        )
    _check_taut(scaled, first, second, gap / distance)


def _names(first: BoundaryCondition, second: BoundaryCondition) -> tuple[str, str]:
    """What a message calls two supports, and the ribbon between them."""
    if (first.name, second.name) == ("start", "end"):
        return "the ends", "the ribbon"
    both = " and ".join(f"the {h.name}" if h.name.isalpha() else h.name for h in (first, second))
    return both, f"the ribbon between {both}"


def _reach(
    scaled: ScaledProblem, first: BoundaryCondition, second: BoundaryCondition
) -> tuple[float, float]:
    """The stretch from which moments get into that between two supports: up to the next clamps."""
    stops = [bc.at for bc in scaled.bcs if bc.holds_frame]
    if scaled.joint and (not first.holds_frame or not second.holds_frame):
        return 0.0, LENGTH
    return (
        max((at for at in stops if at <= first.at), default=0.0),
        min((at for at in stops if at >= second.at), default=LENGTH),
    )


def _check_taut(
    scaled: ScaledProblem, first: BoundaryCondition, second: BoundaryCondition, axis: Array
) -> None:
    """Refuse what would bend a taut stretch: only an infinite tension could hold it straight."""
    low, high = _reach(scaled, first, second)
    cells = (mean(scaled.nodes) > low) & (mean(scaled.nodes) < high)
    bcs = [bc for bc in scaled.bcs if low <= bc.at <= high]
    width = _flat_width([bc for bc in bcs if "b" in bc.held_vectors])
    free = [bc for bc in bcs if len(bc.held_directions) < 3]
    forces = [
        across(h.force, axis) - projection(across(h.force, axis), h.held_directions) for h in free
    ]
    sideways = np.vstack([across(scaled.forces[cells], axis), *forces])
    moments = across(np.array([h.moment * ("t" not in h.held_vectors) for h in bcs]), axis)
    natural = scaled.properties["natural_curvature"][cells]
    if width is not None and not natural[:, 1].any():  # It carries a load on edge.
        sideways, moments = across(sideways, width), moments @ width[:, None]
    # Two clamps can hold a uniform curl flat by their moments.
    uniform = not np.ptp(scaled.parameters[cells], axis=0).any() and not natural[:, 1].any()
    clamped = first.kind == second.kind == "clamped" and width is not None
    astray = any(
        norm(across(h.nearest(on := first.position + (h.at - first.at) * axis) - on, axis))
        > tol.ALIGNED
        or (h.spring and norm(across(h.position - on, axis)) > tol.ALIGNED)
        or ("t" in h.held_vectors and norm(h.tangent - axis) > tol.ALIGNED)
        or (
            len(h.held_directions) == 3 == len(first.held_directions)
            and norm(h.position - on) > tol.ALIGNED
        )
        for h in bcs
        if h is not first and h.name != second.name
    )
    tasks = {
        "resist its natural curvature": natural[:, [0, 2]].any() and not (uniform and clamped),
        "carry a load across it": norm(sideways).sum() > tol.ALIGNED * scaled.load,
        "resist a moment": abs(moments).sum() > tol.ALIGNED * scaled.moments,
        "stay straight beside the other supports": astray
        or (scaled.joint and high - low == LENGTH),
    }
    both, stretch = _names(first, second)
    for task in (task for task, asked in tasks.items() if asked):
        raise InputError(
            f"{stretch} is taut, since {both} are a whole length apart, and would need an "
            f"infinite tension to {task}. Bring them closer, or let one move along the ribbon: "
            "make it sliding, or a roller with moves"
        )


def _flat_width(bcs: Sequence[BoundaryCondition]) -> Array | None:
    """The direction of the width, if these supports hold it the same all along."""
    same = all(
        norm(bc.twisted_director - bcs[0].twisted_director) < tol.ALIGNED
        and abs(bc.twist - bcs[0].twist) < np.pi
        for bc in bcs
    )
    return bcs[0].twisted_director if bcs and same else None
