"""The system of one ribbon on one mesh, in any model, and the list of its terms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from ...fem.saddle import Options
from ...fem.state import State
from ...fem.strip import RibbonLayout, Strip
from ...fem.system import Keep, System
from ...fem.terms.base import Term
from ...fem.terms.forces import DeadForces
from ...fem.terms.points import AxialTurns, PointTerm, Springs, TurningSprings
from ...fem.terms.supports import SupportTerm
from ...results.data import ResultData
from ...ribbon.boundary_conditions import BoundaryCondition
from ..contact.schedule import Contact
from ..nonlinear.newton import NewtonSolver, Schedule
from ..setup.meshing import MeshPlan
from ..setup.placement import Spans
from ..setup.scaling import ScaledProblem
from .live_terms import live_terms, time_unit

FEWER_CELLS = "Use fewer cells, or give the run more memory"

type RibbonNewton = NewtonSolver[RibbonSystem]
type Maker = Callable[[Any], Term | None]


def _at_points(kind: type[PointTerm], acts: Callable[[BoundaryCondition], Any]) -> Maker:
    def make(system: RibbonSystem) -> Term | None:
        which = [k for k, bc in enumerate(system.scaled.bcs) if acts(bc)]
        return kind(system.layout, system.scaled.bcs, which) if which else None

    return make


# Each takes the system and makes its term, or None if the problem has no such thing. They serve
# every model. A model's own terms come before them, and `live_terms` and `Contact` after them.
TERMS: dict[str, Maker] = {
    "dead loads": lambda system: system.loads,
    "springs": _at_points(Springs, lambda bc: bc.spring),
    "axial turns": _at_points(AxialTurns, lambda bc: bc.axis is not None),
    "turning springs": _at_points(
        TurningSprings, lambda bc: bc.turning_spring and not bc.held_vectors
    ),
    "supports": lambda system: system.supports,
}


class Sections(NamedTuple):
    """What a state means on each cell, scaled.

    Attributes:
        density: The elastic energy per length.
        strains: κ and τ.
        force: The internal force.
        moment: The internal moment.
        indicators: Each cell's share in the energy's error.
        work: About the energy that loads and supports have put in, and not natural curvature.
        flat: The part of the length on which some strain meets no stiffness.
        stretch: The mean size of the strain along the ribbon.
        applied: What a user's potential exerts, by [node, force or moment].
    """

    density: Array
    strains: Array
    force: Array
    moment: Array
    indicators: Array
    work: float
    flat: float = 0.0
    stretch: float = 0.0
    applied: Array | None = None


class RibbonSystem(System, ABC):
    """The scaled equations. Their DOLFINx mesh is borrowed from the pool until `release`.

    Attributes:
        mesh: The ribbon's block of the unknowns.
        taut: The stretches that the supports pull straight.
        contact: Its terms and their schedule, if the problem has any.
        schedules: Those of the model's own parameters.
        mass: Its SciPy matrix, once a term has needed it.
        traced: Whether it belongs to a branch, along which contact has to change smoothly.
    """

    mass: Any = None
    traced = False
    layout: RibbonLayout
    mesh: Strip
    loads: DeadForces
    supports: SupportTerm
    schedules: list[Schedule]

    def __init__(
        self, scaled: ScaledProblem, plan: MeshPlan, taut: Spans, options: Options
    ) -> None:
        self.scaled, self.taut, self.layout = scaled, taut, self.layout_of(scaled, plan)
        self.plan, self.mesh = plan, self.layout.mesh
        stiffness, metric, keep = self.set_up()
        self.contact = (
            Contact(scaled, self.mesh, stiffness, self.traced) if scaled.touches else None
        )
        terms = self.all_terms(scaled) | (self.contact.stand_ins if self.contact else {})
        super().__init__(self.layout, terms, metric, options, keep)

    @staticmethod
    @abstractmethod
    def layout_of(scaled: ScaledProblem, plan: MeshPlan) -> RibbonLayout:
        """Its unknowns."""

    @abstractmethod
    def set_up(self) -> tuple[Array, Term, Keep]:
        """Prepare the model. Return each cell's bending stiffness, the metric, and `keep`."""

    @abstractmethod
    def own_terms(self) -> dict[str, Term]:
        """Set `loads` and `supports` for the present problem, and return the model's terms."""

    def all_terms(self, scaled: ScaledProblem) -> dict[str, Term]:
        """The terms for a problem, apart from contact."""
        self.scaled, self.load = scaled, scaled.load
        terms = self.own_terms()
        terms |= {name: term for name, make in TERMS.items() if (term := make(self))}
        return terms | (
            live_terms(self, scaled.moves) if scaled.moves or scaled.has_live_loads else {}
        )

    def moving_terms(self) -> tuple[dict[str, Term], float]:
        """The terms that depend on the frame or on the motion, and the unit of time."""
        return live_terms(self, True), time_unit(self.scaled)

    def moved(self, state: State, step: Array) -> Array:
        """Contact may bend the step."""
        return self.contact.moved(state, step) if self.contact else state.u + step

    def newton(self, **observers: Any) -> RibbonNewton:
        """Newton's method with this problem's schedules, and any `monitor` and `report`."""
        contact = [self.contact.tighten] if self.contact else []
        return NewtonSolver(self, [*self.schedules, *contact], **observers)

    @abstractmethod
    def start(self, state: State, near: bool) -> State:
        """The first parameters and shift, for a rough guess or for one `near` a minimum."""

    @abstractmethod
    def final(self, state: State) -> State:
        """The parameters with which a solve ends."""

    @abstractmethod
    def transfer(self, source: RibbonLayout, u: Array) -> Array:
        """The unknowns, from those on another mesh."""

    @abstractmethod
    def unknowns_of(self, result: ResultData) -> Array:
        """The unknowns of a result on this very mesh."""

    @abstractmethod
    def energy_density(self, state: State) -> Array:
        """The elastic energy per length on each cell."""

    @abstractmethod
    def sections(self, state: State) -> Sections:
        """The strains and the stress resultants."""

    @abstractmethod
    def line_mass(self, inertia: Array) -> Term:
        """Its tangent is the mass matrix, for each cell's mass and rotary inertia."""

    @abstractmethod
    def damping(self, time: float) -> Term:
        """The material's damping, for a relaxation time."""

    def least_bend(self, state: State) -> float:
        """The angle by which the straightest span is from having redundant supports."""
        return np.inf

    def reactions(self, state: State) -> Array:
        """What the supports exert, with their springs, by [support, force or moment]."""
        reactions = self.supports.reactions(state)
        for term in self.terms.values():
            if isinstance(term, PointTerm):
                reactions[term.which] += term.reactions(state)
        reactions[:, 1] -= self.scaled.passed_moments
        return reactions

    @abstractmethod
    def release(self) -> None:
        """Leave the mesh and the matrix to later solves."""
