"""The energy balance of a motion, and the rows of its history."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array
from ..fem.state import State
from ..solvers.equilibrium.system import RibbonSystem
from ..solvers.setup.scaling import ScaledProblem

TOTALS = "time", "energy", "kinetic_energy", "elastic_energy", "work", "dissipated_energy"
_INERTIAL = ("inertia", "rotary inertia")
_INNER = ("elastic", "extensions", "connections", *_INERTIAL)


class Balance(NamedTuple):
    """The energies at an instant, scaled.

    Attributes:
        kinetic: Of the ribbon and its masses.
        elastic: Of the ribbon, and of any strings.
        work: What loads, springs, supports and obstacles have put in.
        damped: What the material and a still fluid have taken.
        lost: What else is missing after the steps in contact: the loss by friction and impacts.
        stored: The energy in the springs and the barriers that stand in for rigid obstacles.
        begun: The sum of the energies at the start.
        most_lost: The largest `lost` so far.
        span: The largest change of any energy so far, beside which the others are measured.
        worst: The `imbalance` of the largest size so far.
        first_elastic: That at the start.
    """

    kinetic: float
    elastic: float
    work: float = 0.0
    damped: float = 0.0
    lost: float = 0.0
    stored: float = 0.0
    begun: float = 0.0
    most_lost: float = 0.0
    span: float = 0.0
    worst: float = 0.0
    first_elastic: float = 0.0

    @property
    def imbalance(self) -> float:
        """The energy that has come from nowhere. It is the error of the time steps."""
        there = self.kinetic + self.elastic + self.stored
        return there + self.damped + self.lost - self.work - self.begun

    def closed(self, touching: bool) -> Balance:
        """With the extremes brought up to date, and any loss booked to the contact."""
        own = self
        if touching:  # What was booked too early may come back, but no more.
            lost = max(self.lost - self.imbalance, 0.0)
            own = own._replace(lost=lost, most_lost=max(lost, self.most_lost))
        span = max(own.span, own.kinetic, abs(own.elastic - own.first_elastic), abs(own.work))
        return Balance(*own[:8], span, max(own.worst, own.imbalance, key=abs), own.first_elastic)


def energies(system: Any, state: State, velocity: Array) -> tuple[float, float]:
    """The kinetic and the elastic one."""
    terms: Any = system.terms
    kinetic = sum(terms[n].kinetic_energy(state, velocity) for n in _INERTIAL if n in terms)
    strings = terms["extensions"].energy(state) if "extensions" in terms else 0.0
    return kinetic, terms["elastic"].energy(state) + strings


def forces(system: Any, state: State) -> Array:
    """Two rows like u: the forces that do work, and those that take it, apart from contact."""
    drags = ("damping",) if system.scaled.has_face_loads else ("damping", "face loads")
    found, stand_ins = (
        np.zeros((2, len(state.u))),
        system.contact.stand_ins if system.contact else (),
    )
    for name, term in system.terms.items():
        if name not in _INNER and name not in stand_ins:
            term.add_residual(found[int(name in drags)], state)
    return -found


class Rows:
    """Turns instants into rows of the history, in the user's units.

    Attributes:
        columns: Their names, after the step's number.
    """

    def __init__(self, system: RibbonSystem) -> None:
        scaled: ScaledProblem = system.scaled
        # A loop has no ends, and the start's position is in the case.
        supports = range(2 * bool(scaled.joint), len(scaled.bcs))
        self._first, self._obstacles = supports.start, 6 + 9 * len(supports)
        self._indices, weights = system.mesh.at_nodes("y", system.supports.nodes[self._first :])
        self._weights = weights[:, None]
        vectors = [
            f"{scaled.bcs[k].name.replace(' ', '_')}_{name}"
            for k in supports
            for name in ("position", "force", "moment")
        ]
        vectors += [f"obstacle_{k}_force" for k in range(len(scaled.bodies))]
        self.columns = (
            *TOTALS,
            *(f"{name}_{axis}" for name in vectors for axis in "xyz"),
        )
        of_support = np.repeat([scaled.unit, scaled.force_unit, scaled.energy_unit], 3)
        self._units = np.r_[
            1.0,
            [scaled.energy_unit] * 5,
            np.tile(of_support, len(supports)),
            [scaled.force_unit] * (3 * len(scaled.bodies)),
        ]
        self._origin = np.zeros(len(self.columns))
        self._of_supports(self._origin)[:, 0] = scaled.origin

    def _of_supports(self, row: Array) -> Array:
        """A view, by [support, position or force or moment]."""
        return row[6 : self._obstacles].reshape(-1, 3, 3)

    def of(
        self,
        system: RibbonSystem,
        state: State,
        time: float,
        balance: Balance,
        pushes: Array,
        start: Any = None,
    ) -> Array:
        """The row of an instant. The first has the reactions of the equilibrium at the `start`."""
        u, reactions = state.u, start.reactions if start else system.reactions(state)
        kinetic, elastic, work, damped, lost = balance[:5]
        vectors = self._of_supports(row := np.empty(len(self.columns)))
        row[:6] = time, kinetic + elastic, kinetic, elastic, work, damped + lost
        np.matmul(self._weights, u[self._indices], out=vectors[:, :1])
        vectors[:, 1:], row[self._obstacles :] = reactions[self._first :], pushes.ravel()
        return row * self._units + self._origin
