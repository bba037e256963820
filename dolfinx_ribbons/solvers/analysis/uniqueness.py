"""Whether other shapes would do as well as an equilibrium, because the density is not convex."""

from __future__ import annotations

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.frames import dot, norm
from ...fem import forms
from ...fem.density import principal_stiffness
from ...fem.state import State
from ...results.findings import Finding, Kind
from ...ribbon import models
from ..equilibrium.rod import RodSystem
from ..setup.scaling import LENGTH

_NOTABLE_SHARE, _NOTABLE_CELLS = 0.02, 4  # Less than this is just where the curvature jumps.
_WEAK_FORCE = 0.03  # Force × length² / B below which a force does not fix a shape.
_DISTINCT = 0.05  # Strains that differ by this part of the largest are those of another minimum.
_PROBES = np.array([-1.0, -0.5, -0.2, -0.05, 0.0, 0.05, 0.2, 0.5, 1.0])  # Of the largest strain.


def other_minima(system: RodSystem, state: State) -> tuple[Array, Array] | None:
    """Under each cell's moment, the best other strains, and the energy per length they would gain.

    The gain is −∞ where there are none, and there is no answer if the density looks convex.
    """
    scaled = system.scaled
    if scaled.model is models.sadowsky:
        return None
    values, density = system.elastic.cell_values(state), system.density
    strains, moments = values[:, forms.STRAINS], values[:, forms.MOMENTS]
    size = float(max(norm(strains).max(), np.sqrt(scaled.natural / LENGTH)))
    probes = [np.c_[np.full(len(strains), size * part), strains[:, 1]] for part in _PROBES]
    tried = probes
    if scaled.profiles.uniform and (rows := len(strains) // len(probes)) >= len(probes):
        # Any cell serves for any strains, so one pass covers them all.
        twists = np.linspace(strains[:, 1].min(), strains[:, 1].max(), rows)
        pairs = np.c_[np.tile(size * _PROBES, rows), twists.repeat(len(probes))]
        tried = [np.resize(pairs, strains.shape)]
    softest = principal_stiffness(np.vstack([density.at(p, state.parameters) for p in tried]))[0]
    if not (
        softest[:, 0].reshape(len(tried), -1) < -tol.FLAT_DENSITY * system.rest.stiffness
    ).any():
        return None
    present = density.at(strains, state.parameters)[:, forms.DENSITY] - dot(moments, strains)
    best, gains = strains.copy(), np.full(len(strains), -np.inf)
    for start in (strains * [-1, 1], *(probes[k] for k in (0, len(probes) // 2, -1))):
        found, energy = density.minimise(
            start, moments, size, state.parameters, scaled.chirality.strains
        )
        better = (norm(found - strains) > _DISTINCT * size) & (present - energy > gains)
        best[better], gains[better] = found[better], (present - energy)[better]
    return best, gains


def ambiguity(system: RodSystem, state: State) -> Finding | None:
    """Why the shape is not unique, if it is not."""
    h = system.mesh.h
    stiffness, scaled = system.rest.stiffness, system.scaled
    strains = system.elastic.cell_values(state)[:, forms.STRAINS]

    def share(cells: np.ndarray) -> float:
        part = float(h @ cells) / LENGTH
        return part if part > _NOTABLE_SHARE and cells.sum() >= _NOTABLE_CELLS else 0.0

    if other := other_minima(system, state):
        away = other[0] - strains
        if part := share(other[1] > -tol.EQUAL_WELLS * stiffness * dot(away, away)):
            return _finding(part, "could jump to another value")
    if not scaled.natural or system.taut:
        return None  # Without natural curvature, a twisted ribbon is under a torque that fixes it.
    softest = principal_stiffness(system.density.at(strains, state.parameters))[0][:, 0]
    flat = abs(softest) < tol.FLAT_DENSITY * stiffness
    force = norm(system.mesh.field(state.u, "n"))
    if part := share(flat & (force * (h @ flat) ** 2 < _WEAK_FORCE * stiffness)):
        return _finding(part, "can change freely")
    return None


def _finding(part: float, how: str) -> Finding:
    return Finding(
        Kind.NOT_UNIQUE,
        f"The shape is not unique: on {part:.0%} of its length the curvature {how} at no cost in "
        "energy. This is the smoothest shape that was found.",
    )
