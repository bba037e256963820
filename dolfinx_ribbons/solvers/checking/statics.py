"""Do the forces and moments balance the loads, and does the model bear those moments?

The user's functions are sampled anew, far more finely than the mesh.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...core.checks import Array
from ...results.data import ResultData
from ...ribbon.boundary_conditions import BoundaryCondition
from ...ribbon.material import SIZES
from ...ribbon.problem import RibbonProblem
from ...ribbon.sections import force_at, properties_at
from .densities import DENSITIES, Section
from .geometry import centreline, lengths

_SAMPLES = 40_000  # Not a multiple of the solver's, so that the two look at different points.
_IMBALANCE = 0.01  # Of the largest force or moment.
_MISFIT = 0.05  # Of the moment's root mean square. Cells at a jump of curvature miss it by more.
_PROBE = 1e-3  # The change of a strain, relative to its size, by which the density is tried.
_NOTHING = 1e-5  # A turn in radians that counts as none.


def doubts(
    result: ResultData,
    problem: RibbonProblem,
    bcs: Sequence[BoundaryCondition],
    reactions: Array,
    contact: Array,
) -> Iterator[str]:
    """Sentences on what does not fit.

    Wrenches are by [support or node, force or moment]. The `contact` includes all further loads.
    """
    s, h, material = result.arclength, np.diff(result.arclength), problem.material
    given: list[Any] = [problem.loads.line_force] * callable(problem.loads.line_force)
    parts: list[Any] = [material, *problem.sections]
    for part in parts:
        natural = () if part.natural_curvature is None else part.natural_curvature
        force = getattr(part, "line_force", None)
        given += [*(getattr(part, name) for name in SIZES), *natural, *[force] * callable(force)]
    varies = any(callable(value) or np.ndim(value) for value in given)
    count = 2 * -(-_SAMPLES // (2 * len(h))) if varies else 2
    z = (np.arange(count) + 0.5) / count
    points = (s[:-1, None] + h[:, None] * z).ravel()
    section = _section(properties_at(material, problem.sections, points, s[-1]), count)
    loads = force_at(problem.loads, material, problem.sections, points, s[-1]).reshape(
        len(h), count, 3
    )
    # Sampling misses each change of the load by up to half a sample.
    blur = (lengths(np.diff(loads, axis=1)).sum(axis=1) @ h) / count

    pushes, where = loads * (h / count)[:, None, None], centreline(result, z)
    nodes = np.searchsorted((s[1:] + s[:-1]) / 2, [bc.at for bc in bcs])
    applied = np.array([_applied(bc, result, k) for bc, k in zip(bcs, nodes, strict=True)])
    for bc, moment in zip(bcs, applied, strict=True):
        if bc.axis is not None and lengths(moment - bc.moment) > _MISFIT * lengths(bc.moment):
            yield (
                f"The point of {bc.key}.moment has tilted away from the moment's axis, so it "
                f"acts as [{', '.join(f'{x:.4g}' for x in moment)}]. A hinge keeps its axis."
            )
    at_points = reactions[:, 0] + [bc.force for bc in bcs]
    levers = np.cross(result.position[nodes] - result.position[0], at_points)
    at_nodes = np.zeros((len(s), 6))
    if len(contact):
        turning = np.cross(result.position - result.position[0], contact[:, 0]) + contact[:, 1]
        at_nodes += np.hstack([contact[:, 0], turning])
    np.add.at(at_nodes, nodes, np.hstack([at_points, reactions[:, 1] + applied + levers]))
    wrenches = np.concatenate([pushes, np.cross(where, pushes)], axis=2)
    halves = wrenches.reshape(len(h), 2, -1, 6).sum(axis=2)
    before = np.cumsum(at_nodes[:-1] + halves.sum(axis=1), axis=0) - halves[:, 1]
    total = before[-1] + halves[-1, 1] + at_nodes[-1]
    force = -before[:, :3]
    moment = -before[:, 3:] - np.cross(centreline(result, np.array([0.5]))[:, 0], force)

    if problem.closed:  # Statics leaves a loop's self-stress open, so take the result's.
        force, extra = force + result.force[0] - force[0], result.force[0] - force[0]
        moment -= np.cross(centreline(result, np.array([0.5]))[:, 0], extra)
        moment += h @ (result.moment - moment) / s[-1]

    curl = float(lengths(section["natural_curvature"]).max())
    least = float(section["stiffness"].min()) * (_NOTHING / s[-1] + _PROBE * curl)
    forces = max(lengths(force).max(), lengths(at_nodes[:, :3]).max(), least / s[-1])
    moments = max(lengths(moment).max(), _IMBALANCE * forces * s[-1], least)
    imbalance = max(
        (lengths(total[:3]) - blur) / forces, (lengths(total[3:]) - blur * s[-1]) / moments
    )
    if imbalance > _IMBALANCE:
        yield f"The reactions miss the loads by {min(imbalance, 1):.0%}, so they are inaccurate."
        return
    size = np.sqrt(h @ lengths(moment) ** 2 / s[-1]) + least + _NOTHING * forces * s[-1]
    misfit = _misfit(result, moment, section, curl)
    if result.width is not None:  # Tension carries some of the torque, by up to so much.
        misfit = np.maximum(misfit - lengths(force) * abs(result.twist) * result.width**2 / 11, 0)
    if len(contact):  # Its forces are known at the nodes only.
        pushes = lengths(contact[:, 0])
        misfit = np.maximum(misfit - h * (pushes[1:] + pushes[:-1]) / 2, 0)
    if (off := (np.sqrt(h @ misfit**2 / s[-1]) - blur * s[-1]) / size) > _MISFIT:
        yield (
            "The result is inaccurate: the moments that follow from the loads differ from the "
            f"model's by {min(off, 1):.0%}, "
            f"most of all near arclength {result.midpoints[misfit.argmax()]:.4g}."
        )


def _applied(bc: BoundaryCondition, result: ResultData, node: int) -> Array:
    """A point's moment. If it turns freely, that is about the mean of its axis then and now."""
    if bc.axis is None or bc.held_vectors:
        return bc.moment
    t, b = result.tangent[node], result.director[node]
    turned = bc.reference @ bc.axis @ np.array([t, b, np.cross(t, b)])
    about = (bc.axis + turned) / (1 + bc.axis @ turned) + bc.guide * np.cross(turned, bc.axis)
    return lengths(bc.moment) * about


def _section(values: Section, count: int) -> Section:
    """The means of `count` samples on each cell. That of the stiffness is harmonic."""
    means = {k: v.reshape(-1, count, *v.shape[1:]).mean(axis=1) for k, v in values.items()}
    return means | {"stiffness": 1 / (1 / values["stiffness"]).reshape(-1, count).mean(axis=1)}


def _misfit(result: ResultData, moment: Array, section: Section, curl: float) -> Array:
    """On each cell, by how much the model's moment falls short of `moment`."""
    if (density := DENSITIES.get(result.case["ribbon"]["model"])) is None:
        return lengths(moment - result.moment)
    t, b = ((v[1:] + v[:-1]) / 2 for v in (result.tangent, result.director))
    d = np.cross(t, b)
    d /= lengths(d)[:, None]
    chords = np.array(
        [(np.diff(v, axis=0) * d).sum(axis=1) for v in (result.tangent, result.director)]
    )
    half = np.arcsin(np.minimum(np.hypot(*chords) / 2, 1))
    strains = chords / np.sinc(half / np.pi) / np.diff(result.arclength)
    conjugate = np.array(
        [-(moment * b).sum(axis=1) / lengths(b), (moment * t).sum(axis=1) / lengths(t)]
    )
    # The density has creases, so try whether a change of strain would gain energy.
    step = _PROBE * (np.hypot(*strains).mean() + curl) + _NOTHING / result.arclength[-1] / 10
    changes = step * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])
    kappa, tau = strains[:, None] + changes[:, :, None]
    energies = density(kappa, tau, section) - changes.T @ conjugate
    return (energies[0] - energies.min(axis=0)) / step
