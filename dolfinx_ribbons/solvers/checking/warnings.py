"""The warnings that tell a user when not to trust a result."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...results.data import ResultData, curve_of
from ...results.findings import Finding, Kind
from ...ribbon.problem import RibbonProblem
from .densities import Section
from .self_intersection import intersects

PASSED_THROUGH = Finding(
    Kind.PASSED_THROUGH,
    "The ribbon has passed through itself on the way, so it may have lost twist or come "
    "unknotted. To prevent that, set ribbon.self_contact = true.",
)
_SHARP_TURN = 0.5  # Radians within one cell.


def about_shape(result: ResultData, problem: RibbonProblem, crossed: bool) -> Iterator[Finding]:
    """Findings on a ribbon that goes through itself, or that has `crossed` itself on the way."""
    if crossed:
        yield PASSED_THROUGH
    width = None if problem.material.thickness is None else result.width
    if not problem.self_contact and intersects(curve_of(result), width):
        yield Finding(
            Kind.INTERSECTS,
            "The ribbon intersects itself: this shape goes through itself. "
            "To prevent that, set ribbon.self_contact = true.",
        )


def about_turns(result: ResultData) -> Iterator[Finding]:
    """A finding on cells that turn far, which holds even without an estimate of the error."""
    if (turn := curve_of(result).sharpest_turn()) > _SHARP_TURN:
        yield Finding(
            Kind.COARSE_MESH,
            f"The mesh is too coarse for the shape: it turns by {np.degrees(turn):.0f}° "
            f"within one of its {result.cells} cells.",
        )


def about_model(result: ResultData, problem: RibbonProblem, section: Section) -> Iterator[str]:
    """Sentences on the model's range, given the material on each cell."""
    material, h, length = problem.material, np.diff(result.arclength), result.arclength[-1]
    real = material.width is not None and material.thickness is not None
    if real and (section["thickness"] > section["width"] / 3).any():
        yield "The thickness is too large for a ribbon of this width. Are the two swapped?"
    if real and section["width"].max() > length / 2 and not result.cells_across:
        yield "The width is not small beside the length, so this is a plate rather than a ribbon."
    unknown = np.full(len(h), material.poisson_ratio is None)
    for part in (part for part in problem.sections if part.poisson_ratio is not None):
        unknown &= (result.midpoints < part.start) | (result.midpoints > part.end)
    if section["natural_curvature"][unknown].any():
        yield (
            "Natural curvature depends on the Poisson ratio, which was not given and is taken as 0."
        )
