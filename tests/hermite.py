"""The paper's flow on cubic Hermite elements and any mesh, with dense matrices and null spaces."""

import numpy as np
from hermite_baseline import psi
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import null_space


def flow(x, y, t, b, steps, tau, eps1, eps2, delta, force=(0, 0, 0), free_end=False):
    """Return the energies, the steps' norms, and the last positions and directors."""
    n, h = len(x), np.diff(x)
    points, weights = np.polynomial.legendre.leggauss(4)
    at = ((x[1:] + x[:-1])[:, None] / 2 + h[:, None] / 2 * points).ravel()
    w = (h[:, None] / 2 * weights).ravel()
    basis = CubicHermiteSpline(x, np.eye(2 * n)[0::2], np.eye(2 * n)[1::2])
    hats = np.array([np.interp(at, x, row) for row in np.eye(n)]).T
    diff = np.diff(np.eye(n), axis=0) / h[:, None]
    middle = (np.eye(n)[1:] + np.eye(n)[:-1]) / 2

    def vectors(matrix):
        return np.kron(matrix, np.eye(3))

    def gram(values, weight):
        return values.T @ (weight[:, None] * values)

    def dotted(v, operator):
        return np.einsum("ij,ijk->ik", v.reshape(-1, 3), operator.reshape(-1, 3, operator.shape[1]))

    stiff_y, stiff_b = vectors(gram(basis(at, 2), w)), vectors(gram(diff, h))
    metric_y, metric_b = stiff_y + vectors(gram(basis(at), w)), stiff_b + vectors(gram(hats, w))
    load = np.kron(w @ basis(at), force)
    tangent, slope = vectors(np.eye(2 * n)[1::2]), vectors(diff)
    curvature, mean_tangent, same = slope @ tangent, vectors(middle) @ tangent, np.eye(3 * n)

    def penalty(nodal, cellwise):
        return gram(nodal, middle.T @ h) / eps1 + gram(cellwise, h) / eps2

    def nonlinear(y, b):
        return psi(
            *((v.reshape(-1, 3) ** 2).sum(axis=1) for v in (curvature @ y, slope @ b)), delta
        )

    def implicit_y(b):
        return stiff_y + penalty(dotted(b, tangent), dotted(slope @ b, mean_tangent))

    def energy(y, b):
        return (y @ implicit_y(b) @ y + 5 * b @ stiff_b @ b + h @ nonlinear(y, b)[0]) / 2 - load @ y

    def velocity(metric, implicit, rhs, constraint, held):
        rows = np.eye(len(rhs))
        z = null_space(
            np.vstack([constraint, rows[:held], rows[len(rhs) if free_end else -held :]])
        )
        v = z @ np.linalg.solve(z.T @ (metric + tau * implicit) @ z, z.T @ rhs)
        return v, np.sqrt(v @ metric @ v)

    y, b = np.c_[y, t].ravel(), b.ravel()
    energies, norms = [energy(y, b)], [0.0]
    for _ in range(steps):
        _, psi_1, psi_2 = nonlinear(y, b)
        a = implicit_y(b)
        rhs = load - a @ y - gram(curvature, np.repeat(h * psi_1, 3)) @ y
        v, size_y = velocity(metric_y, a, rhs, dotted(tangent @ y, tangent), 6)
        y = y + tau * v
        a = 5 * stiff_b + penalty(dotted(tangent @ y, same), dotted(mean_tangent @ y, slope))
        rhs = -a @ b - gram(slope, np.repeat(h * psi_2, 3)) @ b
        v, size_b = velocity(metric_b, a, rhs, dotted(b, same), 3)
        b = b + tau * v
        energies.append(energy(y, b))
        norms.append(size_y + size_b)
    return np.array(energies), np.array(norms), y.reshape(-1, 6)[:, :3], b.reshape(-1, 3)
