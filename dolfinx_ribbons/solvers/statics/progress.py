"""Tells the user what a long solve is doing, and why it takes so long."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

import numpy as np

from ...fem.state import State
from ..analysis.error_estimate import Errors
from ..equilibrium.system import RibbonSystem

logger = logging.getLogger(__name__)

_PATIENCE = 15.0  # Seconds of the processor before the first message. Each next wait is twice that.
_MANY_CELLS = 5000


class Progress:
    """Logs a sentence now and then. It has no say in the solve.

    Attributes:
        stage: What the present mesh is for, unless it is the wanted one.
    """

    def __init__(self) -> None:
        self.stage, self._refined, self._steps = "", "", 0
        self._begun, self._due = time.process_time(), _PATIENCE

    def refining(self, cells: int, errors: Errors | None) -> None:
        """Note why a mesh has not sufficed."""
        if errors:
            self._refined = (
                f" The mesh was refined because on {cells:,} cells the error of the "
                f"{errors.largest} was {errors.worst:.2%}; give the cells to prevent that."
            )

    def tell(self, system: RibbonSystem, state: State) -> None:
        """Count a step, and speak if that is due."""
        self.count(system.mesh.cells, lambda: _cause(system, state))

    def count(self, cells: int, cause: Callable[[], str]) -> None:
        """Likewise for any system, with so many cells and a cause of its own."""
        self._steps += 1
        if (spent := time.process_time() - self._begun) >= self._due:
            self._due = 2 * spent + _PATIENCE
            mesh = f"{cells:,} cells {self.stage}".strip()
            logger.warning(
                f"Still solving after {self._steps:,} steps, on {mesh}: {cause()}." + self._refined
            )


def _cause(system: RibbonSystem, state: State) -> str:
    own = state.parameters
    if own.get("poses") is not None:
        return "the supports are carried to their places, by a fraction of a turn at a time"
    if any(np.any(lag) for lag in own.get("lags", ())):
        return "an obstacle is moved to its place, and the ribbon must make way for it"
    for barrier in system.contact.barriers if system.contact else ():
        if barrier.can_be_convex(state):
            if barrier.obstacle.size:
                return (
                    f"it slides over the {len(barrier.faces):,} triangles of obstacle "
                    f"{barrier.number}, and each step is tested against those that are near"
                )
            return "parts of the ribbon slide on each other, which allows only short steps"
    if system.contact and system.contact.is_coiled(state):
        return "the layers of the coil slide on each other, which allows only short steps"
    if system.contact:
        return "the contact is made stiffer in stages, and the ribbon slides after each"
    if system.mesh.cells > _MANY_CELLS or system.scaled.stretches:
        return "each step has many unknowns"
    return "the energy is nearly flat or has creases, so that the steps are short"
