"""The few eigenvalues nearest to zero, which tell how far the next loss of stability is.

They come from the factors that the corrector has made anyway, in the `frame_weights`' product.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ..nonlinear.eigensolver import inverse_iteration
from .family import MemberSystem

_WATCHED, _MOST = 3, 12  # Eigenvalues that are not tiny, and all together.
_WARM, _COLD = 2, 4  # The eigensolver's rounds from the last point's modes, and without them.
_FAR = 0.1  # One round is enough while no eigenvalue is smaller.
_STIRRED = 0.05  # Of a new motion, in the last of the block.
_WAVES = 6  # In a motion to start from.
_AMOUNTS = np.random.default_rng(0).standard_normal((_MOST, _WAVES, 6)) / _WAVES


class Spectrum(NamedTuple):
    """Some eigenpairs, the nearest to zero first.

    Attributes:
        values: The eigenvalues.
        shapes: A row for each: the change of the frames, times the roots of their weights.
        modes: The same, laid out like u. They are not saved.
    """

    values: Array
    shapes: Array
    modes: Array

    def matched(self, other: Spectrum) -> Array:
        """The other's eigenvalue for each of these modes, or NaN where it has no such mode."""
        if self.shapes.shape[1] != other.shapes.shape[1]:
            return np.full(len(self.values), np.nan)
        overlaps = (self.shapes @ other.shapes.T) ** 2
        return np.where(overlaps.max(axis=1) > 0.5, other.values[overlaps.argmax(axis=1)], np.nan)


def spectrum_of(system: MemberSystem, earlier: Spectrum | None, thorough: bool) -> Spectrum:
    """That of the system's last factors, starting from the `earlier` modes if there are any."""
    (frames,), weights = system.weights.nonzero(), system.weights
    roots, shapes, rounds = np.sqrt(weights[frames]), np.zeros((0, len(frames))), _COLD
    if earlier is not None and earlier.shapes.shape[1] == len(frames):
        shapes = earlier.shapes
        rounds = _COLD if thorough else 1 if abs(earlier.values).min() > _FAR else _WARM
    places = system.mesh.turn_weights()[1][frames - system.mesh.start]
    size, waves = max(len(shapes), _WATCHED), np.cos(np.outer(range(_WAVES), places) / 2)
    while True:
        fresh = (_AMOUNTS[:size, :, np.arange(len(frames)) % 6] * waves).sum(axis=1)
        modes = np.zeros((size, len(weights)))
        modes[:, frames] = np.vstack([shapes / roots, fresh[len(shapes) :]])
        # A symmetric shape would never show a mode of another symmetry than those it has.
        modes[-1, frames] += _STIRRED * fresh[-1]
        for _ in range(rounds):
            values, modes = inverse_iteration(system, weights.__mul__, modes)[:2]
        shapes = modes[:, frames] * roots
        wanted = min(int((abs(values) < tol.TINY_EIGENVALUE).sum()) + _WATCHED, _MOST)
        if wanted <= size + 1:  # One that is just passing zero needs no larger block.
            return Spectrum(values[:wanted], shapes[:wanted], modes[:wanted])
        size, rounds = wanted, _COLD
