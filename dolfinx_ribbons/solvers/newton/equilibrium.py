"""What is kept of a state once its mesh has been given back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve, cross, dot, mean, unit
from ...fem import forms
from ...fem.density import principal_stiffness
from ...fem.discretisation import Discretisation
from ..contact.forces import Forces
from ..meshing import Plan
from .descent import Descent
from .fronts import driving_forces
from .vibration import Vibrations

_FLAT = 0.01  # Of the sheet's stiffness. It is above what stabilises a flat density.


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
        smoothing: The model's.
        contact: Its forces, if the problem has any.
        stage: How tight it was.
        ambiguity: Why other shapes would do as well, or else empty.
        vibrations: If they were asked for.
    """

    plan: Plan
    mesh: Discretisation
    state: Array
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
    smoothing: float
    stability: str
    contact: Forces | None = None
    stage: tuple[float, ...] = ()
    ambiguity: str = ""
    vibrations: Vibrations | None = None

    @classmethod
    def of(cls, descent: Descent, plan: Plan, stability: str) -> Equilibrium:
        """The present state of a descent."""
        equations, state = descent.equations, descent.state
        values = equations.elastic.cell_values(state)
        h, rest, density = descent.mesh.h, equations.rest, equations.elastic.stored(state)
        # The pull and the contact's own energy only stand in for constraints.
        pulled = h @ (values[:, forms.DENSITY] - density)
        pulled += (
            sum(term.value(state) for term in equations.contact.terms) if equations.contact else 0
        )
        deformation = values[:, forms.STRAINS] - rest.strains
        work = h @ abs(dot(values[:, forms.MOMENTS], deformation)) / 2
        if equations.scaled.natural:  # Another minimum may be as low as the one at rest.
            at_rest = equations.density.at(rest.strains, descent.smoothing)[:, forms.DENSITY]
            work = np.clip(h @ (density - at_rest), work / 10, work)
        contact = equations.contact
        return cls(
            plan=plan,
            mesh=descent.mesh,
            state=state,
            energy=equations.energy(state) - equations.work_at_origin - float(pulled),
            density=density,
            strains=values[:, forms.STRAINS],
            deformation=deformation,
            moments=values[:, forms.MOMENTS],
            stiffness=rest.stiffness,
            reactions=equations.reactions(state),
            constraint_error=equations.violation(state)[1],
            work=float(work),
            flat=float(
                h @ (principal_stiffness(values)[0][:, 0] < _FLAT * rest.stiffness) / h.sum()
            ),
            pinning=float(abs(driving_forces(descent, plan)).max()),
            noise=descent.noise(),
            smoothing=descent.smoothing,
            stability=stability,
            contact=contact.forces(state) if contact else None,
            stage=contact.stage() if contact else (),
        )

    @property
    def curve(self) -> Curve:
        """The centreline with its frame."""
        return self.mesh.curve(self.state)

    @property
    def elastic_energy(self) -> float:
        """The stored energy."""
        return float(self.mesh.h @ self.density)

    @property
    def moment(self) -> Array:
        """The internal moment on each cell, as a vector."""
        t, b = unit(mean(self.curve.t)), unit(mean(self.curve.b))
        bending, twisting = self.moments.T[:, :, None]
        return twisting * t - bending * b - self.mesh.field(self.state, "nu") * cross(t, b)
