"""Incremental Potential Contact (Li et al., ACM TOG 39, 2020), by the IPC Toolkit.

A barrier rises without bound as two triangles meet, and continuous collision detection tests every
move. The ribbon's triangles have their corners on its two edges, at nodes, so they are linear in u.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.checks import Array, Indices
from ...fem.state import State
from ...fem.strip import Strip
from ...fem.terms.base import Term
from ...results.solids import shared_corners
from .candidates import CandidateSearch, toolkit

_KEPT_GAP = 0.02  # The part of a gap that a tested move must leave.


class BarrierStiffness(NamedTuple):
    """A barrier's parameter.

    Attributes:
        wall: The distance at which the energy is infinite: the toolkit's d_min.
        reach: How far beyond that it begins: the toolkit's d̂.
        force: About what a pair exerts half way between the two.
        stage: The reach that it has once the wall is in its place.
        gaps: The narrowest gap after each of the last few steps.
        strengthened_at: The gap at which the force was last raised.
    """

    wall: float
    reach: float
    force: float = 1.0
    stage: float = 0.0
    gaps: tuple[float, ...] = ()
    strengthened_at: float = np.inf

    def push(self, gap: float) -> float:
        """What one pair exerts at a gap from the wall."""
        span = self.reach * (2 * self.wall + self.reach)
        x = gap * (2 * self.wall + gap) / span
        slope = (1 - x) * ((1 - x) / x - 2 * np.log(x))
        return float(self.force * slope * 2 * (self.wall + gap) * self.reach / span)


class BarrierPotential(Term):
    """E = Σ −κ (d − d̂)² ln(d / d̂) over near pairs: of the ribbon with itself, or with an obstacle.

    Args:
        mesh: The ribbon's unknowns.
        nodes: The numbers of those of its `corners` that are used.
        offsets: By [node, side], their places across the width. A line has one side.
        number: That of the obstacle. The ribbon itself comes after them all.
        triangles: The obstacle's, if there is one.
        cyclic: Whether the two ends are one.

    Attributes:
        map: The SciPy matrix that takes u to the ribbon's corners.
        places: The arclength of each of those, and its place across the width.
        obstacle: Its corners, when it is in its place.
        faces: Their numbers for each triangle.
        spared: Indices of held unknowns, on which it exerts nothing.
    """

    smooth = False

    def __init__(
        self,
        mesh: Strip,
        nodes: Indices,
        offsets: Array,
        number: int,
        triangles: Array,
        cyclic: bool = False,
    ) -> None:
        self._tk, self.arclengths, self._mesh = toolkit(), mesh.corners[nodes], mesh
        self.number, self.name = number, f"barrier {number}"
        self.map, self._own = mesh.edge_map(nodes, offsets), offsets.size
        self.places = np.c_[self.arclengths.repeat(offsets.shape[1]), offsets.ravel()]
        self.obstacle, self.faces = shared_corners(triangles)
        self._search = CandidateSearch(self.arclengths, offsets, self.obstacle, self.faces, cyclic)
        self._last: tuple[tuple[Any, ...], tuple[Any, Any, Array]] | None = None
        self.spared = np.zeros(0, dtype=np.intp)

    @functools.cached_property
    def _maps(self) -> tuple[Any, Any]:
        """The `map` and its transpose, in the format of the toolkit's Hessian."""
        return sparse.csc_array(self.map), self.map.T

    @functools.cached_property
    def rows(self) -> tuple[Indices, Array]:
        """The columns and the values of the `map`, by [corner, component, term]."""
        counts = np.diff(starts := self.map.indptr)[:, None]
        terms = np.arange(counts.max())
        places = (starts[:-1, None] + np.minimum(terms, counts - 1)).reshape(-1, 3, len(terms))
        real = (terms < counts).reshape(places.shape)
        return self.map.indices[places].astype(np.intp), self.map.data[places] * real

    def outline(self, u: Array) -> Array:
        """The ribbon's corners, with a row for each of the `arclengths`."""
        return np.asarray(self.map @ u[: self.map.shape[1]]).reshape(len(self.arclengths), -1)

    def corners(self, state: State, lag: Array | None = None) -> Array:
        """The ribbon's, then those of the obstacle with this lag, or else with the state's."""
        fixed = self.obstacle - (state.parameters["lags"][self.number] if lag is None else lag)
        return np.asfortranarray(np.vstack([self.outline(state.u).reshape(-1, 3), fixed]))

    def _collisions(self, state: State) -> tuple[Any, Any, Array]:
        """The pairs within reach, the toolkit's mesh and the corners."""
        wall, reach, *_ = state.parameters[self.name]
        key, last = (state.u, state.parameters["lags"], (wall, reach)), self._last
        if not (last and last[0][0] is key[0] and last[0][1] is key[1] and last[0][2] == key[2]):
            corners, collisions = self.corners(state), self._tk.NormalCollisions()
            scene, candidates = self._search.candidates(corners, corners, wall + reach)
            collisions.build(candidates, scene.mesh, corners := scene.of(corners), reach, wall)
            self._last = last = key, (collisions, scene.mesh, corners)
        return last[1]

    def _potential(self, state: State) -> Any:
        return self._tk.BarrierPotential(*state.parameters[self.name][1:3], True)

    def distance(self, state: State) -> float:
        """The least distance between any two triangles that repel each other, or else ∞."""
        collisions, *rest = self._collisions(state)
        return (
            float(collisions.compute_minimum_distance(*rest) ** 0.5) if len(collisions) else np.inf
        )

    def intersects(self, corners: Array) -> bool:
        """Whether any two triangles cut each other."""
        scene = self._search.scene(corners, corners, 0.0)
        return bool(self._tk.has_intersections(scene.mesh, scene.of(corners)))

    def collision_free_step(self, start: Array, end: Array, wall: float, reach: float) -> float:
        """The part of a straight move of the corners that keeps more than `wall` between all."""
        test = self._tk.AdditiveCCD(conservative_rescaling=1 - _KEPT_GAP)
        scene, candidates = self._search.candidates(start, end, wall + reach)
        ends = scene.of(start), scene.of(end)
        return float(candidates.compute_collision_free_stepsize(scene.mesh, *ends, wall, test))

    def max_step(self, state: State, target: State) -> float:
        """The part of the way that is free of collisions. The obstacle may move too."""
        wall, reach, *_ = target.parameters[self.name]
        return self.collision_free_step(self.corners(state), self.corners(target), wall, reach)

    def energy(self, state: State) -> float:
        """The sum over the pairs."""
        return float(self._potential(state)(*self._collisions(state)))

    def add_residual(self, residual: Array, state: State) -> None:
        """Add its derivative."""
        if len((pairs := self._collisions(state))[0]):
            own = self._maps[1] @ self._potential(state).gradient(*pairs)[: 3 * self._own]
            own[self.spared] = 0
            residual[: len(own)] += own

    def can_be_convex(self, state: State) -> bool:
        """Whether any pair acts."""
        return bool(len(self._collisions(state)[0]))

    def moving_tangent(self, state: State) -> sparse.coo_array | None:
        """The second derivative; if "convex", without each pair's negative part."""
        if not len((pairs := self._collisions(state))[0]):
            return None
        ways = self._tk.PSDProjectionMethod
        how = ways.CLAMP if state.parameters.get("convex") else ways.NONE
        hessian, (right, left) = self._potential(state).hessian(*pairs, how), self._maps
        hessian.resize(3 * self._own, 3 * self._own)
        return (left @ (hessian @ right)).tocoo(copy=False)

    def pressed(self, state: State) -> tuple[Indices, Array]:
        """For each pair its four corners, and the forces on them. An obstacle's are numbered −1."""
        collisions, mesh, corners = self._collisions(state)
        potential, parts = self._potential(state), (mesh.edges, mesh.faces)
        numbers, forces = np.full((len(collisions), 4), -1), np.zeros((len(collisions), 12))
        for k, pair in enumerate(map(collisions.__getitem__, range(len(collisions)))):
            gradient = potential.gradient(pair, pair.dof(corners, *parts))
            numbers[k], forces[k, : len(gradient)] = pair.vertex_ids(*parts), -gradient
        return np.where(numbers < self._own, numbers, -1), forces.reshape(-1, 4, 3)

    def pair_forces(self, state: State) -> float:
        """The sum of the sizes of the forces between all pairs."""
        return float(np.linalg.norm(self.pressed(state)[1], axis=2).sum()) / 2
