"""The plate's material damping."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.checks import Array
from ..fem.rates import Rates
from ..fem.sparsity import Sparsity
from ..fem.state import State
from ..fem.terms.base import Term
from . import koiter
from .elasticity import KoiterPlate
from .koiter import BENDING, JET, MEMBRANE, NATURAL, STRESS

_NUDGE = 1e-5  # Of a slope or a curvature. The difference is then good to 1e-10.


class PlateDamping(Term):
    """Kelvin and Voigt's damping: the moments and stresses of the strains τ ρ̇ and τ ė."""

    conservative = False

    def __init__(self, plate: KoiterPlate, relaxation_time: float) -> None:
        self._plate, plate.relaxation_time = plate, relaxation_time

    def _strained(self, state: State, change: Array | float) -> Array:
        """The rows of `koiter.POINT` with this change of curvature from rest, and no stress."""
        curvature = self._plate.values(state.u)[:, koiter.CURVATURE]
        points = self._plate.points.copy()
        points[:, NATURAL], points[:, STRESS], points[:, MEMBRANE] = curvature - change, 0, 0
        return points

    def add_residual(self, residual: Array, state: State) -> None:
        """The rate of ρ is a central difference along the velocity."""
        plate, points = self._plate, self._strained(state, 0.0)
        lead = plate.relaxation_time * Rates.of(state).velocity(state.u)
        size = _NUDGE / (abs(jets := plate.rule.jets(lead)).max() + 1e-100)
        ends = [np.c_[points[:, JET] + way * jets, points[:, JET.stop :]] for way in (size, -size)]
        ahead, behind = (plate.kernels("values", end)[:, koiter.CURVATURE] for end in ends)
        first = plate.kernels("first", self._strained(state, (ahead - behind) / (2 * size)))
        plate.mesh.part(residual)[:] += plate.rule.loads(first[:, JET])
        plate.strains(residual)[:] += plate.areas * np.matvec(plate.elasticity, plate.strains(lead))

    def sparsity(self) -> Iterator[Sparsity]:
        """That of the plate."""
        return self._plate.sparsity()

    def tangent(self, state: State) -> Iterator[Array]:
        """σ τ times the stiffness of bending. The part that grows with the velocity is left out."""
        plate, points = self._plate, self._strained(state, 0.0)
        points[:, BENDING] *= plate.relaxation_time * Rates.of(state).gain
        yield plate.rule.matrix(plate.kernels("second", points))
