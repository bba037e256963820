"""The terms that depend on the frame or on the motion: followers, fluid, spin, mass and damping."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...core.checks import Array
from ...core.frames import mean
from ...fem.state import State
from ...fem.terms.base import Term
from ...fem.terms.fluid import FaceLoads
from ...fem.terms.followers import DeadMoments, Followers, RotaryInertia
from ...fem.terms.inertia import Centrifugal, Coriolis, Inertia
from ...ribbon.loads import line_force_at
from ..setup.scaling import LENGTH, ScaledProblem

type RibbonSystem = Any  # That class lists these terms, so it cannot be imported here.
# Of the length. With no width, a strip that can roll about its own axis would flip in no time. This
# one adds a ten-thousandth to the inertia of its other motions.
_ROLLING_WIDTH = 0.02


def masses(scaled: ScaledProblem, nodes: Array) -> tuple[Array, Array]:
    """Each cell's mass and rotary inertia per length, and each support's mass.

    They are scaled like all else, but for time, which keeps the user's unit.
    """
    section, factor = (
        scaled.profiles.means(nodes * scaled.unit),
        scaled.unit**2 / scaled.energy_unit,
    )
    line = section.get("mass_per_length", np.zeros(len(nodes) - 1)) * scaled.unit * factor
    rolls = scaled.moves and not scaled.joint and not any("b" in h.held_vectors for h in scaled.bcs)
    width = section.get("width", _ROLLING_WIDTH * scaled.length * rolls)
    radius = np.hypot(width, section.get("thickness", 0)) / scaled.unit
    return np.c_[line, line * radius**2 / 12], factor * np.array([bc.mass for bc in scaled.bcs])


def time_unit(scaled: ScaledProblem) -> float:
    """The time for which the scaled ribbon has a mean mass of 1 per length."""
    line, points = masses(scaled, scaled.nodes)
    rotary = (
        sum(sum(point.rotary_inertia) for point in scaled.problem.supports) / scaled.energy_unit
    )
    return float(np.sqrt((line[:, 0] @ np.diff(scaled.nodes) + points.sum() + rotary) / LENGTH))


def matrix_of(term: Term, state: State) -> Any:
    """The tangent of a term that is no constraint, as a SciPy matrix."""
    pairs = zip(term.sparsity(), term.tangent(state), strict=True)
    parts = [(own[s.sources], s.rows, s.columns) for s, own in pairs]
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(len(state.u),) * 2)


def mass_matrix(system: RibbonSystem, inertia: Array, points: Array) -> Any:
    """The SciPy matrix for such `masses`. A point's mass is at the centroid of its section."""
    size = system.layout.size
    matrix = matrix_of(system.line_mass(inertia), State(np.zeros(size)))
    if points.any():
        indices, weights = system.mesh.at_nodes("y", system.supports.nodes)
        rows, weights = np.broadcast_arrays(
            np.arange(3 * len(points)).reshape(-1, 1, 3),
            (np.sqrt(points)[:, None] * weights)[..., None],
        )
        roots = sparse.csr_array(
            (weights.ravel(), (rows.ravel(), indices.ravel())), (3 * len(points), size)
        )
        matrix = matrix + roots.T @ roots
    matrix.eliminate_zeros()
    return matrix


def live_terms(system: RibbonSystem, moves: bool) -> dict[str, Term]:
    """By name. Those that vanish at rest are there only if it `moves`."""
    scaled, layout, terms = system.scaled, system.layout, dict[str, Term]()
    problem, loads = scaled.problem, scaled.problem.loads
    points = [[each.follower_force, each.follower_moment] for each in problem.supports]
    wrenches = np.array(points, dtype=float) / [[scaled.force_unit], [scaled.energy_unit]]
    if which := [k for k, each in enumerate(wrenches) if each.any()]:
        terms["followers"] = Followers(layout, scaled.bcs, which, wrenches)
    if moments := scaled.dead_moments:
        terms["dead moments"] = DeadMoments(layout, scaled.bcs, moments)
    if scaled.has_face_loads or (moves and loads.drag):
        terms["face loads"] = _face_loads(system)
    spin = np.array(loads.spin, dtype=float)
    if not (spins := spin.any()) and not moves:
        return terms
    if system.mass is None:
        system.mass = mass_matrix(system, *masses(scaled, system.mesh.nodes))
    indices, are_points = system.mesh.vectors()
    spinning = system.mass, indices, np.outer(are_points, scaled.origin / scaled.unit), spin
    rotary = np.array([each.rotary_inertia for each in problem.supports]) / scaled.energy_unit
    if which := [k for k, each in enumerate(rotary) if each.any()]:
        terms["rotary inertia"] = RotaryInertia(layout, scaled.bcs, which, rotary, spin)
    if spins:
        terms["centrifugal"] = Centrifugal(*spinning)
    if spins and moves:
        terms["coriolis"] = Coriolis(*spinning)
    if moves:
        known = getattr(system, "terms", {}).get("inertia")
        terms["inertia"] = known if known and known.mass is system.mass else Inertia(*spinning[:2])
    if moves and problem.material.relaxation_time:
        terms["damping"] = system.damping(problem.material.relaxation_time)
    return terms


def _face_loads(system: RibbonSystem) -> FaceLoads:
    scaled, mesh, loads = system.scaled, system.mesh, system.scaled.problem.loads
    z, weights = np.polynomial.legendre.leggauss(4 if scaled.stretches else 2)
    s = (mean(mesh.nodes)[:, None] + mesh.h[:, None] * z / 2).ravel() * scaled.unit
    width, per_length = scaled.profiles.at(s).get("width", 0 * s), scaled.unit / scaled.force_unit
    columns = (
        line_force_at(loads.follower_line_force, s) * per_length,
        np.tile(loads.wind, (len(s), 1)) / scaled.unit,
        loads.drag * width * scaled.unit**2 * per_length,
        width / scaled.unit,
        np.outer(mesh.h, weights / 2).ravel(),
    )
    data = np.column_stack(columns).reshape(mesh.cells, len(z), -1)
    return FaceLoads(mesh, (1 + z) / 2, data, scaled.problem.jit_options)
