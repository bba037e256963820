"""Is it a ribbon, and is it where its supports hold it?"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.checks import Array
from ...results.data import ResultData
from ...ribbon.boundary_conditions import BoundaryCondition

_EXACT = 1e-6  # For what Newton's method holds to round-off.
_SHEAR = 0.02  # A plate's membrane shears, so its centreline leaves a clamp at a slight angle.
_CHORD = 0.01  # Of a cell's length, beside what its turn allows.


def lengths(vectors: Array) -> Array:
    """Row by row."""
    return np.sqrt((vectors * vectors).sum(axis=-1))


def centreline(result: ResultData, z: Array) -> Array:
    """By [cell, fraction of it]: Hermite's cubic, counted from the start."""
    y, t, h = result.position - result.position[0], result.tangent, np.diff(result.arclength)
    ends = np.stack([y[:-1], h[:, None] * t[:-1], y[1:], h[:, None] * t[1:]], axis=1)
    w = 1 - z
    return np.column_stack([w * w * (1 + 2 * z), z * w * w, z * z * (1 + 2 * w), -z * z * w]) @ ends


def length_error(result: ResultData) -> float:
    """The centreline's length over the ribbon's, less 1, with an arc for each cell."""
    sines = np.minimum(lengths(np.diff(result.tangent, axis=0)) / 2, 1)
    arcs = lengths(np.diff(result.position, axis=0)) / np.sinc(np.arcsin(sines) / np.pi)
    return float(arcs.sum() / result.arclength[-1] - 1)


def _stretched(result: ResultData, round_off: float, at_rest: Array | float) -> str:
    """What a ribbon does that only a plate can, or else nothing."""
    s, y, t, b = result.arclength, result.position, result.tangent, result.director
    h, middle, bends = np.diff(s), (t[1:] + t[:-1]) / 2, np.diff(t, axis=0)
    turns = np.hypot(lengths(bends), lengths(np.diff(b, axis=0)))
    nearby = np.maximum(turns, np.maximum(np.r_[0, turns[:-1]], np.r_[turns[1:], 0]))
    misfit = lengths(np.diff(y, axis=0) - h[:, None] * middle) - round_off
    # A change of twist changes the centreline's length, since the mean fibre keeps its own.
    twist = np.maximum(abs(result.twist), np.abs(at_rest))
    allowed = _CHORD + (0 * h if result.width is None else (result.width * twist) ** 2 / 20)
    error = length_error(result)
    if (
        abs(error)
        > (h @ allowed) / s[-1] + (h @ nearby**2) / s[-1] / 10 + len(h) * round_off / s[-1]
    ):
        return f"its centreline has {1 + error:.3g} of the ribbon's length"
    if (astray := misfit > h * (allowed + nearby / 3)).any():
        return f"its centreline does not follow its tangent at arclength {s[:-1][astray][0]:g}"
    if (bent := abs((bends * (b[1:] + b[:-1])).sum(axis=1)) > _EXACT).any():
        return f"it bends in its own plane at arclength {s[:-1][bent][0]:g}"
    return ""


def fault(
    result: ResultData, bcs: Sequence[BoundaryCondition], closed: bool, at_rest: Array | float = 0.0
) -> str:
    """What makes an equilibrium impossible, or else nothing. `at_rest` is the natural twist."""
    s, y, t, b = result.arclength, result.position, result.tangent, result.director
    if not all(np.isfinite(v).all() for v in (y, t, b, result.force, result.moment, result.energy)):
        return "its numbers are not finite"
    if abs(np.r_[lengths(t) - 1, lengths(b) - 1, (t * b).sum(axis=1)]).max() > _EXACT:
        return "its tangent and director are not unit vectors at right angles"
    round_off = 1e-15 * abs(y).max()  # A small ribbon may lie far from the origin.
    if not result.cells_across and (found := _stretched(result, round_off, at_rest)):
        return found
    joint = lengths(y[-1] - y[0]) / s[-1], lengths(t[-1] - t[0]), lengths(np.cross(b[-1], b[0]))
    if closed and max(joint) > _EXACT:
        return "the loop is not closed"
    nodes = np.searchsorted((s[1:] + s[:-1]) / 2, [bc.at for bc in bcs])
    gaps = np.zeros((len(bcs), 3, 3))
    for gap, bc, k in zip(gaps, bcs, nodes, strict=True):
        gap[0, : len(bc.held_directions)] = bc.held_directions @ (y[k] - bc.position)
        if "t" in bc.held_vectors:
            gap[1] = t[k] - bc.tangent
        if "b" in bc.held_vectors:
            gap[2] = b[k] - bc.twisted_director
    turn = _SHEAR if result.cells_across else _EXACT
    if (wrong := (lengths(gaps) > [_EXACT * s[-1] + round_off, turn, turn]).any(axis=1)).any():
        return f"it is not where {bcs[int(wrong.argmax())].name} should hold it"
    return ""
