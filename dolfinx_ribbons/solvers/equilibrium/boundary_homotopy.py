"""The boundary homotopy, which takes a guess to its supports and onto the constraints.

At z = 0 the supports hold the guess where it is, and the constraints read g(u) = g(guess). At z = 1
the supports are in their places and the right-hand side is zero.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Stalled
from ...core.frames import norm, rotate
from ...fem.state import Parameters, State
from ...ribbon.boundary_conditions import BoundaryCondition
from ..nonlinear.homotopy import Homotopy
from ..nonlinear.minimise import minimise
from ..nonlinear.newton import MAX_TURN, NewtonSolver
from ..setup.placement import Spans, Twists, as_held, continuing, rotation_between
from ..setup.scaling import LENGTH
from .perturbation import bent
from .system import RibbonNewton

ARRIVED: Parameters = {"poses": None, "offset": None}  # The problem's own boundary conditions.
_MOST_ATTEMPTS = 6
_SHORTEST_STRIDE = 1e-4  # Of the longest. A guess that cannot follow so far is stuck.


def to_supports(
    newton: RibbonNewton,
    state: State,
    twists: Twists,
    turns: Array | None = None,
    side: float = 1.0,
) -> State:
    """The state at the end of the homotopy. It keeps the constraints, but is no minimum yet.

    A straight or flat guess cannot follow to first order. It is then bent a little, and the
    homotopy starts again from there.

    Args:
        newton: The equations with their solver.
        state: The guess.
        twists: The turns about the tangent that it has been given so far, at each support.
        turns: The supports' rotation vectors; by default the shortest.
        side: −1 to bend it against the problem's chirality.
    """
    system, scaled = newton.system, newton.system.scaled
    slack = 1.0 if scaled.stretches else _slack(scaled.bcs, system.taut)
    violation, error = system.violation(state)
    gap = abs(violation[system.supports.slots]).max(initial=0)
    # Beside triangles, even a small violation may have to go in strides.
    small = error < tol.NEGLIGIBLE_VIOLATION * slack and not scaled.has_triangles
    if twists == scaled.twists and gap < tol.NEGLIGIBLE_GAP * slack and small:
        return state
    turns = np.zeros((len(twists), 3)) if turns is None else turns
    for attempt in range(_MOST_ATTEMPTS):
        sources = as_held(system.mesh.curve(state.u), scaled.bcs, twists)
        turns = np.array([*map(continuing, map(rotation_between, sources, scaled.bcs), turns)])
        state, z, twists = _travel(newton, state.given(ARRIVED), sources, turns, slack)
        if z == 1:
            return state
        state, turns = bent(system, state, attempt, side, slack), (1 - z) * turns
    raise Stalled(
        "the ends could not be carried to their supports. Try more cells, or a closer first guess"
    )


def _travel(
    newton: RibbonNewton,
    state: State,
    sources: Sequence[BoundaryCondition],
    turns: Array,
    slack: float,
) -> tuple[State, float, Twists]:
    """Go as far as the state can follow, and return it with that z and the twists there."""
    system = newton.system
    poses = [*map(pose_path, sources, system.scaled.bcs, turns)]
    violation = system.violation(
        state.given({"poses": system.supports.poses([at(0.0) for at in poses])})
    )[0]

    def parameters(z: float) -> Parameters:
        if z == 1:
            return ARRIVED
        return {
            "poses": system.supports.poses([at(z) for at in poses]),
            "offset": (1 - z) * violation,
        }

    pairs = zip(sources, system.scaled.bcs, strict=True)
    angles = norm(turns) + [abs(b.twist - a.twist) * ("b" in b.held_vectors) for a, b in pairs]
    longest = MAX_TURN / max(angles.max(), MAX_TURN)
    homotopy = Homotopy(parameters, (), longest, _SHORTEST_STRIDE * longest, safe=False)
    state = state.given(parameters(0.0))
    # Creases and contact make it easy to get stuck, so the steps between strides go further.
    tolerance = tol.LOOSE if system.contact or system.scaled.natural else tol.ROUGH
    state = stride_along(homotopy, newton, state, tolerance, slack)
    return state, homotopy.z, tuple(at(homotopy.z).twist for at in poses)


def stride_along(
    homotopy: Homotopy, newton: NewtonSolver, state: State, tolerance: float, slack: float = 1.0
) -> State:
    """Take strides for as long as the state can follow, and relax it a little after each."""
    system = newton.system
    while homotopy.z < 1:
        system.linearise(state)
        newton.factorise(max(state.shift, 1.0))
        if (ahead := homotopy.step(newton, state, 1e-6 * slack)) is None:
            break
        moved = system.layout.largest_turn(ahead.u - state.u)
        homotopy.grow(min(max(0.7 * MAX_TURN / (moved + 1e-9), 1), 2))
        state = newton.accept(state, ahead)
        try:
            state = minimise(newton, state, tolerance, most=3)[0] if homotopy.z < 1 else state
        except Stalled:
            break
    return state


def pose_path(
    source: BoundaryCondition, target: BoundaryCondition, turn: Array
) -> Callable[[float], BoundaryCondition]:
    """A support's pose as a function of z: it moves straight, and turns about a fixed axis."""
    if target.kind == "free":
        return lambda _: target
    arrival = target.nearest(source.position)
    twist = (target.twist - source.twist) * ("b" in target.held_vectors)

    def at(z: float) -> BoundaryCondition:
        if z == 1:
            return target
        t, b = rotate(source.frame[:2], z * turn) if turn.any() else source.frame[:2]
        position = source.position + z * (arrival - source.position)
        return replace(
            source, position=position, tangent=t, director=b, twist=source.twist + z * twist
        )

    return at


def _slack(bcs: Sequence[BoundaryCondition], taut: Spans) -> float:
    """The least part of the length between two fixed points that they spare, if any spare some."""
    fixed = sorted((h for h in bcs if len(h.held_directions) == 3), key=lambda bc: bc.at)
    spare = [
        1 - float(norm(b.position - a.position)) / (b.at - a.at)
        for a, b in itertools.pairwise(fixed)
        if (a.at, b.at) not in taut
    ]
    return max(min(spare, default=float(taut != ((0, LENGTH),))), 0.0)
