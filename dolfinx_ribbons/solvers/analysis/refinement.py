"""Adaptive refinement: a mesh that spreads the error evenly over its cells."""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...core.frames import norm
from ..equilibrium.solution import Equilibrium
from ..setup.meshing import MeshPlan

_LOCAL_GAIN = 0.7  # Refine locally only if that takes less than this part of the cells.
_POINTED = 0.1  # A node that has this part of a contact force is a point of contact.
_AT_CONTACT = 1 / 3000  # Of the length: the cells there, for that force to be within 0.1%.
_MOST_PARTS = 16  # Into which a cell is split at once. What is unresolved predicts badly.


def refined(equilibrium: Equilibrium, gain: float, least: float) -> MeshPlan:
    """A mesh on which the error should be smaller by the factor `gain`.

    Each cell is split into at least `least` parts, and into more where the error arises.
    """
    sources = equilibrium.sections.indicators
    everywhere = float(np.clip(np.sqrt(gain), least, _MOST_PARTS))
    # What is sharp can move by a cell or two.
    wide = np.lib.stride_tricks.sliding_window_view(np.pad(sources, 2), 5).max(axis=1)
    levels = np.geomspace(1, 100 * _MOST_PARTS, 60)
    for level in levels:
        parts = np.clip(level * np.cbrt(wide / wide.max()), least, _MOST_PARTS)
        if (sources / parts**2).sum() <= sources.sum() / everywhere**2:
            break
    parts = parts if parts.mean() < _LOCAL_GAIN * everywhere else np.full(len(parts), everywhere)
    near = np.minimum(contact_parts(equilibrium, _AT_CONTACT), _MOST_PARTS)
    return equilibrium.plan.split(np.maximum(parts, near))


def contact_parts(equilibrium: Equilibrium, size: float) -> Array:
    """The parts that give this `size`, over the length, to the cells under a point of contact.

    Its force depends at first order on where exactly it acts, which no indicator shows.
    """
    if equilibrium.contact is None:
        return np.zeros(equilibrium.plan.cells)
    forces = norm(equilibrium.contact.nodal[:, :, 0])
    pointed = (forces > _POINTED * forces.sum(axis=1, keepdims=True)).any(axis=0)
    h = equilibrium.mesh.h
    return np.asarray((pointed[1:] | pointed[:-1]) * h / (size * h.sum()))
