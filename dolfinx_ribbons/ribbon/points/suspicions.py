"""The warnings about a curve through points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.checks import Array, Indices
from ...core.frames import dot, norm, unit
from . import noise
from .smoothing import Smoothed

_LISTED = 20  # The most points that a warning names.
_TILT = np.radians(4)  # A tangent less certain than this changes a clamped ribbon noticeably.
_SLIGHT = 5e-5  # Of the length. Smaller wiggles do no harm.
_JUMP = 10  # A step so many times those on both sides, and off their way, joins two curves.
_OFF_THE_WAY = 0.5  # The cosine of 60°.


def suspicions(
    y: Array, kept: Indices, spikes: Sequence[int], smoothed: Smoothed | None, estimated: bool
) -> Iterator[str]:
    """Sentences on what to distrust.

    Args:
        y: The points that the curve meets.
        kept: The place of each among those that the user gave.
        spikes: The points that were left out, counted from one.
        smoothed: What the smoothing found, if there was any.
        estimated: Whether the noise was estimated, and not stated.
    """
    if spikes:
        listed = ", ".join(map(str, spikes[:_LISTED])) + ", …" * (len(spikes) > _LISTED)
        yield f"Points that lie far off the curve of the others were left out: number {listed}."
    if smoothed and (tilt := smoothed.tilt) > _TILT:
        yield (
            f"The points' noise leaves the tangent at an end uncertain by {np.degrees(tilt):.0f}°. "
            "If a support holds it, give the support its tangent and director."
        )
    chords = np.diff(y, axis=0)
    steps, cosines = norm(chords), dot(unit(chords[1:]), unit(chords[:-1]))
    long = steps[1:-1] > _JUMP * np.maximum(steps[:-2], steps[2:])
    if (jumps := long & (np.minimum(cosines[1:], cosines[:-1]) < _OFF_THE_WAY)).any():
        yield (
            f"The points jump aside after number {kept[jumps.argmax() + 1] + 1}, and the curve "
            "bridges the gap. Are they more than one curve?"
        )
    if smoothed and not estimated and noise.in_points(y) > smoothed.noise:
        yield "The points scatter by more than the given noise. Without it, it is estimated."
    if estimated and (size := noise.wiggle(y)) > max(
        _SLIGHT * steps.sum(), smoothed.noise / 2 if smoothed else 0
    ):
        yield (
            f"The curve wiggles at random over several points, by about {size / steps.sum():.3%} "
            "of its length, and that was kept as its shape. If it is noise, give the shape's noise."
        )
