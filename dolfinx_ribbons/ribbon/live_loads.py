"""Loads that depend on the shape, in NumPy: followers, wind and the centrifugal force.

The solvers state them in UFL. These serve to size up a first guess, and to check a result.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.checks import Array
from ..core.frames import Curve
from .loads import line_force_at
from .problem import RibbonProblem
from .sections import properties_at

_GAUSS = 0.5 + np.array([-1, 1]) / np.sqrt(12)


def live_wrenches(problem: RibbonProblem, curve: Curve, places: Sequence[float]) -> Array:
    """By [node, force or moment]: what acts on a ribbon at rest whose supports are at `places`."""
    loads, h, spin = problem.loads, np.diff(curve.s), np.asarray(problem.loads.spin, dtype=float)
    wrenches = np.zeros((len(curve.s), 2, 3))

    def outwards(x: Array) -> Array:
        return np.cross(np.cross(spin, x), spin)

    for z in _GAUSS:
        y, t, b = curve.at(s := curve.s[:-1] + z * h)
        frames = np.stack([t, b, d := np.cross(t, b)], axis=1)
        section = properties_at(problem.material, problem.sections, s, curve.s[-1])
        width, mass = (section.get(name, 0 * s)[:, None] for name in ("width", "mass_per_length"))
        speed = d @ np.asarray(loads.wind, dtype=float)
        force = np.vecmat(line_force_at(loads.follower_line_force, s), frames)
        force += loads.drag * width * (speed * abs(speed))[:, None] * d + mass * outwards(y)
        each = (
            h[:, None, None]
            / 2
            * np.stack([force, mass * width**2 / 12 * np.cross(b, outwards(b))], axis=1)
        )
        wrenches[:-1] += (1 - z) * each
        wrenches[1:] += z * each
    for point, at in zip(problem.supports, places, strict=True):
        k = abs(curve.s - at).argmin()
        frame = np.array([curve.t[k], curve.b[k], np.cross(curve.t[k], curve.b[k])])
        wrenches[k] += np.array([point.follower_force, point.follower_moment]) @ frame
        momentum = np.multiply(point.rotary_inertia, frame @ spin) @ frame
        wrenches[k] += point.mass * outwards(curve.y[k]), np.cross(momentum, spin)
    return wrenches
