"""The natural state: the strains at which the density is least, and the stiffness there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.frames import norm
from ...fem import forms
from ...fem.density import Density
from ...ribbon import models

_STIFFEST = 1e6  # Times the bending stiffness. A tape spring is rigid, but the matrix cannot be.
_TIE = 1e-9  # Principal curvatures that agree to this fraction are of one size.
_ROUNDED = 1e-4  # Of the squared natural curvature: lets the search cross a crease.


class NaturalState(NamedTuple):
    """The scaled density about its minimum, on each cell.

    Attributes:
        strains: κ and τ at the minimum that a flat ribbon would reach.
        stiffness: The bending stiffness of the sheet.
        tangent_stiffness: The one at those strains, if it is larger.
    """

    strains: Array
    stiffness: Array
    tangent_stiffness: Array


def natural_state(
    model: models.Density, density: Density, natural: Array, nu: Array, sheet: Array, side: Array
) -> NaturalState:
    """The natural state on each cell.

    Args:
        model: The density's function.
        density: Evaluates it.
        natural: The scaled natural curvature.
        nu: The Poisson ratio.
        sheet: The scaled stiffness that the material states. A user's model may ignore it.
        side: The signs of κ and τ to prefer where two minima are mirror images.
    """
    size, flat = float(norm(natural).max()), np.zeros((len(nu), 2))
    if model in models.BUILT_IN.values():
        if not size:
            stiffness = {models.sadowsky: sheet, models.kirchhoff: sheet * (1 - nu**2)}.get(model)
            stiffness = density.stiffness(2.0) if stiffness is None else stiffness
            return NaturalState(flat, stiffness, stiffness)
        stiffness = sheet
    else:
        # A density can be linear over a whole range of curvatures, as a tape spring's is.
        stiffness = density.stiffness(*({2.0, 4 * size + 2} if size else {0.0, 2.0}))
        moments = np.nan_to_num(density.at(flat)[:, forms.MOMENTS])
        size = max(size, float((norm(moments) / stiffness).max()))
        if not size:
            return NaturalState(flat, stiffness, stiffness)
    if model is models.sadowsky:
        strains = _developable(natural, nu)
    else:
        strains = density.minimise(flat, flat, size, {"smoothing": _ROUNDED * size**2}, side)[0]
    tangent = density.at(strains, {"smoothing": size**2 / _STIFFEST})[
        :, forms.SECOND_DERIVATIVES.start
    ]
    return NaturalState(
        strains, stiffness, np.clip(np.nan_to_num(tangent), stiffness, _STIFFEST * stiffness)
    )


def _developable(natural: Array, nu: Array) -> Array:
    """Sadowsky's minimum: the sheet takes the larger principal curvature of A' alone.

    If the two are of one size, the minima fill a whole range, which holds one with κ = 0.
    """
    along, twist, across = natural.T
    a11, a22, a12 = along + nu * across, across + nu * along, (1 - nu) * twist
    middle, radius = (a11 + a22) / 2, np.hypot((a11 - a22) / 2, a12)
    sign = np.where(middle < 0, -1.0, 1.0)
    larger, spread = middle + sign * radius, 2 * sign * radius + 1e-300
    kappa, tau = larger * (a11 - middle + sign * radius) / spread, larger * a12 / spread
    saddle, sphere = abs(middle) <= _TIE * radius, radius <= _TIE * abs(middle)
    return np.column_stack([np.where(saddle | sphere, 0.0, kappa), np.where(sphere, 0.0, tau)])
