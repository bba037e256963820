"""One run through an assembly's motion, on one set of meshes and with one tolerance."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core import signals
from ...core.checks import Array
from ...core.errors import Breakdown, InputError
from ...core.frames import norm
from ...fem.rates import Rates
from ...fem.state import State
from ...motion import scheme
from ...motion.clock import Clock, resized
from ...motion.integration import sample_times
from ...motion.ledger import Balance
from ...motion.log import Log
from ...motion.scheme import Instant
from ...motion.settings import Dynamic
from ...results.history import Callback, Frame, Step, thinned
from ...solvers.setup.scaling import LENGTH
from ...solvers.statics.monitor import TooCoarse
from ..solution import Solution
from ..system import AssemblySystem
from . import history, step
from .driven import DrivenAssembly

_PLACES = np.linspace(0, LENGTH, 9)  # Where two runs are compared along each ribbon.
_FIRST_TOLERANCE = 1e-4  # The local error of a step of the first run, beside the motion's size.
_SOLVED = 0.03  # The error that Newton's method may leave, as a part of a step's own.
_FIXED_TOLERANCE = 1e-7  # That part of the motion's size stands for it, if the step is fixed.
_REJECTED = 2.0  # A step is taken again if its error is so many times the allowed one.
_SMOOTHING, _LEAST_SMOOTHING = 4e-4, 1e-5  # Of the mean squared strain: in the first run, and any.
_IMPERFECTION = 1e-7  # The part of its size by which a motion is pushed, so that it can buckle.
_UNRESOLVED = 1.2  # The turn of the frame within one cell, in radians.
_UNLIKE = 1e-6  # A support that is further from its point at the start would have to jump.


class Level(NamedTuple):
    """How finely a run follows the motion.

    Attributes:
        mesh: How many times finer than the first run's its cells are.
        step: Likewise its steps.
        size: The least that the motion's size is taken to be.
    """

    mesh: float
    step: float
    size: float


class Pace(NamedTuple):
    """The numbers that one step hands to the next.

    Attributes:
        steps: So far.
        effort: The factorisations so far.
        wanted: The length of the next step.
        size: The furthest that any point has come from its start.
        strain: The largest mean squared strain so far.
        rough: For so many further steps, quick vibrations are damped at once.
        euler: So many further steps are of first order, which never rebounds.
        jerks: How often a string that cannot stretch has become taut.
        peak_energy: The largest elastic energy so far.
    """

    steps: float = 0
    effort: float = 0
    wanted: float = 0.0
    size: float = 0.0
    strain: float = 0.0
    rough: float = 2
    euler: float = 1
    jerks: float = 0
    peak_energy: float = -math.inf


class Now(NamedTuple):
    """All from which a run goes on.

    Attributes:
        forces: The last instant's, as `history.forces` has them.
        peak: The unknowns with the largest elastic energy so far.
    """

    past: tuple[Instant, ...]
    pace: Pace
    balance: Balance
    forces: Array
    peak: Array


class Integration:
    """Steps from an equilibrium to the end of the motion.

    Attributes:
        now: It changes as a whole, after each step.
        log: The history.
        samples: By [sampled time, point]: positions, and directions times an arm.
        frames: Each ribbon's, by their number.
        poses: Likewise the bodies'.
    """

    def __init__(
        self, driven: DrivenAssembly, start: Solution, settings: Dynamic, level: Level, seed: int
    ) -> None:
        self.driven, self._settings, self._level, system = driven, settings, level, driven.system
        self._clock, self._times = Clock(settings), sample_times(settings.duration)
        self._fixed = settings.time_step and settings.time_step / level.step
        self._probe, self._rows = step.Probe(system), history.Rows(system)
        self.log, self.poses = Log(self._rows.columns), dict[int, Array]()
        self.frames: list[dict[int, Frame]] = [{} for _ in system.ribbons]
        u, v, self._push = np.zeros((3, system.layout.size))
        self._kept = np.ones(len(u), dtype=bool)  # What is too rough to predict, or has no inertia.
        random = np.random.default_rng(seed)
        for member in system.members:
            source: Any = start.layout.blocks[f"member {member.number}"]
            for name, block in member.layout.blocks.items():
                if name != "reactions" and block.size == (old := source.layout.blocks[name]).size:
                    block.part(member.part(u))[:] = old.part(source.part(start.state.u))
                block.part(member.part(self._kept))[:] = name not in ("ribbon", "strains")
            indices, are_points = member.system.mesh.vectors()
            points = member.start + indices[are_points > 0]
            v[points] = np.array(settings.velocity) / member.system.scaled.unit
            self._push[points] = random.normal(
                0, _IMPERFECTION / settings.duration**2, points.shape
            )
        for name in ("strings", "connections"):
            system.layout.blocks[name].part(u)[:] = start.layout.blocks[name].part(start.state.u)
        u[system.redundant], self._kept[system.dual], self._origin = 0, True, u
        self._begin(u, v, start)

    @property
    def system(self) -> AssemblySystem:
        """That of the time which was last asked for."""
        return self.driven.system

    def _begin(self, u: Array, v: Array, start: Solution) -> None:
        wanted = self._clock.first(self._fixed, self._level.step)
        pace = Pace(wanted=wanted, strain=self.system.strain(u) / LENGTH)
        state = self._at(u, 0.0, pace, Rates.at_rest(u))
        system, misfit = self.system, np.zeros(len(u))
        for member in system.members:
            member.system.supports.add_violation(member.part(misfit), member.view(state))
        if abs(misfit).max() > _UNLIKE * LENGTH:
            raise InputError(
                "at the start a support would have to jump, because it holds its point elsewhere "
                "than the initial settings do. Move it with a drive, or free it"
            )
        kinetic, elastic = history.energies(system, state, v)
        balance = Balance(kinetic, elastic, begun=kinetic + elastic, first_elastic=elastic)
        past = (Instant(0.0, u, v, 0 * v),)
        self.now = Now(past, pace, balance, history.forces(system, state), u)
        self.samples = np.full((len(self._times), *self._sampled(u).shape), np.nan)
        self.log.write(0, self._rows.of(system, state, 0.0, balance, start))
        self._sample(past, -1.0, state)

    def _at(self, u: Array, time: float, pace: Pace, rates: Rates) -> State:
        """A state with all its parameters. The system is put at its time."""
        own, level = self.driven.advance(time), self._level
        natural = max(ribbon.natural for ribbon in self.system.scaled.ribbons)
        strain = max(pace.strain, (level.size / LENGTH**2) ** 2) + 3 * natural / LENGTH
        smoothing = max(_SMOOTHING / level.mesh**2, _LEAST_SMOOTHING) * strain
        state = State(u, {**own, "smoothing": smoothing, "stiffening": 1.0, "rates": rates})
        return state.noting(members=({},) * len(self.system.members)).at(u)

    def state(self) -> State:
        """The last instant."""
        pace, (*earlier, last) = self.now.pace, self.now.past
        gain = 1 / (last.time - earlier[-1].time if earlier else pace.wanted)
        rates = Rates(gain, last.u - last.v / gain, last.v - last.a / gain, last.u)
        return self._at(last.u, last.time, pace, rates)

    def run(self, callback: Callback | None) -> None:
        """Go on to the end. The callback sees the first ribbon."""
        while (time := self.now.past[-1].time) < self._settings.duration:
            if self.now.pace.steps >= self._settings.max_steps:
                raise Breakdown(f"it has taken max_steps time steps, and reached the time {time:g}")
            try:
                state, now = self._step()
            except Breakdown as error:
                raise type(error)(f"at the time {time:g}, {error}") from None
            system, steps, reached = self.system, int(now.pace.steps), now.past[-1].time
            row = self._rows.of(system, state, reached, now.balance)
            with signals.held():
                self._sample(now.past, time, state)
                self.log.write(steps, row)
                self.now = now
            if callback:
                first = system.ribbons[0]
                c = first.system.scaled.unscaled(first.system.mesh.curve(first.part(state.u)))
                values = self.log.latest() | {"cells": sum(plan.cells for plan in system.plans)}
                callback(Step(steps, values, reached / self._settings.duration, c.s, c.y, c.t, c.b))

    def _step(self) -> tuple[State, Now]:
        """Try ever shorter steps until one is good."""
        now, level, clock, last = self.now, self._level, self._clock, self.state()
        pace, start = now.pace, now.past[-1].time
        size = min(max(pace.size, level.size), LENGTH)
        allowed = size * (_FIXED_TOLERANCE if self._fixed else _FIRST_TOLERANCE / level.step**3)
        while True:
            time = clock.next(start, pace.wanted, self._fixed, level.step)
            h, past = time - start, now.past[-1:] if clock.is_corner(start) else now.past
            trial = self._trial(last, pace, past, time, size)
            try:
                state, effort = step.solved(
                    self.system,
                    self._probe,
                    last,
                    trial,
                    _SOLVED * allowed,
                    h < 100 * clock.shortest,
                )
            except Breakdown:
                if h < clock.shortest / 100:
                    raise
                pace = pace._replace(wanted=h / 2, effort=pace.effort + 3)
                continue
            error = self._probe.size(state.u - trial.u) * scheme.error_share(past, time)
            excess, pace = (
                error / allowed * (not self._fixed),
                pace._replace(effort=pace.effort + effort),
            )
            if excess > _REJECTED and h > clock.shortest:
                pace = pace._replace(wanted=resized(h, excess))
            elif (jerked := self._jerked(last.u, state.u)) and not pace.euler:
                pace = pace._replace(wanted=h, euler=1)
            else:
                pace = pace._replace(wanted=max(resized(h, excess), min(2 * h, clock.shortest)))
                return state, self._after(last, state, pace, past, time, jerked)

    def _jerked(self, before: Array, after: Array) -> bool:
        """Whether a string that cannot stretch has become taut. That is an impact."""
        system = self.system
        rigid = system.strings.stiffness == 0
        return bool((rigid & system.strings.is_slack(before) & (system.tensions(after) > 0)).any())

    def _trial(self, last: State, pace: Pace, past: scheme.Past, time: float, size: float) -> State:
        """The prediction, with the parameters of the step."""
        u, system = np.where(self._kept, last.u, scheme.predicted(past, time)), self.system
        if system.strings.size:  # A taut one is expected to stay so.
            system.strings.put(u, norm(system.connections.gaps(u)))
            u[system.strings.indices()[0]] *= system.tensions(last.u) <= 0
        radius = None if pace.euler else scheme.ROUGH if pace.rough else scheme.SMOOTH
        rates = scheme.rates(past, time, radius, u)
        state = self._at(u, time, pace, rates._replace(v=rates.v + size / rates.gain * self._push))
        self.system.inertia = (system.scaled.time_unit * rates.gain) ** 2
        return state

    def _after(
        self, last: State, state: State, pace: Pace, past: scheme.Past, time: float, jerked: bool
    ) -> Now:
        """Book a step."""
        now, system, u, rates = self.now, self.system, state.u, Rates.of(state)
        instant = Instant(time, u, rates.velocity(u), rates.acceleration(u))
        forces = history.forces(system, state)
        put_in, taken = ((now.forces + forces) @ (u - last.u) / 2).tolist()
        kinetic, elastic = history.energies(system, state, instant.v)
        work, damped = now.balance.work + put_in, now.balance.damped - taken
        balance = now.balance._replace(kinetic=kinetic, elastic=elastic, work=work, damped=damped)
        if not pace.steps % 8:
            for name, curve in zip(system.scaled.names, system.curves(u), strict=False):
                if curve.sharpest_turn() > _UNRESOLVED:
                    raise TooCoarse(f"ribbons.{name} bends too sharply for its cells")
        corner = self._clock.is_corner(time)
        pace = Pace(
            steps=pace.steps + 1,
            effort=pace.effort,
            wanted=pace.wanted / (4 if corner else 1),
            size=max(pace.size, self._probe.size(u - self._origin)),
            strain=max(pace.strain, system.strain(u) / LENGTH),
            rough=4 if jerked or corner else max(pace.rough - 1, 0),
            euler=2 if jerked else max(pace.euler - 1, 0),
            jerks=pace.jerks + jerked,
            peak_energy=max(pace.peak_energy, elastic),
        )
        balance = balance.closed(bool(pace.jerks and pace.rough))
        peak = u if elastic == pace.peak_energy else now.peak
        return Now((*past[1 - scheme.KEPT :], instant), pace, balance, forces, peak)

    def _sampled(self, u: Array) -> Array:
        system, points = self.system, []
        for member, curve in zip(system.members, system.curves(u), strict=True):
            y, t, b = curve.at(_PLACES) if member in system.ribbons else (curve.y, curve.t, curve.b)
            ratio = member.system.scaled.unit / system.scaled.unit
            points += [ratio * y, ratio * LENGTH / 20 * t, ratio * LENGTH / 20 * b]
        return np.vstack(points)

    def _sample(self, past: scheme.Past, since: float, state: State) -> None:
        """Keep the samples and the frames of the times that a step has passed."""
        system, time, count = self.system, past[-1].time, self._settings.frames
        for k in range(*self._times.searchsorted([since, time], "right")):
            self.samples[k] = self._sampled(scheme.polynomial(past, self._times[k]))
        interval = self._settings.duration / count
        while (k := len(self.frames[0])) < count and k * interval <= time:
            then = state.at(scheme.polynomial(past, k * interval))
            for member, frames in zip(system.ribbons, self.frames, strict=True):
                own, view = member.system, member.view(then)
                curve = own.scaled.unscaled(own.mesh.curve(view.u))
                frames[k] = thinned(curve, own.energy_density(view) * own.scaled.force_unit)
            for member in system.members[len(system.ribbons) :]:
                self.poses[k] = member.system.mesh.poses(member.part(then.u)).copy()

    def saved(self) -> dict[str, Array]:
        """Its progress, for a checkpoint."""
        past, pace, balance, forces, peak = self.now
        return {
            "times": np.array([each.time for each in past]),
            "instants": np.array([each[1:] for each in past]),
            "pace": np.array(pace),
            "balance": np.array(balance),
            "forces": forces,
            "peak": peak,
            "samples": self.samples.copy(),
            "scaled film": np.array([*self.poses.values()]),
        }

    def restore(self, arrays: Mapping[str, Array], result: Any) -> None:
        """Go on from a result with such a checkpoint."""
        instants = zip(arrays["times"].tolist(), arrays["instants"], strict=True)
        past = tuple(Instant(time, *(part.copy() for part in parts)) for time, parts in instants)
        pace, balance = Pace(*arrays["pace"].tolist()), Balance(*arrays["balance"].tolist())
        self.now, self.samples = (
            Now(past, pace, balance, arrays["forces"], arrays["peak"]),
            arrays["samples"].copy(),
        )
        self.poses = dict(enumerate(arrays["scaled film"]))
        self.frames = [dict(own.internals.frames) for own in result.ribbons.values()]
        self.log.restore(result.history, {})
