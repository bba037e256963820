"""The lowest eigenpairs of the Hessian where the constraints hold."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from ...core.checks import Array
from .equations import Equations, Product

_FIRST_SHIFT = 1e-3  # Small beside the bending stiffness, and large beside round-off.
_APART = 1e-6  # Eigenvalues that differ by less than this fraction count as equal.
_KRYLOV = 12  # Spare Lanczos vectors.


def lowest_modes(
    equations: Equations, product: Product, count: int, accuracy: float, start: Array | None = None
) -> tuple[Array, Array]:
    """Eigenvalues, and modes as flat states of norm one, of the Hessian as it was last linearised.

    Lanczos iteration on the shifted inverse can miss copies of a repeated eigenvalue. The pivots
    tell if it has, and it then searches on beside the modes that it has found.

    Args:
        equations: The equations.
        product: The inner product on the right-hand side.
        count: How many.
        accuracy: Of the eigenvalues, relative.
        start: A state to begin from, which decides the choice among modes of one eigenvalue.
    """
    shift = _FIRST_SHIFT
    while not equations.factor(shift, product):
        shift *= 4
    shift *= 1.5  # Keeps the lowest eigenvalue well away from the pole.
    system, size = equations.system, equations.mesh.size
    matrix, random = system.operator(*product), np.random.default_rng(0)
    # Many supports can outnumber the unknowns. They are then redundant, and leave some freedom.
    freedoms = max(len(system.unknowns) - 2 * len(system.dual), equations.mesh.cells)
    values, modes = np.zeros(0), np.zeros((0, size))

    def inverse(rhs: Array) -> Array:
        v = system.solve(rhs, check=False)
        v[system.dual] = 0
        return v - (modes @ (matrix @ v)) @ modes

    operator, wanted = LinearOperator((size, size), inverse, dtype=float), count
    while (wanted := min(wanted, freedoms - len(values) - 1)) > 0:
        equations.factor(shift, product)
        found, vectors = eigsh(
            operator,  # Only its shape is used.
            wanted,
            matrix,
            sigma=-shift,
            OPinv=operator,
            v0=random.standard_normal(size) if start is None or len(values) else start,
            ncv=min(2 * wanted + _KRYLOV, freedoms - len(values)),
            tol=accuracy,
        )
        # The product does not see all of a state, so one more solve purifies what it misses.
        pure = np.array([inverse(matrix @ v) for v in vectors.T]) * (found + shift)[:, None]
        order = np.argsort(values := np.r_[values, found])
        values, modes = values[order], np.vstack([modes, pure])[order]
        if count == 1:
            break
        below = values[:count][-1] - _APART * (abs(values[:count][-1]) + shift)
        missed = (equations.negative_modes(-below, product) or 0) - int((values < below).sum())
        wanted = min(missed, count) if len(values) < 4 * count else 0
    return values[:count], modes[:count]
