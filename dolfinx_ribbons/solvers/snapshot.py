"""What can be saved of Newton's method between two steps, without disturbing it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..results.data import Internals
from ..results.history import Record, Step
from ..results.result import Result
from .scaling import Scaled

_UNFINISHED = (
    "This shape was saved while the solve ran. It is no equilibrium and has no forces, but it can "
    "serve as a first guess."
)


def snapshot(scaled: Scaled, step: Step, record: Record, case: dict[str, Any]) -> Result:
    """The shape after a step, with the history so far. What only an equilibrium has is NaN."""
    cells = len(step.arclength) - 1
    reaction, on_cells = np.full(3, np.nan), np.full((cells, 3), np.nan)
    return Result(
        status="interrupted",
        method="newton",
        steps=step.number,
        seconds=0.0,
        energy=step.values["energy"],
        elastic_energy=np.nan,
        energy_error=None,
        start_force=reaction,
        start_moment=reaction,
        end_force=reaction,
        end_moment=reaction,
        stability="undecided",
        constraint_error=step.values["constraint_error"],
        warnings=[_UNFINISHED],
        reason="",
        arclength=step.arclength,
        position=step.position,
        tangent=step.tangent,
        director=step.director,
        energy_density=np.full(cells, np.nan),
        force=on_cells,
        moment=on_cells,
        width=scaled.profiles.means(step.arclength).get("width"),
        multipliers={},
        history=record.history(step.number),
        eigenvalues=np.zeros(0),
        modes=np.zeros((0, cells + 1, 2, 3)),
        case=case,
        internals=Internals({k: frame for k, frame in record.frames.items() if k < step.number}),
    )
