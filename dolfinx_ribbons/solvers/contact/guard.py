"""Keeps one barrier at the right distance, and as strong as what it bears."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from ...core.checks import Array
from ...core.frames import interpolate
from .barrier import Barrier

_PAIR_FORCE, _AMPLE = 0.1, 2.0  # Of the largest internal force: to begin with, and for any load.
# Parts of a barrier's reach. At the best it is softest for its load; steps are longest.
_IDLE, _BEST, _NARROW, _PRESSED = 0.8, 0.45, 0.25, 0.15
_WATCHED, _OPENING = 3, 1.2  # Steps for which a gap must be narrow, unless it grows by this factor.
_YIELD = 0.05  # The part by which a gap that is not held changes when its barrier grows stronger.
_FEWER_PAIRS = 2.0  # By about this factor a narrower barrier must load each of its pairs more.
_TOUCHING = 2e-9  # A distance that is round-off.


def _surrounds(box: Array, point: Array) -> bool:
    return bool(((box.min(axis=0) < point) & (point < box.max(axis=0))).all())


class Guard:
    """A barrier in the stages of a solve. A stage is known by its `reach`.

    Args:
        barrier: What it looks after.
        keeps: The true distance of contact. In the last stage the barrier begins there.
        final: That stage's reach.
        weight: What presses each corner on an obstacle that a support holds the ribbon on. The
            barrier is raised by what that sinks in, or else the support would carry the ribbon.

    Attributes:
        is_box: Whether the obstacle is a solid box, so that the ribbon cannot be inside.
    """

    def __init__(self, barrier: Barrier, keeps: float, final: float, weight: float = 0.0) -> None:
        self.barrier, self._keeps, self._final, self._weight = barrier, keeps, final, weight
        self.is_box = False
        self._gaps: list[float] = []
        self._strengthened_at = np.inf

    def begin(self, force: float, inherited: float = 0.0) -> None:
        """Forget the past, and be ready for forces of this size."""
        self._gaps, self._strengthened_at = [], np.inf
        self.barrier.force = max(_PAIR_FORCE * force, inherited / _FEWER_PAIRS)

    def wall(self, reach: float) -> float:
        """Where the barrier is infinite. A loaded pair stays about in place from stage to stage."""
        keeps, barrier = self._keeps, self.barrier
        if not self._weight:
            return max(keeps - self._final - _BEST * (reach - self._final), keeps / 2)

        def excess(gap: float) -> float:
            return barrier.push(gap, keeps - gap, reach) - self._weight

        least, most = 1e-6 * min(reach, keeps), min(reach, 0.9 * keeps)
        return keeps - (brentq(excess, least, most) if excess(most) < 0 < excess(least) else most)

    def gap(self, state: Array) -> float:
        """How far the nearest pair is from the wall, or ∞ if none is within reach."""
        return self.barrier.distance(state) - self.barrier.wall

    def is_pressed(self, state: Array) -> bool:
        """Whether it is far too weak."""
        return self.gap(state) < _PRESSED / 2 * self.barrier.reach

    def _room(self, state: Array, reach: float) -> float:
        """The gap, or else zero if it must first widen."""
        gap = min(self.gap(state), self.barrier.reach)
        return gap if gap > _PRESSED * min(self.barrier.reach, reach) else 0.0

    def has_yielded(self, state: Array, reach: float) -> bool:
        """Whether the ribbon has made way, so that the obstacle can move on."""
        return self.gap(state) > max(_NARROW * min(self.barrier.reach, reach), self._final / 20)

    def arm(self, state: Array, reach: float) -> bool:
        """Let the barrier act if the ribbon is clear of it, and say if so."""
        barrier = self.barrier
        barrier.wall, barrier.reach = 0.0, self._keeps + reach
        distance, wall = barrier.distance(state), self.wall(reach)
        barrier.wall = wall if distance > wall + min(wall, self._final) / 20 else distance / 2
        corners = barrier.corners(state)
        inside = self.is_box and _surrounds(corners[-len(barrier.obstacle) :], corners[0])
        barrier.armed = distance > _TOUCHING and not inside and not barrier.cuts(corners)
        return barrier.armed

    def widen(self, state: Array, reach: float) -> bool:
        """Move the wall as near to its place as a step can mend, and say if it is there."""
        barrier, goal = self.barrier, self.wall(reach)
        room = self._room(state, reach) if goal > barrier.wall else 0.0
        barrier.wall = min(goal, barrier.wall + room / 2)
        barrier.reach = goal + reach - barrier.wall
        return barrier.wall == goal

    def watch(self, state: Array, reach: float, force: float, settled: bool) -> None:
        """After a step, make the barrier stronger if its gap stays narrow.

        A gap may be narrow only because it is slow to open. So a barrier grows beyond the `force`
        in the ribbon only once that has `settled`, and gives such strength up when it is idle.
        """
        barrier, gaps, ample = self.barrier, self._gaps, _AMPLE * force
        if (gap := self.gap(state)) == np.inf:
            if not gaps:
                barrier.force = _PAIR_FORCE * force
            return
        gaps[:] = *gaps[1 - _WATCHED :], gap
        narrow = (_NARROW if reach > self._final else _PRESSED) * barrier.reach
        if len(gaps) < _WATCHED:
            return
        if max(gaps) < narrow and gap < _OPENING * gaps[-2]:
            most = 5 if settled else float(np.clip(ample / barrier.force, 1, 5))
            self._bear(gap, self._push(max(gaps)), barrier.wall, barrier.reach, most)
        elif min(gaps) > _IDLE * barrier.reach and barrier.force > ample:
            barrier.force = max(barrier.force / 5, ample / 2)
            del gaps[:-1]

    def narrow(self, state: Array, reach: float) -> None:
        """Be ready for a smaller reach. The wall stays until it is widened."""
        barrier, gap = self.barrier, self.gap(state)
        if gap < barrier.reach:
            self._bear(gap, _FEWER_PAIRS * self._push(gap), self.wall(reach), reach, most=10)
        barrier.reach = self.wall(reach) + reach - barrier.wall

    def _push(self, gap: float) -> float:
        return self.barrier.push(gap, self.barrier.wall, self.barrier.reach)

    def _bear(self, gap: float, load: float, wall: float, reach: float, most: float) -> None:
        """Scale the barrier to a load, unless its gap did not yield last time: supports hold it."""
        del self._gaps[:-1]
        factor = float(np.clip(load / self.barrier.push(_BEST * reach, wall, reach), 0.2, most))
        if factor > 1:
            if abs(gap - self._strengthened_at) < _YIELD * gap:
                return
            self._strengthened_at = gap
        self.barrier.force *= factor

    def admits(self, state: Array, outline: tuple[Array, Array], reach: float) -> bool:
        """Whether a state is reached without a collision from an outline on another mesh.

        With a `reach` it must also be clear of that stage's wall, which is slow to regain.
        """
        barrier = self.barrier
        barrier.lag, barrier.wall, barrier.reach = np.zeros(3), 0.0, self._final
        end = barrier.corners(state)
        start = end.copy(order="F")
        own = interpolate(barrier.arclengths, *outline).reshape(-1, 3)
        start[: len(own)] = own
        if barrier.cuts(start) or barrier.free_part(start, end, 0.0) < 1:
            return False
        barrier.reach = self._keeps + self._final
        return not reach or barrier.distance(state) > self.wall(reach)
