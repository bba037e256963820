"""Solves the equations of one time step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.errors import Breakdown
from ..fem.state import State
from ..solvers.nonlinear.newton import MAX_TURN, NewtonSolver
from ..solvers.setup.scaling import LENGTH

_MOST_PLAIN, _MOST_DAMPED = 8, 40  # Iterations.
_SAMPLED_NODES = 65  # Of each ribbon.
_QUICK = 0.05  # The factors are kept while each correction is below this part of the last.
# If the second correction is below this part of the first, the next steps do without it, unless
# their first one grows by this factor. That keeps the order, as in a Rosenbrock method.
_SURE, _GROWTH = 0.02, 2.0
_LEAST_ARM = LENGTH / 20  # A turn of the director counts as if the ribbon had twice this width.
# What may be left to correct, beside the tolerance and beside the first correction. It must be
# small, because it also spoils the velocity.
_OF_TOLERANCE, _OF_FIRST = 0.03, 1e-4


class Part(NamedTuple):
    """A ribbon's system, or that of rigid bodies, within the one that moves.

    Attributes:
        start: The place of its first unknown.
        ratio: Its unit of length, over the whole's.
    """

    system: Any
    start: int = 0
    ratio: float = 1.0
    is_ribbon: bool = True


class Unstable(Breakdown):
    """The step is longer than the time in which an unstable mode grows."""


class Probe:
    """The positions of the nodes, and the directors times half the width, from the unknowns.

    Attributes:
        sampled: The numbers of the nodes at which two runs are compared.
        arclengths: Theirs. They start again from zero with each ribbon and each body.
    """

    def __init__(self, parts: Sequence[Part]) -> None:
        pieces, sampled, arclengths, count = [], [], [], 0
        for system, start, ratio, is_ribbon in parts:
            mesh, nodes, arm = system.mesh, np.arange(system.mesh.cells + 1), _LEAST_ARM
            if is_ribbon:
                width = float(np.max(system.scaled.properties.get("width", 0)))
                arm = max(width / system.scaled.unit / 2, arm)
            some = np.unique(np.linspace(0, mesh.cells, _SAMPLED_NODES).round().astype(int))
            for names in ("yb",) if is_ribbon else ("yb", "yt"):
                for k, name in enumerate(names):
                    indices, weights = mesh.at_nodes(name, nodes)
                    pieces.append((k, count + nodes, start + indices, ratio * arm**k * weights))
                sampled.append(count + (some if is_ribbon else nodes))
                arclengths.append(mesh.nodes[some] if is_ribbon else 0.0 * nodes)
                count += len(nodes)
        self.sampled, self.arclengths = np.concatenate(sampled), np.concatenate(arclengths)
        shape = max(weights.shape[1] for *_, weights in pieces), 2, count, 3
        self._indices, self._weights = np.zeros(shape, dtype=np.intp), np.zeros(shape)
        for k, nodes, indices, weights in pieces:
            self._indices[: weights.shape[1], k, nodes] = indices.swapaxes(0, 1)
            self._weights[: weights.shape[1], k, nodes] = weights.T[..., None]

    def __call__(self, u: Array) -> Array:
        """By [y or b, node]."""
        terms = u.take(self._indices) * self._weights
        return np.asarray(terms[0] if len(terms) == 1 else terms.sum(axis=0))

    def size(self, change: Array) -> float:
        """The largest component of the move of any of them."""
        return float(abs(self(change)).max())


class StepSolver:
    """Plain Newton from the prediction, or else the static solver's damped steps.

    Attributes:
        effort: The number of factorisations so far.
        trusted: A first correction up to this size needs no second, as the last steps have shown.
        lenient: For so many iterations the matrix need not be positive.
    """

    lenient = 0

    def __init__(self, probe: Probe) -> None:
        self._probe, self.effort, self.trusted = probe, 0, 0.0

    def solve(
        self, system: Any, last: State, trial: State, tolerance: float, patient: bool
    ) -> State:
        """The state at the end of a step, to a `tolerance` for the positions.

        Raises:
            Unstable: Unless it is `patient`, in which case it seeks the lower shape.
            Breakdown: If it finds no solution.
        """
        if system.max_step(last, trial) < 1:  # The prediction goes through something.
            trial = trial.at(last.u)
            if system.max_step(last, trial) < 1:
                raise Breakdown("an obstacle moves into the ribbon, which cannot make way")
        else:
            try:
                if found := self._plain(system, trial, tolerance):
                    return found
            except Unstable:
                if not patient and not system.contact:
                    raise
        return self._damped(system, last, trial, tolerance)

    def polished(self, system: Any, state: State) -> State:
        """The state just found, with its constraints met to round-off, as a result needs."""
        return NewtonSolver(system).project(state, state, 0.0) or state

    def _plain(self, system: Any, state: State, tolerance: float) -> State | None:
        last, fresh, enough = math.inf, True, _OF_TOLERANCE * tolerance
        for iteration in range(_MOST_PLAIN):
            if fresh:
                residual, self.effort = system.linearise(state), self.effort + 1
                if not (stable := system.factorise(system.least_shift)) and (
                    iteration >= self.lenient
                ):
                    raise Unstable("no time step is short enough for a mode that grows")
            else:
                residual = system.residual(state)
            change = system.solve(
                residual + system.gap(*system.violation(state)), stable and not iteration
            )
            size, new = self._probe.size(change), state.at(state.u - change)
            if not size < (last if iteration > 2 else MAX_TURN):
                return None
            if system.max_step(state, new) < 1:
                return None
            state, rate = system.commit(new), min(size / last, 1.0)
            if not stable:
                last = size
                continue
            # In contact, a correction says nothing of the points that the next will find touching.
            if iteration == 1 and not system.contact:
                self.trusted = _GROWTH * last * (rate < _SURE)
            if not iteration:
                if size < self.trusted:
                    return state
                enough = max(enough, _OF_FIRST * size)
            elif size <= tolerance if system.contact else size * rate <= enough:
                return state
            if size <= system.precision and (iteration or not system.contact):
                return state
            last, fresh = size, bool(system.contact) or rate > _QUICK
        return None

    def _damped(self, system: Any, last: State, trial: State, tolerance: float) -> State:
        newton = NewtonSolver(system)
        system.linearise(trial)
        shift = newton.factorise(system.least_shift)
        if (state := newton.project(last, trial._replace(shift=shift), tol.STILL)) is None:
            raise Breakdown("the ribbon cannot follow its supports")
        for _ in range(_MOST_DAMPED):
            before, self.effort = state, self.effort + 2
            state, progress = newton.step(state, system.scale(state), system.noise(state))
            settled = progress.whole and not progress.indefinite
            if settled and self._probe.size(state.u - before.u) <= tolerance:
                return state
        raise Breakdown("the equations of a time step do not converge")
