"""Makes the result, in the user's units, from a solver's outcome."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.checks import Array
from ..results.data import Internals
from ..results.result import Result
from .checking.verdict import checked
from .outcome import Outcome
from .scaling import Scaled
from .tightest import tightest


def result_of(
    scaled: Scaled, outcome: Outcome, status: str, reason: str, case: dict[str, Any]
) -> Result:
    """The outcome in the user's units, checked."""
    unit, energy, force = scaled.unit, scaled.energy_unit, scaled.force_unit
    mesh = outcome.mesh
    curve = scaled.unscaled(mesh.curve(outcome.state))
    multipliers = {
        name: values * (energy if name == "nu" else force)
        for name, values in mesh.multipliers(outcome.state).items()
        if outcome.method == "newton" or name in ("n", "lambda_t", "lambda_b")
    }
    eigenvalues, modes = outcome.modes or (np.zeros(0), [])
    frequencies, vibrations = outcome.vibrations or (np.zeros(0), [])

    def shapes(modes: Iterable[Array]) -> Array:
        fields = [np.stack([mesh.field(m, "y") * unit, mesh.field(m, "b")], axis=1) for m in modes]
        return np.reshape(fields, (-1, len(curve.s), 2, 3))

    frames = {k: frame for k, frame in outcome.record.frames.items() if k < outcome.steps}
    reactions = outcome.reactions * np.array([[force], [energy]])
    (start_force, start_moment), (end_force, end_moment) = reactions[:2]
    section = scaled.profiles.means(curve.s)
    nodes = mesh.nearest(np.array([hold.at for hold in scaled.holds]))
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
    further: dict[str, Any] = tightest(
        replace(curve, arcs=True), breaks, case["ribbon"]["model"], scaled.profiles.at
    )
    angles = outcome.state[mesh.counters()].tolist()
    touch = np.zeros((1, 0, 2, 3))
    if contact := outcome.contact:
        touch = contact.nodal * np.array([[force], [energy]])
        further["obstacle_forces"] = (contact.totals * force + 0.0).tolist()
        further["self_contact_force"] = contact.with_itself * force
        further["contact"] = (
            touch[:, :, 0].sum(axis=0) / np.convolve(np.diff(curve.s), [0.5, 0.5])[:, None]
        )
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
        if outcome.energy_error is None or status != "converged"
        else outcome.energy_error * energy,
        start_force=start_force,
        start_moment=start_moment,
        end_force=end_force,
        end_moment=end_moment,
        stability=outcome.stability if status == "converged" else "undecided",
        constraint_error=outcome.constraint_error,
        warnings=list(outcome.notes),
        reason=reason,
        arclength=curve.s,
        position=curve.y,
        tangent=curve.t,
        director=curve.b,
        energy_density=outcome.density * force,
        force=multipliers["n"],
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
            outcome.checkpoint,
            outcome.escaped,
            bool(scaled.natural),
            angles,
            places,
            housings,
        ),
    )
    crossed = outcome.record.crossed
    return checked(result, scaled.problem, scaled.given_holds, reactions, touch, section, crossed)
