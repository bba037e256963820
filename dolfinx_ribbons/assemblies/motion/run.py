"""An assembly's motion with error control: run it, run it again more finely, and compare."""

from __future__ import annotations

import dataclasses
import hashlib
import math
from typing import Any, NamedTuple

import numpy as np

from ...core import checks, memory
from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Breakdown, InputError
from ...core.frames import norm
from ...fem.saddle import Options
from ...motion import findings
from ...motion.integration import sample_times
from ...motion.log import Log
from ...motion.settings import Dynamic
from ...results.findings import Finding
from ...results.history import FRAME_CELLS, Callback
from ...results.result import AssemblyResult
from ...solvers.setup.meshing import MeshPlan
from ...solvers.setup.scaling import LENGTH
from ...solvers.statics.settings import Newton
from .. import feasibility, guesses, outcome
from ..findings import about_ribbon
from ..run import AssemblyRun
from ..scaling import ScaledAssembly
from ..solution import Solution
from . import history
from .driven import AssemblyDrives, DrivenAssembly
from .integration import Integration, Level

_EXPECTED, _STILL = LENGTH / 50, 1e-7 * LENGTH  # Sizes of a motion: at first, and that of rest.
_RATIOS, _MARGIN = (1.5, 3.0), 1.1  # The least and the most by which a run is finer than the last.
_MOST_PASSES, _MOST_FAILURES = 8, 3
# A factorisation costs as much as its cells and so many more for each ribbon. Without an
# `accuracy`, no further run is begun that would cost more than the budget.
_OVERHEAD, _BUDGET, _PER_PLATE_CELL = 100, 4e6, 6
# The errors fall with the square of the cell and of the step, and with impacts about linearly.
_SMOOTH_ORDER, _IMPACT_ORDER = 1.6, 1.0
_APART = 0.1  # Runs that differ by this part of the motion's size no longer converge by any order.
_LATER = 1.3  # A finer run that is predictable for no longer than this shows a sensitive motion.
_HINT = ". A motion starts from an equilibrium: under [initial], set what holds before the start"


class Trace(NamedTuple):
    """What is kept of a whole run: its samples, and the size, effort and jerks of its `Pace`."""

    samples: Array
    size: float
    effort: float
    jerks: float


class AssemblyMotion:
    """One solve of a motion. `result` describes its state at any moment.

    Args:
        scaled: The assembly.
        settings: The motion.
        callback: Sees each time step of each run.
        saved: A result to go on from.
    """

    def __init__(
        self,
        scaled: ScaledAssembly,
        settings: Dynamic,
        callback: Callback | None,
        saved: Any = None,
    ) -> None:
        feasibility.require_movable(scaled)
        self._scaled, self._settings, self._callback = scaled, settings, callback
        self._drives = AssemblyDrives(scaled, settings)
        self._options = Options(settings.petsc_options or {}, settings.petsc_options_prefix)
        newton = Newton(
            petsc_options=settings.petsc_options, petsc_options_prefix=settings.petsc_options_prefix
        )
        try:
            self._statics = AssemblyRun(self._drives.initial, newton, None, checked=False)
        except InputError as error:
            raise InputError(f"before the start, {error}{_HINT * (not settings.initial)}") from None
        self._own_meshes = [not own.problem.internals.default_mesh for own in scaled.ribbons]
        self._identity = self._digest()
        arrays = saved.internals.checkpoint if saved else {}
        if saved and arrays.get("identity") != self._identity:
            raise InputError(
                "the saved result is not a motion of this case, so it cannot be resumed; only "
                "max_steps may differ"
            )
        self._saved = saved
        self._traces: list[Trace | None] = [
            Trace(*(arrays[f"run {k} {name}"] for name in Trace._fields)) if ended else None
            for k, ended in enumerate(arrays["runs"] if saved else ())
        ]
        self._count = self._number = 0  # The runs that have ended, and the one that is kept.
        self._base: list[MeshPlan] = []
        self._start: Solution | None = None
        self._run: Integration | None = None
        self._errors: Array | None = None
        self._findings: list[Finding] = []
        self._failure = Breakdown("no run reaches the end")

    def _digest(self) -> str:
        """A drive's function is known by its values."""
        settings = dataclasses.replace(self._settings, max_steps=checks.MAX_STEPS)
        values = [
            f"{x:.7e}"
            for time in sample_times(settings.duration).tolist()
            for part in self._drives.values(time)
            for value in part.values()
            for x in np.ravel(value)
        ]
        case = outcome.described(self._scaled, settings)
        words = self._scaled.digest(), case["solver"], case["initial"], values
        return hashlib.sha256(repr(words).encode()).hexdigest()

    def run(self) -> str:
        """Solve. What the user has fixed is compared with a run that takes it half as finely."""
        settings, fixed = (
            self._settings,
            (any(self._own_meshes), self._settings.time_step is not None),
        )
        level, last = self._first(fixed)
        ratio, until, sensitive, errors, size = 2.0, 0.0, False, None, _EXPECTED
        for _ in range(_MOST_PASSES):
            finer = Level(level.mesh * ratio, level.step * ratio, level.size)
            if (trace := self._trace(finer)) is None:
                if errors is None and any(fixed):
                    raise self._failure
                if self._trace(level) is None:  # The one before it is repeated.
                    raise self._failure
                break
            earlier, size = errors, _size(trace)
            errors = _errors(last, trace, ratio, size)
            aim, before, until = (
                (settings.accuracy or tol.AIM) * size,
                until,
                self._until(errors, size),
            )
            sensitive = errors[-1] > 10 * tol.WARN * size and 0 < until < _LATER * before
            stuck = any(fixed) and earlier is not None and errors[-1] > earlier[-1] / 2
            if errors[-1] <= aim or sensitive or all(fixed) or stuck:
                break
            growth = float(np.clip(_MARGIN * math.sqrt(errors[-1] / aim), *_RATIOS))
            while (
                settings.accuracy is None
                and growth >= _RATIOS[0]
                and self._cost(finer, trace, growth) > _BUDGET
            ):
                growth -= 0.25
            if (
                growth < _RATIOS[0]
                or sum(p.cells for p in self._plans(finer)) * growth > checks.MAX_CELLS
            ):
                break
            if not any(fixed):
                level, last, ratio = finer, trace, growth
                continue
            level = _finer(level, fixed, growth)
            if (coarse := self._trace(level)) is None:
                raise self._failure
            last = coarse
        self._errors = errors
        if errors is None:
            self._findings.append(findings.NO_ESTIMATE)
        else:
            cause = findings.remedy_for(*fixed)
            self._findings += findings.about_error(
                errors[-1] / size, until, settings.accuracy, cause, bool(sensitive)
            )
        assert self._run is not None
        state, system = self._run.state(), self._run.system
        least = (system.scale(state) / LENGTH**2 + system.load) * level.size / 100
        self._findings += findings.about_energy(self._run.now.balance, least + system.noise(state))
        return "time_reached"

    def outcome(self) -> Integration | None:
        """The present run."""
        return self._run

    def _first(self, fixed: tuple[bool, bool]) -> tuple[Level, Trace]:
        """The first run that reaches the end. It is repeated if the motion is very small."""
        level = Level(0.5 if fixed[0] else 1.0, 0.5 if fixed[1] else 1.0, _EXPECTED)
        for _ in range(1 if all(fixed) else _MOST_FAILURES):
            if trace := self._trace(level):
                if _size(trace) < level.size / 3:
                    level = level._replace(size=_size(trace))
                    trace = self._trace(level) or trace
                return level, trace
            level = _finer(level, fixed, 2.0)
        raise self._failure

    def _cost(self, level: Level, trace: Trace, growth: float) -> float:
        cells = (growth * p.cells * (_PER_PLATE_CELL * p.across or 1) for p in self._plans(level))
        return trace.effort * growth * sum(own + _OVERHEAD for own in cells)

    def _until(self, errors: Array, size: float) -> float:
        times = sample_times(self._settings.duration)
        return float(times[max(int((errors <= tol.WARN * size).sum()) - 1, 0)])

    def _plans(self, level: Level) -> list[MeshPlan]:
        """Where any ribbon has cells of its own, the others keep those of the static solver."""
        plans = []
        for base, ribbon in zip(self._base, self._scaled.ribbons, strict=True):
            plan = base if level.mesh == 1 else base.resized(max(round(base.cells * level.mesh), 2))
            across = base.across
            if across and not ribbon.problem.cells_across:
                across = min(max(across + round(2 * math.log2(level.mesh)), 1), checks.MAX_ACROSS)
            plans.append(dataclasses.replace(plan, across=across))
        return plans

    def _equilibrium(self, level: Level) -> Solution:
        statics = self._statics
        try:
            if self._start is None:
                statics.run()
                assert statics.best is not None
                self._start, self._base = statics.best, statics.best.plans
                if not any(self._own_meshes):
                    self._base = [
                        *map(_coarsened, self._base, self._start.ribbons, statics.scaled.ribbons)
                    ]
            return statics.meshes.solve(
                self._plans(level), self._start, tol.TIGHT, np.pi, near=True
            )
        except Breakdown as error:
            hint = _HINT * (not self._settings.initial)
            raise Breakdown(f"no equilibrium was found to start from: {error}{hint}") from None
        finally:
            statics.meshes.release()

    def _trace(self, level: Level) -> Trace | None:
        """One run, or None if it fails. One that was saved is not repeated."""
        self.destroy()
        replayed, settings = self._count < len(self._traces), self._settings
        trace = self._traces[self._count] if replayed else None
        try:
            start = self._equilibrium(level)
            if not replayed:
                cells = sum(min(plan.cells, FRAME_CELLS) for plan in start.plans)
                memory.require(
                    300 * settings.frames * cells, f"{settings.frames:,} frames", "Use fewer frames"
                )
                driven = DrivenAssembly(self._drives, start.plans, self._options)
                try:
                    run = Integration(driven, start, settings, level, self._count)
                except BaseException:
                    driven.system.release()
                    raise
                saved, self._saved, self._run, self._number = self._saved, None, run, self._count
                if saved is not None:
                    run.restore(saved.internals.checkpoint, saved)
                run.run(self._callback)
                trace = Trace(
                    run.samples, run.now.pace.size, run.now.pace.effort, run.now.pace.jerks
                )
        except Breakdown as error:
            self._failure = error
        self._traces += [trace] * (not replayed)
        self._count += 1
        return trace

    def result(self, status: str, reason: str) -> AssemblyResult | None:
        """That of the last instant, or None before there is one."""
        if (run := self._run) is None:
            return None
        state, last, row = run.state(), run.now.past[-1], run.log.latest()
        system, scaled = run.system, self._drives.stated(last.time)
        peak = state.at(run.now.peak).given({"rates": None})
        strained, found = (Solution.of(system, each, "undecided") for each in (peak, state))
        totals: dict[str, Any] = {
            key: row[key] for key in ("time", "kinetic_energy", "work", "dissipated_energy")
        }
        if self._errors is not None and (trace := self._traces[self._number]):
            totals["position_error"] = float(self._errors[-1]) * scaled.unit
            totals["predictable_until"] = self._until(self._errors, _size(trace))
        kinetic, parts = history.kinetic_energies(system, state, last.v), []
        for k, (member, own) in enumerate(zip(system.ribbons, found.ribbons, strict=True)):
            log, ribbon = Log(("time", "energy")), scaled.ribbons[k]
            energy = kinetic[k] / member.factor + own.elastic_energy
            log.write(int(run.now.pace.steps), np.array([last.time, energy * ribbon.energy_unit]))
            log.frames = dict(run.frames[k])
            further: dict[str, Any] = {
                "time": last.time,
                "kinetic_energy": kinetic[k] * scaled.energy_unit,
            }
            further["velocity"] = own.mesh.motion(member.part(last.v))[:, 0] * ribbon.unit
            doubts = about_ribbon(system, strained, k) if status == "time_reached" else ()
            made = outcome.of_ribbon(system, found, k, log, tuple(doubts))
            changes: dict[str, Any] = {
                "method": "dynamic",
                "steps": int(run.now.pace.steps),
                "energy": energy,
            }
            parts.append(dataclasses.replace(made, further=made.further | further, **changes))
        result = outcome.assembled(scaled, self._settings, found, parts, run.poses, status, reason)
        result.internals.checkpoint |= self._progress(run)
        totals |= {"energy": row["energy"], "history": run.log.history()}
        return outcome.verified(
            dataclasses.replace(result, **totals), scaled, found, self._findings
        )

    def _progress(self, run: Integration) -> dict[str, Any]:
        traces = self._traces[: self._number]
        arrays: dict[str, Any] = {"runs": np.array([own is not None for own in traces], dtype=bool)}
        for k, trace in enumerate(traces):
            arrays |= {
                f"run {k} {n}": np.array(v) for n, v in (trace._asdict() if trace else {}).items()
            }
        return arrays | run.saved() | {"identity": self._identity}

    def destroy(self) -> None:
        """Leave the meshes to later solves."""
        run, self._run = self._run, None
        if run:
            run.system.release()


def _coarsened(plan: MeshPlan, found: Any, ribbon: Any) -> MeshPlan:
    """The coarsest mesh that shows the shape at the start."""
    if plan.across:
        return dataclasses.replace(plan.resized(max(plan.cells // 2, 4)), across=1)
    first = guesses.coarse_plan(ribbon)
    needed = plan.cells * found.curve.sharpest_turn() / guesses.COMFORTABLE
    return first.split(max(needed / first.cells, 1.0))


def _finer(level: Level, fixed: tuple[bool, bool], ratio: float) -> Level:
    mesh, step = (value * (1 if own else ratio) for value, own in zip(level, fixed, strict=False))
    return Level(mesh, step, level.size)


def _size(trace: Trace) -> float:
    return float(np.clip(trace.size, _STILL, LENGTH))


def _errors(coarse: Trace, fine: Trace, ratio: float, size: float) -> Array:
    """For each sampled time, the largest error so far of a run that is `ratio` times finer."""
    gaps = np.maximum.accumulate(norm(fine.samples - coarse.samples).max(axis=1))
    order = _IMPACT_ORDER if coarse.jerks or fine.jerks else _SMOOTH_ORDER
    lost = gaps * np.minimum(gaps / (_APART * size), 1) ** 2
    return np.asarray(np.maximum(gaps / (ratio**order - 1), lost))
