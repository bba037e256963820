"""An equilibrium with what follows from it. It outlives its system, whose mesh is given back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve, cross, dot, mean, unit
from ...fem import forms
from ...fem.density import principal_stiffness
from ...fem.discretisation import Discretisation, RibbonLayout
from ...fem.state import State
from ...results.findings import Finding
from ..contact.schedule import ContactForces
from ..setup.meshing import MeshPlan
from .phase_boundaries import driving_forces
from .system import RibbonSystem

_FLAT = 0.01  # Of the sheet's stiffness. It is above what stabilises a flat density.


class Vibrations(NamedTuple):
    """The lowest natural vibrations.

    Attributes:
        frequencies: In cycles per unit of the user's time. A mode that grows has minus its rate
            over 2π.
        modes: Each laid out like u.
        doubtful: The numbers of those that are beyond the model's range.
    """

    frequencies: Array
    modes: Array
    doubtful: list[int]


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium:
    """A scaled state with what follows from it.

    Attributes:
        energy: With the loads' work counted from the user's origin.
        density: The elastic energy per length on each cell.
        strains: κ and τ on each cell.
        deformation: The same, counted from the state of rest.
        moments: What is conjugate to them.
        stiffness: The sheet's bending stiffness on each cell.
        reactions: By [support, force or moment].
        work: About the energy that loads and supports have put in, and not natural curvature.
        flat: The part of the length on which some strain meets no stiffness.
        pinning: The largest part by which the moment at a jump of curvature misses Maxwell's.
        noise: The round-off in the energy.
        contact: Its forces, if the problem has any.
        reach: That of the narrowest barrier, if there is one.
        ambiguity: Whether other shapes would do as well, and why.
        vibrations: If they were asked for.
    """

    plan: MeshPlan
    layout: RibbonLayout
    state: State
    energy: float
    density: Array
    strains: Array
    deformation: Array
    moments: Array
    stiffness: Array
    reactions: Array
    constraint_error: float
    work: float
    flat: float
    pinning: float
    noise: float
    stability: str
    contact: ContactForces | None = None
    reach: float = 0.0
    ambiguity: Finding | None = None
    vibrations: Vibrations | None = None

    @classmethod
    def of(cls, system: RibbonSystem, state: State, plan: MeshPlan, stability: str) -> Equilibrium:
        """Evaluate a state, while its system is there."""
        values, h, rest = system.elastic.cell_values(state), system.mesh.h, system.rest
        density, deformation = values[:, forms.DENSITY], values[:, forms.STRAINS] - rest.strains
        work = h @ abs(dot(values[:, forms.MOMENTS], deformation)) / 2
        if system.scaled.natural:  # Another minimum may be as low as the one at rest.
            at_rest = system.density.at(rest.strains, state.parameters)[:, forms.DENSITY]
            work = np.clip(h @ (density - at_rest), work / 10, work)
        # The contact's own energy only stands in for a constraint.
        contact = system.contact
        stand_ins, barriers = (contact.terms, contact.barriers) if contact else ({}, [])
        energy = sum(t.energy(state) for name, t in system.terms.items() if name not in stand_ins)
        soft = principal_stiffness(values)[0][:, 0] < _FLAT * rest.stiffness
        fronts = system.scaled.is_nonconvex and abs(driving_forces(system, state, plan)).max()
        return cls(
            plan=plan,
            layout=system.layout,
            state=state,
            energy=energy - system.scaled.work_at_origin(system.loads),
            density=density,
            strains=values[:, forms.STRAINS],
            deformation=deformation,
            moments=values[:, forms.MOMENTS],
            stiffness=rest.stiffness,
            reactions=system.reactions(state),
            constraint_error=system.violation(state)[1],
            work=float(work),
            flat=float(h @ soft / h.sum()),
            pinning=float(fronts),
            noise=system.noise(state),
            stability=stability,
            contact=contact.forces(state) if contact else None,
            reach=min((state.parameters[each.name].stage for each in barriers), default=0.0),
        )

    @property
    def mesh(self) -> Discretisation:
        """The ribbon's block of the unknowns."""
        return self.layout.mesh

    @cached_property
    def curve(self) -> Curve:
        """The centreline with its frame."""
        return self.mesh.curve(self.state.u)

    @property
    def elastic_energy(self) -> float:
        """The stored energy."""
        return float(self.mesh.h @ self.density)

    @property
    def moment(self) -> Array:
        """The internal moment on each cell, as a vector."""
        t, b = unit(mean(self.curve.t)), unit(mean(self.curve.b))
        bending, twisting = self.moments.T[:, :, None]
        return twisting * t - bending * b - self.mesh.field(self.state.u, "nu") * cross(t, b)
