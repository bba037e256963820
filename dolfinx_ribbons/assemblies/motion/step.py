"""An assembly's time step, within which strings may go slack or become taut."""

from __future__ import annotations

import contextlib
from typing import Any

from ...core import tolerances as tol
from ...core.errors import Breakdown
from ...core.frames import norm
from ...fem.state import State
from ...motion.step import StepSolver, Unstable
from ...solvers.analysis.redundancy import relieved
from ...solvers.nonlinear.minimise import minimise
from ...solvers.nonlinear.newton import NewtonSolver

_MOST_DAMPED = 60  # Iterations.
_FEASIBLE = 1e-8  # The violation that a step may leave. The slack variable goes with its root.


class AssemblySteps(StepSolver):
    """Where a string changes, the static solver's damped steps take over."""

    lenient = 2  # The last step's multipliers may make a ribbon without mass seem to buckle.

    def solve(
        self, system: Any, last: State, trial: State, tolerance: float, patient: bool
    ) -> State:
        """Without the self-stress that round-off would pile up in redundant joints."""
        if system.strings.size:
            return relieved(system, self._with_strings(system, last, trial, tolerance))
        return relieved(system, super().solve(system, last, trial, tolerance, patient))

    def _with_strings(self, system: Any, last: State, trial: State, tolerance: float) -> State:
        """A taut string is expected to stay so."""
        system.strings.put(u := trial.u.copy(), norm(system.connections.gaps(trial.u)))
        u[system.strings.indices()[0]] *= system.tensions(last.u) <= 0
        trial, found, self.trusted = trial.at(u), None, 0.0
        if system.max_step(last, trial) == 1:
            with contextlib.suppress(Unstable):
                found = self._plain(system, trial, tolerance)
                if found and system.violation(found)[1] > _FEASIBLE:
                    found = NewtonSolver(system).project(found, found, _FEASIBLE)
        if found and not system.pushing(found.u).any():
            return found
        return self._changing(system, last, trial.at(found.u if found else last.u))

    def _changing(self, system: Any, last: State, trial: State) -> State:
        def count(*_: object) -> None:
            self.effort += 2

        if system.max_step(last, trial) < 1:
            raise Breakdown("an obstacle moves into a ribbon, which cannot make way")
        newton = NewtonSolver(system, [system.slacken], report=count)
        system.linearise(trial)
        shift = newton.factorise(system.least_shift)
        if (state := newton.project(trial, trial._replace(shift=shift), tol.STILL)) is None:
            raise Breakdown("the parts cannot follow their supports")
        state, converged = minimise(newton, state, tol.TIGHT, _MOST_DAMPED)
        if not converged:
            raise Breakdown("the equations of a time step do not converge")
        return state
