"""Spreads the jumps of curvature that Sadowsky's density allows over a few cells.

Where a twisted ribbon inflects, κ jumps from −|τ| to |τ|. On a mesh the jump sticks at a node, and
then one cell acts as a hinge until it has crossed over. A path would feel that as a saw-tooth force
and as false losses of stability.

The density is B/2 × the maximum over p of (1 − p²) κ² + 2 (1 + p) τ², for p up to 1. Here that wall
becomes the soft one −2 k e τ² exp((p − 1) / e). The density stays convex, and changes only where p
is within a few e of 1. The width e is in proportion to the change of the bending moment over one
cell, so the error is of second order like the mesh's, and none in a uniformly twisted ribbon.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import wrightomega

from ...core.checks import Array
from ...core.frames import cross, dot, mean
from ...fem import forms
from ...ribbon import models
from ..newton.equations import Equations
from ..scaling import Scaled

# With these two, a jump is spread like a bell with a deviation of 0.9 cells. The compliance of its
# cells then adds up to the same within 1%, wherever the jump lies.
_WIDTH, _HEIGHT = 0.07, np.exp(4)  # The second is the k above.
WIDEST = 0.08  # A wider wall would be felt by a ribbon that hardly twists.
_NARROWEST = 1e-6  # Keeps the exponent finite.
_WINDOW = 0.03  # Of the length. The width is averaged over this, so a jump has little say in it.
_NO_TWIST = 1e-6  # Of the largest squared strain.


def widths(equations: Equations, state: Array, smoothing: float) -> Array:
    """The wall's width on each cell that suits a state. It is empty where none is needed."""
    if not _has_jumps(equations.scaled):
        return np.zeros(0)
    mesh = equations.mesh
    curve = mesh.curve(state)
    kappa, tau = curve.strains()
    if not (tau**2).max() > _NO_TWIST * (kappa**2).max() + smoothing:
        return np.zeros(0)
    shear = dot(mesh.field(state, "n"), cross(mean(curve.t), mean(curve.b)))
    slope = shear - tau * mesh.field(state, "nu")[:, 0]  # Of the bending moment.
    window = _WINDOW * mesh.cells
    slopes, twists = gaussian_filter1d(np.array([slope, tau]) ** 2, window, mode="nearest")
    rates, s = np.sqrt(slopes / (twists + smoothing)) / equations.rest.stiffness, mean(mesh.nodes)
    # A width that is kept from one state to the next must not break the symmetry of the two ends.
    wanted = 2 * _WIDTH * mesh.h * np.maximum(rates, np.interp(mesh.nodes[-1] - s, s, rates))
    return _NARROWEST + WIDEST * np.tanh(wanted / WIDEST)


def soften(equations: Equations, width: Array | float, smoothing: float) -> None:
    """Give Sadowsky's density a soft wall of this width, if any. Other densities stay the same."""
    if np.size(width) and _has_jumps(scaled := equations.scaled):
        stiffness, h = equations.rest.stiffness, equations.mesh.h * bool(scaled.natural)
        equations.elastic.amend(lambda values: _softened(values, width, stiffness, smoothing, h))
    else:
        equations.elastic.amend(lambda values: values)


def _has_jumps(scaled: Scaled) -> bool:
    """A curl across the width makes creases of another kind, which the smoothing rounds."""
    natural, nu = (scaled.properties[key] for key in ("natural_curvature", "poisson_ratio"))
    return scaled.model is models.sadowsky and not (natural[:, 2] + nu * natural[:, 0]).any()


def _softened(values: Array, e: Array | float, stiffness: Array, smoothing: float, h: Array) -> Array:
    """The cell values with the soft wall. `h` is zero unless the strains are arcs."""
    strains = values[:, forms.STRAINS]
    kappa, tau = strains.T
    a, w = tau**2, kappa**2 + smoothing
    r = np.maximum(a / w, 1e-100)
    scale = np.log(_HEIGHT * r / e)
    omega = wrightomega(np.minimum(scale + (r - 1) / e, 1e300))
    soft = np.where(omega < 1, r - e * omega, 1 + e * (np.log(omega + 1e-300) - scale))

    def derivatives(p: Array, wall: Array | float, give: Array) -> Array:
        """Of 2 (p − wall) a − p² w at its maximum, where `give` is dp/dr over p/r."""
        u, v, c = 2 * p * kappa, -2 * p / r * tau, 2 * give / w
        value, by_a, by_w = 2 * (p - wall) * a - p**2 * w, 2 * (p - wall), -(p**2)
        first = 2 * by_w * kappa, 2 * by_a * tau
        return np.array([value, *first, c * u * u + 2 * by_w, c * u * v, c * v * v + 2 * by_a])

    change = derivatives(soft, e * (1 - soft / r), 1 / (1 + omega))
    change -= derivatives(np.minimum(r, 1), 0.0, 1.0 * (r <= 1))
    change = (change * stiffness / 2).T
    values[:, forms.DENSITY] += change[:, 0]
    values[:, forms.MOMENTS] += change[:, 1:3]
    if h.any():  # An arc grows faster than its chord.
        squares = dot(strains, strains) + 1e-300
        half = h * np.sqrt(squares) / 2
        along = strains * (dot(change[:, 1:3], strains) / squares)[:, None]
        across = (change[:, 1:3] - along) / np.sinc(half / np.pi)[:, None]
        change[:, 1:3] = across + along / np.cos(half)[:, None]
    values[:, forms.BY_CHORDS] += change[:, 1:]
    return values
