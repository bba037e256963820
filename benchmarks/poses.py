"""Random reachable end poses, and a check of the answers that uses nothing of the solver."""

import numpy as np
from scipy.spatial.transform import Rotation

import dolfinx_ribbons as dr


def integrate(kappa, tau, h=None):
    """The end position and frame of a ribbon of length 1 with these strains on cells `h`."""
    h = np.full(len(tau), 1 / len(tau)) if h is None else h
    halves = Rotation.from_rotvec(np.c_[tau, -kappa, 0 * tau] * h[:, None] / 2).as_matrix()
    frame, position = np.eye(3), np.zeros(3)
    for half, size in zip(halves, h, strict=True):
        position += (frame @ half)[:, 0] * size
        frame = frame @ half @ half
    return position, frame


def density(kappa, tau):
    larger = np.maximum(kappa**2, tau**2) + 1e-300
    return (larger + tau**2) ** 2 / larger


def random_pose(seed):
    """The far clamp of a ribbon with smooth random strains, from nearly taut to coiled."""
    random = np.random.default_rng(seed)
    waves = np.cos(np.pi * np.outer(np.arange(4), (np.arange(400) + 0.5) / 400))
    size = np.exp(random.uniform(np.log(0.5), np.log(6)))
    position, frame = integrate(*(size * random.standard_normal((2, 4)) / np.arange(1, 5) @ waves))
    return dr.Clamped(position=position, tangent=frame[:, 0], director=frame[:, 1])


def check_equilibrium(result, end):
    """The faults of a result for B = 2 with no loads."""
    kappa, tau, y = result.curvature, result.twist, result.position
    t, b, middle = ((v[1:] + v[:-1]) / 2 for v in (result.tangent, result.director, y))
    h = np.diff(result.arclength)
    position, frame = integrate(kappa, tau, h)
    # Statics gives the moment from the reactions. The density's derivatives must agree with it.
    moment = -result.start_moment + np.cross(middle, result.start_force)
    step = 1e-6
    by_kappa = (density(kappa + step, tau) - density(kappa - step, tau)) / (2 * step)
    by_tau = (density(kappa, tau + step) - density(kappa, tau - step)) / (2 * step)
    misfit = np.hypot((moment * t).sum(axis=1) - by_tau, (moment * b).sum(axis=1) + by_kappa)
    faults = {
        "not converged": result.status != "converged",
        "not stable": result.stability != "stable",
        "constraints": not result.constraint_error < 1e-10,
        "end position": abs(y[-1] - end.position).max() > 1e-9,
        "end director": abs(result.director[-1] - end.director).max() > 1e-9,
        "the strains lead elsewhere": abs(
            np.r_[position - end.position, frame[:, 0] - end.tangent]
        ).max()
        > 0.01,
        "energy": abs(h @ density(kappa, tau) / result.energy - 1) > 0.01,
        "moment balance": h @ misfit**2 > 0.02**2 * h @ (by_kappa**2 + by_tau**2),
    }
    return [name for name, found in faults.items() if found]
