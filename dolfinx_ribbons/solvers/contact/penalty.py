"""Penalty contact with smooth obstacles (Wriggers, Computational Contact Mechanics, 2006)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array, Indices
from ...core.errors import Stalled
from ...core.frames import dot, norm
from ...fem.sparsity import Sparsity
from ...fem.state import State
from ...fem.strip import Strip
from ..nonlinear.active_set import Unilateral
from ..nonlinear.newton import Progress
from ..setup.obstacles import HalfSpace, RigidBody, Surface
from ..setup.scaling import LENGTH
from .base import CLEAR_SIDE, ContactTerm, Penetration, Stage
from .sampling import contact_points

_BATCH = 200  # Cells that are assembled at once, for memory.
_DEEPEST = 0.5  # Of an obstacle's inradius. A step that leads deeper could come out beyond it.
# The active set takes in points within this distance, and within this part of the inradius.
_HORIZON, _OF_RADIUS = 1.0, 0.3
_STRIDE = 0.25  # The most that an obstacle moves into the ribbon at once, or that part again.
_SOFTEST = LENGTH / 20  # The length over which a point force spreads in the first stage.
_STIFFEN, _AT_ONCE = 100.0, 30.0  # The largest factors from stage to stage, and from mesh to mesh.
_FOR_THIN = 10.0  # The factor for each step that sinks further than `_OF_RADIUS` into an obstacle.
_SETTLED = 0.1  # A stage ends once this part of the penalty's own energy is left to gain.


class _Springs(NamedTuple):
    """The points that touch an obstacle or are near one. A point may be listed for several.

    Attributes:
        points: Their numbers among all.
        obstacles: Those of their obstacles.
        gaps: Negative for those that are sunk in.
        stiffness: Each one's, once it touches.
        seen: For each surface, where it sees its points.
        depths: For each obstacle, the deepest penetration; negative if it is clear.
    """

    points: Indices
    obstacles: Indices
    gaps: Array
    stiffness: Array
    seen: list[tuple[Surface, Array]]
    depths: Array


class PenaltyContact(ContactTerm, Unilateral):
    """E = ∫ ½ k min(g, 0)² ds for the gap g, averaged over points across the width.

    It needs no clear first guess. Its parameter is k. The parameter "retreats" is how far each wall
    still stands back, since a wall that a guess is deep in would crumple it.

    In a time step the parameter "dashpot" holds θ and the last state. The force is then
    k (g + θ Δg) where that pushes, which stops what arrives without a rebound.

    Args:
        mesh: The ribbon's unknowns.
        bodies: The obstacles, by their numbers.
        widths: On each cell.
        clearances: For each obstacle, what the mid-surface keeps from it on each cell.
        loads: The line force on each cell. A plane is raised by the depth to which that would
            sink in, or else a clamp on a floor would carry the ribbon beside it.
        depth: The penetration that the last stage allows.
        bending: A typical bending stiffness.

    Attributes:
        places: Each point's arclength, and its place across the width.
    """

    name = "penalty"

    def __init__(
        self,
        mesh: Strip,
        bodies: Mapping[int, RigidBody],
        widths: Array,
        clearances: list[Array],
        loads: Array,
        depth: float,
        bending: float,
    ) -> None:
        self._mesh, self._bodies, self._bending = mesh, bodies, bending
        self._radius = min(body.inradius for body in bodies.values())
        along, across, self._depth = contact_points(
            mesh, list(bodies.values()), widths.max(), depth
        )
        etas = np.linspace(-0.5, 0.5, across) if widths.any() else np.zeros(1)
        self._indices, self._shapes = mesh.surface(
            np.arange(along + 1) / along, np.outer(widths, etas)
        )
        simpson = np.r_[1, np.tile([4, 2], along // 2)[:-1], 1] / (3 * along)
        self._weights = np.outer(mesh.h, simpson.repeat(len(etas)) / len(etas)).ravel()
        self._per_cell, self._count = self._shapes.shape[1], len(clearances)
        self._surfaces = [
            (k, surface, clearances[k], _pressure(loads, surface))
            for k, body in bodies.items()
            for surface in body.surfaces
        ]
        s = mesh.nodes[:-1, None] + np.outer(mesh.h, np.arange(along + 1) / along).repeat(
            len(etas), 1
        )
        self.places = np.c_[s.ravel(), np.tile(np.outer(widths, etas), along + 1).ravel()]
        self._before: tuple[State, list[tuple[Array, Array, float]]] | None = None
        self._clear = [clearance.max() for clearance in clearances]
        self._last: tuple[State, _Springs] | None = None
        self._sloped: tuple[_Springs, Array, Array | None] | None = None

    def points(self, u: Array) -> Array:
        """The points of the surface that feel the obstacles."""
        return (self._shapes @ u.take(self._indices)).reshape(-1, 3)

    def _gaps(self, state: State) -> list[tuple[Array, Array, float]]:
        """For each surface: where it sees all points, their gaps, and the deepest penetration."""
        k, lags, retreats = (state.parameters[name] for name in (self.name, "lags", "retreats"))
        points, found = self.points(state.u), []
        for j, surface, clearance, load in self._surfaces:
            gaps = surface.gaps(seen := points + lags[j]).reshape(-1, self._per_cell).T
            gaps = gaps + (retreats[j] - clearance)
            found.append((seen, (gaps - load / k).T.ravel(), -gaps.min()))
        return found

    def _look(self, state: State) -> _Springs:
        last = self._last
        if last and last[0].u is state.u and last[0].parameters is state.parameters:
            return last[1]
        theta, before = state.parameters.get("dashpot", (0.0, None))
        if theta and (self._before is None or self._before[0] is not before):
            self._before = before, self._gaps(before)
        depths, parts, seen = np.full(self._count, -np.inf), [], []
        for i, (points, gaps, depth) in enumerate(self._gaps(state)):
            j, surface, *_ = self._surfaces[i]
            if theta and self._before:
                gaps = gaps - theta / (1 + theta) * self._before[1][i][1]
            depths[j] = max(depths[j], depth)
            (near,) = (gaps < min(_OF_RADIUS * self._bodies[j].inradius, _HORIZON)).nonzero()
            parts.append((near, np.full(len(near), j), gaps[near]))
            seen.append((surface, points[near]))
        near, obstacles, gaps = map(np.concatenate, zip(*parts, strict=True))
        stiffness = (1 + theta) * state.parameters[self.name] * self._weights[near]
        self._last = state, _Springs(near, obstacles, gaps, stiffness, seen, depths)
        return self._last[1]

    def pressed(self, state: State) -> tuple[Indices, Indices, Array]:
        """The points that touch, their obstacles, and the forces on them."""
        springs, normals, _ = self._slopes(state)
        (some,) = (springs.gaps < 0).nonzero()
        forces = -(springs.stiffness * springs.gaps)[some, None] * normals[some]
        return springs.points[some], springs.obstacles[some], forces

    def excess(self, state: State) -> float:
        """The deepest penetration, over what the last stage allows."""
        return float(self._look(state).depths.max() / self._depth)

    def _slopes(self, state: State) -> tuple[_Springs, Array, Array | None]:
        """The springs, their gaps' first derivatives, and the second ones unless all are zero."""
        springs = self._look(state)
        if self._sloped is None or self._sloped[0] is not springs:
            slopes, bends = [surface.slopes(points) for surface, points in springs.seen], None
            if any(np.ndim(bend) for _, bend in slopes):
                bends = np.concatenate([np.broadcast_to(b, (len(n), 3, 3)) for n, b in slopes])
            self._sloped = springs, np.concatenate([normals for normals, _ in slopes]), bends
        return self._sloped

    def _gathered(self, points: Indices, values: Array) -> Array:
        """By [cell, point, column]: the sums of rows that belong to some points."""
        columns = values.shape[1]
        places = (points[:, None] * columns + np.arange(columns)).ravel()
        sums = np.bincount(places, values.ravel(), len(self._weights) * columns)
        return sums.reshape(-1, self._per_cell, columns)

    def springs(self, state: State) -> tuple[Array, Array]:
        """Their gaps and stiffnesses."""
        return self._look(state)[2:4]

    def gap_changes(self, state: State, step: Array) -> Array:
        """The normal parts of the points' moves."""
        springs, normals, _ = self._slopes(state)
        return dot(normals, self.points(step)[springs.points])

    def spring_residual(self, state: State, factors: Any) -> Array:
        """Σ factor × k g ∂g/∂u."""
        springs, normals, _ = self._slopes(state)
        slopes = (factors * springs.stiffness * springs.gaps)[:, None] * normals
        return self.spread(springs.points, slopes, len(state.u))

    def spread(self, points: Indices, forces: Array, size: int) -> Array:
        """The vector like u that does the work of forces at some points."""
        on_cells = self._shapes.transpose(0, 2, 1) @ self._gathered(points, forces)
        return np.bincount(self._indices.ravel(), on_cells.ravel(), size)

    def spring_tangent(self, state: State, factors: Any, exact: bool = False) -> Array:
        """By [cell, term, term, component, component]. The `exact` one has ∂²g/∂u² too."""
        (springs, normals, bends), (some,) = self._slopes(state), factors.nonzero()
        tensors = normals[some, :, None] * normals[some, None]
        if exact and bends is not None:
            tensors += springs.gaps[some, None, None] * bends[some]
        return self.stiffness(
            springs.points[some], (factors * springs.stiffness)[some, None, None] * tensors
        )

    def stiffness(self, points: Indices, tensors: Array) -> Array:
        """The values for the `sparsity`, from a 3 by 3 stiffness at each of some points."""
        stiff, (cells, terms, _) = (
            self._gathered(points, tensors.reshape(-1, 9)),
            self._indices.shape,
        )
        (touching,) = np.bincount(points // self._per_cell).nonzero()
        hessian = np.zeros((cells, terms, terms * 9))
        for first in range(0, len(touching), _BATCH):
            shapes = self._shapes[batch := touching[first : first + _BATCH]]
            products = shapes[..., None] * stiff[batch, :, None]
            hessian[batch] = shapes.transpose(0, 2, 1) @ products.reshape(len(batch), -1, terms * 9)
        return hessian.ravel()

    def energy(self, state: State) -> float:
        """That of the springs that are pressed."""
        gaps, stiffness = self.springs(state)
        return float(stiffness @ np.minimum(gaps, 0) ** 2) / 2

    def add_residual(self, residual: Array, state: State) -> None:
        """Add its derivative."""
        residual += self.spring_residual(state, self._look(state).gaps < 0)

    def add_forces(self, residuals: Array, state: State) -> None:
        """Add each obstacle's part of that."""
        springs = self._look(state)
        for k in self._bodies:
            residuals[k] += self.spring_residual(
                state, (springs.gaps < 0) & (springs.obstacles == k)
            )

    def sparsity(self) -> Iterator[Sparsity]:
        """Each cell's y, t and b couple fully."""
        yield Sparsity.of_vectors(self._indices)

    def tangent(self, state: State) -> Iterator[Array]:
        """The exact second derivative."""
        yield self.spring_tangent(state, self._look(state).gaps < 0, exact=True)

    def max_step(self, state: State, target: State) -> float:
        """No point may get near the middle of an obstacle that has another side."""
        allowed, solid = 1.0, {k: b for k, b in self._bodies.items() if b.inradius < np.inf}
        ends = [self.points(each.u) for each in (state, target) if solid]
        for k, body in solid.items():
            start = ends[0] + state.parameters["lags"][k]
            (surface,), move = body.surfaces, ends[1] + target.parameters["lags"][k] - start
            gaps, sizes = surface.gaps(start), norm(move)
            floor = min(-_DEEPEST * body.inradius, gaps.min() - (gaps.min() + body.inradius) / 5)
            near, reached = gaps - sizes < floor, 0.0
            while near.any() and reached < allowed:  # Conservative advancement.
                room = surface.gaps(start[near] + reached * move[near]) - floor
                if room.min() < (body.inradius + floor) / 10 and reached:
                    allowed = reached
                reached += float((room / sizes[near]).min())
        return allowed

    def start(self, state: State, force: float, near: bool, least_reach: float) -> State:
        """Soft, but so stiff that no load presses the ribbon far into an obstacle."""
        near &= not any(lag.any() for lag in state.parameters["lags"])
        spread = min(3 * LENGTH / self._mesh.cells, _SOFTEST) if near else _SOFTEST
        stiffness = max(self._bending / spread**4, 10 * force / spread / min(self._radius, spread))
        earlier = state.parameters.get(self.name, 0.0)  # On another mesh.
        depths = self._look(state.given({self.name: stiffness})).depths
        stiffness = max(stiffness, earlier * min(self._stiffening(depths.max()), _AT_ONCE))
        retreats = np.zeros(self._count)
        for k, body in self._bodies.items():
            retreats[k] = depths[k] if depths[k] > _STRIDE and body.inradius == np.inf else 0.0
            if depths[k] > CLEAR_SIDE * body.inradius + self._clear[k]:
                raise Penetration(
                    f"the first guess goes through the middle of obstacle {k}, so it is not clear "
                    "on which side the ribbon belongs. Move one of them aside"
                )
        state = state.given({self.name: stiffness, "retreats": retreats})
        return state.noting(displaced=True) if retreats.any() else state

    def _ways(self, state: State) -> Iterator[tuple[float, float, float]]:
        """For each obstacle on its way: that way, and its allowed and its present depth."""
        for k, body in self._bodies.items():
            if way := float(norm(state.parameters["lags"][k]) + state.parameters["retreats"][k]):
                yield way, min(_OF_RADIUS * body.inradius, _STRIDE), self._look(state).depths[k]

    def travel(self, state: State, patient: bool) -> float:
        """Up to the allowed depth."""
        return min([1.0, *(max(most - depth, 0) / way for way, most, depth in self._ways(state))])

    def has_yielded(self, state: State) -> bool:
        """Whether no obstacle on its way is more than half that deep."""
        return all(depth < most / 2 for _, most, depth in self._ways(state))

    def adapt(self, state: State, progress: Progress, force: float) -> tuple[State, bool]:
        """Stiffen if the ribbon does not make way for an obstacle, or sinks far into one."""
        if progress.whole and state.history.get("moving") and not self.has_yielded(state):
            state = state.given({self.name: self._stiffened(state, 2)})
        depths = self._look(state).depths
        sunk = max((depths[k] - self._clear[k]) / b.inradius for k, b in self._bodies.items())
        if sunk > max(_OF_RADIUS, state.history.get("sunk", np.inf)):
            state = state.given({self.name: self._stiffened(state, _FOR_THIN)})
        state = state.noting(sunk=sunk)
        return state, True

    def next_stage(self, state: State, progress: Progress, force: float) -> Stage | bool:
        """The depths are about linear in the compliance 1/k, so the homotopy is too."""
        if (depth := self._look(state).depths.max()) <= self._depth:
            return True
        if not progress.whole or progress.left >= _SETTLED * self.energy(state):
            return False
        old = state.parameters[self.name]
        new = self._stiffened(state, min(max(self._stiffening(depth), 3), _STIFFEN))
        return lambda z: {self.name: 1 / ((1 - z) / old + z / new)}

    def _stiffening(self, depth: float) -> float:
        """The factor that brings a depth well within the limit. A point force sinks in as k^-¾."""
        return 2 * (depth / self._depth) ** (4 / 3) if depth > self._depth else 1.0

    def _stiffened(self, state: State, factor: float) -> float:
        if (stiffness := state.parameters[self.name] * factor) > self._bending / tol.LEAST_GAP**3:
            raise Stalled("the ribbon finds no room between its supports and obstacles")
        return float(stiffness)


def _pressure(loads: Array, surface: Surface) -> Array | float:
    return np.maximum(-loads @ surface.normal, 0) if isinstance(surface, HalfSpace) else 0.0
