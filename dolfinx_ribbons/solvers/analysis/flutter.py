"""The linearised motion (K + λ C + λ² M) x = 0, where K or C is not symmetric.

Under loads without an energy an equilibrium can also be lost by flutter, an oscillation that grows,
and K alone does not show that (Bolotin, Nonconservative Problems of the Theory of Elastic
Stability, 1963). ARPACK finds the eigenvalues nearest to zero, from the system's factors.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...core.checks import Array
from ...core.errors import Stalled
from ...fem.rates import Rates
from ...fem.state import State
from ...fem.system import Product, System
from ...results.findings import Finding, Kind
from ..equilibrium.live_terms import matrix_of
from ..nonlinear.eigensolver import below_spectrum

_WATCHED = 10  # Modes beside the free motions. Higher ones are damped in any real strip.
_FREE = 6  # The most free motions.
_FASTEST = 1e4  # Scaled. A quicker mode only stands in for a constraint.
_GROWING = 0.02  # Times the system's `neutral`: the growth in a radian that is not round-off.
# Round-off adds this, times the squared ratio to the slowest mode, but never more than `_REAL`.
# That is a hundred times what was seen with redundant supports, and with free motions.
_ROUND_OFF = 1e-10
_REAL = 1e-4  # An eigenvalue with a smaller imaginary part is real. Double ones split by so much.

_NO_MASS = Finding(
    Kind.NOT_STABLE,
    "The equilibrium does not buckle, but loads that turn with the ribbon can also make it "
    "flutter. That cannot be known without a mass: give the ribbon's density or mass_per_length.",
)


def _largest(apply: Callable[[Array], Array], size: int, count: int) -> tuple[Any, Any]:
    """The inverses of an operator's largest eigenvalues, the nearest to zero first, and modes."""
    start = apply(apply(np.random.default_rng(0).standard_normal(size)))
    try:
        values, vectors = sparse.linalg.eigs(
            sparse.linalg.LinearOperator((size, size), apply, dtype=float),
            count,
            v0=start,
            tol=1e-9,
        )
    except sparse.linalg.ArpackError:
        raise Stalled("the eigenvalues do not converge") from None
    order = np.argsort(-abs(values), kind="stable")
    return 1 / (values[order] + 1e-300), vectors.T[order]


def _real(modes: Any, matrix: Any) -> Array:
    """Complex modes at their largest, with the norm one."""
    squares = (modes * (matrix @ modes.T).T).sum(axis=1)
    modes = np.ascontiguousarray((modes * np.exp(-0.5j * np.angle(squares))[:, None]).real)
    return np.asarray(
        modes / np.sqrt(abs(np.vecdot(modes, (matrix @ modes.T).T)) + 1e-300)[:, None]
    )


def lowest_real_modes(system: System, product: Product, count: int) -> tuple[Array, Array]:
    """Like `lowest_modes`, for a K that is not symmetric. A complex eigenvalue gives its size."""
    shift, matrix = below_spectrum(system, product), system.matrix.operator(*product)
    values, modes = _largest(lambda x: system.solve(matrix @ x), system.layout.size, count + 3)
    values = np.where(
        abs(values.imag) < _REAL * abs(values), values.real - shift, abs(values - shift)
    )
    order = np.argsort(values, kind="stable")[:count]
    return values[order], _real(modes[order], matrix)


def _motions(system: Any, state: State, count: int, damped: bool) -> tuple[Any, Any, Any]:
    """The eigenvalues λ in the `time_unit`, one of each conjugate pair, their modes, and M.

    Those of free motions are zero, and so is a real part that is only round-off.
    """
    (terms, time), size = system.moving_terms(), len(state.u)
    states = (state.given({"rates": Rates.at_rest(state.u, way / time)}) for way in (0, 1, -1))
    still, growing, fading = (
        sum(matrix_of(term, each) for name, term in terms.items() if damped or name != "damping")
        for each in states
    )
    damping, mass = (growing - fading) / 2, (growing + fading) / 2 - still
    system.linearise(state)
    if system.negative_modes(system.neutral) is None:
        raise Stalled("the equations are singular")

    def apply(z: Array) -> Array:
        return np.r_[-system.solve(damping @ z[:size] + mass @ z[size:]), z[:size]]

    values, modes = _largest(apply, 2 * size, 2 * count)
    noise = _GROWING * system.neutral + _ROUND_OFF * abs(values / values[0]) ** 2
    values.real[abs(values.real) < np.minimum(noise, _REAL) * abs(values)] = 0
    kept = (abs(values) < _FASTEST) & (values.imag >= 0)
    values, modes = values[kept], _real(modes[kept, :size], mass)
    stiffness = system.neutral * np.vecdot(
        modes, (system.matrix.operator(*system.metric) @ modes.T).T
    )
    resisted = abs(values) ** 2 + abs(values * np.vecdot(modes, (damping @ modes.T).T))
    return np.where(resisted < 3 * stiffness, 0, values), modes, mass


def oscillations(system: System, state: State, count: int) -> tuple[Array, Array, Any]:
    """The lowest ω², or −λ² for a mode that grows steadily, with the modes and M."""
    values, modes, mass = _motions(system, state, count + 2, damped=False)
    steady = abs(values.imag) < _REAL * abs(values)
    squares = np.where(steady, -(values.real**2), values.imag**2)
    (kept,) = (~steady | (values.real > 0)).nonzero()
    kept = kept[np.argsort(squares[kept], kind="stable")][:count]
    return squares[kept], modes[kept], mass


def judged(system: Any, found: Any) -> Any:
    """An equilibrium that does not buckle, with the verdict of its linearised motion."""
    if not system.scaled.has_mass:
        return dataclasses.replace(found, instability=_NO_MASS)
    held = any(bc.holds_frame for bc in system.scaled.bcs)
    values = _motions(system, found.state, _WATCHED + _FREE * (not held), damped=True)[0]
    growing = values[values.real > 0]
    if not len(growing):
        return dataclasses.replace(found, stability="stable")
    worst = growing[growing.real.argmax()] / system.moving_terms()[1]
    if abs(worst.imag) < _REAL * abs(worst):
        return dataclasses.replace(found, stability="unstable")
    flutter = Finding(
        Kind.FLUTTER,
        f"The equilibrium's stability is lost by flutter: an oscillation of "
        f"{worst.imag / (2 * np.pi):.6g} cycles per unit time grows, and doubles in the time "
        f'{np.log(2) / worst.real:.3g}. Use method = "dynamic" to see where it leads.',
    )
    return dataclasses.replace(found, stability="unstable", instability=flutter)
