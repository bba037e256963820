"""The time step: the optimal linear two-step method, with steps of any length.

    x' = α₁ xₙ + α₂ xₙ₋₁ + B (ẋ' + 2 ρ ẋₙ + ρ² ẋₙ₋₁)

holds for the unknowns, and again for their velocities. It is of second order and A-stable, and ρ
is what a step leaves of a vibration far too quick for it. It has the spectrum of the generalised-α
method, but its accelerations and reactions are of second order too. With ρ = 0 it is BDF2 (Zhang,
Zhang and Masarati, Computational Mechanics 67, 2021).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..fem.rates import Rates

# ρ without and with impacts. The constraints' forces ring with an amplitude of 1 / (1 − ρ)⁴, and
# at 0.8 that already buckles a ribbon whose clamp lets go.
SMOOTH, ROUGH = 0.6, 0.0
KEPT = 3  # Instants, for the predictor and for the error of a step.


class Instant(NamedTuple):
    """The unknowns at a time, with their velocities and accelerations."""

    time: float
    u: Array
    v: Array
    a: Array


type Past = Sequence[Instant]


def rates(past: Past, time: float, radius: float | None, predicted: Array) -> Rates:
    """Those of a step to this time. Without a `radius` ρ, it is a backward Euler step."""
    last = past[-1]
    h = time - last.time
    if radius is None or len(past) < 2:
        return Rates(1 / h, last.u, last.v, predicted)
    k, before = last.time - past[-2].time, past[-2]
    b = h * (h + k) / (2 * h + k * (1 + 2 * radius - radius**2))
    older, first, second = (b * (1 + radius) ** 2 - h) / k, 2 * b * radius, b * radius**2
    return Rates(
        1 / b,
        last.u + older * (before.u - last.u) + first * last.v + second * before.v,
        last.v + older * (before.v - last.v) + first * last.a + second * before.a,
        predicted,
    )


def polynomial(past: Past, time: float) -> Array:
    """The unknowns at a time, on the polynomial through these instants."""
    u = past[-1].u.copy()
    for own in past[:-1]:
        others = [each.time for each in past if each is not own]
        u += math.prod([(time - t) / (own.time - t) for t in others]) * (own.u - past[-1].u)
    return u


def predicted(past: Past, time: float) -> Array:
    """The unknowns that a step to this time is expected to reach."""
    if len(past) > 1:
        return polynomial(past, time)
    return np.asarray(past[0].u + (time - past[0].time) * past[0].v)


def error_share(past: Past, time: float) -> float:
    """The local error of a step, about h³ x''' / 12, over its distance from the prediction."""
    h = time - past[-1].time
    return h ** len(past) / math.prod([time - each.time for each in past]) / 2
