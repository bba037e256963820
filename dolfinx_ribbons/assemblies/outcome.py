"""Makes an assembly's result in the user's units, and checks it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..core.checks import Array
from ..core.frames import cross, norm
from ..results.data import Internals
from ..results.findings import Finding, Kind
from ..results.history import Record
from ..results.ownership import SOLVED
from ..results.result import AssemblyResult, Result
from ..solvers.description import describe, plain
from ..solvers.outcome import Outcome, result_of
from . import check, findings, guesses, linear
from .feasibility import listed
from .run import AssemblyRun
from .scaling import ScaledAssembly
from .solution import Solution
from .system import AssemblySystem

_OBLIQUE = 1e-6  # A smaller part of a unit vector along an axis is round-off.


def described(scaled: ScaledAssembly, settings: Any) -> dict[str, Any]:
    """The assembly as plain data, laid out like a case file."""
    assembly, ribbons = scaled.assembly, {}
    for name, own in zip(scaled.names, scaled.ribbons, strict=True):
        ribbons[name] = describe(own, settings)
    first = next(iter(ribbons.values()))
    whole = {"stiffness_at": assembly.stiffness_at}
    case: dict[str, Any] = {"assembly": whole, "ribbons": ribbons}
    case["bodies"] = {name: dataclasses.asdict(body) for name, body in assembly.bodies.items()}
    for key, parts in (("joint", assembly.joints), ("string", assembly.strings)):
        tables = map(dataclasses.asdict, parts)
        case[key] = [
            {"between": [*map(scaled.topology.in_full, (own.pop("first"), own.pop("second")))]}
            | own
            for own in tables
        ]
    for table, length in zip(case["string"], scaled.lengths, strict=True):
        table["length"] = length
    for k, table in enumerate(case["joint"]):
        table["position"], axis = scaled.joint_pose(k)
        table["axis"] = axis if table["kind"] == "hinged" else None
        y, frame = scaled.pose(scaled.topology.joints[k][0])
        table["in_first"] = np.array([table["position"] - y, axis]) @ frame.T
    case |= {"loads": {"gravity": assembly.gravity}, "solver": first["solver"]}
    case["loads"] |= {"spin": scaled.spin} if scaled.spin.any() else {}
    case |= {key: first.get(key) for key in ("initial", "drive")}
    return dict(plain(case | {"units": first.get("units")}))


def result_from(run: AssemblyRun, found: Solution, status: str, reason: str) -> AssemblyResult:
    """The result of a solution. If its run is not `checked`, it has no estimates and no modes."""
    checked = run.checked
    scaled, settings, solved = run.scaled, run.settings, status == "converged"
    system = run.meshes.system_on(found.plans)
    values, modes = found.vibrations[:2] if found.vibrations else (np.zeros(0), np.zeros((0, 0)))
    if solved and checked and settings.modes and not scaled.has_mass:
        values, modes = linear.stiffnesses(system, found.state, settings.modes)
        values = values * scaled.force_unit / scaled.unit**2
    parts = []
    for k, record in enumerate(run.meshes.records):
        doubts = tuple(findings.about_ribbon(system, found, k)) if solved and checked else ()
        parts.append(of_ribbon(system, found, k, record, doubts, (values, modes)))
    result = assembled(scaled, settings, found, parts, run.meshes.poses, status, reason)
    error = float(run.errors.absolute * scaled.energy_unit) if run.errors and solved else None
    pairs = zip(scaled.assembly.stiffness_at, found.compliances, strict=False)
    result = dataclasses.replace(
        result,
        energy_error=error,
        stiffness={name: _stiffness(own, scaled) for name, own in pairs},
        frequencies=values if found.vibrations else np.zeros(0),
        eigenvalues=np.zeros(0) if found.vibrations else values,
        motions=_motions(system, found, modes),
    )
    own = list(findings.about_whole(run, found, checked)) if solved else []
    return verified(result, scaled, found, own)


def assembled(
    scaled: ScaledAssembly,
    settings: Any,
    found: Solution,
    parts: Sequence[Outcome],
    poses: Mapping[int, Array],
    status: str,
    reason: str,
) -> AssemblyResult:
    """The plain result, from the ribbons' outcomes and the bodies' `poses` at earlier steps."""
    case, units = described(scaled, settings), np.array([[scaled.force_unit], [scaled.energy_unit]])
    loads = found.point_loads(scaled)
    ribbons, pushes = {}, {}
    for k, (name, outcome) in enumerate(zip(scaled.names, parts, strict=True)):
        made = result_of(scaled.ribbons[k], outcome, status, reason, case["ribbons"][name])
        if k in scaled.touching:  # Its last obstacle stands for the other ribbons.
            pushes[name] = made.obstacle_forces.pop()
        ribbons[name] = _without(made, loads[k])
    places, wrenches = found.joints
    saved: dict[str, Any] = guesses.checkpoint(found, scaled)
    film = np.reshape([*poses.values()], (len(poses), len(found.poses), 4, 3))
    film = film[:, : len(scaled.assembly.bodies)] * np.array([scaled.unit, 1, 1, 1])[:, None]
    film[:, :, 0] += scaled.origin
    saved |= {"film": film, "film_steps": np.array([*poses], dtype=int)}
    bodies = zip(scaled.assembly.bodies.items(), saved["poses"], found.held, strict=False)
    return AssemblyResult(
        status=status,
        method=parts[0].method,
        steps=parts[0].steps,
        seconds=0.0,
        energy=found.energy * scaled.energy_unit,
        elastic_energy=found.elastic_energy * scaled.energy_unit,
        energy_error=None,
        stability=found.stability if status == "converged" else "undecided",
        constraint_error=found.constraint_error,
        warnings=[],
        reason=reason,
        ribbons=ribbons,
        bodies={name: _body(body.frame, pose, held * units) for (name, body), pose, held in bodies},
        joints=[
            {"position": place * scaled.unit + scaled.origin, "force": force, "moment": moment}
            for place, (force, moment) in zip(places, wrenches * units, strict=True)
        ],
        strings=[
            {"tension": float(tension * scaled.force_unit), "distance": float(gap * scaled.unit)}
            for tension, gap in zip(found.tensions, norm(found.gaps), strict=True)
        ],
        contact_force=found.pressure * scaled.force_unit,
        contact_forces=pushes,
        stiffness={},
        frequencies=np.zeros(0),
        eigenvalues=np.zeros(0),
        motions=np.zeros((0, len(scaled.assembly.bodies), 2, 3)),
        history=parts[0].record.history(parts[0].steps),
        case=case,
        internals=Internals(checkpoint=saved, escaped=bool(found.state.history.get("escaped"))),
    )


def of_ribbon(
    system: AssemblySystem,
    found: Solution,
    part: int,
    record: Record,
    doubts: Sequence[Finding],
    modes: tuple[Array, Array] = (np.zeros(0), np.zeros((0, 0))),
) -> Outcome:
    """One ribbon's outcome, in which its joints and strings count among its supports."""
    member, own = system.ribbons[part], found.ribbons[part]
    loads = found.point_loads(system.scaled)[part]
    ribbon = member.system.scaled
    shapes = np.array([member.part(mode) for mode in modes[1]])
    outcome = Outcome.of(
        own,
        method="newton",
        steps=max(len(record) - 1, 0),
        reactions=own.reactions + loads / [[ribbon.force_unit], [ribbon.energy_unit]],
        record=record,
        stability=found.stability,
        modes=None if found.vibrations else (modes[0] * ribbon.unit**2 / ribbon.force_unit, shapes),
        vibrations=(modes[0], shapes) if found.vibrations else None,
        findings=tuple(doubts),
    )
    if member not in system.wide:
        return outcome
    if member not in system.plates:
        from ..wunderlich.run import with_surface

        return with_surface(outcome, own, ribbon)
    from ..plate.check import findings as plate_check
    from ..plate.faces import surface_of

    patch = member.system.mesh.patch(own.state.u)
    patch |= {name: ribbon.unit * patch[name] for name in ("knots_along", "widths", "net")}
    patch["net"] += ribbon.origin
    member.system.scaled = system.scaled.with_clamps(part)
    further = surface_of(member.system, own.state, list(shapes))
    member.system.scaled = ribbon
    return dataclasses.replace(outcome, further=further, patch=patch, check=plate_check)


def _without(result: Result, loads: Array) -> Result:
    """A ribbon's result with the reactions of its supports alone."""
    own: dict[str, Any] = {
        f"{end}_{kind}": getattr(result, f"{end}_{kind}") - loads[k, j]
        for k, end in enumerate(("start", "end"))
        for j, kind in enumerate(("force", "moment"))
    }
    stations = [
        station
        | {key: (station[key] - load[j]).tolist() for j, key in enumerate(("force", "moment"))}
        for station, load in zip(result.stations, loads[2:], strict=True)
    ]
    return dataclasses.replace(result, **own, stations=stations)


def _body(frame: Array, pose: Array, held: Array) -> dict[str, Array]:
    turn = np.nan_to_num(pose[1:].T @ frame)
    rotation = (
        Rotation.from_matrix(turn).as_rotvec() if np.linalg.det(turn) > 0 else np.nan * pose[0]
    )
    names = "position", "rotation", "tangent", "director", "force", "moment"
    return dict(zip(names, (pose[0], rotation, pose[1], pose[2], *held), strict=True))


def _motions(system: AssemblySystem, found: Solution, modes: Array) -> Array:
    count, bodies = len(system.scaled.assembly.bodies), system.members[-1]
    motions = np.zeros((len(modes), count, 2, 3))
    for motion, mode in zip(motions, modes if count else (), strict=False):
        change = bodies.system.mesh.poses(bodies.part(mode))[:count]
        motion[:, 0] = change[:, 0] * system.scaled.unit
        motion[:, 1] = cross(found.poses[:count, 1:], change[:, 1:]).sum(axis=1) / 2
    return motions


def _stiffness(own: linear.Compliance, scaled: ScaledAssembly) -> dict[str, Array]:
    """An entry of K is finite if neither of its two unit motions meets a rigid direction."""
    sizes, (values, vectors, *_) = np.repeat([scaled.unit, 1.0], 3), own
    rigid, free = vectors[values == 0], vectors[np.isinf(values)]
    inverse = vectors.T * np.divide(1, values, where=values != 0, out=0 * sizes) @ vectors
    stiffness = inverse * scaled.energy_unit / np.outer(sizes, sizes)
    compliance = own.matrix / scaled.energy_unit * np.outer(sizes, sizes)
    for matrix, directions in ((stiffness, rigid), (compliance, free)):
        meets = norm(directions.T) > _OBLIQUE
        matrix[meets], matrix[:, meets] = np.inf, np.inf
    bases = {"rigid": _echelon(rigid) / sizes, "free": _echelon(free) * sizes}
    bases = {name: rows / abs(rows).max(axis=1, keepdims=True) for name, rows in bases.items()}
    return {"matrix": stiffness, "compliance": compliance} | bases


def _echelon(rows: Array) -> Array:
    """Rows with the same span that lie along the axes as far as they can."""
    from scipy.linalg import qr

    if not len(rows):
        return rows
    pivots = np.sort(qr(rows, mode="r", pivoting=True)[1][: len(rows)])
    rows = np.linalg.solve(rows[:, pivots], rows)
    return np.where(abs(rows) < _OBLIQUE, 0.0, rows)


def verified(
    result: AssemblyResult, scaled: ScaledAssembly, found: Solution, doubts: Sequence[Finding]
) -> AssemblyResult:
    """The result with its ribbons' warnings and its own, or as a failure if a check fails."""
    said: dict[Finding, list[str]] = {}
    reason, own = result.reason, list(doubts)
    for name, ribbon in result.ribbons.items():
        reason = reason or (ribbon.reason and f"ribbons.{name}: {ribbon.reason}")
        for kind, sentence in zip(ribbon.internals.kinds, ribbon.warnings, strict=True):
            if kind != Kind.FAILED:
                said.setdefault(Finding(Kind(kind), sentence), []).append(name)
    if result.status in SOLVED:
        reason = reason or check.fault(result, scaled)
        if reason:
            result = dataclasses.replace(
                result, status="failed", reason=reason, stability="undecided", energy_error=None
            )
        elif result.time is None:
            misses = check.doubts(result, scaled, found.point_loads(scaled))
            own += (Finding(Kind.IMBALANCE, sentence) for sentence in misses)
    notes = [Finding(Kind.FAILED, f"The solve failed: {reason}.")] * bool(reason)
    for (kind, sentence), names in said.items():
        everywhere = len(names) == len(result.ribbons)
        notes.append(Finding(kind, sentence if everywhere else f"In {listed(names)}: {sentence}"))
    result.internals.kinds = [finding.kind for finding in (*notes, *own)]
    return dataclasses.replace(result, warnings=[finding.sentence for finding in (*notes, *own)])
