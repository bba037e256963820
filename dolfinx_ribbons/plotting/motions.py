"""The charts of a motion."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.checks import Array
from ..results import spectrum as spectra
from ..results.data import ResultData
from .charts import dress, new_figure

_FAINT = 1e-4  # Of the largest: a line or a peak below this part is left out.
_MOST_LINES, _MOST_PEAKS = 6, 4


def _label(result: ResultData, name: str, unit: str) -> str:
    return f"{name} ({unit})" if result.case.get("units") == "SI" else name


def history(result: ResultData) -> Figure:
    """The displacements, the forces and the energies against the time."""
    figure, rows = new_figure(7.5, 7.5), result.history
    moves = {n: v - v[0] for n, v in rows.items() if "_position_" in n}
    forces = {n: v for n, v in rows.items() if "_force_" in n}
    energies = {
        n: rows[n] for n in ("kinetic_energy", "elastic_energy", "work", "dissipated_energy")
    }
    panels = [("displacement", "m", moves), ("force", "N", forces), ("energy", "J", energies)]
    panels = [panel for panel in panels if any(v.any() for v in panel[2].values())] or panels[2:]
    every: Any = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (name, unit, lines) in zip(every, panels, strict=True):
        dress(axes, _label(result, "time", "s") * (axes is every[-1]), _label(result, name, unit))
        sizes = {n: abs(v).max() for n, v in lines.items()}
        shown = sorted(sizes, key=sizes.__getitem__, reverse=True)[:_MOST_LINES]
        for n in (n for n in lines if n in shown and sizes[n] >= _FAINT * sizes[shown[0]]):
            label = n.replace("_position", "").replace("_force", "").replace("_energy", "")
            axes.plot(rows["time"], lines[n], label=label.replace("_", " "), linewidth=1.1)
        if name == "force":
            _without_spikes(axes, [lines[n] for n in shown], rows["time"])
        if result.predictable_until is not None and result.predictable_until < (result.time or 0):
            axes.axvspan(result.predictable_until, result.time, color="0.93", zorder=0)
        axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    if result.predictable_until is not None and result.predictable_until < (result.time or 0):
        every[0].set_title("grey: the error may be above 1%", loc="right", fontsize=9, color="0.4")
    return figure


def _without_spikes(axes: Any, lines: list[Any], times: Any) -> None:
    """An impact's force depends on the step, and must not flatten all else."""
    even = [np.interp(np.linspace(0, times[-1], 2000), times, line) for line in lines]
    low, high = np.quantile(even, [0.005, 0.995], axis=1)
    low, high = min(low.min(), 0), max(high.max(), 0)
    if high > low and np.ptp(lines) > 3 * (high - low):
        axes.set_ylim(low - (high - low) / 2, high + (high - low) / 2)


def spectrum(result: ResultData, column: str | None = None) -> Figure:
    """The amplitudes of a column, with the frequencies of the highest peaks."""
    frequencies, amplitudes = spectra.spectrum(result, column)
    figure, name = new_figure(), (column or spectra.liveliest(result)).replace("_", " ")
    dress(axes := figure.subplots(), _label(result, "frequency", "Hz"), f"amplitude of {name}")
    if not amplitudes.any():
        return figure
    top, width = amplitudes.max(), 1 / (result.time or 1)
    shown = frequencies <= max(1.5 * frequencies[amplitudes > _FAINT * top].max(), 10 * width)
    axes.semilogy(frequencies[shown], amplitudes[shown], linewidth=1.1)
    axes.set_ylim(_FAINT * top / 10, 3 * top)
    for frequency, amplitude in _peaks(frequencies, amplitudes, width)[:_MOST_PEAKS]:
        digits = max(3, math.ceil(math.log10(10 * frequency / width)))
        axes.annotate(f"{frequency:.{digits}g}", (frequency, 1.2 * amplitude), ha="center")
    return figure


def _peaks(frequencies: Array, amplitudes: Array, width: float) -> list[tuple[float, float]]:
    """Those that the duration, which is 1 / `width`, resolves. The highest comes first."""
    from scipy.signal import find_peaks

    levels = np.log(amplitudes / amplitudes.max() + 1e-12)
    found = find_peaks(levels, math.log(_FAINT), prominence=1)[0]
    peaks = [(frequencies[amplitudes.argmax()], amplitudes.max())]
    for k in sorted(found, key=lambda k: -amplitudes[k]):
        # The side lobes of Hann's window fall with the cube of their distance.
        if all(amplitudes[k] * (abs(frequencies[k] - f) / width) ** 3 > 2 * a for f, a in peaks):
            peaks.append((frequencies[k], amplitudes[k]))
    return [peak for peak in peaks if peak[0] > 2 * width]
