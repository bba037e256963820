"""Refuses assemblies that have no solution, and names the part."""

from __future__ import annotations

import numpy as np

from ..core import tolerances as tol
from ..core.errors import InputError
from ..core.frames import norm, projection
from ..solvers.setup.feasibility import spans
from ..solvers.setup.placement import Spans
from ..solvers.setup.scaling import LENGTH
from ..solvers.setup.taut import require_straight
from .scaling import ScaledAssembly, about
from .topology import Point

_MOST_NAMED = 4


def check(scaled: ScaledAssembly) -> list[Spans]:
    """Refuse an impossible assembly, and return the stretches that each ribbon has taut."""
    for group in scaled.topology.groups():
        _require_held(scaled, sorted(group))
    taut = []
    for part, name in enumerate(scaled.names):
        with about(name):
            _require_model(scaled, part)
            taut.append(_taut(scaled, part))
    return taut


def require_movable(scaled: ScaledAssembly) -> None:
    """Refuse an assembly whose motion cannot be followed."""
    if not scaled.has_mass:
        raise InputError("a motion needs a mass: a ribbon's density, or a body's mass")
    if scaled.assembly.stiffness_at:
        raise InputError(
            "assembly.stiffness_at needs an equilibrium, so a motion has no use for it"
        )
    for part, name in enumerate(scaled.names):
        with about(name):
            _require_model(scaled, part)
            if _taut(scaled, part):
                raise InputError(
                    "its supports pull it taut, and this model cannot stretch, so it cannot move. "
                    'Give it some slack, or use model = "plate"'
                )


def listed(names: list[str]) -> str:
    """A few names for a message, with the number of the others."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _require_model(scaled: ScaledAssembly, part: int) -> None:
    ribbon = scaled.ribbons[part]
    if ribbon.model_name == "wunderlich":
        from ..wunderlich.run import require_developable

        require_developable(ribbon)
    if ribbon.stretches:
        from ..plate.outline import require_plate

        require_plate(ribbon)


def _taut(scaled: ScaledAssembly, part: int) -> Spans:
    ribbon, topology, taut = scaled.ribbons[part], scaled.topology, []
    used = [*topology.ports, *(end for ends in topology.strings for end in ends if end)]
    joined = [ribbon.bcs[point.number] for point in used if point.part == part]
    for first, second, gap in () if ribbon.stretches else spans(ribbon):
        if norm(gap) < second.at - first.at - tol.TAUT * LENGTH:
            continue
        for bc in joined:
            if first.at < bc.at < second.at or bc.kind != "clamped":
                raise InputError(
                    f"it is taut between {first.name} and {second.name}, so nothing that is tied "
                    f"to its {bc.name} could bend it. Ends are clamped by default: free one, or "
                    "let it slide"
                )
        require_straight(ribbon, first, second, gap)
        taut.append((first.at, second.at))
    return tuple(taut)


def _require_held(scaled: ScaledAssembly, group: list[Point]) -> None:
    """Refuse connected parts whose loads have a resultant that no support takes."""
    count, topology = len(scaled.ribbons), scaled.topology
    ribbons = [scaled.ribbons[point.part] for point in group if point.part < count]
    bcs = [scaled.given_bcs[point.number] for point in group if point.part == count]
    bcs += [bc for ribbon in ribbons for bc in ribbon.given_bcs]
    anchors = [end for ends in topology.strings if None in ends for end in ends if end]
    if any(topology.owner(end) in group for end in anchors) or any(bc.spring for bc in bcs):
        return
    if scaled.has_live_loads or any(own.bodies or own.potential.extra for own in ribbons):
        return  # Whether they hold it shows as it settles.
    if {point.part for point in group} & {*scaled.touching} and len(ribbons) < count:
        return
    forces = np.vstack([*(r.forces * r.force_unit for r in ribbons), *(bc.force for bc in bcs)])
    held, total = np.vstack([bc.held_directions for bc in bcs]), forces.sum(axis=0)
    if norm(left := total - projection(total, held)) > tol.TAUT * norm(forces).sum():
        bodies = list(scaled.assembly.bodies)
        names = [
            f"ribbons.{scaled.names[part]}" if part < count else f"bodies.{bodies[number]}"
            for part, number in group
        ]
        force = ", ".join(f"{x:.4g}" for x in np.round(left / norm(left), 9) * norm(left) + 0)
        raise InputError(
            f"the loads would carry {listed(names)} away, because nothing holds "
            f"{'it' if len(names) == 1 else 'them'} against the force [{force}]. "
            "Add a support, or a joint to a part that has one"
        )
