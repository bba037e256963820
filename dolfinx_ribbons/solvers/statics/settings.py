"""What a user chooses of Newton's method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...core import checks


@dataclass(frozen=True, kw_only=True)
class Newton:
    """Newton's method for the exact constraints. It is the default solver.

    Attributes:
        accuracy: Refine the mesh until the estimated error of the energy, relative to the elastic
            energy, is below this.
        modes: How many of the lowest modes to compute.
        escape: Whether to leave an unstable equilibrium for a stable one.
        max_steps: Give up after this many steps.
        petsc_options: Options for the KSP, without a prefix.
        petsc_options_prefix: The KSP's prefix, for options that are set elsewhere.
    """

    accuracy: float | None = None
    modes: int = 0
    escape: bool = True
    max_steps: int = 5000
    petsc_options: Mapping[str, Any] | None = None
    petsc_options_prefix: str | None = None

    def __post_init__(self) -> None:
        if self.accuracy is not None:
            checks.number("accuracy", self.accuracy, 1e-9, 1)
        object.__setattr__(self, "modes", checks.count("modes", self.modes, 0, checks.MAX_MODES))
        checks.flag("escape", self.escape)
        checks.count("max_steps", self.max_steps, 1, checks.MAX_STEPS)
