"""Contact between triangles, by the IPC Toolkit: of the ribbon with itself, or with a mesh.

A barrier rises without bound as two triangles meet, and every move is tested for collisions. The
ribbon's triangles have their corners on its two edges, at nodes, so they are linear in the state.
"""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np
from scipy import sparse

from ...core.checks import Array, Indices
from ...core.errors import SetupError
from ...core.frames import norm
from ...fem.discretisation import Discretisation
from ...fem.terms.base import Term
from .nearness import near_cells, strangers

_FOLD = 1.7  # Parts that are this many distances apart along the ribbon can be one apart in space.
_SAME = 1e-12  # Distances that differ by this part are the same.
_KEPT_GAP = 0.02  # The part of a gap that a tested move must leave.


@functools.cache
def toolkit() -> Any:
    """The IPC Toolkit, quiet and on one thread, so that its sums repeat exactly."""
    try:
        import ipctk
    except ImportError as error:
        raise SetupError(f"This contact needs ipctk ({error}). Run `pip install ipctk`.") from None
    ipctk.set_num_threads(1)
    ipctk.set_logger_level(ipctk.LoggerLevel.off)
    return ipctk


def _beside(shifts: Array, move: Array) -> float:
    """The furthest that shifted corners are from where they are at some one time of a move."""
    time = np.clip((shifts * move).sum() / ((move * move).sum() + 1e-300), 0, 1)
    return float(norm(shifts - time * move).max())


def _pairings(kind: Any, ours: Indices, theirs: Indices, cells: Indices) -> list[Any]:
    """A candidate for each part of the first cells with each of the second."""
    i, j = np.broadcast_arrays(ours[cells[0], :, None], theirs[cells[1], None])
    real = (i >= 0) & (j >= 0)
    return list(map(kind, i[real].tolist(), j[real].tolist()))


class Barrier(Term):
    """Keeps the ribbon's triangles from each other, or else from an obstacle's.

    Args:
        mesh: The unknowns.
        nodes: The numbers of those nodes that are corners.
        widths: At them; zero for a line.
        triangles: The obstacle's, if there is one.
        cyclic: 0, or the sign with which the director comes round if the two ends are one.
        hand: The sign that chooses the diagonals.

    Attributes:
        wall: The distance at which the energy is infinite.
        reach: How far beyond that it begins.
        force: About what a pair exerts half way between the two.
        obstacle: Its corners, when it is in its place.
        obstacle_faces: Their numbers for each triangle.
        lag: By how much it, or each of its corners, is still short of that place.
        armed: Whether it acts at all.
        convex: Whether the Hessian leaves out each pair's negative part.
    """

    def __init__(
        self,
        mesh: Discretisation,
        nodes: Indices,
        widths: Array,
        triangles: Array | None,
        cyclic: int,
        hand: float,
    ) -> None:
        self._tk, self._cyclic, self.arclengths = toolkit(), cyclic, mesh.nodes[nodes]
        self._sides = 2 if widths.any() else 1
        self._offsets = np.outer(widths, hand * np.array([-0.5, 0.5][: self._sides]))
        self._map = mesh.edge_map(nodes, self._offsets)
        self._mesh, self._own = mesh, len(nodes) * self._sides
        first = 2 * np.arange(len(nodes) - 1)[:, None, None]
        faces = (first + np.array([[0, 2, 3], [0, 3, 1]])).reshape(-1, 3)[
            : self._own * 2 * (self._sides - 1)
        ]
        self.obstacle, self.obstacle_faces = np.zeros((0, 3)), faces[:0]
        if triangles is not None:
            self.obstacle, numbers = np.unique(
                triangles.reshape(-1, 3), axis=0, return_inverse=True
            )
            self.obstacle_faces = numbers.reshape(-1, 3)
            faces = np.vstack([faces, self._own + self.obstacle_faces])
        self._faces = np.asfortranarray(faces, dtype=np.int32)
        line = np.c_[: self._own - 1, 1 : self._own][: self._own * (self._sides == 1)]
        self._edges = np.asfortranarray(np.vstack([self._tk.edges(self._faces), line]), np.int32)
        self._listed: tuple[Indices, Any] | None = None
        self._near: tuple[Array, Array, float, Any] | None = None
        self._last: tuple[Array, tuple[float, ...], Array, Any] | None = None
        self.wall, self.reach, self.force, self.lag, self.armed = 0.0, 1.0, 1.0, np.zeros(3), True
        self.convex = False

    @property
    def with_itself(self) -> bool:
        """Whether there is no obstacle."""
        return not len(self.obstacle)

    def corners(self, state: Array, lag: Array | None = None) -> Array:
        """The ribbon's, then the obstacle's."""
        fixed = self.obstacle - (self.lag if lag is None else lag)
        return np.asfortranarray(np.vstack([(self._map @ state).reshape(-1, 3), fixed]))

    def own_corners(self, state: Array) -> Array:
        """The ribbon's, with a row for each of the `arclengths`."""
        return np.asarray(self._map @ state).reshape(len(self.arclengths), -1)

    @functools.cached_property
    def _collider(self) -> Any:
        """The toolkit's mesh. Its filter serves where the toolkit itself looks for pairs."""
        tk, count = self._tk, self._own + len(self.obstacle)
        collider = tk.CollisionMesh(self._flat(), self._edges, self._faces)
        if not self.with_itself:
            patches = (np.arange(count) >= self._own).astype(np.int32)
            collider.can_collide = tk.make_vertex_patches_filter(patches)
        elif self._cyclic:  # The first node is the last, too.
            joint = itertools.combinations([*range(4), *range(count - 4, count)], 2)
            collider.can_collide = tk.make_sparse_filter(dict.fromkeys(joint, False), True)
        return collider

    def _flat(self) -> Array:
        """The corners when straight. The lengths of the edges scale the test for parallel ones."""
        s, across = np.broadcast_arrays(self.arclengths[:, None], self._offsets)
        return np.asfortranarray(
            np.r_[np.c_[s.ravel(), across.ravel(), 0 * s.ravel()], self.obstacle]
        )

    def _candidates(self, start: Array, end: Array) -> Any:
        """All pairs that come within reach on a straight way. A list serves for nearby ways too."""
        distance, skin = self.wall + self.reach, self.arclengths[-1] / len(self.arclengths) / 4
        if self._near is not None:
            origin, move, covered, candidates = self._near
            beyond = max(_beside(v - origin, move) for v in (start, end)[: 2 - (start is end)])
            if beyond <= skin and abs(covered - distance) <= _SAME * distance:
                return candidates
        if self.with_itself:
            candidates = self._among_cells(start, end, distance, distance + 2 * skin)
        else:
            candidates = self._tk.Candidates()
            candidates.build(self._collider, start, end, distance / 2 + skin)
        self._near = start, end - start, distance, candidates
        return candidates

    def _among_cells(self, start: Array, end: Array, distance: float, within: float) -> Any:
        """The candidates of the ribbon with itself. Neighbours along it do not repel each other."""
        first, last = strangers(self.arclengths, _FOLD * distance, bool(self._cyclic))
        ends = [np.ascontiguousarray(v).reshape(-1, 2, 3) for v in (start, end)]
        pairs = near_cells(ends[0], ends[start is not end], within, first, last)
        if self._listed is None or not np.array_equal(pairs, self._listed[0]):
            tk, candidates = self._tk, self._tk.Candidates()
            corners, edges, faces = self._parts
            candidates.ee_candidates = _pairings(tk.EdgeEdgeCandidate, edges, edges, pairs)
            both = np.hstack([pairs, pairs[::-1]])
            candidates.fv_candidates = _pairings(tk.FaceVertexCandidate, faces, corners, both)
            self._listed = pairs, candidates
        return self._listed[1]

    @functools.cached_property
    def _parts(self) -> list[Indices]:
        """The corners, the edges and the faces of each cell, each once and padded with −1."""
        cells, tables = len(self.arclengths) - 1, []
        for lowest in (np.arange(self._own), self._edges.min(axis=1), self._faces.min(axis=1)):
            owners = np.minimum(lowest // 2, cells - 1)
            order = np.argsort(owners, kind="stable")
            ranks = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
            tables.append(np.full((cells, ranks.max() + 1), -1))
            tables[-1][owners[order], ranks] = order
        return tables

    def _collisions(self, state: Array) -> tuple[Any, Any, Array]:
        """The pairs within reach, the toolkit's mesh and the corners."""
        settings = self.wall, self.reach, float((self.lag**2).sum())
        if self._last is None or self._last[0] is not state or self._last[1] != settings:
            corners, collisions = self.corners(state), self._tk.NormalCollisions()
            candidates = self._candidates(corners, corners)
            collisions.build(candidates, self._collider, corners, self.reach, self.wall)
            self._last = state, settings, corners, collisions
        return self._last[3], self._collider, self._last[2]

    def _potential(self) -> Any:
        return self._tk.BarrierPotential(self.reach, self.force, True)

    def push(self, gap: float, wall: float, reach: float) -> float:
        """What one pair would exert at a gap, with this wall and reach."""
        span = reach * (2 * wall + reach)
        x = gap * (2 * wall + gap) / span
        slope = (1 - x) * ((1 - x) / x - 2 * np.log(x))
        return float(self.force * slope * 2 * (wall + gap) * reach / span)

    def distance(self, state: Array) -> float:
        """The least distance between any two triangles that repel each other, or else ∞."""
        collisions, *rest = self._collisions(state)
        return (
            float(np.sqrt(collisions.compute_minimum_distance(*rest)))
            if len(collisions)
            else np.inf
        )

    def cuts(self, corners: Array) -> bool:
        """Whether any two triangles cut each other."""
        return bool(self._tk.has_intersections(self._collider, corners))

    def free_part(self, start: Array, end: Array, wall: float) -> float:
        """The part of a straight move of the corners that keeps more than `wall` between all."""
        test = self._tk.AdditiveCCD(conservative_rescaling=1 - _KEPT_GAP)
        candidates = self._candidates(start, end)
        return float(
            candidates.compute_collision_free_stepsize(self._collider, start, end, wall, test)
        )

    def allows(self, state: Array, target: Array) -> float:
        """The part of the way that is free of collisions."""
        if not self.armed:
            return 1.0
        return self.free_part(self.corners(state), self.corners(target), self.wall)

    def value(self, state: Array) -> float:
        """The energy."""
        return float(self._potential()(*self._collisions(state))) if self.armed else 0.0

    def add_gradient(self, gradient: Array, state: Array) -> None:
        """Add the derivative."""
        if self.armed and len((pairs := self._collisions(state))[0]):
            gradient += self._potential().gradient(*pairs)[: 3 * self._own] @ self._map

    def wandering_hessian(self, state: Array) -> sparse.coo_array | None:
        """The second derivative."""
        if not self.armed or not len((pairs := self._collisions(state))[0]):
            return None
        ways = self._tk.PSDProjectionMethod
        how = ways.CLAMP if self.convex else ways.NONE
        hessian = self._potential().hessian(*pairs, how)[: 3 * self._own, : 3 * self._own]
        return sparse.coo_array(self._map.T @ (hessian @ self._map))

    def pair_forces(self, state: Array) -> float:
        """The sum of the sizes of the forces between all pairs."""
        collisions, _, corners = self._collisions(state)
        potential, total = self._potential(), 0.0
        for k in range(len(collisions) if self.armed else 0):
            pair = collisions[k]
            forces = potential.gradient(pair, pair.dof(corners, self._edges, self._faces))
            total += float(np.linalg.norm(forces.reshape(-1, 3), axis=1).sum()) / 2
        return total
