"""What a solver hands back, still scaled, and the result that is made of it in the user's units."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.checks import Array
from ..fem.discretisation import Discretisation
from ..fem.state import State
from ..fem.strip import RibbonLayout
from ..results.data import Internals
from ..results.findings import Finding
from ..results.history import Record
from ..results.ownership import SOLVED
from ..results.result import Result
from .checking.peak_strain import peak_strain
from .checking.verdict import Check, checked
from .contact.friction import sliding_at
from .contact.schedule import ContactForces
from .equilibrium.solution import Equilibrium
from .setup.scaling import ScaledProblem


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """A solver's state, from which the result is made.

    Attributes:
        state: Its history says whether the ribbon has "crossed" itself or "escaped" from a saddle.
        density: The elastic energy per length on each cell.
        force: The internal force on each cell.
        moment: The moment that goes with it.
        reactions: By [support, force or moment].
        modes: Eigenvalues, and modes laid out like u.
        vibrations: Frequencies in the user's units, and their modes.
        contact: Its forces.
        applied: Those of a user's potential, by [node, force or moment].
        findings: Those that only this solver can give.
        checkpoint: What a flow or a motion needs, beside its state, to go on.
        further: A wider model's own attributes of the result, in the user's units.
        patch: A plate's mid-surface as a B-spline, likewise.
        check: That model's own check of the result.
        problem: As a motion's drives have made it by then.
    """

    method: str
    layout: RibbonLayout
    state: State
    steps: int
    energy: float
    density: Array
    force: Array
    moment: Array
    reactions: Array
    constraint_error: float
    record: Record
    energy_error: float | None = None
    stability: str = "undecided"
    modes: tuple[Array, Array] | None = None
    vibrations: tuple[Array, Array] | None = None
    contact: ContactForces | None = None
    applied: Array | None = None
    findings: tuple[Finding, ...] = ()
    checkpoint: dict[str, object] = field(default_factory=dict)
    further: dict[str, Any] = field(default_factory=dict)
    patch: dict[str, Array] = field(default_factory=dict)
    check: Check | None = None
    problem: ScaledProblem | None = None

    @classmethod
    def of(cls, found: Equilibrium, **own: Any) -> Outcome:
        """The outcome of a state whose forces are known. `own` adds attributes or replaces them."""
        known: dict[str, Any] = {
            "layout": found.layout,
            "state": found.state,
            "energy": found.energy,
            "density": found.sections.density,
            "force": found.sections.force,
            "moment": found.sections.moment,
            "reactions": found.reactions,
            "constraint_error": found.constraint_error,
            "contact": found.contact,
        }
        return cls(**(known | own))


def result_of(
    scaled: ScaledProblem, outcome: Outcome, status: str, reason: str, case: dict[str, Any]
) -> Result:
    """The outcome in the user's units, checked."""
    unit, energy, force = scaled.unit, scaled.energy_unit, scaled.force_unit
    mesh, u, history = outcome.layout.mesh, outcome.state.u, outcome.state.history
    curve = scaled.unscaled(mesh.curve(u))
    own = mesh.multipliers(u) if isinstance(mesh, Discretisation) else {"n": outcome.force}
    multipliers = {
        name: values * scaled.multiplier_unit(name)
        for name, values in own.items()
        if outcome.method != "flow" or name in ("n", "lambda_t", "lambda_b")
    }
    eigenvalues, modes = outcome.modes or (np.zeros(0), [])
    frequencies, vibrations = outcome.vibrations or (np.zeros(0), [])

    def shapes(modes: Iterable[Array]) -> Array:
        fields = [mesh.motion(mode) * [[unit], [1]] for mode in modes]
        return np.reshape(fields, (-1, len(curve.s), 2, 3))

    frames = outcome.record.earlier_frames(outcome.steps)
    reactions = outcome.reactions * np.array([[force], [energy]])
    (start_force, start_moment), (end_force, end_moment) = reactions[:2]
    section = scaled.profiles.means(curve.s)
    nodes = mesh.nearest(np.array([bc.at for bc in scaled.bcs]))
    stations = [
        {"at": float(given.at or 0), "position": y, "force": held[0], "moment": held[1]}
        for given, y, held in zip(
            scaled.problem.stations,
            curve.y[nodes[2:]].tolist(),
            (reactions[2:] + 0.0).tolist(),
            strict=True,
        )
    ]
    jumps = np.concatenate([np.zeros(0), *(feature.jumps for feature in scaled.features)])
    breaks = np.union1d(mesh.nearest(scaled.plan.nodes[scaled.plan.fixed]), mesh.nearest(jumps))
    further = dict(outcome.further)
    if "max_curvature" not in further:
        further |= peak_strain(
            replace(curve, arcs=True), breaks, scaled.model_name, scaled.profiles.at
        )
    angles = outcome.layout.angles.part(u).tolist()
    touch = np.zeros((1, 0, 2, 3))
    if contact := outcome.contact:
        touch = contact.nodal * np.array([[force], [energy]])
        further["obstacle_forces"] = (contact.totals * force + 0.0).tolist()
        further["self_contact_force"] = contact.with_itself * force
        further["contact"] = (
            touch[:, :, 0].sum(axis=0) / np.convolve(np.diff(curve.s), [0.5, 0.5])[:, None]
        )
    checkpoint = outcome.checkpoint
    if contact and contact.stiffness:
        checkpoint = checkpoint | {"stiffness": contact.stiffness}
    if contact and contact.slips is not None:
        further["sliding"] = sliding_at(mesh, contact.slips)
        checkpoint = checkpoint | {"slips": contact.slips}
    places = [(body.place * unit + scaled.origin).tolist() for body in scaled.bodies]
    housings = {
        k: body.triangles * unit + scaled.origin
        for k, body in enumerate(scaled.bodies)
        if body.triangles is not None
    }
    result = Result(
        status=status,
        method=outcome.method,
        steps=outcome.steps,
        seconds=0.0,
        energy=outcome.energy * energy,
        elastic_energy=float(mesh.h @ outcome.density) * energy,
        energy_error=None
        if outcome.energy_error is None or status not in SOLVED
        else outcome.energy_error * energy,
        start_force=start_force,
        start_moment=start_moment,
        end_force=end_force,
        end_moment=end_moment,
        stability=outcome.stability if status == "converged" else "undecided",
        constraint_error=outcome.constraint_error,
        warnings=[],
        reason=reason,
        arclength=curve.s,
        position=curve.y,
        tangent=curve.t,
        director=curve.b,
        energy_density=outcome.density * force,
        force=outcome.force * force,
        moment=outcome.moment * energy,
        width=section.get("width"),
        multipliers=multipliers,
        history=outcome.record.history(outcome.steps),
        eigenvalues=eigenvalues * force / unit**2,
        modes=shapes(modes),
        frequencies=frequencies,
        vibrations=shapes(vibrations),
        stations=stations,
        **further,
        case=case,
        internals=Internals(
            frames,
            checkpoint,
            bool(history.get("escaped")),
            bool(scaled.natural) or not isinstance(mesh, Discretisation),
            angles,
            places,
            housings,
            outcome.patch,
        ),
    )
    found = outcome.findings, bool(history.get("crossed")), outcome.check, scaled.has_live_loads
    applied = None if outcome.applied is None else outcome.applied * [[force], [energy]]
    return checked(
        result, scaled.problem, scaled.given_bcs, reactions, touch, section, *found, applied
    )
