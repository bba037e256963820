"""What a solver hands back, still scaled."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..core.checks import Array
from ..fem.discretisation import Discretisation
from ..results.history import Record
from .contact.forces import Forces


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """A solver's state, from which the result is made.

    Attributes:
        state: The flat state on `mesh`.
        density: The elastic energy per length on each cell.
        moment: The internal moment on each cell.
        reactions: By [support, force or moment].
        modes: Eigenvalues, and modes as flat states.
        vibrations: Frequencies in the user's units, and their modes.
        contact: Its forces.
        escaped: Whether an unstable equilibrium was left on the way.
        notes: Warnings that only this solver can give.
        checkpoint: What a flow needs, beside its state, to go on.
    """

    method: str
    mesh: Discretisation
    state: Array
    steps: int
    energy: float
    density: Array
    moment: Array
    reactions: Array
    constraint_error: float
    record: Record
    energy_error: float | None = None
    stability: str = "undecided"
    modes: tuple[Array, Array] | None = None
    vibrations: tuple[Array, Array] | None = None
    contact: Forces | None = None
    escaped: bool = False
    notes: tuple[str, ...] = ()
    checkpoint: dict[str, object] = field(default_factory=dict)
