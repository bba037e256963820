"""A problem at the moment of its solve, scaled to the length 2π and the stiffness B = 2."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import Curve, dot, mean, norm
from ..fem import pool, potential
from ..fem.assembly import Grid
from ..fem.density import Density
from ..fem.discretisation import Discretisation
from ..fem.energy import UNIT
from ..fem.terms.forces import DeadForces
from ..ribbon import models
from ..ribbon.features import Feature
from ..ribbon.holds import Hold
from ..ribbon.loads import Loads
from ..ribbon.material import Material
from ..ribbon.problem import RibbonProblem
from ..ribbon.profiles import GAUSS, Profiles
from ..ribbon.sections import check_sections
from ..ribbon.shapes import Shape
from .bodies import Body, bodies_of
from .handedness import hand_of
from .holding import holds_of, joint_of, turns_so_far, upright
from .meshing import Plan
from .placing import as_held, curled_up, placed
from .rest import Rest, rest_of
from .seating import beside_supports, on_triangles

LENGTH = 2 * np.pi
_FEW = 16  # Cells on which to look at a guess or at a model as a whole.
# A dead moment rolls a strip into an arc of any length. Under the potential that stands in for it,
# the arc would tilt over from about a full turn. From this angle a guide keeps its end level,
# and from the start if no clamp does.
_UNGUIDED = 1.5 * np.pi
_WELD = 1e-3  # Two ends that are held this near to each other are one, and do not collide.
_FOR_CREASES = 0.3  # The most of the cells that are drawn to soft or curled sections.
MAX_LOAD = 1e9  # force × length² / B


class Scaled:
    """The data that the solvers need, on any mesh.

    Attributes:
        unit: The user's length over 2π.
        origin: The point that is the scaled origin, near the ribbon so that no digits are lost.
        energy_unit: The user's energy, or moment, for a scaled one of 1.
        nodes: The scaled arclengths of the problem's mesh.
        plan: The same, with the nodes that any mesh must have.
        holds: The supports, scaled: the start, the end, and then the stations.
        given_holds: The same in the user's units.
        twists: Their turns about the tangent, in radians.
        joint: 0 for an open ribbon, or the sign with which a loop's director comes round.
        shape: The first guess.
        guess: The shape to start from, which may be the last solve's.
        guess_twists: The turns that the supports have given to it.
        guess_angles: Those that their moments have.
        moments: The sum of the sizes of all scaled moments.
        passed_moments: What of each goes straight into its support.
        touches: Whether the problem has any contact.
        has_triangles: Whether some of it is between triangles.
        bodies: The obstacles, scaled.
        lags: By how much each has moved since the guess was found.
        extent: The distance of the furthest.
        welded: Like `joint`, but also for two ends that are held together.
        profiles: What varies along the ribbon, in the user's units.
        features: Where it does, scaled.
        properties: The material and the parameters on each cell of the problem's mesh.
        hand: Breaks ties.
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
        check_sections(problem.sections, problem.material, self.length)
        self.joint = joint_of(problem)
        self.shape = upright(problem.shape, problem) if self.joint else problem.shape
        self.given_holds = holds_of(problem, self.shape)
        self._recall()
        self.model = models.density_of(problem.model)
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
        massive = "mass_per_length" in self.properties or any(h.mass for h in self.given_holds)
        if np.any(problem.loads.gravity) and not massive:
            problem.material.require("gravity", "density", "width", "thickness")
        self.parameters = self._columns(self.properties)
        natural = self.properties["natural_curvature"] * self.unit

        holding = [hold for hold in self.given_holds if hold.kind != "free"]
        self.origin = (holding[0] if holding else self.given_holds[1]).position
        self.energy_unit = self._typical_stiffness() / (2 * self.unit)
        self.force_unit = self.energy_unit / self.unit
        self.holds = [self._scaled(hold) for hold in self.given_holds]
        self.twists = tuple(hold.twist for hold in self.holds)
        self.forces = self.line_force(self.nodes).mean(axis=1) * np.diff(self.nodes)[:, None]
        self.load = float(norm(self.forces).sum() + sum(norm(hold.force) for hold in self.holds))
        self.moments = float(sum(norm(hold.moment) for hold in self.holds))
        self.passed_moments = np.array([hold.passed_moment for hold in self.holds])
        if (size := (self.load * LENGTH + self.moments) * LENGTH / 2) > MAX_LOAD:
            raise InputError(
                f"the loads amount to {size:.2g} B/L², beyond the limit of {MAX_LOAD:g} B/L². "
                "Are the units consistent?"
            )
        guess = self.curve(self.guess, np.linspace(0, LENGTH, _FEW + 1))
        self.hand = hand_of(guess, self.holds, self.forces, natural)
        self._uniform_rest: Rest | None = None
        self._note_contact(guess)
        if self.model not in models.BUILT_IN.values():  # It may have a curl of its own.
            with self._density() as (density, nodes):
                rest = self.rest(density, nodes).strains
            natural = np.c_[natural, np.full(len(natural), np.sqrt(dot(rest, rest).mean()))]
        self.natural = float(np.diff(self.nodes) @ dot(natural, natural))
        if any(hold.axis is not None and not hold.held_vectors for hold in self.holds):
            self._note_unloaded_frames()

    def _note_contact(self, guess: Curve) -> None:
        problem, count = self.problem, len(self.problem.obstacles)
        if not isinstance(problem.self_contact, bool | np.bool_):
            raise InputError(
                f"self_contact must be True or False, not {problem.self_contact!r:.80}"
            )
        self.touches = bool(count or problem.self_contact)
        self.bodies: list[Body] = []
        self.has_triangles, self.welded, self.extent = False, self.joint, 0.0
        self.lags = np.zeros((count, 3))
        if not self.touches:
            return
        if problem.self_contact:
            problem.material.require("self_contact", "width")
        at = self.profiles.at(np.array([hold.at for hold in self.given_holds]))
        widths = at.get("width", 0 * at["stiffness"]) / self.unit
        bodies = bodies_of(problem, self.origin, self.unit)
        within, weight = self.thickest / self.unit, self.forces.sum(axis=0)
        for body in bodies:
            seated = on_triangles(body, self.holds, widths, within, guess.y, weight)
            self.bodies.append(beside_supports(seated, self.holds, widths, self.unit))
        self.has_triangles = problem.self_contact or any(body.has_triangles for body in bodies)
        self.extent = max((float(norm(body.place)) for body in bodies), default=0.0)
        if self.guess is not self.shape and len(self.guess.obstacles) == count > 0:
            earlier = (np.array(self.guess.obstacles) - self.origin) / self.unit
            self.lags = np.round([body.place for body in bodies] - earlier, 12)
        (y0, y1), (t0, t1), (b0, b1) = self.shape.frames(np.array([0, self.length]))
        start, end = self.holds[:2]
        meet = norm(y1 - y0) / self.unit + norm(start.position - end.position) < _WELD
        if meet and t0 @ t1 > 0 and len(start.held_directions) + len(end.held_directions) == 6:
            self.welded = int(np.copysign(1, b0 @ b1))

    @property
    def thickest(self) -> float:
        """The largest thickness in the user's units, or zero if none is given."""
        return float(np.max(self.properties.get("thickness", 0)))

    def cells_for_contact(self, plan: Plan) -> float:
        """The fewest cells, graded like these, that cannot slip past a thin obstacle."""
        round_ones = [body.core for body in self.bodies if not body.has_triangles]
        return float(np.diff(plan.nodes).max() * plan.cells / (2 * min(round_ones, default=np.inf)))

    def contact_notes(self) -> Iterator[str]:
        """Sentences on obstacles that a support holds the ribbon too near to."""
        half = self.thickest / 2
        for body in self.bodies:
            if (clearance := body.clearance * self.unit) < half * (1 - 1e-6):
                yield (
                    f"A support holds the mid-surface {clearance:.3g} from {body.name}, less than "
                    f"half the thickness, {half:.3g}. The whole ribbon may come as near to it."
                )

    def _recall(self) -> None:
        """Take over the last solve's shape and turns, as far as they fit these supports."""
        own = self.problem.internals
        warm = own.guess is not self.problem.shape
        self.guess = own.guess if warm else self.shape
        self.guess_twists, self.guess_angles = turns_so_far(
            own.guess if warm else None, own.twists, self.given_holds
        )

    def _plan(self) -> Plan:
        """The problem's mesh, with a node at each station and at each end of a section."""
        points = np.r_[[hold.at for hold in self.given_holds[2:]], self.profiles.edges] / self.unit
        plan, points = Plan.of(self.problem.nodes / self.unit), np.clip(points, 0, LENGTH)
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
        curve, none = self.curve(self.shape, self.nodes), (0.0,) * len(self.holds)
        if self.natural:
            with self._density(self.nodes) as (density, nodes):
                curve = curled_up(curve, self.holds, self.rest(density, nodes).strains) or curve
        frames = [
            h.frame for h in as_held(placed(curve, self.holds, none, False), self.holds, none)
        ]
        compliance = np.diff(self.nodes) @ (self.unit / self.properties["stiffness"])
        unguided = _UNGUIDED * any(hold.holds_frame for hold in self.holds)
        for k, (hold, frame) in enumerate(zip(self.given_holds, frames, strict=True)):
            rolled = abs(hold.moment @ frame[1]) * compliance * (not hold.held_vectors)
            own: dict[str, Any] = {"unloaded": frame, "guide": max(float(rolled) - unguided, 0.0)}
            self.given_holds[k], self.holds[k] = replace(hold, **own), replace(self.holds[k], **own)

    def _scaled(self, hold: Hold) -> Hold:
        return replace(
            hold,
            at=hold.at / self.unit,
            position=(hold.position - self.origin) / self.unit,
            force=hold.force / self.force_unit,
            moment=hold.moment / self.energy_unit,
            spring=hold.spring * self.unit / self.force_unit,
            turning_spring=hold.turning_spring / self.energy_unit,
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

    def rest(self, density: Density, nodes: Array) -> Rest:
        """The model's minimum on each cell."""
        if (known := self._uniform_rest) is not None:
            return Rest(*(part[:1].repeat(len(nodes) - 1, axis=0) for part in known))
        values = self.profiles.means(nodes * self.unit)
        natural, nu = values["natural_curvature"] * self.unit, values["poisson_ratio"]
        sheet = values["stiffness"] / (self.energy_unit * self.unit)
        rest = rest_of(self.model, density, natural, nu, sheet, self.hand.strains)
        if self.profiles.uniform and self.model in models.BUILT_IN.values():
            self._uniform_rest = rest
        return rest

    def discretisation(self, nodes: Array) -> Discretisation:
        """The unknowns of this problem on scaled nodes."""
        counts = any(hold.axis is not None for hold in self.holds)
        return Discretisation(nodes, len(self.holds) + bool(self.joint), len(self.holds) * counts)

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
        jit = self.problem.jit_options
        return DeadForces(grid, mesh, self.line_force(mesh.nodes).reshape(-1, 6), self.holds, jit)

    def work_at_origin(self, forces: DeadForces) -> float:
        """The scaled work of these forces on the way from the user's origin to the scaled one."""
        return float(forces.total @ self.origin / self.unit)

    def fingerprint(self, *more: object) -> str:
        """A digest of the mesh, the first guess, the supports and the loads, to eight digits.

        Saved flows carry it, so it must stay the same from release to release.
        """
        h = np.diff(self.nodes)[:, None]
        sampled = self.profiles.force_at(
            (mean(self.nodes)[:, None] + h * GAUSS).ravel() * self.unit
        )
        forces = (sampled * (self.unit / self.force_unit)).reshape(-1, 2, 3).mean(axis=1) * h
        total = float(norm(forces).sum() + sum(norm(hold.force) for hold in self.holds))
        guess, load = self.curve(self.problem.shape, self.nodes), total or 1.0
        arrays = [
            self.nodes,
            guess.y,
            guess.t,
            guess.b,
            forces / load,
            self.origin / self.unit,
        ]
        for hold in self.holds:
            arrays += [hold.position, hold.tangent, hold.director, hold.force / load]
        sizes = self.unit, self.energy_unit, total, *self.twists
        words = [f"{size:.7e}" for size in sizes], [hold.kind for hold in self.holds], more
        # What release d0c6e32 could not state adds to the digest only if it is there.
        for k, hold in enumerate(self.holds):
            own = (
                [hold.at] * (k > 1),
                hold.moment,
                hold.moves.ravel(),
                [hold.spring, hold.turning_spring, hold.mass],
            )
            arrays += [part for part in map(np.array, own) if part.any()]
        arrays += [np.array(self.joint)] * bool(self.joint)
        arrays += [body.place for body in self.bodies]
        digest = hashlib.sha256(repr(words).encode())
        for array in arrays:
            digest.update((np.round(array, 8) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()
