"""The built-in densities again, in NumPy and as docs/models.md states them."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from ...core.checks import Array

type Section = Mapping[str, Array]


def kappa_star(section: Section) -> Array:
    """The strain above which a strip's surface stays developable."""
    nu = section["poisson_ratio"]
    return section["thickness"] / (section["width"] ** 2 * np.sqrt(12 * (1 - nu**2)))


def _plates(kappa: Array, tau: Array, section: Section) -> tuple[Array, Array]:
    """Three candidates for Sadowsky's transverse curvature γ, and the plate's density at each."""
    nu, (a11, a12, a22) = section["poisson_ratio"], section["natural_curvature"].T
    p11, p12, p22 = a11 + nu * a22, (1 - nu) * a12, a22 + nu * a11
    ruled = np.divide(tau**2, kappa, out=np.zeros_like(kappa), where=abs(kappa) > 1e-8 * abs(tau))
    gamma = np.array([p22 - kappa, p22 + kappa, ruled])
    plate = gamma**2 + 2 * abs(kappa * gamma - tau**2) - 2 * p22 * gamma
    rest = kappa**2 + 2 * tau**2 - 2 * p11 * kappa - 4 * p12 * tau
    return gamma, section["stiffness"] / 2 * (plate + rest + p11 * a11 + 2 * p12 * a12 + p22 * a22)


def _sadowsky(kappa: Array, tau: Array, section: Section) -> Array:
    return np.asarray(_plates(kappa, tau, section)[1].min(axis=0))


def _kirchhoff(kappa: Array, tau: Array, section: Section) -> Array:
    nu, (a11, a12, _) = section["poisson_ratio"], section["natural_curvature"].T
    bending = section["stiffness"] * (1 - nu**2)
    return bending * ((kappa - a11) ** 2 / 2 + (tau - a12) ** 2 / (1 + nu))


def _extensible(phi: Callable[[Array], Array]) -> Callable[[Array, Array, Section], Array]:
    def density(kappa: Array, tau: Array, section: Section) -> Array:
        nu, (a11, _, a22) = section["poisson_ratio"], section["natural_curvature"].T
        gauss, star = nu * kappa**2 + tau**2 - (a22 + nu * a11) * kappa, kappa_star(section)
        stretching = section["stiffness"] / 4 * (gauss / star) ** 2 * phi(kappa / star)
        return _kirchhoff(kappa, tau, section) + stretching

    return density


def _audoly_neukirch(v: Array) -> Array:
    r = np.sqrt(np.maximum(abs(v), 0.1) / 2)
    x = np.minimum(r, 40)  # The quotient below is 1 from here on.
    ratio = (np.cosh(x) - np.cos(x)) / (np.sinh(x) + np.sin(x)) / r
    return np.where(abs(v) < 0.1, 1 / 360 - v**2 / 181440, (0.5 - ratio) / r**4)


_PHI = {"audoly-neukirch": _audoly_neukirch, "sano-wada": lambda v: 1 / (360 + v**2 / 2)}
DENSITIES = {"sadowsky": _sadowsky, "kirchhoff": _kirchhoff} | {
    name: _extensible(phi) for name, phi in _PHI.items()
}


def transverse_curvature(model: str, kappa: Array, tau: Array, section: Section) -> Array:
    """The mean curvature across the width. A model that is not built in counts as Kirchhoff's."""
    if model == "sadowsky":
        gamma, densities = _plates(kappa, tau, section)
        return np.take_along_axis(gamma, densities.argmin(axis=0)[None], 0)[0]
    nu, (a11, _, a22) = section["poisson_ratio"], section["natural_curvature"].T
    gamma = a22 - nu * (kappa - a11)
    if model not in _PHI:
        return gamma
    star = kappa_star(section)
    return gamma + _PHI[model](kappa / star) * kappa * (tau**2 - kappa * gamma) / (2 * star**2)
