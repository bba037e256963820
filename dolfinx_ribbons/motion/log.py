"""What is kept of one run through a motion. None of it grows without bound."""

from __future__ import annotations

from array import array
from collections.abc import Mapping

import numpy as np

from ..core.checks import Array
from ..results.history import Frame, Record

MOST_ROWS = 50_000


class Log(Record):
    """A row for each step, until there are too many: then for every second, fourth, and so on.

    Its frames are numbered by their equal intervals of time, and not by steps.
    """

    def __init__(self, columns: tuple[str, ...]) -> None:
        super().__init__(columns, None)
        self._latest = np.zeros(0)

    def write(self, step: int, row: Array) -> None:
        """Add a step's row."""
        self._latest, stride = np.concatenate([[step], row]), 1 << (step // MOST_ROWS).bit_length()
        if stride > self._stride:
            table = np.array(self._rows).reshape(-1, len(self._columns))
            self._rows = array("d", table[table[:, 0] % stride == 0].tobytes())
            self._stride = stride
        if step % stride == 0:
            self._rows.frombytes(self._latest.tobytes())

    def latest(self) -> dict[str, float]:
        """The last row, by column."""
        return dict(zip(self._columns, self._latest.tolist(), strict=True))

    def restore(self, history: Mapping[str, Array], frames: Mapping[int, Frame]) -> None:
        """Go on from an earlier log."""
        self._rows, self.frames = array("d"), dict(frames)
        for step, *row in zip(*(history[name] for name in self._columns), strict=True):
            self.write(int(step), np.array(row))

    def history(self, steps: int | None = None) -> dict[str, Array]:
        """The columns by name. They end with the last step."""
        table = np.array(self._rows).reshape(-1, len(self._columns))
        table = np.vstack([table[table[:, 0] < self._latest[0]], self._latest])
        return dict(zip(self._columns, table.T, strict=True))

    def earlier_frames(self, steps: int) -> dict[int, Frame]:
        """All of them."""
        return dict(self.frames)
