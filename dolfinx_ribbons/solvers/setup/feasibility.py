"""Refuses problems that have no solution, and names the cause."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import InputError
from ...core.frames import norm, projection
from ...ribbon.boundary_conditions import BoundaryCondition
from .placement import Spans
from .scaling import LENGTH, ScaledProblem
from .taut import require_straight


def check(scaled: ScaledProblem) -> Spans:
    """Refuse an impossible problem, and return the stretches of a possible one that are taut."""
    _check_loads(scaled)
    taut = []
    for first, second, gap in () if scaled.stretches else spans(scaled):
        if norm(gap) >= second.at - first.at - tol.TAUT * LENGTH:
            require_straight(scaled, first, second, gap)
            taut.append((first.at, second.at))
    return tuple(taut)


def spans(scaled: ScaledProblem) -> Iterator[tuple[BoundaryCondition, BoundaryCondition, Array]]:
    """Pairs of supports that follow each other, with the gap between them that no sliding closes.

    Fixed ones also follow each other past any that can move.
    """
    holding = sorted((h for h in scaled.bcs if len(h.held_directions)), key=lambda h: h.at)
    fixed = [bc for bc in holding if len(bc.held_directions) == 3]
    for chain in (fixed, holding) if len(fixed) < len(holding) else (fixed,):
        around = [replace(chain[0], at=chain[0].at + LENGTH)] if scaled.joint and chain else []
        for first, second in itertools.pairwise([*chain, *around]):
            if chain is fixed or len(first.held_directions) + len(second.held_directions) < 6:
                chord = second.position - first.position
                if (held := first.held_directions) is second.held_directions:  # As for rollers.
                    yield first, second, held @ chord @ held
                else:
                    free = np.vstack([first.free_directions, second.free_directions])
                    yield first, second, chord - projection(chord, free)


def _check_loads(scaled: ScaledProblem) -> None:
    if scaled.bodies or scaled.moves:
        return  # Whether obstacles hold it shows as it settles.
    if scaled.potential.extra or not scaled.load or any(bc.spring for bc in scaled.bcs):
        return  # A user's own terms may hold the ribbon, and a spring does.
    total = scaled.forces.sum(axis=0) + sum(bc.force for bc in scaled.bcs)
    held = np.vstack([bc.held_directions for bc in scaled.bcs])
    allowed = tol.AIM if scaled.has_live_loads else tol.TAUT  # Those are summed over the cells.
    if norm(left := total - projection(total, held)) > allowed * scaled.load:
        force = ", ".join(
            f"{x:.4g}" for x in np.round(left / norm(left), 9) * norm(left) * scaled.force_unit + 0
        )
        cause = "no support stops it from sliding" if len(held) else "it has no support"
        raise InputError(
            f"the loads would carry the ribbon away, because {cause} and nothing balances the "
            f"force [{force}]. Clamp or pin {'a station' if scaled.joint else 'an end'}"
        )
    if scaled.circulatory and not len(held):
        raise InputError(
            "follower loads and wind would turn a loose ribbon at random. Clamp one point of it: "
            "if the loads are in balance, that changes nothing else"
        )
