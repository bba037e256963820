"""The boundary homotopy of an assembly. It moves all supports, and closes all gaps, together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.errors import InputError, Stalled
from ..core.frames import norm
from ..fem.state import Parameters, State
from ..solvers.analysis.instability import lowest_mode
from ..solvers.equilibrium.boundary_homotopy import ARRIVED, pose_path, stride_along
from ..solvers.nonlinear.homotopy import Homotopy
from ..solvers.nonlinear.newton import MAX_TURN
from ..solvers.setup.placement import Twists, as_held, continuing, rotation_between
from .feasibility import listed
from .stability import preferred
from .system import AssemblyNewton, AssemblySystem

_MOST_ATTEMPTS = 8
_SHORTEST_STRIDE = 1e-4  # Of the longest. A guess that cannot follow so far is stuck.
_LARGEST_BEND = 0.4  # In radians.
_THRUSTS = 10.0 ** np.arange(1, 6)  # Scaled forces, from Euler's load to that of a short span.
_LOCKED = 100  # A multiplier that a unit gap raises by more meets no motion that could close it.


def carried(newton: AssemblyNewton, state: State, twists: Sequence[Twists]) -> State:
    """The state that meets all constraints, from one that has been given these `twists` so far.

    Raises:
        InputError: If joints, strings and supports pull the ribbons further than they reach.
    """
    system = newton.system
    violation, error = system.violation(state)
    held = [m.part(violation)[m.system.supports.slots] / m.factor for m in system.members]
    gap = abs(np.concatenate([system.connections.part(violation), *held])).max(initial=0)
    turned = all(
        own == m.system.scaled.twists for m, own in zip(system.members, twists, strict=True)
    )
    cutting = any(each.has_triangles for each in system.scaled.ribbons)
    small = error < tol.NEGLIGIBLE_VIOLATION and not cutting
    if turned and gap < tol.NEGLIGIBLE_GAP and small:
        return state
    turns = [np.zeros((len(own), 3)) for own in twists]
    for _ in range(_MOST_ATTEMPTS):
        way = _Way(system, state, twists, turns)
        state, z = way.travel(newton, state)
        if z == 1:
            return state
        twists, turns = way.twists(z), [(1 - z) * own for own in way.turns]
        state = _arrived(_buckled(newton, state, way.rate(state, z), z))
    raise Stalled(
        "the parts could not be carried to their supports and joints. Try a closer first guess"
    )


def _arrived(state: State) -> State:
    own = tuple({**each, **ARRIVED} for each in state.parameters.get("members", ()))
    return state.given({"members": own, "gaps": None})


class _Way:
    """From where a state has the supports' points and the constraints' values, to the true ones."""

    def __init__(
        self, system: AssemblySystem, state: State, twists: Sequence[Twists], turns: list[Array]
    ) -> None:
        self._system, self.turns, self._poses, self._angle = system, [], [], MAX_TURN
        for member, curve, own, earlier in zip(
            system.members, system.curves(state.u), twists, turns, strict=True
        ):
            sources = as_held(curve, bcs := member.system.scaled.bcs, own)
            ways = np.array([*map(continuing, map(rotation_between, sources, bcs), earlier)])
            pairs = zip(sources, bcs, strict=True)
            angles = norm(ways) + [
                abs(b.twist - a.twist) * ("b" in b.held_vectors) for a, b in pairs
            ]
            self._angle = max(self._angle, angles.max())
            self.turns.append(ways)
            self._poses.append([*map(pose_path, sources, bcs, ways)])
        self._gaps = np.zeros(len(state.u))
        self._gaps = system.violation(state.given(self._parameters(state, 0.0)))[0]

    def _parameters(self, state: State, z: float) -> Parameters:
        if z == 1:
            return _arrived(state).parameters
        gaps, members = (1 - z) * self._gaps, []
        for member, poses in zip(self._system.members, self._poses, strict=True):
            held = member.system.supports.poses([at(z) for at in poses])
            moved = {"poses": held, "offset": member.part(gaps) / member.factor}
            members.append({**member.own(state.parameters), **moved})
        return {"members": tuple(members), "gaps": gaps}

    def twists(self, z: float) -> list[Twists]:
        return [tuple(at(z).twist for at in poses) for poses in self._poses]

    def rate(self, state: State, z: float) -> Array:
        """The violation that the rest of the way would add, at the present rate."""
        ahead = z + min(1e-3, (1 - z) / 2)
        now, then = (
            self._system.violation(state.given(self._parameters(state, at)))[0] for at in (z, ahead)
        )
        return (then - now) * (1 - z) / (ahead - z)

    def travel(self, newton: AssemblyNewton, state: State) -> tuple[State, float]:
        """Go as far as the state can follow."""
        system, longest = self._system, MAX_TURN / self._angle
        homotopy = Homotopy(
            lambda z: self._parameters(state, z), (), longest, _SHORTEST_STRIDE * longest, False
        )
        state = state.given(self._parameters(state, 0.0))
        sticky = any(each.touches or each.natural for each in system.scaled.ribbons)
        tolerance = tol.LOOSE if sticky else tol.ROUGH
        state = stride_along(homotopy, newton, state, tolerance)
        return state, homotopy.z


def _buckled(newton: AssemblyNewton, state: State, rate: Array, z: float) -> State:
    """Bend the ribbons that the way compresses along their buckling mode.

    Straight ribbons cannot shorten to first order. The multipliers that would make them do so are a
    state of self-stress. If no size of that makes K indefinite, it is a tension.
    """
    system = newton.system
    (u := state.u.copy())[system.dual] = 0
    system.linearise(state.at(u.copy()))
    newton.factorise(1.0)
    stress, left = -system.solve(rate)[system.dual], float(abs(rate).max())
    for thrust in _THRUSTS:
        u[system.dual] = thrust * stress / (abs(stress).max() + 1e-300)
        system.linearise(state.at(u.copy()))
        if not system.factorise(tol.HARMLESS):
            mode = lowest_mode(system, preferred(system, state.u))[1]
            move = min(2 * np.sqrt(left), _LARGEST_BEND) * mode
            u[system.dual] = 0
            free = system.max_step(state, state.at(u + move))
            return state.at(u + (free / 2 if free < 1 else 1) * move)._replace(shift=1.0)
    if abs(stress).max() > _LOCKED * left:
        raise InputError(
            f"{strained(system, u)} cannot all be met: they would have to stretch a ribbon or a "
            "string, bend a ribbon in its own plane, or deform a body"
        )
    return state._replace(shift=1.0)


def strained(system: AssemblySystem, u: Array) -> str:
    """The names of the joints, strings and supports that have the largest multipliers in u."""
    rows, sizes = abs(u[system.connections.term.slots]), dict[str, float]()
    for name, own, _ in system.connections.batches:
        if name.startswith(("joint.", "string.")):
            sizes[name] = rows[own].max(initial=0)
    for member in system.members:
        held = norm(member.system.supports.reactions(member.view(State(u)))).max(axis=1)
        owner = f"ribbons.{system.scaled.names[member.number]}." if member in system.ribbons else ""
        for bc, size in zip(member.system.scaled.bcs, member.factor * held, strict=True):
            sizes[f"the support of {owner}{bc.key}"] = size
    return listed([name for name, size in sizes.items() if size >= max(sizes.values()) / 20])
