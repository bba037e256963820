"""A number of the problem as a function of time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.files import PathLike
from .tables import read_table

_PER_PERIOD = 8  # The fewest steps that follow a sine.
_PROBES = 4096  # Times at which a function is looked at, to find its quick changes.
_MARKED = 0.02  # A departure from a straight line by this part of the range must not be missed.
_FEW_CORNERS = 200  # A longer table samples a curve, and its rows are not corners.


@dataclass(frozen=True)
class Drive:
    """Changes one number or vector of the problem with time, in one of four ways.

    Attributes:
        key: Its dotted key, as in a case file: ``"start.position.2"``.
        function: Takes the time and returns the value.
        times: Rising times. With `values`, they make a table that is interpolated linearly. Before
            its first row and after its last, the value stays.
        values: A number or a vector for each time.
        amplitude: With `frequency`, the value is
            ``mean + amplitude * sin(2 * pi * frequency * time + phase)``.
        frequency: In cycles per unit time.
        mean: By default the problem's own value.
        phase_degrees: That of the sine at the start.
        file: A table of times and values, as CSV, text or a workbook.
        column: The name of the file's column with the values, if it has more than two.
    """

    key: str
    function: Callable[[float], Any] | None = None
    _: KW_ONLY
    times: Sequence[float] | Array | None = None
    values: Sequence[Any] | Array | None = None
    amplitude: float | Sequence[float] | None = None
    frequency: float | None = None
    mean: float | Sequence[float] | None = None
    phase_degrees: float | None = None
    file: PathLike | None = None
    column: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.key, str):
            raise InputError(
                f"a drive's key must be a text such as 'end.force.2', not {self.key!r}"
            )
        ways = (
            ("function",),
            ("times", "values"),
            ("amplitude", "frequency", "mean", "phase_degrees"),
            ("file", "column"),
        )
        given = [way for way in ways if any(getattr(self, key) is not None for key in way)]
        needed = [key for key in given[0][:2] if key != "column"] if given else []
        if len(given) != 1 or any(getattr(self, key) is None for key in needed):
            raise InputError(
                f"the drive of {self.key} takes times and values, or amplitude and frequency, or "
                "a file, or in Python a function"
            )
        if self.function is not None and not callable(self.function):
            raise InputError(f"the drive of {self.key} needs a function, not {self.function!r:.80}")
        if self.frequency is not None:
            checks.positive("frequency", self.frequency)
            checks.number("phase_degrees", self.phase_degrees or 0)
            self._numbers("amplitude", self.amplitude)
            self._numbers("mean", 0 if self.mean is None else self.mean)
        if self.table is not None:
            self._check_table(*self.table)

    def _numbers(self, name: str, given: Any) -> Array:
        try:
            numbers = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            numbers = np.array(np.nan)
        if not (abs(numbers) <= checks.MAX_MAGNITUDE).all():
            raise InputError(
                f"the drive of {self.key}: {name} must be finite numbers, not {given!r:.80}"
            )
        return numbers

    @cached_property
    def table(self) -> tuple[Array, Array] | None:
        """The times and the values, if it has any."""
        if self.file is not None:
            return read_table(self.file, self.column)[:2]
        if self.times is None:
            return None
        return self._numbers("times", self.times), self._numbers("values", self.values)

    def _check_table(self, times: Array, values: Array) -> None:
        if times.ndim != 1 or not len(times) or values.shape[:1] != times.shape:
            raise InputError(
                f"the drive of {self.key} needs a value for each time, but it has "
                f"{times.size} times and {len(np.atleast_1d(values))} values"
            )
        if len(late := np.flatnonzero(np.diff(times) <= 0)):
            first, second = times[late[0] : late[0] + 2]
            hint = ". For a sudden change, take two times that are close" * int(first == second)
            raise InputError(
                f"the times of the drive of {self.key} must rise, but {second:g} follows "
                f"{first:g}{hint}"
            )

    @property
    def longest_step(self) -> float:
        """That which follows a sine."""
        return math.inf if self.frequency is None else 1 / (_PER_PERIOD * self.frequency)

    def at(self, time: float, own: Any = 0.0) -> Array:
        """The value at a time, if the problem's `own` is this."""
        if self.function is not None:
            return self._numbers(f"the value at the time {time:g}", self.function(time))
        if self.table is not None:
            times, values = self.table
            k = int(np.searchsorted(times, time))
            if not 0 < k < len(times):
                return np.asarray(values[-(k > 0)])
            part = (time - times[k - 1]) / (times[k] - times[k - 1])
            return np.asarray(values[k - 1] + part * (values[k] - values[k - 1]))
        angle = 2 * math.pi * (self.frequency or 0) * time + math.radians(self.phase_degrees or 0)
        mean = own if self.mean is None else self.mean
        return np.asarray(mean + math.sin(angle) * np.asarray(self.amplitude))

    def corners(self, duration: float) -> Array:
        """The times at which a short table changes its slope."""
        if self.table is None or len(times := self.table[0]) > _FEW_CORNERS:
            return np.zeros(0)
        return times[(times > 0) & (times < duration)]

    def outline(self, duration: float) -> Array:
        """Times between which it is nearly straight, by Douglas and Peucker's method."""
        if self.frequency is not None:
            return np.array([0.0, duration])
        times = np.linspace(0, duration, _PROBES) if self.table is None else self.table[0]
        times = np.r_[0, times[(times > 0) & (times < duration)], duration]
        values = np.array([self.at(time).ravel() for time in times.tolist()])
        allowed, kept = _MARKED * np.ptp(values, axis=0).max(), [0, len(times) - 1]
        spans = [(0, len(times) - 1)]
        while spans:
            first, last = spans.pop()
            parts = (times[first:last] - times[first]) / (times[last] - times[first])
            line = values[first] + np.outer(parts, values[last] - values[first])
            misses = abs(values[first:last] - line).max(axis=1)
            if misses.max() > allowed:
                kept.append(worst := first + int(misses.argmax()))
                spans += [(first, worst), (worst, last)]
        return times[sorted(kept)]
