"""Curves, drawn with Matplotlib."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core import files
from ..core.errors import InputError
from ..results.data import ResultData, curve_of
from ..results.ownership import SIGNATURE, SOLVED


class _Figure(Figure):
    """A figure that a notebook shows, though pyplot and its global state were never set up."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def new_figure(width: float = 7, height: float = 4.2) -> Figure:
    """An empty figure of so many inches."""
    return _Figure(figsize=(width, height), layout="constrained")


def dress(axes: Axes, xlabel: str, ylabel: str) -> None:
    """Give axes their labels, and the look of all charts."""
    axes.set_xlabel(xlabel, parse_math=False)
    axes.set_ylabel(ylabel, parse_math=False)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _axes(xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = new_figure()
    dress(axes := figure.subplots(), xlabel, ylabel)
    return figure, axes


def finish(figure: Figure, path: files.PathLike | None) -> Figure:
    """Save the figure if there is a path, and return it."""
    if path is not None:
        if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(
                f"cannot draw to '{Path(path).name}': the name must end in .png, .pdf or .svg"
            )
        with files.replacing(path) as partial:
            figure.savefig(partial, dpi=150, metadata={"Creator": SIGNATURE})
    return figure


def history(result: ResultData) -> Figure:
    """The energies against the steps."""
    figure, axes = _axes("step", "energy")
    rows = result.history
    axes.plot(
        rows["step"], rows["energy"], "k", label="total", marker="." if result.steps < 200 else None
    )
    if result.method == "flow":
        axes.plot(rows["step"], rows["bending_energy"], label="bending")
        axes.plot(rows["step"], rows["twist_energy"], label="twist")
        axes.plot(
            rows["step"], rows["penalty1_energy"] + rows["penalty2_energy"], label="penalties"
        )
        axes.legend(frameon=False)
    elif "cells" in rows:
        for k in np.flatnonzero(np.diff(rows["cells"], prepend=0)).tolist():
            axes.axvline(k, color="0.6", linestyle=":")
            label = f" {rows['cells'][k]:.0f} cells"
            axes.text(
                k,
                0.6,
                label,
                transform=axes.get_xaxis_transform(),
                rotation=-90,
                va="top",
                color="0.4",
            )
    return figure


def strains(result: ResultData) -> Figure:
    """Curvature and twist along the length."""
    figure, axes = _axes("arclength", "strain (1 / length)")
    kappa, tau, s = result.curvature, result.twist, result.midpoints
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.plot(s, kappa, label="curvature κ")
    axes.plot(s, tau, label="twist τ")
    if (dominates := curve_of(result).twist_dominates()).any():
        band: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "color": "0.9",
            "linewidth": 0,
        }
        edges = result.arclength.repeat(2)[1:-1]
        axes.fill_between(
            edges, 0, 1, where=dominates.repeat(2).tolist(), label="twist dominates", **band
        )
    axes.legend(frameon=False)
    return figure


def strains_of_ribbons(ribbons: Mapping[str, ResultData]) -> Figure:
    """Curvature and twist along each ribbon of an assembly."""
    figure = new_figure()
    for axes, field in zip(figure.subplots(2, sharex=True), ("curvature", "twist"), strict=True):
        dress(axes, "arclength" * (field == "twist"), f"{field} (1 / length)")
        lines = [axes.plot(own.midpoints, getattr(own, field))[0] for own in ribbons.values()]
    figure.axes[1].sharey(figure.axes[0])  # Round-off in one of them must not fill its scale.
    figure.axes[0].autoscale()
    if len(ribbons) <= 10:
        figure.legend(lines, ribbons, frameon=False, loc="outside upper center", ncols=5)
    return figure


def load_path(record: Mapping[str, Any]) -> Figure:
    """Force against displacement, with the events."""
    figure, axes = _axes(*record["axes"])
    axes.plot(*np.transpose(record["curve"]), ".-")
    for event in record["events"]:
        axes.plot(
            *event["point"],
            "o",
            markersize=9,
            fillstyle="none",
            markeredgewidth=2,
            label=f"{event['kind']} at {event['value']:.5g}",
        )
    if 0 < len(record["events"]) <= 9:
        figure.legend(frameon=False, loc="outside upper center", ncols=3)
    return figure


def sweep(names: Sequence[str], rows: Sequence[Mapping[str, str]]) -> Figure:
    """The energy against the last varied value, with a line for each choice of the others."""
    figure, axes = _axes(names[-1], "energy")
    lines: dict[str, list[Mapping[str, str]]] = {}
    for row in rows:
        lines.setdefault(", ".join(f"{name} = {row[name]}" for name in names[:-1]), []).append(row)
    for label, line in lines.items():
        x: list[Any] = [row[names[-1]] for row in line]
        try:
            x = [float(value) for value in x]
        except ValueError:
            x = [value.replace("$", r"\$") for value in x]
        solved = [float(row["energy"]) if row["status"] in SOLVED else np.nan for row in line]
        axes.plot(x, solved, "o-", label=label.replace("$", r"\$"))
    if 1 < len(lines) <= 12:
        axes.legend(frameon=False)
    return figure
