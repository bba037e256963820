"""An equilibrium with what follows from it. It outlives its system, whose mesh is given back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ...core.checks import Array
from ...core.frames import Curve
from ...fem.state import State
from ...fem.strip import RibbonLayout, Strip
from ...results.findings import Finding
from ..contact.schedule import ContactForces
from ..setup.meshing import MeshPlan
from .phase_boundaries import driving_forces
from .rod import RodSystem
from .system import RibbonSystem, Sections


class Vibrations(NamedTuple):
    """The lowest natural vibrations.

    Attributes:
        frequencies: In cycles per unit of the user's time. A mode that grows has minus its rate
            over 2π.
        modes: Each laid out like u.
        values: The scaled eigenvalues.
        doubtful: The numbers of those that are beyond the model's range.
    """

    frequencies: Array
    modes: Array
    values: Array
    doubtful: list[int]


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium:
    """A scaled state with what follows from it.

    Attributes:
        energy: With the loads' work counted from the user's origin.
        sections: The strains and the stress resultants on each cell.
        reactions: By [support, force or moment].
        pinning: The largest part by which the moment at a jump of curvature misses Maxwell's.
        noise: The round-off in the energy.
        contact: Its forces, if the problem has any.
        reach: That of the narrowest barrier, if there is one.
        ambiguity: Whether other shapes would do as well, and why.
        instability: What the linearised motion says about its stability, if that is needed.
        vibrations: If they were asked for.
    """

    plan: MeshPlan
    layout: RibbonLayout
    state: State
    energy: float
    sections: Sections
    reactions: Array
    constraint_error: float
    pinning: float
    noise: float
    stability: str
    contact: ContactForces | None = None
    reach: float = 0.0
    ambiguity: Finding | None = None
    instability: Finding | None = None
    vibrations: Vibrations | None = None

    @classmethod
    def of(cls, system: RibbonSystem, state: State, plan: MeshPlan, stability: str) -> Equilibrium:
        """Evaluate a state, while its system is there."""
        # The contact's own energy only stands in for a constraint.
        contact = system.contact
        stand_ins, barriers = (contact.stand_ins, contact.barriers) if contact else ({}, [])
        real = (t for name, t in system.terms.items() if name not in (*stand_ins, "inertia"))
        energy = sum(term.energy(state) for term in real)
        fronts = 0.0
        if isinstance(system, RodSystem) and system.scaled.is_nonconvex:
            fronts = float(abs(driving_forces(system, state, plan)).max())
        return cls(
            plan=plan,
            layout=system.layout,
            state=state,
            energy=energy - system.scaled.work_at_origin(system.loads),
            sections=system.sections(state),
            reactions=system.reactions(state),
            constraint_error=system.violation(state)[1],
            pinning=fronts,
            noise=system.noise(state),
            stability=stability,
            contact=contact.forces(state) if contact else None,
            reach=min((state.parameters[each.name].stage for each in barriers), default=0.0),
        )

    @property
    def mesh(self) -> Strip:
        """The ribbon's block of the unknowns."""
        return self.layout.mesh

    @cached_property
    def curve(self) -> Curve:
        """The centreline with its frame."""
        return self.mesh.curve(self.state.u)

    @property
    def elastic_energy(self) -> float:
        """The stored energy."""
        return float(self.mesh.h @ self.sections.density)
