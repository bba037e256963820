"""The few eigenvalues nearest to zero, from the factors that the corrector has made anyway.

They tell how far the next loss of stability is. The product is the mean squared turn of the frames.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.errors import Stalled
from .corrector import Solution

TINY = 1e-3  # A smaller eigenvalue may be a neutral motion's, which the factors' shift has raised.
_WATCHED, _MOST = 3, 12  # Eigenvalues that are not tiny, and all together.
_WARM, _COLD = 2, 6  # Rounds of inverse iteration from the last point's modes, and without them.
_FAR = 0.1  # One round is enough while no eigenvalue is smaller.
_STIRRED = 0.05  # Of a new motion, in the last of the block.
_WAVES = 6  # In a motion to start from.
_AMOUNTS = np.random.default_rng(0).standard_normal((_MOST, _WAVES, 6)) / _WAVES


class Spectrum(NamedTuple):
    """Some eigenpairs, the nearest to zero first.

    Attributes:
        values: The eigenvalues.
        shapes: A row for each: the change of the frames, times the roots of their weights.
        modes: The same as whole states. They are not saved.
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


def nearest_modes(solution: Solution, earlier: Spectrum | None, thorough: bool) -> Spectrum:
    """By inverse iteration on a block, which starts from the `earlier` modes if there are any."""
    stage = solution.stage
    roots, system = np.sqrt(stage.weights), stage.equations.system
    shapes = np.zeros((0, len(roots)))
    if earlier is not None and earlier.shapes.shape[1] == len(roots):
        shapes = earlier.shapes
    rounds, size = _COLD if thorough or not len(shapes) else _WARM, max(len(shapes), _WATCHED)
    if rounds == _WARM and earlier is not None and abs(earlier.values).min() > _FAR:
        rounds = 1
    waves = np.cos(np.outer(stage.plan.nodes, np.arange(_WAVES)) / 2)
    while True:
        fresh = (waves @ _AMOUNTS[:size]).reshape(size, -1) * roots
        # A symmetric shape would never show a mode of another symmetry than those it has.
        shapes = np.vstack([shapes, fresh[len(shapes) :]])
        shapes[-1] += _STIRRED * fresh[-1]
        for _ in range(rounds):
            basis = np.linalg.qr(shapes.T)[0].T
            forces = np.zeros((size, stage.mesh.size))
            forces[:, stage.frames] = basis * roots
            modes = np.array([system.solve(force, check=False) for force in forces])
            if not np.isfinite(modes).all():
                raise Stalled("the equations are singular")
            inverses, turn = np.linalg.eigh(basis @ (modes[:, stage.frames] * roots).T)
            order = np.argsort(-abs(inverses))
            modes = turn[:, order].T @ modes
            shapes = modes[:, stage.frames] * roots
        values = 1 / (inverses[order] + 1e-300)
        wanted = min(int((abs(values) < TINY).sum()) + _WATCHED, _MOST)
        if wanted <= size + 1:  # One that is just passing zero needs no larger block.
            break
        size, rounds = wanted, _COLD
    norms = np.linalg.norm(shapes, axis=1)[:, None] + 1e-300
    return Spectrum(values[:wanted], (shapes / norms)[:wanted], (modes / norms)[:wanted])
