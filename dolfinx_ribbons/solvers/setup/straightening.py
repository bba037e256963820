"""Lays the taut stretches of a first guess straight."""

from __future__ import annotations

import numpy as np

from ...core import tolerances as tol
from ...core.frames import Curve, angle_about, mean, rotate, turn, unit
from .placement import Spans, shortest_turn, within


def straightened(curve: Curve, spans: Spans, closed: bool) -> Curve:
    """The curve with only its twist left in some stretches. A `closed` one stays so."""
    inside = within(spans, mean(curve.s))
    if inside.all():  # Exactly so.
        t, b = curve.t[0], curve.b[0]
        angle = np.r_[0, np.cumsum(angle_about(unit(mean(curve.t)), curve.b[:-1], curve.b[1:]))]
        tangents = np.tile(t, (len(angle), 1))
        return Curve(curve.s, curve.y[0] + np.outer(curve.s, t), tangents, turn(b, tangents, angle))
    rotations = curve.rotations()
    if abs(rotations[inside, 1:]).max(initial=0) < tol.TAUT:
        return curve
    if closed:
        return _flattened(curve, spans)
    rotations[inside, 1:] = 0
    return curve.with_rotations(rotations)


def _flattened(loop: Curve, spans: Spans) -> Curve:
    """A loop with each stretch laid along its middle tangent. The rest is distorted to follow."""
    s, period = loop.s, loop.s[-1]
    changes, laid = np.zeros((len(s), 6)), np.zeros(len(s), dtype=bool)
    for low, high in spans:
        (y,), (t,), _ = loop.at(np.array([(middle := (low + high) / 2) % period]))
        for k in np.flatnonzero(within(((low, high),), s)):
            along = (s[k] - middle + period / 2) % period - period / 2
            changes[k] = np.r_[y + along * t - loop.y[k], shortest_turn(loop.t[k], t, loop.b[k])]
            laid[k] = True
    spread = [np.interp(s, s[laid], column, period=period) for column in changes[laid].T]
    shifts, turns = np.hsplit(np.column_stack(spread), 2)
    return Curve(s, loop.y + shifts, rotate(loop.t, turns), rotate(loop.b, turns))
