"""Decides whether an equilibrium is stable, and leaves it if it is not."""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...core.errors import Stalled
from ...core.frames import cross, dot
from ...fem import spaces
from .carry import carry
from .descent import Descent, largest_turn
from .equations import Equations

NEUTRAL = 1e-6  # An eigenvalue this small, beside the bending stiffness, counts as zero.
_PROBE_SMOOTHING = 1e-8


def lowest_modes(
    equations: Equations, metric: Array, count: int, accuracy: float
) -> tuple[Array, Array]:
    """The lowest eigenpairs of the linearised Hessian where the constraints hold.

    Lanczos iteration on the shifted inverse; the modes are flat states.
    """
    shift = 1e-3
    while not equations.factor(shift, metric):
        shift *= 4
    equations.factor(shift := 1.5 * shift, metric)
    system, product = equations.system, equations.system.operator(metric)
    random = np.random.default_rng(0)

    def inverse(v: Array) -> Array:
        w = system.solve(product @ v, check=False)
        w[system.dual] = 0
        return w

    # A block as wide as the number of modes finds repeated eigenvalues too.
    block = [inverse(random.standard_normal(product.shape[0])) for _ in range(count)]
    basis = images = np.zeros((0, product.shape[0]))
    values, vectors = np.zeros(count), np.zeros((0, count))
    for _ in range(40):
        known = len(basis)
        for v in block:
            size = v @ (product @ v)
            for _ in range(2):
                v = v - (basis @ (product @ v)) @ basis
            if (rest := v @ (product @ v)) > 1e-18 * size:
                basis = np.vstack([basis, v / np.sqrt(rest)])
        if len(basis) == known:
            break
        block = [inverse(v) for v in basis[known:]]
        images = np.vstack([images, *block])
        previous = values
        values, vectors = np.linalg.eigh(basis @ (product @ images.T))
        values, vectors = values[: -count - 1 : -1], vectors[:, : -count - 1 : -1]
        if len(values) == len(previous) and (abs(values - previous) <= accuracy * values).all():
            break
    return 1 / values - shift, vectors.T @ basis


def settle(descent: Descent, tolerance: float, escape: bool) -> str:
    """Find an equilibrium and return the verdict. With `escape`, leave every saddle point."""
    equations = descent.equations
    for _ in range(20):
        descent.minimise(tolerance)
        if descent.proven_shift <= NEUTRAL:
            return "stable"
        equations.linearise(descent.state)
        if equations.factor(NEUTRAL):
            return "stable"
        (value,), (mode,) = lowest_modes(equations, equations.metric, 1, 1e-4)
        saddle = descent.state, descent.energy, descent.error
        smoothing = descent.smoothing
        lower = _kick(descent, mode)
        if lower is None and equations.strain(descent.state) < _PROBE_SMOOTHING:
            lower = _probe(descent, mode)
        if lower and escape:
            descent.left_saddle = True
            descent.accept((descent.state, descent.energy, descent.error))
            continue
        descent.state, descent.energy, descent.error = saddle
        descent.smooth(smoothing)
        if lower is None:
            return "stable" if value > -1e3 * NEUTRAL else "undecided"
        return "unstable" if lower else "stable"
    descent.minimise(tolerance)
    return "undecided"


def _upright(descent: Descent, mode: Array) -> Array:
    """The mode with a turn of one radian, and the sign that moves the ribbon along its normal."""
    curve = descent.equations.curve(descent.state)
    lift = dot(spaces.rows(mode)[:, spaces.Y], cross(curve.t, curve.b)).sum()
    return np.copysign(1 / largest_turn(mode), lift) * mode


def _kick(descent: Descent, mode: Array) -> bool | None:
    """Move along a mode to a lower energy. Finding none proves nothing, and gives None."""
    mode = _upright(descent, mode)
    descent.factor(least=1.0)
    energy = descent.lagrangian(descent.state)
    for size in 0.3 / 3.0 ** np.arange(8):
        for sign in (1, -1):
            restored = descent.restore(descent.state + sign * size * mode, 1e-6 * size**2)
            if restored and restored[1] < energy - 10 * descent.noise() - NEUTRAL * size**2:
                descent.state, descent.energy, descent.error = restored
                return True
    return None


def _probe(descent: Descent, mode: Array) -> bool | None:
    """Search beside a straight state for a lower energy; None if the search is inconclusive.

    A negative mode proves nothing there, for two reasons. Sadowsky's density has no second
    derivative, and the smoothed one lies below it. And with both ends held, a mode may keep the
    constraints to first order only. So bend the ribbon and minimise: it either returns, to within
    the smoothing, or finds a true buckled state.
    """
    equations, report, grips = descent.equations, descent.report, descent.equations.scaled.grips
    smoothing, noise = descent.smoothing, descent.noise()

    def true_energy() -> float:
        equations.smooth(smoothing)
        return descent.lagrangian(descent.state)

    straight = true_energy()
    descent.state, descent.report = descent.state + 0.2 * _upright(descent, mode), lambda *_: None
    descent.smooth(1e-3)
    try:
        carry(descent, equations.scaled.twists)
        descent.minimise(1e-10, most=400, least_smoothing=_PROBE_SMOOTHING)
    except Stalled:
        pass  # The constraints become singular as the ribbon returns.
    finally:
        descent.report = report
        equations.offset[:] = 0
        equations.boundary.move(grips)
    lower = true_energy() < straight - noise and equations.violation(descent.state)[1] < 1e-9
    descent.smooth(descent.smoothing)
    return True if lower else False if equations.strain(descent.state) < 1e-2 else None
