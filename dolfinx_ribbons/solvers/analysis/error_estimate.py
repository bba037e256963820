"""Richardson's estimate of the mesh error, from the same equilibrium on a second mesh.

If a quantity has the error C hᵖ, and a second mesh has cells r times as long, then the error is the
difference between the two meshes over |rᵖ − 1|.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core import tolerances as tol
from ...core.frames import Curve, across, mean, norm
from ...ribbon import models
from ...ribbon.boundary_conditions import CLAMPED
from ..equilibrium.solution import Equilibrium
from ..setup.placement import Spans, within
from ..setup.scaling import LENGTH, ScaledProblem

_LOW_FREQUENCY = 0.01  # Of the highest. Near a buckling load one tends to zero.
_SAG = 8  # A ribbon that turns by a small angle moves by about that angle times its length over 8.
_OF_TWIST = 1e-4  # A twisted ribbon that bends by less than this part of its turn is straight.
_NOTABLY_FLAT = 0.05  # Of the length. Where the density is flat, the shape converges slowly.
_TELLING = 2.5  # A mesh that is coarser by more can agree by chance, so it must agree the better.


class Errors(NamedTuple):
    """A solution's mesh errors. The first four are relative.

    Attributes:
        energy: Of the total and of the elastic energy, beside what loads and supports put in.
        shape: Of position and director, beside how far they are from a straight ribbon's.
        reactions: Beside the largest force or moment.
        frequencies: Each beside itself.
        absolute: Of the total energy.
        bound: The largest relative error if they fall as slowly as they can: a little below second
            order, at first order where the curvature may jump, and at half of that where the
            density is flat.
    """

    energy: float
    shape: float
    reactions: float
    frequencies: float
    absolute: float
    bound: float

    @property
    def worst(self) -> float:
        """The largest relative error."""
        return max(self[:4])

    @property
    def largest(self) -> str:
        """The name of what has it."""
        return self._fields[int(np.argmax(self[:4]))]

    def is_telling(self, ratio: float) -> bool:
        """Whether no further mesh is needed, if the other had this `ratio` times the cells."""
        return self.bound <= tol.WARN * min(1, _TELLING * ratio) or self.worst > tol.SURELY_COARSE

    def times(self, factor: float) -> Errors:
        """All of them times a factor."""
        return Errors(*(factor * error for error in self))

    def plus(self, other: Errors) -> Errors:
        """With those of another source."""
        return Errors(*(a + b for a, b in zip(self, other, strict=True)))


def energy_scale(equilibrium: Equilibrium, scaled: ScaledProblem) -> float:
    """The energy beside which errors are measured."""
    least = tol.NO_TURN**2 * (1 + scaled.load) + tol.OF_NATURAL * scaled.natural
    return max(equilibrium.sections.work, least, 1e4 * equilibrium.noise)


def compare(
    ours: Equilibrium,
    other: Equilibrium,
    scaled: ScaledProblem,
    taut: Spans,
    ratio: float | None = None,
) -> Errors:
    """Richardson's estimate of the errors of `ours`. With the `ratio` 0, the other is exact."""
    cells = np.searchsorted(other.plan.nodes, mean(ours.plan.nodes)) - 1
    ratios = other.mesh.h[cells] / ours.mesh.h if ratio is None else np.full(len(cells), ratio)
    weights = ours.sections.indicators
    rests = rests_on_triangles(ours, scaled)
    order = 0.5 if ours.sections.flat > _NOTABLY_FLAT else 1.5 if is_smooth(ours, scaled) else 1
    slow, second = (
        float(weights.sum() / (abs(weights @ (ratios**p - 1)) + 1e-300)) for p in (order, 2)
    )

    change = abs(other.energy - ours.energy)
    if rests:  # What it bends is all error, and too little to matter but for the forces.
        forces = slow * _reaction_errors(ours, other, scaled, taut)[0]
        return Errors(0.0, 0.0, forces, 0.0, second * change, forces)
    energy = max(change, abs(other.elastic_energy - ours.elastic_energy)) / energy_scale(
        ours, scaled
    )
    # A shape that is not unique is in doubt already, and no mesh would settle it.
    shape = 0.0 if ours.ambiguity else _shape_error(ours, other, scaled)
    reactions = second * max(_reaction_errors(ours, other, scaled, taut))
    frequencies = second * frequency_error(ours, other)
    estimates = second * energy, second * shape, reactions, frequencies
    # A front can stick at the same place on both meshes.
    bound = max(slow / second * max(estimates), ours.pinning)
    reactions = max(reactions, ours.pinning / 2)
    return Errors(*estimates[:2], reactions, frequencies, second * change, bound)


def rests_on_triangles(found: Equilibrium, scaled: ScaledProblem) -> bool:
    """Whether it lies straight on a box or a mesh, but for sinking into the barrier."""
    if not scaled.has_triangles or not found.contact or not found.contact.totals.any():
        return False
    y, b, gap = found.curve.y, found.curve.b, found.reach
    sag = norm(across(y - y[0], found.curve.t[0])).max()
    return bool(not found.vibrations and sag < 2 * gap and norm(b - b[0]).max() < tol.FACET_TWIST)


def is_smooth(ours: Equilibrium, scaled: ScaledProblem) -> bool:
    """Whether nothing can make the strains jump inside a cell."""
    if scaled.stretches:
        return True
    if scaled.features or scaled.touches or scaled.model not in models.BUILT_IN.values():
        return False
    plane = not scaled.natural and ours.mesh.h @ abs(ours.sections.strains[:, 1]) < tol.NO_TURN
    return bool(plane or scaled.model is models.kirchhoff)


def _shape_error(ours: Equilibrium, other: Equilibrium, scaled: ScaledProblem) -> float:
    coarse, fine = sorted((ours, other), key=lambda equilibrium: equilibrium.plan.cells)
    curve, expected = coarse.curve, fine.curve.smoothly_on(coarse.plan.nodes)
    if not any(bc.firmness == CLAMPED for bc in scaled.bcs):
        expected = _aligned(expected, curve)  # A free motion is no error.
    least = tol.NO_TURN + np.sqrt(tol.OF_NATURAL * scaled.natural)
    least += _SAG * ours.sections.stretch
    angle = ours.mesh.h @ norm(ours.sections.strains) + least
    slope = max(coarse.mesh.h @ norm(mean(curve.t) - curve.t[end]) for end in (0, -1)) / LENGTH
    sag = (2 * slope + least + _OF_TWIST * angle) * LENGTH / _SAG
    size = min(sag, norm(np.ptp(curve.y, axis=0)))
    moved = norm(curve.y - expected.y).max() / size
    return float(max(moved, norm(curve.b - expected.b).max() / 2 / min(1, angle)))


def _aligned(curve: Curve, other: Curve) -> Curve:
    """A curve moved rigidly onto another on the same nodes, by Kabsch's algorithm."""
    ours, theirs = (np.vstack([c.y - c.y.mean(axis=0), c.b]) for c in (curve, other))
    left, _, right = np.linalg.svd(ours.T @ theirs)
    turn = left * [1, 1, np.linalg.det(left @ right)] @ right
    y, b = np.split(ours @ turn, 2)
    return Curve(curve.s, y + other.y.mean(axis=0), curve.t @ turn, b)


def frequency_error(ours: Equilibrium, other: Equilibrium) -> float:
    """The largest relative change of a frequency."""
    if ours.vibrations is None or other.vibrations is None:
        return 0.0
    own, others = ours.vibrations.frequencies, other.vibrations.frequencies
    if len(own) != len(others):
        return 1.0
    sizes = np.maximum(abs(own), _LOW_FREQUENCY * abs(own).max(initial=0) + 1e-300)
    # No mesh would mend a mode that is out of the model's range. It has its own warning.
    return float(np.delete(abs(own - others) / sizes, ours.vibrations.doubtful).max(initial=0))


def _reaction_errors(
    ours: Equilibrium, other: Equilibrium, scaled: ScaledProblem, taut: Spans
) -> tuple[float, float]:
    """The relative changes of the forces and of the moments."""
    changes = other.reactions - ours.reactions
    if taut:  # The tension of such a stretch is arbitrary.
        at = np.array([bc.at for bc in scaled.bcs])
        beside = np.flatnonzero(within(taut, at))
        tangents = ours.curve.t[ours.mesh.nearest(at[beside])]
        changes[beside, 0] = across(changes[beside, 0], tangents)
    force, moment = norm(changes).max(axis=0)
    if ours.contact and other.contact:
        force = max(force, norm(ours.contact.totals - other.contact.totals).max(initial=0))
    forces = max(norm(ours.reactions[:, 0]).max(), norm(ours.sections.force).max())
    forces = max(forces, norm(ours.contact.totals).max(initial=0)) if ours.contact else forces
    moments = max(norm(ours.reactions[:, 1]).max(), norm(ours.sections.moment).max())
    moments += tol.NO_TURN * (1 + LENGTH * forces) + np.sqrt(
        tol.OF_NATURAL * scaled.natural / LENGTH
    )
    return float(force / max(forces, moments / LENGTH)), float(moment / moments)
