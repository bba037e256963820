"""A framed curve as a block of unknowns, with its fields by name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import Curve, across, cross, dot, interpolate, mean, norm, unit
from .fields import MULTIPLIERS, NODAL, ON_CELLS, PARTS, WIDTH
from .ordering import Ordering
from .strip import Map, Strip

_FRAME = slice(NODAL["t"].start, NODAL["b"].stop)
_COLUMNS = {name: np.arange(WIDTH)[part] for name, part in PARTS.items()}
_PAIRS = np.kron(np.eye(2), np.ones((3, 1)))  # Sums the squares of t and those of b.
# Each multiplier follows the fields that it constrains.
_ORDER = "t_mid lambda_mid y t b lambda_t lambda_b mu mu_mid nu n"
_RANKS = {name: k / 12 for k, name in enumerate(_ORDER.split())}


class Discretisation(Strip):
    """The fields of a one-dimensional model on a mesh, as `fields` lays them out."""

    def __init__(self, nodes: Array) -> None:
        super().__init__(len(nodes) * WIDTH, nodes)

    def _rows(self, u: Array) -> Array:
        return u[self.start : self.start + self.size].reshape(-1, WIDTH)

    def field(self, u: Array, name: str) -> Array:
        """A view of one field, with a row for each node or for each cell."""
        return self._rows(u)[int(name in ON_CELLS) :, PARTS[name]]

    def indices(self, name: str, nodes: Indices | None = None) -> Indices:
        """Where one field lies in u: all of it, or its values at some nodes."""
        rows = np.arange(name in ON_CELLS, self.cells + 1) if nodes is None else nodes
        return rows[:, None] * WIDTH + (self.start + _COLUMNS[name])

    def order(self, ordering: Ordering, ranks: Mapping[str, float] = _RANKS) -> None:
        """Make the fields unknowns, or only those that have `ranks`."""
        nodes = ordering.count + np.arange(self.cells + 1)
        for name, rank in ranks.items():
            pairs = np.c_[nodes[:-1], nodes[1:]] if name in ON_CELLS else np.c_[nodes, nodes]
            ordering.add(
                self.indices(name), pairs, rank, name in MULTIPLIERS, name in {*self.touches_by}
            )

    def at_nodes(self, name: str, nodes: Indices) -> Map:
        """These are unknowns themselves."""
        return self.indices(name, nodes)[:, None], np.ones((len(nodes), 1))

    def vectors(self) -> tuple[Indices, Array]:
        """Only y is a point."""
        indices = np.vstack([self.indices(name) for name in ("y", "t", "t_mid", "b")])
        return indices, (np.arange(len(indices)) <= self.cells).astype(float)

    def _interpolation(self, name: str, s: Array, i: Indices) -> Map:
        """The map to the cubic y or to b, at arclengths in the cells `i`."""
        z = (s - self.nodes[i]) / self.h[i]
        terms, weights = [(name, i), (name, i + 1)], [1 - z, z]
        if name == "y":
            bubble, skew = self.h[i] * z * (z - 1), 4 * (z - 0.5) / 3
            terms += [("t", i), ("t_mid", i + 1), ("t", i + 1)]
            weights += [bubble * (-0.5 + skew / 2), -bubble * skew, bubble * (0.5 + skew / 2)]
        indices = np.array([self.indices(*term) for term in terms]).swapaxes(0, 1)
        return indices, np.array(weights).T

    def surface(self, z: Array, offsets: Array) -> Map:
        """It is y + offset × b."""
        s = (self.nodes[:-1, None] + self.h[:, None] * z).ravel()
        cells = np.arange(self.cells).repeat(len(z))
        (y, on_y), (b, on_b) = (self._interpolation(name, s, cells) for name in "yb")
        on_y = on_y.reshape(self.cells, len(z), 1, -1).repeat(offsets.shape[1], axis=2)
        on_b = on_b.reshape(self.cells, len(z), 1, -1) * offsets[:, None, :, None]
        weights = np.concatenate([on_y, on_b], axis=3)
        indices = np.concatenate([y, b], axis=1)[:: len(z)]
        return indices, weights.reshape(self.cells, -1, indices.shape[1])

    def edge_map(self, corners: Indices, offsets: Array) -> Any:
        """The corners are the nodes."""
        from scipy.sparse import csr_array

        shape = (*offsets.shape, 3)
        y, b = (np.broadcast_to(self.indices(name, corners)[:, None], shape) for name in "yb")
        values = np.stack([np.ones(shape), np.broadcast_to(offsets[:, :, None], shape)], axis=3)
        parts = values.ravel(), np.stack([y, b], axis=3).ravel(), 2 * np.arange(y.size + 1)
        return csr_array(parts, shape=(y.size, self.start + self.size))

    def wrenches(self, u: Array, loads: Array) -> Array:
        """Those at a midpoint are shared between its two nodes."""
        moments = sum(cross(self.field(u, name), self.field(loads, name)) for name in "tb")
        wrenches = np.stack([self.field(loads, "y"), moments], axis=1)
        middle = cross(self.field(u, "t_mid"), self.field(loads, "t_mid")) / 2
        wrenches[1:, 1] += middle
        wrenches[:-1, 1] += middle
        return wrenches

    def put(self, u: Array, curve: Curve, middle: Array | None = None) -> None:
        """The tangents at the midpoints are `middle`, or else the cubic's with length one."""
        middle = unit(curve.mid_tangent) if middle is None else middle
        for name, value in {"y": curve.y, "t": curve.t, "b": curve.b, "t_mid": middle}.items():
            self.field(u, name)[:] = value

    def curve(self, u: Array) -> Curve:
        """The framed curve, as views of u."""
        rows = self._rows(u)
        return Curve(self.nodes, rows[:, NODAL["y"]], rows[:, NODAL["t"]], rows[:, NODAL["b"]])

    def multipliers(self, u: Array) -> dict[str, Array]:
        """The multipliers of the ribbon's own constraints, by name."""
        fields = {name: self.field(u, name) for name in MULTIPLIERS}
        return {name: v[:, 0] if v.shape[1] == 1 else v for name, v in fields.items()}

    def transfer(self, source: Discretisation, u: Array, new: Array) -> None:
        """Interpolate the fields, keeping the strains smooth and the multipliers."""
        points = np.interp(np.arange(2 * self.cells + 1) / 2, np.arange(self.cells + 1), self.nodes)
        curve = source.curve(u).smoothly_on(points)
        t, b = curve.t[::2], curve.b[::2]
        middle = unit(mean(t) + across(curve.t[1::2] - mean(t), unit(mean(b))))
        self.put(new, Curve(self.nodes, curve.y[::2], t, b), middle)
        for name in MULTIPLIERS:
            old = source.field(u, name)
            if name in ON_CELLS:
                values = interpolate(mean(self.nodes), mean(source.nodes), old)
            else:
                values = interpolate(self.nodes, source.nodes[1:-1], old[1:-1])
            self.field(new, name)[:] = values

    def largest_turn(self, step: Array) -> float:
        """The largest change of t or b at a node."""
        return float(np.sqrt(self.frame_squares(step).max()))

    def frame_squares(self, u: Array) -> Array:
        """|t|² and |b|² at each node."""
        return np.square(self._rows(u)[:, _FRAME]) @ _PAIRS

    def strain(self, u: Array) -> float:
        """∫ κ² + τ²."""
        frames = self._rows(u)[:, _FRAME]
        jumps = frames[1:] - frames[:-1]
        return float((dot(jumps, jumps) / self.h).sum())

    def largest_force(self, u: Array) -> float:
        """It is the multiplier n."""
        return float(norm(self.field(u, "n")).max())

    def turn_weights(self) -> tuple[Array, Array]:
        """Those of t and b at the nodes."""
        weights = np.zeros((self.cells + 1, WIDTH))
        weights[:, _FRAME] = np.convolve(self.h, [0.5, 0.5])[:, None] / self.nodes[-1]
        return weights.ravel(), self.nodes.repeat(WIDTH)
