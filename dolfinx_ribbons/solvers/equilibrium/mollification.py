"""Mollification: spreads the jumps of curvature that Sadowsky's density allows.

Where a twisted ribbon inflects, κ jumps from −|τ| to |τ|. On a mesh the jump sticks at a node, and
then one cell acts as a hinge until it has crossed over. A path would feel that as a saw-tooth force
and as false losses of stability.

The density is B/2 × the maximum over p of (1 − p²) κ² + 2 (1 + p) τ², for p up to 1. Here that wall
becomes the soft one −2 k e τ² exp((p − 1) / e). The density stays convex, and changes only where p
is within a few e of 1. The width e is in proportion to the change of the bending moment over one
cell, so the error is of second order like the mesh's, and none in a uniformly twisted ribbon.
Where the twist is too small for a jump as wide as a cell, the smoothing is raised instead, to the
square of the curvature's change over a cell.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping

import numpy as np
import scipy  # Its modules load when they are first used.

from ...core.checks import Array
from ...core.frames import cross, dot, mean
from ...fem import forms
from ...fem.state import State
from ...ribbon import models
from ..setup.scaling import ScaledProblem
from .rod import RodSystem

# With these two, a jump is spread like a bell with a deviation of 0.75 cells. The compliance of its
# cells then adds up to the same within 1%, wherever the jump lies.
_WIDTH, _HEIGHT = 0.06, np.exp(4)  # The second is the k above.
WIDEST = 0.08  # A wider wall would be felt by a ribbon that hardly twists.
_NARROWEST = 1e-6  # Keeps the exponent finite.
_WINDOW = 0.03  # Of the length. The width is averaged over this, so a jump has little say in it.
_NO_MOMENT = 1e-4  # Of its largest change over a cell.
_TAPER = 5.0  # Cells over which the mollification fades towards such an end.
# A jump that enters through a clamp often causes an event, and must not be felt before it is there.
# So the width falls by this part towards any other end, over so many cells.
_AT_ENDS, _NARROWED = 0.65, 1.8
_NO_TWIST = 1e-6  # Of the largest squared strain.


def widths(
    system: RodSystem,
    state: State,
    symmetric: bool = True,
    joints: Mapping[int, Array | None] | None = None,
) -> Array:
    """The wall's width and the further smoothing that suit a state, or else an empty array.

    That smoothing is given as a part of ∫ κ² + τ², so that it serves at any amplitude.

    Args:
        system: The ribbon's.
        state: An equilibrium, or nearly one.
        symmetric: Whether like ends must get like widths, so that a pitchfork stays perfect. A jump
            in a shape without that symmetry may then be spread too little.
        joints: By the number of an end, the moment that a joint exerts on it, or None if another
            ribbon goes on from there.
    """
    if not _has_jumps(system.scaled):
        return np.zeros(0)
    mesh, smoothing = system.mesh, state.parameters["smoothing"]
    curve = mesh.curve(state.u)
    kappa, tau = curve.strains()
    if not (tau**2).max() > _NO_TWIST * (kappa**2).max() + smoothing:
        return np.zeros(0)
    shear = dot(mesh.field(state.u, "n"), cross(mean(curve.t), mean(curve.b)))
    slope = shear - tau * mesh.field(state.u, "nu")[:, 0]  # Of the bending moment.
    squares, s = np.array([slope / system.rest.stiffness, tau]) ** 2, mean(mesh.nodes)
    start, end = system.scaled.bcs[:2]
    if symmetric and start.held_vectors == end.held_vectors:
        squares = (squares + [np.interp(mesh.nodes[-1] - s, s, row) for row in squares]) / 2
    slopes, twists = scipy.ndimage.gaussian_filter1d(squares, _WINDOW * mesh.cells, mode="nearest")
    change = mesh.h * np.sqrt(slopes)
    part = np.tanh(2 * _WIDTH / WIDEST * change / np.sqrt(twists + smoothing))
    # Where statics leaves an end without a bending moment, half a jump would stay there for good.
    moments = system.reactions(state)[:2, 1] + [start.moment, end.moment]
    for number, (k, away) in enumerate([(0, s), (-1, mesh.nodes[-1] - s)]):
        if system.scaled.joint or (joined := (joints or {}).get(number, 0.0)) is None:
            continue
        bending, cells = (moments[number] + joined) @ curve.b[k], away / mesh.h[k]
        unbent = abs(bending) <= _NO_MOMENT * change.max() * system.rest.stiffness[k]
        narrowed = 1 - _AT_ENDS * np.exp(-cells / _NARROWED)
        part = part * (np.tanh(cells / _TAPER) ** 2 if unbent else narrowed)
    return np.array([_NARROWEST + WIDEST * part, (part * change) ** 2 / mesh.strain(state.u)])


def mollifier(system: RodSystem, state: State, spread: Array) -> Callable[[Array], Array] | None:
    """What gives the cell values of Sadowsky's density these `widths`, if there are any."""
    if not spread.size or not _has_jumps(system.scaled):
        return None
    return functools.partial(
        _softened,
        e=spread[0],
        further=spread[1] * system.mesh.strain(state.u),
        stiffness=system.rest.stiffness,
        smoothing=state.parameters["smoothing"],
        h=system.mesh.h * bool(system.scaled.natural),
    )


def _has_jumps(scaled: ScaledProblem) -> bool:
    """A curl across the width makes creases of another kind, which the smoothing rounds."""
    natural, nu = (scaled.properties[key] for key in ("natural_curvature", "poisson_ratio"))
    return scaled.model is models.sadowsky and not (natural[:, 2] + nu * natural[:, 0]).any()


def _softened(
    values: Array, e: Array, further: Array, stiffness: Array, smoothing: float, h: Array
) -> Array:
    """The cell values with the soft wall. `h` is zero unless the strains are arcs."""
    strains = values[:, forms.STRAINS]
    kappa, tau = strains.T
    a = tau**2

    def derivatives(w: Array, ratio: Array, p: Array, wall: Array | float, give: Array) -> Array:
        """Of 2 (p − wall) a − p² w at its maximum, where `give` is dp/dratio over p/ratio."""
        u, v, c = 2 * p * kappa, -2 * p / ratio * tau, 2 * give / w
        value, by_a, by_w = 2 * (p - wall) * a - p**2 * w, 2 * (p - wall), -(p**2)
        first = 2 * by_w * kappa, 2 * by_a * tau
        return np.array([value, *first, c * u * u + 2 * by_w, c * u * v, c * v * v + 2 * by_a])

    r = np.maximum(a / (w := kappa**2 + smoothing + further), 1e-100)
    scale = np.log(_HEIGHT * r / e)
    omega = scipy.special.wrightomega(np.minimum(scale + (r - 1) / e, 1e300))
    p = np.where(omega < 1, r - e * omega, 1 + e * (np.log(omega + 1e-300) - scale))
    change = derivatives(w, r, p, e * (1 - p / r), 1 / (1 + omega))
    r = np.maximum(a / (w := kappa**2 + smoothing), 1e-100)
    change -= derivatives(w, r, np.minimum(r, 1), 0.0, 1.0 * (r <= 1))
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
