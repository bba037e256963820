"""The rows of a moving assembly's history."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.checks import Array
from ...fem.state import State
from ...motion.ledger import TOTALS, Balance
from ..solution import Solution
from ..system import AssemblySystem


class Rows:
    """Turns instants into rows of the history, in the user's units.

    Attributes:
        columns: Their names, after the step's number.
    """

    def __init__(self, system: AssemblySystem) -> None:
        scaled, vectors, obstacles = system.scaled, [], []
        self._points: list[tuple[list[int], list[int], Any]] = []
        for member, part in zip(system.members, scaled.parts, strict=False):
            if member in system.ribbons:
                own = f"ribbons_{scaled.names[member.number]}_" * (len(scaled.names) > 1)
                points = list(range(2 * bool(part.joint), len(part.bcs)))  # A loop has no ends.
                obstacles += [f"{own}obstacle_{k}_force" for k in range(len(part.bodies))]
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
            *TOTALS,
            *(f"{name}_{axis}" for name in vectors for axis in "xyz"),
            *(f"string_{k}_tension" for k in range(len(scaled.lengths))),
            *(f"{name}_{axis}" for name in obstacles for axis in "xyz"),
        )

    def of(
        self,
        system: AssemblySystem,
        state: State,
        time: float,
        balance: Balance,
        pushes: Array,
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
        parts += [system.tensions(state.u) * scaled.force_unit, pushes * scaled.force_unit]
        return np.concatenate([part.ravel() for part in parts]) + 0.0
