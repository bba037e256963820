"""The plate as a block of unknowns: X(s, η) = Σ Nᵢ(s) φₖ(η) cᵢₖ, by [i, component, k]."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from ..core.checks import Array, Indices
from ..core.frames import Curve, cross, dot, unit
from ..core.frames import across as perpendicular
from ..fem.ordering import Ordering
from ..fem.strip import Map, Strip
from ..solvers.setup.meshing import MeshPlan
from . import splines
from .splines import DEGREE, DEGREE_ACROSS

_FACETS = 4  # In a cell, for contact with triangles.
_EDGES = np.array([-0.5, 0.0, 0.5])


class PlateMesh(Strip):
    """The control net of the mid-surface.

    The ribbon's centreline is the line of the sections' centroids, and its director is their mean
    direction.

    Args:
        plan: The cells.
        outline: Gives the width's control values on these splines, and its curvature across.

    Attributes:
        along: The basis Nᵢ.
        across: The basis φₖ.
        widths: The control values of the width W(s).
        curl: The curvature of the sections at rest, at the `samples` along.
        indices: Those of the cᵢₖ in u.
    """

    least_across = 7

    def __init__(
        self, plan: MeshPlan, outline: Callable[[splines.Along], tuple[Array, Array]]
    ) -> None:
        self.along, self.across = splines.Along(plan.nodes, plan.fixed), splines.across(plan.across)
        self._shape = self.along.count, 3, self.across.size
        super().__init__(int(np.prod(self._shape)), plan.nodes)
        self.plan, (self.widths, self.curl) = plan, outline(self.along)
        self.indices = np.arange(self.size).reshape(self._shape)  # This block comes first.
        self.corners = np.interp(
            np.arange(_FACETS * self.cells + 1), _FACETS * np.arange(self.cells + 1), plan.nodes
        )
        self.width_at = BSpline.construct_fast(self.along.knots, self.widths, DEGREE)
        self.forces = 0.0  # For `largest_force`, from the system.
        ends = self.along.table(np.array([0.0, 1.0]), 2)
        self._nodal = np.r_[ends[:, 0], ends[-1:, 1]]
        self._windows = np.r_[self.along.windows, self.along.windows[-1:]]
        self._turns = np.r_[
            self.across.spline(_EDGES, 0), self.across.spline(_EDGES * 0.8, 1)
        ].T.copy()
        self._nodal_widths = self.width_at(plan.nodes)

    def net(self, u: Array) -> Array:
        """A view of the control points."""
        return self.part(u).reshape(self._shape)

    def order(self, ordering: Ordering) -> None:
        """The control points follow each other along the strip, so the matrix is banded."""
        rows = ordering.count + np.arange(self.along.count)
        ordering.add(self.indices.reshape(len(rows), -1), np.c_[rows, rows], 0.5, False, True)

    def _at_nodes(self, u: Array) -> Array:
        """By [node, value or slope, component, k]."""
        windows = self.part(u).reshape(self.along.count, -1)[self._windows]
        return np.reshape(self._nodal @ windows, (self.cells + 1, 2, 3, -1))

    def curve(self, u: Array) -> Curve:
        """The frames are made orthonormal."""
        values = self._at_nodes(u)
        t = unit(values[:, 1, :, 0])
        b = unit(perpendicular(values[:, 0, :, 1], t))
        return Curve(self.nodes, values[:, 0, :, 0], t, b, arcs=True, edgewise=True)

    def at_nodes(self, name: str, nodes: Indices) -> Map:
        """The tangent and the director have length one only as far as nothing stretches."""
        weights = self._nodal[nodes, int(name == "t")]
        if name == "b":
            s, widths = self.nodes[nodes], self._nodal_widths[nodes]
            rest = self.section(widths, np.interp(s, self.along.samples, self.curl))
            weights = weights / rest[:, 0, 1:2]
        return self.indices[self._windows[nodes], :, int(name == "b")], weights

    def vectors(self) -> tuple[Indices, Array]:
        """The centroids are points, and the coefficients of the other φₖ are directions."""
        points = np.tile(np.arange(self.across.size) == 0, self.along.count)
        return self.indices.swapaxes(1, 2).reshape(-1, 3), points.astype(float)

    def section(self, widths: Array, curls: Array) -> Array:
        """By [section, along b or d, k]: circular arcs with their centroids at the origin."""
        x = np.outer(widths, self.across.points)
        angles = curls[:, None] * x
        arcs = np.stack(
            [x * np.sinc(angles / np.pi), x * angles / 2 * np.sinc(angles / 2 / np.pi) ** 2], axis=1
        )
        return self.modes(arcs) * (np.arange(self.across.size) > 0)

    def modes(self, values: Array) -> Array:
        """The coefficients of the φₖ, from values at the quadrature's points across."""
        return np.asarray(values @ _projection(self.plan.across))

    def put(self, u: Array, curve: Curve, curls: Array | None = None) -> None:
        """Sweep sections along a curve on any nodes: those at rest, or arcs with these `curls`."""
        s = self.along.samples
        curve = curve.smoothly_on(s)
        arcs = self.section(self.width_at(s), self.curl if curls is None else curls)
        values = np.stack([curve.b, cross(curve.t, curve.b)], axis=2) @ arcs
        values[:, :, 0] = curve.y
        self.net(u)[:] = self.along.fit(values)

    def patch(self, u: Array) -> dict[str, Array]:
        """The surface as a plain tensor-product B-spline, with the spline of its width."""
        return {
            "knots_along": self.along.knots,
            "knots_across": self.across.spline.t,
            "net": np.einsum("ick,jk->ijc", self.net(u), self.across.spline.c),
            "widths": self.widths,
        }

    def put_patch(self, u: Array, patch: Mapping[str, Array]) -> None:
        """Write the nearest surface to a `patch`. Its sections are scaled to this one's width."""
        s, knots = self.along.samples, patch["knots_along"]
        sections = BSpline(patch["knots_across"], patch["net"], DEGREE_ACROSS, axis=1)
        net = self.modes(sections(self.across.points).transpose(0, 2, 1))
        values = BSpline(knots, net, DEGREE)(s)
        ratios = self.width_at(s) / BSpline(knots, patch["widths"], DEGREE)(s)
        values[:, :, 1:] *= ratios[:, None, None]
        self.net(u)[:] = self.along.fit(values)

    def transfer(self, source: PlateMesh, u: Array, new: Array) -> None:
        """The nearest surface in L²."""
        self.put_patch(new, source.patch(u))

    def largest_turn(self, step: Array) -> float:
        """The largest change of either slope of the surface, at the nodes."""
        slopes = self._at_nodes(step) @ self._turns
        along, across = slopes[:, 1, :, :3], slopes[:, 0, :, 3:] / self._nodal_widths[:, None, None]
        return float(np.sqrt(max((each**2).sum(axis=1).max() for each in (along, across))))

    def strain(self, u: Array) -> float:
        """From the frames at the nodes."""
        curve = self.curve(u)
        jumps = np.diff(np.c_[curve.t, curve.b], axis=0)
        return float((dot(jumps, jumps) / self.h).sum())

    def largest_force(self, u: Array) -> float:
        """The stresses are another block's, so this is the one of the last accepted state."""
        return self.forces

    def turn_weights(self) -> tuple[Array, Array]:
        """A point's motion counts over the scaled unit, and relative to its section's over W."""
        shares = np.gradient(self.along.greville) / self.nodes[-1]
        weights = np.ones(self._shape) * (12 * shares / self.widths**2)[:, None, None]
        weights[:, :, 0] = shares[:, None]
        return weights.ravel(), self.along.greville.repeat(self.size // self.along.count)

    def surface(self, z: Array, offsets: Array) -> Map:
        """The offsets are taken as parts of the width, from one edge to the other."""
        across = self.across.spline(np.linspace(-0.5, 0.5, offsets.shape[1]))
        weights = np.einsum("czi,ek->czeik", self.along.table(z, 1)[:, :, 0], across)
        indices = self.indices[self.along.windows].transpose(0, 1, 3, 2).reshape(self.cells, -1, 3)
        return indices, weights.reshape(self.cells, -1, indices.shape[1])

    def edge_map(self, corners: Indices, offsets: Array) -> Any:
        """The points lie on the two edges."""
        along = BSpline.design_matrix(self.corners[corners], self.along.knots, DEGREE)
        along.data[abs(along.data) < 1e-14] = 0
        along.eliminate_zeros()
        edges = self.across.spline(np.sign(offsets[0]) / 2)
        across = np.einsum("ek,cd->ecdk", edges, np.eye(3)).reshape(3 * len(edges), -1)
        return sparse.csr_array(sparse.kron(along, sparse.csr_array(across), "csr"))

    def wrenches(self, u: Array, loads: Array) -> Array:
        """Each control point's go to the nearest node."""
        nodes, forces = self.nearest(self.along.greville), self.net(loads)
        levers = self.net(u).copy()
        levers[:, :, 0] -= self.curve(u).y[nodes]
        moments = np.cross(levers, forces, axis=1).sum(axis=2)
        wrenches = np.zeros((self.cells + 1, 2, 3))
        np.add.at(wrenches, nodes, np.stack([forces[:, :, 0], moments], axis=1))
        return wrenches


@functools.cache
def _projection(cells: int) -> Array:
    basis = splines.across(cells)
    weighted = basis.table[0] * basis.weights[:, None]
    return np.asarray(weighted @ np.linalg.inv(basis.table[0].T @ weighted))
