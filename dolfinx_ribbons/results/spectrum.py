"""The spectrum of a column of a motion's history."""

from __future__ import annotations

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from .data import ResultData
from .marks import Sketch

_PADDING = 8  # Lines of the spectrum for each that the duration resolves, so that peaks are smooth.


def liveliest(result: ResultData) -> str:
    """The column of the position that moves the most, or else that of the kinetic energy."""
    ranges = {name: np.ptp(rows) for name, rows in result.history.items() if "_position_" in name}
    name = max(ranges, key=ranges.__getitem__, default="")
    error = result.position_error or 1e-9 * Sketch.of(result).curve.s[-1]
    if name and ranges[name] > 0.01 * error and _swings(result.history[name]):
        return name
    return "kinetic_energy"


def _swings(values: Array) -> bool:
    """Whether they go to and fro, unlike those of a point that is only carried along."""
    return bool(abs(np.diff(values)).sum() > 1.01 * np.ptp(values))


def spectrum(result: ResultData, column: str | None = None) -> tuple[Array, Array]:
    """The frequencies, and the amplitude at each. A steady sine has its own amplitude."""
    from scipy.interpolate import CubicSpline

    if result.time is None:
        raise InputError('only a motion has a spectrum. Solve with method = "dynamic"')
    if (column := column or liveliest(result)) not in result.history:
        raise InputError(
            f"the history has no column '{column}'. {checks.suggestion(column, result.history)}"
        )
    if (count := len(times := result.history["time"])) < 4:
        return np.zeros(0), np.zeros(0)
    even, interval = np.linspace(0, result.time, count, retstep=True)
    values, window = CubicSpline(times, result.history[column])(even), np.hanning(count)
    values -= np.average(values, weights=window)
    lines = np.fft.rfft(values * window, _PADDING * count)
    return np.fft.rfftfreq(_PADDING * count, interval), 2 * abs(lines) / window.sum()
