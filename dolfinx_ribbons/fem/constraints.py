"""The supports as linear constraints, whose multipliers are the reactions."""

from __future__ import annotations

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import cross
from ..ribbon.supports import Grip
from . import spaces
from .spaces import SUPPORT_ROWS, WIDTH, B, T, Y

type Grips = tuple[Grip, Grip]


class Boundary:
    """Rows e·(v − target) = 0, where v is y, t or b at an end and e is a held direction.

    Attributes:
        slots: The places of the rows' multipliers in a flat state.
        redundant: The places of the nodal multipliers that a held frame makes needless.
    """

    def __init__(self, cells: int, grips: Grips) -> None:
        self._first = (cells + 1) * WIDTH
        self._nodes = np.array([0, cells])
        used = np.zeros((2, 9), dtype=bool)
        for end, grip in enumerate(grips):
            used[end, : len(grip.held_directions)] = True
            used[end, 3:] = grip.holds_frame
        self._used = np.flatnonzero(used)
        self.slots = self._first + self._used
        self.at_start = self._used < 9
        triples = np.array([np.arange(WIDTH)[part] for part in (Y, T, B)]).repeat(3, axis=0)
        self._places = (self._nodes[:, None, None] * WIDTH + triples).reshape(-1, 3)[self._used]
        held = self._nodes[[grip.holds_frame for grip in grips]]
        self.redundant = (
            held[:, None] * WIDTH + spaces.columns("lambda_t", "lambda_b", "mu")
        ).ravel()
        self.move(grips)

    def move(self, grips: Grips) -> None:
        """Hold the ends at other poses."""
        directions = np.tile(np.eye(3), (2, 3, 1))
        for end, grip in enumerate(grips):
            directions[end, : len(grip.held_directions)] = grip.held_directions
        targets = np.array([[g.position, g.tangent, g.twisted_director] for g in grips])
        self._directions = directions.reshape(-1, 3)[self._used]
        self._targets = targets.repeat(3, axis=1).reshape(-1, 3)[self._used]

    def entries(self) -> tuple[Indices, Indices]:
        """Rows and columns of the matrix entries."""
        return self.slots.repeat(3), self._places.ravel()

    def values(self) -> Array:
        """The matrix entries."""
        return self._directions.ravel()

    def gaps(self, state: Array) -> Array:
        """By how much each row is violated."""
        return ((state[self._places] - self._targets) * self._directions).sum(axis=1)

    def add_forces(self, gradient: Array, state: Array) -> None:
        """Add the multipliers' part of the Lagrangian's gradient."""
        np.add.at(gradient, self._places, state[self.slots, None] * self._directions)

    def reactions(self, state: Array) -> Array:
        """What the supports exert, by [end, force or moment], each moment about its own end."""
        pulls = np.zeros((SUPPORT_ROWS, 3))
        pulls[self._used] = -state[self.slots, None] * self._directions
        on_y, on_t, on_b = pulls.reshape(2, 3, 3, 3).sum(axis=2).transpose(1, 0, 2)
        ends = spaces.rows(state)[self._nodes]
        return np.stack([on_y, cross(ends[:, T], on_t) + cross(ends[:, B], on_b)], axis=1)
