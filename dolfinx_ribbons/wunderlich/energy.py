"""Wunderlich's energy in UFL (Monatsh. Math. 66, 1962).

The surface is ruled along b − η t, where τ = κ η. Integrating across the width w gives

    W = (B/2) κ² (1 + η²)² artanh(x) / x,    x = w η' / 2.

Rulings would cross inside the strip if |x| reached 1. Here η is linear on each cell, and the
constraint τ = κ η + ζ has a slip ζ with a large stiffness, since it is singular where κ = 0.
"""

from __future__ import annotations

import ufl
from ufl.core.expr import Expr

from ..fem import energy, forms, spaces
from ..fem.catalogue import compiled
from ..fem.energy import h
from ..fem.fields import ALL

# On each cell: η at its two nodes, ζ, the multiplier; then w, B, and the two weights.
RULINGS = spaces.coefficient("rulings", spaces.cellwise(8))
# The columns that follow those of `forms.cell_values`: derivatives by the first four of `RULINGS`.
FIRST, WITH_STRAINS, SECOND = slice(10, 14), slice(14, 22), slice(22, 38)


def widening(x: Expr) -> Expr:
    """artanh(x) / x, with its series near zero."""
    small = abs(x) < 0.03
    far = ufl.conditional(small, 0.5, x)
    series = 1 + x**2 * (1 / 3 + x**2 * (1 / 5 + x**2 / 7))
    return ufl.conditional(small, series, ufl.ln((1 + far) / (1 - far)) / (2 * far))


@compiled
def wunderlich() -> dict[str, ufl.Form]:
    """The values on each cell."""
    u = spaces.named(spaces.STATE, ALL)
    plain = energy.strains(u["t"], u["b"])
    strains, own = [*map(ufl.variable, plain)], [ufl.variable(RULINGS[k]) for k in range(4)]
    (kappa, tau), (left, right, slip, multiplier) = strains, own
    width, stiffness, stiff, weak = (RULINGS[k] for k in range(4, 8))
    eta, x = (left + right) / 2, width * (right - left) / h / 2
    # Writing 2 τ² for 2 κ² η² keeps a stiffness against twist in the matrix where κ = 0.
    density = (
        stiffness / 2 * (kappa**2 * ((1 + eta**2) ** 2 * widening(x) - 2 * eta**2) + 2 * tau**2)
    )
    # The weak terms keep the rulings apart and in place where the strip is flat.
    density += stiffness / 2 * (stiff * slip**2 + weak * (eta**2 / 10 - ufl.ln(1 - x**2)))
    lagrangian = density + multiplier * (tau - kappa * eta - slip)
    moments, first = ([ufl.diff(lagrangian, v) for v in group] for group in (strains, own))
    values = [density + forms.stabilisation(), kappa, tau, *moments, *moments]
    values += [ufl.diff(moments[i], strains[j]) for i, j in ((0, 0), (0, 1), (1, 1))]
    values += [*first, *(ufl.diff(each, v) for each in (*moments, *first) for v in own)]
    return {"values": forms.on_cells(*values)}
