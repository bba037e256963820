"""An assembly at the moment of its solve. Each ribbon keeps its own scaled units."""

from __future__ import annotations

import contextlib
import copy
import functools
import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import cross, norm
from ..results.assembly import AssemblyData
from ..ribbon import inputs, shapes
from ..ribbon.boundary_conditions import BoundaryCondition
from ..ribbon.models import WITH_WIDTH
from ..ribbon.problem import UNSTATED, RibbonProblem
from ..ribbon.supports import Free
from ..solvers.description import plain
from ..solvers.equilibrium.live_terms import time_unit
from ..solvers.setup.fingerprint import fingerprint, remainder
from ..solvers.setup.scaling import LENGTH, MAX_LOAD, ScaledProblem
from .problem import Assembly
from .topology import Point, Topology

_UNGUIDED = 1.5 * np.pi  # As for one ribbon: a clamp anywhere keeps a moment's point level so far.
_SAME = 1e-9  # Of two poses and of two widths: the round-off in typed numbers.
_MOST_CONTRAST = 1e8  # Between two ribbons' B / L. Beyond it the softer one is lost in round-off.


class Pose(NamedTuple):
    """A position in the user's units, and the rows t, b and d."""

    position: Array
    frame: Array


@contextlib.contextmanager
def about(name: str) -> Iterator[None]:
    """Say which ribbon a message of bad input is about."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"ribbons.{name}: {error}") from None


class ScaledAssembly:
    """The scaled ribbons, and the common units in which bodies, joints and strings are scaled.

    Its bodies are the user's, and then a massless one at each port. Joints act between bodies.

    Attributes:
        names: The ribbons'.
        ribbons: Each with the whole assembly's `load`.
        unit: The geometric mean of their units of length. `energy_unit` is that of theirs too.
        touching: The numbers of the ribbons that cannot pass through each other.
        wide: Those of the ribbons whose model has a real width.
        seams: The pairs of their ends that meet in line, in a weld that holds nothing else.
        spin: The angular velocity of the frame in which all is stated.
        slips: The history of the friction between ribbons, if it starts from a result.
        poses: Each body's in the first guess.
        body_of: The number of the body at each point that has one.
        given_bcs: The bodies' supports and loads, with their numbers as arclengths.
        bcs: The same, scaled.
        lengths: The strings', in the user's units.
        load: The sum of the sizes of all scaled dead forces.
        moves: Whether the bodies have inertia.
        dead_moments: In a motion, the driven moments by the numbers of their bodies.
    """

    moves = False
    slips: Array | None = None

    def __init__(self, assembly: Assembly) -> None:
        self.dead_moments: dict[int, Array] = {}
        assembly.check()
        self.assembly, self.topology = assembly, Topology(assembly)
        self.names, self.ribbons = list(assembly.ribbons), list[ScaledProblem]()
        given = assembly.spin, *(own.loads.spin for own in assembly.ribbons.values())
        self.spin = np.array(next((spin for spin in given if np.any(spin)), given[0]), dtype=float)
        cells = sum(len(ribbon.nodes) - 1 for ribbon in assembly.ribbons.values())
        checks.count("the number of cells of all ribbons", cells, 1, checks.MAX_CELLS)
        for part, (name, ribbon) in enumerate(assembly.ribbons.items()):
            with about(name):
                self.ribbons.append(ScaledProblem(self._in_place(part, ribbon)))
                self.ribbons[-1].faceted = True
        units = np.log([[each.unit, each.energy_unit] for each in self.ribbons])
        if np.ptp(units[:, 1]) > np.log(_MOST_CONTRAST):
            soft, stiff = (self.names[k] for k in (units[:, 1].argmin(), units[:, 1].argmax()))
            raise InputError(
                f"ribbons.{stiff} is more than {_MOST_CONTRAST:g} times as stiff as "
                f"ribbons.{soft}. Make it a rigid body"
            )
        self.unit, self.energy_unit = np.exp(units.mean(axis=0)).tolist()
        self.force_unit, self.origin = self.energy_unit / self.unit, self.ribbons[0].origin
        touching = [k for k, own in enumerate(self.ribbons) if own.problem.self_contact]
        self.touching = touching * (len(touching) > 1)
        self.wide = [k for k, own in enumerate(self.ribbons) if own.model_name in WITH_WIDTH]
        self._place_bodies()
        self.seams = [*self._seams()] if self.wide else []
        for port, kind in self.topology.ports.items() if self.wide else ():
            if kind != "pinned" and not any(port in seam for seam in self.seams):
                own = self.ribbons[port.part]
                own.straight_sections += (own.bcs[port.number].at,)
        self.lengths = [self._length(k) for k in range(len(assembly.strings))]
        self._sum_loads()
        clamped = any(bc.holds_frame for part in self.parts for bc in part.bcs)
        for each in self.ribbons:
            if clamped and not any(bc.holds_frame for bc in each.bcs):
                for bcs in (each.bcs, each.given_bcs):
                    bcs[:] = [
                        replace(bc, guide=max(bc.guide - _UNGUIDED, 0)) if bc.guide else bc
                        for bc in bcs
                    ]

    def _seams(self) -> Iterator[tuple[Point, Point]]:
        uses = Counter(point for pair in self.topology.joints for point in pair)
        for joint, pair in zip(self.assembly.joints, self.topology.joints, strict=True):
            if joint.kind != "welded" or sorted(point.number for point in pair) != [0, 1]:
                continue
            if any(point.part not in self.wide or uses[point] > 1 for point in pair):
                continue
            ribbons, (first, second) = [self.ribbons[p.part] for p in pair], map(self.pose, pair)
            bcs = [ribbon.given_bcs[p.number] for ribbon, p in zip(ribbons, pair, strict=True)]
            widths = [
                ribbon.profiles.at(np.array([bc.at])).get("width", [1.0])[0]
                for ribbon, bc in zip(ribbons, bcs, strict=True)
            ]
            apart = norm(first.position - second.position) / ribbons[0].length
            apart += abs(first.frame - second.frame).max() + abs(widths[0] / widths[1] - 1)
            alike = ribbons[0].model_name == ribbons[1].model_name
            if apart < _SAME and alike and not any(bc.held_vectors for bc in bcs):
                yield pair

    def _sum_loads(self) -> None:
        assembly = self.assembly
        self.load = sum(each.load * each.force_unit for each in self.ribbons) / self.force_unit
        self.load += sum(float(norm(bc.force)) for bc in self.bcs)
        self.load += (
            sum(np.linalg.norm(b.follower_force) for b in assembly.bodies.values())
            / self.force_unit
        )
        for body in assembly.bodies.values():
            outwards = cross(self.spin, cross(self.spin, np.array(body.position, dtype=float)))
            self.load += body.mass * float(norm(outwards)) / self.force_unit
        moments = sum(float(norm(bc.moment)) for bc in self.bcs)
        if (size := (self.load * LENGTH + moments) * LENGTH / 2) > MAX_LOAD:
            raise InputError(
                f"the loads amount to {size:.2g} B/L², beyond the limit of {MAX_LOAD:g} B/L². "
                "Are the units consistent?"
            )
        for each in self.ribbons:
            each.load = self.load * self.force_unit / each.force_unit

    def changed(self, ribbons: list[ScaledProblem], assembly: Assembly) -> Self:
        """A copy in the same units, with other ribbons, and with the other parts of an assembly."""
        new = copy.copy(self)
        new.assembly, new.ribbons = assembly, [*map(copy.copy, ribbons)]
        new.spin = np.array(assembly.spin, dtype=float)
        new.lengths = [
            own.length or old for own, old in zip(assembly.strings, self.lengths, strict=True)
        ]
        new._hold_bodies()
        for each, old in zip(new.ribbons, self.ribbons, strict=True):
            each.straight_sections = old.straight_sections
            each.load = max(each.load, self.load * self.force_unit / each.force_unit)
        return new

    def after(self, result: AssemblyData) -> Self:
        """A copy that knows an earlier result: where its obstacles were, and what stuck."""
        new = copy.copy(self)
        new.ribbons = [*map(copy.copy, self.ribbons)]
        new.slips = result.internals.checkpoint.get("slips")
        for k, (own, earlier) in enumerate(zip(new.ribbons, result.ribbons.values(), strict=True)):
            if own.touches or k in self.wide:
                own.guess = shapes.from_result(earlier, own.length)
                own.lags = own.moved_obstacles()
        return new

    def digest(self) -> str:
        """Changes with any of its parts."""
        own, ribbons = self.assembly, [fingerprint(each, remainder(each)) for each in self.ribbons]
        others = [[*map(vars, parts)] for parts in (own.bodies.values(), own.joints, own.strings)]
        words = [ribbons, self.names, list(own.bodies), others, own.gravity, own.stiffness_at]
        words += [self.spin] * bool(self.spin.any())
        return hashlib.sha256(repr(plain(words)).encode()).hexdigest()

    @property
    def parts(self) -> list[Any]:
        """The ribbons, and then itself for the bodies. Each has its units and its `bcs`."""
        return [*self.ribbons, self]

    @property
    def touches(self) -> bool:
        """Whether it has contact or strings, either of which gives its branches corners."""
        return bool(self.lengths) or any(each.touches for each in self.ribbons)

    @property
    def has_mass(self) -> bool:
        """Whether anything has one."""
        bodies = self.assembly.bodies.values()
        heavy = any(body.mass or np.any(body.rotary_inertia) for body in bodies)
        return heavy or any(each.has_mass for each in self.ribbons)

    @property
    def has_face_loads(self) -> bool:
        """Whether any ribbon has wind or a follower line force."""
        return any(each.has_face_loads for each in self.ribbons)

    @property
    def has_live_loads(self) -> bool:
        """Whether any load depends on the frame or on the motion."""
        given: Any = [[b.follower_force, b.follower_moment] for b in self.assembly.bodies.values()]
        return bool(np.any(given) or self.spin.any()) or any(
            each.has_live_loads for each in self.ribbons
        )

    @functools.cached_property
    def time_unit(self) -> float:
        """The time for which a scaled ribbon has, on average, a mass of 1 per length."""
        total = sum(time_unit(each) ** 2 * each.energy_unit for each in self.ribbons)
        for body in self.assembly.bodies.values():
            total += (body.mass * self.unit**2 + sum(body.rotary_inertia)) / LENGTH
        return float(np.sqrt(total / self.energy_unit / len(self.ribbons)))

    def _in_place(self, part: int, ribbon: RibbonProblem) -> RibbonProblem:
        """A copy of a ribbon with its joined ends free, and the assembly's gravity and spin."""
        own = copy.copy(inputs.snapshot(ribbon))
        own.internals = copy.copy(own.internals)
        own.reset()
        for number, end in enumerate(("start", "end")):
            if Point(part, number) in self.topology.ports and getattr(own, end) is UNSTATED:
                setattr(own, end, Free())
        masses = [getattr(s, key, None) for s in (own.material, *own.sections) for key in _MASSES]
        points = own.start, own.end, *own.stations
        heavy = any(m is not None for m in masses) or any(getattr(p, "mass", 0) for p in points)
        for name, whole in {"gravity": self.assembly.gravity, "spin": self.spin}.items():
            if np.any(whole):
                if np.any(given := getattr(own.loads, name)) and not np.array_equal(given, whole):
                    raise InputError(
                        f"its {name} differs from the assembly's. Give only the latter"
                    )
                shared: dict[str, Any] = {name: tuple(whole)}
                own.loads = replace(own.loads, **shared) if heavy else own.loads
        return own

    def _place_bodies(self) -> None:
        assembly, count = self.assembly, len(self.ribbons)
        bodies, gravity = assembly.bodies, np.asarray(assembly.gravity, dtype=float)
        if gravity.any() and not self.has_mass:
            raise InputError("gravity needs a mass: a ribbon's density, or a body's mass")
        if not gravity.any() and any(body.mass for body in bodies.values()):
            for name, each in zip(self.names, self.ribbons, strict=True):
                if np.any(each.problem.loads.gravity):
                    raise InputError(
                        f"ribbons.{name} has gravity, but the bodies have none. "
                        "Give it to the assembly, as in Assembly(..., gravity=...)"
                    )
        if self.spin.any() and not self.has_mass:
            raise InputError("spin needs a mass: a ribbon's density, or a body's mass")
        points = [*(Point(count, k) for k in range(len(bodies))), *self.topology.ports]
        self.body_of = {point: k for k, point in enumerate(points)}
        self.poses = [self.pose(point) for point in points]
        self._hold_bodies()

    def _hold_bodies(self) -> None:
        bodies, gravity = self.assembly.bodies, np.asarray(self.assembly.gravity, dtype=float)
        supports = [(f"bodies {n}", b.as_support(k)) for k, (n, b) in enumerate(bodies.items())]
        supports += [("a joint", Free())] * len(self.topology.ports)
        self.given_bcs = [
            replace(
                BoundaryCondition.of(name, support, float(k), y, frame[0], frame[1], gravity),
                unloaded=frame,
            )
            for k, ((name, support), (y, frame)) in enumerate(
                zip(supports, self.poses, strict=True)
            )
        ]
        scaled: Any = ScaledProblem.scaled_support  # It needs nothing but the units.
        self.bcs: list[BoundaryCondition] = [
            replace(scaled(self, bc), at=bc.at) for bc in self.given_bcs
        ]
        self.counted_turns = len(self.bcs) * any(bc.counts_turns for bc in self.bcs)
        self.twists = tuple(bc.twist for bc in self.bcs)
        self.passed_moments = np.array([bc.passed_moment for bc in self.bcs])

    def pose(self, point: Point) -> Pose:
        """That of a point in the first guess."""
        if point.part == len(self.ribbons):
            body = list(self.assembly.bodies.values())[point.number]
            return Pose(np.asarray(body.position, dtype=float), body.frame)
        ribbon = self.ribbons[point.part]
        (y,), (t,), (b,) = ribbon.shape.frames(np.array([ribbon.given_bcs[point.number].at]))
        return Pose(y, np.array([t, b, cross(t, b)]))

    def joint_pose(self, k: int) -> tuple[Array, Array]:
        """A joint's position and its axis, in the first guess."""
        joint, points = self.assembly.joints[k], self.topology.joints[k]
        y, frame = self.poses[self.body_of[min(points, key=lambda p: p.part == len(self.ribbons))]]
        return (
            y if joint.position is None else np.asarray(joint.position, dtype=float),
            frame[1] if joint.axis is None else checks.direction("axis", joint.axis),
        )

    def _length(self, k: int) -> float:
        string = self.assembly.strings[k]
        ends = zip(self.topology.strings[k], (string.first, string.second), strict=True)
        first, second = (self.pose(p).position if p else np.array(e, float) for p, e in ends)
        length = float(string.length or norm(second - first))
        if not 1e-4 < length / (LENGTH * self.unit) < 1e4:
            raise InputError(
                f"string.{k} is {length:g} long, which is out of all proportion to the ribbons. "
                "Give it a length, or use a pinned joint"
            )
        return length

    def with_clamps(self, part: int) -> ScaledProblem:
        """A ribbon as if supports held it where joints do. Its sections are flat there."""
        view, kinds = copy.copy(self.ribbons[part]), {"welded": "clamped", "hinged": "hinged"}
        view.bcs = [
            replace(bc, kind=kind)
            if (kind := kinds.get(self.topology.ports.get(Point(part, k), "")))
            and not bc.holds_frame
            else bc
            for k, bc in enumerate(view.bcs)
        ]
        return view


_MASSES = "density", "mass_per_length"
