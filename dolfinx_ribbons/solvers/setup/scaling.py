"""A problem at the moment of its solve, scaled to the length 2π and the stiffness B = 2."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import InputError
from ...core.frames import Curve, dot, mean, norm
from ...fem import forms, pool, potential
from ...fem.assembly import Grid
from ...fem.density import Density
from ...fem.discretisation import Discretisation
from ...fem.energy import UNIT
from ...fem.terms.forces import DeadForces
from ...ribbon import models
from ...ribbon.boundary_conditions import BoundaryCondition
from ...ribbon.features import Feature
from ...ribbon.live_loads import live_wrenches
from ...ribbon.loads import Loads
from ...ribbon.material import Material
from ...ribbon.problem import RibbonProblem
from ...ribbon.profiles import Profiles
from ...ribbon.sections import check_sections
from ...ribbon.shapes import Shape
from . import loops, sides
from .boundary_conditions import boundary_conditions
from .chirality import chirality_of
from .initial_gap import beside_supports, on_triangles
from .meshing import MeshPlan
from .natural_state import NaturalState, natural_state
from .obstacles import RigidBody, bodies_of, frictions_of
from .placement import as_held, curled_up, placed
from .warm_start import turns_so_far

LENGTH = 2 * np.pi
_FEW = 16  # Cells on which to look at a guess or at a model as a whole.
# A dead moment rolls a strip into an arc of any length. Under the potential that stands in for it,
# the arc would tilt over from about a full turn. From this angle a guide keeps its end level,
# and from the start if no clamp does.
_UNGUIDED = 1.5 * np.pi
_FOR_CREASES = 0.3  # The most of the cells that are drawn to soft or curled sections.
MAX_LOAD = 1e9  # force × length² / B


class ScaledProblem:
    """A problem without dimensions. It gives the solvers their data on any mesh.

    Attributes:
        unit: The user's length over 2π.
        origin: The point that is the scaled origin, near the ribbon so that no digits are lost.
        energy_unit: The user's energy, or moment, for a scaled one of 1.
        nodes: The scaled arclengths of the problem's mesh.
        plan: The same, with the nodes that any mesh must have.
        bcs: The supports, scaled: the start, the end, and then the stations.
        given_bcs: The same in the user's units.
        twists: Their turns about the tangent, in radians.
        counted_turns: Their number if any has a moment or a turning spring, or else 0.
        model_name: That of a built-in model, or else empty.
        stretches: Whether its centreline can stretch, and bend on edge.
        model: The one-dimensional density, or the one from which a wider model starts.
        joint: 0 for an open ribbon, or the sign with which a loop's director comes round.
        shape: The first guess.
        guess: The shape to start from, which may be the last solve's.
        guess_twists: The turns that the supports have given to it.
        guess_angles: Those that their moments have, if it is a solution.
        moments: The sum of the sizes of all scaled moments.
        passed_moments: What of each goes straight into its support.
        touches: Whether the problem has any contact.
        has_triangles: Whether some of it is between triangles.
        bodies: The obstacles, scaled.
        lags: By how much each has moved since the guess was found.
        welded: Like `joint`, but also for two ends that are held together.
        profiles: What varies along the ribbon, in the user's units.
        features: Where it does, scaled.
        properties: The material and the parameters on each cell of the problem's mesh.
        chirality: Breaks ties.
        presses: Whether the supports push the guess from where it is drawn, against obstacles.
        jump: If not, a first guess among obstacles as it is drawn, and as it is put in its place.
        girth: The scaled length of a taut belt round the pulleys that a loop is to enclose.
        parameters: What the model takes, on each cell of the problem's mesh.
        natural: The integral of the squared natural curvature, scaled.
        is_nonconvex: Whether the density may have several minima under one moment, or flat parts.
        is_real: Whether its width and its thickness are known.
        has_mass: Whether the ribbon or any point on it has one.
        forces: The scaled load on each cell of the problem's mesh, as the guess bears it.
        load: The sum of the sizes of all scaled forces.
        has_face_loads: Whether it has wind or a follower line force.
        circulatory: Whether any load has no energy.
        has_live_loads: Whether any depends on the shape.
        frictions: Coulomb's coefficient for each obstacle, and then for the ribbon itself.
        moves: Whether its systems have inertia and damping.
        faceted: Whether it touches itself by triangles alone, as a motion or an assembly needs.
        stages: In a motion, the problem before the start and where the drives are largest.
        straight_sections: The scaled arclengths at which an assembly's joints keep it flat across.
        dead_moments: By support, the scaled moments that a motion's drives change.
    """

    moves = faceted = False
    jump: tuple[Curve, Curve] | None = None
    girth = 0.0
    straight_sections: tuple[float, ...] = ()
    stages: tuple[ScaledProblem, ...] = ()
    dead_moments: Mapping[int, Array] = MappingProxyType({})

    def __init__(self, problem: RibbonProblem, like: ScaledProblem | None = None) -> None:
        """With `like`, it has the origin and the units of another problem."""
        self.problem = problem
        for name, kind in (("material", Material), ("loads", Loads)):
            if not isinstance(value := getattr(problem, name), kind):
                raise InputError(f"{name} must be {kind.__name__}(...), not {value!r:.80}")
        self.length = problem.shape.length
        self.unit = self.length / LENGTH
        check_sections(problem.sections, problem.material, self.length)
        for name in ("closed", "self_contact"):
            checks.flag(name, getattr(problem, name))
        self.joint = loops.joint_of(problem) if problem.closed else 0
        self.shape = loops.upright(problem.shape, problem) if self.joint else problem.shape
        self.given_bcs = boundary_conditions(problem, self.shape)
        own, none = problem.internals, (0.0,) * len(self.given_bcs)
        self.guess, self.guess_twists = self.shape, none
        self.guess_angles: Array | None = None
        if own.guess is not problem.shape:
            self.guess = own.guess
            self.guess_twists, self.guess_angles = turns_so_far(
                own.guess, own.twists, self.given_bcs
            )
        self.model = models.density_of(problem.model)
        self.model_name = models.name_of(problem.model)
        self.stretches = self.model_name == "plate"
        if problem.cells_across is not None:
            checks.count("cells_across", problem.cells_across, 1, checks.MAX_ACROSS)
        needs = {models.kirchhoff: 1, models.audoly_neukirch: 3, models.sano_wada: 3}
        if self.model in models.BUILT_IN.values():
            wanted = ("poisson_ratio", "width", "thickness")[: needs.get(self.model, 0)]
            problem.material.require(f"the model {self.model.__name__}", *wanted)
        self.potential = potential.build(self.model, problem.potential, tuple(problem.parameters))
        self.profiles = Profiles(problem)
        for role, function in self.potential.along:
            self.profiles.follow(role, partial(function, table=self._table))
        self.features = [
            Feature(name, jumps / self.unit, pieces / self.unit)
            for name, jumps, pieces in self.profiles.features
        ]
        self.plan = self._plan()
        self.nodes = self.plan.nodes
        self.properties = self.profiles.means(self.nodes * self.unit)
        self.is_real = {"width", "thickness"} <= self.properties.keys()
        loads, points = problem.loads, problem.supports
        self.has_mass = "mass_per_length" in self.properties or any(h.mass for h in self.given_bcs)
        for name in ("gravity", "spin") * (not self.has_mass):
            if any(getattr(loads, name)):
                problem.material.require(name, "density", "width", "thickness")
        self.has_mass |= any(any(point.rotary_inertia) for point in points)
        self.note_live_loads()
        self.parameters = self._columns(self.properties)
        natural = self.properties["natural_curvature"] * self.unit

        holding = [bc for bc in self.given_bcs if bc.kind != "free"]
        self.origin: Array = like.origin if like else (holding or self.given_bcs[1:])[0].position
        self.energy_unit: float = (
            like.energy_unit if like else self._typical_stiffness() / (2 * self.unit)
        )
        self.force_unit = self.energy_unit / self.unit
        self.bcs = [self.scaled_support(bc) for bc in self.given_bcs]
        self.twists = tuple(bc.twist for bc in self.bcs)
        self.counted_turns = len(self.bcs) * any(bc.counts_turns for bc in self.bcs)
        self.forces = self.line_force(self.nodes).mean(axis=1) * np.diff(self.nodes)[:, None]
        if self.has_live_loads:
            self.forces += self._live_forces()
        self.load = float(norm(self.forces).sum() + sum(norm(bc.force) for bc in self.bcs))
        self.moments = float(sum(norm(bc.moment) for bc in self.bcs))
        self.passed_moments = np.array([bc.passed_moment for bc in self.bcs])
        if (size := (self.load * LENGTH + self.moments) * LENGTH / 2) > MAX_LOAD:
            raise InputError(
                f"the loads amount to {size:.2g} B/L², beyond the limit of {MAX_LOAD:g} B/L². "
                "Are the units consistent?"
            )
        guess = self.curve(self.guess, np.linspace(0, LENGTH, _FEW + 1))
        self.chirality = chirality_of(guess, self.bcs, self.forces, natural)
        self._uniform_rest: NaturalState | None = None
        self.touches = bool(len(problem.obstacles) or problem.self_contact)
        self.bodies: list[RigidBody] = []
        self.lags, self.welded, self.presses = np.zeros((0, 3)), self.joint, False
        self.frictions = (
            frictions_of(problem) if self.touches or problem.self_friction else np.zeros(1)
        )
        if self.touches:
            self._place_obstacles(guess)
        self.has_triangles = problem.self_contact or any(b.has_triangles for b in self.bodies)
        if self.model not in models.BUILT_IN.values():  # It may have a curl of its own.
            with self._density() as (density, nodes):
                rest = self.rest(density, nodes).strains
            natural = np.c_[natural, np.full(len(natural), np.sqrt(dot(rest, rest).mean()))]
        self.natural = float(np.diff(self.nodes) @ dot(natural, natural))
        convex = self.model is models.kirchhoff or (
            self.model is models.sadowsky and not self.natural
        )
        self.is_nonconvex = not convex and self.model_name not in models.WITH_WIDTH
        if any(bc.axis is not None and not bc.held_vectors for bc in self.bcs):
            self._note_unloaded_frames()

    def note_live_loads(self) -> None:
        """Find which loads depend on the shape."""
        loads, points = self.problem.loads, self.problem.supports
        if loads.drag:
            self.problem.material.require("fluid_density", "width")
        pressed = callable(loads.follower_line_force) or any(loads.follower_line_force)
        self.has_face_loads = pressed or bool(loads.drag and any(loads.wind))
        followed = any(any(p.follower_force) or any(p.follower_moment) for p in points)
        self.circulatory = self.has_face_loads or followed
        self.has_live_loads = self.circulatory or any(loads.spin)

    def _live_forces(self) -> Array:
        curve = placed(self.curve(self.guess, self.nodes), self.bcs, self.guess_twists)
        nodal = live_wrenches(self.problem, self.unscaled(curve), [bc.at for bc in self.given_bcs])
        nodal[[0, -1]] *= 2
        return mean(nodal[:, 0]) / self.force_unit

    def _place_obstacles(self, guess: Curve) -> None:
        if self.problem.self_contact:
            self.problem.material.require("self_contact", "width")
        at = self.profiles.at(np.array([bc.at for bc in self.given_bcs]))
        sizes = at.get("width", 0 * at["stiffness"]) / self.unit, self.thickest / self.unit
        for body in bodies_of(self.problem, self.origin, self.unit):
            body = on_triangles(body, self.bcs, *sizes, guess.y, self.forces.sum(axis=0))
            self.bodies.append(beside_supports(body, self.bcs, sizes[0], self.unit))
        self.lags = self.moved_obstacles()
        solved = bool(self.guess.solved_on)
        there = placed(guess, self.bcs, self.guess_twists, solved)
        if solved and sides.move_together(guess, there, self.lags):
            self.lags = 0 * self.lags
        elif solved:  # It keeps its side of each obstacle, and what sticks stays where it is.
            self.presses = any(self.frictions) or any(body.has_sides for body in self.bodies)
        else:
            station = max(self.bcs, key=lambda bc: bc.firmness).name.startswith("station")
            self.presses = sides.presses(guess, there, self.bodies, station, sizes[1] / 2)
            self.jump = None if self.presses else (guess, there)
        if self.joint and not solved:
            loop = guess if self.presses else there
            self.lags, self.girth = sides.pulley_lags(loop, self.bodies, self.bcs, bool(self.load))
        self.welded = self.joint or loops.weld_of(self.shape, *self.bcs[:2])

    def moved_obstacles(self) -> Array:
        """By how much each has moved since the guess was found."""
        if self.guess is self.shape or not len(self.guess.obstacles) == len(self.bodies) > 0:
            return np.zeros((len(self.bodies), 3))
        earlier = (np.array(self.guess.obstacles) - self.origin) / self.unit
        return np.asarray(np.round([body.place for body in self.bodies] - earlier, 12))

    @property
    def thickest(self) -> float:
        """The largest thickness in the user's units, or zero if none is given."""
        return float(np.max(self.properties.get("thickness", 0)))

    @property
    def is_uniform(self) -> bool:
        """Whether nothing tells one point of the material from another. Stations do not count."""
        # A curl changes its side at the joint of a one-sided loop.
        flips = self.joint < 0 and self.properties["natural_curvature"][:, ::2].any()
        marked = flips or self.problem.potential is not None or self.features
        columns = *self.properties.values(), self.line_force(self.nodes)[:, 0]
        return not marked and all(np.ptp(v, axis=0).max() <= 1e-9 * abs(v).max() for v in columns)

    def _plan(self) -> MeshPlan:
        """The problem's mesh, with a node at each station and at each end of a section."""
        points = np.r_[[bc.at for bc in self.given_bcs[2:]], self.profiles.edges] / self.unit
        plan, points = MeshPlan.of(self.problem.nodes / self.unit), np.clip(points, 0, LENGTH)
        if self.problem.internals.own_nodes:
            return plan.adding(points) if len(points) else plan
        least = 2 if 4 * len(points) <= plan.cells or self.problem.internals.refines else 1
        return plan.through(points, least, self._shares if self.problem.sections else None)

    def _shares(self, nodes: Array) -> Array:
        """A crease gets cells for its part in the compliance, or in the turns at rest."""
        section, h = self.profiles.at(mean(nodes) * self.unit), np.diff(nodes)
        parts = h / section["stiffness"], h * norm(section["natural_curvature"])
        return _FOR_CREASES * np.maximum(*(part / (part.sum() + 1e-300) for part in parts))

    def _note_unloaded_frames(self) -> None:
        """A moment on a point that turns freely works from the first guess, put in its place."""
        curve, none = self.curve(self.shape, self.nodes), (0.0,) * len(self.bcs)
        if self.natural:
            with self._density(self.nodes) as (density, nodes):
                curve = curled_up(curve, self.bcs, self.rest(density, nodes).strains) or curve
        frames = [h.frame for h in as_held(placed(curve, self.bcs, none, False), self.bcs, none)]
        compliance = np.diff(self.nodes) @ (self.unit / self.properties["stiffness"])
        unguided = _UNGUIDED * any(bc.holds_frame for bc in self.bcs)
        for k, (bc, frame) in enumerate(zip(self.given_bcs, frames, strict=True)):
            rolled = abs(bc.moment @ frame[1]) * compliance * (not bc.held_vectors)
            own: dict[str, Any] = {"unloaded": frame, "guide": max(float(rolled) - unguided, 0.0)}
            self.given_bcs[k], self.bcs[k] = replace(bc, **own), replace(self.bcs[k], **own)

    def scaled_support(self, bc: BoundaryCondition) -> BoundaryCondition:
        """From one in the user's units."""
        return replace(
            bc,
            at=bc.at / self.unit,
            position=(bc.position - self.origin) / self.unit,
            force=bc.force / self.force_unit,
            moment=bc.moment / self.energy_unit,
            spring=bc.spring * self.unit / self.force_unit,
            turning_spring=bc.turning_spring / self.energy_unit,
        )

    @contextmanager
    def _density(self, nodes: Array | None = None) -> Iterator[tuple[Density, Array]]:
        """The model on some nodes, by default a few, and these nodes."""
        grid = self.grid(nodes := np.linspace(0, LENGTH, _FEW + 1) if nodes is None else nodes)
        try:
            yield Density(grid, self.potential, self.problem.jit_options), nodes
        finally:
            pool.give_back(grid)

    def _typical_stiffness(self) -> float:
        if self.model in models.BUILT_IN.values():
            stiffness = self.profiles.at(mean(self.problem.nodes))["stiffness"]
        else:
            self.energy_unit = 1.0
            curl = norm(self.properties["natural_curvature"]).max() * self.unit
            with self._density() as (density, _):
                stiffness = density.stiffness(0.0, 2 + 4 * curl) * self.unit
        return float(np.exp(np.log(stiffness).mean()))

    def rest(self, density: Density, nodes: Array) -> NaturalState:
        """The model's minimum on each cell."""
        if (known := self._uniform_rest) is not None:
            return NaturalState(*(part[:1].repeat(len(nodes) - 1, axis=0) for part in known))
        values = self.profiles.means(nodes * self.unit)
        natural, nu = values["natural_curvature"] * self.unit, values["poisson_ratio"]
        sheet = values["stiffness"] / (self.energy_unit * self.unit)
        rest = natural_state(self.model, density, natural, nu, sheet, self.chirality.strains)
        if self.profiles.uniform and self.model in models.BUILT_IN.values():
            self._uniform_rest = rest
        return rest

    def section(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """The scaled cross-section of a strip that `is_real`, from the material's values."""
        return {
            "stiffness": values["stiffness"] / (self.energy_unit * self.unit),
            "width": values["width"] / self.unit,
            "thickness": values["thickness"] / self.unit,
            "poisson_ratio": values["poisson_ratio"],
            "natural_curvature": values["natural_curvature"] * self.unit,
        }

    def multiplier_unit(self, name: str) -> float:
        """The user's value for a scaled multiplier of 1."""
        return self.energy_unit if name == "nu" else self.force_unit

    def curve(self, shape: Shape, nodes: Array) -> Curve:
        """A shape on scaled nodes."""
        y, t, b = shape.frames(np.minimum(nodes * self.unit, self.length))
        return Curve(nodes, (y - self.origin) / self.unit, t, b)

    def unscaled(self, curve: Curve) -> Curve:
        """A copy of a scaled curve in the user's units."""
        return Curve(
            curve.s * self.unit, curve.y * self.unit + self.origin, curve.t.copy(), curve.b.copy()
        )

    def _columns(self, values: Mapping[str, Array]) -> Array:
        """What the model takes of the properties and parameters, as a table."""
        if missing := [name for name in self.potential.names if name not in values]:
            self.problem.material.require("the model", *missing)
        columns = [values[name] for name in self.potential.names]
        return np.column_stack(columns or [0 * values["stiffness"]])

    def _table(self, s: Array) -> Array:
        return self._columns(self.profiles.at(s))

    def line_force(self, nodes: Array) -> Array:
        """The scaled force per length, by [cell, Gauss point]."""
        return self.profiles.line_force(nodes * self.unit) * (self.unit / self.force_unit)

    def grid(self, nodes: Array) -> Grid:
        """A mesh with this problem's constants and parameters, borrowed from the pool."""
        grid = pool.borrow(nodes * self.unit)
        grid.set(UNIT, self.unit)
        grid.set(potential.ENERGY_UNIT, self.energy_unit)
        grid.set(potential.ORIGIN, self.origin)
        grid.set(potential.EXTRA_STRAINS, np.zeros((grid.cells, 2)))
        grid.set(self.potential.data, self._columns(self.profiles.means(nodes * self.unit)))
        return grid

    def dead_forces(self, grid: Grid, mesh: Discretisation) -> DeadForces:
        """The forces of fixed direction on a mesh."""
        line_force, work = self.line_force(mesh.nodes), np.zeros(mesh.size)
        if line_force.any():
            grid.set(forms.LINE_FORCE, line_force.reshape(-1, 6))
            form = forms.load(self.problem.jit_options)["work"]
            work = grid.vector("work", form).assemble(mesh.size)
        return DeadForces(mesh, work, mesh.h @ line_force.mean(axis=1), self.bcs)

    def work_at_origin(self, forces: DeadForces) -> float:
        """The scaled work of these forces on the way from the user's origin to the scaled one."""
        return float(forces.total @ self.origin / self.unit)
