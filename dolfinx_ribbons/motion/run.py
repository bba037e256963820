"""A motion with error control: run it, run it again more finely, and compare."""

from __future__ import annotations

import dataclasses
import json
import math
from typing import NamedTuple

import numpy as np

from ..core import checks, memory
from ..core import tolerances as tol
from ..core.checks import Array
from ..core.errors import Breakdown, InputError
from ..fem.saddle import Options
from ..results.data import ResultData
from ..results.findings import Finding
from ..results.history import FRAME_CELLS, Callback
from ..solvers.analysis import model_error
from ..solvers.contact.base import Penetration
from ..solvers.description import describe
from ..solvers.equilibrium.rod import RodSystem
from ..solvers.equilibrium.solution import Equilibrium
from ..solvers.formulations import run_class
from ..solvers.nonlinear.minimise import minimise
from ..solvers.nonlinear.newton import NewtonSolver
from ..solvers.outcome import Outcome
from ..solvers.setup import feasibility
from ..solvers.setup.fingerprint import fingerprint, remainder
from ..solvers.setup.meshing import MeshPlan
from ..solvers.setup.scaling import LENGTH, ScaledProblem
from ..solvers.statics.mesh_sequence import COMFORTABLE
from ..solvers.statics.monitor import TooCoarse
from ..solvers.statics.progress import Progress
from ..solvers.statics.settings import Newton
from . import checkpoint, findings, refinement
from .clock import Clock
from .driven import DrivenSystem, Drives
from .integration import Integration, Resolution, sample_times
from .refinement import Trace
from .settings import Dynamic

_FIRST_CELLS, _FIRST_TOLERANCE = 12, 1e-4
_SMOOTHING, _LEAST_SMOOTHING = 1e-3, 1e-5  # On the first mesh, and on any. Below that steps fail.
# Scaled sizes of a motion: that expected at first, and those below which it counts as rest.
_EXPECTED, _STILL, _STILL_IN_CONTACT = LENGTH / 50, 1e-5 * LENGTH, 1e-3 * LENGTH
_SLACK = 5  # A finer run that takes so many times the expected effort is given up.
_RATIOS = 1.5, 3.6  # The least and the most by which a run is finer than the last.
_MARGIN, _NEARLY = 1.15, 1.5  # On the ratio that is needed, and on the default aim.
_MOST_RUNS, _MOST_FAILURES, _MOST_SETTLING = 12, 3, 30
# A factorisation costs as much as its cells and so many more. Without an `accuracy`, no further
# run is begun that would cost more than the budget.
_OVERHEAD, _BUDGET, _PER_PLATE_CELL = 100, 5e5, 6
_IN_CONTACT = 1, 3, 6  # The factor on that cost: none, with smooth obstacles, with triangles.
_IF_POOR = 4  # Times that budget, while the error would get a warning.
_LATER = 1.3  # A finer run that is predictable for no longer than this shows a sensitive motion.
_BYTES_PER_FRAME_CELL = 700  # In ParaView's files.


class _Level(NamedTuple):
    """How many times finer than the first run's the cells and the steps are."""

    mesh: float
    step: float


class DynamicRun:
    """One solve of a motion. `outcome` describes its state at any moment.

    Args:
        scaled: The problem.
        settings: The motion.
        callback: Sees each time step of each run.
        saved: A result to go on from.
    """

    def __init__(
        self,
        scaled: ScaledProblem,
        settings: Dynamic,
        callback: Callback | None,
        saved: ResultData | None = None,
    ) -> None:
        self._settings, self._callback, self._saved = settings, callback, saved
        self._drives, self._clock = Drives(scaled, settings), Clock(settings)
        if not self._drives.start.has_mass:
            scaled.problem.material.require("a motion", "density", "width", "thickness")
        if feasibility.check(self._drives.start):
            raise InputError(
                "the supports pull the ribbon taut, and this model cannot stretch, so it cannot "
                'move. Give it some slack, pull an end by a force, or use model = "plate"'
            )
        self._options = Options(settings.petsc_options or {}, settings.petsc_options_prefix)
        newton = Newton(
            petsc_options=settings.petsc_options, petsc_options_prefix=settings.petsc_options_prefix
        )
        try:
            self._statics = run_class(scaled)(self._drives.initial, newton, None)
        except InputError as error:
            raise InputError(f"before the start, {error}{_HINT * (not settings.initial)}") from None
        self._own_mesh = not scaled.problem.internals.default_mesh
        self._base = self._first_plan()
        self._least = _EXPECTED
        self._identity = {"identity": self._digest(scaled)}
        if saved and saved.internals.checkpoint.get("identity") != self._identity["identity"]:
            raise InputError(
                "the saved result is not a motion of this case, so it cannot be resumed; only "
                "max_steps may differ"
            )
        self._traces = checkpoint.traces_of(saved.internals.checkpoint) if saved else []
        self._count = self._number = 0  # The runs that have ended, and the one that is kept.
        self._start: Equilibrium | None = None
        self._driven: DrivenSystem | None = None
        self._run: Integration | None = None
        self._errors: Array | None = None
        self._findings: list[Finding] = []
        self._failure: Breakdown | None = None
        self.scaled = scaled

    def _digest(self, scaled: ScaledProblem) -> str:
        """A drive's function is known by its values."""
        case = describe(scaled, dataclasses.replace(self._settings, max_steps=checks.MAX_STEPS))
        times = sample_times(self._settings.duration).tolist()
        values = [
            [f"{x:.7e}" for v in self._drives.values(t).values() for x in np.ravel(v)]
            for t in times
        ]
        digests = [drive.get("digest") for drive in case.get("drive", ())]
        return fingerprint(
            scaled, case["solver"], case["initial"], values, digests, remainder(scaled)
        )

    def _first_plan(self) -> MeshPlan:
        """The user's mesh, or else the coarsest that shows the shape at the start."""
        scaled = self._drives.initial
        if scaled.stretches:
            from ..plate.outline import first_plan

            return first_plan(scaled)
        if self._own_mesh:
            return scaled.plan
        plan = scaled.plan.resized(_FIRST_CELLS).resolving(scaled.features)
        turns = self._statics.meshes.expected_turns(plan) / COMFORTABLE
        return plan.split(
            np.maximum(np.maximum(turns, scaled.cells_for_contact(plan) / plan.cells), 1)
        )

    @property
    def bytes_on_disk(self) -> int:
        """About what its frames will take."""
        cells = min(self._base.cells if self._own_mesh else FRAME_CELLS // 4, FRAME_CELLS)
        return self._settings.frames * cells * _BYTES_PER_FRAME_CELL

    def run(self) -> str:
        """Solve, and return the status. What the user has fixed is first taken half as finely."""
        fixed = _Level(self._own_mesh, self._settings.time_step is not None)
        free = _Level(*(not each for each in fixed))
        level, last = self._scouted(_Level(*(0.5 if each else 1.0 for each in fixed)), free, fixed)
        floor: Array | None = np.zeros(1)
        if any(fixed):
            coarse, level = (
                last,
                _Level(*(1.0 if f else v for f, v in zip(fixed, level, strict=True))),
            )
            level, last = self._finished(level, free)
            floor = coarse and last and refinement.errors(coarse, last, 2.0, self._size(last))
        if last is None:
            raise self._failure or Breakdown("no run reaches the end")
        rest: Array | None = np.zeros(1)
        sensitive = False
        if any(free):
            level, last, rest, sensitive = self._refined(level, last, free, floor)
        failed = self._run is None or self._run.now.past[-1].time < self._settings.duration
        if failed and self._trace(level) is None:  # The one before it is repeated.
            raise self._failure or Breakdown("no run reaches the end")
        if floor is None or rest is None:
            self._findings.append(findings.NO_ESTIMATE)
        else:
            self._errors, size = floor + rest, self._size(last)
            remedy = findings.remedy_for(*map(bool, fixed))
            self._findings += findings.about_error(
                self._errors[-1] / size,
                self._until(self._errors, size),
                self._settings.accuracy,
                remedy * bool(floor[-1] > rest[-1] / 10),
                sensitive,
            )
        self._findings += self._doubts()
        return "time_reached"

    def _scouted(self, level: _Level, free: _Level, fixed: _Level) -> tuple[_Level, Trace | None]:
        """The first run. It is repeated if the motion is much smaller than it expected."""
        level, trace = (level, self._trace(level)) if any(fixed) else self._finished(level, free)
        if trace and (size := self._size(trace)) < self._least / 3:
            self._least = size
            return level, self._trace(level) or trace
        return level, trace

    def _finished(self, level: _Level, free: _Level) -> tuple[_Level, Trace | None]:
        """The first run that reaches the end, from this level on."""
        for _ in range(_MOST_FAILURES if any(free) else 1):
            if trace := self._trace(level):
                return level, trace
            if isinstance(self._failure, TooCoarse) and not free.mesh:
                break
            level = _finer(level, free, 2.0)
        return level, None

    def _refined(
        self, level: _Level, last: Trace, free: _Level, floor: Array | None
    ) -> tuple[_Level, Trace, Array | None, bool]:
        """Refine what is free. Return the last good run, its errors, and if it is sensitive."""
        asked, ratio, until, errors = self._settings.accuracy, 2.0, 0.0, None
        while self._count < _MOST_RUNS:
            most = _SLACK * ratio * last.effort + 1000
            if (trace := self._trace(finer := _finer(level, free, ratio), most)) is None:
                if errors is None and ratio == 2:
                    ratio = 3.0
                    continue
                break
            errors = refinement.errors(last, trace, ratio, size := self._size(trace))
            level, last = finer, trace
            aim = (asked or tol.AIM) * size
            # What the user has fixed may leave an error beside which the rest hardly matters.
            aim = aim if floor is None else max(aim - floor[-1], aim / 2, floor[-1] / 3)
            if errors[-1] <= aim * (1 if asked else _NEARLY):
                break
            earlier, until = until, self._until(errors, size)
            if errors[-1] > 10 * tol.WARN * size and 0 < until < _LATER * earlier:
                return level, last, errors, True
            ratio = self._next_ratio(level, free, trace, errors[-1] / aim, errors[-1] / size)
            if ratio < _RATIOS[0] or self._cells(_finer(level, free, ratio)) > checks.MAX_CELLS:
                break
        lost = errors is not None and errors[-1] > 10 * tol.WARN * self._size(last)
        return level, last, errors, lost and last.touched

    def _next_ratio(
        self, level: _Level, free: _Level, last: Trace, excess: float, error: float
    ) -> float:
        """For an `error` that is `excess` times the aim. It is small if no run is worth it."""

        def affordable(gain: float, budget: float) -> float:
            ratio = float(np.clip(_MARGIN * math.sqrt(gain), _RATIOS[0], _RATIOS[1] ** 2))
            while ratio >= _RATIOS[0] and self._cost(level, free, ratio, last) > budget:
                ratio /= 1.05
            return ratio

        ratio = affordable(excess, math.inf if self._settings.accuracy else _BUDGET)
        if error > tol.WARN and not self._settings.accuracy:
            ratio = max(ratio, affordable(2 * error / tol.WARN, _IF_POOR * _BUDGET))
        if ratio > _RATIOS[1]:  # Of two further runs, the first should be the cheap one.
            return max(_MARGIN * ratio / _RATIOS[1], _RATIOS[0])
        return ratio

    def _cells(self, level: _Level) -> int:
        return max(round(self._base.cells * level.mesh), 2)

    def _cost(self, level: _Level, free: _Level, ratio: float, trace: Trace) -> float:
        finer = _finer(level, free, ratio)
        width = _PER_PLATE_CELL * self._plan(finer).across if self.scaled.stretches else 1
        cost = trace.effort * finer.step / level.step * (width * self._cells(finer) + _OVERHEAD)
        return cost * _IN_CONTACT[self.scaled.touches + self.scaled.has_triangles]

    def _size(self, trace: Trace) -> float:
        return float(np.clip(trace.size, _STILL_IN_CONTACT if trace.touched else _STILL, LENGTH))

    def _until(self, errors: Array, size: float) -> float:
        times = sample_times(self._settings.duration)
        return float(times[int((errors[1:] <= tol.WARN * size).sum())])

    def _plan(self, level: _Level) -> MeshPlan:
        plan = self._base if level.mesh == 1 else self._base.resized(self._cells(level))
        if self.scaled.stretches and not self.scaled.problem.cells_across:
            across = max(1 + round(2 * math.log2(level.mesh)) + 2 * self._own_mesh, 1)
            return dataclasses.replace(plan, across=min(across, checks.MAX_ACROSS))
        return dataclasses.replace(plan, across=self._base.across)

    def _trace(self, level: _Level, most_effort: float = math.inf) -> Trace | None:
        """One run, or None if it fails. One that was saved is not repeated."""
        self._release()
        plan, replayed = self._plan(level), self._count < len(self._traces)
        trace = self._traces[self._count] if replayed else None
        try:
            start = self._equilibrium(plan, resolution := self._resolution(plan, level))
            if not replayed:
                self._run = run = self._integration(plan, resolution, start)
                run.run(self._callback, most_effort)
                pace, lost = run.now.pace, run.now.balance.most_lost
                touched = bool(lost or pace.pressure)
                trace = Trace(
                    run.arclengths,
                    run.samples,
                    run.lengths,
                    level.step,
                    pace.size,
                    pace.effort,
                    touched,
                )
        except Breakdown as error:
            self._failure = error
        self._traces[self._count :] = self._traces[self._count :] if replayed else [trace]
        self._count += 1
        return trace

    def _resolution(self, plan: MeshPlan, level: _Level) -> Resolution:
        """Its steps are those of the last run, made shorter, unless their errors ask for more."""
        fixed, longest = self._settings.time_step, np.full(len(sample_times(1.0)), math.inf)
        if last := next(filter(None, reversed(self._traces[: self._count])), None):
            longest = last.lengths * (last.fineness / level.step)
        return Resolution(
            fineness=level.step,
            tolerance=_FIRST_TOLERANCE / level.step**2,
            least_size=self._least,
            fixed=fixed and fixed / level.step,
            smoothing=max(_SMOOTHING * min(_FIRST_CELLS / plan.cells, 1) ** 2, _LEAST_SMOOTHING),
            seed=self._count,
            longest=longest,
        )

    def _equilibrium(self, plan: MeshPlan, resolution: Resolution) -> Equilibrium:
        """It has the motion's smoothing, or else the ribbon would start to ring by itself."""
        meshes, scaled = self._statics.meshes, self._drives.initial
        meshes.progress = Progress()  # The time of the earlier runs is no fault of this solve.
        try:
            self._start = found = meshes.solve(plan, self._start)[-1]
            if not (scaled.potential.smooths and found.elastic_energy):
                return found
            system = meshes.system_on(plan)
            own = resolution.model(system.mesh.strain(found.state.u) / LENGTH, scaled.natural)
            state = found.state.given({"smoothing": own["smoothing"]})
            state, converged = minimise(NewtonSolver(system), state, tol.TIGHT, _MOST_SETTLING)
            return Equilibrium.of(system, state, plan, found.stability) if converged else found
        except Penetration as error:
            raise InputError(str(error)) from None
        except Breakdown as error:
            hint = _HINT * (not self._settings.initial)
            raise Breakdown(f"no equilibrium was found to start from: {error}{hint}") from None
        finally:
            meshes.release()

    def _integration(
        self, plan: MeshPlan, resolution: Resolution, start: Equilibrium
    ) -> Integration:
        settings, equations = self._settings, self._statics.sequence.equations
        frames = settings.frames * min(plan.cells, FRAME_CELLS)
        memory.require(300 * frames, f"{settings.frames:,} frames", "Use fewer frames")
        self._driven = DrivenSystem(self._drives, lambda s: equations(s, plan, (), self._options))
        run = Integration(self._driven, start, settings, self._clock, resolution)
        saved, self._saved, self._number = self._saved, None, self._count
        if saved is not None:
            run.now = checkpoint.now_of(saved.internals.checkpoint)
            run.samples[:] = saved.internals.checkpoint["samples"]
            run.lengths[:] = saved.internals.checkpoint["lengths"]
            run.log.restore(saved.history, saved.internals.frames)
        return run

    def _doubts(self) -> list[Finding]:
        """The energy's balance, and the model's error where the ribbon is most strained."""
        assert self._run is not None
        run, state, system = self._run, self._run.state(), self._run.system
        least = (system.scale(state) / LENGTH**2 + system.load) * self._least / 100
        doubts = [*findings.about_energy(run.now.balance, least + system.noise(state))]
        bent = run.now.pace.peak_energy > tol.AIM * run.now.balance.span
        if (
            isinstance(system, RodSystem)
            and self.scaled.is_real
            and self.scaled.model_name
            and bent
        ):
            system.inertia = 0.0
            state = state.at(run.now.peak)
            state = state.given({"rates": None, "dashpot": (0.0, None)})
            found = Equilibrium.of(system, state, system.plan, "undecided")
            doubts += filter(None, [model_error.finding(system, found)])
        return doubts

    def outcome(self) -> Outcome | None:
        """The last instant, scaled, or None before there is one."""
        if (run := self._run) is None:
            return None
        state, now, system = run.state(), run.now, run.system
        found, last = Equilibrium.of(system, state, system.plan, "undecided"), now.past[-1]
        scaled = self._drives.stated(last.time)
        row, driven = run.log.latest(), {}
        if self._settings.drives:
            interval = self._settings.duration / self._settings.frames
            times = [k * interval for k in run.log.frames]
            driven["driven"] = json.dumps(self._drives.on_film([*times, last.time]))
        further = {key: row[key] for key in ("time", "kinetic_energy", "work", "dissipated_energy")}
        own: dict[str, object] = {
            **further,
            "velocity": system.mesh.motion(last.v)[:, 0] * scaled.unit,
        }
        if self._errors is not None and (trace := self._traces[self._number]):
            own["position_error"] = float(self._errors[[0, -1]].sum()) * scaled.unit
            own["predictable_until"] = self._until(self._errors, self._size(trace))
        outcome = Outcome(
            method="dynamic",
            layout=found.layout,
            state=state,
            steps=int(now.pace.steps),
            energy=now.balance.kinetic + now.balance.elastic,
            density=found.sections.density,
            force=found.sections.force,
            moment=found.sections.moment,
            reactions=found.reactions,
            constraint_error=found.constraint_error,
            record=run.log,
            contact=found.contact,
            findings=tuple(self._findings),
            checkpoint=checkpoint.packed(self._traces[: self._number], run)
            | self._identity
            | driven,
            problem=scaled,
        )
        outcome = self._statics.completed(outcome, found, system)
        return dataclasses.replace(outcome, further=outcome.further | own)

    def _release(self) -> None:
        driven, self._driven, self._run = self._driven, None, None
        if driven:
            driven.system.release()

    def destroy(self) -> None:
        """Leave the mesh to later solves."""
        self._release()
        self._statics.destroy()


_HINT = ". A motion starts from an equilibrium: under [initial], set what holds before the start"


def _finer(level: _Level, free: _Level, ratio: float) -> _Level:
    return _Level(*(value * (ratio if own else 1) for value, own in zip(level, free, strict=True)))
