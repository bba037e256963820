"""A plate's outline, its material in scaled units, and the mesh that suits them."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import Curve, mean
from ..solvers.checking.densities import kappa_star
from ..solvers.setup.meshing import MeshPlan
from ..solvers.setup.scaling import LENGTH, ScaledProblem
from .splines import Along

THICKEST = 0.2  # Of the width. Transverse shear would then soften twist by an eighth.
# A step of the width is cut off at this slope, inside the wider part. That corner carries little.
_CHAMFER = 2.0
_PER_WIDTH, _FEWEST, _MOST = 1.5, 18, 120  # Cells of a first default mesh.
_AT_SUPPORTS, _GROWTH = 0.3, 0.4  # A cell's length there over the width, and its rise from there.
_SPOTS, _TURN = 1.8, 0.8  # Factors on the size of a stretched spot, and on the turn of a cell.
_SAMPLES = 2000


def section_at(scaled: ScaledProblem, s: Array) -> dict[str, Array]:
    """The scaled material at scaled arclengths."""
    return scaled.section(scaled.profiles.at(s * scaled.unit))


def require_plate(scaled: ScaledProblem) -> None:
    """Refuse what the plate cannot take, by name."""
    problem, section = scaled.problem, scaled.properties
    problem.material.require("the model plate", "width", "thickness", "poisson_ratio")
    curled = section["natural_curvature"][:, 2]
    for found, what in (
        (problem.self_contact, "self_contact"),
        (problem.potential is not None, "a potential"),
        (scaled.has_triangles and curled.any(), "a box or a mesh under a section that is curved"),
    ):
        if found:
            raise InputError(f"the model plate cannot take {what}. Use a one-dimensional model")
    if (ratios := section["thickness"] / section["width"]).max() > THICKEST * (1 + 1e-9):
        k = ratios.argmax()
        raise InputError(
            f"the strip is too thick for a plate: its thickness {section['thickness'][k]:g} is "
            f"more than a fifth of its width {section['width'][k]:g}. Use the model kirchhoff"
        )
    if (abs(curled) * section["width"]).max() > 2 * np.pi:
        raise InputError("natural_curvature curls the section of the plate by more than a turn")


def outline(scaled: ScaledProblem, along: Along) -> tuple[Array, Array]:
    """The control values of the width, and the curvature across at the splines' samples."""
    section = section_at(scaled, s := along.samples)
    width, curl = section["width"], section["natural_curvature"][:, 2]
    if not np.ptp(width):
        return np.full(along.count, width[0]), curl
    for at, narrow, _ in _steps(scaled):
        apart = np.minimum(abs(s - at), LENGTH - abs(s - at)) if scaled.joint else abs(s - at)
        width = np.minimum(width, narrow + 2 * _CHAMFER * apart)
    widths = np.maximum(along.fit(width), width.min() / 2)
    # The width has no slope where a swivel turns the section, or where a loop closes.
    for at in (bc.at for bc in scaled.bcs if bc.kind == "swivel"):
        first = np.clip(np.searchsorted(along.greville, at) - 1, 0, along.count - 2)
        widths[first : first + 2] = widths[first : first + 2].mean()
    if scaled.joint:
        widths[[0, 1, -2, -1]] = widths[[0, 1, -2, -1]].mean()
    return widths, curl


def _steps(scaled: ScaledProblem) -> list[tuple[float, float, float]]:
    """Where the width jumps, with its smaller and its larger value."""
    edges = scaled.profiles.edges / scaled.unit
    places = np.unique(np.concatenate([edges, [0.0], *(each.jumps for each in scaled.features)]))
    sides = places[:, None] + 1e-6 * np.array([-1, 1])
    sides = sides % LENGTH if scaled.joint else np.clip(sides, 1e-6, LENGTH - 1e-6)
    widths = np.sort(section_at(scaled, sides.ravel())["width"].reshape(-1, 2))
    return [
        (at, *pair) for at, pair in zip(places, widths, strict=True) if pair[1] > 1.01 * pair[0]
    ]


def _sizes(scaled: ScaledProblem, sketch: Curve) -> Array:
    """The lengths of the cells that suit a ribbon's strains.

    Where twist dominates the surface cannot stay developable. It stretches in spots whose size
    falls as √(κ* / τ). Cells that miss them stiffen the plate, and can lead it off its branch.
    """
    section, (kappa, tau) = section_at(scaled, mean(sketch.s)), sketch.strains()
    strain = np.hypot(kappa, tau) + 1e-300
    share = np.minimum(2 * (tau / strain) ** 2, 1)
    for bc in (bc for bc in scaled.bcs if bc.held_vectors):  # A straight section cannot twist.
        share[abs(mean(sketch.s) - bc.at) < section["width"]] = 1
    twist = abs(tau) * share
    # Splines cannot bend without stretching, by about (κ h)⁴. That must be small beside κ t.
    turns = _TURN * (strain * section["thickness"]) ** 0.25
    return np.minimum(
        _SPOTS * section["width"] / np.sqrt(twist / kappa_star(section) + 1e-9), turns / strain
    )


def first_plan(scaled: ScaledProblem, sketch: Curve | None = None) -> MeshPlan:
    """The user's mesh, or one whose cells shrink towards supports and where a `sketch` needs it."""
    problem, plan = scaled.problem, scaled.plan
    jumps = np.concatenate([np.zeros(0), *(each.jumps for each in scaled.features)])
    if problem.internals.default_mesh:
        fine = plan.resized(_SAMPLES).adding(jumps)
        s = mean(fine.nodes)
        widths = section_at(scaled, s)["width"]
        sizes = np.clip(widths / _PER_WIDTH, LENGTH / _MOST, LENGTH / _FEWEST)
        held = [bc.at for bc in scaled.bcs if bc.held_vectors]
        spots = [(at, _AT_SUPPORTS * float(np.interp(at, s, widths))) for at in held]
        spots += [(at, (wide - narrow) / _CHAMFER / 4) for at, narrow, wide in _steps(scaled)]
        for at, size in spots:
            nearest = abs(s - at).argmin()
            sizes[nearest] = min(sizes[nearest], size)
        if sketch is not None:
            sizes = np.minimum(sizes, np.interp(s, mean(sketch.s), _sizes(scaled, sketch)))
        for way in (1, -1):  # No cell is much longer than its neighbours.
            rise = way * _GROWTH * s
            sizes = np.minimum.accumulate((sizes - rise)[::way])[::way] + rise
        plan = fine.split(np.diff(fine.nodes) / sizes).resolving(scaled.features)
    elif len(jumps):
        plan = plan.adding(jumps) if problem.internals.own_nodes else plan.through(jumps)
    if plan.cells < len(plan.fixed):  # Single cells alone would have too few quadrature points.
        plan = plan.split(2.0)
    return dataclasses.replace(plan, across=int(problem.cells_across or 1))
