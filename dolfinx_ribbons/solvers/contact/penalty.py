"""Penalty contact with smooth obstacles (Wriggers, Computational Contact Mechanics, 2006)."""

from __future__ import annotations

import operator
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
from .sampling import Lattice, Listed, Points

_DEEPEST = 0.5  # Of an obstacle's inradius. A step that leads deeper could come out beyond it.
_OF_RADIUS = 0.3  # Of that, the depth from which the springs are too soft for it.
_STRIDE = 0.25  # The most that an obstacle moves into the ribbon at once, or that part again.
_SOFTEST = LENGTH / 20  # The length over which a point force spreads in the first stage.
_STIFFEN = 100.0  # The largest factor from stage to stage, and from mesh to mesh.
_FOR_THIN = 10.0  # The factor for each step that sinks further than `_OF_RADIUS` into an obstacle.
_SETTLED = 0.1  # A stage ends once this part of the penalty's own energy is left to gain.


class _Springs(NamedTuple):
    """The points that touch an obstacle or are near one. A point may be listed for several.

    Attributes:
        points: The ribbon's.
        obstacles: Those of their obstacles.
        gaps: Negative for those that are sunk in.
        stiffness: Each one's, once it touches.
        seen: For each surface, where it sees its points.
        depths: For each obstacle, the deepest penetration. If it is clear, that is negative, and
            the true gap may be wider.
    """

    points: Points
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
    k (g + θ Δg) where that pushes, which stops what arrives without a rebound. A point that
    was clear feels it once it has halved its gap within the step.

    Args:
        mesh: The ribbon's unknowns.
        bodies: The obstacles, by their numbers.
        widths: On each cell.
        clearances: For each obstacle, what the mid-surface keeps from it on each cell.
        loads: The line force on each cell. A plane is raised by the depth to which that would
            sink in, or else a clamp on a floor would carry the ribbon beside it.
        depth: The penetration that the last stage allows.
        bending: A typical bending stiffness.
        rolling: Whether the points must be so close that the ribbon rolls smoothly even on a plane.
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
        rolling: bool = False,
    ) -> None:
        self._mesh, self._bodies, self._bending = mesh, bodies, bending
        self._radius = min(body.inradius for body in bodies.values())
        self._depth, self._count = min(depth, self._radius / 10), len(clearances)
        self._clear = [clearance.max() for clearance in clearances]
        self._lattices = {
            k: Lattice(mesh, body, widths, self._clear[k], depth, rolling)
            for k, body in bodies.items()
        }
        self._indices = next(iter(self._lattices.values())).indices
        self.key = self._indices.shape
        self._surfaces = [
            (k, surface, clearances[k], _pressure(loads, surface))
            for k, body in bodies.items()
            for surface in body.surfaces
        ]
        self._last: tuple[tuple[Any, ...], _Springs] | None = None
        self._sloped: tuple[_Springs, Array, Array | None] | None = None

    def positions(self, points: Points, u: Array) -> Array:
        """Where some points of the surface are."""
        return np.asarray(np.vecmat(points.shapes, u.take(self._indices)[points.cells]))

    def _gaps(
        self, state: State, listed: Listed, k: int, surface: Surface, clearance: Array, load: Array
    ) -> tuple[Array, Array, float]:
        """Where a surface sees the listed points, their springs' gaps, and the least true gap."""
        own, cells = state.parameters, listed.points.cells
        where = listed.matrix @ state.u.take(self._indices).reshape(-1, 3) + own["lags"][k]
        gaps = surface.gaps(where) + (own["retreats"][k] - clearance)[cells]
        least = gaps.min(initial=listed.beyond - self._clear[k])
        return where, gaps - (load / own[self.name])[cells], least

    def _look(self, state: State) -> _Springs:
        key = state.u, *map(state.parameters.get, (self.name, "lags", "retreats", "dashpot"))
        if self._last and all(map(operator.is_, key, self._last[0])):
            return self._last[1]
        theta, before = state.parameters.get("dashpot", (0.0, None))
        depths, parts, seen = np.full(self._count, -np.inf), [], []
        vectors, stiffness = state.u.take(self._indices), state.parameters[self.name]
        for wall in self._surfaces:
            k, surface, *_ = wall
            listed = self._lattices[k].near(vectors, state.parameters["lags"][k])
            horizon = self._lattices[k].horizon
            where, gaps, least = self._gaps(state, listed, *wall)
            if theta:
                earlier = np.minimum(self._gaps(before, listed, *wall)[1], horizon)
                gaps = gaps - np.minimum(theta / (1 + theta) * earlier, earlier / 2)
            depths[k] = max(depths[k], -least)
            (near,) = (gaps < horizon).nonzero()
            parts.append((*listed.points.some(near), np.full(len(near), k), gaps[near]))
            seen.append((surface, where[near]))
        joined = map(np.concatenate, zip(*parts, strict=True)) if parts[1:] else parts[0]
        *columns, obstacles, gaps = joined
        points = Points(*columns)
        stiffness = (1 + theta) * stiffness * points.areas
        self._last = key, _Springs(points, obstacles, gaps, stiffness, seen, depths)
        return self._last[1]

    def pressed(self, state: State) -> tuple[Points, Indices, Array]:
        """The points that touch, their obstacles, and the forces on them."""
        springs, normals, _ = self._slopes(state)
        (some,) = (springs.gaps < 0).nonzero()
        forces = -(springs.stiffness * springs.gaps)[some, None] * normals[some]
        return springs.points.some(some), springs.obstacles[some], forces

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

    def springs(self, state: State) -> tuple[Array, Array]:
        """Their gaps and stiffnesses."""
        return self._look(state)[2:4]

    def gap_changes(self, state: State, step: Array) -> Array:
        """The normal parts of the points' moves."""
        springs, normals, _ = self._slopes(state)
        return dot(normals, self.positions(springs.points, step))

    def spring_residual(self, state: State, factors: Any) -> Array:
        """Σ factor × k g ∂g/∂u."""
        springs, normals, _ = self._slopes(state)
        (some,), forces = factors.nonzero(), factors * springs.stiffness * springs.gaps
        slopes = forces[some, None] * normals[some]
        return self.spread(springs.points.some(some), slopes, len(state.u))

    def spread(self, points: Points, forces: Array, size: int) -> Array:
        """The vector like u that does the work of forces at some points."""
        values = points.shapes[:, :, None] * forces[:, None]
        return np.bincount(self._indices[points.cells].ravel(), values.ravel(), size)

    def spring_tangent(self, state: State, factors: Any, exact: bool = False) -> Array:
        """By [cell, term, term, component, component]. The `exact` one has ∂²g/∂u² too."""
        (springs, normals, bends), (some,) = self._slopes(state), factors.nonzero()
        tensors = normals[some, :, None] * normals[some, None]
        if exact and bends is not None:
            tensors += springs.gaps[some, None, None] * bends[some]
        return self.stiffness(
            springs.points.some(some), (factors * springs.stiffness)[some, None, None] * tensors
        )

    def stiffness(self, points: Points, tensors: Array) -> Array:
        """The values for the `sparsity`, from a 3 by 3 stiffness at each of some points."""
        products = points.shapes[:, :, None] * tensors.reshape(-1, 1, 9)
        matrix = points.matrix(self._mesh.cells, transposed=True)
        return np.ravel(matrix @ products.reshape(-1, 9 * products.shape[1]))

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
        allowed, (start, end) = 1.0, (each.u.take(self._indices) for each in (state, target))
        for k, body in self._bodies.items():
            if (radius := body.inradius) < np.inf:
                lag, later = (each.parameters["lags"][k] for each in (state, target))
                free = self._lattices[k].free_part(start, end, lag, later, _DEEPEST * radius)
                allowed = min(allowed, free)
        return allowed

    def start(self, state: State, force: float, near: bool, least_reach: float) -> State:
        """Soft, but so stiff that no load presses the ribbon far into an obstacle."""
        near &= not any(lag.any() for lag in state.parameters["lags"])
        spread = min(3 * LENGTH / self._mesh.cells, _SOFTEST) if near else _SOFTEST
        stiffness = max(self._bending / spread**4, 10 * force / spread / min(self._radius, spread))
        earlier = state.parameters.get(self.name, 0.0)  # On another mesh, or at another load.
        depths = self._look(state.given({self.name: stiffness})).depths
        state = state.noting(soft=stiffness)
        stiffness = max(stiffness, earlier * min(self._stiffening(depths.max()), _STIFFEN))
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

    def fixed_stiffness(self) -> float:
        """A k that is the same for any state, as a smooth branch needs.

        A force of the size of a buckling load then sinks in about as far as the last stage allows.
        """
        return max(
            lattice.stiffness(self._bending, self._depth) for lattice in self._lattices.values()
        )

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
        """Stiffen if the ribbon does not make way for an obstacle, or sinks far into one.

        If the first step is cut short, the ribbon has too far to slide for an earlier stiffness.
        """
        if soft := state.history.get("soft"):
            state = (state if progress.whole else state.given({self.name: soft})).noting(soft=0.0)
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


def _pressure(loads: Array, surface: Surface) -> Array:
    normal = surface.normal if isinstance(surface, HalfSpace) else np.zeros(3)
    return np.maximum(-loads @ normal, 0)
