"""A problem at the moment of its solve, scaled to the length 2π and the stiffness B = 2."""

from __future__ import annotations

import hashlib
from dataclasses import replace

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import Curve, mean, norm
from ..fem import pool, potential
from ..fem.assembly import Grid
from ..fem.density import measure_stiffness
from ..fem.discretisation import Discretisation
from ..fem.energy import UNIT
from ..fem.terms.forces import DeadForces
from ..ribbon import models
from ..ribbon.holds import Hold
from ..ribbon.loads import Loads
from ..ribbon.material import Material
from ..ribbon.problem import RibbonProblem
from ..ribbon.shapes import Shape

LENGTH = 2 * np.pi
MAX_LOAD = 1e9  # force × length² / B


class Scaled:
    """The data that the solvers need, on any mesh.

    Attributes:
        unit: The user's length over 2π.
        origin: The point that is the scaled origin, near the ribbon so that no digits are lost.
        energy_unit: The user's energy, or moment, for a scaled one of 1.
        nodes: The scaled arclengths of the problem's mesh.
        holds: The supports, scaled: the start, and then the end.
        twists: Their turns about the tangent, in radians.
        parameters: What the model takes, on each cell of the problem's mesh.
        natural: The integral of the squared natural curvature, scaled.
        load: The sum of the sizes of all scaled dead forces.
    """

    def __init__(self, problem: RibbonProblem) -> None:
        self.problem = problem
        for name, kind in (("material", Material), ("loads", Loads)):
            if not isinstance(value := getattr(problem, name), kind):
                raise InputError(f"{name} must be {kind.__name__}(...), not {value!r:.80}")
        self.length = problem.shape.length
        self.unit = self.length / LENGTH
        self.nodes = problem.nodes / self.unit
        self.model = models.density_of(problem.model)
        needs = {models.kirchhoff: 1, models.audoly_neukirch: 3, models.sano_wada: 3}
        if self.model in models.BUILT_IN.values():
            wanted = ("poisson_ratio", "width", "thickness")[: needs.get(self.model, 0)]
            problem.material.require(f"the model {self.model.__name__}", *wanted)
        self.potential = potential.build(self.model, problem.potential, tuple(problem.parameters))
        self.properties = problem.material.at(mean(problem.nodes), self.length)
        self.parameters = self.data(self.nodes)
        curled = norm(self.properties["natural_curvature"]) * self.unit
        self.natural = float(np.diff(self.nodes) @ curled**2)

        y, t, b = problem.shape.frames(np.array([0.0, self.length]))
        start = Hold.of("start", problem.start, 0.0, y[0], t[0], b[0])
        end = Hold.of("end", problem.end, self.length, y[1], t[1], b[1])
        self.origin = (end if start.kind == "free" else start).position
        self.energy_unit = self._typical_stiffness() / (2 * self.unit)
        self.force_unit = self.energy_unit / self.unit
        self.holds = [self._scaled(start), self._scaled(end)]
        self.twists = tuple(hold.twist for hold in self.holds)
        self.forces = (
            self.line_force(self.nodes).reshape(-1, 2, 3).mean(axis=1)
            * np.diff(self.nodes)[:, None]
        )
        self.load = float(norm(self.forces).sum() + sum(norm(hold.force) for hold in self.holds))
        if (size := self.load * LENGTH**2 / 2) > MAX_LOAD:
            raise InputError(
                f"the loads amount to {size:.2g} B/L², beyond the limit of {MAX_LOAD:g} B/L². "
                "Are the units consistent?"
            )

    def _scaled(self, hold: Hold) -> Hold:
        return replace(
            hold,
            at=hold.at / self.unit,
            position=(hold.position - self.origin) / self.unit,
            force=hold.force / self.force_unit,
        )

    def _typical_stiffness(self) -> float:
        if "stiffness" in self.potential.names and self.model in models.BUILT_IN.values():
            stiffness = self.properties["stiffness"]
        else:
            self.energy_unit = 1.0
            nodes = np.linspace(0, LENGTH, 17)
            grid = self.grid(nodes)
            stiffness = self.stiffness(grid, nodes) * self.unit
            pool.give_back(grid)
        return float(np.exp(np.log(stiffness).mean()))

    def stiffness(self, grid: Grid, nodes: Array) -> Array:
        """The model's scaled bending stiffness on each cell."""
        return measure_stiffness(grid, self.potential, self.problem.jit_options)

    def discretisation(self, nodes: Array) -> Discretisation:
        """The unknowns of this problem on scaled nodes."""
        return Discretisation(nodes, len(self.holds))

    def curve(self, shape: Shape, nodes: Array) -> Curve:
        """A shape on scaled nodes."""
        y, t, b = shape.frames(np.minimum(nodes * self.unit, self.length))
        return Curve(nodes, (y - self.origin) / self.unit, t, b)

    def unscaled(self, curve: Curve) -> Curve:
        """A copy of a scaled curve in the user's units."""
        return Curve(
            curve.s * self.unit, curve.y * self.unit + self.origin, curve.t.copy(), curve.b.copy()
        )

    def data(self, nodes: Array) -> Array:
        """The model's parameters on each cell, in the user's units."""
        s = mean(nodes) * self.unit
        values = self.problem.material.at(s, self.length)
        for name, value in self.problem.parameters.items():
            values[name] = checks.profile(name, value, s, self.length)
        if missing := [name for name in self.potential.names if name not in values]:
            self.problem.material.require("the model", *missing)
        return np.column_stack([values[name] for name in self.potential.names] or [0 * s])

    def line_force(self, nodes: Array) -> Array:
        """The scaled force per length at each cell's two Gauss points, a row for each cell."""
        s = (
            mean(nodes)[:, None] + np.diff(nodes)[:, None] * np.array([-1, 1]) / np.sqrt(12)
        ).ravel()
        force = self.problem.loads.at(s * self.unit, self.problem.material, self.length)
        return force.reshape(-1, 6) * (self.unit / self.force_unit)

    def grid(self, nodes: Array) -> Grid:
        """A mesh with this problem's constants and parameters, borrowed from the pool."""
        grid = pool.borrow(nodes * self.unit)
        grid.set(UNIT, self.unit)
        grid.set(potential.ENERGY_UNIT, self.energy_unit)
        grid.set(potential.ORIGIN, self.origin)
        grid.set(potential.EXTRA_CURVATURE, 0.0)
        grid.set(self.potential.data, self.data(nodes))
        return grid

    def dead_forces(self, grid: Grid, mesh: Discretisation) -> DeadForces:
        """The forces of fixed direction on a mesh."""
        jit = self.problem.jit_options
        return DeadForces(grid, mesh, self.line_force(mesh.nodes), self.holds, jit)

    def work_at_origin(self, forces: DeadForces) -> float:
        """The scaled work of these forces on the way from the user's origin to the scaled one."""
        return float(forces.total @ self.origin / self.unit)

    def fingerprint(self, *more: object) -> str:
        """A digest of the mesh, the first guess, the supports and the loads, to eight digits.

        Saved flows carry it, so it must stay the same from release to release.
        """
        guess, load = self.curve(self.problem.shape, self.nodes), self.load or 1.0
        arrays = [
            self.nodes,
            guess.y,
            guess.t,
            guess.b,
            self.forces / load,
            self.origin / self.unit,
        ]
        for hold in self.holds:
            arrays += [hold.position, hold.tangent, hold.director, hold.force / load]
        sizes = self.unit, self.energy_unit, self.load, *self.twists
        words = [f"{size:.7e}" for size in sizes], [hold.kind for hold in self.holds], more
        digest = hashlib.sha256(repr(words).encode())
        for array in arrays:
            digest.update((np.round(array, 8) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()
