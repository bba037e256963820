"""What a user chooses of the gradient flow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..setup.scaling import LENGTH


@dataclass(frozen=True, kw_only=True)
class Flow:
    """The paper's gradient flow with penalties, for the Sadowsky energy alone.

    The parameters refer to the ribbon scaled to the length 2π and B = 2, whose longest cell is h.

    Attributes:
        final_time: The horizon T. The flow takes floor(T / τ) steps.
        time_step: τ; by default h / 10.
        eps1: The penalty parameter for y'·b; by default h.
        eps2: The penalty parameter for y'·b'; by default √h.
        delta: The regularisation of the density; by default √h.
        tolerance: ε_stop. The flow stops early once a step's norm is no larger.
        adaptive: Whether to halve the time step for as long as the energy would rise.
        petsc_options: Options for both KSPs, without a prefix.
        petsc_options_prefix: With ``y_`` or ``b_`` appended, the prefixes of the two KSPs.
    """

    final_time: float = 10.0
    time_step: float | None = None
    eps1: float | None = None
    eps2: float | None = None
    delta: float | None = None
    tolerance: float | None = None
    adaptive: bool = False
    petsc_options: Mapping[str, Any] | None = None
    petsc_options_prefix: str | None = None

    def __post_init__(self) -> None:
        checks.number("final_time", self.final_time, 0)
        checks.flag("adaptive", self.adaptive)
        for name in ("time_step", "eps1", "eps2", "delta", "tolerance"):
            if (value := getattr(self, name)) is not None:
                checks.positive(name, value)


def parameters_of(flow: Flow, nodes: Array) -> dict[str, float]:
    """The time step, the penalties and δ on these nodes."""
    h = float(np.diff(nodes).max() * LENGTH / nodes[-1])
    defaults = {"time_step": h / 10, "eps1": h, "eps2": h**0.5, "delta": h**0.5}
    return {name: getattr(flow, name) or default for name, default in defaults.items()}
