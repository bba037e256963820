"""The energies of a moving assembly, and the rows of its history."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.checks import Array
from ...fem.state import State
from ...motion.ledger import Balance
from ..solution import Solution
from ..system import AssemblySystem

_INERTIAL = ("inertia", "rotary inertia")
_INNER = ("elastic", "extensions", "connections", *_INERTIAL)


def kinetic_energies(system: AssemblySystem, state: State, velocity: Array) -> list[float]:
    """Each member's."""
    return [
        member.factor
        * sum(
            term.kinetic_energy(member.view(state), member.part(velocity))
            for name, term in member.system.terms.items()
            if name in _INERTIAL
        )
        for member in system.members
    ]


def energies(system: AssemblySystem, state: State, velocity: Array) -> tuple[float, float]:
    """The kinetic and the elastic one."""
    elastic = system.terms["elastic"].energy(state) + system.stored(state)
    return float(sum(kinetic_energies(system, state, velocity))), elastic


def forces(system: AssemblySystem, state: State) -> Array:
    """Two rows like u: the forces that do work, and those that take it."""
    blown, found = any(r.has_face_loads for r in system.scaled.ribbons), np.zeros((2, len(state.u)))
    for name, term in system.terms.items():
        if name not in _INNER:
            term.add_residual(
                found[int(name == "damping" or (name == "face loads" and not blown))], state
            )
    return -found


class Rows:
    """Turns instants into rows of the history, in the user's units.

    Attributes:
        columns: Their names, after the step's number.
    """

    def __init__(self, system: AssemblySystem) -> None:
        scaled, vectors = system.scaled, []
        self._points: list[tuple[list[int], list[int], Any]] = []
        for member, part in zip(system.members, scaled.parts, strict=False):
            if member in system.ribbons:
                own = f"ribbons_{scaled.names[member.number]}_" * (len(scaled.names) > 1)
                points = list(range(2 * bool(part.joint), len(part.bcs)))  # A loop has no ends.
            else:
                own, points = "", list(range(len(scaled.assembly.bodies)))
            held = [k for k in points if part.bcs[k].kind != "free" or part.bcs[k].spring]
            names = [own + bc.name.replace(" ", "_") for bc in part.bcs]
            vectors += [f"{names[k]}_position" for k in points]
            vectors += [f"{names[k]}_{kind}" for k in held for kind in ("force", "moment")]
            nodes = member.system.supports.nodes[points]
            self._points.append((points, held, member.system.mesh.at_nodes("y", nodes)))
        joints = range(len(scaled.assembly.joints))
        vectors += [f"joint_{k}_{kind}" for k in joints for kind in ("force", "moment")]
        self.columns = (
            *("time", "energy", "kinetic_energy", "elastic_energy", "work", "dissipated_energy"),
            *(f"{name}_{axis}" for name in vectors for axis in "xyz"),
            *(f"string_{k}_tension" for k in range(len(scaled.lengths))),
        )

    def of(
        self,
        system: AssemblySystem,
        state: State,
        time: float,
        balance: Balance,
        start: Solution | None = None,
    ) -> Array:
        """The row of an instant. The first has the reactions of the equilibrium at the `start`."""
        scaled, (kinetic, elastic, work, damped, lost) = system.scaled, balance[:5]
        sums = np.array([kinetic + elastic, kinetic, elastic, work, damped + lost])
        parts = [np.array([time]), sums * scaled.energy_unit]
        for member, part, (_, held, (indices, weights)) in zip(
            system.members, scaled.parts, self._points, strict=False
        ):
            own = member.view(state)
            parts.append((weights[:, None] @ own.u[indices]) * part.unit + part.origin)
            if held:
                reactions = (
                    [*(r.reactions for r in start.ribbons), start.held][member.number]
                    if start
                    else member.system.reactions(own)
                )
                parts.append(reactions[held] * [[part.force_unit], [part.energy_unit]])
        wrenches = system.connections.at_joints(state.u)[1]
        parts += [wrenches * [[scaled.force_unit], [scaled.energy_unit]]]
        parts += [system.tensions(state.u) * scaled.force_unit]
        return np.concatenate([part.ravel() for part in parts]) + 0.0
