"""Adaptive refinement: a mesh that spreads the error evenly over its cells."""

from __future__ import annotations

import numpy as np

from ..equilibrium.solution import Equilibrium
from ..setup.meshing import MeshPlan
from .error_estimate import indicators

_LOCAL_GAIN = 0.7  # Refine locally only if that takes less than this part of the cells.
_MOST_PARTS = 16  # Into which a cell is split at once. What is unresolved predicts badly.


def refined(equilibrium: Equilibrium, gain: float, least: float) -> MeshPlan:
    """A mesh on which the error should be smaller by the factor `gain`.

    Each cell is split into at least `least` parts, and into more where the error arises.
    """
    sources, everywhere = indicators(equilibrium), float(np.clip(np.sqrt(gain), least, _MOST_PARTS))
    # What is sharp can move by a cell or two.
    wide = np.lib.stride_tricks.sliding_window_view(np.pad(sources, 2), 5).max(axis=1)
    levels = np.geomspace(1, 100 * _MOST_PARTS, 60)
    for level in levels:
        parts = np.clip(level * np.cbrt(wide / wide.max()), least, _MOST_PARTS)
        if (sources / parts**2).sum() <= sources.sum() / everywhere**2:
            break
    return equilibrium.plan.split(parts if parts.mean() < _LOCAL_GAIN * everywhere else everywhere)
