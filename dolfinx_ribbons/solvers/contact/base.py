"""What the contact schedule asks of a contact term."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

from ...core.checks import Array
from ...core.errors import Breakdown
from ...fem.state import Parameters, State
from ...fem.terms.base import Term
from ..nonlinear.newton import Progress

CLEAR_SIDE = 0.95  # One way out of an obstacle must be shorter than this part of the opposite one.

type Stage = Callable[[float], Parameters]


class Penetration(Breakdown):
    """The ribbon's shape is impossible for its contact, so no step can start from it."""


class ContactTerm(Term, ABC):
    """A term that starts soft, so that the ribbon can slide far in a step, and is then tightened.

    Its own parameter has its `name`. All terms also read "lags": for each obstacle, the vector by
    which it is still short of its place. A `force` is the size of the ribbon's forces.
    """

    name: str

    @abstractmethod
    def start(self, state: State, force: float, near: bool, least_reach: float) -> State:
        """The first stage, which may be a late one if the state is `near` a minimum.

        Raises:
            Penetration: If it is not clear how to get the ribbon out of something.
        """

    @abstractmethod
    def adapt(self, state: State, progress: Progress, force: float) -> tuple[State, bool]:
        """Follow the load after a step, and say if the present stage has been reached."""

    @abstractmethod
    def travel(self, state: State, patient: bool) -> float:
        """The part of their way that its obstacles can go at once, if the ribbon stays.

        If it is `patient`, that is zero until the ribbon has made way.
        """

    @abstractmethod
    def has_yielded(self, state: State) -> bool:
        """Whether the ribbon has made way for its obstacles."""

    @abstractmethod
    def next_stage(self, state: State, progress: Progress, force: float) -> Stage | bool:
        """The homotopy to a tighter stage if that is due, or else whether this one is the last."""

    @abstractmethod
    def add_forces(self, residuals: Array, state: State) -> None:
        """Add its residual to a row for each obstacle, and to a last one for the ribbon itself."""
