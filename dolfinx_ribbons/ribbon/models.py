"""Energy densities in UFL.

A model is a function ``density(kappa, tau, s, ...)`` that returns the energy per length, in the
user's units, from the signed curvature, the twist and the arclength. Further arguments are filled
by name, from the `Material` or from the problem's ``parameters``. They reach the form as
coefficients, so a changed number is not compiled again. ``smoothing`` is a squared curvature that
the solver sets, and lowers until it is negligible.
"""

from __future__ import annotations

from collections.abc import Callable
from math import factorial

import ufl
from ufl.core.expr import Expr

from ..core import checks
from ..core.errors import InputError

type Density = Callable[..., Expr]


def sadowsky(
    kappa: Expr,
    tau: Expr,
    s: Expr,
    stiffness: Expr,
    poisson_ratio: Expr,
    natural_curvature: Expr,
    smoothing: Expr,
) -> Expr:
    """The corrected Sadowsky density of an inextensible ribbon.

    With m = τ² − A'₂₂ κ, the minimum over the transverse curvature equals the largest value of
    2 p m − p² κ² for |p| ≤ 1, plus quadratic terms. Adding `smoothing` to that κ² keeps the
    density convex, never raises it, and leaves the bending stiffness at κ = 0 intact. With
    A'₂₂ the density is linear on both sides of a crease at m = 0. There |m| is also rounded to a
    hyperbola, whose curvature leads Newton's method to the crease from afar.
    """
    along, twist, cross = natural_curvature
    a11, a22 = along + poisson_ratio * cross, cross + poisson_ratio * along
    a12 = (1 - poisson_ratio) * twist
    m, w = tau**2 - a22 * kappa, kappa**2 + smoothing
    rounding = smoothing * a22**2 / (a22**2 + smoothing)
    square = m**2 + rounding**2
    size = ufl.sqrt(ufl.conditional(square <= w**2, 1.0, square))
    developable = ufl.conditional(square <= w**2, square / w, 2 * size - w) - rounding
    constant = a11 * (along - a11) + a22 * (cross - a22) + 2 * a12 * (twist - a12)
    return stiffness / 2 * ((kappa - a11) ** 2 + 2 * (tau - a12) ** 2 + developable + constant)


def kirchhoff(
    kappa: Expr, tau: Expr, s: Expr, stiffness: Expr, poisson_ratio: Expr, natural_curvature: Expr
) -> Expr:
    """The Kirchhoff strip: a rod that cannot bend in its plane. Y I = B (1 − ν²)."""
    along, twist, _ = natural_curvature
    bending = (1 + poisson_ratio) / 2 * (kappa - along) ** 2
    return stiffness * (1 - poisson_ratio) * (bending + (tau - twist) ** 2)


def _extensible(name: str, doc: str, phi: Callable[[Expr], Expr]) -> Density:
    def density(
        kappa: Expr,
        tau: Expr,
        s: Expr,
        stiffness: Expr,
        poisson_ratio: Expr,
        natural_curvature: Expr,
        width: Expr,
        thickness: Expr,
    ) -> Expr:
        nu, (along, _, cross) = poisson_ratio, natural_curvature
        kappa_star = thickness / (width**2 * ufl.sqrt(12 * (1 - nu**2)))
        gauss = nu * kappa**2 + tau**2 - (cross + nu * along) * kappa
        # Y a⁵ s = B / κ*²
        stretching = stiffness / 4 * (gauss / kappa_star) ** 2 * phi(kappa / kappa_star)
        return kirchhoff(kappa, tau, s, stiffness, nu, natural_curvature) + stretching

    density.__name__ = density.__qualname__ = name
    density.__doc__ = doc
    return density


def _phi(v: Expr) -> Expr:
    """Audoly and Neukirch's φ, free of cancellation near zero and of overflow far from it."""
    z = v**2 / 4
    top = bottom = 0.0
    for k in reversed(range(10)):
        top = top * z + 2 * (k + 1) / factorial(4 * k + 6)
        bottom = bottom * z + 1 / factorial(4 * k + 1)
    small = abs(v) < 50
    r = ufl.sqrt(ufl.conditional(small, 50.0, abs(v)) / 2)
    e = ufl.exp(-r)
    ratio = (1 + e**2 - 2 * e * ufl.cos(r)) / (r * (1 - e**2 + 2 * e * ufl.sin(r)))
    return ufl.conditional(small, top / bottom, (0.5 - ratio) / r**4)


audoly_neukirch = _extensible(
    "audoly_neukirch", "Audoly and Neukirch's (2021) ribbon, whose surface can stretch.", _phi
)
sano_wada = _extensible(
    "sano_wada",
    "Sano and Wada's ribbon, in Audoly and Neukirch's form for any Poisson ratio.",
    lambda v: 1 / (360 + v**2 / 2),
)

BUILT_IN: dict[str, Density] = {
    "sadowsky": sadowsky,
    "kirchhoff": kirchhoff,
    "audoly-neukirch": audoly_neukirch,
    "sano-wada": sano_wada,
}
# These have fields beyond a framed curve. They start from Sadowsky's model, their narrow limit.
WITH_WIDTH = ("wunderlich", "plate")


def name_of(model: str | Density) -> str:
    """What a case file calls a built-in model. A user's own has the empty name."""
    if isinstance(model, str):
        return model
    return next((name for name, density in BUILT_IN.items() if density is model), "")


def density_of(model: str | Density) -> Density:
    """The function that a problem's `model` stands for."""
    if callable(model):
        return model
    if not isinstance(model, str) or model not in (names := (*BUILT_IN, *WITH_WIDTH)):
        raise InputError(f"model {model!r} is unknown. {checks.suggestion(model, names)}")
    return BUILT_IN.get(model, sadowsky)
