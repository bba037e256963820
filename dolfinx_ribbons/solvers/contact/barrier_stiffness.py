"""A barrier's stages: its reach narrows, and its stiffness follows its load."""

from __future__ import annotations

import numpy as np
import scipy  # Its modules load when they are first used.

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.frames import interpolate, norm
from ...fem.state import Parameters, State
from ..nonlinear.newton import Progress
from .barrier import BarrierPotential, BarrierStiffness
from .base import ContactTerm, Penetration, Stage

WIDEST = 0.03  # The first reach: a facet's error on a coarse mesh.
_NARROWING = 5.0  # From one stage to the next.
_IN_REACHES = 20  # A moved obstacle's way is at most so many first reaches, unless it is long.
_SETTLED = 0.03  # A stage ends once this part of force × reach is left to gain.
_UNDAMPED, _STILL = 1e-2, 1e-5  # The first one goes on down to this shift, or to this part.
_PAIR_FORCE, _AMPLE = 0.1, 2.0  # Of the largest internal force: to begin with, and for any load.
# Gaps, as parts of the reach. At the best a barrier is softest for its load, and steps are longest.
_BEST, _NARROW, _PRESSED = 0.45, 0.25, 0.15
_WATCHED, _OPENING = 3, 1.2  # Steps for which a gap must be narrow, unless it grows by this factor.
_YIELD = 0.05  # The part by which a gap that is not held changes when its barrier grows stronger.
_OF_FREE_WAY = 0.7  # The part of the way to a collision that an obstacle goes at once.


class BarrierContact(BarrierPotential, ContactTerm):
    """A barrier as a term of the contact schedule.

    Attributes:
        clearance: The true distance of contact. In the last stage the barrier begins there.
        final: That stage's reach.
        share: The part of the ribbon's forces that a pair exerts at first.
        weight: What presses each corner on an obstacle that a support holds the ribbon on. The
            barrier is raised by what that sinks in, or else the support would carry the ribbon.
    """

    clearance = final = weight = 0.0
    share = _PAIR_FORCE

    def recess(self, state: State) -> float:
        """How far it lies beneath another term, for which it is then only a safeguard."""
        return float(state.parameters.get(f"{self.name} recess", 0.0))

    def _widest(self, state: State) -> float:
        return self.final if self.recess(state) else WIDEST

    def _wall(self, state: State, stage: float, force: float) -> float:
        """The wall's place in a stage. A loaded pair stays about where it is as that narrows."""
        clearance = self.clearance - self.recess(state)
        if not self.weight:
            return max(clearance - self.final - _BEST * (stage - self.final), clearance / 2)

        def excess(gap: float) -> float:
            return BarrierStiffness(clearance - gap, stage, force).push(gap) - self.weight

        least, most = 1e-6 * min(stage, clearance), min(stage, 0.9 * clearance)
        return clearance - (
            scipy.optimize.brentq(excess, least, most) if excess(most) < 0 < excess(least) else most
        )

    def gap(self, state: State) -> float:
        """How far the nearest pair is from the wall, or ∞ if none is within reach."""
        return self.distance(state) - state.parameters[self.name].wall

    def staged(self, state: State, stage: float) -> Parameters:
        """The parameter for a stage, with the wall as near to its place as a step can mend."""
        own = state.parameters[self.name]
        if (wall := (goal := self._wall(state, stage, own.force))) > own.wall:
            gap = min(self.gap(state), own.reach)
            wall = min(goal, own.wall + gap / 2 * (gap > _PRESSED * min(own.reach, stage)))
        return {self.name: own._replace(wall=wall, reach=goal + stage - wall, stage=stage)}

    def _near_stage(self, state: State) -> float:
        return max(min(_NARROWING * self.final, self._widest(state)), self.final)

    def touches(self, state: State) -> bool:
        """Whether any two triangles cut each other."""
        return self.intersects(self.corners(state))

    def start(self, state: State, force: float, near: bool, least_reach: float) -> State:
        """The wall starts inside the narrowest gap, however narrow that is."""
        way = float(norm(state.parameters["lags"][self.number]).max())
        stage = self._near_stage(state) if near else self._widest(state)
        stage = max(stage, min(way / _IN_REACHES, WIDEST), self.final, least_reach)
        own = BarrierStiffness(0.0, self.clearance + stage, self.share * force, stage)
        distance, wall = (
            self.distance(state.given({self.name: own})),
            self._wall(state, stage, own.force),
        )
        if distance <= tol.TOUCHING or self.touches(state):
            raise Penetration(
                "the first guess cuts or touches itself. Give one that is clear of it"
            )
        wall = wall if distance > wall + min(wall, self.final) / 20 else distance / 2
        state = state.given({self.name: own._replace(wall=wall)})
        return state.given(self.staged(state, stage))

    def adapt(self, state: State, progress: Progress, force: float) -> tuple[State, bool]:
        """Make the barrier stronger if its gap stays narrow, and move the wall outwards.

        A gap may be narrow only because it is slow to open. So a barrier grows beyond the ribbon's
        forces only once that has settled. If its gap did not yield last time, supports hold it.
        """
        own, gap = state.parameters[self.name], self.gap(state)
        gaps = (*own.gaps[1 - _WATCHED :], gap) if gap < np.inf else own.gaps
        narrow = (_NARROW if own.stage > self.final else _PRESSED) * own.reach
        own = own._replace(gaps=gaps)
        if len(gaps) == _WATCHED and max(gaps) < narrow and gap < _OPENING * gaps[-2]:
            own = own._replace(gaps=(gap,))
            if abs(gap - own.strengthened_at) >= _YIELD * gap:
                ample = (
                    5 if self._is_settled(state, progress, force) else _AMPLE * force / own.force
                )
                factor = np.clip(
                    min(own.push(max(gaps)) / own.push(_BEST * own.reach), ample), 1, 5
                )
                own = own._replace(
                    force=own.force * float(factor),
                    strengthened_at=gap if factor > 1 else own.strengthened_at,
                )
        state = state.given({self.name: own})
        state = state.given(self.staged(state, own.stage))
        return state, state.parameters[self.name].wall == self._wall(state, own.stage, own.force)

    def _is_settled(self, state: State, progress: Progress, force: float) -> bool:
        return (
            progress.whole and progress.left < _SETTLED * force * state.parameters[self.name].stage
        )

    def is_sliding(self, state: State, progress: Progress, force: float) -> bool:
        """Whether it acts in the first stage, on a ribbon that may be on its way off a saddle.

        A coil that is about to telescope gains little at first. In a later stage its facets would
        catch, and the same slide would take hundreds of steps.
        """
        first = state.parameters[self.name].stage >= WIDEST and self.gap(state) < np.inf
        return first and state.shift > _UNDAMPED and progress.left > _STILL * force * WIDEST

    def travel(self, state: State, patient: bool) -> float:
        """Most of the way to a collision."""
        if not state.parameters["lags"][self.number].any():
            return 1.0
        ends = self.corners(state), self.corners(state, np.zeros(3))
        free = self.collision_free_step(*ends, *state.parameters[self.name][:2])
        roomy = self.has_yielded(state) if patient else self.gap(state) > self.final / 20
        return (free if free == 1 else _OF_FREE_WAY * free) * roomy

    def has_yielded(self, state: State) -> bool:
        """Whether no gap is narrow."""
        own = state.parameters[self.name]
        return self.gap(state) > max(_NARROW * min(own.reach, own.stage), self.final / 20)

    def next_stage(self, state: State, progress: Progress, force: float) -> Stage | bool:
        """It narrows only while it acts, and must not end too weak, or just strengthened."""
        own, gap = state.parameters[self.name], self.gap(state)
        if gap == np.inf:
            return True
        if own.stage <= self.final:
            return gap >= _PRESSED / 2 * own.reach and own.gaps != (own.strengthened_at,)
        if not self._is_settled(state, progress, force):
            return False
        new = max(own.stage / _NARROWING, self.final)
        return lambda z: self.staged(state, (1 - z) * own.stage + z * new)

    def add_forces(self, residuals: Array, state: State) -> None:
        """Add to its own row."""
        self.add_residual(residuals[self.number], state)

    def admits(self, state: State, arclengths: Array, outline: Array, roomy: bool) -> bool:
        """Whether a state is reached without a collision from an `outline` on another mesh.

        If it must be `roomy`, it is also clear of the first stage's wall, which is slow to regain.
        """
        end = self.corners(state)
        start, own = end.copy(order="F"), interpolate(self.arclengths, arclengths, outline)
        start[: own.size // 3] = own.reshape(-1, 3)
        if self.intersects(start) or self.collision_free_step(start, end, 0.0, self.final) < 1:
            return False
        probe = state.given({self.name: BarrierStiffness(0.0, self.clearance + self.final)})
        force = state.parameters[self.name].force
        return not roomy or self.distance(probe) > self._wall(state, self._near_stage(state), force)
