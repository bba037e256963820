"""The schedule by which a model's rounded corners are sharpened. Smoothings are squared strains."""

from __future__ import annotations

from ..scaling import LENGTH
from .descent import Descent, Progress

FIRST = 1e-2  # Small beside the strains of any large deformation.
LEAST = 1e-22  # Above the square of the round-off in a strain.
_FINAL = 1e-9  # Of the mean of κ² + τ²: far below the error of any mesh.
_FINAL_NATURAL = 1e-7  # Of the squared natural curvature. Less would ruin the matrix's condition.
_FALL = 5  # In one stage, where there is natural curvature.
_SETTLED = 0.1  # A stage ends once this part of the smoothing's own energy is left to gain.
_NUDGE = 1e-3  # The relative step of the difference quotient by the smoothing.


def _final(descent: Descent) -> float:
    natural = descent.equations.scaled.natural
    return max((_FINAL * descent.scale() + _FINAL_NATURAL * natural) / LENGTH, LEAST)


def set_smoothing(descent: Descent, smoothing: float) -> None:
    """Change the smoothing, but keep it above its final value."""
    descent.smoothing = max(smoothing, _final(descent))
    descent.equations.elastic.smooth(descent.smoothing)


def begin(descent: Descent, near: bool) -> None:
    """Set smoothing and damping for a rough guess, or for one that is `near` a minimum."""
    if near:
        descent.expect_minimum()
    set_smoothing(descent, FIRST * descent.equations.scaled.natural / LENGTH if near else FIRST)


def lower(descent: Descent, progress: Progress, goal: float) -> bool:
    """Let the smoothing fall with the energy left to gain, and say if it was already at `goal`."""
    scaled = descent.equations.scaled
    if not scaled.potential.smooths:
        return True
    sharp = descent.smoothing <= 2 * max(goal, _final(descent))
    if not scaled.natural:
        set_smoothing(descent, max(min(descent.smoothing, progress.left / LENGTH), goal))
    elif progress.whole and progress.left < _SETTLED * descent.smoothing * LENGTH:
        _sharpen(descent, max(descent.smoothing / _FALL, goal))
    return sharp


def _sharpen(descent: Descent, smoothing: float) -> None:
    """Lower the smoothing, and move along the path of minima to stay close to it.

    Natural curvature gives the density a crease as narrow as the smoothing. Cells that lie in
    it must follow it as it narrows, or Newton's steps would jump across it.
    """
    equations, old = descent.equations, descent.smoothing
    set_smoothing(descent, smoothing)
    if descent.smoothing > old / 1.5:
        return  # The crease keeps about its width.
    gradients = []
    for value in (old * (1 - _NUDGE), old):
        equations.elastic.smooth(value)
        gradients.append(equations.gradient(descent.state))
    equations.elastic.smooth(descent.smoothing)
    change = (gradients[0] - gradients[1]) / _NUDGE * (1 - descent.smoothing / old)
    point = descent.restore(descent.state - equations.system.solve(change, check=False), 0.0)
    if point and point.energy < equations.lagrangian(descent.state):
        descent.point = point
