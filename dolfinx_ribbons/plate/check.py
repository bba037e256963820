"""Checks a plate's result from its spline, by code that shares nothing with the forms.

The energy is integrated anew, at more points than the solver's. Then the strip is bent a little
about each axis, in turn at several places. By virtual work the energy must change by what the
moment does, which the general check has compared with the user's loads.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import BSpline

from ..core.checks import Array
from ..results.findings import Finding, Kind
from ..results.result import Result
from ..ribbon.problem import RibbonProblem
from ..ribbon.sections import properties_at

_ENERGY, _MOMENT = 0.02, 0.05  # The misfits that pass, of the energy and of the moment's mean size.
_WAVES = 6  # Along the strip, in the virtual bends.
_NOTHING = 1e-5  # A turn in radians that counts as none.
_LARGE_STRAIN = 0.05  # The material is linear, which few are so far.
# A plate with free edges is too stiff in twist by this times its thickness over its width, which is
# Saint-Venant's correction for a thin rectangle.
_EDGES, _NOTABLE = 0.63, 0.05


def _rule(knots: Array, count: int) -> tuple[Array, Array]:
    edges, (points, weights) = np.unique(knots), leggauss(count)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + points)).ravel(), (half * weights).ravel()


def _spline(knots: Array, values: Array, axis: int = 0) -> BSpline:
    return BSpline(knots, values, len(knots) - values.shape[axis] - 1, axis=axis)


def findings(result: Result, problem: RibbonProblem) -> Iterator[Finding]:
    """What does not fit, and what is beyond plate theory."""
    patch, length = result.internals.patch, result.arclength[-1]
    (s, ds), (eta, deta) = _rule(patch["knots_along"], 4), _rule(patch["knots_across"], 7)
    along = _spline(patch["knots_along"], patch["net"] - patch["net"][0, 0])
    rows = [_spline(patch["knots_across"], along(s, k), axis=1) for k in range(3)]
    x, xs, xe, xss, xse, xee = (
        rows[i](eta, j) for i, j in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    )
    width, slope = (_spline(patch["knots_along"], patch["widths"])(s, k)[:, None] for k in (0, 1))
    own = {
        k: v.T[..., None]
        for k, v in properties_at(problem.material, problem.sections, s, length).items()
    }
    nu, (a11, a12, a22) = own["poisson_ratio"], own["natural_curvature"]
    p, w = (eta * slope / width)[..., None], width[..., None]
    g1, g2 = xs - p * xe, xe / w
    normal = np.cross(g1, g2)
    normal /= np.linalg.norm(normal, axis=2, keepdims=True)
    seconds = xss - 2 * p * xse + p**2 * xee, xee / w**2, (xse - p * xee) / w
    strain = (np.vecdot(g1, g1) - 1) / 2, (np.vecdot(g2, g2) - 1) / 2, np.vecdot(g1, g2) / 2
    change = [np.vecdot(normal, v) - a for v, a in zip(seconds, (a11, a22, a12), strict=True)]
    bending = own["stiffness"] / own["width"] * width * np.outer(ds, deta)

    def hooke(e: tuple[Array, ...] | list[Array], stiffness: Array) -> Array:
        """The 11, the 22 and the sum of the two 12 components, times the area."""
        return stiffness * np.array([e[0] + nu * e[1], e[1] + nu * e[0], 2 * (1 - nu) * e[2]])

    n, m = hooke(strain, 12 * bending / own["thickness"] ** 2), hooke(change, bending)
    energy = float((n * strain + m * change).sum()) / 2
    curl = np.hypot(np.hypot(a11, a12), a22).max()
    least = own["stiffness"].min() * (_NOTHING / length + 1e-3 * curl)  # A moment.
    if (
        off := abs(energy - result.elastic_energy)
        / (energy + least**2 * length / own["stiffness"].min())
    ) > _ENERGY:
        yield Finding(
            Kind.COARSE_MESH,
            f"The mesh is too coarse for the plate: at other points of its surface the energy "
            f"differs by {min(off, 1):.0%}. Use more cells.",
        )

    # Sections turn at the rate a(s) about their centroids y. That changes X_s by a × (X − y),
    # X_ss by a × (2 X_s − y') + a' × (X − y), and X_sη by a × X_η.
    lever, tangent = x - (deta @ x)[:, None], (deta @ xs)[:, None]
    pull = np.einsum("k...,k...i->...i", m, np.array(seconds))
    pull = (pull - np.vecdot(pull, normal)[..., None] * normal) / np.linalg.norm(
        np.cross(g1, g2), axis=2, keepdims=True
    )
    by_g1 = n[0, ..., None] * g1 + n[2, ..., None] * g2 / 2 + np.cross(g2, pull)
    m11, m12 = m[0, ..., None], m[2, ..., None]
    turning = np.cross(m11 * (2 * xs - tangent - 2 * p * xe) + m12 * g2, normal)
    by_rate = (np.cross(lever, by_g1) + turning).sum(axis=1)
    by_slope = np.cross(m11 * lever, normal).sum(axis=1)
    k = np.arange(1, _WAVES + 1)[:, None] * np.pi / length
    # The rate vanishes at each clamp, which also exerts moments across its section.
    stops = np.unique([0, length, *(each["at"] for each in result.stations)])
    span = np.searchsorted(stops, s) - 1
    spans = np.diff(stops)[span] / np.pi
    fade, fade_slope = np.sin((s - stops[span]) / spans), np.cos((s - stops[span]) / spans) / spans
    rates = fade * np.cos((k - k[0]) * s)
    slopes = fade_slope * np.cos((k - k[0]) * s) - fade * (k - k[0]) * np.sin((k - k[0]) * s)
    cell = np.searchsorted(result.arclength, s) - 1
    middles = (deta @ x).reshape(result.cells, -1, 3)[:, 1:3].mean(axis=1)
    moment = result.moment[cell] - np.cross(deta @ x - middles[cell], result.force[cell])
    misfit = abs(rates @ (by_rate - ds[:, None] * moment) + slopes @ by_slope).max() / length
    size = np.linalg.norm(moment, axis=1) @ ds / length + least
    size += 0.01 * abs(result.force).max() * width.max()
    if misfit > _MOMENT * size:
        yield Finding(
            Kind.IMBALANCE,
            "The result is inaccurate: the moments that follow from the loads differ from the "
            f"plate's by {min(misfit / size, 1):.0%}.",
        )

    if (result.max_strain or 0) > _LARGE_STRAIN:
        yield Finding(
            Kind.MODEL_RANGE,
            f"The strain reaches {result.max_strain:.0%}, but the plate's material is linear.",
        )
    twisting = (m[2] * change[2] * own["thickness"] / own["width"]).sum() / 2
    if (excess := _EDGES * twisting / (energy + 1e-300)) > _NOTABLE and energy > least * _NOTHING:
        yield Finding(
            Kind.MODEL_RANGE,
            f"The strip is thick for a plate, which is about {excess:.0%} too stiff in twist.",
        )
