"""Kirchhoff's strip in space with L = B = 1, by two methods that use no finite elements."""

import numpy as np
from scipy.integrate import solve_bvp
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation

LINKS, DEGREE = 200, 11


def stiffnesses(nu):
    """Against bending and against twist."""
    return np.array([1 - nu**2, 2 * (1 - nu)])


def between_clamps(nu, s, guess, first, last):
    """The rows y, t, b, moment and force at `s`, by SciPy's boundary-value solver, or None.

    A clamp is its y, t and b.
    """
    bending, twisting = stiffnesses(nu)

    def slopes(_, u):
        _, t, b, moment, force = u.reshape(5, 3, -1)
        spin = (moment * b).sum(0) / bending * b + (moment * t).sum(0) / twisting * t
        turned = [np.cross(p, q, axis=0) for p, q in ((spin, t), (spin, b), (force, t))]
        return np.vstack([t, *turned, 0 * force])

    def conditions(start, end):
        (y, t, b), (place, tangent, director) = end[:9].reshape(3, 3), last
        normal = np.cross(tangent, director)
        return np.r_[start[:9] - np.ravel(first), y - place, t @ director, t @ normal, b @ normal]

    some = np.unique(np.linspace(0, len(s) - 1, 80).astype(int))
    found = solve_bvp(slopes, conditions, s[some], guess[:, some], tol=1e-5, max_nodes=3000)
    return found.sol(s) if found.success else None


def hanging_blade(nu, natural, gravity, tip_mass, radius):
    """A clamped strip of unit mass, by Ritz's method with polynomials for curvature and twist.

    Args:
        nu: Poisson's ratio.
        natural: The curvature and the twist at rest.
        gravity: So weak that there is one equilibrium.
        tip_mass: A point at the free end.
        radius: The section's radius of gyration.

    Returns:
        Evenly spaced points of the centreline, and the angular frequencies.
    """
    h = 1 / LINKS
    basis = np.polynomial.legendre.legvander((np.arange(LINKS) + 0.5) * 2 * h - 1, DEGREE)
    elastic = np.kron(np.diag(stiffnesses(nu)), h * basis.T @ basis)
    masses = np.r_[np.full(LINKS, h), tip_mass]

    def shapes(q):
        """For rows of coefficients: the nodes, the points of mass, and each link's frame."""
        kappa, tau = (q.reshape(len(q), 2, -1) @ basis.T + np.c_[natural]).swapaxes(0, 1)
        spins = np.stack([tau, -kappa, 0 * tau], axis=-1).reshape(-1, 3) * h / 2
        halves = Rotation.from_rotvec(spins).as_matrix().reshape(len(q), LINKS, 3, 3)
        frames, frame = np.empty_like(halves), np.eye(3)
        for k in range(LINKS):
            frames[:, k] = frame @ halves[:, k]
            frame = frames[:, k] @ halves[:, k]
        nodes = np.pad(np.cumsum(h * frames[..., 0], axis=1), ((0, 0), (1, 0), (0, 0)))
        return nodes, np.hstack([(nodes[:, 1:] + nodes[:, :-1]) / 2, nodes[:, -1:]]), frames

    def gradients(q):
        _, points, frames = shapes(q)
        beyond = np.cumsum((masses[:, None] * points)[:, ::-1], axis=1)[:, ::-1]
        levers = beyond - np.cumsum(masses[::-1])[::-1, None] * points
        moments = np.einsum("nki,nkij->njk", np.cross(levers[:, :-1], gravity), frames)
        return q @ elastic - h * np.hstack([-moments[:, 1] @ basis, moments[:, 0] @ basis])

    q, nudges = np.zeros(len(elastic)), 1e-5 * np.eye(len(elastic))
    for _ in range(30):
        hessian = (gradients(q + nudges) - gradients(q - nudges)) / 2e-5
        step = np.linalg.solve(hessian, gradients(q[None])[0])
        q -= step / max(1, 2 * abs(step).max())
        if abs(step).max() < 1e-8:
            break
    (_, *ahead), (_, *behind) = shapes(q + nudges), shapes(q - nudges)
    moves, turns = ((a - b) / 2e-5 for a, b in zip(ahead, behind, strict=True))
    mass = np.einsum("aki,k,bki->ab", moves, masses, moves)
    mass += h * radius**2 * np.einsum("aki,bki->ab", turns[..., 1], turns[..., 1])
    inverses = eigh(mass, (hessian + hessian.T) / 2, eigvals_only=True)[:-9:-1]
    return shapes(q[None])[0][0], inverses**-0.5
