"""The user's function of one value, which all ranks call while rank 0 traces its equilibria."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ..core import memory, parallel, signals
from ..core.errors import InputError
from ..results.result import Result
from ..ribbon.problem import RibbonProblem
from ..solvers.continuation import load_path
from ..solvers.continuation.diagram import Explorer
from ..solvers.continuation.family import Family
from ..solvers.description import describe
from ..solvers.equilibrium.system import FEWER_CELLS
from ..solvers.setup.scaling import ScaledProblem
from ..solvers.solve import solve
from ..solvers.statics.settings import Newton
from .rows import Maker, inputs_of, private_copy, problem_and_solver


class _OfRibbon:
    """How the studies treat one ribbon."""

    family, path, explorer, describe = Family, load_path, Explorer, staticmethod(describe)

    @staticmethod
    def scaled(problem: RibbonProblem) -> ScaledProblem:
        return ScaledProblem(private_copy(problem))


class SharedCase:
    """All methods are collective, unless they say otherwise.

    Args:
        function: Takes the value by name.
        name: That name.
        first: A value that must make a problem.
        study: What a message calls the study.

    Attributes:
        problem: The one at the first value.
        comm: The ranks that share it.
        inputs: The files and folders that it reads.
        kind: What differs between the studies of a ribbon and of an assembly.
        family: The problems, for use on rank 0 inside `on_first`.
    """

    def __init__(self, function: Maker, name: str, first: float, study: str) -> None:
        self._function, self._name, self._study = function, name, study
        self.problem: RibbonProblem = problem_and_solver(function(**{name: first}))[0]
        self.comm = parallel.sharing(self.problem.comm)
        self.inputs = inputs_of(self.problem)
        self._made: list[tuple[Any, Newton]] = []
        self._ask: list[Callable[[float], object]] = []
        made, ask = self._made, self._ask  # No cycle may keep a user's mesh alive.
        self.kind: Any = _OfRibbon
        if not isinstance(self.problem, RibbonProblem):
            from .assemblies import OfAssembly

            self.kind = OfAssembly
        self.family = self.kind.family(lambda value: (ask[0](value), made.pop())[1])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.family.release()

    def everywhere[T](self, work: Callable[[], T]) -> T:
        """Run the user's code on every rank."""
        return parallel.together(self.comm, signals.allowed()(work))

    def _call(self, value: float) -> tuple[RibbonProblem, Newton]:
        problem, solver = problem_and_solver(self._function(**{self._name: value}))
        if solver is not None and not isinstance(solver, Newton):
            raise InputError(
                f"{self._study} needs equilibria, so its solver.method must be 'newton'"
            )
        return problem, solver or Newton()

    def _make(self, value: float) -> None:
        """Scale a private copy of the problem, since the function may change the same one again."""
        problem, solver = self._call(value)
        self._made[:] = [(self.kind.scaled(problem), solver)]

    def described(self, value: float) -> dict[str, Any]:
        """The case at a value, as a result would have it."""
        self.everywhere(lambda: self._make(value))
        return dict(self.kind.describe(*self._made.pop()))

    def solved(self, value: float) -> Result:
        """The minimiser's result at a value, from the problem's own first guess."""
        result = solve(*self.everywhere(lambda: self._call(value)), check=False)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return self.portable(result)

    def on_first[T](self, work: Callable[[], T]) -> T:
        """Do some work with the `family` on rank 0, and give every rank its outcome."""

        def lead(ask: Callable[[float], object] | None) -> T:
            assert ask is not None
            self._ask[:] = [ask]
            try:
                with np.errstate(all="ignore"), signals.allowed():  # Every step is checked.
                    return work()
            finally:
                self._ask.clear()

        with memory.explained(self._study, FEWER_CELLS):
            return parallel.relayed(self.comm, lead, self._make)

    @staticmethod
    def portable(result: Result) -> Result:
        """A result that can be sent to other ranks. Not collective."""
        own = dataclasses.replace(result.internals, mesh=None)
        return dataclasses.replace(result, internals=own)

    def adopted(self, result: Result) -> Result:
        """A result from rank 0 as this rank's own, on the user's mesh if any. Not collective."""
        problem, own = self.problem, dataclasses.replace(result.internals)
        own.writes = self.comm.rank == 0
        if isinstance(problem, RibbonProblem):
            own.mesh, own.mesh_start = problem.mesh, problem.internals.mesh_start
        for ribbon in getattr(result, "ribbons", {}).values():
            ribbon.internals.writes = own.writes
        return dataclasses.replace(result, internals=own)
