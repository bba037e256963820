"""What a converged solve of an assembly has found to distrust."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core import tolerances as tol
from ..results.findings import Finding, Kind
from ..solvers.analysis.uniqueness import ambiguity
from ..solvers.statics.findings import NO_ESTIMATE, TAUT, about_clamps
from . import model_error
from .run import AssemblyRun
from .solution import Solution
from .system import AssemblySystem

_TORSION = (
    "Sadowsky's model is out of its range for torsion about a nearly straight shape, as in {}. "
    'Use model = "plate", or without a width and a thickness model = "kirchhoff".'
)


def about_whole(run: AssemblyRun, found: Solution, checked: bool) -> Iterator[Finding]:
    """Findings on the meshes, the small motions and the stability."""
    errors, ribbons = run.errors, run.scaled.ribbons
    by_default = all(each.problem.internals.refines for each in ribbons)
    faceted = any(each.has_triangles for each in ribbons)
    if errors is None:
        yield from [NO_ESTIMATE] * checked
    elif errors.bound > tol.WARN or (by_default and errors.worst > 2 * run.aim and not faceted):
        what = ("energy", "shape", "forces", "frequencies")[int(np.argmax(errors[:4]))]
        size = errors.bound if errors.worst < tol.WARN < errors.bound else errors.worst
        yield Finding(
            Kind.COARSE_MESH,
            f"The meshes are too coarse for the shape: with {found.cells:,} "
            f"cells in all the {what} may be off by about {float(f'{100 * min(size, 1):.2g}'):g}%."
            " Use more cells.",
        )
    if found.vibrations and (doubtful := found.vibrations.doubtful):
        modes = f"mode {', '.join(str(k + 1) for k in doubtful)}"
        yield Finding(Kind.MODEL_RANGE, _TORSION.format(modes))
    if found.vibrations and found.stability == "stable" and (found.vibrations.values < 0).any():
        note = "The first mode is free, or nearly so. Its negative frequency is the meshes' error."
        yield Finding(Kind.COARSE_MESH, note)
    for name, compliance in zip(run.scaled.assembly.stiffness_at, found.compliances, strict=False):
        if compliance.doubtful:
            yield Finding(Kind.MODEL_RANGE, _TORSION.format(f"the stiffness at {name}"))
    if found.vibrations or found.compliances:
        system = run.meshes.system_on(found.plans)
        for k in np.flatnonzero(system.idle(found.state.u))[:1]:
            yield Finding(
                Kind.MODEL_RANGE,
                f"string.{k} is straight but has no tension, so it resists one way only. The "
                "frequencies and the stiffness count it both ways. Make it a little shorter.",
            )
        yield from model_error.about_small_motions(system, found)
    if found.instability:
        yield found.instability
    elif found.stability != "stable":
        note = f"The equilibrium's stability is '{found.stability}': a small push may move it."
        yield Finding(Kind.NOT_STABLE, note)


def about_ribbon(system: AssemblySystem, found: Solution, part: int) -> Iterator[Finding]:
    """Findings on one ribbon's model."""
    member, own = system.ribbons[part], found.ribbons[part]
    ribbon = member.system.scaled
    yield from [TAUT] * bool(member.system.taut)
    if member in system.plates:
        return
    if found.vibrations:
        bcs, continued = system.scaled.with_clamps(part).bcs, system.scaled.topology.continued
        ends = [k for k in (0, 1) if bcs[k].holds_frame and (part, k) not in continued]
        yield from about_clamps(own, ribbon, ends)
    if ribbon.is_nonconvex and (unsure := ambiguity(member.system, own.state)):
        yield unsure
    yield from model_error.about_shape(system, found, part)
