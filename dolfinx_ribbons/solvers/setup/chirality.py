"""Breaks ties by a problem's own asymmetry, so that its mirror image gets the mirror image."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve, cross, dot
from ...ribbon.boundary_conditions import BoundaryCondition

_ROUND_OFF = 1e-10


class Chirality(NamedTuple):
    """Signs for the director and the normal. A mirror that turns one over changes its sign.

    A problem that is its own mirror image gets +1.

    Attributes:
        chiral: Whether anything but the dead forces tells the ribbon's two faces apart.
    """

    b: float
    d: float
    chiral: bool

    @property
    def strains(self) -> Array:
        """The signs for κ and τ."""
        return np.array([self.d, self.b * self.d])


def chirality_of(
    guess: Curve, bcs: Sequence[BoundaryCondition], forces: Array, natural: Array
) -> Chirality:
    """The handedness of a scaled problem.

    Args:
        guess: The first guess, on any nodes.
        bcs: The supports.
        forces: The line force's resultant on each of some cells.
        natural: The natural curvature on each of some cells.
    """
    anchor = max(bcs, key=lambda bc: bc.firmness)
    axes, own = anchor.frame, np.array([guess.t[0], guess.b[0], cross(guess.t[0], guess.b[0])])
    loads = np.vstack([forces, *(bc.force for bc in bcs)])
    loads = loads @ axes.T / (abs(loads).max() + 1e-300)
    poses = [[bc.position - anchor.position, bc.tangent] for bc in bcs]
    vectors = np.vstack([np.reshape(poses, (-1, 3)) @ axes.T, guess.t @ own.T])
    directors = np.vstack([np.array([bc.director for bc in bcs]) @ axes.T, guess.b @ own.T])
    twists = [bc.twist for bc in bcs]

    moments = np.array([bc.moment for bc in bcs])
    moments = moments @ axes.T / (abs(moments).max() + 1e-300)

    by_d = _sign(vectors[:, 2], natural[:, 0], natural[:, 2], moments[:, 1])
    by_b = _sign(loads[:, 1]) or _sign(vectors[:, 1], directors[:, 0], moments[:, 2])
    by_both = _sign(twists, directors[:, 2], natural[:, 1], moments[:, 0])
    d = _sign(loads[:, 2]) or by_d or by_b * by_both or 1.0
    return Chirality(by_b or by_both * d or 1.0, d, bool(by_d or (by_b and by_both)))


def _sign(*parts: Array | Sequence[float]) -> float:
    """The sign of a sum whose weights are unlike any problem's symmetry; 0 if all parts vanish."""
    values = np.concatenate(parts)
    total = dot(values, np.sqrt(2 + np.arange(len(values)) / len(values)))
    return float(np.sign(total)) if abs(total) > _ROUND_OFF else 0.0
