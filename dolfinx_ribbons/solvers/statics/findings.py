"""What a converged static solve has found to distrust."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core import tolerances as tol
from ...core.frames import dot, mean
from ...results.findings import Finding, Kind
from ..analysis.error_estimate import Errors
from ..contact.friction import slides
from ..equilibrium.solution import Equilibrium
from ..setup.scaling import LENGTH, ScaledProblem
from ..setup.sides import jumps

# Beside a jump the twist is as large as the curvature. It matters from a part of the largest one.
_ON_EDGE, _NOTABLE = 1.2, 0.1

PINNED_BY_MESH = Finding(
    Kind.COARSE_MESH,
    "The mesh may be too coarse for the loop's stability: the stiffness of its softest "
    "motion falls as the cells shrink. With more cells it may slip to a lower energy.",
)
NEARLY_REDUNDANT = Finding(
    Kind.INDETERMINATE,
    "The reactions are not determined well: between two supports the ribbon is nearly "
    "straight and twisted, so they depend on its being rigid in its own plane.",
)
TAUT = Finding(
    Kind.INDETERMINATE,
    "The ribbon is taut, so its tension is not determined; the one reported is arbitrary.",
)
_SLIPPED = Finding(
    Kind.SLIPPED,
    "A loop has slipped over a support, which is only a point in space, so the ribbon's twist and "
    "writhe have changed by two turns. Put an obstacle there to stop that.",
)
_SLIDING = Finding(
    Kind.CONTACT,
    "The frequencies assume that what is about to slide against friction does so both ways. In a "
    "small vibration it would stick, and they would differ.",
)
NO_ESTIMATE = Finding(
    Kind.NO_ESTIMATE,
    "The mesh error could not be estimated: a second mesh found no solution nearby.",
)


def about(
    found: Equilibrium, scaled: ScaledProblem, errors: Errors | None, aim: float
) -> Iterator[Finding]:
    """Findings on an equilibrium and on its mesh, whose error by default has this `aim`."""
    by_default, half = scaled.problem.internals.refines, scaled.thickest / 2
    for body in scaled.bodies:
        if (clearance := body.clearance * scaled.unit) < half * (1 - 1e-6):
            yield Finding(
                Kind.CONTACT,
                f"A support holds the mid-surface {clearance:.3g} from {body.name}, less than "
                f"half the thickness, {half:.3g}. The whole ribbon may come as near to it.",
            )
    for k in sorted(found.state.history.get("skipped", ())):
        yield Finding(
            Kind.CONTACT,
            f"The ribbon has passed through obstacle {k} on the way, so it may be on the wrong "
            "side of it. Apply the loads gradually, on a load path.",
        )
    if scaled.jump and found.contact:
        for body, force in zip(scaled.bodies, found.contact.totals, strict=True):
            if not force.any() and jumps(*scaled.jump, body, lambda _, last: last > 0):
                yield Finding(
                    Kind.CONTACT,
                    f"The first guess was moved onto its support across {body.name}, which "
                    "now exerts no force. If the support is to press the ribbon on it, draw the "
                    "guess right on it, or move the support on a load path.",
                )
    if scaled.girth >= LENGTH and found.contact and not found.contact.totals.any():
        yield Finding(
            Kind.CONTACT,
            f"The loop touches nothing. It is too short for a belt round the cylinders, which "
            f"needs more than the length {scaled.girth * scaled.unit + 2 * np.pi * half:.4g}.",
        )
    if np.any(found.state.history.get("slips", 0)) or scaled.problem.internals.slipped:
        yield _SLIPPED
    if found.ambiguity:
        yield found.ambiguity
    if errors is None:
        yield NO_ESTIMATE
    elif errors.bound > tol.WARN or (
        by_default and errors.worst > 2 * aim and not scaled.has_triangles
    ):
        size = errors.bound if errors.worst < tol.WARN < errors.bound else errors.worst
        note = (
            f"The mesh is too coarse for the shape: with {found.plan.cells:,} cells the "
            f"{errors.largest} may be off by about {float(f'{100 * min(size, 1):.2g}'):g}%."
        )
        for feature in scaled.features:
            if (at := found.plan.misses(feature)) is not None:
                note += (
                    f" It does not resolve {feature.name} near arclength {at * scaled.unit:.4g}."
                )
        advice = "" if by_default else " Use more cells, or leave their number out."
        yield Finding(Kind.COARSE_MESH, note + advice)
    if found.vibrations and (doubtful := found.vibrations.doubtful):
        yield Finding(
            Kind.MODEL_RANGE,
            f"Sadowsky's model is out of its range for torsion about a nearly straight shape, "
            f"as in mode {', '.join(str(k + 1) for k in doubtful)}. Use "
            'model = "plate", or without a width and a thickness model = "kirchhoff".',
        )
    if found.vibrations:
        if found.contact and (slips := found.contact.slips) is not None and slides(slips).any():
            yield _SLIDING
        yield from about_clamps(found, scaled, [k for k in (0, 1) if scaled.bcs[k].holds_frame])
    if found.instability:
        yield found.instability
    elif found.stability != "stable":
        note = f"The equilibrium's stability is '{found.stability}': a small push may move it."
        yield Finding(Kind.NOT_STABLE, note)


def about_clamps(found: Equilibrium, scaled: ScaledProblem, ends: list[int]) -> Iterator[Finding]:
    """Warns if Sadowsky's curvature is about to jump within the cell at one of these held ends.

    A moment of one sign draws the jump into the ribbon, where it yields like a spring. One of the
    other sign does not.
    """
    if scaled.model_name != "sadowsky" or scaled.natural or scaled.joint:
        return
    bending, (kappa, tau) = (
        dot(found.sections.moment, mean(found.curve.b)),
        found.sections.strains.T,
    )
    for end in ends:
        cell, inner = ((0, 2), (-1, -3))[end]
        vanishes = abs(bending[cell]) < abs(bending[inner] - bending[cell]) * 0.75
        if vanishes and _NOTABLE * abs(kappa).max() < abs(tau[inner]) < _ON_EDGE * abs(
            kappa[inner]
        ):
            yield Finding(
                Kind.MODEL_RANGE,
                f"Sadowsky's curvature jumps right at the {('start', 'end')[end]}, so the ribbon "
                "is softer one way than the other, and the frequencies may be too high. Use "
                'model = "plate".',
            )
            return
