"""A motion with error control: run it, run it again more finely, and compare."""

from __future__ import annotations

import dataclasses
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core import checks, memory
from ..core import tolerances as tol
from ..core.checks import Array
from ..core.errors import Breakdown, InputError
from ..fem.saddle import Options
from ..fem.state import State
from ..results.findings import Finding
from ..results.history import FRAME_CELLS, Callback
from ..solvers.contact.base import Penetration
from ..solvers.nonlinear.minimise import minimise
from ..solvers.nonlinear.newton import NewtonSolver
from ..solvers.setup.meshing import MeshPlan
from ..solvers.setup.scaling import LENGTH, ScaledProblem
from ..solvers.statics.mesh_sequence import COMFORTABLE, expected_turns
from ..solvers.statics.monitor import TooCoarse
from ..solvers.statics.progress import Progress
from ..solvers.statics.settings import Newton
from . import checkpoint, findings, refinement
from .clock import Clock
from .driven import Drives
from .integration import Integration, Resolution, sample_times
from .moving import MovingSystem
from .refinement import Trace
from .settings import Dynamic

_FIRST_CELLS, _FIRST_TOLERANCE = 12, 1e-4
_SMOOTHING, _LEAST_SMOOTHING = 1e-3, 1e-5  # On the first mesh, and on any. Below that steps fail.
# Scaled sizes of a motion: that expected at first, and those below which it counts as rest.
_EXPECTED, _STILL, _STILL_IN_CONTACT = LENGTH / 50, 1e-5 * LENGTH, 1e-3 * LENGTH
_BESIDE_OWN = 4  # Beside a user's mesh no other is refined, so it has so many times the cells.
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
_HARDLY = 0.7  # After impacts, so does one that keeps more than this part of the last one's error.
_BYTES_PER_FRAME_CELL = 700  # In ParaView's files.

type Plans = Sequence[MeshPlan]


class _Level(NamedTuple):
    """How many times finer than the first run's the cells and the steps are."""

    mesh: float
    step: float

    def cells_for(self, base: MeshPlan) -> int:
        return max(round(base.cells * self.mesh), 2)


class DynamicRun(ABC):
    """One solve of a motion, of whatever a subclass sets up.

    Args:
        scaled: The problem.
        settings: The motion.
        callback: Sees each time step of each run.
        saved: A result to go on from.
    """

    _drives: Any
    _statics: Any

    def __init__(
        self, scaled: Any, settings: Dynamic, callback: Callback | None, saved: Any = None
    ) -> None:
        self.scaled, self._settings, self._callback = scaled, settings, callback
        self._clock, self._ribbons = Clock(settings), self._take_drives()
        self._options = Options(settings.petsc_options or {}, settings.petsc_options_prefix)
        newton = Newton(
            petsc_options=settings.petsc_options, petsc_options_prefix=settings.petsc_options_prefix
        )
        try:
            self._statics = self._static_run(newton)
        except InputError as error:
            raise InputError(f"before the start, {error}{_HINT * (not settings.initial)}") from None
        self._own_mesh = not all(each.problem.internals.default_mesh for each in self._ribbons)
        self._bases = [*map(self._first_plan, self._ribbons)]
        self._least, self._identity = _EXPECTED, self._digest()
        if saved and saved.internals.checkpoint.get("identity") != self._identity:
            raise InputError(
                "the saved result is not a motion of this case, so it cannot be resumed; only "
                "max_steps may differ"
            )
        # A checkpoint without the steps' lengths has another layout. That motion starts again.
        self._saved = saved = saved if saved and "lengths" in saved.internals.checkpoint else None
        self._traces = checkpoint.traces_of(saved.internals.checkpoint) if saved else []
        self._count = self._number = 0  # The runs that have ended, and the one that is kept.
        self._start: Any = None
        self._driven: MovingSystem | None = None
        self._run: Integration | None = None
        self._errors: Array | None = None
        self._findings: list[Finding] = []
        self._failure: Breakdown | None = None

    @abstractmethod
    def _take_drives(self) -> list[ScaledProblem]:
        """Set `_drives`, refuse what cannot move, and return the ribbons before the start."""

    @abstractmethod
    def _static_run(self, newton: Newton) -> Any:
        """What finds the equilibrium before the start."""

    @abstractmethod
    def _digest(self) -> str:
        """Changes with anything that a resumed motion must share with the saved one."""

    @abstractmethod
    def _at_rest(self, plans: Plans, resolution: Resolution) -> Any:
        """The equilibrium on some meshes, after it has `settled`."""

    @abstractmethod
    def _moving(self, plans: Plans) -> MovingSystem:
        """The system on some meshes."""

    @abstractmethod
    def _frames_of(self, saved: Any) -> Mapping[int, Any]:
        """Those of a saved result, as the moving system makes them."""

    @abstractmethod
    def _model_doubts(self, system: Any, state: State) -> Iterable[Finding]:
        """How far the ribbon models are from real strips in a state."""

    def _first_plan(self, scaled: ScaledProblem) -> MeshPlan:
        """The user's mesh, or else the coarsest that shows the shape at the start."""
        if scaled.stretches:
            from ..plate.outline import first_plan

            return first_plan(scaled)
        if not scaled.problem.internals.default_mesh:
            return scaled.plan
        plan = scaled.plan.resized(_FIRST_CELLS).resolving(scaled.features)
        parts = np.maximum(expected_turns(scaled, plan) / COMFORTABLE, 1)
        return plan.split(parts * (_BESIDE_OWN if self._own_mesh else 1))

    @property
    def bytes_on_disk(self) -> int:
        """About what its frames will take."""
        each = (plan.cells if self._own_mesh else FRAME_CELLS // 4 for plan in self._bases)
        cells = sum(min(own, FRAME_CELLS) for own in each)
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
            before = math.inf if errors is None or not trace.touched else errors[-1]
            errors = refinement.errors(last, trace, ratio, size := self._size(trace))
            level, last = finer, trace
            aim = (asked or tol.AIM) * size
            # What the user has fixed may leave an error beside which the rest hardly matters.
            aim = aim if floor is None else max(aim - floor[-1], aim / 2, floor[-1] / 3)
            if errors[-1] <= aim * (1 if asked else _NEARLY):
                break
            earlier, until = until, self._until(errors, size)
            stuck = 0 < until < _LATER * earlier or errors[-1] > _HARDLY * before
            if errors[-1] > 10 * tol.WARN * size and stuck:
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
        return sum(map(level.cells_for, self._bases))

    def _cost(self, level: _Level, free: _Level, ratio: float, trace: Trace) -> float:
        finer, cost = _finer(level, free, ratio), 0.0
        for base, ribbon in zip(self._bases, self._ribbons, strict=True):
            width = _PER_PLATE_CELL * self._across(base, ribbon, finer) or 1
            own = width * finer.cells_for(base) + _OVERHEAD
            cost += own * _IN_CONTACT[ribbon.touches + ribbon.has_triangles]
        return trace.effort * finer.step / level.step * cost

    def _size(self, trace: Trace) -> float:
        return float(np.clip(trace.size, _STILL_IN_CONTACT if trace.touched else _STILL, LENGTH))

    def _until(self, errors: Array, size: float) -> float:
        times = sample_times(self._settings.duration)
        return float(times[int((errors[1:] <= tol.WARN * size).sum())])

    def _across(self, base: MeshPlan, ribbon: ScaledProblem, level: _Level) -> int:
        if not ribbon.stretches or ribbon.problem.cells_across:
            return base.across
        across = max(1 + round(2 * math.log2(level.mesh)) + 2 * self._own_mesh, 1)
        return min(across, checks.MAX_ACROSS)

    def _plans(self, level: _Level) -> Plans:
        plans = []
        for base, ribbon in zip(self._bases, self._ribbons, strict=True):
            plan = base if level.mesh == 1 else base.resized(level.cells_for(base))
            plans.append(dataclasses.replace(plan, across=self._across(base, ribbon, level)))
        return plans

    def _trace(self, level: _Level, most_effort: float = math.inf) -> Trace | None:
        """One run, or None if it fails. One that was saved is not repeated."""
        self._release()
        plans, replayed = self._plans(level), self._count < len(self._traces)
        trace = self._traces[self._count] if replayed else None
        try:
            start = self._equilibrium(plans, resolution := self._resolution(plans, level))
            if not replayed:
                self._run = run = self._integration(plans, resolution, start)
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

    def _resolution(self, plans: Plans, level: _Level) -> Resolution:
        """Its steps are those of the last run, made shorter, unless their errors ask for more."""
        fixed, longest = self._settings.time_step, np.full(len(sample_times(1.0)), math.inf)
        if last := next(filter(None, reversed(self._traces[: self._count])), None):
            longest = last.lengths * (last.fineness / level.step)
        coarseness = min(_FIRST_CELLS / min(plan.cells for plan in plans), 1)
        return Resolution(
            fineness=level.step,
            tolerance=_FIRST_TOLERANCE / level.step**2,
            least_size=self._least,
            fixed=fixed and fixed / level.step,
            smoothing=max(_SMOOTHING * coarseness**2, _LEAST_SMOOTHING),
            seed=self._count,
            longest=longest,
        )

    def _equilibrium(self, plans: Plans, resolution: Resolution) -> Any:
        meshes = self._statics.meshes
        meshes.progress = Progress()  # The time of the earlier runs is no fault of this solve.
        try:
            return self._at_rest(plans, resolution)
        except Penetration as error:
            raise InputError(str(error)) from None
        except Breakdown as error:
            hint = _HINT * (not self._settings.initial)
            raise Breakdown(f"no equilibrium was found to start from: {error}{hint}") from None
        finally:
            meshes.release()

    def _integration(self, plans: Plans, resolution: Resolution, start: Any) -> Integration:
        settings = self._settings
        frames = settings.frames * sum(min(plan.cells, FRAME_CELLS) for plan in plans)
        memory.require(300 * frames, f"{settings.frames:,} frames", "Use fewer frames")
        self._driven = self._moving(plans)
        run = Integration(self._driven, start, settings, self._clock, resolution)
        saved, self._saved, self._number = self._saved, None, self._count
        if saved is not None:
            run.now = checkpoint.now_of(saved.internals.checkpoint)
            run.samples[:] = saved.internals.checkpoint["samples"]
            run.lengths[:] = saved.internals.checkpoint["lengths"]
            run.log.restore(saved.history, self._frames_of(saved))
        return run

    def _doubts(self) -> list[Finding]:
        """The energy's balance, and the model's error where the ribbon is most strained."""
        assert self._run is not None
        run, state, system = self._run, self._run.state(), self._run.system
        least = (system.scale(state) / LENGTH**2 + system.load) * self._least / 100
        doubts = [*findings.about_energy(run.now.balance, least + system.noise(state))]
        if run.now.pace.peak_energy > tol.AIM * run.now.balance.span:
            system.inertia = 0.0
            state = state.at(run.now.peak).given({"rates": None, "dashpot": (0.0, None)})
            doubts += self._model_doubts(system, state)
        return doubts

    def _totals(self, run: Integration) -> dict[str, Any]:
        """The attributes that only a motion's result has."""
        row = run.log.latest()
        totals = {key: row[key] for key in ("time", "kinetic_energy", "work", "dissipated_energy")}
        if self._errors is not None and (trace := self._traces[self._number]):
            totals["position_error"] = float(self._errors[[0, -1]].sum()) * self.scaled.unit
            totals["predictable_until"] = self._until(self._errors, self._size(trace))
        return totals

    def _checkpoint(self, run: Integration) -> dict[str, object]:
        """All from which it can be resumed."""
        return checkpoint.packed(self._traces[: self._number], run) | {"identity": self._identity}

    def _on_film(self, drives: Drives, run: Integration) -> dict[str, object]:
        """What a ribbon's drives have made of its case in each frame, for its checkpoint."""
        if not drives.values(0.0):
            return {}
        interval = self._settings.duration / self._settings.frames
        times = [*(k * interval for k in run.log.frames), run.now.past[-1].time]
        return {"driven": json.dumps(drives.on_film(times))}

    def _release(self) -> None:
        driven, self._driven, self._run = self._driven, None, None
        if driven:
            driven.system.release()

    def destroy(self) -> None:
        """Leave the mesh to later solves."""
        self._release()
        self._statics.destroy()


_HINT = ". A motion starts from an equilibrium: under [initial], set what holds before the start"


def settled(system: Any, state: State, smoothing: float) -> State | None:
    """An equilibrium with the motion's smoothing, without which it would ring by itself."""
    state = state.given({"smoothing": smoothing})
    state, converged = minimise(NewtonSolver(system), state, tol.TIGHT, _MOST_SETTLING)
    return state if converged else None


def _finer(level: _Level, free: _Level, ratio: float) -> _Level:
    return _Level(*(value * (ratio if own else 1) for value, own in zip(level, free, strict=True)))
