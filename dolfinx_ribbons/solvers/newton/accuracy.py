"""Estimates the mesh error from the same equilibrium on a second mesh, and says where it arises."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve, across, dot, mean, norm
from ...ribbon import models
from ...ribbon.holds import CLAMPED
from ..feasibility import Spans
from ..meshing import Plan
from ..placing import within
from ..scaling import LENGTH, Scaled
from .equilibrium import Equilibrium

AIM, WARN = 1e-3, 1e-2  # The relative error of a default mesh, and the largest that passes.
# What counts as none at all, beside round-off: a turn in radians, and a part of the squared
# natural curvature, which is above what the smoothing leaves.
_NO_TURN, _OF_NATURAL = 1e-6, 1e-6
_NO_TWIST = 1e-3  # Radians, as facets leave them.
_LOW_FREQUENCY = 0.01  # Of the highest. Near a buckling load one tends to zero.
_SAG = 8  # A ribbon that turns by a small angle moves by about that angle times its length over 8.
_OF_TWIST = 1e-4  # A twisted ribbon that bends by less than this part of its turn is straight.
_NOTABLY_FLAT = 0.05  # Of the length. Where the density is flat, the shape converges slowly.
_LOCAL_GAIN = 0.7  # Refine locally only if that takes less than this part of the cells.
_MOST_PARTS = 16  # Into which a cell is split at once. What is unresolved predicts badly.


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


def energy_scale(equilibrium: Equilibrium, scaled: Scaled) -> float:
    """The energy beside which errors are measured."""
    least = _NO_TURN**2 * (1 + scaled.load) + _OF_NATURAL * scaled.natural
    return max(equilibrium.work, least, 1e4 * equilibrium.noise)


def compare(ours: Equilibrium, other: Equilibrium, scaled: Scaled, taut: Spans) -> Errors:
    """Richardson's estimate of the errors of `ours`."""
    cells = np.searchsorted(other.plan.nodes, mean(ours.plan.nodes)) - 1
    ratios, weights = other.mesh.h[cells] / ours.mesh.h, _sources(ours)
    rests = rests_on_triangles(ours, scaled)
    order = 0.5 if ours.flat > _NOTABLY_FLAT else 1.5 if _is_smooth(ours, scaled) else 1
    slow, second = (
        float(weights.sum() / (abs(weights @ (ratios**p - 1)) + 1e-300)) for p in (order, 2)
    )

    change = abs(other.energy - ours.energy)
    if rests:  # What it bends is all error, and too little to matter but for the forces.
        forces = slow * _reactions(ours, other, scaled, taut)[0]
        return Errors(0.0, 0.0, forces, 0.0, second * change, forces)
    energy = max(change, abs(other.elastic_energy - ours.elastic_energy)) / energy_scale(
        ours, scaled
    )
    # A shape that is not unique is in doubt already, and no mesh would settle it.
    shape = 0.0 if ours.ambiguity else _shape(ours, other, scaled)
    reactions = second * max(_reactions(ours, other, scaled, taut))
    frequencies = second * _frequencies(ours, other)
    estimates = second * energy, second * shape, reactions, frequencies
    # A front can stick at the same place on both meshes.
    bound = max(slow / second * max(estimates), ours.pinning)
    reactions = max(reactions, ours.pinning / 2)
    return Errors(*estimates[:2], reactions, frequencies, second * change, bound)


def rests_on_triangles(found: Equilibrium, scaled: Scaled) -> bool:
    """Whether it lies straight on a box or a mesh, but for sinking into the barrier."""
    if not scaled.has_triangles or not found.contact or not found.contact.totals.any():
        return False
    y, b, gap = found.curve.y, found.curve.b, found.stage[0]
    sag = norm(across(y - y[0], found.curve.t[0])).max()
    return bool(not found.vibrations and sag < 2 * gap and norm(b - b[0]).max() < _NO_TWIST)


def _is_smooth(ours: Equilibrium, scaled: Scaled) -> bool:
    """Whether nothing can make the strains jump inside a cell."""
    if scaled.features or scaled.touches or scaled.model not in models.BUILT_IN.values():
        return False
    plane = not scaled.natural and ours.mesh.h @ abs(ours.strains[:, 1]) < _NO_TURN
    return bool(plane or scaled.model is models.kirchhoff)


def _shape(ours: Equilibrium, other: Equilibrium, scaled: Scaled) -> float:
    coarse, fine = sorted((ours, other), key=lambda equilibrium: equilibrium.plan.cells)
    curve, expected = coarse.curve, fine.curve.smoothly_on(coarse.plan.nodes)
    if not any(hold.firmness == CLAMPED for hold in scaled.holds):
        expected = _laid_on(expected, curve)  # A free motion is no error.
    least = _NO_TURN + np.sqrt(_OF_NATURAL * scaled.natural)
    angle = ours.mesh.h @ norm(ours.strains) + least
    slope = max(coarse.mesh.h @ norm(mean(curve.t) - curve.t[end]) for end in (0, -1)) / LENGTH
    sag = (2 * slope + least + _OF_TWIST * angle) * LENGTH / _SAG
    size = min(sag, norm(np.ptp(curve.y, axis=0)))
    moved = norm(curve.y - expected.y).max() / size
    return float(max(moved, norm(curve.b - expected.b).max() / 2 / min(1, angle)))


def _laid_on(curve: Curve, other: Curve) -> Curve:
    """A curve moved rigidly as near as can be to another on the same nodes."""
    ours, theirs = (np.vstack([c.y - c.y.mean(axis=0), c.b]) for c in (curve, other))
    left, _, right = np.linalg.svd(ours.T @ theirs)
    turn = left * [1, 1, np.linalg.det(left @ right)] @ right
    y, b = np.split(ours @ turn, 2)
    return Curve(curve.s, y + other.y.mean(axis=0), curve.t @ turn, b)


def _frequencies(ours: Equilibrium, other: Equilibrium) -> float:
    if ours.vibrations is None or other.vibrations is None:
        return 0.0
    own, others = ours.vibrations.frequencies, other.vibrations.frequencies
    if len(own) != len(others):
        return 1.0
    sizes = np.maximum(abs(own), _LOW_FREQUENCY * abs(own).max(initial=0) + 1e-300)
    return float((abs(own - others) / sizes).max(initial=0))


def _reactions(
    ours: Equilibrium, other: Equilibrium, scaled: Scaled, taut: Spans
) -> tuple[float, float]:
    """The relative changes of the forces and of the moments."""
    changes = other.reactions - ours.reactions
    if taut:  # The tension of such a stretch is arbitrary.
        at = np.array([hold.at for hold in scaled.holds])
        beside = np.flatnonzero(within(taut, at))
        tangents = ours.curve.t[ours.mesh.nearest(at[beside])]
        changes[beside, 0] = across(changes[beside, 0], tangents)
    force, moment = norm(changes).max(axis=0)
    if ours.contact and other.contact:
        force = max(force, norm(ours.contact.totals - other.contact.totals).max(initial=0))
    forces = max(norm(ours.reactions[:, 0]).max(), norm(ours.mesh.field(ours.state, "n")).max())
    forces = max(forces, norm(ours.contact.totals).max(initial=0)) if ours.contact else forces
    moments = max(norm(ours.reactions[:, 1]).max(), norm(ours.moment).max())
    moments += _NO_TURN * (1 + LENGTH * forces) + np.sqrt(_OF_NATURAL * scaled.natural / LENGTH)
    return float(force / max(forces, moments / LENGTH)), float(moment / moments)


def _sources(equilibrium: Equilibrium) -> Array:
    """Each cell's share in the energy's error, up to a factor."""
    h, strains, deformation = equilibrium.mesh.h, equilibrium.strains, equilibrium.deformation
    changes = norm(np.diff(strains, axis=0)) / mean(h)
    changes[equilibrium.plan.fixed[1:-1] - 1] = 0  # A jump at such a node is no error.
    slopes = np.maximum(np.r_[0, changes], np.r_[changes, 0])
    turning = dot(strains, strains) * dot(deformation, deformation) / 4
    sources = equilibrium.stiffness * h**3 * (slopes**2 + turning)
    return sources + (1e-6 * sources.sum() + 1e-100) * h**3 / (h**3).sum()


def refined(equilibrium: Equilibrium, gain: float, least: float) -> Plan:
    """A mesh on which the error should be smaller by the factor `gain`.

    Each cell is split into at least `least` parts, and into more where the error arises.
    """
    sources, everywhere = _sources(equilibrium), float(np.clip(np.sqrt(gain), least, _MOST_PARTS))
    # What is sharp can move by a cell or two.
    wide = np.lib.stride_tricks.sliding_window_view(np.pad(sources, 2), 5).max(axis=1)
    levels = np.geomspace(1, 100 * _MOST_PARTS, 60)
    for level in levels:
        parts = np.clip(level * np.cbrt(wide / wide.max()), least, _MOST_PARTS)
        if (sources / parts**2).sum() <= sources.sum() / everywhere**2:
            break
    return equilibrium.plan.split(parts if parts.mean() < _LOCAL_GAIN * everywhere else everywhere)
