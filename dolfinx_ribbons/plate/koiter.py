"""Koiter's energy of a thin plate in UFL, at one point of its mid-surface.

The surface is X(s, η) for η in [−½, ½]. At rest, that point lies at x₁ = s and x₂ = η W(s) in a
flat sheet. With the normal n, the membrane strain and the change of curvature are

    ε = ½ (∇Xᵀ ∇X − I),    ρ = n·∇∇X − A,

and the energy per area is ½ C Q(ε) + ½ D Q(ρ), where Q(e) = ν (tr e)² + (1 − ν) e:e and
C = 12 D / thickness² (Koiter, Proc. Kon. Ned. Akad. Wet. B 69, 1966). A is the natural curvature.

DOLFINx has no C¹ elements. So each quadrature point of the splines is a cell of a DOLFINx mesh,
and the forms give the density and its derivatives there.
"""

from __future__ import annotations

import ufl
from ufl import dot
from ufl.core.expr import Expr

from ..fem import spaces
from ..fem.catalogue import compiled
from ..fem.pointwise import at_points

# The derivatives of X that the energy depends on, by their orders in s and in η.
ORDERS = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
# The columns of a point. Strains and stresses are listed as 11, 22 and 12, with the shear doubled.
JET, STRESS, NATURAL = slice(0, 15), slice(15, 18), slice(18, 21)
WIDTH, FLARE, BENDING, MEMBRANE, POISSON, AREA = range(21, 27)  # The flare is η W' / W.
POINT = spaces.coefficient("plate point", spaces.cellwise(27))
# The columns of the form "values".
STRAIN, CURVATURE, BENDING_ENERGY = slice(0, 3), slice(3, 6), 6


def quadratic(e: Expr, nu: Expr) -> Expr:
    """½ Q(e), for a tensor that is listed as e₁₁, e₂₂ and 2 e₁₂."""
    return (e[0] ** 2 + e[1] ** 2 + 2 * nu * e[0] * e[1] + (1 - nu) / 2 * e[2] ** 2) / 2


def strains(jet: list[Expr], width: Expr, flare: Expr) -> tuple[list[Expr], list[Expr]]:
    """ε and n·∇∇X. The parts of ∇∇X that lie in the surface are left out."""
    x_s, x_eta, x_ss, x_s_eta, x_eta_eta = (ufl.as_vector(jet[k : k + 3]) for k in range(0, 15, 3))
    x_1, x_2 = x_s - flare * x_eta, x_eta / width
    x_11 = x_ss - 2 * flare * x_s_eta + flare**2 * x_eta_eta
    x_22, x_12 = x_eta_eta / width**2, (x_s_eta - flare * x_eta_eta) / width
    normal = ufl.cross(x_1, x_2)
    size = ufl.sqrt(dot(normal, normal))
    return (
        [(dot(x_1, x_1) - 1) / 2, (dot(x_2, x_2) - 1) / 2, dot(x_1, x_2)],
        [dot(normal, x_11) / size, dot(normal, x_22) / size, 2 * dot(normal, x_12) / size],
    )


@compiled
def forms() -> dict[str, ufl.Form]:
    """The strains, and the derivatives by the `JET` of ½ D Q(ρ) + N·ε for the membrane stress N.

    The second derivative also has the stiffness of the membrane, as its upper triangle.
    """
    point = list(POINT)
    jet, nu, area = [*map(ufl.variable, point[JET])], point[POISSON], point[AREA]
    strain, curvature = strains(jet, point[WIDTH], point[FLARE])
    change = [b - a for b, a in zip(curvature, point[NATURAL], strict=True)]
    bending = point[BENDING] * quadratic(change, nu)
    lagrangian = area * (bending + sum(n * e for n, e in zip(point[STRESS], strain, strict=True)))
    first = [ufl.diff(lagrangian, x) for x in jet]

    e = ufl.variable(ufl.as_vector(point[STRESS]))
    elasticity = ufl.diff(ufl.diff(point[MEMBRANE] * quadratic(e, nu), e), e)
    slopes = [ufl.as_vector([ufl.diff(part, x) for part in strain]) for x in jet[:6]]
    second = [
        ufl.diff(first[i], jet[j]) + (area * dot(slopes[i], elasticity * slopes[j]) if j < 6 else 0)
        for i in range(15)
        for j in range(i, 15)
    ]
    return {
        "values": at_points(*strain, *curvature, bending),
        "elasticity": at_points(*(elasticity[i, j] for i in range(3) for j in range(3))),
        "first": at_points(*first, *(slope[k] for k in range(3) for slope in slopes)),
        "second": at_points(*second),
    }
