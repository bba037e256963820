"""The ribbon as a surface to look at: a strip of some width about the centreline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import STRAIN_NOISE, Curve, dot, interpolate, mean, norm, unit

DEFAULT_WIDTH = 1 / 20  # Of the length.


@dataclass(frozen=True, eq=False)
class Surface:
    """A strip of quadrilaterals, with two points across each node.

    Attributes:
        points: The two edges' points, node by node.
        quads: Four points for each cell.
        point_data: Fields by name, with a row for each point.
        cell_data: Fields by name, with a row for each cell.
        sheet: The true surface, if the model has one. It is drawn and exported in this one's place.
        across: The number of points across.
    """

    points: Array
    quads: Indices
    point_data: dict[str, Array]
    cell_data: dict[str, Array]
    sheet: Surface | None = None
    across: int = 2


def is_closed(curve: Curve) -> bool:
    """Whether the two ends meet with the same tangent and the same line across."""
    gap = norm(curve.y[-1] - curve.y[0]) / curve.s[-1]
    return bool(
        gap < 1e-6
        and norm(curve.t[-1] - curve.t[0]) < 1e-4
        and norm(np.cross(curve.b[0], curve.b[-1])) < 1e-4
    )


def at_nodes(curve: Curve, values: Array, odd: bool = False) -> Array:
    """Cell values averaged to the nodes, also across the joint of a closed band.

    An `odd` field changes its sign with the director.
    """
    first, last = values[0], values[-1]
    if is_closed(curve):
        sign = np.sign(dot(curve.b[0], curve.b[-1])) if odd else 1.0
        first = (first + sign * last) / 2
        last = sign * first
    return np.r_[first, mean(values), last]


def strip(curve: Curve, width: Array, density: Array) -> Surface:
    """The surface of a curve with the given width and energy per length on each cell."""
    kappa, tau = curve.strains()
    b, t = unit(curve.b), unit(curve.t)
    half = at_nodes(curve, width)[:, None] / 2
    points = np.stack([curve.y - half * b, curve.y + half * b], axis=1)
    if is_closed(curve):
        points[-1] = points[0] if dot(b[0], b[-1]) > 0 else points[0, ::-1]
    nodal = {
        "arclength": curve.s,
        "curvature": at_nodes(curve, abs(kappa)),
        "signed_curvature": at_nodes(curve, kappa, odd=True),
        "twist": at_nodes(curve, tau),
        "tangent": t,
        "director": b,
        "normal": unit(np.cross(t, b)),
        "energy_density": at_nodes(curve, density),
    }
    # The normal is constant along b − (τ/κ) t. Where twist dominates there is no such line.
    dominates = curve.twist_dominates()
    ruled = ~dominates & (abs(kappa) > STRAIN_NOISE / curve.s[-1])
    slope = np.divide(tau, kappa, where=ruled, out=np.zeros_like(tau))
    ruling = (unit(mean(b)) - slope[:, None] * unit(mean(t))) * (ruled * width)[:, None]
    return Surface(
        points.reshape(-1, 3),
        2 * np.arange(len(kappa))[:, None] + np.array([0, 2, 3, 1]),
        {name: values.repeat(2, axis=0) for name, values in nodal.items()},
        {"twist_dominates": dominates.astype(float), "ruling": ruling},
    )


def sheet_of(grid: Mapping[str, Array], plain: Surface) -> Surface:
    """A result's true surface. It gets the fields of its `plain` strip that it lacks."""
    rows, across, _ = grid["position"].shape
    data = {name: v.reshape(rows * across, *v.shape[2:]) for name, v in grid.items()}
    own, s = data["arclength"], plain.point_data["arclength"][::2]
    for name, values in plain.point_data.items():
        if name not in data:
            spread = interpolate(own, s, values[::2].reshape(len(s), -1))
            data[name] = spread.reshape(-1, *values.shape[1:])
    if "strain_top" in data:
        data["strain"] = np.maximum(abs(data["strain_top"]), abs(data["strain_bottom"]))
    first = (across * np.arange(rows - 1)[:, None] + np.arange(across - 1)).reshape(-1, 1)
    quads = first + np.array([0, across, across + 1, 1])
    return Surface(data.pop("position"), quads, data, {}, across=across)
