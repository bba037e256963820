"""Brings obstacles that lag behind to their places, so that they push the ribbon ahead of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from ...core.checks import Array
from ...core.frames import norm
from ..bodies import Body
from .guard import Guard
from .penalty import Bed

STRIDE = 0.25  # The most that an obstacle moves into a bed at once.
_OF_FREE_WAY, _OF_CORE = 0.7, 0.3  # How far triangles and round obstacles move at once.
_MOST_STRIDES = 32.0  # In one leap.


class Approach:
    """All obstacles go the same part of their ways. Their terms hold what is left of those.

    Attributes:
        strides: How many more like the last one are worth trying in one leap.
    """

    def __init__(
        self, bodies: Sequence[Body], guards: Mapping[int, Guard], bed: Bed | None
    ) -> None:
        self._bodies, self._guards, self._bed = bodies, guards, bed
        self._barriers = [guard.barrier for guard in guards.values()]
        self._stride, self._hope, self.strides = 0.0, 2.0, 0.0

    def distance(self, of_triangles: bool = False) -> float:
        """The longest way that is left, perhaps only `of_triangles`."""
        lags: list[Array] = [barrier.lag for barrier in self._barriers]
        lags += [self._bed.lags] if self._bed and not of_triangles else []
        return max((float(norm(lag).max()) for lag in lags if lag.any()), default=0.0)

    def safe_part(self, state: Array, reach: float, patient: bool) -> float:
        """The part of that way which a step can mend. If `patient`, wait for wide gaps."""
        part = 1.0
        for k, body in enumerate(self._bodies):
            if (guard := self._guards.get(k)) and (barrier := guard.barrier).armed:
                if barrier.lag.any():
                    ends = barrier.corners(state), barrier.corners(state, np.zeros(3))
                    free = barrier.free_part(*ends, barrier.wall)
                    roomy = guard.has_yielded(state, reach * patient)
                    part = min(part, (free if free == 1 else _OF_FREE_WAY * free) * roomy)
            elif self._bed and (size := float(norm(self._bed.lags[k]))):
                room = min(_OF_CORE * body.core, STRIDE) - self._bed.depths(state)[k]
                part = min(part, max(room, 0) / size)
        return part

    def way(self, part: float) -> Callable[[float], None]:
        """A function that puts the obstacles anywhere from here to this part of their ways."""
        lags, bed = [barrier.lag for barrier in self._barriers], self._bed
        bed_lags = bed.lags if bed else np.zeros(0)

        def go(done: float) -> None:
            for barrier, lag in zip(self._barriers, lags, strict=True):
                barrier.lag = lag * (1 - done * part)
            if bed:
                bed.lags = bed_lags * (1 - done * part)

        return go

    def note_stride(self, part: float) -> None:
        """They have just gone this part. Only triangles need to leap, since their gaps are thin."""
        self.strides = 0.0
        if 0 < part < 1 and self.distance(of_triangles=True):
            self._stride = part / (1 - part)
            self.strides = min(self._hope, 1 / self._stride)

    @contextmanager
    def before_stride(self) -> Iterator[None]:
        """Put them back by the last stride for a while."""
        (go := self.way(-self._stride))(1.0)
        try:
            yield
        finally:
            go(0.0)

    def leap(self, strides: float, reach: float, follow: Callable[[], Array | None]) -> bool:
        """Go on by many strides, if a state can `follow` and stay clear, and say if so."""
        go = self.way(min(strides * self._stride, 1.0))
        for barrier in self._barriers:
            barrier.lag_at_start = barrier.lag
        go(1.0)
        try:
            state = follow()
        finally:
            for barrier in self._barriers:
                barrier.lag_at_start = None
        if state is not None and all(g.has_yielded(state, reach) for g in self._guards.values()):
            self._hope = min(2 * strides, _MOST_STRIDES)
            return True
        go(0.0)
        self._hope = max(strides / 3, 1.0)
        return False
