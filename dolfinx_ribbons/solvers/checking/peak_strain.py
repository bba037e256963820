"""The largest principal curvature of the ribbon's surface, and its largest bending strain."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.checks import Array, Indices
from ...core.frames import Curve, mean
from .densities import Section, transverse_curvature

_INSIDE = 1e-9  # Of a cell: the material is taken so far inside it.


def peak_strain(
    curve: Curve, breaks: Indices, model: Any, section_at: Callable[[Array], Section]
) -> dict[str, float | None]:
    """The summary's `max_curvature` and `max_strain`, with their arclengths.

    Args:
        curve: The shape.
        breaks: The nodes at which the strains may have a corner or a jump, with the two ends.
        model: The name of a built-in model, or else anything.
        section_at: Gives the material at arclengths.
    """
    s, strains = mean(curve.s), np.array(curve.strains())
    places, found, inside = [s], [strains], [s]
    # A bend is often tightest at a support, half a cell beyond the nearest value.
    for way, cells in ((1, breaks[:-1]), (-1, breaks[1:] - 1)):
        near, far = (np.clip(cells + k * way, breaks[:-1], breaks[1:] - 1) for k in (1, 2))
        first, second = (
            (strains[:, j] - strains[:, i]) / np.where(i == j, np.inf, s[j] - s[i])
            for i, j in ((cells, near), (near, far))
        )
        slopes = np.where(far == near, first, np.clip(first, -2 * abs(second), 2 * abs(second)))
        at = curve.s[cells + (way < 0)]
        places.append(at)
        inside.append(at + _INSIDE * (s[cells] - at))
        found.append(strains[:, cells] + slopes * (at - s[cells]))
    at, (kappa, tau), section = (
        np.concatenate(places),
        np.hstack(found),
        section_at(np.concatenate(inside)),
    )

    gamma, natural = (
        transverse_curvature(model, kappa, tau, section),
        section["natural_curvature"].T,
    )
    bend = _largest(kappa, tau, gamma)
    change = _largest(kappa - natural[0], tau - natural[1], gamma - natural[2])
    if model == "sadowsky":
        # A surface that cannot stretch has a saddle only on average: it bends both ways by turns.
        bend = np.maximum(np.hypot(kappa - gamma, 2 * tau), abs(kappa + gamma))
        change = np.maximum(change, bend - _largest(*natural))
    values = {"max_curvature": bend}
    if "thickness" in section:
        values["max_strain"] = change * section["thickness"] / 2
    summary: dict[str, float | None] = dict.fromkeys(("max_strain", "max_strain_at"))
    for name, along in values.items():
        summary |= {name: float(along.max()), f"{name}_at": float(at[along.argmax()])}
    return summary


def _largest(a: Array, b: Array, c: Array) -> Array:
    """The size of the larger eigenvalue of [[a, b], [b, c]]."""
    return abs(a + c) / 2 + np.hypot((a - c) / 2, b)
