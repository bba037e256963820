"""Wunderlich's strip on one mesh, and its solve from Sadowsky's result."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import cross, mean
from ..fem import forms
from ..fem.state import State
from ..fem.strip import RibbonLayout
from ..fem.system import Keep
from ..fem.terms.base import Term
from ..results.findings import Finding, Kind
from ..results.history import Callback
from ..results.result import Result
from ..ribbon.problem import RibbonProblem
from ..solvers.equilibrium.rod import RodSystem
from ..solvers.equilibrium.solution import Equilibrium
from ..solvers.equilibrium.system import RibbonSystem
from ..solvers.nonlinear.newton import NEAR_SHIFT
from ..solvers.outcome import Outcome
from ..solvers.setup.initial_guesses import InitialGuess
from ..solvers.setup.meshing import MeshPlan
from ..solvers.setup.placement import is_straight
from ..solvers.setup.scaling import LENGTH, ScaledProblem
from ..solvers.statics.from_ribbon import FromRibbon, stiffen
from ..solvers.statics.run import NewtonRun
from ..solvers.statics.settings import Newton
from .rulings import Developable, Rulings, RulingsMetric

_FIRST, _NEAR = 1e-5, 1e-2  # The "stiffening" for Sadowsky's shape, and for one from another mesh.
_ACROSS = np.linspace(-0.5, 0.5, 11)  # The strain is unbounded where rulings meet on an edge,
_COUNTED = slice(1, -1)  # so the largest one is sought inside these points.
_MISFIT = 0.02  # Of the strains: what τ may differ from κ η by, in the mean.
_BENT = 1e-4  # Radians by which an earlier result has left the straight state.
_STRAIGHT = 0.05  # Radians. A strip that bends less has hardly any way to twist.


class WunderlichSystem(RodSystem):
    """A one-dimensional model with the rulings as one more block."""

    elastic: Developable
    elastic_class = Developable

    @staticmethod
    def layout_of(scaled: ScaledProblem, plan: MeshPlan) -> RibbonLayout:
        """A support that holds a direction also keeps its section straight."""
        own = RodSystem.layout_of(scaled, plan)
        widths = scaled.profiles.means(plan.nodes * scaled.unit)["width"] / scaled.unit
        held = [bc.at for bc in scaled.bcs if bc.held_vectors]
        straight = own.mesh.nearest(np.array([*held, *scaled.straight_sections]))
        rulings = Rulings(own.mesh, widths, straight, scaled.joint)
        return RibbonLayout(own.mesh, own.reactions.size, own.angles.size, rulings=rulings)

    def set_up(self) -> tuple[Array, Term, Keep]:
        """Nothing is smoothed. The slip and the barrier are tightened instead."""
        stiffness, _, keep = super().set_up()
        self.rulings, self.schedules = rulings_of(self.layout), [stiffen]
        self.elastic.rule(self.rulings, stiffness, jit := self.scaled.problem.jit_options)
        metric = self.grid.matrix("metric", forms.newton(jit)["metric"])
        return stiffness, RulingsMetric(self.mesh, metric, self.rulings), keep

    def start(self, state: State, near: bool) -> State:
        """The slip takes up whatever twist the rulings do not give."""
        strain = self.mesh.strain(state.u) / LENGTH + tol.STRAIGHT
        state = state.given(
            {"stiffening": _NEAR if "stiffening" in state.parameters else _FIRST, "strain": strain}
        )
        u, (kappa, tau) = state.u.copy(), self.elastic.cell_values(state)[:, forms.STRAINS].T
        u[self.rulings.indices[:, 2]] = tau - kappa * mean(self.rulings.eta(u))
        return state.at(u)._replace(shift=NEAR_SHIFT if near else 1e-2)


def rulings_of(layout: RibbonLayout) -> Rulings:
    """That block."""
    rulings = layout.blocks["rulings"]
    assert isinstance(rulings, Rulings)
    return rulings


class WunderlichMeshes(FromRibbon):
    """Finds the strip's equilibrium on each mesh."""

    equations, tolerance = WunderlichSystem, 1e-11

    def starters(self) -> list[str]:
        """Its narrow limit."""
        return ["sadowsky"]

    def is_near(self) -> bool:
        """Only Sadowsky's model can tell whether a straight strip buckles sideways."""
        scaled = self._scaled
        return super().is_near() and not is_straight(
            scaled.curve(scaled.guess, scaled.nodes), _BENT
        )

    def unknowns(self, system: RibbonSystem, guess: InitialGuess) -> Array:
        """With rulings that fit the curve as well as they can."""
        rulings_of(system.layout).fit(u := super().unknowns(system, guess), *guess.curve.strains())
        return u

    def widened(self, system: RibbonSystem, ribbon: Equilibrium, model: str) -> Array:
        """The same curve and forces, likewise."""
        u = np.zeros(system.layout.size)
        system.mesh.transfer(ribbon.mesh, ribbon.state.u, u)
        u[system.redundant] = 0
        rulings_of(system.layout).fit(u, *system.mesh.curve(u).strains())
        return u


def require_developable(scaled: ScaledProblem) -> None:
    """Refuse what this model cannot take."""
    scaled.problem.material.require("the model wunderlich", "width")
    if scaled.natural:
        raise InputError('the model wunderlich cannot take natural_curvature. Use model = "plate"')


class WunderlichRun(NewtonRun):
    """One solve of Wunderlich's strip."""

    sequence = WunderlichMeshes

    def __init__(self, scaled: ScaledProblem, settings: Newton, callback: Callback | None) -> None:
        require_developable(scaled)
        super().__init__(scaled, settings, callback)

    def completed(
        self, outcome: Outcome, found: Equilibrium, system: RibbonSystem | None = None
    ) -> Outcome:
        """With the surface along its rulings."""
        return with_surface(outcome, found, self.scaled)


def with_surface(outcome: Outcome, found: Equilibrium, scaled: ScaledProblem) -> Outcome:
    """An outcome with the strip's surface, and with the check of that."""
    modes = (outcome.vibrations or outcome.modes or ((), ()))[1]
    return dataclasses.replace(outcome, further=_surface(scaled, found, [*modes]), check=_findings)


def _surface(scaled: ScaledProblem, found: Equilibrium, modes: list[Array]) -> dict[str, Any]:
    """The strip along its rulings, with its largest curvature and strain, in the user's units."""
    rulings, curve, u = rulings_of(found.layout), found.curve, found.state.u

    def at_nodes(values: Array) -> Array:
        return np.asarray(np.interp(curve.s, mean(curve.s), values)[:, None])

    eta, across = rulings.eta(u)[:, None], at_nodes(rulings.widths) * _ACROSS
    bend = abs(found.sections.strains[:, :1]) * (1 + mean(eta) ** 2) / scaled.unit
    on_cells = bend / (1 - 2 * _ACROSS * rulings.fans(u)[:, None])

    def points(u: Array) -> Array:
        own = found.mesh.curve(u)
        return (
            np.asarray(own.y[:, None] + across[..., None] * (own.b - eta * own.t)[:, None])
            * scaled.unit
        )

    inner = on_cells[:, _COUNTED].max(axis=1)
    grid = {
        "position": points(u) + scaled.origin,
        "normal": cross(curve.t, curve.b)[:, None].repeat(len(_ACROSS), axis=1),
        "arclength": (curve.s[:, None] - across * eta) * scaled.unit,
        "across": across * scaled.unit,
        "curvature": np.hstack([at_nodes(column) for column in on_cells.T]),
        **{f"mode_{k}": points(mode) for k, mode in enumerate(modes)},
    }
    s, peaks = mean(curve.s) * scaled.unit, {"max_curvature": inner}
    if "thickness" in (section := scaled.profiles.at(s)):
        peaks["max_strain"] = inner * section["thickness"] / 2
    further: dict[str, Any] = {"surface": grid}
    for name, values in peaks.items():
        further |= {name: float(values.max()), f"{name}_at": float(s[values.argmax()])}
    return further


def _findings(result: Result, problem: RibbonProblem) -> Iterator[Finding]:
    """Is the surface developable? Its normal must be the same all along each ruling."""
    edges = result.surface["position"][:, [0, -1]]
    rulings = mean(edges[:, 1] - edges[:, 0])
    turns = np.diff(np.cross(result.tangent, result.director), axis=0)
    sizes = np.linalg.norm(turns, axis=1) * np.linalg.norm(rulings, axis=1)
    total = np.linalg.norm(turns, axis=1).sum()
    if total > tol.NO_TURN and abs(np.vecdot(turns, rulings)).sum() > _MISFIT * sizes.sum():
        yield Finding(
            Kind.MODEL_RANGE,
            "This is no solution of Wunderlich's model: no developable surface was found that "
            'twists so much with so little bending. Use model = "plate".',
        )
    elif len(result.eigenvalues) and total < _STRAIGHT:
        yield Finding(
            Kind.MODEL_RANGE,
            "Wunderlich's strip cannot twist while it is straight, so its modes of torsion are "
            'missing. Use model = "plate".',
        )
