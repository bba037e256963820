"""An assembly's contact in time: that of each ribbon in its own units, and that between them."""

from __future__ import annotations

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np

from ...core.checks import Array
from ...fem.state import State
from ...motion.contact import ContactInTime, Memory
from ...solvers.equilibrium.live_terms import time_unit
from ..friction import MutualPairs
from ..members import Member
from ..system import AssemblySystem


class AssemblyContact:
    """It stands for a `ContactInTime`, whose methods these are, in the assembly's scaled units."""

    def __init__(self, system: AssemblySystem, mass: float) -> None:
        self.system, self._mutual = system, list[ContactInTime]()
        # A light ribbon may have to stop the whole assembly.
        self._each = [
            (m, ContactInTime(m.system, max(time_unit(m.system.scaled) ** 2, mass / m.factor)))
            for m in system.ribbons
            if m.system.contact
        ]
        system.regroup()
        if mutual := system.mutual:
            pairs = MutualPairs(mutual.barrier, [system.ribbons[k] for k in system.scaled.touching])
            whole = SimpleNamespace(
                contact=mutual, terms=system.terms, mesh=pairs, load=system.load
            )
            self._mutual.append(ContactInTime(whole, mass, lambda _: pairs))

    def _ratio(self, member: Member) -> float:
        return float(member.system.scaled.unit / self.system.scaled.unit)

    def _gathered(self, state: State, make: Callable[[ContactInTime, State], Memory]) -> Memory:
        memory = {name: v for own in self._mutual for name, v in make(own, state).items()}
        for member, own in self._each:
            memory |= {f"{member.number}:{n}": v for n, v in make(own, member.view(state)).items()}
        return memory

    def start(self, state: State) -> Memory:
        """From the equilibrium before the start."""
        return self._gathered(state, ContactInTime.start)

    def remembered(self, state: State) -> Memory:
        """After a step."""
        return self._gathered(state, ContactInTime.remembered)

    def restored(self, state: State, before: State, memory: Memory) -> State:
        """A state with the parameters with which it was found, in the step from `before`."""
        for own in self._mutual:
            state = own.restored(state, before, memory)
        for member, own in self._each:
            earlier = member.view(before)
            found = own.restored(member.view(state), earlier, _share(memory, member))
            state = member.merged(state, found)
        return state

    def carried(self, last: State, memory: Memory) -> State:
        """The last state on a system that has just been set up anew."""
        for own in self._mutual:
            last = own.carried(last, memory)
        for member, own in self._each:
            last = member.merged(last, own.carried(member.view(last), _share(memory, member)))
        return last

    def for_step(
        self, last: State, h: float, stiffen: float, rebound: float, speed: float
    ) -> State:
        """The last state with the parameters of a step."""
        for own in self._mutual:
            last = own.for_step(last, h, stiffen, rebound, speed)
        for member, own in self._each:
            speeds = rebound / self._ratio(member), speed / self._ratio(member)
            last = member.merged(last, own.for_step(member.view(last), h, stiffen, *speeds))
        return last

    def stiffening(self, state: State) -> float:
        """The most that any penalty lacks."""
        return max(own.stiffening(member.view(state)) for member, own in self._each)

    def stored(self, state: State) -> float:
        """The energy in all springs and barriers."""
        each = sum(member.factor * own.stored(member.view(state)) for member, own in self._each)
        return each + sum(own.stored(state) for own in self._mutual)

    def loads(self, state: State) -> tuple[Array, float]:
        """Each obstacle's force on each ribbon, and the sum of the sizes of all contact forces."""
        mutual, pushes = self.system.mutual, []
        pressure = 2 * mutual.barrier.pair_forces(state) if mutual else 0.0
        for member, own in self._each:
            forces, total = own.loads(member.view(state))
            pushes.append(forces * (unit := member.factor / self._ratio(member)))
            pressure += total * unit
        return np.concatenate(pushes), pressure

    def work(self, last: State, state: State, pushes: Array) -> float:
        """What obstacles with these forces have put in on their way."""
        counts = np.cumsum([len(member.system.scaled.bodies) for member, _ in self._each])
        return sum(
            own.work(member.view(last), member.view(state), forces) * self._ratio(member)
            for (member, own), forces in zip(self._each, np.split(pushes, counts), strict=False)
        )


def _share(memory: Memory, member: Member) -> Memory:
    prefix = f"{member.number}:"
    return {n.removeprefix(prefix): v for n, v in memory.items() if n.startswith(prefix)}
