"""Refuses problems that have no solution, and names the cause."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import across, dot, mean, norm
from ..ribbon.holds import Hold
from .scaling import LENGTH, Scaled

type Spans = tuple[tuple[float, float], ...]
_TAUT = 1e-12  # Of the length: the round-off in a distance.
_ALIGNED = 1e-9  # An angle, or a part of the loads, that counts as none.


def check(scaled: Scaled) -> Spans:
    """Refuse an impossible problem, and return the stretches of a possible one that are taut."""
    _check_loads(scaled)
    spans = []
    for first, second in _neighbours(scaled):
        if (axis := _taut_axis(first, second, scaled)) is not None:
            _check_taut(scaled, first, second, axis)
            spans.append((first.at, second.at))
    return tuple(spans)


def _neighbours(scaled: Scaled) -> Iterator[tuple[Hold, Hold]]:
    """The supports that follow each other, and the fixed ones that do, past any that can move."""
    holding = sorted((h for h in scaled.holds if len(h.held_directions)), key=lambda h: h.at)
    fixed = [hold for hold in holding if len(hold.held_directions) == 3]
    for chain in (fixed, holding) if len(fixed) < len(holding) else (fixed,):
        around = [replace(chain[0], at=chain[0].at + LENGTH)] if scaled.joint and chain else []
        for first, second in itertools.pairwise([*chain, *around]):
            if chain is fixed or len(first.held_directions) + len(second.held_directions) < 6:
                yield first, second


def _names(first: Hold, second: Hold) -> tuple[str, str]:
    """What a message calls two supports, and the ribbon between them."""
    if (first.name, second.name) == ("start", "end"):
        return "the ends", "the ribbon"
    both = " and ".join(f"the {h.name}" if h.name.isalpha() else h.name for h in (first, second))
    return both, f"the ribbon between {both}"


def _taut_axis(first: Hold, second: Hold, scaled: Scaled) -> Array | None:
    """The direction of the stretch between two supports, if they leave it no slack."""
    chord, length = second.position - first.position, second.at - first.at
    gap = chord - _part(chord, np.vstack([first.free_directions, second.free_directions]))
    if (distance := float(norm(gap))) < length - _TAUT * LENGTH:
        return None
    both, stretch = _names(first, second)
    skew = [
        hold
        for hold in (first, second)
        if "t" in hold.held_vectors and norm(hold.tangent - gap / distance) > _ALIGNED
    ]
    if distance > length + _TAUT * LENGTH:
        shifted = any(abs(dot(chord, hold.tangent) / length - 1) < _ALIGNED for hold in skew)
        raise InputError(
            f"{'a taut ribbon cannot be shifted sideways: ' * shifted}{both} are "
            f"{distance * scaled.unit:.12g} apart, further than the length "
            f"{length * scaled.unit:.12g} between them. A ribbon cannot stretch: bring them closer"
        )
    faults = [f"{hold.key}.tangent must point along it" for hold in skew] + [
        f"{hold.key}.director must lie across it"
        for hold in (first, second)
        if hold.held_vectors == "b" and abs(dot(hold.twisted_director, gap / distance)) > _ALIGNED
    ]
    if faults:
        raise InputError(
            f"{stretch} is taut, since they hold it a whole length apart, so {faults[0]}. "
            f"Bring {both} closer together"
        )
    return gap / distance


def _part(vector: Array, directions: Array) -> Array:
    """The part of a vector in the span of some rows."""
    if not len(directions):
        return 0 * vector
    return directions.T @ np.linalg.lstsq(directions.T, vector, rcond=1e-10)[0]


def _check_loads(scaled: Scaled) -> None:
    if scaled.bodies:
        return  # Whether they hold it shows as it settles.
    if scaled.potential.extra or not scaled.load or any(hold.spring for hold in scaled.holds):
        return  # A user's own terms may hold the ribbon, and a spring does.
    total = scaled.forces.sum(axis=0) + sum(hold.force for hold in scaled.holds)
    held = np.vstack([hold.held_directions for hold in scaled.holds])
    if norm(left := total - _part(total, held)) > _TAUT * scaled.load:
        force = ", ".join(
            f"{x:.4g}" for x in np.round(left / norm(left), 9) * norm(left) * scaled.force_unit + 0
        )
        cause = "no support stops it from sliding" if len(held) else "it has no support"
        raise InputError(
            f"the loads would carry the ribbon away, because {cause} and nothing balances the "
            f"force [{force}]. Clamp or pin {'a station' if scaled.joint else 'an end'}"
        )


def _reach(scaled: Scaled, first: Hold, second: Hold) -> tuple[float, float]:
    """The stretch from which moments get into that between two supports: up to the next clamps."""
    stops = [hold.at for hold in scaled.holds if hold.holds_frame]
    if scaled.joint and (not first.holds_frame or not second.holds_frame):
        return 0.0, LENGTH
    return (
        max((at for at in stops if at <= first.at), default=0.0),
        min((at for at in stops if at >= second.at), default=LENGTH),
    )


def _check_taut(scaled: Scaled, first: Hold, second: Hold, axis: Array) -> None:
    """Refuse what would bend a taut stretch: only an infinite tension could hold it straight."""
    low, high = _reach(scaled, first, second)
    cells = (mean(scaled.nodes) > low) & (mean(scaled.nodes) < high)
    holds = [hold for hold in scaled.holds if low <= hold.at <= high]
    width = _flat_width([hold for hold in holds if "b" in hold.held_vectors])
    free = [hold for hold in holds if len(hold.held_directions) < 3]
    forces = [across(h.force, axis) - _part(across(h.force, axis), h.held_directions) for h in free]
    sideways = np.vstack([across(scaled.forces[cells], axis), *forces])
    moments = across(np.array([h.moment * ("t" not in h.held_vectors) for h in holds]), axis)
    natural = scaled.properties["natural_curvature"][cells]
    if width is not None and not natural[:, 1].any():  # It carries a load on edge.
        sideways, moments = across(sideways, width), moments @ width[:, None]
    # Two clamps can hold a uniform curl flat by their moments.
    uniform = not np.ptp(scaled.parameters[cells], axis=0).any() and not natural[:, 1].any()
    clamped = first.kind == second.kind == "clamped" and width is not None
    astray = any(
        norm(across(h.nearest(on := first.position + (h.at - first.at) * axis) - on, axis))
        > _ALIGNED
        or (h.spring and norm(across(h.position - on, axis)) > _ALIGNED)
        or ("t" in h.held_vectors and norm(h.tangent - axis) > _ALIGNED)
        or (
            len(h.held_directions) == 3 == len(first.held_directions)
            and norm(h.position - on) > _ALIGNED
        )
        for h in holds
        if h is not first and h.name != second.name
    )
    tasks = {
        "resist its natural curvature": natural[:, [0, 2]].any() and not (uniform and clamped),
        "carry a load across it": norm(sideways).sum() > _ALIGNED * scaled.load,
        "resist a moment": abs(moments).sum() > _ALIGNED * scaled.moments,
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


def _flat_width(holds: Sequence[Hold]) -> Array | None:
    """The direction of the width, if these supports hold it the same all along."""
    same = all(
        norm(hold.twisted_director - holds[0].twisted_director) < _ALIGNED
        and abs(hold.twist - holds[0].twist) < np.pi
        for hold in holds
    )
    return holds[0].twisted_director if holds and same else None
