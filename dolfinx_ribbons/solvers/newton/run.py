"""Exact equilibria: Newton's method from a coarse mesh to the user's, with an error estimate."""

from __future__ import annotations

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import Breakdown, InputError
from ...core.frames import Curve, cross, mean, unit
from ...fem import forms
from ...fem.saddle import Options
from ...results.history import Callback, Record
from ...ribbon import meshes
from .. import feasibility
from ..crossing import passes_through
from ..outcome import Outcome
from ..scaling import Scaled
from . import smoothing
from .carry import carry
from .descent import Descent
from .equations import Equations
from .minimise import minimise
from .modes import lowest_modes
from .placing import Twists, placed, pretwisted, straightened
from .settings import Newton
from .stability import settle

_COLUMNS = ("cells", "energy", "step_norm", "constraint_error", "shift")
_COARSEST = 24
_TIGHT = 1e-13  # The energy left to gain on the last mesh, relative to ∫ κ² + τ².
_LARGE = 3000
_RATIO = 5  # The most by which one mesh is finer than the last.
_RESOLVED, _UNRESOLVED = 0.8, 1.6  # Turns of the frame within one cell, in radians.


class _TooCoarse(Breakdown):
    """The shape needs a finer mesh than the present one."""


def _enough(cells: int) -> float:
    """A tolerance well below the error of a mesh that is not the last."""
    return 1e-3 / cells**2


def _energy(descent: Descent) -> float:
    return descent.energy - descent.equations.work_at_origin


class NewtonRun:
    """One solve. `outcome` describes its state at any moment."""

    def __init__(self, scaled: Scaled, settings: Newton, callback: Callback | None) -> None:
        self.scaled, self.settings = scaled, settings
        self.taut = feasibility.check(scaled)
        self.record = Record(_COLUMNS, callback)
        self.stability, self.escaped = "undecided", False
        self.energy_error: float | None = None
        self.modes: tuple[Array, Array] | None = None
        self._cells = len(scaled.nodes) - 1
        if settings.modes > self._cells:
            raise InputError(f"{self._cells} cells are too few for {settings.modes} modes")
        self._levels: dict[int, Equations] = {}
        self._descent: Descent | None = None
        self._centreline = np.zeros(0)
        self._sharpest = _UNRESOLVED

    def run(self) -> str:
        """Solve, and return the status."""
        start, accuracy = None, self.settings.accuracy
        while True:
            try:
                error = self._estimate(self._climb(start))
            except _TooCoarse:
                if not accuracy:
                    raise
                growth = 2.0
            else:
                start = fine = self._current
                wanted = (accuracy or 0) * max(self._elastic(fine), 1e-3 * fine.scale())
                if not accuracy or error <= max(wanted, fine.noise()):
                    break
                growth = np.sqrt(error / wanted)
            if growth * self._cells > checks.MAX_CELLS:
                raise Breakdown(f"the accuracy needs more than the limit of {self._cells:,} cells")
            growth = np.clip(1.3 * growth, 1.5, 16)
            self._cells = min(2 * int(growth * self._cells / 2), checks.MAX_CELLS)
        if self.settings.modes:
            fine.equations.linearise(fine.state)
            self.modes = lowest_modes(
                fine.equations, fine.equations.mass(), self.settings.modes, 1e-10
            )
        return "converged"

    @property
    def _current(self) -> Descent:
        assert self._descent is not None
        return self._descent

    def _equations(self, cells: int) -> Equations:
        if cells not in self._levels:
            for size in [size for size in self._levels if size < cells > _LARGE]:
                self._levels.pop(size).release()
            nodes = meshes.resized(self.scaled.nodes, cells)
            options = Options(self.settings.petsc_options or {}, self.settings.petsc_options_prefix)
            self._levels[cells] = Equations(self.scaled, nodes, self.taut, options)
        return self._levels[cells]

    def _ladder(self, least: float) -> list[int]:
        """The meshes to solve on, each with at least `least` cells."""
        if self._cells < 1.9 * least:
            return [self._cells]
        rungs = max(1, int(np.ceil(np.log(self._cells / (1.7 * least)) / np.log(_RATIO))))
        coarsest = max(least, self._cells / _RATIO**rungs)
        return [round(cells) for cells in np.geomspace(coarsest, self._cells, rungs + 1)]

    def _guess(self, cells: int) -> tuple[Curve, Twists]:
        """The shape to start from, and the turns that its ends have been given."""
        problem = self.scaled.problem
        shape, twists = (
            (problem.shape, (0.0, 0.0))
            if self.taut
            else (problem.internals.guess, problem.internals.twists)
        )
        curve = self.scaled.curve(shape, meshes.resized(self.scaled.nodes, cells))
        if self.taut:
            # Only the twist is left to find, so keep just that of the first guess.
            curve = straightened(curve)
        if shape.solved_on and not self.taut:
            return curve, twists
        start, end = self.scaled.holds
        if abs(end.twist - start.twist) > _UNRESOLVED * cells:
            return curve, twists  # So many turns would alias. Carried gradually, they are noticed.
        return pretwisted(curve, self.scaled.holds)

    def _climb(self, start: Descent | None = None) -> Descent | None:
        """Solve on ever finer meshes, and return the solution on the last but one."""
        if start is None:
            guess, twists = self._guess(self._cells)
            turns = abs(self.scaled.holds[1].twist - twists[1]) + abs(
                self.scaled.holds[0].twist - twists[0]
            )
            least = (guess.sharpest_turn() * self._cells + turns) / 0.4
            least = max(
                least,
                min(_COARSEST, max(12, self._cells / 3)),
                self.scaled.problem.internals.guess.solved_on,
            )
        else:
            least = 1.4 * start.equations.mesh.cells
        solved = [start]
        for cells in self._ladder(least):
            last = cells == self._cells
            crossed = self.record.crossed
            try:
                self._solve_on(cells, solved[-1], _TIGHT if last else _enough(cells))
            except Breakdown:
                if last or len(self.record) > self.settings.max_steps:
                    raise
                self.record.crossed = crossed  # A finer mesh starts again from the last solution.
            else:
                solved.append(self._current)
        return solved[-2]

    def _solve_on(self, cells: int, coarse: Descent | None, tolerance: float) -> None:
        equations, holds = self._equations(cells), self.scaled.holds
        self._sharpest = _UNRESOLVED if cells == self._cells else _RESOLVED
        if coarse is None:
            guess, twists = self._guess(cells)
            descent = Descent(
                equations, equations.mesh.pack(placed(guess, holds, twists)), self._report
            )
            smoothing.begin(descent, near=bool(self.scaled.problem.internals.guess.solved_on))
        else:
            descent, twists = self._transferred(coarse, equations), self.scaled.twists
        self._descent, self._centreline = descent, equations.mesh.curve(descent.state).y
        if not len(self.record):
            descent.energy, descent.error = (
                equations.energy(descent.state),
                equations.violation(descent.state)[1],
            )
            self._report(descent, 0.0)
        carry(descent, twists)
        self.stability = settle(descent, tolerance, self.settings.escape)
        self.escaped |= descent.left_saddle

    def _transferred(self, source: Descent, equations: Equations) -> Descent:
        descent = Descent(equations, equations.transfer(source.mesh, source.state), self._report)
        smoothing.begin(descent, near=True)
        return descent

    def _report(self, descent: Descent, size: float) -> None:
        equations = descent.equations
        curve = equations.mesh.curve(descent.state)
        if size > 1e-3 and not self.record.crossed:
            self.record.crossed = passes_through(self._centreline, curve.y)
            self._centreline = curve.y
        energy = _energy(descent) * self.scaled.energy_unit
        row = equations.mesh.cells, energy, size, descent.error, descent.shift
        self.record.add(row)
        self.record.show(
            lambda: self.scaled.unscaled(curve),
            lambda: (
                equations.elastic.cell_values(descent.state)[:, forms.DENSITY]
                * self.scaled.force_unit
            ),
        )
        if curve.sharpest_turn() > self._sharpest:
            raise _TooCoarse(
                f"the mesh is too coarse for the shape: with {equations.mesh.cells} cells the ribbon "
                "turns by more than a right angle within one of them. Use more cells"
            )
        if len(self.record) > self.settings.max_steps:
            raise Breakdown(f"it did not converge in max_steps = {self.settings.max_steps} steps")

    def _estimate(self, coarse: Descent | None) -> float:
        """Richardson's estimate of the energy's error, from the same state on another mesh."""
        fine, self.energy_error = self._current, None
        curve = fine.equations.mesh.curve(fine.state)
        if coarse is not None and coarse.equations.mesh.curve(coarse.state).distance(curve) > 0.1:
            coarse = None
        halved = self._cells >= 2 * _COARSEST and curve.sharpest_turn() < _RESOLVED / 2
        try:
            if coarse is None:
                cells = self._cells // 2 if halved else 2 * self._cells
                coarse = self._transferred(fine, self._equations(cells))
                coarse.report = lambda *_: None
                carry(coarse, self.scaled.twists)
                if not minimise(coarse, _enough(cells), most=300):
                    raise Breakdown("a second mesh finds no solution nearby")
        except Breakdown:
            if self.settings.accuracy:
                raise
            return 0.0
        difference = _energy(coarse) - _energy(fine)
        self.energy_error = abs(difference / ((self._cells / coarse.equations.mesh.cells) ** 2 - 1))
        return self.energy_error

    @staticmethod
    def _elastic(descent: Descent) -> float:
        return float(
            descent.mesh.h @ descent.equations.elastic.cell_values(descent.state)[:, forms.DENSITY]
        )

    def outcome(self) -> Outcome | None:
        """The present state, scaled, or None before there is one."""
        if self._descent is None:
            return None
        descent, equations = self._descent, self._descent.equations
        equations.offset[:] = 0
        reactions = equations.supports.reactions(descent.state)
        equations.supports.move(self.scaled.holds)
        curve, values = (
            equations.mesh.curve(descent.state),
            equations.elastic.cell_values(descent.state),
        )
        t, b = unit(mean(curve.t)), unit(mean(curve.b))
        shear = descent.mesh.field(descent.state, "nu")
        moment = (
            values[:, [forms.BY_TAU]] * t - values[:, [forms.BY_KAPPA]] * b - shear * cross(t, b)
        )
        return Outcome(
            method="newton",
            mesh=equations.mesh,
            state=descent.state,
            steps=max(len(self.record) - 1, 0),
            energy=equations.energy(descent.state) - equations.work_at_origin,
            density=values[:, forms.DENSITY],
            moment=moment,
            reactions=reactions,
            constraint_error=equations.violation(descent.state)[1],
            record=self.record,
            energy_error=self.energy_error,
            stability=self.stability,
            modes=self.modes,
            escaped=self.escaped,
            taut=self.taut,
        )

    def destroy(self) -> None:
        """Free the linear solvers and the meshes."""
        for equations in self._levels.values():
            equations.release()
        self._levels.clear()
        self._descent = None
