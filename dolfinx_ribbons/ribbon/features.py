"""Finds where a function of arclength jumps, or changes within a short stretch."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.frames import norm

SAMPLES = 2**15  # A feature that is narrower than the length over this can be missed.
_WIDEST = 2**9  # Samples in a piece. No mesh has to follow what is smooth over so many.
_LINEAR = 1e-3  # Within a piece the function is linear to this fraction of its size.
_LEAST_JUMP = 1e-4  # Of its size.
_MOST_JUMPS = 1000  # More of them are roughness, which the pieces follow.
_MOST_HALVINGS = 16  # Of the step between two samples.
_STEEP = 0.2  # Two Gauss points integrate the reciprocal of a smaller change to 1e-5.
_TRIED = np.array([1e-3, 0.5, 1 - 1e-3])  # Places within a piece.
_BISECTIONS = 32  # They locate a jump to round-off.


class Feature(NamedTuple):
    """How one function varies.

    Attributes:
        name: What a message calls it.
        jumps: The arclengths of its discontinuities.
        pieces: Rising arclengths, between which it is nearly linear apart from those.
    """

    name: str
    jumps: Array
    pieces: Array


def scan(name: str, function: Callable[[Array], Array], length: float) -> Feature:
    """Sample a function that takes arclengths to numbers, or to rows of them."""
    s = np.linspace(0, length, SAMPLES + 1)
    s[[0, -1]] += np.array([1e-3, -1e-3]) * s[1]  # It need not be finite at the very ends.
    given = function(s).reshape(len(s), -1)
    # For a size, such as a stiffness, it is ratios that count.
    positive = given.shape[1] == 1 and given.min() > 0
    values = np.log(given) if positive else given
    sizes = np.ones(len(s)) if positive else norm(values) + norm(values).mean() + 1e-300

    def at(points: Array) -> Array:
        found = function(points).reshape(len(points), -1)
        return np.log(np.maximum(found, 1e-300)) if positive else found

    steps = np.diff(values, axis=0)
    sharp, jumps = _jumps(at, s, values, norm(steps) / np.maximum(sizes[1:], sizes[:-1]))
    steps[sharp] = 0
    continuous = np.vstack([0 * steps[:1], np.cumsum(steps, axis=0)])
    return Feature(name, jumps, _pieces(continuous, sizes) * (length / SAMPLES))


def finer_cuts(function: Callable[[Array], Array], pieces: Array) -> Array:
    """Further cuts in the shortest pieces, where the function changes even between two samples.

    No mesh follows these, but a cell's mean does. They find the floor of a sharp notch.
    """
    width = pieces[-1] / SAMPLES
    starts, cuts = pieces[:-1][np.diff(pieces) < 1.5 * width], [np.zeros(0)]
    for _ in range(_MOST_HALVINGS):
        if not 0 < len(starts) <= _MOST_JUMPS:
            break
        values = function((starts + width * _TRIED[:, None]).ravel()).reshape(3, len(starts), -1)
        steep = norm(np.ptp(values, axis=0)) > _STEEP * norm(values).min(axis=0)
        width /= 2
        cuts.append(starts[steep] + width)
        starts = np.r_[starts[steep], cuts[-1]]
    return np.concatenate(cuts)


def _jumps(
    at: Callable[[Array], Array], s: Array, values: Array, steps: Array
) -> tuple[np.ndarray, Array]:
    """The steps between samples that hold a discontinuity, and its arclength."""
    beside = np.minimum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
    found = np.flatnonzero((steps > _LEAST_JUMP) & (steps > 2 * beside))
    if not 0 < len(found) <= _MOST_JUMPS:
        return found[:0], np.zeros(0)
    low, high, before, after = s[found], s[found + 1], values[found], values[found + 1]
    for _ in range(_BISECTIONS):
        value = at(middle := (low + high) / 2)
        later = norm(value - before) < norm(value - after)
        low[later], before[later] = middle[later], value[later]
        high[~later], after[~later] = middle[~later], value[~later]
    real = norm(after - before) > norm(values[found + 1] - values[found]) / 4
    return found[real], ((low + high) / 2)[real]


def _pieces(values: Array, sizes: Array) -> Array:
    """The numbers of the samples at which to cut, found by halving each piece that is curved."""
    width, starts = _WIDEST, np.arange(0, SAMPLES, _WIDEST)
    cuts = [np.append(starts, SAMPLES)]
    while width > 1 and len(starts):
        inside = starts[:, None] + np.arange(width + 1)
        piece, z = values[inside], np.linspace(0, 1, width + 1)[:, None]
        bulge = norm(piece - (1 - z) * piece[:, :1] - z * piece[:, -1:]) / sizes[inside]
        curved, width = starts[bulge.max(axis=1) > _LINEAR], width // 2
        cuts.append(curved + width)
        starts = np.r_[curved, curved + width]
    return np.sort(np.concatenate(cuts)).astype(float)
