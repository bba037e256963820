"""Where a result touches, and its obstacles as triangles to look at."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import across, cross, norm, unit
from . import solids
from .data import ResultData, runs

_FAINT = 1e-4  # A contact force below this part of the largest is the solver's tolerance.
_MARGIN = 0.07  # What is endless reaches beyond the ribbon by this part of the ribbon's size.
_ROUND = 64  # Facets round a cylinder or a sphere.


def touching(result: ResultData) -> Indices:
    """The nodes at which the ribbon touches anything."""
    sizes = norm(result.contact)
    return np.flatnonzero(sizes > _FAINT * sizes.max(initial=0))


def stretches(result: ResultData) -> list[list[float]]:
    """The first and the last arclength of each run of such nodes."""
    return runs(result.arclength, touching(result))


def obstacles(result: ResultData, points: Array) -> dict[int, Array]:
    """By its number, each obstacle's corners by [triangle, corner].

    Planes, cylinders and large spheres are cut down to what is near the `points`.
    """
    found = {}
    for k, table in enumerate(result.case.get("obstacle", ())):
        if table["kind"] != "mesh":
            corners, quads = solids.joined([_solid(table, points)])
            found[k] = corners[quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)]
        elif k in result.internals.housings:
            found[k] = result.internals.housings[k]
    return found


def _solid(table: Mapping[str, Any], points: Array) -> solids.Solid:
    size = float(norm(np.ptp(points, axis=0)))
    margin = _MARGIN * size

    def reach(values: Array, beyond: float = margin) -> Array:
        return np.array([values.min() - beyond, values.max() + beyond])

    if table["kind"] == "box":
        low, high = np.array([table["from"], table["to"]], dtype=float)
        return solids.block((low + high) / 2, *np.diag(abs(high - low) / 2))
    centre = np.array(table["point"], dtype=float)
    rays = points - centre
    if table["kind"] == "plane":
        normal = unit(np.array(table["normal"], dtype=float))
        axes = np.array([first := solids.square_to(normal), cross(normal, first)])
        corners = np.array(list(itertools.product(*map(reach, axes @ rays.T))))
        return np.reshape(centre + corners @ axes, (2, 2, 3))

    radius, whole = table["radius"], table["radius"] <= size
    axis = unit(np.array(table["axis"], dtype=float)) if "axis" in table else np.zeros(3)
    towards = across(rays.mean(axis=0), axis)
    towards = unit(towards) if norm(towards) > margin else solids.square_to(axis)
    if table["kind"] == "sphere":
        angle = np.arctan2(norm(cross(rays, towards)), rays @ towards).max() + margin / radius
        polar = np.linspace(np.pi if whole else min(angle, np.pi), 0, _ROUND // 2 + 1)
        return solids.lathe(centre, towards, radius * np.c_[np.cos(polar), np.sin(polar)], _ROUND)
    sideways = cross(axis, towards)
    ends = reach(np.arctan2(rays @ sideways, rays @ towards), margin / radius)
    begin, end = (-np.pi, np.pi) if whole else np.clip(ends, -np.pi, np.pi)
    turn = np.linspace(begin, end, _ROUND + 1)[:, None]
    ring = radius * (np.cos(turn) * towards + np.sin(turn) * sideways)
    low, high = centre + np.outer(reach(rays @ axis), axis)
    if whole and not table["inside"]:
        return np.array([low + 0 * ring, low + ring, high + ring, high + 0 * ring])
    return np.array([low + ring, high + ring])
