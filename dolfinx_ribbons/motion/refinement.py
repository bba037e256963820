"""The error of a motion, from runs with different meshes and steps (Richardson's estimate)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ..core.checks import Array
from ..core.frames import norm

# The errors fall with the square of the cell and of the step, and in contact about linearly.
# A lower order than the true one leaves a margin.
_SMOOTH_ORDER, _CONTACT_ORDER = 1.6, 1.0
_APART = 0.1  # Runs that differ by this part of the motion's size no longer converge by any order.


class Trace(NamedTuple):
    """What is kept of a whole run.

    Attributes:
        arclengths: Of the sampled nodes.
        samples: By [time, y or b, node].
        size: The furthest that any point has come from its start.
        effort: The factorisations.
        touched: Whether there was any contact.
    """

    arclengths: Array
    samples: Array
    size: float
    effort: float
    touched: bool


def errors(coarse: Trace, fine: Trace, ratio: float, size: float) -> Array:
    """For each sampled time, the largest error so far of a run that is `ratio` times finer."""
    there = CubicSpline(fine.arclengths, fine.samples, axis=2)(coarse.arclengths)
    gaps = np.maximum.accumulate(norm(there - coarse.samples).max(axis=(1, 2)))
    order = _CONTACT_ORDER if coarse.touched or fine.touched else _SMOOTH_ORDER
    converging = gaps / (ratio**order - 1)
    return np.asarray(np.maximum(converging, gaps * np.minimum(gaps / (_APART * size), 1) ** 2))
