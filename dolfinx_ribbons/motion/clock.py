"""Chooses the times of the steps."""

from __future__ import annotations

import math

import numpy as np

from .settings import Dynamic

_FEWEST = 20  # Steps in a motion, unless the user fixes them.
_FIRST = 1 / 16  # Of a fixed step. A first step is of first order only, so it must be short.
_GROWTH = 2.0  # The most from one step to the next. The scheme is stable up to 1 + √2.
_STEADY = 1.25  # A step grows only by this factor or more, since every change stirs the reactions.
_SAFETY = 0.85


class Clock:
    """Steps end on the corners of tables, and skip no feature of any drive.

    Attributes:
        shortest: The step that is taken whatever its error.
    """

    def __init__(self, settings: Dynamic) -> None:
        self._duration, drives = settings.duration, settings.drives
        self._corners = np.unique(
            np.concatenate([[], *(d.corners(self._duration) for d in drives)])
        )
        self._outlines = [drive.outline(self._duration) for drive in drives]
        self._longest = min([self._duration / _FEWEST, *(drive.longest_step for drive in drives)])
        self.shortest = 1e-5 * min(self._longest, settings.time_step or math.inf)

    def first(self, fixed: float | None, fineness: float) -> float:
        """The length to try at the start."""
        return _FIRST * (fixed or self._longest / fineness)

    def is_corner(self, time: float) -> bool:
        """Whether a drive has a kink at this time."""
        return bool(len(self._corners)) and time in self._corners

    def next(self, time: float, wanted: float, fixed: float | None, fineness: float) -> float:
        """The end of a step that is no longer than `wanted`."""
        stop, longest = self._duration, fixed or self._longest / fineness
        if (k := int(self._corners.searchsorted(time, "right"))) < len(self._corners):
            stop = float(self._corners[k])
        if fixed and (tick := fixed * (math.floor(time / fixed + 1e-3) + 1)) < stop - 1e-3 * fixed:
            stop = tick
        for outline in () if fixed else self._outlines:
            if (k := int(outline.searchsorted(time, "right"))) + 1 < len(outline):
                ahead, following = outline[k] - time, outline[k + 1] - outline[k]
                longest = min(longest, float(max(ahead, following / (2 * fineness))))
        steps = math.ceil((stop - time) / min(wanted, longest) - 1e-2)
        return stop if steps <= 1 else time + (stop - time) / steps


def resized(h: float, excess: float) -> float:
    """The step to try after one whose local error was `excess` times the allowed one."""
    factor = min(max(_SAFETY / (excess + 1e-9) ** (1 / 3), 0.2), _GROWTH)
    return h if _SAFETY < factor < _STEADY else h * factor
