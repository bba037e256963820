"""What a user chooses of a motion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..core import checks
from ..core.checks import Vector
from ..core.errors import InputError
from .drives import Drive

MAX_FRAMES, MAX_DRIVES = 10_000, 100


@dataclass(frozen=True)
class Dynamic:
    """A motion in real time, with inertia. It starts from an equilibrium.

    Attributes:
        duration: The time to simulate.
        initial: Values by dotted key, such as ``{"end.force": (0, 0, -1)}``, that hold before the
            start. The motion begins in the equilibrium that they give.
        velocity: That of the whole ribbon at the start.
        drives: The numbers of the problem that change with time.
        time_step: A fixed step. By default the step adapts.
        accuracy: The error allowed in any position at any time, as a part of the motion's size.
            The default is 0.1%, as far as a moderate effort reaches.
        frames: The number of equal intervals at which the shape is kept, for films and ParaView.
        max_steps: Give up after this many time steps in one run.
        petsc_options: Options for the KSP, without a prefix.
        petsc_options_prefix: The KSP's prefix, for options that are set elsewhere.
    """

    duration: float
    initial: Mapping[str, Any] | None = None
    velocity: Vector = (0.0, 0.0, 0.0)
    drives: Sequence[Drive] = ()
    time_step: float | None = None
    accuracy: float | None = None
    frames: int = 100
    max_steps: int = 1_000_000
    petsc_options: Mapping[str, Any] | None = None
    petsc_options_prefix: str | None = None

    def __post_init__(self) -> None:
        checks.positive("duration", self.duration)
        checks.vector("velocity", self.velocity)
        checks.count("frames", self.frames, 1, MAX_FRAMES)
        checks.count("max_steps", self.max_steps, 1, checks.MAX_STEPS)
        if self.accuracy is not None:
            checks.number("accuracy", self.accuracy, 1e-6, 1)
        if self.initial is not None and not isinstance(self.initial, Mapping):
            raise InputError(f"initial must map dotted keys to values, not be {self.initial!r:.80}")
        if not isinstance(self.drives, list | tuple) or not all(
            isinstance(drive, Drive) for drive in self.drives
        ):
            raise InputError(f"drives must be a list of Drive(...), not {self.drives!r:.80}")
        checks.count("the number of drives", len(self.drives), 0, MAX_DRIVES)
        if self.time_step is not None:
            checks.positive("time_step", self.time_step)
        longest = min([self.time_step or self.duration, *(d.longest_step for d in self.drives)])
        if (steps := self.duration / longest) > self.max_steps:
            cause = "time_step" if longest == self.time_step else "a drive's frequency"
            raise InputError(
                f"the duration and {cause} need {steps:.3g} steps, more than max_steps = "
                f"{self.max_steps:,}. Are their units right?"
            )
