"""The paper's energy and the constraints, term by term, in UFL.

Everything is scaled to the length 2π and the stiffness B = 2, except the mesh, which keeps the
user's units. The centreline is a C¹ cubic in mixed form: y is linear, its derivative t is a
continuous quadratic, and a multiplier makes them agree on each cell.

Each term is a mean over a cell, written with the values and derivatives at its midpoint. Taylor's
formula is exact for these polynomials, so this *is* the paper's quadrature, in a single pass.
"""

from __future__ import annotations

from collections.abc import Callable

import ufl
from ufl import dot
from ufl.core.expr import Expr

from .spaces import DOMAIN, cellwise, coefficient, constant

type Ends = tuple[Expr, Expr]

RIPPLE, FOURTH_ORDER = 1.6, 2.0  # Weights of the ripple: see `stabilisation`.
UNIT = constant("unit")  # The user's length over 2π.
ARCS = constant("arcs")  # 1 for a ribbon that is curved at rest: helices then have no mesh error.
FIBRES = coefficient("fibres", cellwise(2))  # The squared radius of gyration r², and τ₀² at rest.
h = ufl.CellDiameter(DOMAIN) / UNIT
_vertices = ufl.geometry.CellVertices(DOMAIN)
_midpoint = (_vertices[0, 0] + _vertices[1, 0]) / 2
z = (ufl.SpatialCoordinate(DOMAIN)[0] - _midpoint) / UNIT


def integral(integrand: Expr, degree: int = 1) -> ufl.Form:
    """The integral over the scaled ribbon; by default with the midpoint rule."""
    return integrand / UNIT * ufl.dx(DOMAIN, degree=degree)


def D(u: Expr) -> Expr:
    """The derivative along the scaled ribbon. At the midpoint, that of t is the paper's A_h y''."""
    return UNIT * u.dx(0)


def M_h(u: Expr) -> Expr:
    """The mean of the values at the cell's two nodes."""
    return u + h**2 / 8 * D(D(u))


def ends(u: Expr) -> Ends:
    """The values at the cell's two nodes."""
    return M_h(u) - h / 2 * D(u), M_h(u) + h / 2 * D(u)


def I_h(f: Callable[..., Expr], *fields: Expr) -> Expr:
    """The mean of the nodal interpolant of f(fields)."""
    return sum(map(f, *map(ends, fields))) / 2


def cubic(y: Expr, t: Expr) -> Expr:
    """The cubic centreline, at any point of a cell."""
    return y + (z**2 - h**2 / 4) * (D(t) / 2 - z * D(D(t)) / 3)


def ripple(t: Expr) -> Expr:
    """½ |y'' − A_h y''|²: the bending that the midpoint does not see."""
    return h**2 / 24 * dot(D(D(t)), D(D(t)))


def stabilisation(t: Expr, b: Expr) -> Expr:
    """What Newton's method adds to a density that is taken at the midpoint; it is O(h²).

    Differences of unit vectors are chords, which lowers a density Q by Q h² (κ² + τ²) / 12. In a
    plane, twice the ripple makes up for that, and the error is then of fourth order. At rest,
    somewhat less leaves a second-order error that two meshes can estimate. Where twist dominates,
    the chords reward κ and nothing resists it, so without the second term it would alternate from
    cell to cell.
    """
    return RIPPLE * ripple(t) + h**2 / 2 * dot(D(t), D(t)) * dot(D(b), D(b))


def face_ripple(t: Expr, b: Expr) -> Expr:
    """In place of `stabilisation`, only the ripple across the ribbon's face. A helix has none."""
    return RIPPLE * h**2 / 24 * dot(D(D(t)), ufl.cross(M_h(t), b)) ** 2


def arc_over_chord(kappa: Expr, tau: Expr) -> Expr:
    """arcsin(x) / x, which makes `strains` the angles through which the frame turns."""
    x2 = h**2 * (kappa**2 + tau**2) / 4
    return 1 + x2 * (1 / 6 + x2 * (3 / 40 + x2 * 5 / 112))


def bending(t: Expr) -> Expr:
    """½ |y''|²."""
    return dot(D(t), D(t)) / 2 + ripple(t)


def twist(b: Expr) -> Expr:
    """½ |b'|²."""
    return dot(D(b), D(b)) / 2


def quadratic(t: Expr, b: Expr) -> Expr:
    """½ (|y''|² + 5 |b'|²)."""
    return bending(t) + 5 * twist(b)


def psi(r: Expr, s: Expr, delta: Expr) -> Expr:
    """ψ_δ(r, s), where r stands for κ² and s for τ²."""
    modulus = ufl.sqrt((r - s) ** 2 + delta**2)
    return modulus + 4 * s**2 / (r + s + modulus)


def nonlinear(t: Expr, b: Expr, delta: Expr) -> Expr:
    """½ ψ_δ(|A_h y''|², |b'|²)."""
    return psi(dot(D(t), D(t)), dot(D(b), D(b)), delta) / 2


def penalties(t: Ends, b: Ends, eps1: Expr, eps2: Expr) -> tuple[Expr, Expr]:
    """I_h (y'·b)² / 2ε₁ and (M_h y'·b')² / 2ε₂, from the values at the two nodes."""
    shear = (dot(t[0], b[0]) ** 2 + dot(t[1], b[1]) ** 2) / 2
    return shear / (2 * eps1), dot((t[0] + t[1]) / 2, (b[1] - b[0]) / h) ** 2 / (2 * eps2)


def slip(y: Expr, t: Expr) -> Expr:
    """The mean of y' − t, which vanishes when y and t describe one cubic."""
    return D(y) - t - h**2 / 24 * D(D(t))


def shortening(b: Expr) -> Expr:
    """r² (τ² − τ₀²) / 2: by what a twisted strip's centreline is shorter than its mean fibre."""
    return FIBRES[0] * (dot(D(b), D(b)) - FIBRES[1]) / 2


def edgewise_ripple(t: Expr, b: Expr) -> Expr:
    """−h² t''·b / 8, or with `ARCS` −h² (t'·b)' / 8: a ripple in the ribbon's own plane."""
    return dot(t - M_h(t), b) - ARCS * h**2 / 8 * dot(D(t), D(b))


def stretch(v: Expr) -> Expr:
    """What vanishes for a unit vector."""
    return (dot(v, v) - 1) / 2


def unit_length(multiplier: Expr, v: Expr) -> Expr:
    """The Lagrange term for |v| = 1 at the nodes."""
    return I_h(lambda m, v: m * stretch(v), multiplier, v)


def constraints(u: dict[str, Expr], m: dict[str, Expr]) -> Expr:
    """The Lagrange terms of the limit ε₁ = ε₂ = 0, for the fields `u` and the multipliers `m`."""
    y, t, b = u["y"], u["t"], u["b"]
    return (
        dot(m["n"], slip(y, t) + shortening(b) * M_h(t))
        + (unit_length(m["lambda_t"], t) + 2 * m["lambda_mid"] * stretch(t)) / 3  # Simpson's rule
        + unit_length(m["lambda_b"], b)
        + I_h(lambda mu, t, b: mu * dot(t, b), m["mu"], t, b)
        + m["mu_mid"] * edgewise_ripple(t, b)
        + m["nu"] * dot(M_h(t), D(b))
    )


def along_normal(v: Expr, t: Expr, b: Expr) -> Expr:
    """A vector's component along the unit normal of the ribbon's face."""
    d = ufl.cross(M_h(t), b)
    return dot(v, d) / ufl.sqrt(dot(d, d))


def strains(t: Expr, b: Expr) -> tuple[Expr, Expr]:
    """Signed κ and τ. Where the constraints hold, their sizes are |A_h y''| and |b'|."""
    return along_normal(D(t), t, b), along_normal(D(b), t, b)
