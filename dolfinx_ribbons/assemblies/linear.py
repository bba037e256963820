"""Small motions about an assembly's equilibrium: its vibrations, and its compliance at a point."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.frames import cross, dot
from ..fem.sparsity import Sparsity
from ..fem.state import State
from ..fem.system import Product
from ..solvers.analysis import flutter
from ..solvers.analysis.vibration import RIGID, SUNK, TRACE, TWISTS, sunk, too_straight
from ..solvers.analysis.vibration import squared_strains as strains_of
from ..solvers.equilibrium.live_terms import mass_matrix, masses
from ..solvers.equilibrium.solution import Vibrations
from ..solvers.nonlinear.eigensolver import lowest_modes
from ..solvers.setup.scaling import LENGTH
from .system import AssemblyNewton, AssemblySystem
from .topology import Point

_NO_COMPLIANCE = 1e-12  # Of the largest one, or scaled: what round-off leaves in a rigid direction.


def _product(system: AssemblySystem, blocks: list[Any]) -> Product:
    """The inner product with a SciPy matrix for each member."""
    matrix = sparse.block_diag(blocks, "coo")
    scatter = system.matrix.scatter(Sparsity(matrix.row, matrix.col, np.arange(matrix.nnz)))
    return Product(scatter.places, scatter.sums(matrix.data))


def _mass(system: AssemblySystem, trace: float) -> Product:
    """The mass matrix in the assembly's `time_unit`, with a trace of mass on what has none."""
    blocks, square = [], system.scaled.time_unit**2
    for member in system.ribbons:
        own = member.system
        cells, points = (member.factor * m / square for m in masses(own.scaled, own.mesh.nodes))
        blocks.append(mass_matrix(own, np.where(cells > 0, cells, trace), points))
    for member in system.members[len(blocks) :]:
        blocks.append(member.system.mass / square + member.system.diagonal(trace))
    return _product(system, blocks)


def _linearise(system: AssemblySystem, state: State) -> None:
    """The slack variable of an `idle` string has no stiffness and no mass, so it is held."""
    system.linearise(state)
    if not system.traced:
        slack = system.strings.indices()[0][system.idle(state.u)]
        system.matrix.values[system.matrix.diagonal(slack)] += 1


def stiffnesses(system: AssemblySystem, state: State, count: int) -> tuple[Array, Array]:
    """The lowest eigenpairs in the L² product of strips a tenth as wide as they are long."""
    _linearise(system, state)
    blocks = []
    for own in (member.system for member in system.ribbons):
        cells = np.tile([1, (LENGTH / 10) ** 2 / 12], (own.mesh.cells, 1))
        blocks.append(
            mass_matrix(own, cells * (own.scaled.unit / system.scaled.unit) ** 3, 0 * cells)
        )
    blocks += [member.system.diagonal(TRACE) for member in system.members[len(blocks) :]]
    if not system.symmetric:
        return flutter.lowest_real_modes(system, _product(system, blocks), count)
    return lowest_modes(system, _product(system, blocks), count, tol.EIGENVALUES)


def vibrations(system: AssemblySystem, state: State, count: int) -> Vibrations:
    """The lowest `count` vibrations, or all that move any mass if those are fewer."""
    scaled = system.scaled
    points = [point for each in scaled.ribbons for point in each.problem.supports]
    if scaled.has_live_loads or any(any(point.rotary_inertia) for point in points):
        values, modes, real = flutter.oscillations(system, state, count)
    else:
        _linearise(system, state)
        real = system.matrix.operator(*_mass(system, 0.0))
        values, modes = lowest_modes(system, _mass(system, TRACE), count, tol.EIGENVALUES)
    metric = system.matrix.operator(*system.metric)
    values[abs(values) < system.neutral * dot(modes, (metric @ modes.T).T)] = 0
    # The rest are the traces of mass and of compliance that keep the matrices regular.
    yielded = np.array([mode @ system.yielded(mode) for mode in modes])
    kept = (dot(modes, (real @ modes.T).T) > 0.5) & (2 * yielded < abs(values)) | (values == 0)
    for member in system.ribbons:
        mass = masses(member.system.scaled, member.system.mesh.nodes)[0][:, 0].mean()
        depths = sunk(member.system, member.view(state), np.array([*map(member.part, modes)]))
        kept &= member.factor * mass / scaled.time_unit**2 * depths < SUNK
    values, modes = values[kept], modes[kept]
    doubtful = [k for k, mode in enumerate(modes) if values[k] and twists(system, state, mode)]
    rates = np.sqrt(abs(values)) / scaled.time_unit
    return Vibrations(np.sign(values) * rates / (2 * np.pi), modes, values, doubtful)


def lowest_frequencies(system: AssemblySystem, state: State, count: int) -> Array:
    """Those of the matrix as it is, without any sorting out."""
    _linearise(system, state)
    values = lowest_modes(system, _mass(system, TRACE), count, 1e-4)[0]
    return np.sign(values) * np.sqrt(abs(values)) / (2 * np.pi * system.scaled.time_unit)


def twists(system: AssemblySystem, state: State, motion: Array) -> bool:
    """Whether a motion notably twists Sadowsky ribbons that are too straight for that model."""
    doubtful, total = 0.0, RIGID
    for member in (m for m in system.ribbons if m not in system.plates):
        view = member.view(state)
        strains = member.factor * strains_of(member.system, view, member.part(motion))
        total += strains.sum()
        doubtful += strains[0] @ too_straight(member.system, view)
    return bool(doubtful > TWISTS * total)


class Compliance(NamedTuple):
    """How a point yields to a wrench, scaled, by its eigenvalues and eigenvectors.

    Attributes:
        values: 0 where it is rigid, and ∞ where it is free.
        vectors: As rows: three translations and three rotations about the fixed axes.
        motions: Laid out like u: the response to each of those vectors as a wrench.
        doubtful: Whether it rests on torsion that is beyond a ribbon's model.
    """

    values: Array
    vectors: Array
    motions: Array
    doubtful: bool

    @property
    def matrix(self) -> Array:
        """Without the free directions."""
        return self.vectors.T * np.where(np.isfinite(self.values), self.values, 0) @ self.vectors


def compliances(newton: AssemblyNewton, state: State, points: list[Point]) -> list[Compliance]:
    """C = G K⁻¹ Gᵀ at each point, where G maps a change of u to its translation and rotation."""
    system, found = newton.system, list[tuple[float, Array]]()
    system.linearise(state)
    maps = [_motion_map(system, state, point) for point in points]
    # A free motion's compliance is 1 / shift, so a second shift tells it.
    shifts = system.least_shift * np.array([4.0, 1.0])
    matrices = np.zeros((2, len(points), 6, 6))
    for shift, own in zip(shifts, matrices, strict=True):
        if system.negative_modes(shift) is None:
            newton.factorise(shift)
        found = []
        for rows, matrix in zip(maps, own, strict=True):
            motions = np.array([system.solve(row) for row in rows])
            trace = motions @ np.array([system.yielded(motion) for motion in motions]).T
            matrix[:] = (rows @ motions.T + motions @ rows.T) / 2 - trace
            found.append((float(abs(trace).max()), motions))
    made = []
    for damped, matrix, (trace, motions) in zip(*matrices, found, strict=True):
        values, vectors = np.linalg.eigh(matrix)
        free = abs(values) > 2 * abs(dot(vectors.T @ damped, vectors.T))
        least = max(10 * trace, _NO_COMPLIANCE * max(abs(values).max() / 1000, 1))
        values = np.where(abs(values) < least, 0.0, np.where(free, np.inf, values))
        doubtful = any(twists(system, state, motion) for motion in motions)
        made.append(Compliance(values, vectors.T, vectors.T @ motions, doubtful))
    return made


def _motion_map(system: AssemblySystem, state: State, point: Point) -> Array:
    """G. The frame turns by (δb·d) t − (δt·d) b + (δt·b) d."""
    scaled, member = system.scaled, system.members[point.part]
    if point in scaled.body_of:
        member, node = system.members[-1], np.array([scaled.body_of[point]])
    else:
        node = member.system.mesh.nearest(np.array([member.system.scaled.bcs[point.number].at]))
    curve = member.system.mesh.curve(member.part(state.u))
    (t,), (b,), rows = curve.t[node], curve.b[node], np.zeros((6, len(state.u)))
    d, size = cross(t, b), member.system.scaled.unit / scaled.unit
    parts = {"y": size * np.eye(3), "t": np.outer(d, b) - np.outer(b, d), "b": np.outer(t, d)}
    for name, matrix in parts.items():
        (indices,), (weights,) = member.system.mesh.at_nodes(name, node)
        own = rows[:3] if name == "y" else rows[3:]
        own[:, member.start + indices] += weights[:, None] * matrix[:, None]
    return rows
