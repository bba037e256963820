"""An assembly's first meshes, and its unknowns from a first guess, a ribbon model or a result."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.frames import Curve, mean, norm
from ..results.history import Record
from ..results.result import AssemblyResult
from ..solvers.formulations import run_class
from ..solvers.setup.meshing import MeshPlan
from ..solvers.setup.placement import Twists
from ..solvers.setup.scaling import LENGTH, ScaledProblem
from ..solvers.statics.mesh_sequence import COMFORTABLE
from ..solvers.statics.settings import Newton
from .members import Member
from .scaling import ScaledAssembly
from .solution import Solution
from .system import AssemblySystem

_COARSEST, _PER_SPAN = 20, 4  # Cells of a first mesh, in all and between two stations.


def _meshes(ribbon: ScaledProblem) -> Any:
    """The one ribbon's own mesh sequence, for what it knows of its model."""
    return run_class(ribbon).sequence(ribbon, Newton(), (), Record((), None))


def coarse_plan(ribbon: ScaledProblem) -> MeshPlan:
    """The coarsest mesh that can follow a ribbon's guess and its stations."""
    plan, points = ribbon.plan, ribbon.plan.nodes[ribbon.plan.fixed]
    cells = max(
        _COARSEST,
        _meshes(ribbon).expected_turns(plan).max() * plan.cells / COMFORTABLE,
    )
    plan = plan.resized(int(cells)).through(points, _PER_SPAN)
    return plan.resolving(ribbon.features) if ribbon.problem.internals.refines else plan


def as_ribbons(scaled: ScaledAssembly) -> Iterator[ScaledAssembly]:
    """The assembly with each wide model as one from which it would start alone, the best first."""
    starters = {k: _meshes(scaled.ribbons[k]).starters() for k in scaled.wide}
    for choice in range(max(map(len, starters.values()))):
        assembly = copy.copy(scaled.assembly)
        assembly.ribbons = dict(assembly.ribbons)
        for k, names in starters.items():
            problem = assembly.ribbons[scaled.names[k]] = copy.copy(scaled.ribbons[k].problem)
            problem.model, problem.cells_across = names[min(choice, len(names) - 1)], None
        models = ScaledAssembly(assembly)
        for own, part in zip(models.parts, scaled.parts, strict=True):
            own.counted_turns = part.counted_turns
        yield models


def has_no_rulings(scaled: ScaledAssembly) -> bool:
    """Whether a Wunderlich strip is straight. Only Sadowsky's can tell if it buckles sideways."""
    shapes = (scaled.ribbons[k] for k in scaled.wide if not scaled.ribbons[k].stretches)
    return any(not _meshes(own).is_near() for own in shapes)


def _fit_rulings(member: Member, u: Array) -> None:
    if rulings := member.layout.blocks.get("rulings"):
        rulings.fit(own := member.part(u), *member.system.mesh.curve(own).strains())


def from_shapes(system: AssemblySystem) -> tuple[Array, list[Twists]]:
    """The unknowns of the first guesses, and the turns that their supports have given them."""
    u, scaled = np.zeros(system.layout.size), system.scaled
    for member in system.ribbons:
        own = member.system.scaled
        member.part(u)[:] = member.layout.pack(own.curve(own.shape, member.system.mesh.nodes))
        _fit_rulings(member, u)
    for member in system.members:  # A swivel with a moment starts from the guess's twist.
        if (angles := member.layout.angles.part(member.part(u))).size:
            bcs = member.system.scaled.bcs
            angles[:] = [-bc.twist * (bc.kind == "swivel" and bc.axis is not None) for bc in bcs]
    poses = [np.vstack([(p.position - scaled.origin) / scaled.unit, p.frame]) for p in scaled.poses]
    _complete(system, u, np.reshape(poses, (-1, 4, 3)))
    return u, [(0.0,) * len(member.system.scaled.bcs) for member in system.members]


def _complete(system: AssemblySystem, u: Array, poses: Array) -> None:
    """Put the bodies in their poses, and give the strings the slack that they then have."""
    for member in system.members[len(system.ribbons) :]:
        member.system.mesh.poses(member.part(u))[:] = poses
    system.strings.put(u, norm(system.connections.gaps(u)), system.connections.tensions(u))


def widened(
    system: AssemblySystem, found: Solution, models: ScaledAssembly
) -> tuple[Array, list[Twists]]:
    """The unknowns of wide models that stand for the solution of their ribbon `models`."""
    u = np.zeros(system.layout.size)
    for member in system.members:
        source = found.layout.blocks[f"member {member.number}"]
        if member in system.wide:
            ribbon, name = found.ribbons[member.number], models.ribbons[member.number].model_name
            own = _meshes(member.system.scaled).widened(member.system, ribbon, name)
            member.layout.angles.part(own)[:] = ribbon.layout.angles.part(ribbon.state.u)
            member.part(u)[:] = own
        else:
            member.transfer(source, found.state.u, u)  # type: ignore[arg-type]
    _complete(system, u, found.poses)
    return u, [member.system.scaled.twists for member in system.members]


def checkpoint(found: Solution, scaled: ScaledAssembly) -> dict[str, Array]:
    """What a later solve needs to start from this one, beside the ribbons' own results."""
    saved = {f"fixed_{k}": plan.fixed.astype(float) for k, plan in enumerate(found.plans)}
    saved |= {f"twists_{k}": np.array(part.twists) for k, part in enumerate(scaled.parts)}
    poses = found.poses * np.array([scaled.unit, 1, 1, 1])[:, None]
    poses[:, 0] += scaled.origin
    saved |= {"poses": poses, "multipliers": found.layout.blocks["connections"].part(found.state.u)}
    if bodies := found.layout.blocks.get(f"member {len(found.ribbons)}"):
        saved["bodies"] = bodies.part(found.state.u)
    for k, own in enumerate(found.ribbons):
        if rulings := own.layout.blocks.get("rulings"):
            saved[f"rulings_{k}"] = rulings.part(own.state.u)
    if found.slips is not None:
        saved["slips"] = found.slips
    if found.on_its_way:
        saved["on its way"] = np.ones(1)
    return saved


def plans_of(result: AssemblyResult, scaled: ScaledAssembly) -> list[MeshPlan] | None:
    """The meshes of an earlier result, if it is one of an assembly with the same parts."""
    saved, plans = result.internals.checkpoint, []
    if "on its way" in saved:
        return None
    if list(result.ribbons) != scaled.names or len(saved.get("poses", ())) != len(scaled.bcs):
        return None
    for k, (own, ribbon) in enumerate(zip(result.ribbons.values(), scaled.ribbons, strict=True)):
        if len(saved.get(f"twists_{k}", ())) != len(ribbon.bcs):
            return None
        if bool(own.cells_across) != ribbon.stretches:
            return None
        nodes, fixed = own.arclength * (LENGTH / own.arclength[-1]), saved[f"fixed_{k}"].astype(int)
        needed = ribbon.plan.nodes[ribbon.plan.fixed]
        if len(needed) == len(fixed):  # Its stations may have moved along it.
            nodes = np.interp(nodes, nodes[fixed], needed)
        elif abs(nodes[np.searchsorted(mean(nodes), needed)] - needed).max() > 1e-12:
            return None
        plans.append(MeshPlan(nodes, fixed, own.cells_across or 0))
    return plans


def from_result(system: AssemblySystem, result: AssemblyResult) -> tuple[Array, list[Twists]]:
    """The unknowns of an earlier result on its `plans_of`, and the turns of its supports."""
    u, saved, scaled = np.zeros(system.layout.size), result.internals.checkpoint, system.scaled
    for member, own in zip(system.ribbons, result.ribbons.values(), strict=True):
        member.part(u)[:] = member.system.unknowns_of(own)
        rulings, known = member.layout.blocks.get("rulings"), saved.get(f"rulings_{member.number}")
        if rulings and known is not None:
            rulings.part(member.part(u))[:] = known
            rulings.make_room(member.part(u))
        else:
            _fit_rulings(member, u)
    if len(saved["multipliers"]) == system.connections.size:
        system.connections.part(u)[:] = saved["multipliers"]
    for member in system.members[len(system.ribbons) :]:  # The last block, of angles, may be new.
        size = min(member.size, len(saved["bodies"]))
        member.part(u)[:size] = saved["bodies"][:size]
    u[system.redundant] = 0
    poses = saved["poses"].reshape(-1, 4, 3).copy()
    poses[:, 0] = (poses[:, 0] - scaled.origin) / scaled.unit
    _complete(system, u, poses)
    # Round-off in a taut string's length would give its slack variable the root of that.
    slack = system.strings.indices()[0]
    u[slack] *= u[slack] > 1e-5 * system.strings.lengths
    return u, [tuple(saved[f"twists_{member.number}"].tolist()) for member in system.members]


def wide_plans(scaled: ScaledAssembly, sketches: Sequence[Curve | None]) -> list[MeshPlan]:
    """The first meshes of an assembly with plates, which suit the `sketches` of their shapes."""
    from ..plate.outline import first_plan

    plans = []
    for part, (ribbon, sketch) in enumerate(zip(scaled.ribbons, sketches, strict=True)):
        if not ribbon.stretches:
            plans.append(coarse_plan(ribbon))
            continue
        shape = sketch or ribbon.curve(ribbon.shape, ribbon.nodes)
        plan = first_plan(scaled.with_clamps(part), shape)
        plans.append(dataclasses.replace(plan, across=int(ribbon.problem.cells_across or 3)))
    return plans
