"""A plate's true surface with the strains on its two faces, in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.frames import cross, unit
from ..fem.state import State
from ..solvers.setup.scaling import LENGTH
from . import koiter
from .elasticity import sheet
from .outline import section_at
from .quadrature import Quadrature
from .system import PlateSystem

_ROWS, _ACROSS = 600, 17  # Points along the strip, roughly, and across it.
# Of the width. Where a clamp meets a free edge, plate theory has no finite strain, and a real clamp
# has a rounded jaw. So the largest strain is sought only further than this from such a corner.
CORNER = 0.1


def surface_of(system: PlateSystem, state: State, modes: Sequence[Array]) -> dict[str, Any]:
    """A plate's own attributes of the result, with the motion of the surface in some `modes`."""
    mesh, scaled = system.mesh, system.scaled
    z = np.linspace(0, 1, int(np.clip(_ROWS // mesh.cells, 2, 6)) + 1)
    rule = Quadrature(mesh, z, np.linspace(-0.5, 0.5, _ACROSS))
    points = sheet(mesh, rule, section := section_at(scaled, rule.s))
    points[:, koiter.JET] = jets = rule.jets(state.u)
    values, shape = system.kernels("values", points), (len(rule.s), _ACROSS, 3)
    membrane, curvature = (values[:, k].reshape(shape) for k in (koiter.STRAIN, koiter.CURVATURE))
    change = curvature - points[:, koiter.NATURAL].reshape(shape)
    bending = change * section["thickness"][:, None, None] / 2
    faces = {"top": _principal(membrane - bending), "bottom": _principal(membrane + bending)}
    s, across = np.broadcast_arrays(rule.s[:, None], np.outer(mesh.width_at(rule.s), rule.eta))
    bend, counted = abs(_principal(curvature)) / scaled.unit, ~_near_corners(system, s, across)

    def positions(u: Array) -> Array:
        rows = rule.table[:, :, 0] @ mesh.part(u).reshape(mesh.along.count, -1)[mesh.along.windows]
        return np.asarray(
            mesh.across.spline(rule.eta) @ rows.reshape(len(s), 3, -1).transpose(0, 2, 1)
        )

    grid = {
        "position": positions(state.u) * scaled.unit + scaled.origin,
        "normal": unit(cross(jets[:, :3], jets[:, 3:6])).reshape(shape),
        "arclength": s * scaled.unit,
        "across": across * scaled.unit,
        "curvature": bend,
        "twist": curvature[..., 2] / 2 / scaled.unit,
        "membrane_strain": _principal(membrane),
        **{f"strain_{face}": strain for face, strain in faces.items()},
        **{f"mode_{k}": positions(mode) * scaled.unit for k, mode in enumerate(modes)},
    }
    strains = abs(np.array([*faces.values()])) * counted
    face, *worst = np.unravel_index(strains.argmax(), strains.shape)
    tightest = np.unravel_index((bend * counted).argmax(), bend.shape)
    # A cell's last row is the next one's first, and counts only where the strains can jump.
    rows = np.arange(len(s)).reshape(mesh.cells, -1)
    kept, twins = np.r_[rows[:, :-1].ravel(), rows[-1, -1]], (len(z) - 1) * mesh.plan.fixed[1:-1]
    before = strains.max(axis=(0, 2))[kept[twins] - 1] > strains.max(axis=(0, 2))[kept[twins]]
    kept[twins] -= before
    return {
        "cells_across": mesh.plan.across,
        "stretching_energy": float(system.elastic.energies(state)[1].sum()) * scaled.energy_unit,
        "max_curvature": float(bend[tightest]),
        "max_curvature_at": float(grid["arclength"][tightest]),
        "max_strain": float(strains.max()),
        "max_strain_at": float(grid["arclength"][*worst]),
        "max_strain_across": float(grid["across"][*worst]),
        "max_strain_face": [*faces][face],
        "surface": {name: values[kept] for name, values in grid.items()},
    }


def _principal(tensors: Array) -> Array:
    """The principal value of the larger size, for components 11, 22 and 2 × 12."""
    first, second, shear = np.moveaxis(tensors, -1, 0)
    middle = (first + second) / 2
    return np.asarray(middle + np.copysign(np.hypot(first - second, shear) / 2, middle))


def _near_corners(system: PlateSystem, s: Array, across: Array) -> np.ndarray:
    near = np.zeros(s.shape, dtype=bool)
    for bc in (bc for bc in system.scaled.bcs if "t" in bc.held_vectors):
        width, apart = float(system.mesh.width_at(bc.at)), abs(s - bc.at)
        apart = np.minimum(apart, LENGTH - apart) if system.scaled.joint else apart
        near |= np.hypot(apart, width / 2 - abs(across)) < CORNER * width
    return near
