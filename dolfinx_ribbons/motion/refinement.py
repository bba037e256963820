"""The error of a motion, from runs with different meshes and steps (Richardson's estimate)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ..core.checks import Array
from ..core.frames import norm
from ..solvers.setup.scaling import LENGTH

# The errors fall with the square of the cell and of the step, and in contact about linearly.
# A lower order than the true one leaves a margin.
_SMOOTH_ORDER, _CONTACT_ORDER = 1.6, 1.0
_APART = 0.1  # Runs that differ by this part of the motion's size no longer converge by any order.


class Trace(NamedTuple):
    """What is kept of a whole run.

    Attributes:
        arclengths: Of the sampled nodes, as in `Probe`.
        samples: By [time, y or b, node].
        lengths: Those of the steps at the sampled times.
        fineness: As in its `Resolution`.
        size: The furthest that any point has come from its start.
        effort: The factorisations.
        touched: Whether there was any contact.
    """

    arclengths: Array
    samples: Array
    lengths: Array
    fineness: float
    size: float
    effort: float
    touched: bool


def _pieces(trace: Trace) -> Iterable[tuple[Array, Array]]:
    """The arclengths and the samples of each ribbon and each body."""
    starts = np.flatnonzero(trace.arclengths == 0)[1:]
    return zip(np.split(trace.arclengths, starts), np.split(trace.samples, starts, 2), strict=True)


def errors(coarse: Trace, fine: Trace, ratio: float, size: float) -> Array:
    """Those of a run that is `ratio` times finer, for each sampled time.

    The first is that of the equilibrium at the start. It counts beside the length, and not beside
    the motion's `size`. The others are the largest errors so far in the displacement from there.
    """
    parts = [
        CubicSpline(s, samples, axis=2)(places) if len(s) > 1 else samples
        for (s, samples), (places, _) in zip(_pieces(fine), _pieces(coarse), strict=True)
    ]
    gaps = np.concatenate(parts, axis=2) - coarse.samples
    order = _CONTACT_ORDER if coarse.touched or fine.touched else _SMOOTH_ORDER
    moving, resting = (
        np.maximum.accumulate(norm(gaps - gaps[0]).max(axis=(1, 2))),
        norm(gaps[0]).max(),
    )
    converging = (moving + resting * size / LENGTH) / (ratio**order - 1)
    moving = np.maximum(converging, moving * np.minimum(moving / (_APART * size), 1) ** 2)
    return np.r_[resting / (ratio**order - 1), moving[1:]]
