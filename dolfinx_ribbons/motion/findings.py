"""What to distrust in a motion."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..core import tolerances as tol
from ..results.findings import Finding, Kind
from .ledger import Balance

_MOST_LOST = 0.05  # A kink in a drive gives about this much to modes that hardly move anything.
NO_ESTIMATE = Finding(
    Kind.NO_ESTIMATE,
    "The error of this motion is unknown, because no second run with other cells and time steps "
    "reached its end.",
)


def remedy_for(cells: bool, time_step: bool) -> str:
    """What to change, if the user has fixed either of them."""
    return " and ".join(["more cells"] * cells + ["a smaller time_step"] * time_step)


def about_error(
    error: float, until: float, asked: float | None, fixed: str, sensitive: bool
) -> Iterator[Finding]:
    """For an `error` over the motion's size. `fixed` is the remedy for a user's mesh or step."""
    if error > tol.WARN and sensitive and not fixed:
        yield Finding(
            Kind.SENSITIVE,
            f"This motion is too sensitive to predict beyond the time {until:.3g}. From then on, "
            "runs with finer cells and time steps part from each other. The rest is one of many "
            "motions that could happen.",
        )
    elif error > min(tol.WARN, asked or 1):
        remedy = f"Use {fixed}" if fixed else "Shorten the duration, or add some damping"
        if not fixed and error < (asked or math.inf):
            remedy = f"Set accuracy = {tol.WARN:g}, and wait longer"
        since = f" It is within 1% up to the time {until:.3g}." * bool(error > tol.WARN)
        yield Finding(
            Kind.COARSE_MESH,
            f"The positions may be off by {100 * error:.2g}% of the motion's size.{since} "
            f"{remedy}.",
        )


def about_energy(balance: Balance, least: float) -> Iterator[Finding]:
    """Energies below `least` are the round-off of a ribbon that hardly moves."""
    share = balance.worst / max(balance.span, least)
    if share > tol.WARN:
        yield Finding(
            Kind.IMBALANCE,
            f"The energy does not balance: {100 * share:.2g}% of it has come from nowhere. Use a "
            "smaller accuracy or time_step.",
        )
    elif share < -_MOST_LOST:
        yield Finding(
            Kind.IMBALANCE,
            f"The time steps have lost {-100 * share:.2g}% of the energy, in vibrations that are "
            "too quick for them. Velocities and forces are less accurate than positions. A smaller "
            "accuracy or time_step keeps more, and a relaxation_time damps as the material does.",
        )
