"""A problem's two ends and its stations as one list of boundary conditions."""

from __future__ import annotations

import itertools

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ...ribbon.boundary_conditions import BoundaryCondition
from ...ribbon.meshes import SHORTEST_CELL
from ...ribbon.problem import RibbonProblem
from ...ribbon.shapes import Shape
from ...ribbon.supports import Free, Support


def boundary_conditions(problem: RibbonProblem, shape: Shape) -> list[BoundaryCondition]:
    """The start, the end and then the stations, in the user's units."""
    length, named = shape.length, list[tuple[str, Support, float]]()
    for name, at in (("start", 0.0), ("end", length)):
        support = Free() if problem.closed else getattr(problem, name)
        if getattr(support, "at", None) is not None:
            raise InputError(f"{name}.at has no use: only a station has an arclength to choose")
        named.append((name, support, at))
    if not isinstance(problem.stations, list | tuple):
        raise InputError(f"stations must be a list of supports, not {problem.stations!r:.80}")
    checks.count("the number of stations", len(problem.stations), 0, checks.MAX_STATIONS)
    for k, support in enumerate(problem.stations):
        name = f"station {k}"
        BoundaryCondition.kind_of(name, support)
        named.append((name, support, _arclength(name, support.at, length, problem.closed)))
    poses = zip(*shape.frames(np.array([at for *_, at in named])), strict=True)
    gravity = np.asarray(problem.loads.gravity, dtype=float)
    bcs = [
        BoundaryCondition.of(*point, *pose, gravity)
        for point, pose in zip(named, poses, strict=True)
    ]
    holding = sorted((bc for bc in bcs if bc.kind != "free"), key=lambda bc: bc.at)
    for first, second in itertools.pairwise(holding):
        if second.at - first.at < SHORTEST_CELL * length:
            raise InputError(
                f"{first.name} and {second.name} both hold the ribbon at arclength {first.at:g}. "
                "Leave one of them free"
            )
    return bcs


def _arclength(name: str, at: float | None, length: float, closed: bool) -> float:
    """A station's place. One that is within round-off of an end is at that end."""
    if at is None:
        raise InputError(f"{name} needs at, its arclength")
    slack = SHORTEST_CELL * length
    if not -slack <= at <= length + slack:
        raise InputError(f"{name} is off the ribbon: it is at {at:g}, and the length is {length:g}")
    if at > length - slack:
        return 0.0 if closed else length
    return 0.0 if at < slack else float(at)
