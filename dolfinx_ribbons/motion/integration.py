"""One run through a motion, on one set of meshes and with one tolerance for the steps."""

from __future__ import annotations

import math
from bisect import bisect
from typing import Any, NamedTuple

import numpy as np

from ..core import signals
from ..core import tolerances as tol
from ..core.checks import Array
from ..core.errors import Breakdown, InputError
from ..fem.rates import Rates
from ..fem.state import Parameters, State
from ..results.history import Callback, Step
from ..solvers.setup.scaling import LENGTH
from ..solvers.statics.monitor import TooCoarse
from . import ledger, scheme
from .clock import Clock, resized
from .contact import ContactInTime, Memory
from .ledger import Balance
from .log import Log
from .moving import MovingSystem
from .scheme import Instant
from .settings import Dynamic
from .step import Unstable

_SAMPLES = 128  # Times at which two runs are compared.
_GOLDEN = (5**0.5 - 1) / 2
_SOLVED = 0.03  # The error that Newton's method may leave, as a part of a step's own.
_FIXED_TOLERANCE = 1e-7  # That part of the motion's size stands for it, if the step is fixed.
_REJECTED = 2.0  # A step is taken again if its error is so many times the allowed one.
_MOST_GAIN = 1e-3  # Of the energies' span. A step that gains more is taken again, damped.
# In an impact the pressure changes by this factor in a step, and the momentum by this part.
_IMPACT, _OF_MOMENTUM = 1.3, 3e-3
_IMPERFECTION = 1e-7  # The part of its size by which a motion is pushed, so that it can buckle.
_REBOUND = 0.05  # Of the motion's speed: the most that triangles give back, in the first run.
_CHECKED = 8  # Steps after which the convergence and the mesh are looked at in any case.
_ROUGH_STEPS = 3  # After contact, a kink or a failed step.
_UNRESOLVED = 1.2  # The turn of the frame within one cell, in radians.
_ELASTIC_SLIP = 1e-7  # What starts to slide gains a speed that goes with the root of this.
_UNLIKE = 1e-6  # A support that is further from the ribbon at the start would have to jump.


class Resolution(NamedTuple):
    """How finely a run follows the motion in time.

    Attributes:
        fineness: How many times shorter than those of the first run its steps are.
        tolerance: The local error of a step, as a part of the motion's size.
        least_size: That size is taken to be at least this.
        fixed: The step, if it does not adapt.
        smoothing: The model's, as a part of the largest mean squared strain so far.
        seed: For the imperfection.
        longest: The longest step at each of the `sample_times`, from the last run.
    """

    fineness: float
    tolerance: float
    least_size: float
    fixed: float | None
    smoothing: float
    seed: int
    longest: Array

    def model(self, strain: float, natural: float) -> Parameters:
        """The parameters that round off sharp corners, for the largest mean squared strain."""
        strain = max(strain, (self.least_size / LENGTH**2) ** 2) + 3 * natural / LENGTH
        return {
            "smoothing": self.smoothing * strain,
            "stiffening": 1.0,
            "strain": strain + tol.STRAIGHT,
            "elastic slip": _ELASTIC_SLIP / self.fineness**2,
        }


class Pace(NamedTuple):
    """The numbers that one step hands to the next.

    Attributes:
        steps: So far.
        effort: The factorisations so far.
        wanted: The length of the next step.
        ceiling: A length at which a step has failed, slowly forgotten.
        size: The furthest that any point has come from its start.
        strain: The largest mean squared strain so far.
        pressure: The sum of all contact forces.
        rough: For so many further steps, quick vibrations are damped at once.
        euler: So many further steps are of first order, which never rebounds.
        peak_energy: The largest elastic energy so far.
        power: What a change of the material put in per time, at the start of the last step.
        trusted: The step solver's.
        jolted: For so many further steps, a loss belongs to the impact of a string.
    """

    steps: float = 0
    effort: float = 0
    wanted: float = 0.0
    ceiling: float = math.inf
    size: float = 0.0
    strain: float = 0.0
    pressure: float = 0.0
    rough: float = 2
    euler: float = 1
    peak_energy: float = -math.inf
    power: float = 0.0
    trusted: float = 0.0
    jolted: float = 0


class Now(NamedTuple):
    """All from which a run goes on.

    Attributes:
        past: The last few instants.
        forces: The last one's, as `ledger.forces` gives them.
        pushes: And the force of each obstacle.
        memory: The contact's.
        peak: The unknowns with the largest elastic energy so far.
    """

    past: tuple[Instant, ...]
    pace: Pace
    balance: Balance
    forces: Array
    pushes: Array
    memory: Memory
    peak: Array


class Integration:
    """Steps from an equilibrium to the end of the motion.

    Attributes:
        now: It changes as a whole, after each step.
        log: The history and the frames.
        arclengths: Those of the nodes that are sampled.
        samples: By [time, y or b, node], for the `sample_times`.
        lengths: Those of the steps that passed these times.
    """

    def __init__(
        self,
        driven: MovingSystem,
        start: Any,
        settings: Dynamic,
        clock: Clock,
        resolution: Resolution,
    ) -> None:
        self._driven, self._settings, self._clock = driven, settings, clock
        self.resolution, self._probe, self._solver = resolution, driven.probe, driven.solver
        self.arclengths, self._rows, self._mass = self._probe.arclengths, driven.rows, driven.mass
        self._total_mass = self._mass * LENGTH * sum(part.is_ribbon for part in driven.parts())
        self._times: list[float] = sample_times(settings.duration).tolist()
        self.samples = np.full((len(self._times), 2, len(self.arclengths), 3), np.nan)
        self.lengths = np.zeros(len(self._times))
        self._touch: ContactInTime | None = None
        self.log, self._kept = Log(self._rows.columns), driven.unpredicted()
        self._begin(start)

    @property
    def system(self) -> Any:
        """That of the time which was last asked for."""
        return self._driven.system

    def _contact(self) -> ContactInTime | None:
        if self.system.contact and not (self._touch and self._touch.system is self.system):
            self._touch = self._driven.contact()
        return self._touch

    def _begin(self, start: Any) -> None:
        system, u, (points, units) = (
            self.system,
            self._driven.unknowns(start),
            self._driven.points(),
        )
        u[system.redundant], (v, self._push) = 0, np.zeros((2, len(u)))
        v[points] = np.array(self._settings.velocity) / units
        self._push[points] = np.random.default_rng(self.resolution.seed).normal(
            0, _IMPERFECTION / self._settings.duration**2, points.shape
        )
        pace = Pace(
            wanted=self._clock.first(self.resolution.fixed, self.resolution.fineness),
            strain=self._driven.strain(u) / LENGTH,
        )
        state = start.state.at(u).given({**self._driven.advance(0.0), **self._model(pace)})
        state = state.given({"rates": Rates.at_rest(u)})
        if self._driven.misfit(state) > _UNLIKE * LENGTH:
            raise InputError(
                "at the start a support would have to jump, because it holds the ribbon elsewhere "
                "than the initial settings do. Move it with a drive, or free it"
            )
        contact = self._contact()
        memory = contact.start(state) if contact else {}
        kinetic, elastic = ledger.energies(system, state, v)
        stored = contact.stored(state) if contact else 0.0
        begun = kinetic + elastic + stored
        balance = Balance(kinetic, elastic, stored=stored, begun=begun, first_elastic=elastic)
        pushes = contact.loads(start.state.at(u))[0] if contact else np.zeros((0, 3))
        self._origin, past = u, (Instant(0.0, u, v, 0 * v),)
        self.now = Now(past, pace, balance, ledger.forces(system, state), pushes, memory, u)
        self.log.write(0, self._rows.of(system, state, 0.0, balance, pushes, start))
        self._sample(past, -1.0, state)

    def _model(self, pace: Pace) -> Parameters:
        return self.resolution.model(pace.strain, self._driven.natural)

    def _at_rest(self) -> State:
        """The last instant without its rates and its contact. The system is put at its time."""
        last = self.now.past[-1]
        return State(last.u, {**self._driven.advance(last.time), **self._model(self.now.pace)})

    def state(self) -> State:
        """The last instant with all its parameters. The system is put at its time."""
        now, (*earlier, last) = self.now, self.now.past
        before = earlier[-1] if earlier else last
        gain = 1 / (last.time - before.time or now.pace.wanted)
        rates = Rates(gain, last.u - last.v / gain, last.v - last.a / gain, last.u)
        state = self._at_rest().given({"rates": rates}).at(last.u)
        if contact := self._contact():
            places = self._driven.parameters(before.time)
            return contact.restored(state, State(before.u, places), now.memory)
        return state

    def run(self, callback: Callback | None, most_effort: float = math.inf) -> None:
        """Go on to the end. The callback sees the first ribbon."""
        while (time := self.now.past[-1].time) < self._settings.duration:
            if self.now.pace.steps >= self._settings.max_steps:
                raise Breakdown(f"it has taken max_steps time steps, and reached the time {time:g}")
            if self.now.pace.effort > most_effort:
                raise Breakdown(f"it would take too long, and has reached the time {time:g}")
            try:
                state, now = self._step()
            except TooCoarse:
                raise
            except Breakdown as error:
                raise Breakdown(f"at the time {time:g}, {error}") from None
            row = self._rows.of(self.system, state, now.past[-1].time, now.balance, now.pushes)
            self._sample(now.past, time, state)
            with signals.held():
                self.log.write(int(now.pace.steps), row)
                self.now = now
            if callback:
                first = self._driven.parts()[0].system
                c = first.scaled.unscaled(first.mesh.curve(state.u))
                values = self.log.latest() | {"cells": self._driven.cells}
                progress = now.past[-1].time / self._settings.duration
                callback(Step(int(now.pace.steps), values, progress, c.s, c.y, c.t, c.b))

    def _step(self) -> tuple[State, Now]:
        """Try ever shorter steps until one is good."""
        now, own, clock = self.now, self.resolution, self._clock
        pace, start, stiffen = now.pace, now.past[-1].time, 1.0
        last = self.state() if self.system.contact else self._at_rest()
        size = min(max(pace.size, own.least_size), LENGTH)
        allowed = size * (_FIXED_TOLERANCE if own.fixed else own.tolerance)
        self._solver.trusted = pace.trusted if pace.steps % _CHECKED else 0.0
        self._solver.effort, k = 0, bisect(self._times, start)
        longest = math.inf if own.fixed else float(own.longest[k - 1 : k + 1].max())
        while True:
            time = clock.next(
                start, min(pace.wanted, pace.ceiling, longest), own.fixed, own.fineness
            )
            h, past = time - start, now.past[-1:] if clock.is_corner(start) else now.past
            places, work = self._driven.advance(time), 0.0
            if self._driven.of_material:  # What changes it puts in the change of energy.
                work = sum(ledger.energies(self.system, last, past[-1].v)) - sum(now.balance[:2])
                last = touch.carried(last, now.memory) if (touch := self._contact()) else last
            trial = self._trial(last, pace, past, time, stiffen, size, places)
            try:
                patient = h < 100 * clock.shortest
                state = self._solver.solve(self.system, last, trial, _SOLVED * allowed, patient)
            except Breakdown as error:
                if h < clock.shortest / 100:
                    raise
                ceiling = h / 2 if isinstance(error, Unstable) else pace.ceiling
                pace = pace._replace(wanted=h / 2, ceiling=ceiling, rough=_ROUGH_STEPS)
                continue
            if (contact := self._contact()) and (factor := contact.stiffening(state)) > 1:
                if (stiffen := stiffen * factor) > 1e12:
                    raise Breakdown("the ribbon finds no room between its supports and obstacles")
                continue
            error_ = self._probe.size(state.u - trial.u) * scheme.error_share(past, time)
            excess = 0.0 if own.fixed else error_ / allowed
            if excess > _REJECTED and h > clock.shortest:
                pace = pace._replace(wanted=resized(h, excess))
                continue
            pace = pace._replace(wanted=max(resized(h, excess), min(2 * h, clock.shortest)))
            if time == self._settings.duration:
                state = self._solver.polished(self.system, state)
            new = self._after(last, state, pace, past, time, work)
            gain = now.balance.most_lost - new.balance.lost + new.balance.imbalance
            gain -= max(now.balance.imbalance, 0.0)
            gains = gain > _MOST_GAIN * new.balance.span + new.balance.stored
            if gains and not (pace.rough or new.pace.rough):  # The constraints' forces ring.
                pace = pace._replace(wanted=h, rough=_ROUGH_STEPS)
                continue
            if pace.euler or not (new.pace.euler or (gains and contact and new.pace.rough)):
                return state, new
            pace = pace._replace(wanted=h, euler=1)

    def _trial(
        self,
        last: State,
        pace: Pace,
        past: scheme.Past,
        time: float,
        stiffen: float,
        size: float,
        places: Parameters,
    ) -> State:
        """The prediction, with the parameters of the step."""
        u = scheme.predicted(past, time)
        np.copyto(u, last.u, where=self._kept)
        radius = None if pace.euler else scheme.ROUGH if pace.rough else scheme.SMOOTH
        rates = scheme.rates(past, time, radius, u)
        self.system.inertia = self._mass * rates.gain**2
        rates = rates._replace(v=rates.v + size / rates.gain * self._push)
        if contact := self._contact():
            speed = math.sqrt(2 * self.now.balance.span / self._total_mass)
            speed = max(speed, size / self._settings.duration) * _REBOUND / self.resolution.fineness
            h, fastest = time - past[-1].time, self._probe.size(past[-1].v)
            last = contact.for_step(last, h, stiffen, speed, fastest)
        return last.given({"rates": rates, **places}).at(u)

    def _after(
        self, last: State, state: State, pace: Pace, past: scheme.Past, time: float, work: float
    ) -> Now:
        """Book a step."""
        now, system, contact, u = self.now, self.system, self._contact(), state.u
        rates: Rates = state.parameters["rates"]
        instant = Instant(time, u, v := rates.velocity(u), rates.gain * (v - rates.v))
        forces, h = ledger.forces(system, state), time - past[-1].time
        power = work / h
        if len(past) > 1:  # To second order, as Adams and Bashforth do.
            work += (power - pace.power) * h**2 / (past[-1].time - past[-2].time) / 2
        put_in, taken = ((now.forces + forces).dot(u - last.u) / 2).tolist()
        pushes, pressure, stored = now.pushes, 0.0, 0.0
        if contact:
            (pushes, pressure), stored = contact.loads(state), contact.stored(state)
            work += contact.work(last, state, pushes)
        if (driven := self._driven).joints_work:
            work += driven.joints_work(past[-1].time, last.u, time, u)
        jerked = driven.jerked is not None and driven.jerked(last.u, u)
        touching = bool(pressure or pace.pressure or jerked or pace.jolted)
        balance = Balance(
            *ledger.energies(system, state, instant.v),
            now.balance.work + work + put_in,
            now.balance.damped - taken,
            now.balance.lost,
            stored,
            *now.balance[6:],
        ).closed(touching)
        (low, high), corner = sorted([pressure, pace.pressure]), self._clock.is_corner(time)
        momentum = math.sqrt(2 * self._total_mass * balance.span)
        impact = high > _IMPACT * low and h * (high - low) > _OF_MOMENTUM * momentum
        strain = driven.strain(u) / LENGTH
        for curve in () if pace.steps % _CHECKED else driven.curves(u):
            if curve.sharpest_turn() > _UNRESOLVED:
                raise TooCoarse(
                    f"at the time {time:g} the ribbon bends too sharply. Use more cells"
                )
        pace = Pace(
            steps=pace.steps + 1,
            effort=pace.effort + self._solver.effort,
            wanted=pace.wanted / (4 if corner else 1),
            ceiling=1.02 * pace.ceiling,
            size=max(pace.size, self._probe.size(u - self._origin)),
            strain=max(pace.strain, strain),
            pressure=pressure,
            rough=_ROUGH_STEPS if touching or corner else max(pace.rough - 1, 0),
            euler=2 if impact or jerked else max(pace.euler - 1, 0),
            peak_energy=max(pace.peak_energy, balance.elastic),
            power=power,
            trusted=self._solver.trusted,
            jolted=_ROUGH_STEPS if jerked else pace.jolted and pace.jolted - 1,
        )
        memory = contact.remembered(state) if contact else {}
        peak = u if balance.elastic == pace.peak_energy else now.peak
        past = (*past[1 - scheme.KEPT :], instant)
        return Now(past, pace, balance, forces, pushes, memory, peak)

    def _sample(self, past: scheme.Past, since: float, state: State) -> None:
        """Keep the samples and the frames of the times that a step has passed."""
        system, time, count = self.system, past[-1].time, self._settings.frames
        for k in range(bisect(self._times, since), bisect(self._times, time)):
            self.lengths[k] = time - max(since, 0.0)
            then = self._probe(scheme.polynomial(past, self._times[k]))
            self.samples[k] = then[:, self._probe.sampled]
        interval = self._settings.duration / count
        while (k := len(self.log.frames)) < count and k * interval <= time:
            # In contact, a parabola could swing into an obstacle.
            u = scheme.polynomial(past[-2:] if system.contact else past, k * interval)
            self.log.frames[k] = self._driven.frame(state.at(u))


def sample_times(duration: float) -> Array:
    """They are uneven, so that no vibration is always seen in the same phase."""
    k = np.arange(_SAMPLES)
    return duration * np.r_[0, (k[1:] + (k[1:] * _GOLDEN) % 1 - 0.5) / _SAMPLES, 1]
