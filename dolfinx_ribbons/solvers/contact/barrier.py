"""Contact between triangles, by the IPC Toolkit: of the ribbon with itself, or with a mesh.

A barrier rises without bound as two triangles meet, and every move is tested for collisions. The
ribbon's triangles have their corners on its two edges, at nodes, so they are linear in the state.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...core.checks import Array, Indices
from ...fem.discretisation import Discretisation
from ...fem.terms.base import Term
from ...results.solids import shared_corners
from .pairs import Pairs, toolkit

_KEPT_GAP = 0.02  # The part of a gap that a tested move must leave.


class Barrier(Term):
    """Keeps the ribbon's triangles from each other, or else from an obstacle's.

    Args:
        mesh: The unknowns.
        nodes: The numbers of those nodes that are corners.
        widths: At them; zero for a line.
        triangles: The obstacle's, if there is one.
        cyclic: Whether the two ends are one.
        hand: The sign that chooses the diagonals.

    Attributes:
        wall: The distance at which the energy is infinite.
        reach: How far beyond that it begins.
        force: About what a pair exerts half way between the two.
        obstacle: Its corners, when it is in its place.
        obstacle_faces: Their numbers for each triangle.
        lag: By how much it, or each of its corners, is still short of that place.
        lag_at_start: That at the start of a move in which the obstacle moves too, or else None.
        spared: Held places of a state, on which it exerts nothing.
        armed: Whether it acts at all.
        convex: Whether the Hessian leaves out each pair's negative part.
    """

    def __init__(
        self,
        mesh: Discretisation,
        nodes: Indices,
        widths: Array,
        triangles: Array | None,
        cyclic: bool,
        hand: float,
    ) -> None:
        self._tk, self.arclengths = toolkit(), mesh.nodes[nodes]
        offsets = np.outer(widths, hand * np.array([-0.5, 0.5][: 1 + widths.any()]))
        self._map, self._own = mesh.edge_map(nodes, offsets), offsets.size
        self.obstacle, self.obstacle_faces = shared_corners(
            np.zeros((0, 3, 3)) if triangles is None else triangles
        )
        self._pairs = Pairs(self.arclengths, offsets, self.obstacle, self.obstacle_faces, cyclic)
        self._last: tuple[Array, tuple[float, ...], Any, Any, Array] | None = None
        self.wall, self.reach, self.force, self.lag, self.armed = 0.0, 1.0, 1.0, np.zeros(3), True
        self.convex, self.spared = False, np.zeros((0, 6), dtype=np.intp)
        self.lag_at_start: Array | None = None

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

    def _collisions(self, state: Array) -> tuple[Any, Any, Array]:
        """The pairs within reach, the toolkit's mesh and the corners."""
        settings = self.wall, self.reach, float((self.lag**2).sum())
        if self._last is None or self._last[0] is not state or self._last[1] != settings:
            corners, collisions = self.corners(state), self._tk.NormalCollisions()
            scene, candidates = self._pairs.candidates(corners, corners, self.wall + self.reach)
            corners = scene.of(corners)
            collisions.build(candidates, scene.mesh, corners, self.reach, self.wall)
            self._last = state, settings, collisions, scene.mesh, corners
        return self._last[2:]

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
        scene = self._pairs.scene(corners, corners, 0.0)
        return bool(self._tk.has_intersections(scene.mesh, scene.of(corners)))

    def free_part(self, start: Array, end: Array, wall: float) -> float:
        """The part of a straight move of the corners that keeps more than `wall` between all."""
        test = self._tk.AdditiveCCD(conservative_rescaling=1 - _KEPT_GAP)
        scene, candidates = self._pairs.candidates(start, end, self.wall + self.reach)
        ends = scene.of(start), scene.of(end)
        return float(candidates.compute_collision_free_stepsize(scene.mesh, *ends, wall, test))

    def allows(self, state: Array, target: Array) -> float:
        """The part of the way that is free of collisions."""
        if not self.armed:
            return 1.0
        return self.free_part(
            self.corners(state, self.lag_at_start), self.corners(target), self.wall
        )

    def value(self, state: Array) -> float:
        """The energy."""
        return float(self._potential()(*self._collisions(state))) if self.armed else 0.0

    def add_gradient(self, gradient: Array, state: Array) -> None:
        """Add the derivative."""
        if self.armed and len((pairs := self._collisions(state))[0]):
            own = self._potential().gradient(*pairs)[: 3 * self._own] @ self._map
            own[self.spared] = 0
            gradient += own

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
        collisions, mesh, corners = self._collisions(state)
        potential, total, parts = self._potential(), 0.0, (mesh.edges, mesh.faces)
        for k in range(len(collisions) if self.armed else 0):
            pair = collisions[k]
            forces = potential.gradient(pair, pair.dof(corners, *parts))
            total += float(np.linalg.norm(forces.reshape(-1, 3), axis=1).sum()) / 2
        return total
