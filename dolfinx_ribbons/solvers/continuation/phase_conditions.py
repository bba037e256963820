"""Phase conditions, which take a problem's free motions out of the corrector's matrix.

A symmetry gives K a mode m with K m = 0 and m·r = 0. Round-off along it would spoil the tangent
and pass for a loss of stability. For any g with g·m ≠ 0, the matrix K + c g gᵀ gives the step with
g·Δu = 0, and has as many negative eigenvalues as K. Here each g is a turn or a shift of one
node.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.frames import Curve, cross, mean, norm, unit
from ...fem.sparsity import Sparsity
from ...fem.strip import Strip
from ...fem.system import System
from ...ribbon.boundary_conditions import CLAMPED, BoundaryCondition
from ..setup.scaling import ScaledProblem

_PINNED = 1e7  # The c above. The force by which cells hold a loop then moves it by round-off.
FIRST_LOAD = 0.02  # Of a study's span. Under a much smaller one, a loop that wanders would creep.
_UNEVEN = 1e-5  # Of the curvature. In a more even loop, to run along itself is only to turn.
_NOTABLE = 0.7  # Of the largest difference. A symmetric shape has that one at several nodes.


def rigid_motions(
    ribbons: Sequence[ScaledProblem],
    bodies: Sequence[BoundaryCondition] = (),
    anchors: Iterable[Array] = (),
) -> Array:
    """As rows, the turns and the shifts that pin all rigid motions which cost nothing.

    The supports of any `bodies`, and any other fixed points, are in the user's units.
    """
    bcs = [*(bc for ribbon in ribbons for bc in ribbon.given_bcs), *bodies]
    unknown = (own.touches or own.circulatory or not own.potential.objective for own in ribbons)
    if any(unknown) or any(bc.firmness == CLAMPED for bc in bcs):
        return np.zeros((0, 6))
    # A rigid motion ω × y + v must keep each of these vectors, and each held point in its place.
    kept = [*np.concatenate([own.line_force(own.nodes).reshape(-1, 3) for own in ribbons])]
    points = [(place, np.eye(3)) for place in anchors]
    if any(spin := ribbons[0].problem.loads.spin):
        kept.append(axis := unit(np.array(spin, dtype=float)))
        points.append((np.zeros(3), np.eye(3) - np.outer(axis, axis)))
    for bc in bcs:
        own = {"t": bc.tangent, "b": bc.twisted_director}
        kept += [bc.force, bc.moment, *(own[name] for name in bc.held_vectors)]
        kept += [*np.eye(3)] * bool(bc.turning_spring)
        points.append((bc.position, np.eye(3) if bc.spring else bc.held_directions))
    origin, length = ribbons[0].origin, ribbons[0].length
    rows = [np.c_[cross((place - origin) / length, held), held] for place, held in points]
    vectors = unit((given := np.array(kept))[given.any(axis=1), None])
    rows.append(np.pad(cross(vectors, np.eye(3)).reshape(-1, 3), [(0, 0), (0, 3)]))
    motions = _split(np.vstack(rows))[1]
    turns = _split(motions[:, :3])[0]
    shifts = _split(np.vstack([*rows, np.eye(6)[:3]]))[1]
    # The matrix does not couple the components of y, so the nearest axes stand for the shifts.
    axes = np.eye(6)[np.argsort(-norm(shifts.T))[: len(shifts)]]
    return np.vstack([np.pad(turns, [(0, 0), (0, 3)]), axes])


def _split(rows: Array) -> tuple[Array, Array]:
    """Orthonormal rows that span these, and rows that span the rest."""
    padded = np.vstack([rows, np.zeros((rows.shape[1],) * 2)])
    _, sizes, axes = np.linalg.svd(padded, full_matrices=False)
    return axes[sizes > tol.ALIGNED], axes[sizes <= tol.ALIGNED]


def circulates(scaled: ScaledProblem) -> bool:
    """Whether it is a loop that can run along itself. One support does not stop that."""
    if not scaled.joint or scaled.load or scaled.moments or scaled.touches or scaled.has_live_loads:
        return False
    held = [bc for bc in scaled.bcs if bc.kind != "free" or bc.spring or bc.turning_spring]
    return len(held) < 2 and scaled.is_uniform


def is_uneven(scaled: ScaledProblem) -> bool:
    """Whether a loop is drawn so unevenly that running along itself changes its shape."""
    return bool(len(against_circulation(scaled.curve(scaled.shape, scaled.nodes), 0)[1]))


def against_circulation(curve: Curve, held: int) -> tuple[int, Array]:
    """A node and its turn that pin such a loop, if the frame of the node `held` stays.

    The loop turns each frame by its own rate of turn along the loop, less that of the held one.
    """
    t, b = mean(curve.t), mean(curve.b)
    rates = np.vecmat(curve.rotations(), np.stack([t, b, cross(t, b)], axis=1))
    rates /= np.diff(curve.s)[:, None]
    rates = mean(np.vstack([rates[-1], rates, rates[0]]))
    sizes = norm(changes := rates - rates[held])
    node = int((sizes > _NOTABLE * sizes.max()).argmax())
    uneven = int(sizes.max() > _UNEVEN * norm(rates).max())
    return node, np.pad(unit(changes[node : node + uneven]), [(0, 0), (0, 3)])


def pin(system: System, mesh: Strip, u: Array, node: int, motions: Array, start: int = 0) -> None:
    """Stiffen the matrix against some turns and shifts of a node. The ribbon begins at `start`."""
    if not len(motions):
        return
    curve, (turns, shifts) = mesh.curve(u[start:]), np.hsplit(motions, 2)
    moves = {"y": shifts, "t": cross(turns, curve.t[node]), "b": cross(turns, curve.b[node])}
    for names in ("y", "tb"):
        indices, slopes = [], []
        for name in names:
            (own,), (weights,) = mesh.at_nodes(name, np.array([node]))
            indices.append(start + own.ravel())
            slopes.append(np.kron(weights, moves[name]))
        rows, columns, *_ = Sparsity.dense(np.concatenate(indices)[None])
        values = ((g := np.hstack(slopes)).T @ g).ravel() * _PINNED * max(1, system.load)
        some = values != 0
        fits = system.matrix.add(rows[some], columns[some], values[some])
        assert fits
