"""The assemblies that one varied value gives."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..core.checks import Array
from ..solvers.continuation.phase_conditions import rigid_motions
from ..solvers.statics.settings import Newton
from . import feasibility
from .scaling import ScaledAssembly

_KEPT = 3  # Members: a step's two ends, and the next requested value.


class Case:
    """The assembly at one value.

    Attributes:
        spans: For each ribbon, the stretches that its own supports pull straight.
        taut: How many they are in all.
    """

    anchors = np.zeros(0)  # The meshes move with their fixed nodes, however far.
    wanders = circulates = False  # Its joints hold any loop.

    def __init__(self, value: float, scaled: ScaledAssembly, settings: Newton) -> None:
        self.value, self.scaled, self.settings = value, scaled, settings
        for part in scaled.parts:  # So all members are alike, also where a moment is zero.
            part.counted_turns = len(part.bcs)
        self.spans = feasibility.check(scaled)
        self.taut = sum(map(len, self.spans))

    @cached_property
    def motions(self) -> Array:
        """The rigid ones of the whole that are free."""
        scaled = self.scaled
        ends = [end for each in scaled.assembly.strings for end in (each.first, each.second)]
        anchors = [np.asarray(end, dtype=float) for end in ends if not isinstance(end, str)]
        return rigid_motions(scaled.ribbons, scaled.given_bcs, anchors)


class AssemblyFamily:
    """Makes them, and keeps the last ones.

    Args:
        make: Gives the assembly at a value, with the solver's settings.
    """

    def __init__(self, make: Callable[[float], tuple[ScaledAssembly, Newton]]) -> None:
        self._make, self._cases = make, dict[float, Case]()

    def at(self, value: float) -> Case:
        """The one at a value.

        Raises:
            InputError: If the value makes no assembly, or an impossible one.
        """
        if (case := self._cases.pop(value := float(value), None)) is None:
            # A function of arclength may read a variable that the user's next call will change.
            kept = [
                c for c in self._cases.values() if not any(r.features for r in c.scaled.ribbons)
            ]
            self._cases = {each.value: each for each in kept[-_KEPT:]}
            case = Case(value, *self._make(value))
        self._cases[value] = case
        return case

    def release(self) -> None:
        """Forget them."""
        self._cases.clear()
