"""Solves the equations of one time step of an assembly."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Breakdown
from ...fem.state import State
from ...solvers.nonlinear.minimise import minimise
from ...solvers.nonlinear.newton import MAX_TURN, NewtonSolver
from ...solvers.setup.scaling import LENGTH
from ..system import AssemblySystem

_MOST_PLAIN, _MOST_DAMPED = 8, 60  # Iterations.
_QUICK = 0.05  # The factors are kept while each correction is below this part of the last.
_ARM = 1 / 20  # Of a ribbon's length. A turn counts as the move of a point this far away.
_OF_TOLERANCE, _OF_FIRST = 0.03, 1e-4  # What may be left to correct, beside those two.
_FEASIBLE = 1e-8  # The violation that a step may leave.


class Probe:
    """The positions and the turns of all nodes and bodies, in the assembly's scaled units."""

    def __init__(self, system: AssemblySystem) -> None:
        blocks, size = [], system.layout.size
        for member in system.members:
            mesh, ratio = member.system.mesh, member.system.scaled.unit / system.scaled.unit
            for name in "yb" if member in system.ribbons else "ytb":
                indices, weights = mesh.at_nodes(name, np.arange(mesh.cells + 1))
                weights = weights[..., None] * ratio * (1 if name == "y" else _ARM * LENGTH)
                rows = np.arange(3 * len(indices)).reshape(-1, 1, 3)
                values, *places = map(
                    np.ravel, np.broadcast_arrays(weights, rows, indices + member.start)
                )
                blocks.append(sparse.csr_array((values, places), (rows.size, size)))
        self._matrix = sparse.vstack(blocks, format="csr")

    def size(self, change: Array) -> float:
        """The largest component of the move of any of them."""
        return float(abs(self._matrix @ change).max())


def solved(
    system: AssemblySystem, probe: Probe, last: State, trial: State, tolerance: float, patient: bool
) -> tuple[State, int]:
    """The state at the end of a step, to a `tolerance` for the positions, and the factorisations.

    Plain Newton from the prediction comes first. Where a string goes slack or becomes taut, the
    static solver's damped steps take over. If it is `patient`, they do so anywhere.
    """
    found, effort = _plain(system, probe, trial, tolerance)
    if found and not system.pushing(found.u).any():
        return found, effort
    if not (patient or system.strings.size):
        raise Breakdown("the equations of a time step do not converge")
    steps: list[State] = []
    newton = NewtonSolver(system, [system.slacken], report=lambda state, _: steps.append(state))
    system.linearise(trial := trial.at(found.u if found else last.u.copy()))
    shift = newton.factorise(system.least_shift)
    if (state := newton.project(trial, trial._replace(shift=shift), tol.STILL)) is None:
        raise Breakdown("the parts cannot follow their supports")
    state, converged = minimise(newton, state, tol.TIGHT, _MOST_DAMPED)
    if not converged:
        raise Breakdown("the equations of a time step do not converge")
    return state, effort + 2 * len(steps)


def _plain(
    system: AssemblySystem, probe: Probe, state: State, tolerance: float
) -> tuple[State | None, int]:
    last, fresh, effort, enough = math.inf, True, 0, _OF_TOLERANCE * tolerance
    for iteration in range(_MOST_PLAIN):
        if fresh:
            residual, effort = system.linearise(state), effort + 1
            # The last step's multipliers may make a ribbon without mass seem to buckle.
            if not (stable := system.factorise(system.least_shift)) and iteration > 1:
                break
        else:
            residual = system.residual(state)
        violation, error = system.violation(state)
        change = system.solve(residual + system.gap(violation, error), stable and not iteration)
        if not (size := probe.size(change)) < (last if iteration > 2 else MAX_TURN):
            break
        state, rate = system.commit(state.at(state.u - change)), min(size / last, 1.0)
        enough = enough if iteration else max(enough, _OF_FIRST * size)
        settled = size <= system.precision or (iteration and size * rate <= enough)
        if (
            settled
            and stable
            and (not system.strings.size or system.violation(state)[1] < _FEASIBLE)
        ):
            return state, effort
        last, fresh = size, rate > _QUICK or not stable
    return None, effort
