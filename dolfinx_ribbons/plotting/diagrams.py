"""A bifurcation diagram, with its events and small shapes beside them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..core.checks import Array
from ..results import marks
from ..results.branches import Survey
from ..results.tables import DiagramTable, Row, require_column
from . import charts, insets

type Axis = str | Callable[[Any], float] | None

_MOST_SHAPES = 9
_MOST_NAMED = 8  # Branches in the legend.
_APART = 0.04  # Of the axes. Of events that are nearer to each other, one gets a shape.
_MARKERS: dict[str, dict[str, Any]] = {
    "fold": {"marker": "D", "markersize": 5.5, "markerfacecolor": "black"},
    "bifurcation": {"marker": "o", "markersize": 7, "markerfacecolor": "white"},
    "given up": {"marker": "x", "markersize": 8, "markeredgewidth": 2},
}


def draw(
    name: str, survey: Survey[Any], x: Axis, y: Axis, shapes: bool = True, axes: Axes | None = None
) -> Figure:
    """Draw a survey's branches. The arguments are those of `Diagram.plot`."""
    table, order = DiagramTable(name, survey), survey.along_branches()
    labels, default = marks.axes(name, table.marks())
    points = np.array(default)
    results = [survey.visits[k].result for k in order]
    for k, axis in enumerate((x, y)):
        if axis is not None:
            labels[k], points[:, k] = _column(axis, table.rows(), results)
    points[[bool(result.reason) for result in results]] = np.nan
    at = dict(zip(order, points, strict=True))
    if axes is None:
        axes = charts.new_figure(8, 5.6).subplots()
    charts.dress(axes, *labels)
    _branches(axes, table.rows(), points)
    events = [(each.kind, each.before, f"{each.value:.4g}") for each in survey.critical]
    events += [("given up", k, "") for k in _given_up(survey)]
    for kind, k, _ in events:
        axes.plot(*at[k], color="black", linestyle="none", zorder=3, **_MARKERS[kind])
    _legend(axes, table.rows(), {kind for kind, *_ in events})
    if shapes and np.isfinite(points).all(axis=1).any():
        axes.margins(0.12)
        shown = _chosen(survey, {k: text for _, k, text in events}, at)
        branches = np.array([row["branch"] for row in table.rows()])
        lines = [points[branches == branch] for branch in np.unique(branches)]
        visits = survey.visits
        insets.add(axes, lines, [(at[k], visits[k].result, text) for k, text in shown.items()])
    figure = axes.get_figure(root=True)
    assert figure is not None
    return figure


def _column(axis: Axis, rows: Sequence[Row], results: Sequence[Any]) -> tuple[str, Array]:
    if callable(axis):
        label = getattr(axis, "__name__", "").replace("<lambda>", "").replace("_", " ")
        return label, np.array([float(axis(result)) for result in results])
    numbers = {key: None for row in rows for key, v in row.items() if isinstance(v, int | float)}
    require_column(str(axis), list(numbers))
    return str(axis), np.array([row.get(str(axis)) for row in rows], dtype=float)


def _branches(axes: Axes, rows: Sequence[Row], points: Array) -> None:
    """A line for each stretch that is all stable or all unstable. It reaches the next stretch."""
    kinds = [(row["branch"], row["unstable_modes"] == 0) for row in rows]
    for (branch, stable), run in itertools.groupby(range(len(rows)), kinds.__getitem__):
        first, *_, last = [*run] * 2
        last += last + 1 < len(rows) and kinds[last + 1][0] == branch
        style: dict[str, Any] = (
            {"linewidth": 2.2} if stable else {"linewidth": 1.3, "dashes": (4, 2)}
        )
        line = points[first : last + 1]
        axes.plot(*line.T, color=f"C{branch}", marker="." if len(line) == 1 else None, **style)


def _given_up(survey: Survey[Any]) -> Iterator[int]:
    """The visits at which a branch was given up."""
    for end in survey.ends:
        own = [k for k, visit in enumerate(survey.visits) if visit.branch == end.branch]
        if end.gave_up and own:
            yield min(own, key=lambda k: abs(survey.visits[k].value - end.value))


def _legend(axes: Axes, rows: Sequence[Row], kinds: set[str]) -> None:
    lines = {"stable": Line2D([], [], color="0.3", linewidth=2.2)}
    lines["unstable"] = Line2D([], [], color="0.3", linewidth=1.3, dashes=(4, 2))
    for kind, style in _MARKERS.items():
        if kind in kinds:
            lines[kind] = Line2D([], [], color="black", linestyle="none", **style)
    if 1 < len(branches := sorted({row["branch"] for row in rows})) <= _MOST_NAMED:
        lines |= {f"branch {k}": Line2D([], [], color=f"C{k}", linewidth=5) for k in branches}
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.12)}
    axes.legend(
        lines.values(), lines, frameon=False, ncols=7, fontsize="small", columnspacing=1.2, **place
    )


def _chosen(
    survey: Survey[Any], events: Mapping[int, str], at: Mapping[int, Array]
) -> dict[int, str]:
    """The visits that get a shape: the events, and on each branch the one farthest from those."""
    size = np.nanmax(every := np.array(list(at.values())), axis=0) - np.nanmin(every, axis=0)
    shown: dict[int, str] = {}

    def clearance(k: int) -> float:
        gaps = [float(np.hypot(*(at[k] - at[other]) / (size + 1e-300))) for other in shown]
        return min(gaps, default=1.0) if np.isfinite(at[k]).all() else 0.0

    for k, text in events.items():
        if clearance(k) > _APART and len(shown) < _MOST_SHAPES - 2:
            shown[k] = text
    for branch in range(survey.branch + 1):
        own = [k for k, visit in enumerate(survey.visits) if visit.branch == branch]
        if own and clearance(k := max(own, key=clearance)) > _APART and len(shown) < _MOST_SHAPES:
            shown[k] = ""
    return shown
