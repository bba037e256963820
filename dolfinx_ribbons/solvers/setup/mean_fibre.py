"""Tension stiffens twist, because the edges of a twisted strip are longer than its centreline.

If the mean fibre keeps its length, the centreline shortens by r² τ² / 2, where r² = (w² + t²) / 12.
A tension T then adds T r² to the torsional stiffness.
"""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...core.frames import cross, mean, norm
from .feasibility import spans
from .placement import within
from .scaling import ScaledProblem

# Without a pull the term is of the order (w/L)², like others that the models leave out, and it
# would change their published values. So it fades in. It is half there at this T r² / B.
_PULLED = 0.01


def squared_radii(scaled: ScaledProblem, nodes: Array) -> Array:
    """The scaled r² on each cell, as far as the model takes it on.

    It is the same in all the `stages` of a motion, or else the ribbon's length would jump.
    """
    radii, rooms, pulls = zip(
        *(_parts(each, nodes) for each in scaled.stages or [scaled]), strict=True
    )
    pull = np.max(pulls, axis=0) * radii[0] / (2 * _PULLED)
    return np.asarray(radii[0] * np.min(rooms, axis=0) * (1 - 1 / (1 + pull**2)))


def _parts(scaled: ScaledProblem, nodes: Array) -> tuple[Array, Array, Array]:
    """On each cell: r², the part of it for which the supports leave room, and the tension."""
    section, guess = scaled.profiles.means(nodes * scaled.unit), scaled.curve(scaled.shape, nodes)
    radii = (section["width"] ** 2 + section["thickness"] ** 2) / (12 * scaled.unit**2)
    springs = [
        bc.spring * norm(bc.position - guess.at(np.array([bc.at]))[0][0])
        for bc in scaled.bcs
        if bc.spring
    ]
    pull, room = np.full(len(radii), scaled.load + sum(springs)), np.ones(len(radii))
    for first, second, gap in spans(scaled) if pull.any() else ():
        inside, length = within(((first.at, second.at),), mean(nodes)), second.at - first.at
        slack = max(length - float(norm(gap)) - 1e-9, 0.0)
        pull[inside] *= max(np.sqrt(length / 24 / (slack + 1e-30)), 1)  # As in a shallow catenary.
        # Between fixed supports the strip would have to stretch, which these models cannot. So the
        # term also fades where the twist would use up more than about half of the slack.
        turn = abs(second.twist - first.twist) + abs(guess.rotations()[inside, 0].sum())
        turn += 2 * norm(cross(first.director, second.director))
        room[inside] *= slack / max(radii.max() * turn**2 / length, slack, 1e-300)
    return radii, room, pull
