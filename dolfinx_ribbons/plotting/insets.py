"""Small pictures of ribbons in the free places of a chart. They need no OpenGL."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import ConnectionPatch

from ..core.checks import Array
from ..core.frames import cross, mean, norm, unit
from ..results.data import ResultData, curve_of

_SIZE = 0.17  # Of the axes.
_PIECES = 60
_WIDTHS = 0.06, 0.12  # Of the length: the least and the most that is drawn.
_EYE = unit(np.array([0.25, -1.0, 0.35]))  # From the side of −y and from above.
_FACES = np.array([[0.98, 0.78, 0.35], [0.35, 0.55, 0.8]])
_GRID = 25  # Places are tried on so many rows and columns.


def add(
    axes: Axes, lines: Sequence[Array], shapes: Sequence[tuple[Array, ResultData, str]]
) -> None:
    """Draw each result near its point with a caption, off the `lines` where there is room."""
    axes.autoscale_view()
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    axes.set_autoscale_on(False)
    dense = [
        np.column_stack(
            [np.interp(np.arange(8 * len(c) - 7) / 8, np.arange(len(c)), c) for c in line.T]
        )
        for line in lines
    ]
    drawn = (np.vstack(dense) - low) / (high - low)
    ticks = np.linspace(_SIZE / 2, 1 - _SIZE / 2, _GRID)
    centres = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    covers = (abs(centres[:, None] - drawn).max(axis=2) < 0.56 * _SIZE).sum(axis=1)
    costs = np.where(covers, 1 + covers / 50, 0.0)  # Beside these, the distance counts.
    for point, result, caption in shapes:
        target = (point - low) / (high - low)
        centre = centres[(costs + norm(centres - target)).argmin()]
        costs += 10.0 * (abs(centres - centre).max(axis=1) < 0.98 * _SIZE)
        left, bottom = centre - _SIZE / 2
        inset = axes.inset_axes((left, bottom, _SIZE, _SIZE), zorder=2)
        outline = _ribbon(inset, result)
        nearest = outline[(outline @ (target - centre)).argmax()]
        style: dict[str, Any] = {"color": "0.55", "linewidth": 0.6, "shrinkB": 4, "zorder": 1}
        ends = tuple(point), tuple(nearest)
        axes.add_artist(ConnectionPatch(*ends, axes.transData, inset.transData, **style))
        below = outline[:, 0].mean(), outline[:, 1].min()
        place: dict[str, Any] = {
            "xytext": (0, -3),
            "textcoords": "offset points",
            "ha": "center",
            "va": "top",
        }
        inset.annotate(caption, below, fontsize="small", **place)


def _pieces(result: ResultData) -> tuple[Array, Array]:
    """The corners and the normals of a strip's quadrilaterals."""
    length = result.arclength[-1]
    y, _, b = curve_of(result).at(np.linspace(0, length, _PIECES + 1))
    width = np.clip(0 if result.width is None else result.width.mean() / length, *_WIDTHS)
    left, right = y - width * length / 2 * b, y + width * length / 2 * b
    quads = np.stack([left[:-1], left[1:], right[1:], right[:-1]], axis=1)
    return quads, unit(cross(np.diff(y, axis=0), mean(b)))


def _ribbon(axes: Axes, result: ResultData) -> Array:
    """Draw the strips with their faces in two colours, far pieces first, and return the points."""
    ribbons = getattr(result, "ribbons", {"": result}).values()
    quads, normals = map(np.concatenate, zip(*map(_pieces, ribbons), strict=True))
    quads, facing = (quads - quads[0, 0]) / np.ptp(quads - quads[0, 0]), normals @ _EYE
    colors = _FACES[(facing < 0).astype(int)] * (0.6 + 0.4 * abs(facing))[:, None]
    across = unit(cross(np.array([0, 0, 1.0]), _EYE))
    flat, order = quads @ np.c_[across, cross(_EYE, across)], np.argsort(quads.mean(axis=1) @ _EYE)
    pieces = PolyCollection(
        list(flat[order]), facecolors=colors[order], edgecolors=colors[order], linewidths=0.4
    )
    axes.add_collection(pieces)
    axes.margins(0.15)
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()
    axes.set_axis_off()
    return flat.reshape(-1, 2)
