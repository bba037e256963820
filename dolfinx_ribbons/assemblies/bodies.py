"""Rigid bodies as a point and three directors each (Betsch and Steinmann, CMAME 191, 2001).

Every point of a body is then linear in the unknowns, and its mass matrix is constant. The supports,
springs and moments of a ribbon's node serve as they are, with the body's number as its arclength.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..core import tolerances as tol
from ..core.checks import Array, Indices
from ..core.frames import Curve, cross, norm
from ..fem.layout import Block
from ..fem.ordering import Ordering
from ..fem.sparsity import Sparsity
from ..fem.state import State
from ..fem.strip import Map, RibbonLayout
from ..fem.system import System
from ..fem.terms.base import Term
from ..fem.terms.followers import DeadMoments, Followers
from ..fem.terms.forces import DeadForces
from ..fem.terms.inertia import Centrifugal, Coriolis, Inertia
from ..fem.terms.supports import SLOTS, Supports
from ..solvers.equilibrium.system import TERMS, RibbonSystem
from .quadratic import Rows, Triple, inner
from .scaling import ScaledAssembly

# The multiplier of each product of two directors, which is 1 or 0.
_PRODUCTS = {"lambda_t": "tt", "lambda_b": "bb", "mu": "tb", "dd": "dd", "dt": "dt", "db": "db"}
_COLUMNS = {name: np.arange(3) + 3 * k for k, name in enumerate("ytbd")}
_COLUMNS |= {name: np.array([12 + k]) for k, name in enumerate(_PRODUCTS)}
_WIDTH = 18
_METRIC = np.repeat([0.01, 0.1, 0.1, 0.1], 3)  # As that of a short piece of ribbon.
_TERMS = "dead loads", "springs", "axial turns", "turning springs", "supports"


class Frames(Block):
    """The unknowns of all bodies: y, t, b and d, and six multipliers that keep them rigid."""

    def __init__(self, count: int) -> None:
        super().__init__(count * _WIDTH)
        self.nodes, self.cells = np.arange(float(count)), count - 1

    def poses(self, u: Array) -> Array:
        """A view of the vectors, by [body, y or t or b or d]."""
        return self.part(u).reshape(-1, 6, 3)[:, :4]

    def indices(self, name: str, nodes: Indices) -> Indices:
        """Where one field of some bodies lies in u."""
        return nodes[:, None] * _WIDTH + (self.start + _COLUMNS[name])

    def nearest(self, s: Array) -> Indices:
        """The bodies with these numbers."""
        return np.rint(s).astype(np.intp)

    def at_nodes(self, name: str, nodes: Indices) -> Map:
        """These are unknowns themselves."""
        return self.indices(name, nodes)[:, None], np.ones((len(nodes), 1))

    def curve(self, u: Array) -> Curve:
        """The poses, as if they were a ribbon's nodes."""
        return Curve(self.nodes, *self.poses(u).swapaxes(0, 1)[:3])

    def vectors(self) -> tuple[Indices, Array]:
        """The indices of each vector, and 1 for a point or 0 for a direction."""
        bodies = np.arange(len(self.nodes))
        indices = np.vstack([self.indices(name, bodies) for name in "ytbd"])
        return indices, (np.arange(len(indices)) < len(bodies)).astype(float)

    def put(self, u: Array, curve: Curve) -> None:
        """The reverse."""
        self.poses(u)[:] = np.stack([curve.y, curve.t, curve.b, cross(curve.t, curve.b)], axis=1)

    def order(self, ordering: Ordering) -> None:
        """Each body is a node."""
        rows = self.start + np.arange(self.size).reshape(-1, _WIDTH)
        nodes = np.c_[(own := ordering.count + np.arange(len(rows))), own]
        ordering.add(rows[:, :12], nodes, 0.1, dual=False)
        ordering.add(rows[:, 12:], nodes, 0.5, dual=True)

    def largest_turn(self, step: Array) -> float:
        """The largest change of a director."""
        return float(norm(self.poses(step)[:, 1:]).max(initial=0))

    def triples(self, body: int, start: int) -> list[Triple]:
        """A body's y, t, b and d as functions of a u in which this block's system has a `start`."""
        first = start + self.start + body * _WIDTH
        return [[[(first + 3 * k + c, 1.0)] for c in range(3)] for k in range(4)]

    def keep_rigid(self, rows: Rows, start: int) -> None:
        """Add the constraints that the directors are orthonormal."""
        for body in range(len(self.nodes)):
            vectors = dict(zip("ytbd", self.triples(body, start), strict=True))
            for k, (first, second) in enumerate(map(tuple, _PRODUCTS.values())):
                slot = start + self.start + body * _WIDTH + 12 + k
                rows.add(slot, inner(vectors[first], vectors[second]), -float(first == second))


class Diagonal(Term):
    """A constant diagonal matrix. It is only a tangent."""

    def __init__(self, indices: Indices, values: Array) -> None:
        self._indices, self._values = indices, values

    def sparsity(self) -> Iterator[Sparsity]:
        """Its places."""
        yield Sparsity(self._indices, self._indices, np.arange(len(self._indices)))

    def tangent(self, state: State) -> Iterator[Array]:
        """Its values."""
        yield self._values


class BodySystem(System):
    """The bodies with their supports and loads. What keeps them rigid is among the joints' rows.

    Attributes:
        mesh: Their block of the unknowns.
    """

    layout: RibbonLayout
    contact = None
    precision = tol.CONSTRAINT_ROUND_OFF

    def __init__(self, scaled: ScaledAssembly, options: Any) -> None:
        mesh: Any = Frames(count := len(scaled.bcs))
        self.mesh, self.layout = mesh, RibbonLayout(mesh, SLOTS * count, scaled.counted_turns)
        self.primal = np.arange(mesh.size).reshape(-1, _WIDTH)[:, :12].ravel()
        metric = Diagonal(self.primal, np.tile(_METRIC, count))
        super().__init__(self.layout, self.all_terms(scaled), metric, options)

    def all_terms(self, scaled: ScaledAssembly) -> dict[str, Term]:
        """The terms for an assembly with these bodies."""
        self.scaled = scaled
        self.loads = DeadForces(self.mesh, np.zeros(self.mesh.size), np.zeros(3), scaled.bcs)
        self.supports = Supports(self.layout, scaled.bcs, 0)
        terms = {name: term for name in _TERMS if (term := TERMS[name](self))}
        return terms | self.live_terms(scaled.moves)

    def _build_matrix(self, pairs: Indices) -> None:
        """The assembly has the matrix."""

    def transfer(self, source: RibbonLayout, u: Array) -> Array:
        """Bodies have no mesh."""
        return self.layout.transfer(source, u)

    def release(self) -> None:
        """Nothing is borrowed."""

    def diagonal(self, values: Array | float) -> Any:
        """The SciPy matrix with these values on the `primal` unknowns."""
        entries = np.broadcast_to(values, self.primal.shape), (self.primal, self.primal)
        return sparse.csr_array(entries, shape=(self.layout.size,) * 2)

    @functools.cached_property
    def mass(self) -> Any:
        """The mass matrix, scaled but for time.

        A director carries the body's second moment of mass along it, which is half the sum of the
        three moments of inertia less its own.
        """
        values = np.zeros((len(self.mesh.nodes), 4))
        for row, body in zip(values, self.scaled.assembly.bodies.values(), strict=False):
            inertia = np.array(body.rotary_inertia, dtype=float)
            row[:] = body.mass * self.scaled.unit**2, *np.maximum(inertia.sum() / 2 - inertia, 0)
        return self.diagonal(values.repeat(3, axis=1).ravel() / self.scaled.energy_unit)

    def live_terms(self, moves: bool) -> dict[str, Term]:
        """The follower loads, those of the spin, and the inertia if it `moves`."""
        scaled, terms = self.scaled, dict[str, Term]()
        given: Any = [
            [own.follower_force, own.follower_moment] for own in scaled.assembly.bodies.values()
        ]
        wrenches = np.reshape(given, (-1, 2, 3)) / [[scaled.force_unit], [scaled.energy_unit]]
        if which := [k for k, each in enumerate(wrenches) if each.any()]:
            terms["followers"] = Followers(self.layout, scaled.bcs, which, wrenches)
        if scaled.dead_moments:
            terms["dead moments"] = DeadMoments(self.layout, scaled.bcs, scaled.dead_moments)
        if scaled.spin.any() and self.mass.count_nonzero():
            indices, are_points = self.mesh.vectors()
            offsets = np.outer(are_points, scaled.origin / scaled.unit)
            terms["centrifugal"] = Centrifugal(self.mass, indices, offsets, scaled.spin)
            if moves:
                terms["coriolis"] = Coriolis(self.mass, indices, offsets, scaled.spin)
        if moves and self.mass.count_nonzero():
            known = getattr(self, "terms", {}).get("inertia")
            terms["inertia"] = known or Inertia(self.mass, self.primal.reshape(-1, 3))
        return terms

    def reactions(self, state: State) -> Array:
        """What the supports exert, with their springs, by [body, force or moment]."""
        as_ribbon: Any = self
        return RibbonSystem.reactions(as_ribbon, state)
