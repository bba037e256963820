"""The layers of a coil touch as smooth surfaces: node-to-surface contact (Wriggers, 2006, ch. 9).

Facets would keep layers of curvature κ up to κ h² / 8 too far apart, and would catch on each other
as the coil winds. Here points at each node repel the nearest point of each other layer, whose
centreline is Hermite's cubic. The triangles lie a little beneath, so nothing can pass through.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy  # Its modules load when they are first used.
from scipy import sparse

from ...core.checks import Array, Indices
from ...core.frames import Curve, across, cross, dot, mean, norm, rotate, unit
from ...fem.discretisation import Discretisation
from ...fem.sparsity import Sparsity
from ...fem.state import State
from ...fem.strip import Strip
from .barrier_stiffness import WIDEST, BarrierContact

_PLANE = 1e-2  # Radians. The directors of a coil differ by less.
_COILED = 2.5 * np.pi  # It turns by more.
_ACROSS = np.array([-0.49, 0.49])  # Of the width. Right on an edge, a layer would slip off it.
_SAGITTAS = 1.5  # The room for the facets, since inner layers may come to bend more.
_MOST_ROOM = 0.9  # Of the thickness.
_SHORTEST = 0.3  # Of a step that ends beyond the wall. Gaps close mostly at second order.
_PROJECTIONS = 3  # Newton's steps to the nearest point. From half a cell, they leave round-off.
# By [power of z from the third down, term]: the cubics for y and t at both nodes, the lines for b.
_BASIS = np.array(
    [[2, -2, 1, 1, 0, 0], [-3, 3, -2, -1, 0, 0], [0, 0, 1, 0, -1, 1], [1, 0, 0, 0, 1, 0]]
)
_SLOPE = np.diag([3, 2, 1], -1)
_BASES = np.array([_BASIS, _SLOPE @ _BASIS, _SLOPE @ _SLOPE @ _BASIS])


def is_coil(curve: Curve) -> bool:
    """Whether a curve lies in a plane, and goes round more than once."""
    turn = abs(curve.rotations()[:, 1].sum())
    return bool(norm(curve.b - curve.b[0]).max() < _PLANE and turn > _COILED)


class _Pairs(NamedTuple):
    """Points with their nearest points, which have the arclength s and the offset η.

    Attributes:
        indices: Those in u of the vectors that move the two, by [pair, term, component].
        weights: Theirs in the ray r from the second to the first, and in ∂r/∂s and ∂r/∂η.
        rays: Those three vectors.
        bends: The second derivatives of ½ |r|² by s and η.
        free: Whether s and η are so, and not at an edge.
    """

    indices: Indices
    weights: Array
    rays: Array
    bends: Array
    free: np.ndarray


class LayerContact(BarrierContact):
    """The barrier of the triangles and its stages, for the distances between smooth layers.

    Args:
        mesh: The unknowns of a one-dimensional model.
        widths: On its cells.
        triangles: The ribbon's barrier with itself.
        natural: The integral of the squared natural curvature.
    """

    share = 0.01  # The pressure is spread over many pairs.

    def __init__(
        self, mesh: Strip, widths: Array, triangles: BarrierContact, natural: float
    ) -> None:
        self._mesh, self._widths = mesh, np.interp(mesh.nodes, mean(mesh.nodes), widths)
        self._triangles, self._natural = triangles, np.sqrt(natural / mesh.nodes[-1])
        self.number, self.name = triangles.number, "layers"
        self.clearance, self.final = triangles.clearance, triangles.final
        nodes = np.arange(mesh.cells + 1)
        y, t, b = (mesh.at_nodes(name, nodes)[0][:, 0] for name in "ytb")
        self._of_node = np.stack([y, b], axis=1)
        self._of_cell = np.stack([y[:-1], y[1:], t[:-1], t[1:], b[:-1], b[1:]], axis=1)
        self._found: list[tuple[Array, float, _Pairs]] = []  # For a step's start and its end.
        mesh.touches_by = "ytb"

    def covering(self, state: State) -> State:
        """With the triangles set back, if the state is still a coil and they have room for that."""
        curve, h = self._mesh.curve(state.u), self._mesh.h
        sagitta = float((np.maximum(norm(curve.rotations()), h * self._natural) * h).max()) / 8
        room = _SAGITTAS * sagitta + 2 * self.final
        fits = is_coil(curve) and room < _MOST_ROOM * self.clearance
        return state.given({f"{self._triangles.name} recess": room * fits})

    def covers(self, state: State) -> bool:
        """Whether it acts. Otherwise the triangles do all."""
        return self._triangles.recess(state) > 0

    def wound(self, u: Array, step: Array, held: float | None) -> Array:
        """The sum, with each frame and chord turned along an arc. An arclength may be `held`."""
        mesh, new = self._mesh, u + step
        assert isinstance(mesh, Discretisation)
        old, change = mesh.curve(u), mesh.curve(step)
        turns = cross(old.t, change.t) + old.t * dot(change.b, cross(old.t, old.b))[:, None]

        def beyond_linear(vectors: Array, by: Array) -> Array:
            return rotate(vectors, by) - vectors - cross(by, vectors)

        for name, by in {"t": turns, "b": turns, "t_mid": mean(turns)}.items():
            mesh.field(new, name)[:] += beyond_linear(mesh.field(u, name), by)
        chords = beyond_linear(np.diff(old.y, axis=0), mean(turns))
        shifts = np.cumsum(np.vstack([np.zeros(3), chords]), axis=0)
        still = shifts.mean(axis=0) if held is None else shifts[mesh.nearest(np.array([held]))]
        mesh.field(new, "y")[:] += shifts - still
        return new

    def _nearest_nodes(self, curve: Curve, within: float) -> tuple[Indices, Indices, Array]:
        """For points beside the edges: the node, the nearest one of a layer, and the offset."""
        y, b, half, axis = curve.y, curve.b, self._widths / 2, unit(curve.b[len(curve.b) // 2])
        radius = within + self._mesh.h.max() / 2 + 2 * (half * norm(across(b, axis))).max()
        tree = scipy.spatial.KDTree(across(y, axis))
        pairs = tree.query_pairs(radius * (within > 0), output_type="ndarray")
        i, j = np.r_[pairs, pairs[:, ::-1]].repeat(len(_ACROSS), axis=0).T
        own = np.resize(_ACROSS, len(i)) * self._widths[i]
        beside = np.clip(j + np.arange(-1, 2)[:, None], 0, len(y) - 1)
        rays = y[i] + own[:, None] * b[i] - y.take(beside, axis=0)
        before, here, after = dot(rays, rays) - dot(rays, b.take(beside, axis=0)) ** 2
        least = (here <= before) & ((here < after) | (j == len(y) - 1))
        return i[least], j[least], own[least]

    def _pairs(self, state: State) -> _Pairs:
        """Those within the barrier's reach."""
        mesh, within = self._mesh, sum(state.parameters[self.name][:2]) * self.covers(state)
        for u, reach, pairs in self._found:
            if u is state.u and reach == within:
                return pairs
        i, j, own = self._nearest_nodes(mesh.curve(state.u), within)
        s, eta, half = mesh.nodes[j], own, self._widths[j] / 2
        for _ in range(_PROJECTIONS + 1):
            cells = np.clip(np.searchsorted(mesh.nodes, s) - 1, 0, mesh.cells - 1)
            indices = np.concatenate([self._of_node[i], self._of_cell[cells]], axis=1)
            weights = self._weights(s, eta, cells, own)
            rays = weights @ state.u.take(indices)
            bends = rays[:, 1:3] @ rays[:, 1:3].mT
            bends += np.matvec(rays[:, 3:], rays[:, 0])[:, [[0, 1], [1, 0]]] * [[1, 1], [1, 0]]
            moves = np.matvec(rays[:, 1:3], rays[:, 0]) / np.maximum(bends[:, [0, 1], [0, 1]], 0.1)
            s, eta = (
                np.clip(s - moves[:, 0], 0, mesh.nodes[-1]),
                np.clip(eta - moves[:, 1], -half, half),
            )
        free = np.c_[(s > 0) & (s < mesh.nodes[-1]), abs(eta) < half]
        near = norm(rays[:, 0]) < within
        pairs = _Pairs(indices[near], weights[near, :3], rays[near, :3], bends[near], free[near])
        self._found = [(state.u, within, pairs), *self._found[:3]]
        return pairs

    def _weights(self, s: Array, eta: Array, cells: Indices, own: Array) -> Array:
        """By [pair, derivative, term]: for r, and its derivatives by s, η, s², and s and η."""
        h = self._mesh.h[cells, None]
        powers = np.vander((s - self._mesh.nodes[cells]) / h[:, 0], 4)
        shapes = (powers @ _BASES).swapaxes(0, 1) / h[:, None] ** np.arange(3)[:, None]
        weights = np.zeros((len(s), 5, 8))
        weights[:, 0, 0], weights[:, 0, 1] = 1, own
        scales = np.c_[h**0, h, eta].repeat(2, axis=1)
        weights[:, [0, 1, 3], 2:] = -shapes * scales[:, None]
        weights[:, [2, 4], 6:] = -shapes[:, :2, 4:]
        return weights

    def _barrier(self, state: State) -> tuple[_Pairs, Array]:
        """The pairs, and each one's energy with its two derivatives by ½ |r|²."""
        pairs, (wall, reach, force, stage, *_) = self._pairs(state), state.parameters[self.name]
        force *= np.sqrt(WIDEST / stage)  # Late stages keep the layers nearly at their thickness.
        span = reach * (2 * wall + reach)
        x = (dot(pairs.rays[:, 0], pairs.rays[:, 0]) - wall**2) / span
        log, rest = np.log(x), 1 - x
        slope, bend = 2 * rest * log - rest**2 / x, (rest / x) ** 2 + 4 * rest / x - 2 * log
        return pairs, force * reach * np.array(
            [-(rest**2) * log, 2 * slope / span, 4 * bend / span**2]
        )

    def distance(self, state: State) -> float:
        """The least between two layers that repel each other, or else ∞."""
        return float(norm(self._pairs(state).rays[:, 0]).min(initial=np.inf))

    def touches(self, state: State) -> bool:
        """The triangles tell that."""
        return False

    def max_step(self, state: State, target: State) -> float:
        """A target beyond the wall is too far. The triangles test the way there."""
        if (short := -self.gap(target)) < 0:
            return 1.0
        gap = min(self.gap(state), state.parameters[self.name].reach)
        return max(gap / (gap + short), _SHORTEST)

    def energy(self, state: State) -> float:
        """The sum over the pairs."""
        return float(self._barrier(state)[1][0].sum()) if self.gap(state) > 0 else np.inf

    def add_residual(self, residual: Array, state: State) -> None:
        """Add its derivative. That of the nearest point's place does no work."""
        pairs, (_, slopes, _) = self._barrier(state)
        values = (slopes[:, None] * pairs.weights[:, 0])[:, :, None] * pairs.rays[:, :1]
        residual += np.bincount(pairs.indices.ravel(), values.ravel(), len(residual))

    def can_be_convex(self, state: State) -> bool:
        """Whether any pair acts."""
        return bool(len(self._pairs(state).rays))

    def moving_tangent(self, state: State) -> sparse.coo_array | None:
        """The second derivative; if "convex", without that of the distance."""
        (indices, weights, rays, bends, free), (_, slopes, stiffness) = self._barrier(state)
        if not (count := len(rays)):
            return None
        first = (weights[:, 0, :, None] * rays[:, :1]).reshape(count, 1, -1)
        blocks = first.mT * (stiffness[:, None, None] * first)
        if not state.parameters.get("convex"):
            mixed = (
                weights[:, :1, :, None] * rays[:, 1:, None]
                + weights[:, 1:, :, None] * rays[:, :1, None]
            )
            mixed = mixed.reshape(count, 2, -1) * free[:, :, None]
            bends = np.where(free[:, :, None] & free[:, None], bends, np.eye(2))
            plain = np.kron(weights[:, 0, :, None] * weights[:, :1], np.eye(3))
            blocks += slopes[:, None, None] * (plain - mixed.mT @ np.linalg.solve(bends, mixed))
        places = Sparsity.dense(indices.reshape(count, -1))[:2]
        return sparse.csr_array((blocks.ravel(), places), (len(state.u),) * 2).tocoo()

    def pair_forces(self, state: State) -> float:
        """The sum of the sizes of the forces between all pairs."""
        pairs, (_, slopes, _) = self._barrier(state)
        return float(-slopes @ norm(pairs.rays[:, 0]))
