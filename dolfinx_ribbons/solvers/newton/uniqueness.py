"""Finds out whether other shapes would do as well as an equilibrium."""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...core.frames import dot, norm
from ...fem import forms
from ...fem.density import principal_stiffness
from ...ribbon import models
from ..scaling import LENGTH
from .descent import Descent

_NOTABLE_SHARE, _NOTABLE_CELLS = 0.02, 4  # Less than this is just where the curvature jumps.
_FLAT = 1e-4  # A stiffness below this part of the sheet's counts as none.
_WEAK_FORCE = 0.03  # Force × length² / B below which a force does not fix a shape.
_DISTINCT = 0.05  # Strains that differ by this part of the largest are those of another minimum.
_TIE = 1e-4  # Of B × their squared distance: two minima within this are equally low.
_PROBES = np.array([-1.0, -0.5, -0.2, -0.05, 0.0, 0.05, 0.2, 0.5, 1.0])  # Of the largest strain.


def other_minima(descent: Descent) -> tuple[Array, Array] | None:
    """Under each cell's moment, the best other strains, and the energy per length they would gain.

    The gain is −∞ where there are none, and there is no answer if the density looks convex.
    """
    equations, scaled = descent.equations, descent.equations.scaled
    if scaled.model in (models.sadowsky, models.kirchhoff):
        return None
    values, density = equations.elastic.cell_values(descent.state), equations.density
    strains, moments = values[:, forms.STRAINS], values[:, forms.MOMENTS]
    size = float(max(norm(strains).max(), np.sqrt(scaled.natural / LENGTH)))
    probes = [np.c_[np.full(len(strains), size * part), strains[:, 1]] for part in _PROBES]
    tried = probes
    if scaled.profiles.uniform and (rows := len(strains) // len(probes)) >= len(probes):
        # Any cell serves for any strains, so one pass covers them all.
        twists = np.linspace(strains[:, 1].min(), strains[:, 1].max(), rows)
        pairs = np.c_[np.tile(size * _PROBES, rows), twists.repeat(len(probes))]
        tried = [np.resize(pairs, strains.shape)]
    softest = principal_stiffness(np.vstack([density.at(p, descent.smoothing) for p in tried]))[0]
    if not (softest[:, 0].reshape(len(tried), -1) < -_FLAT * equations.rest.stiffness).any():
        return None
    present = density.at(strains, descent.smoothing)[:, forms.DENSITY] - dot(moments, strains)
    best, gains = strains.copy(), np.full(len(strains), -np.inf)
    for start in (strains * [-1, 1], *(probes[k] for k in (0, len(probes) // 2, -1))):
        found, energy = density.descend(
            start, moments, size, descent.smoothing, scaled.hand.strains
        )
        better = (norm(found - strains) > _DISTINCT * size) & (present - energy > gains)
        best[better], gains[better] = found[better], (present - energy)[better]
    return best, gains


def ambiguity(descent: Descent) -> str:
    """Why the shape is not unique, or else nothing."""
    equations, h = descent.equations, descent.mesh.h
    stiffness, scaled = equations.rest.stiffness, equations.scaled
    strains = equations.elastic.cell_values(descent.state)[:, forms.STRAINS]

    def share(cells: np.ndarray) -> float:
        part = float(h @ cells) / LENGTH
        return part if part > _NOTABLE_SHARE and cells.sum() >= _NOTABLE_CELLS else 0.0

    if other := other_minima(descent):
        away = other[0] - strains
        if part := share(other[1] > -_TIE * stiffness * dot(away, away)):
            return f"on {part:.0%} of its length the curvature could jump to another value"
    if not scaled.natural or equations.taut or scaled.model is models.kirchhoff:
        return ""  # Without natural curvature, a twisted ribbon is under a torque that fixes it.
    softest = principal_stiffness(equations.density.at(strains, descent.smoothing))[0][:, 0]
    flat = abs(softest) < _FLAT * stiffness
    force = norm(descent.mesh.field(descent.state, "n"))
    if part := share(flat & (force * (h @ flat) ** 2 < _WEAK_FORCE * stiffness)):
        return f"on {part:.0%} of its length the curvature can change freely"
    return ""
