"""Loads on the ribbon's face that turn with it: a follower line force, and a fluid's drag.

A section at y, along b, with the normal d = t × b, bears the force per length

    p₁ t + p₂ b + p₃ d + c w ⟨u |u|⟩ d,    where u = (wind − ẏ − x ḃ)·d,

and ⟨ ⟩ is the mean over the places x across the width w.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import ufl

from ...core.checks import Array
from .. import spaces
from ..catalogue import compiled
from ..pointwise import at_points, evaluate
from ..rates import Rates
from ..sparsity import Sparsity
from ..state import State
from ..strip import Strip
from .base import Term

# The columns of a point: t, b, ẏ and ḃ; then p, the wind, c w, w, and the point's weight.
POINT = spaces.coefficient("face point", spaces.cellwise(21))
_NUDGE = 1e-4  # Of a cell. The surface is a polynomial, so a central difference gives its slope.


@compiled
def forms() -> dict[str, ufl.Form]:
    """What does work on y and on b, and its derivatives by t, b, ẏ and ḃ."""
    unknown = ufl.variable(ufl.as_vector([POINT[k] for k in range(12)]))
    t, b, velocity, turning = (
        ufl.as_vector([unknown[k + i] for i in range(3)]) for k in (0, 3, 6, 9)
    )
    p1, p2, p3, *wind, drag, width, weight = (POINT[k] for k in range(12, 21))
    t, b, d = (v / ufl.sqrt(ufl.dot(v, v)) for v in (t, b, ufl.cross(t, b)))
    force, moment = p1 * t + p2 * b + p3 * d, 0 * d
    for x in (-width / 12**0.5, width / 12**0.5):  # Gauss' points.
        u = ufl.dot(ufl.as_vector(wind) - velocity - x * turning, d)
        pressure = drag * u * abs(u) / 2 * d
        force, moment = force + pressure, moment + x * pressure
    loads = [weight * part for part in (*force, *moment)]
    slopes = [ufl.diff(part, unknown)[k] for part in loads for k in range(12)]
    return {"loads": at_points(*loads), "slopes": at_points(*slopes)}


class FaceLoads(Term):
    """Those loads, at Gauss' points of each cell.

    Args:
        mesh: The ribbon's unknowns.
        z: The points, as fractions of a cell.
        data: By [cell, point], the columns of `POINT` from p on.
        jit: Options for compiling.
    """

    conservative = symmetric = False

    def __init__(self, mesh: Strip, z: Array, data: Array, jit: Mapping[str, Any]) -> None:
        self._forms, self._data = forms(jit), data
        widths = np.where(data[:, :, 7] > 0, data[:, :, 7], 1.0)
        offsets = np.outer(widths.mean(axis=1), [-0.5, 0, 0.5])
        maps = [mesh.surface(z + shift, offsets) for shift in (0, _NUDGE, -_NUDGE)]
        here, ahead, behind = (weights.reshape(mesh.cells, len(z), 3, -1) for _, weights in maps)
        simpson = np.array([1, 4, 1]) / 6
        along = simpson @ (ahead - behind) / (2 * _NUDGE * mesh.h[:, None, None])
        across = (here[:, :, 2] - here[:, :, 0]) / (2 * offsets[:, 2, None, None])
        # By [cell, point, y or b or t, term].
        self._indices, self._maps = maps[0][0], np.stack([simpson @ here, across, along], axis=2)
        self._loaded = self._maps[:, :, :2].reshape(mesh.cells, 2 * len(z), -1).swapaxes(1, 2)

    def _evaluated(self, name: str, state: State) -> Array:
        now, rates = (
            (self._maps @ u[self._indices][:, None]).reshape(*self._data.shape[:2], 9)
            for u in (state.u, Rates.of(state).velocity(state.u))
        )
        points = np.concatenate([now[..., 6:], now[..., 3:6], rates[..., :6], self._data], axis=2)
        return evaluate(f"face {name}", self._forms[name], POINT, points.reshape(-1, 21))

    def add_residual(self, residual: Array, state: State) -> None:
        """Subtract the loads."""
        on_cells = self._loaded @ self._evaluated("loads", state).reshape(len(self._data), -1, 3)
        residual -= np.bincount(self._indices.ravel(), on_cells.ravel(), len(residual))

    def sparsity(self) -> Iterator[Sparsity]:
        """The vectors of each cell couple fully."""
        yield Sparsity.of_vectors(self._indices)

    def tangent(self, state: State) -> Iterator[Array]:
        """Minus their derivatives."""
        cells, count, _, terms = self._maps.shape
        slopes, gain = self._evaluated("slopes", state), Rates.of(state).gain
        by_t, by_b, by_velocity, by_turning = np.moveaxis(
            slopes.reshape(cells, count, 2, 3, 4, 3), 4, 0
        )
        slopes = np.stack([gain * by_velocity, by_b + gain * by_turning, by_t], axis=3)
        # From [cell, point, y or b, field, component²] to [cell, point and y or b, term, …].
        rows = self._maps.swapaxes(2, 3)[:, :, None] @ slopes.reshape(cells, count, 2, 3, 9)
        yield -(self._loaded @ rows.reshape(cells, 2 * count, terms * 9)).ravel()
