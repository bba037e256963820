"""What the time steps need of the thing that moves, be it one ribbon or an assembly."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import Curve
from ..fem.layout import Layout
from ..fem.state import Parameters, State
from ..results.history import Frame, thinned
from .step import Part, Probe, StepSolver


class MovingSystem(ABC):
    """A system on its meshes, which `advance` puts at any time.

    Attributes:
        drives: What changes it.
        values: Theirs in the present system, with the obstacles in their first places.
        system: That of the time which was last asked for.
        cells: The number of all cells.
        rows: Makes those of the history, like `ledger.Rows`.
        mass: The mean mass per length of its ribbons, scaled but for time.
        natural: The most that any has of ∫ κ² + τ² at rest.
        strain: Gives their mean ∫ κ² + τ² from the unknowns.
        of_material: Whether a drive changes the energy of a state.
        jerked: If it has strings, tells from two sets of unknowns whether one has had an impact.
        joints_work: If joints or strings are driven, gives their work from two times with their
            unknowns.
    """

    drives: Any
    values: Any
    system: Any
    rows: Any
    mass: float
    natural: float
    strain: Callable[[Array], float]
    of_material: bool
    jerked: Callable[[Array, Array], bool] | None = None
    joints_work: Callable[[float, Array, float, Array], float] | None = None

    def __init__(self) -> None:
        self._last: tuple[float, Parameters] | None = None
        self.probe = Probe(self.parts())
        self.solver = StepSolver(self.probe)
        self.cells = sum(part.system.mesh.cells for part in self.parts() if part.is_ribbon)

    @abstractmethod
    def parts(self) -> Sequence[Part]:
        """The ribbons, and then any bodies."""

    @abstractmethod
    def update(self, values: Any, anew: bool) -> None:
        """Give the system these values of the drives. It is made `anew` if a material changes."""

    def advance(self, time: float) -> Parameters:
        """Give the system the loads and the supports of a time, and return its `parameters`."""
        if self._last and (self._last[0] == time or not any(self.values)):
            return self._last[1]
        values = self.drives.values(time)
        if (own := self.drives.without_places(values)) != self.values:
            self.update(own, self.drives.differ_in_material(self.values, own))
            self.values = own
        self._last = time, self.drives.parameters(values, time)
        return self._last[1]

    def parameters(self, time: float) -> Parameters:
        """A state's, for the obstacles' places and for a spin that changes."""
        found: Parameters = self.drives.parameters(self.drives.values(time), time)
        return found

    @abstractmethod
    def unknowns(self, start: Any) -> Array:
        """Those of the equilibrium before the start."""

    @abstractmethod
    def misfit(self, state: State) -> float:
        """The most by which a state misses its supports."""

    @abstractmethod
    def contact(self) -> Any:
        """A new `ContactInTime` for the present system, or its like."""

    @abstractmethod
    def frame(self, state: State) -> Any:
        """What a film keeps of a state."""

    def curves(self, u: Array) -> list[Curve]:
        """Each ribbon's, in its own scaled units."""
        return [part.system.mesh.curve(u[part.start :]) for part in self.parts() if part.is_ribbon]

    def points(self) -> tuple[Indices, Array]:
        """The indices of each unknown that is a point in space, and the user's unit for each."""
        found, units = [], []
        for part in self.parts():
            indices, are_points = part.system.mesh.vectors()
            found.append(part.start + indices[are_points > 0])
            units.append(np.full((len(found[-1]), 1), part.system.scaled.unit))
        return np.concatenate(found), np.concatenate(units)

    def unpredicted(self) -> np.ndarray:
        """Marks the multipliers, which are too rough, and all else that has no inertia."""
        moving = np.zeros(self.system.layout.size, dtype=bool)
        for part in self.parts():
            for name in (blocks := part.system.layout.blocks).keys() & {"ribbon", "strains"}:
                blocks[name].part(moving[part.start :])[:] = True
        moving[self.system.dual] = False
        return ~moving


def copy_blocks(layout: Layout, u: Array, source: Layout, old: Array) -> None:
    """Fill u from the same blocks of another layout. The supports may have changed."""
    for name, block in layout.blocks.items():
        if name != "reactions" and block.size == source.blocks[name].size:
            block.part(u)[:] = source.blocks[name].part(old)


def frame_of(system: Any, state: State) -> Frame:
    """What a film keeps of one ribbon."""
    density = system.energy_density(state) * system.scaled.force_unit
    return thinned(system.scaled.unscaled(system.mesh.curve(state.u)), density)


def updated(system: Any, scaled: Any) -> bool:
    """Give a ribbon's system other loads and supports, and say if its matrix still fits."""
    terms, stand_ins = system.all_terms(scaled), system.contact.stand_ins if system.contact else {}
    keys = {name: term.key for name, term in system.terms.items() if name not in stand_ins}
    system.terms |= terms
    return keys == {name: term.key for name, term in terms.items()}
