"""Which equations a problem's model has, and the run that solves them."""

from __future__ import annotations

from .setup.scaling import ScaledProblem
from .statics.run import NewtonRun


def run_class(scaled: ScaledProblem) -> type[NewtonRun]:
    """The models with a real width are built on the solvers, and loaded only when they are used."""
    if scaled.model_name == "plate":
        from ..plate.run import PlateRun

        return PlateRun
    if scaled.model_name == "wunderlich":
        from ..wunderlich.run import WunderlichRun

        return WunderlichRun
    return NewtonRun
