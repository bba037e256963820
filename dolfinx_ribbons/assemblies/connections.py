"""Joints and strings as quadratic constraints.

Each port of a ribbon is tied to a massless body, and joints act between bodies. A string of length
ℓ between two points that are Δ apart is the equality |Δ|² + s² = (ℓ + e)², with its extension e
and a slack variable s. The multiplier is the tension T, and s has the stiffness T / ℓ. So either
T = 0 or s = 0, and a string that pushes is a saddle point, which Newton's method leaves.

A traced branch would follow that saddle point. So there s is left out, and e is negative in a slack
string, where it costs nothing. A string without a stiffness then gets a very large one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array, Indices
from ..core.frames import cross, norm
from ..fem.layout import Block
from ..fem.sparsity import Sparsity
from ..fem.state import State
from ..fem.terms.base import Term
from ..ribbon.placing import axes
from ..solvers.nonlinear.active_set import Unilateral
from . import ties
from .members import Member
from .ordering import JunctionOrdering
from .quadratic import ONE, UNITY, Product, QuadraticConstraints, Rows, Triple, combined, inner
from .quadratic import constant as fixed
from .scaling import ScaledAssembly
from .topology import Point

_RIGID = 1e7  # That stiffness, times the length and over the loads.


class Strings(Block):
    """The slack variable s and the extension e of each string, in the assembly's scaled units."""

    def __init__(self, scaled: ScaledAssembly, traced: bool) -> None:
        super().__init__(2 * len(scaled.lengths))
        self.lengths = np.array(scaled.lengths) / scaled.unit
        stiffness = np.array([each.stiffness or 0.0 for each in scaled.assembly.strings])
        self.stiffness = stiffness * scaled.unit / scaled.force_unit
        self.traced = traced
        if traced:
            rigid = _RIGID * (1 + scaled.load) / self.lengths
            self.stiffness = np.where(stiffness > 0, self.stiffness, rigid)

    def indices(self) -> Indices:
        """Where they lie in u, by [s or e, string]."""
        return self.start + np.arange(self.size).reshape(2, -1)

    def largest_turn(self, step: Array) -> float:
        """The change of s over the length, which is an angle in the constraint's sphere."""
        return float((abs(step[self.indices()[0]]) / self.lengths).max(initial=0))

    def is_slack(self, u: Array) -> np.ndarray:
        """For each string."""
        if self.traced:
            return u[self.indices()[1]] < 0
        return abs(u[self.indices()[0]]) > tol.NO_TURN * self.lengths

    def put(self, u: Array, distances: Array, tensions: Array | float = 0.0) -> None:
        """Write the values that suit the distances between the strings' ends, and any tensions."""
        if self.traced:
            slack = np.minimum(distances - self.lengths, 0)
            taut = np.greater(tensions, 0) & (slack > -(tol.NO_TURN**2) * self.lengths)
            u[self.indices()] = 0 * slack, np.where(taut, tensions / self.stiffness, slack)
            return
        slack = np.sqrt(np.maximum(self.lengths**2 - distances**2, 0))
        u[self.indices()] = slack, np.maximum(distances - self.lengths, 0) * (self.stiffness > 0)


class Extensions(Term):
    """E = ½ k e² for each string."""

    def __init__(self, strings: Strings) -> None:
        self._indices, self._stiffness = strings.indices()[1], strings.stiffness

    def energy(self, state: State) -> float:
        """The sum."""
        return float(self._stiffness @ state.u[self._indices] ** 2) / 2

    def add_residual(self, residual: Array, state: State) -> None:
        """Add k e."""
        residual[self._indices] += self._stiffness * state.u[self._indices]

    def sparsity(self) -> Iterator[Sparsity]:
        """A diagonal."""
        yield Sparsity.dense(self._indices[:, None])

    def tangent(self, state: State) -> Iterator[Array]:
        """The stiffnesses."""
        yield self._stiffness


class Pulls(Extensions, Unilateral):
    """E = ½ k max(e, 0)² for each string."""

    def _acting(self, state: State) -> Array:
        return (state.u[self._indices] > 0).astype(float)

    def energy(self, state: State) -> float:
        """The sum."""
        return float(self._stiffness @ np.maximum(state.u[self._indices], 0) ** 2) / 2

    def add_residual(self, residual: Array, state: State) -> None:
        """Add k e where it is positive."""
        residual += self.spring_residual(state, self._acting(state))

    def tangent(self, state: State) -> Iterator[Array]:
        """The stiffnesses of those that are taut."""
        yield self.spring_tangent(state, self._acting(state))

    def springs(self, state: State) -> tuple[Array, Array]:
        """The gap is −e."""
        return -state.u[self._indices], self._stiffness

    def gap_changes(self, state: State, step: Array) -> Array:
        """It is linear."""
        return -step[self._indices]

    def spring_residual(self, state: State, factors: Array) -> Array:
        """The factors times k e."""
        forces = factors * self._stiffness * state.u[self._indices]
        return np.bincount(self._indices, forces, len(state.u))

    def spring_tangent(self, state: State, factors: Array) -> Array:
        """The factors times k."""
        return factors * self._stiffness


class Batch(NamedTuple):
    """The rows of one tie, joint or string.

    Attributes:
        name: What a message calls it.
        rows: Their numbers.
        ends: For each of its two ends, an index in u of its first and of its last node.
    """

    name: str
    rows: range
    ends: Indices


class Connections(Block):
    """All rows, with their multipliers as its block. It is the last one in the layout.

    Attributes:
        term: The rows as a term.
        batches: The ties, then the joints, then the strings.
    """

    def __init__(self, scaled: ScaledAssembly, members: Sequence[Member], strings: Strings) -> None:
        super().__init__(0)
        self.start = strings.start + strings.size
        self._scaled, self._members, self._strings = scaled, members, strings
        self._rows, self.batches, topology = Rows(), list[Batch](), scaled.topology
        if scaled.bcs:
            members[-1].system.mesh.keep_rigid(self._rows, members[-1].start)
        names = {point: name for name, point in reversed(topology.points.items())}
        seams = ties.seams(scaled, members)
        for port, kind in topology.ports.items():
            own, body = self._section(port), self._body(port)
            rows = own.tied(body, "pinned" if any(port in seam for seam in seams) else kind)
            self._add(f"the joint at {names[port]}", rows, own.span, _span(body[0]))
        self._seams = {
            topology.joints.index(pair): len(self.batches) + k for k, pair in enumerate(seams)
        }
        for first, second in seams:
            one, other = self._section(first), self._section(second)
            rows = one.continued(other, self._body(first))
            self._add(f"the joint at {names[first]}", rows, one.span, other.span)
        for seam in (own for own in scaled.seams if not scaled.ribbons[own[0].part].stretches):
            spans = (self._section(point).span for point in seam)
            self._add(
                f"the joint at {names[seam[0]]}", [ties.rulings_in_line(members, seam)], *spans
            )
        self._first_joint = len(self.batches)
        self._levers = []
        for k, pair in enumerate(topology.joints):
            y, frame = scaled.poses[scaled.body_of[pair[0]]]
            lever = frame @ (scaled.joint_pose(k)[0] - y) / scaled.unit
            self._levers.append((_span(self._body(pair[0])[0])[0], lever))
            rows = [] if k in topology.needless else self._joint(k)
            self._add(f"joint.{k}", rows, *(_span(self._body(point)[0]) for point in pair))
        self._gaps = [self._string(k) for k in range(len(topology.strings))]
        self.term = QuadraticConstraints(self._rows)
        self._rows.monomials.clear()

    def _add(self, name: str, rows: Sequence[Sequence[Product]], *ends: tuple[int, int]) -> None:
        first = len(self._rows.slots)
        for products in rows:
            self._rows.add(self.start + self.size, products)
            self.size += 1
        self.batches.append(Batch(name, range(first, first + len(rows)), np.array(ends)))

    def _body(self, point: Point) -> list[Triple]:
        bodies = self._members[-1]
        return list(bodies.system.mesh.triples(self._scaled.body_of[point], bodies.start))

    def _section(self, point: Point) -> ties.Section:
        return ties.Section(self._scaled, self._members[point.part], point.number)

    def _joint(self, k: int) -> list[list[Product]]:
        scaled, (place, axis) = self._scaled, self._scaled.joint_pose(k)
        places, frames, turned = [], [], axes(axis, None, np.eye(3))
        for point in scaled.topology.joints[k]:
            (y, *directors), pose = self._body(point), scaled.poses[scaled.body_of[point]]
            lever = pose.frame @ (place - pose.position) / scaled.unit
            places.append(combined((1, y), *zip(lever, directors, strict=True)))
            frames.append([combined(*zip(pose.frame @ v, directors, strict=True)) for v in turned])
        pairs = {"welded": [(0, 1), (0, 2), (1, 2)], "hinged": [(0, 1), (0, 2)], "pinned": []}
        rows = [[(gap, UNITY)] for gap in combined((1, places[0]), (-1, places[1]))]
        kind = scaled.assembly.joints[k].kind
        return rows + [inner(frames[0][i], frames[1][j]) for i, j in pairs[kind]]

    def _string(self, k: int) -> Triple:
        """Add a string's row, and return its Δ."""
        scaled, string = self._scaled, self._scaled.assembly.strings[k]
        ends, spans, given = [], [], (string.first, string.second)
        for point, place in zip(scaled.topology.strings[k], given, strict=True):
            if point is None:
                ends.append(fixed((np.array(place, dtype=float) - scaled.origin) / scaled.unit))
            else:
                section = self._section(point) if point.part < len(scaled.ribbons) else None
                ends.append(section.position if section else self._body(point)[0])
                spans.append(section.span if section else _span(ends[-1]))
        (s, e), length = self._strings.indices()[:, k].tolist(), self._strings.lengths[k]
        gap = combined((1, ends[0]), (-1, ends[1]))
        slack, stretches = not self._strings.traced, bool(self._strings.stiffness[k])
        sides = [*gap, [(s, 1.0)] * slack, [(ONE, length), *[(e, 1.0)] * stretches]]
        signs = np.array([1, 1, 1, 1, -1]) / (2 * length)
        row = [(v, [(i, sign * w) for i, w in v]) for v, sign in zip(sides, signs, strict=True)]
        self._add(f"string.{k}", [row], spans[0], spans[-1])
        return gap

    def declare(self, ordering: JunctionOrdering) -> None:
        """Let each batch of rows follow its two ends, and a string's own unknowns come before."""
        first_string = len(self.batches) - len(self._gaps)
        for k, (_, rows, ends) in enumerate(self.batches):
            runs = ordering.nodes[ends, 0]
            ordering.runs += map(tuple, runs.tolist())
            ordering.links.append(tuple(runs[:, 1].tolist()))
            ordering.add(self.term.slots[None, rows], runs[None, :, 1], 1 - 1e-7, dual=True)
            if k >= first_string:
                own = self._strings.indices()[:, k - first_string]
                own = own[
                    int(self._strings.traced) : 1 + bool(self._strings.stiffness[k - first_string])
                ]
                ordering.add(own[None], runs[None, :, 1], 1 - 2e-7, dual=False)

    def gaps(self, u: Array) -> Array:
        """Each string's Δ, from its second end to its first."""
        v = np.append(u, 1.0)
        return np.reshape([sum(w * v[i] for i, w in c) for gap in self._gaps for c in gap], (-1, 3))

    def tensions(self, u: Array) -> Array:
        """Each string's, scaled."""
        multipliers = self.part(u)[self.size - len(self._gaps) :]
        return multipliers * norm(self.gaps(u)) / self._strings.lengths

    def wrenches(self, u: Array) -> Array:
        """By [joint, end, force or moment]: what it exerts, about the centre of that end's body."""
        joints = self.batches[self._first_joint : len(self.batches) - len(self._gaps)]
        rows, columns, forces = self.term.forces(u)
        wrenches = np.zeros((len(joints), 2, 2, 3))
        for k, batch in enumerate(joints):
            own = slice(*np.searchsorted(rows, [batch.rows.start, batch.rows.stop]))
            for side, first in enumerate(batch.ends[:, 0]):
                places = columns[own] - first
                inside = (places >= 0) & (places < 12)
                pulls = np.bincount(places[inside], forces[own][inside], 12).reshape(4, 3)
                directors = u[first + 3 : first + 12].reshape(3, 3)
                wrenches[k, side] = pulls[0], cross(directors, pulls[1:]).sum(axis=0)
        for k, number in self._seams.items():  # The rest of a plate's section bears a moment too.
            seam = np.isin(rows, self.batches[number].rows)
            loads = np.bincount(columns[seam], forces[seam], len(u))
            for side, point in enumerate(self._scaled.topology.joints[k]):
                member = self._members[point.part]
                indices = member.start + member.system.mesh.vectors()[0]
                wrenches[k, side, 1] += cross(u[indices], loads[indices]).sum(axis=0)
        return wrenches

    def at_joints(self, u: Array) -> tuple[Array, Array]:
        """Where each joint is, and what it exerts on its first point, about that place."""
        wrenches, places = self.wrenches(u)[:, 0], np.zeros((len(self._levers), 3))
        for k, (first, lever) in enumerate(self._levers):
            pose = u[first : first + 12].reshape(4, 3)
            places[k] = pose[0] + lever @ pose[1:]
            wrenches[k, 1] -= cross(lever @ pose[1:], wrenches[k, 0])
        return places, wrenches


def _span(vector: Triple) -> tuple[int, int]:
    """That of a body's position."""
    return (first := vector[0][0][0]), first
