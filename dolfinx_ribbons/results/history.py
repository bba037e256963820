"""What is kept of a solve's steps: a row of numbers for each, and a few whole shapes."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.frames import Curve

MAX_FRAMES = 40
FRAME_CELLS = 400


@dataclass(frozen=True, eq=False)
class Step:
    """The ribbon after one step, in the user's units. This is what a callback receives.

    Attributes:
        number: The number of steps so far.
        values: This step's row of the history, such as ``values["energy"]``.
        progress: The fraction done, where that is known.
        arclength: The nodes. Newton's method begins on coarser meshes than the problem's.
        position: The centreline at the nodes.
        tangent: The tangent at the nodes.
        director: The direction of the width at the nodes.
    """

    number: int
    values: Mapping[str, float]
    progress: float | None
    arclength: Array
    position: Array
    tangent: Array
    director: Array


type Callback = Callable[[Step], object]


class Frame(NamedTuple):
    """One picture of a film: a curve, and the energy per length on its cells."""

    curve: Curve
    density: Array


def thinned(curve: Curve, density: Array) -> Frame:
    """A frame with no more nodes than a film needs."""
    if len(density) <= FRAME_CELLS:
        return Frame(curve, density)
    kept = np.linspace(0, len(density), FRAME_CELLS + 1).round().astype(int)
    thin = Curve(curve.s[kept], curve.y[kept], curve.t[kept], curve.b[kept])
    return Frame(thin, np.add.reduceat(density * np.diff(curve.s), kept[:-1]) / np.diff(thin.s))


class Record:
    """The history of one solve. Only its scalar rows grow with the number of steps.

    Attributes:
        frames: Shapes by step number, evenly spaced.
    """

    def __init__(self, columns: tuple[str, ...], callback: Callback | None) -> None:
        self._columns = ("step", *columns)
        self._rows = array("d")
        self._callback = callback
        self._stride = 1
        self.frames: dict[int, Frame] = {}

    def __len__(self) -> int:
        return len(self._rows) // len(self._columns)

    def restore(self, history: Mapping[str, Array], frames: Mapping[int, Frame]) -> None:
        """Go on from an earlier record."""
        self._rows = array(
            "d", np.column_stack([history[name] for name in self._columns]).tobytes()
        )
        self._stride = 1 << max(0, (len(self) // MAX_FRAMES).bit_length())
        self.frames = {k: frame for k, frame in frames.items() if k % self._stride == 0}

    def add(self, values: tuple[float, ...]) -> None:
        """Add the next row; the first one is step 0."""
        self._rows.extend(array("d", (len(self), *values)))

    def show(
        self,
        curve: Callable[[], Curve],
        density: Callable[[], Array],
        progress: float | None = None,
    ) -> None:
        """Give the last row's shape to the film and to the callback, if they want it."""
        number = len(self) - 1
        if number % self._stride == 0:
            self.frames[number] = thinned(curve(), density())
            if len(self.frames) > MAX_FRAMES:
                self._stride *= 2
                self.frames = {
                    k: frame for k, frame in self.frames.items() if k % self._stride == 0
                }
        if self._callback is not None and number:
            c, row = (
                curve(),
                dict(zip(self._columns, self._rows[-len(self._columns) :], strict=True)),
            )
            self._callback(Step(number, row, progress, c.s, c.y, c.t, c.b))

    def history(self, steps: int | None = None) -> dict[str, Array]:
        """The columns by name, up to a step."""
        table = np.array(self._rows).reshape(-1, len(self._columns))[
            : None if steps is None else steps + 1
        ]
        return dict(zip(self._columns, table.T, strict=True))

    def earlier_frames(self, steps: int) -> dict[int, Frame]:
        """Those before a step."""
        return {k: frame for k, frame in self.frames.items() if k < steps}
