"""The paper's decoupled gradient flow (its Algorithm 5.1)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import Breakdown, InputError
from ...core.frames import Curve, cross, dot, mean
from ...fem import forms, pool
from ...fem.assembly import Grid
from ...fem.saddle import Options
from ...fem.state import State
from ...fem.terms.supports import Supports
from ...results.data import ResultData
from ...results.findings import Finding, Kind
from ...results.history import Callback, Record
from ..checking.self_intersection import passes_through
from ..equilibrium.rod import RodSystem
from ..outcome import Outcome
from ..setup import feasibility
from ..setup.fingerprint import fingerprint
from ..setup.scaling import ScaledProblem
from .halfstep import HalfStep
from .settings import Flow, parameters_of
from .start import onto_supports

_ENERGIES = ("energy", "bending_energy", "twist_energy", "penalty1_energy", "penalty2_energy")
_COLUMNS = ("time", "time_step", *_ENERGIES, "step_norm", "constraint_error")
_MOST_HALVINGS = 30
# Every so many steps the flow looks for a crossing, if it has moved by half a checked segment.
_GLANCE, _NOTABLE_MOVE = 16, 0.03


class _Position(NamedTuple):
    """Where the flow stands. It is replaced whole, so that Ctrl-C never finds half a step."""

    state: Array
    energy: float
    steps: int
    elapsed: float  # In full time steps.
    halvings: int


class FlowRun:
    """One flow. `outcome` describes its state at any moment."""

    def __init__(
        self,
        scaled: ScaledProblem,
        settings: Flow,
        callback: Callback | None,
        earlier: ResultData | None = None,
    ) -> None:
        _require_sadowsky(scaled)
        self.scaled, self.settings, self._earlier = scaled, settings, earlier
        self._taut = feasibility.check(scaled)
        self._parameters = parameters_of(settings, scaled.nodes)
        self._tau = self._parameters["time_step"]
        steps = np.floor(settings.final_time / self._tau * (1 + 1e-12))
        if steps > checks.MAX_STEPS:
            raise InputError(
                f"final_time / time_step makes {steps:,.0f} steps, beyond "
                f"the limit of {checks.MAX_STEPS:,}"
            )
        self._total = int(steps)
        self._identity = fingerprint(
            scaled, [f"{v:.8e}" for v in self._parameters.values()], settings.adaptive
        )
        if earlier is not None and earlier.internals.checkpoint.get("identity") != self._identity:
            raise InputError(
                "the saved result is not a flow of this case, so it cannot be resumed; "
                "only final_time and tolerance may differ"
            )
        self.record = Record(_COLUMNS, callback)
        self._halves: list[HalfStep] = []
        self._now: _Position | None = None
        self._layout = RodSystem.layout_of(scaled, scaled.plan)
        self._mesh, self._crossed = self._layout.mesh, False
        self._grids: list[Grid] = []

    def _set_up(self) -> None:
        scaled, prefix = self.scaled, self.settings.petsc_options_prefix
        jit = scaled.problem.jit_options
        self._grid = grid = scaled.grid(scaled.nodes)
        self._grids.append(grid)
        for symbol, name in ((forms.EPS1, "eps1"), (forms.EPS2, "eps2"), (forms.DELTA, "delta")):
            grid.set(symbol, self._parameters[name])
        vectors = forms.flow_vectors(jit)
        self._old, self._director, self._energies = (
            grid.vector(f"flow {name}", vectors[name]) for name in ("old", "director", "energies")
        )
        forces = scaled.dead_forces(grid, self._mesh)
        self._load, self._work_at_origin = (
            np.zeros(self._layout.size),
            scaled.work_at_origin(forces),
        )
        self._mesh.part(self._load)[:] = forces.vector
        self._supports = Supports(self._layout, scaled.bcs, scaled.joint)
        for name, compiled in (("y", forms.flow_centreline(jit)), ("b", forms.flow_director(jit))):
            options = Options(self.settings.petsc_options or {}, prefix and f"{prefix}{name}_")
            self._halves.append(
                HalfStep(grid, self._layout, name, compiled, self._supports, options)
            )
        self._set_for = 0.0

    def run(self) -> str:
        """Step to the horizon or the tolerance, and return the status."""
        tolerance = self.settings.tolerance or -1.0
        if (earlier := self._earlier) is None:
            curve = onto_supports(self.scaled, self._taut)
            self._set_up()
            self._mesh.put(state := np.zeros(self._layout.size), curve, curve.mid_tangent)
            energies = self._measure(state)
            self._commit(_Position(state, energies[0], 0, 0.0, 0), energies, 0.0, 0.0)
        else:
            self._set_up()
            saved = earlier.internals.checkpoint
            self.record.restore(earlier.history, earlier.internals.frames)
            self._crossed = saved["crossed"]
            state = np.array(saved["state"])
            self._now = _Position(
                state, self._measure(state)[0], earlier.steps, saved["elapsed"], saved["halvings"]
            )
            if earlier.steps and earlier.history["step_norm"][-1] <= tolerance:
                return "converged"
        assert self._now is not None
        watched = self._mesh.curve(state).y
        while (now := self._now).elapsed < self._total:
            if now.steps >= checks.MAX_STEPS:
                raise Breakdown(
                    "the adaptive time step needs more than the limit "
                    f"of {checks.MAX_STEPS:,} steps"
                )
            size = self._step(now)
            done = size <= tolerance
            last = done or self._now.elapsed >= self._total
            if not self._crossed and (last or now.steps % _GLANCE == 0):
                centreline = self._mesh.curve(self._now.state).y
                if last or abs(centreline - watched).max() > _NOTABLE_MOVE:
                    self._crossed, watched = passes_through(watched, centreline), centreline
            if done:
                return "converged"
        return "time_reached"

    def _step(self, now: _Position) -> float:
        """Take one step from the state that the grid holds, and return its norm."""
        centreline, director = self._halves
        rhs = self._load - self._old.assemble(self._layout.size)
        for halvings in range(now.halvings, _MOST_HALVINGS):
            if (tau := self._tau / 2**halvings) != self._set_for:
                self._grid.set(forms.TIME_STEP, tau)
                for half in self._halves:
                    half.set_time_step(tau)
                self._set_for = tau
            state = now.state.copy()
            size = centreline.advance(state, rhs)
            self._grid.set(forms.FRAME, state)
            size += director.advance(state, rhs - self._director.assemble(len(rhs)))
            energies = self._measure(state)
            if not self.settings.adaptive or not _rises(now.energy, energies[0]):
                break
            self._grid.set(forms.FRAME, now.state)
        else:
            raise Breakdown("the energy rises however small the time step is")
        if not np.isfinite(energies[0]) or energies[-1] > 100:
            raise Breakdown("the flow has blown up. Use a smaller time_step, or the adaptive one")
        elapsed = now.elapsed + 0.5**halvings
        if halvings and elapsed % 0.5 ** (halvings - 3) == 0:
            halvings -= 1
        self._commit(
            _Position(state, energies[0], now.steps + 1, elapsed, halvings), energies, tau, size
        )
        return size

    def _measure(self, state: Array) -> tuple[float, ...]:
        """Put `state` on the grid and return its energies, as in `_ENERGIES`, and its violation."""
        self._grid.set(forms.FRAME, state)
        bending, twist, nonlinear, first, second = (
            self._mesh.h @ self._energies.by_cell()
        ).tolist()
        total = bending + 5 * twist + nonlinear + first + second - float(dot(self._load, state))
        return total, bending, twist, first, second, self._violation(state)

    def _density(self) -> Array:
        """The elastic energy per length of the state on the grid."""
        return self._energies.by_cell() @ np.array([1.0, 5, 1, 0, 0])

    def _violation(self, state: Array) -> float:
        return float(abs(self._mesh.frame_squares(state) - 1).max())

    def _commit(self, now: _Position, energies: tuple[float, ...], tau: float, size: float) -> None:
        total, *parts, violation = energies
        physical = [self.scaled.energy_unit * e for e in (total - self._work_at_origin, *parts)]
        self.record.add((now.elapsed * self._tau, tau, *physical, size, violation))
        self._now = now
        self.record.show(
            lambda: self.scaled.unscaled(self._mesh.curve(now.state)),
            lambda: self._density() * self.scaled.force_unit,
            now.elapsed / max(self._total, 1),
        )

    def outcome(self) -> Outcome | None:
        """The present state, scaled, or None before there is one."""
        if (now := self._now) is None:
            return None
        self._measure(now.state)
        curve = self._mesh.curve(now.state)
        state = State(now.state).noting(crossed=self._crossed)
        reactions = self._supports.reactions(state)
        reactions[:, 1] -= self.scaled.passed_moments
        # The flow has no constitutive moment for its penalties, so integrate m' = n × t.
        change = cross(self._mesh.field(now.state, "n"), np.diff(curve.y, axis=0))
        held = np.zeros((len(curve.s), 3))
        np.add.at(held, self._supports.nodes, self._supports.reactions(state)[:, 1])
        held[0] += self._supports.joint_moment(state)
        moment = (
            mean(np.vstack([np.zeros(3), np.cumsum(change, axis=0)])) - held.cumsum(axis=0)[:-1]
        )
        return Outcome(
            method="flow",
            layout=self._layout,
            state=state,
            steps=now.steps,
            energy=now.energy - self._work_at_origin,
            density=self._density(),
            force=self._mesh.field(now.state, "n"),
            moment=moment,
            reactions=reactions,
            constraint_error=self._violation(now.state),
            record=self.record,
            findings=tuple(Finding(Kind.FLOW, note) for note in self._notes(now, curve)),
            checkpoint={
                "identity": self._identity,
                "state": now.state,
                "elapsed": now.elapsed,
                "halvings": now.halvings,
                "crossed": self._crossed,
            },
        )

    def _notes(self, now: _Position, curve: Curve) -> list[str]:
        history, notes = self.record.history(now.steps), []
        energy = history["energy"] / self.scaled.energy_unit + self._work_at_origin
        if len(rises := np.flatnonzero(_rises(energy[:-1], energy[1:]))):
            notes.append(
                f"The energy rose in {len(rises)} steps, first in step {rises[0] + 1}: the time "
                "step is too large. Use a smaller time_step, or set adaptive."
            )
        if (violation := self._violation(now.state)) > 0.25:
            notes.append(
                "The unit-length constraints are violated by "
                f"{violation:.2g}. Use a smaller time_step."
            )
        tolerance, last = self.settings.tolerance, history["step_norm"][-1]
        if tolerance and now.elapsed >= self._total and last > tolerance:
            notes.append(
                "The flow reached final_time before the tolerance: "
                f"its last step's norm is {last:.2g}."
            )
        if 1e-20 < np.mean(np.square(curve.strains()).sum(axis=0)) < 2 * self._parameters["delta"]:
            notes.append(
                "The smoothing delta is too large for this gently curved ribbon, which loses up "
                "to half its stiffness. Use a smaller delta, or Newton's method."
            )
        if (shear := abs(dot(curve.t, curve.b)).max()) > 0.3:
            notes.append(
                "The penalties let the director lean towards the tangent "
                f"(t·b = {shear:.2g}). Use more cells."
            )
        return notes

    def destroy(self) -> None:
        """Leave the mesh and the matrices to later solves."""
        while self._halves:
            self._halves.pop().system.forget_options()
        while self._grids:
            pool.give_back(self._grids.pop())


def _rises(before: Any, after: Any) -> Any:
    """Whether the energy rose by more than round-off, or is not a number."""
    return np.logical_not(after <= before + 1e-11 * (1 + abs(before)))


def _require_sadowsky(scaled: ScaledProblem) -> None:
    stiffness = scaled.properties["stiffness"]
    for found, what in (
        (scaled.model_name != "sadowsky", "another model"),
        (scaled.potential.extra is not None, "further terms in the potential"),
        (scaled.properties["natural_curvature"].any(), "natural curvature"),
        (np.ptp(stiffness) > 1e-12 * stiffness.max(), "a stiffness that varies"),
        (any(bc.spring or bc.turning_spring for bc in scaled.bcs), "a spring"),
        (scaled.touches, "contact"),
        (scaled.has_live_loads, "a follower load, wind or spin"),
        (any(bc.axis is not None for bc in scaled.bcs), "a moment"),
    ):
        if found:
            raise InputError(
                "the flow is for Sadowsky's energy of a uniform, naturally flat ribbon under "
                f"forces alone, but this problem has {what}. Use Newton's method"
            )
