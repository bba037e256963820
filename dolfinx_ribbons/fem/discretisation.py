"""A ribbon's unknowns on given nodes: its fields by name, and their values at any arclengths."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import Curve, across, cross, dot, interpolate, mean, unit
from .layout import MULTIPLIERS, NODAL, ON_CELLS, PARTS, WIDTH

SLOTS = 9  # A support has up to three multipliers each for y, t and b.
_FRAME = slice(NODAL["t"].start, NODAL["b"].stop)
_COLUMNS = {name: np.arange(WIDTH)[part] for name, part in PARTS.items()}
_PAIRS = np.kron(np.eye(2), np.ones((3, 1)))  # Sums the squares of t and those of b.


class Sampler(NamedTuple):
    """The linear map from a state to one vector field at some points.

    Attributes:
        places: By [point, term, component], the places in a flat state.
        weights: By [point, term].
    """

    places: Indices
    weights: Array

    def of(self, state: Array) -> Array:
        """The field at the points."""
        return np.einsum("ij,ijk->ik", self.weights, state[self.places])

    def spread(self, gradient: Array, vectors: Array) -> None:
        """Add derivatives by the field at the points to a gradient by the state."""
        np.add.at(gradient, self.places, self.weights[:, :, None] * vectors[:, None])


class Discretisation:
    """What a flat state on these nodes means. The solvers know its layout only through this.

    Args:
        nodes: The scaled arclengths.
        supports: How many supports have multipliers in the state.
        counters: How many angles the state remembers, so as to count their full turns.
    """

    def __init__(self, nodes: Array, supports: int, counters: int = 0) -> None:
        self.nodes, self.h, self.cells = nodes, np.diff(nodes), len(nodes) - 1
        self._end = len(nodes) * WIDTH
        self._first_counter = self._end + SLOTS * supports
        self.size = self._first_counter + counters

    def _rows(self, state: Array) -> Array:
        return state[: self._end].reshape(-1, WIDTH)

    def field(self, state: Array, name: str) -> Array:
        """A view of one field, with a row for each node or for each cell."""
        return self._rows(state)[int(name in ON_CELLS) :, PARTS[name]]

    def places(self, name: str, nodes: Indices | None = None) -> Indices:
        """Where one field lies in a flat state: all of it, or its values at some nodes."""
        rows = np.arange(name in ON_CELLS, self.cells + 1) if nodes is None else nodes
        return rows[:, None] * WIDTH + _COLUMNS[name]

    def slots(self) -> Indices:
        """Where the supports' multipliers lie, with a row for each support."""
        return np.arange(self._end, self._first_counter).reshape(-1, SLOTS)

    def counters(self) -> Indices:
        """Where the remembered angles lie."""
        return np.arange(self._first_counter, self.size)

    def nearest(self, s: Array) -> Indices:
        """The nodes nearest to these arclengths."""
        return np.searchsorted(mean(self.nodes), s)

    def sampler(self, name: str, s: Array, cells: Indices | None = None) -> Sampler:
        """The map to the cubic y, to t or to b at any arclengths, in their own or given cells."""
        i = np.searchsorted(self.nodes[1:-1], s, side="right") if cells is None else cells
        z = (s - self.nodes[i]) / self.h[i]
        tangents = [("t", i), ("t_mid", i + 1), ("t", i + 1)]
        if name == "t":
            terms, weights = tangents, [(1 - z) * (1 - 2 * z), 4 * z * (1 - z), z * (2 * z - 1)]
        else:
            terms, weights = [(name, i), (name, i + 1)], [1 - z, z]
        if name == "y":
            bubble, skew = self.h[i] * z * (z - 1), 4 * (z - 0.5) / 3
            terms += tangents
            weights += [bubble * (-0.5 + skew / 2), -bubble * skew, bubble * (0.5 + skew / 2)]
        places = np.array([self.places(*term) for term in terms]).swapaxes(0, 1)
        return Sampler(places, np.array(weights).T)

    def surface(self, z: Array, offsets: Array) -> tuple[Indices, Array]:
        """The map to y + offset × b, at the fractions `z` of each cell and at its `offsets`.

        Returns:
            Places by [cell, term, component], and weights by [cell, point, term].
        """
        s = (self.nodes[:-1, None] + self.h[:, None] * z).ravel()
        cells = np.arange(self.cells).repeat(len(z))
        y, b = (self.sampler(name, s, cells) for name in "yb")
        on_y = y.weights.reshape(self.cells, len(z), 1, -1).repeat(offsets.shape[1], axis=2)
        on_b = b.weights.reshape(self.cells, len(z), 1, -1) * offsets[:, None, :, None]
        weights = np.concatenate([on_y, on_b], axis=3)
        places = np.concatenate([y.places, b.places], axis=1)[:: len(z)]
        return places, weights.reshape(self.cells, -1, places.shape[1])

    def edge_map(self, nodes: Indices, offsets: Array) -> Any:
        """The SciPy matrix that gives y + offset × b at some nodes, for each of their `offsets`."""
        from scipy.sparse import csr_array

        shape = (*offsets.shape, 3)
        y, b = (np.broadcast_to(self.places(name, nodes)[:, None], shape) for name in "yb")
        values = np.stack([np.ones(shape), np.broadcast_to(offsets[:, :, None], shape)], axis=3)
        parts = values.ravel(), np.stack([y, b], axis=3).ravel(), 2 * np.arange(y.size + 1)
        return csr_array(parts, shape=(y.size, self.size))

    def node_of(self, places: Indices) -> Indices:
        """The nodes to which places in a flat state belong."""
        return places // WIDTH

    def wrenches(self, state: Array, loads: Array) -> Array:
        """By [node, force or moment]: loads that are given by their work on a flat state."""
        moments = sum(cross(self.field(state, name), self.field(loads, name)) for name in "tb")
        wrenches = np.stack([self.field(loads, "y"), moments], axis=1)
        middle = cross(self.field(state, "t_mid"), self.field(loads, "t_mid")) / 2
        wrenches[1:, 1] += middle
        wrenches[:-1, 1] += middle
        return wrenches

    def pack(self, curve: Curve, unit_midpoints: bool = True) -> Array:
        """The state of a curve on these nodes, with all multipliers zero."""
        state, middle = np.zeros(self.size), curve.mid_tangent
        values = {"y": curve.y, "t": curve.t, "b": curve.b}
        for name, value in (values | {"t_mid": unit(middle) if unit_midpoints else middle}).items():
            self.field(state, name)[:] = value
        return state

    def reshaped(self, state: Array, curve: Curve) -> Array:
        """The state of a curve near that of `state`, with the same count of turns."""
        new = self.pack(curve)
        new[self._first_counter :] = state[self._first_counter :]
        return new

    def curve(self, state: Array) -> Curve:
        """The curve of a state, as views of it."""
        rows = self._rows(state)
        return Curve(self.nodes, rows[:, NODAL["y"]], rows[:, NODAL["t"]], rows[:, NODAL["b"]])

    def multipliers(self, state: Array) -> dict[str, Array]:
        """The multipliers of the ribbon's own constraints, by name."""
        fields = {name: self.field(state, name) for name in MULTIPLIERS}
        return {name: v[:, 0] if v.shape[1] == 1 else v for name, v in fields.items()}

    def transfer(self, source: Discretisation, state: Array) -> Array:
        """A state on other nodes, with its multipliers, on these."""
        points = np.interp(np.arange(2 * self.cells + 1) / 2, np.arange(self.cells + 1), self.nodes)
        curve, new = source.curve(state).smoothly_on(points), np.zeros(self.size)
        t, b = curve.t[::2], curve.b[::2]
        middle = unit(mean(t) + across(curve.t[1::2] - mean(t), unit(mean(b))))
        for name, value in {"y": curve.y[::2], "t": t, "b": b, "t_mid": middle}.items():
            self.field(new, name)[:] = value
        for name in MULTIPLIERS:
            old = source.field(state, name)
            if name in ON_CELLS:
                values = interpolate(mean(self.nodes), mean(source.nodes), old)
            else:
                values = interpolate(self.nodes, source.nodes[1:-1], old[1:-1])
            self.field(new, name)[:] = values
        new[self._end :] = state[source._end :]
        return new

    def largest_turn(self, step: Array) -> float:
        """The largest change of t or b at a node."""
        return float(np.sqrt(self.frame_squares(step).max()))

    def frame_squares(self, state: Array) -> Array:
        """|t|² and |b|² at each node."""
        return np.square(self._rows(state)[:, _FRAME]) @ _PAIRS

    def strain(self, state: Array) -> float:
        """∫ κ² + τ²."""
        frames = self._rows(state)[:, _FRAME]
        jumps = frames[1:] - frames[:-1]
        return float((dot(jumps, jumps) / self.h).sum())

    def constraint_weights(self) -> Array:
        """The quadrature weight with which each constraint is assembled, as a flat state."""
        weights, h = np.ones(self.size), self.h[:, None]
        around = np.convolve(self.h, [0.5, 0.5])[:, None]
        for name in MULTIPLIERS:
            share = {"lambda_mid": 1 / 3, "lambda_t": 1 / 6, "lambda_b": 1 / 2}.get(name, 1.0)
            self.field(weights, name)[:] = share * (h if name in ON_CELLS else around)
        return weights

    def in_order(
        self,
        ranks: Mapping[str, float],
        slots: Indices,
        after: Indices,
        without: Indices,
        turns: Indices | None = None,
    ) -> tuple[Indices, Indices]:
        """Some fields as unknowns in the order of their elimination, and the multipliers alone.

        Args:
            ranks: The fields. A value comes at its node's number plus its field's rank, which is
                below 1. A cell has the number of its second node.
            slots: Multipliers of supports.
            after: For each of these, the node that it follows.
            without: Places to leave out.
            turns: Numbers for the nodes in place of their own. A cell then has the larger one.
        """
        places = {name: self.places(name).ravel() for name in ranks}
        nodal = np.arange(self.cells + 1) if turns is None else turns
        on_cells = np.maximum(nodal, np.roll(nodal, 1))
        keys = [
            (on_cells if name in ON_CELLS else nodal)[places[name] // WIDTH] + rank
            for name, rank in ranks.items()
        ]
        order = np.argsort(np.concatenate([*keys, nodal[after] + 1 - 1e-6]), kind="stable")
        wanted, dual = np.ones(self.size, dtype=bool), np.ones(self.size, dtype=bool)
        wanted[without] = False
        for name in places.keys() - MULTIPLIERS:
            dual[places[name]] = False
        unknowns = np.concatenate([*places.values(), slots])[order]
        unknowns = unknowns[wanted[unknowns]]
        return unknowns, unknowns[dual[unknowns]]
