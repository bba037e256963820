"""Breaks ties by a problem's own asymmetry, so that its mirror image gets the mirror image."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.frames import Curve, cross, dot
from ..ribbon.holds import Hold

_ROUND_OFF = 1e-10


class Hand(NamedTuple):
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


def hand_of(guess: Curve, holds: Sequence[Hold], forces: Array, natural: Array) -> Hand:
    """The handedness of a scaled problem.

    Args:
        guess: The first guess, on any nodes.
        holds: The supports.
        forces: The line force's resultant on each of some cells.
        natural: The natural curvature on each of some cells.
    """
    anchor = max(holds, key=lambda hold: hold.firmness)
    axes, own = anchor.frame, np.array([guess.t[0], guess.b[0], cross(guess.t[0], guess.b[0])])
    loads = np.vstack([forces, *(hold.force for hold in holds)])
    loads = loads @ axes.T / (abs(loads).max() + 1e-300)
    poses = [[hold.position - anchor.position, hold.tangent] for hold in holds]
    vectors = np.vstack([np.reshape(poses, (-1, 3)) @ axes.T, guess.t @ own.T])
    directors = np.vstack([np.array([hold.director for hold in holds]) @ axes.T, guess.b @ own.T])
    twists = [hold.twist for hold in holds]

    moments = np.array([hold.moment for hold in holds])
    moments = moments @ axes.T / (abs(moments).max() + 1e-300)

    by_d = _sign(vectors[:, 2], natural[:, 0], natural[:, 2], moments[:, 1])
    by_b = _sign(loads[:, 1]) or _sign(vectors[:, 1], directors[:, 0], moments[:, 2])
    by_both = _sign(twists, directors[:, 2], natural[:, 1], moments[:, 0])
    d = _sign(loads[:, 2]) or by_d or by_b * by_both or 1.0
    return Hand(by_b or by_both * d or 1.0, d, bool(by_d or (by_b and by_both)))


def _sign(*parts: Array | Sequence[float]) -> float:
    """The sign of a sum whose weights are unlike any problem's symmetry; 0 if all parts vanish."""
    values = np.concatenate(parts)
    total = dot(values, np.sqrt(2 + np.arange(len(values)) / len(values)))
    return float(np.sign(total)) if abs(total) > _ROUND_OFF else 0.0
