"""Eigenpairs of K v = λ M v where the constraints hold, from the factors of K + σ M.

This is subspace iteration (Bathe, Finite Element Procedures, 1996, section 11.6). Unlike Lanczos'
method it finds every copy of a repeated eigenvalue, does not mind a singular M, and can start from
the modes of a nearby state, which a load path needs for its speed.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Stalled
from ...fem.system import Product, System

_FIRST_SHIFT = 1e-3  # Small beside the bending stiffness, and large beside round-off.
_SPARE = 6  # Vectors beyond one and a half times those that are wanted. They speed up the rest.
_MOST_SHIFTS, _MOST_ROUNDS, _ROUNDS_PER_SHIFT = 60, 200, 5


def inverse_iteration(
    system: System, product: Callable[[Array], Array], block: Array
) -> tuple[Array, Array, Array]:
    """Apply T = (K + σ M)⁻¹ M to some rows, and project onto them by Rayleigh–Ritz.

    Args:
        system: With its matrix factorised.
        product: Multiplies rows by M.
        block: The rows. Those that depend on the others are dropped.

    Returns:
        The values λ + σ, the nearest to zero first; their modes of norm one, with the changes of
        the multipliers; and a bound on each value's relative error.
    """
    forces = product(block)
    scales = 1 / np.sqrt(abs(np.vecdot(block, forces)) + 1e-300)
    sizes, axes = np.linalg.eigh(scales[:, None] * (block @ forces.T) * scales)
    kept = sizes > tol.DEPENDENT
    forces = (axes[:, kept] / np.sqrt(sizes[kept])).T * scales @ forces
    images = np.array([system.solve(force) for force in forces])
    if not np.isfinite(images).all():
        raise Stalled("the equations are singular")
    inverses, turn = np.linalg.eigh(forces @ images.T)
    order = np.argsort(-abs(inverses))
    inverses, modes = inverses[order] + 1e-300, turn[:, order].T @ images
    squares = abs(np.vecdot(modes, product(modes))) + 1e-300
    errors = (squares - inverses**2 - (tol.EIGEN_ROUND_OFF * inverses[0]) ** 2) / squares
    return 1 / inverses, modes / np.sqrt(squares)[:, None], errors


def below_spectrum(system: System, product: Product) -> float:
    """Factorise K + σ M with a σ that puts every eigenvalue well above zero, and return it."""
    for shift in _FIRST_SHIFT * 4.0 ** np.arange(_MOST_SHIFTS):
        if system.negative_modes(shift, product) == 0:
            system.factorise(1.5 * shift, product)
            return float(1.5 * shift)
    raise Stalled("a motion that has no mass has no positive stiffness either")


def lowest_modes(
    system: System, product: Product, count: int, accuracy: float, first: Array | None = None
) -> tuple[Array, Array]:
    """The lowest eigenvalues λ of the tangent as it was last assembled, and their modes.

    Of the modes that share the lowest eigenvalue, the one nearest to `first` is put first.
    """
    shift = below_spectrum(system, product)
    matrix, last = system.matrix.operator(*product), np.inf
    modes = np.random.default_rng(0).standard_normal((3 * count // 2 + _SPARE, system.layout.size))
    for k in range(1, _MOST_ROUNDS):
        values, modes, errors = inverse_iteration(system, lambda rows: (matrix @ rows.T).T, modes)
        error = errors[:count].max()
        if error < accuracy or last < error < tol.NOISY:
            break
        last = error
        if k % _ROUNDS_PER_SHIFT == 0 and (gap := (values[-1] - values[0]) / 4) < values[0] / 2:
            # Nearly equal eigenvalues, as of many spans, come apart under a shift close to them.
            nearer = shift - values[0] + max(gap, values[0] / 30)
            shift, last = nearer if system.factorise(nearer, product) else shift, np.inf
            system.factorise(shift, product)
    else:
        raise Stalled("the eigenvalues do not converge")
    if first is not None:
        same = modes[abs(values - values[0]) < np.sqrt(accuracy) * values[0]]
        parts = same @ (matrix @ first)
        modes[0] = parts @ same / np.linalg.norm(parts) if parts.any() else modes[0]
    return values[:count] - shift, modes[:count]
