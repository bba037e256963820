"""An imperfection for a straight or flat guess, from which its supports can move closer."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve, cross, dot, mean, rotate, unit
from ...fem.state import State
from ...ribbon.boundary_conditions import BoundaryCondition
from ..setup.placement import is_straight, within
from .system import RibbonSystem

_LARGEST_BEND = 0.4  # In radians.


def bent(system: RibbonSystem, state: State, attempt: int, side: float, slack: float) -> State:
    """Turn the frames a little: into arches if they are straight, or else at random."""
    mesh, scaled = system.mesh, system.scaled
    curve, size = mesh.curve(state.u), min(2 * np.sqrt(slack), _LARGEST_BEND)
    sign_b, sign_d = scaled.chirality.b, side * scaled.chirality.d
    if attempt == 0 and is_straight(curve, 1e-3):
        turns = -sign_d * size * _arches(curve.s, scaled.bcs)[:, None] * curve.b
    else:
        waves = np.sin(np.outer(curve.s, np.arange(1, 5)) / 2)
        amounts = size / 3 * waves @ np.random.default_rng(attempt).standard_normal((4, 3))
        axes = np.stack([sign_b * sign_d * curve.t, sign_d * curve.b, cross(curve.t, curve.b)], 2)
        turns = dot(axes, amounts[:, None] * [1, 1, sign_b])
    turns[within(system.taut, curve.s)] = 0
    t, b = rotate(curve.t, turns), rotate(curve.b, turns)
    steps = mesh.h[:, None] * (mean(t) + 2 * unit(mean(t))) / 3
    y = np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])
    node = system.supports.nodes[np.argmax([bc.firmness for bc in scaled.bcs])]
    curve = Curve(curve.s, y + curve.y[node] - y[node], t, b)
    u = system.layout.pack(curve, system.layout.angles.part(state.u))
    if (free := system.max_step(state, state.at(u))) < 1:
        u = state.u + free / 2 * (u - state.u)
    return state.at(u)._replace(shift=1.0)


def _arches(s: Array, bcs: Sequence[BoundaryCondition]) -> Array:
    """The slope of a column's lowest buckling mode, near enough, between each two supports."""
    holding = sorted((bc for bc in bcs if bc.kind != "free"), key=lambda bc: bc.at)
    slopes, sign = np.zeros(len(s)), 1.0
    for k, (first, second) in enumerate(itertools.pairwise(holding)):
        x = np.clip((s - first.at) / (second.at - first.at), 0, 1)
        held = ["t" in bc.held_vectors for bc in (first, second)]
        slope = (
            np.cos(np.pi * x) * np.sin(np.pi * x / 2) ** held[0] * np.cos(np.pi * x / 2) ** held[1]
        )
        slope -= np.gradient(x) @ slope * np.sin(np.pi * x) * np.pi / 2
        later = (s >= first.at) | (k == 0)
        slopes[later] = (sign * slope / (abs(slope).max() + 1e-300))[later]
        sign = 1.0 if held[1] else -sign
    return slopes
