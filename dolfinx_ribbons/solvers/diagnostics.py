"""The warnings that tell a user when not to trust a result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..core.checks import Array
from ..core.frames import Curve
from ..ribbon import models
from .crossing import intersects
from .outcome import Outcome
from .scaling import Scaled

PASSED_THROUGH = (
    "The ribbon has passed through itself on the way, so it may have lost twist or come "
    "unknotted. The model has no self-contact."
)
_SHARP_TURN = 0.5  # Radians within one cell.
_LARGE_ERROR = 0.01  # Of the elastic energy.
_WELL_ABOVE = 50  # Times κ*.


def warnings(
    scaled: Scaled, outcome: Outcome, curve: Curve, section: Mapping[str, Array], converged: bool
) -> Iterator[str]:
    """Sentences about an outcome, given its curve and its cells' material in the user's units."""
    material, cells = scaled.problem.material, len(curve.s) - 1
    real = material.width is not None and material.thickness is not None
    yield from scaled.problem.internals.warnings
    if outcome.record.crossed:
        yield PASSED_THROUGH
    if intersects(curve, section["width"] if real else None):
        yield (
            "The ribbon intersects itself: this shape goes through "
            "itself. The model has no self-contact."
        )

    kappa, tau = curve.strains()
    h = np.diff(curve.s)
    size = max(
        float(outcome.mesh.h @ outcome.density),
        float(h @ (kappa**2 + tau**2)) * scaled.unit + scaled.natural,
        1e-12,
    )
    if (turn := curve.sharpest_turn()) > _SHARP_TURN:
        yield (
            f"The mesh is too coarse for the shape: it turns by {np.degrees(turn):.0f}° "
            f"within one of its {cells} cells."
        )
    elif (outcome.energy_error or 0) > _LARGE_ERROR * size:
        yield (
            f"The mesh is too coarse for the shape: with {cells} cells the energy's error "
            f"is about {(outcome.energy_error or 0) / size:.0%}."
        )
    if outcome.method == "newton" and converged:
        if outcome.energy_error is None:
            yield (
                "The mesh error could not be estimated, because a "
                "second mesh found no solution nearby."
            )
        if outcome.stability != "stable":
            yield f"The equilibrium's stability is '{outcome.stability}': a small push may move it."
        if outcome.taut:
            yield (
                "The ribbon is taut, so its tension is not determined; "
                "the one reported is arbitrary."
            )

    twisted = h * tau**2
    if (
        real
        and scaled.model is models.sadowsky
        and twisted.sum() > 1e-4 * (h @ kappa**2) + 1e-12 / scaled.length
    ):
        star = section["thickness"] / (
            section["width"] ** 2 * np.sqrt(12 * (1 - section["poisson_ratio"] ** 2))
        )
        if (ratio := twisted @ (np.hypot(kappa, tau) / star) / twisted.sum()) < _WELL_ABOVE:
            yield (
                "Sadowsky's model is out of its range: where the ribbon twists its strains are "
                f"{ratio:.2g} κ*, and should be above {_WELL_ABOVE} κ*. It is too stiff "
                "here; use the model 'audoly-neukirch'."
            )
    if real and (section["thickness"] > section["width"] / 3).any():
        yield "The thickness is not small beside the width, so this is no ribbon. Are they swapped?"
    if real and section["width"].max() > scaled.length / 2:
        yield "The width is not small beside the length, so this is a plate rather than a ribbon."
    if material.poisson_ratio is None and section["natural_curvature"].any():
        yield (
            "Natural curvature depends on the Poisson ratio, which was not given and is taken as 0."
        )
    yield from outcome.notes
