"""Contact in time: impacts without rebound, a stiffness that grows as needed, and friction."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import norm
from ..fem.state import State
from ..solvers.contact.barrier import BarrierStiffness
from ..solvers.contact.friction_pairs import BarrierPairs
from ..solvers.contact.penalty import PenaltyContact
from .dashpot import Dashpot

_TOO_DEEP = 2.0  # Times the depth that is aimed at.
_PRESSED = 0.3  # A barrier grows stronger if a gap falls far below this part of its reach.

type Memory = Mapping[str, Array]  # By term: all that the next step needs to know of the last.


class ContactInTime:
    """Sets the contact's parameters for each step, from plain arrays that a checkpoint can hold.

    Args:
        system: One with contact. It gets a `Dashpot` for each barrier.
        mass: The mean mass per length.
        pairs: Gives a barrier's pairs of points, unless they are those of one ribbon.
    """

    def __init__(
        self, system: Any, mass: float, pairs: Callable[[Any], BarrierPairs] | None = None
    ) -> None:
        contact, pairs = (
            system.contact,
            pairs or (lambda each: BarrierPairs(each, system.mesh, False)),
        )
        self.system, self._contact, self._mass = system, contact, mass
        self._dashpots = [Dashpot(f"{each.name} dashpot", pairs(each)) for each in contact.barriers]
        for terms in (system.terms, contact.stand_ins):
            terms |= {each.name: each for each in self._dashpots}
        penalty = contact.terms.get(PenaltyContact.name)
        self._penalty = penalty if isinstance(penalty, PenaltyContact) else None

    def start(self, state: State) -> Memory:
        """From the equilibrium before the start."""
        contact, memory = self._contact, {}
        state = state.given({"retreats": np.zeros(len(state.parameters["lags"]) - 1)})
        inside = self._penalty is not None and self._penalty.excess(state) > 2 * _TOO_DEEP
        for barrier in contact.barriers:
            inside |= barrier.gap(state) <= 0 or barrier.intersects(barrier.corners(state))
        if inside:
            raise InputError(
                "at the start an obstacle would jump into the ribbon. Move it with a drive"
            )
        at_rest = state.given({"elastic slip": tol.ELASTIC_SLIP})
        for friction in contact.frictions:
            memory[friction.name] = friction.history(friction.start(at_rest, None))
        return memory | self._stiffnesses(state, 0.0)

    def _stiffnesses(self, state: State, dashpot: float) -> dict[str, Array]:
        memory = {b.name: np.array(state.parameters[b.name][:4]) for b in self._contact.barriers}
        if self._penalty:
            memory[self._penalty.name] = np.array([state.parameters[self._penalty.name], dashpot])
        return memory

    def restored(self, state: State, before: State, memory: Memory) -> State:
        """A state with the parameters with which it was found, in the step from `before`."""
        own = {b.name: BarrierStiffness(*memory[b.name].tolist()) for b in self._contact.barriers}
        state = state.given({**own, "retreats": np.zeros(len(state.parameters["lags"]) - 1)})
        if self._penalty:
            state = self._damped(state, before, *memory[self._penalty.name].tolist())
        for friction in self._contact.frictions:
            state = friction.anchored(state, memory.get(friction.name, np.zeros((0, 8))))
        return state

    def carried(self, last: State, memory: Memory) -> State:
        """The last state on a system that has just been set up anew."""
        return self.restored(last, last.parameters.get("dashpot", (0.0, last))[1], memory)

    def _damped(self, state: State, before: State, stiffness: float, dashpot: float) -> State:
        own = {PenaltyContact.name: stiffness, "retreats": state.parameters["retreats"]}
        last = State(before.u, own | {"lags": before.parameters["lags"]})
        return state.given(own | {"dashpot": (dashpot, last)})

    def for_step(
        self, last: State, h: float, stiffen: float, rebound: float, speed: float
    ) -> State:
        """The last state with the parameters of a step.

        Args:
            last: That state.
            h: The step's length.
            stiffen: A factor on the penalty.
            rebound: The most speed that triangles may give back.
            speed: That of the fastest point, which a barrier must be strong enough to stop.
        """
        state = last
        for dashpot in self._dashpots:
            state = state.given(dashpot.for_step(last, h * rebound))
        for barrier in self._contact.barriers:
            own = state.parameters[barrier.name]
            if (gap := barrier.gap(state)) > own.reach:  # Now a change adds no energy.
                mesh, load = self.system.mesh, self.system.load
                stopping = self._mass * mesh.h.mean() * speed**2 / own.reach
                force = max(own.force, (stopping + load / mesh.cells) / 2)
            else:
                force = own.force * (
                    _PRESSED * own.reach / gap if gap < _PRESSED * own.reach / 2 else 1
                )
            state = state.given({barrier.name: own._replace(force=force)})
            state = state.given(barrier.staged(state, barrier.final))
        if self._penalty:
            # Critical damping stops a rebound, and one step's worth more stops that of BDF2.
            k = stiffen * state.parameters[self._penalty.name]
            state = self._damped(state, last, k, 1 + 2 * math.sqrt(self._mass / k) / h)
        return state

    def stiffening(self, state: State) -> float:
        """The factor that the penalty lacks. An impact's depth falls with its root."""
        excess = self._penalty.excess(state) if self._penalty else 0.0
        return min(excess**2, 100.0) if excess > _TOO_DEEP else 1.0

    def remembered(self, state: State) -> Memory:
        """After a step."""
        memory = {each.name: each.history(state) for each in self._contact.frictions}
        return memory | self._stiffnesses(state, state.parameters.get("dashpot", (0.0,))[0])

    def stored(self, state: State) -> float:
        """The energy in the springs and the barriers that stand in for rigid obstacles."""
        state = state.given({"dashpot": (0.0, None)})
        return sum(term.energy(state) for term in self._contact.terms.values())

    def loads(self, state: State) -> tuple[Array, float]:
        """Each obstacle's force, and the sum of the sizes of all contact forces."""
        forces = self._contact.forces(state)
        return forces.totals, float(norm(forces.nodal[:, :, 0]).sum())

    def work(self, last: State, state: State, pushes: Array) -> float:
        """What obstacles with these forces have put in on their way."""
        ways = np.subtract(last.parameters["lags"], state.parameters["lags"])[:-1]
        return float((pushes * ways).sum())
