"""What a converged Newton solve says of its own doubts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..scaling import Scaled
from .accuracy import AIM, WARN, Errors
from .equilibrium import Equilibrium

PINNED = (
    "The mesh may be too coarse for the loop's stability: the stiffness of its softest "
    "motion falls as the cells shrink. With more cells it may slip to a lower energy."
)
UNSURE = (
    "The reactions are not determined well: between two supports the ribbon is nearly "
    "straight and twisted, so they depend on its being rigid in its own plane."
)
TAUT = "The ribbon is taut, so its tension is not determined; the one reported is arbitrary."


def about(
    found: Equilibrium, scaled: Scaled, errors: Errors | None, by_default: bool
) -> Iterator[str]:
    """Sentences on an equilibrium and on its mesh, which may have been chosen `by_default`."""
    if found.ambiguity:
        yield (
            f"The shape is not unique: {found.ambiguity} at no cost in energy. "
            "This is the smoothest shape that was found."
        )
    if errors is None:
        yield "The mesh error could not be estimated: a second mesh found no solution nearby."
    elif errors.bound > WARN or (
        by_default and errors.worst > 2 * AIM and not scaled.has_triangles
    ):
        what = ("energy", "shape", "reactions", "frequencies")[int(np.argmax(errors[:4]))]
        size = errors.bound if errors.worst < WARN < errors.bound else errors.worst
        note = (
            f"The mesh is too coarse for the shape: with {found.plan.cells:,} cells the {what} "
            f"may be off by about {float(f'{100 * min(size, 1):.2g}'):g}%."
        )
        for feature in scaled.features:
            if (at := found.plan.misses(feature)) is not None:
                note += f" It does not resolve {feature.name} near arclength "
                note += f"{at * scaled.unit:.4g}."
        yield note + ("" if by_default else " Use more cells, or leave their number out.")
    if found.vibrations and (doubtful := found.vibrations.doubtful):
        yield (
            f"Sadowsky's model is out of its range for torsion about a nearly straight shape, "
            f"as in mode {', '.join(str(k + 1) for k in doubtful)}. Use the model "
            "'audoly-neukirch' or 'kirchhoff'."
        )
    if found.stability != "stable":
        yield f"The equilibrium's stability is '{found.stability}': a small push may move it."
