"""Seeded problems with contact, springs, frequencies and load paths, each with its own judge.

A rig is drawn with L = B = 1 and with the points x + iz, and is then given the strip's units.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from exact_elastica import cantilever, marched
from plane_elastica import law_of
from random_ribbons import Dice
from ribbons import MATERIALS, Point, X
from scipy.optimize import brentq, minimize_scalar
from scipy.spatial.transform import Rotation
from spatial_rod import LINKS, between_clamps, hanging_blade

import dolfinx_ribbons as dr
from dolfinx_ribbons.obstacles import Box, Cylinder, Plane, Sphere

Y, Z = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


class Rig(NamedTuple):
    """A problem or a load path, and how to judge it."""

    make: Callable  # Gives the problem. On a path it takes the `value`.
    error: Callable  # Of the result, or of a path's results. None if it cannot be judged.
    values: tuple = ()
    events: tuple = ()  # The kinds and the values of the path's true events.
    modes: int = 0


class UnfitError(Exception):
    """What was drawn is not the rig that was meant."""


def require(condition):
    if not condition:
        raise UnfitError


def random_rig(seed):
    bench = Bench(seed)
    while True:
        try:
            return RIGS[rig_of(seed)](bench)
        except (UnfitError, ValueError):  # Or SciPy finds no root for what was drawn.
            continue


def rig_of(seed):
    return _SLOTS[seed // 4 % len(_SLOTS)]


def space(point):
    return np.stack([np.real(point), 0 * np.real(point), np.imag(point)], axis=-1)


def largest(vectors):
    return np.linalg.norm(vectors, axis=-1).max()


class Bench(Dice):
    """Also knows its strip's law of bending, and converts to its units."""

    def __init__(self, seed):
        super().__init__(seed)
        if law_of(self.strip, 0.0, curvatures := np.array([-60.0, 60.0])) is None:
            self.strip = replace(self.strip, model="kirchhoff")
        self.law, self.nu = law_of(self.strip, 0.0, curvatures), MATERIALS[self.strip.material][1]
        self.half = self.strip.thickness / self.length / 2
        self.unit_moment = self.unit_force * self.length

    def uniform(self, low, high):
        return self.random.uniform(low, high)

    def place(self, point):
        return tuple(self.length * space(point))

    def load_of(self, force):
        return tuple(self.unit_force * space(force))

    def problem(self, weight=0.0, **parts):
        gravity = self.load_of(-1j * weight / self.strip.mass)
        return replace(self.strip, **{"gravity": gravity} | parts).problem()

    def error(self, result, exact, pushes=(), clamp=True):
        """The largest of the shape's, the obstacles' forces' and the start's reactions'."""
        s = result.arclength / self.length
        shape = largest(result.position / self.length - space(exact.place_at(s)))
        moments = abs(exact.moment).max()
        forces = max(abs(exact.force).max(), moments, *map(abs, pushes))
        found = [*result.obstacle_forces, result.start_force][: len(pushes) + clamp]
        wanted = space(np.array([*pushes, -exact.force[0]][: len(found)]))
        turning = result.start_moment / self.unit_moment - [0, exact.moment[0], 0]
        return max(
            shape / min(abs(exact.place - exact.s).max(), 1),
            largest(np.divide(found, self.unit_force) - wanted) / forces,
            largest(turning) / moments * clamp,
        )

    def roller(self, exact, at):
        """A radius and a centre, such that it touches from below at this arclength only."""
        radius = self.between(1e-3, 0.2)
        centre = exact.place_at(at) - (radius + self.half) * exact.normal_at(at)
        require(exact.distance(centre) > (radius + self.half) * (1 - 1e-3))
        require((radius + self.half) * abs(self.law(exact.moment)).max() < 0.7)
        return radius, centre

    def over_a_point(self, weighs=True):
        """A cantilever that a force along its normal holds up in part."""
        at, tip = self.uniform(0.2, 0.8), self.between(0.3, 10) * self.pick(1, 1, not weighs)
        weight = self.between(1, 25) * weighs * (not tip or self.chance(0.5))
        level = tip * (3 - at) / (2 * at) + weight * (6 - 4 * at + at**2) / (8 * at)
        push = self.uniform(0.15, 0.9) * level
        try:
            exact = cantilever(self.law, -1j * tip, weight, [(at, push)])
        except ValueError:
            raise UnfitError from None
        # On a steeper slope it could slide off.
        require(exact.angle.max() < 1e-6 and exact.normal_at(at).imag > 0.8)
        return exact, at, tip, weight, push * exact.normal_at(at)


def _pin(bench):
    """A cantilever comes down on a cylinder, a sphere or the edge of a box."""
    kind = bench.pick(*["cylinder"] * 7, "sphere", "sphere", "box")
    exact, at, tip, weight, push = bench.over_a_point()
    radius, centre = bench.roller(exact, at)
    if kind == "box":
        edge, size = exact.place_at(at) - bench.half * exact.normal_at(at), min(2 * radius, at / 2)
        require(edge.imag < -2 * bench.half)
        side = np.multiply(Y, bench.strip.width)
        body = Box(bench.place(edge) + side, bench.place(edge - size * (1 + 1j)) - side)
    else:
        require(centre.imag + radius + bench.half < 0)
        place, size = bench.place(centre), radius * bench.length
        body = Sphere(place, size) if kind == "sphere" else Cylinder(place, Y, size)
    end = Point(force=bench.load_of(-1j * tip))
    return Rig(
        lambda: bench.problem(weight, end=end, obstacles=(body,)),
        lambda result: bench.error(result, exact, [push]),
    )


def _ramp(bench):
    """The tip of a heavy cantilever slides on a tilted plane."""
    weight, normal = bench.between(1, 20), 1j * np.exp(1j * bench.pick(0, bench.uniform(0, 0.5)))
    push = bench.uniform(0.1, 0.8) * 3 / 8 * weight * normal
    exact = cantilever(bench.law, push, weight)
    point = exact.place[-1] - bench.half * normal
    heights = ((np.r_[exact.place, 1] - point) / normal).real
    require(heights.min() > 0.999 * bench.half and (np.exp(1j * exact.angle[-1]) / normal).real < 0)
    floor = Plane(bench.place(point), tuple(space(normal)))
    return Rig(
        lambda: bench.problem(weight, obstacles=(floor,)),
        lambda result: bench.error(result, exact, [push]),
    )


def _three_point_bend(bench):
    """The problem for a part of the punch's way, and the error at the end of that way."""
    at, radius = bench.pick(0.5, bench.uniform(0.35, 0.65)), bench.between(1e-3, 0.08)
    rooms, reach = np.array([at, 1 - at]), radius + bench.half
    arms = rooms * bench.pick(bench.uniform(0.4, 0.8), bench.random.uniform(0.4, 0.8, 2))

    def half(k, slope):
        """The punch's depth, the roller's centre and force, and the arm with its overhang."""

        def arm(push):
            return marched(bench.law, (arms[k], 0), slope, 0, push * 1j * np.exp(1j * slope))

        push = brentq(lambda push: arm(push).angle[0], 0, 3 * slope / arms[k] ** 2)
        bent, normal = arm(push), 1j * np.exp(1j * slope)
        centre, tip = bent.place[-1] - reach * normal, (rooms[k] - arms[k]) * normal / 1j
        whole = bent._replace(
            s=np.r_[bent.s, rooms[k]], place=np.r_[bent.place, bent.place[-1] + tip]
        )
        return centre.imag + reach, centre, push * normal, whole

    depth, *left = half(0, bench.between(0.03, 0.6))
    require(half(1, 0.65)[0] > depth)
    _, *right = half(1, brentq(lambda slope: half(1, slope)[0] - depth, 1e-3, 0.65))
    punch = at - 1j * depth
    centres = punch - np.conj(left[0]), punch + right[0]
    pushes = space(np.array([-np.conj(left[1]), right[1]]))
    rollers = tuple(Cylinder(bench.place(c), Y, radius * bench.length) for c in centres)

    def make(value=1.0):
        place = bench.place(at - 1j * value * depth)
        station = Point("clamped", at=at * bench.length, position=place)
        return bench.problem(start=Point(), stations=(station,), obstacles=rollers)

    def error(result):
        s = result.arclength / bench.length - at
        exact = punch + np.where(s < 0, -np.conj(left[2].place_at(-s)), right[2].place_at(s))
        forces = np.array([*result.obstacle_forces, result.stations[0]["force"]])
        return max(
            largest(result.position / bench.length - space(exact)) / abs(exact - s - at).max(),
            largest(forces / bench.unit_force - [*pushes, -pushes.sum(axis=0)])
            / largest([*pushes, pushes.sum(axis=0)]),
        )

    return make, error


def _punch(bench):
    """A station presses a loose strip in between two rollers."""
    return Rig(*_three_point_bend(bench))


def _belt(bench):
    """The default ring goes round two pulleys. Its free span is drawn first, and then scaled."""
    model = bench.pick("sadowsky", "kirchhoff")
    stiffness = 1 - bench.nu**2 * (model == "kirchhoff")
    radii, tension = np.array([1, bench.pick(1, bench.uniform(1, 2.5))]), bench.between(0.5, 12)
    least = (
        bench.between(0.003, 0.7) / radii[1]
    )  # The span's curvature, where it is along the pull.
    ends = [
        marched(lambda m: m, (0, way * 60), 0, least, tension, until=lambda m, r=r: m - 1 / r)
        for way, r in zip((-1, 1), radii, strict=True)
    ]
    require(max(abs(end.s).max() for end in ends) < 59)
    span = np.r_[ends[0].place - ends[0].place[-1], ends[1].place]
    angles = np.array([ends[0].angle[0], ends[1].angle[-1]])
    centres = span[[0, -1]] + 1j * radii * np.exp(1j * angles)
    axis = (centres[1] - centres[0]) / abs(centres[1] - centres[0])
    wraps = np.pi / 2 + (angles - np.angle(axis)) * [1, -1]
    length = 2 * (wraps @ radii + ends[1].s[-1] - ends[0].s[0])
    require(wraps.min() > 0.1 and abs(centres[1] - centres[0]) > 1.1 * radii.sum())
    require(radii[0] / length > 5 * bench.half)
    arcs = [
        centres[k] - 1j * radii[k] * np.exp(1j * (angles[k] + np.linspace(*turn, 300)))
        for k, turn in enumerate([(-wraps[0], 0), (0, wraps[1])])
    ]
    outline = ends[0]._replace(
        place=(np.r_[arcs[0], span, arcs[1]] - centres.mean()) / axis / length
    )
    shaft, size = 2 * stiffness * tension * axis.real * length**2, bench.length / length
    pulleys = [
        Cylinder((x * size, 0, 0), Z, radius * size - bench.strip.thickness / 2)
        for x, radius in zip(((centres - centres.mean()) / axis).real, radii, strict=True)
    ]

    def make():
        strip = replace(bench.strip, model=model)
        return dr.RibbonProblem(
            dr.shapes.ring(length=bench.length),
            strip.cells and 2 * strip.cells,
            material=strip.problem().material,
            model=model,
            closed=True,
            obstacles=pulleys,
        )

    def error(result):
        x, y, _ = result.position[:: 1 + result.cells // 200].T / bench.length
        shape = max(map(outline.distance, x - 1j * abs(y))) / abs(outline.place.imag).max() / 2
        forces = np.divide(result.obstacle_forces, bench.unit_force * shaft)
        return max(shape, largest(forces - np.outer([-1, 1], X)))

    return Rig(make, error)


def _two_clamps(bench):
    """A loop has one clamp as drawn, and one that is moved and turned."""
    part, radius = bench.pick(0.5, 0.5, bench.uniform(0.35, 0.65)), 1 / (2 * np.pi)
    drawn = Rotation.from_rotvec([0, -2 * np.pi * part, 0])
    axis = bench.pick(X, Y, Z, Z, Rotation.random(rng=bench.random).apply(X))
    turned = Rotation.from_rotvec(bench.signed(0.2, 1.9) * np.array(axis)) * drawn
    place = radius * (Z - drawn.apply(Z)) * bench.uniform(0.6, 1.1)
    clamps = np.array([[(0, 0, 0), X, Y], [place, *turned.apply([X, Y])]])
    pose = dict(zip(("tangent", "director"), map(tuple, clamps[1, 1:]), strict=True))
    stations = (
        Point("clamped", at=0.0),
        Point("clamped", at=part * bench.length, position=tuple(place * bench.length), **pose),
    )

    def error(result):
        s, arcs = result.arclength / bench.length, []
        inner = np.c_[result.moment / bench.unit_moment, result.force / bench.unit_force]
        nodal = np.c_[result.position / bench.length, result.tangent, result.director]
        middle = abs(s - part).argmin()
        for low, high, ends in ((0, middle, clamps), (middle, result.cells, clamps[::-1])):
            guess = np.c_[nodal[low : high + 1], inner[np.r_[low:high, high - 1]]].T
            if (arc := between_clamps(bench.nu, s[low : high + 1], guess, *ends)) is None:
                return None
            arcs.append(arc.T)
        exact = np.r_[arcs[0], arcs[1][1:]]
        jumps = np.array([arcs[1][-1] - arcs[0][0], arcs[0][-1] - arcs[1][0]])
        forces, moments = (
            np.array([p[key] for p in result.stations]) for key in ("force", "moment")
        )
        moment = max(largest(exact[:, 9:12]), largest(jumps[:, 9:12]))
        return max(
            largest(nodal[:, :3] - exact[:, :3]) / (2 * radius),
            largest(nodal[[0, middle], 3:] - clamps[:, 1:].reshape(2, 6)),
            largest(moments / bench.unit_moment - jumps[:, 9:12]) / moment,
            largest(forces / bench.unit_force - jumps[:, 12:])
            / max(largest(exact[:, 12:]), moment),
        )

    parts = {"model": "kirchhoff", "start": Point(), "loop": 1, "stations": stations}
    return Rig(lambda: bench.problem(**parts), error)


def _guided(bench, moment, force, **springs):
    """An end that moves and turns in the plane only."""
    turning = (0.0, -moment * bench.unit_moment, 0.0)
    return Point("hinged", moves=(X, Z), force=bench.load_of(force), moment=turning, **springs)


def _springs(bench):
    """A moment winds turning springs at both ends by up to a turn and a half, against a spring."""
    root, tip = bench.between(0.3, 10), bench.pick(0, bench.between(0.1, 3))
    # Forces and springs this weak leave the energy convex.
    weak = 0.25 / (1 / root + 0.4)
    force, stretch = np.exp(2j * np.pi * bench.random.random(2)) * bench.random.random(2)
    moment = bench.signed(0.5, 4)
    require(abs(moment / root) < 3 * np.pi)
    exact = marched(bench.law, (0, 1), moment / root, moment, weak * force)
    spring = bench.pick(0, weak / 2)
    end = _guided(
        bench,
        exact.moment[-1] + tip * exact.angle[-1],
        weak * force + spring * stretch,
        position=bench.place(exact.place[-1] - stretch) if spring else None,
        spring=spring * bench.unit_force / bench.length,
        turning_spring=tip * bench.unit_moment,
    )
    start = Point("hinged", turning_spring=root * bench.unit_moment)
    return Rig(lambda: bench.problem(start=start, end=end), lambda r: bench.error(r, exact))


def _frequencies(bench):
    """A blade that may be curled and twisted at rest, and may carry a mass, sags and vibrates."""
    natural = bench.random.uniform(-3, 3, 2) * bench.random.integers(2, size=2)
    tip, modes = bench.pick(0, bench.between(0.05, 5)), bench.pick(2, 3, 4, 5)
    gravity = bench.pick(0, 1, 1) * bench.uniform(0.1, 1.2) / (tip + 0.32) * bench.direction()
    strip, length = bench.strip, bench.length
    radius = np.hypot(strip.width, strip.thickness) / length / np.sqrt(12)
    points, rates = hanging_blade(bench.nu, natural, gravity, tip, radius)
    hertz = rates[:modes] * np.sqrt(bench.unit_force / strip.mass / length) / (2 * np.pi)
    parts = {
        "model": "kirchhoff",
        "natural": (*(natural / length), 0.0),
        "gravity": tuple(gravity * bench.unit_force / strip.mass),
        "end": Point(mass=tip * strip.mass),
    }

    def error(result):
        s = np.linspace(0, 1, LINKS + 1)
        exact = np.array([np.interp(result.arclength / length, s, row) for row in points.T]).T
        moved = max(largest(points - np.outer(s, X)), 1e-3)
        shape = largest(result.position / length - exact) / moved
        found = result.frequencies
        return max(shape, abs(found / hertz - 1).max() if len(found) == modes else 1.0)

    return Rig(lambda: bench.problem(**parts), error, modes=modes)


def _there_and_back(bench):
    """Values from 0 to 1 and back, in a few steps. The middle one is 1."""
    up = np.linspace(0, 1, bench.pick(2, 3, 5))
    return (*up, *up[-2::-1])


def _at_the_top(error):
    return lambda results: error(results[len(results) // 2])


def _column_path(bench):
    """A column is loaded beyond Euler's load, and unloaded."""
    # In all models but Sadowsky's the sections are free to curl at first.
    euler = np.pi**2 / 4 * (1 - bench.nu**2 * (bench.strip.model != "sadowsky"))
    load = bench.uniform(1.15, 2) * np.pi**2 / 4

    def from_root(moment):
        return marched(bench.law, (0, 1), 0, moment, -load)

    exact = from_root(brentq(lambda moment: from_root(moment).moment[-1], 0.1, 2 * load**0.5))

    def error(result):
        image = exact._replace(place=exact.place.conj(), moment=-exact.moment)
        return min(bench.error(result, each) for each in (exact, image))

    return Rig(
        lambda value: bench.problem(end=Point(force=bench.load_of(-value * load))),
        _at_the_top(error),
        _there_and_back(bench),
        (("buckling", euler / load),) * 2,
    )


def _snap_path(bench):
    """A moment at its tip snaps a buckled column to the other side and back."""
    load = bench.uniform(1.2, 1.8) * np.pi**2 / 4

    def from_root(moment):
        return marched(bench.law, (0, 1), 0, moment, -load)

    fold = minimize_scalar(lambda m: from_root(m).moment[-1], bounds=(0, 2 * load**0.5))
    top = -fold.fun * bench.uniform(1.2, 2)
    exact = from_root(brentq(lambda moment: from_root(moment).moment[-1] - top, fold.x, 10))
    values = bench.pick((1, -1, 1), (1, 0, -1, 0, 1), (1, 0.3, -0.4, -1, 1))
    return Rig(
        lambda value: bench.problem(end=_guided(bench, value * top, -load)),
        lambda results: max(bench.error(result, exact) for result in (results[0], results[-1])),
        values,
        (("snap-through", fold.fun / top), ("snap-through", -fold.fun / top)),
    )


def _pin_path(bench):
    """A cantilever comes down on a pin, and lifts off again."""
    exact, at, tip, _, push = bench.over_a_point(weighs=False)
    radius, centre = bench.roller(exact, at)
    require(centre.imag + radius + bench.half < -0.005)

    def gap(value):
        free = cantilever(bench.law, -1j * value * tip)
        k = abs(free.place - centre).argmin()
        return ((free.place[k] - centre) / (1j * np.exp(1j * free.angle[k]))).real - radius

    touch = brentq(lambda value: gap(value) - bench.half, 1e-6, 1, xtol=1e-6)
    pin = Cylinder(bench.place(centre), Y, radius * bench.length)

    def make(value):
        return bench.problem(end=Point(force=bench.load_of(-1j * value * tip)), obstacles=(pin,))

    error = _at_the_top(lambda result: bench.error(result, exact, [push]))
    return Rig(make, error, _there_and_back(bench), (("touch", touch), ("lift-off", touch)))


def _punch_path(bench):
    """The punch goes from a tenth of its way to all of it, and back."""
    make, error = _three_point_bend(bench)
    return Rig(make, _at_the_top(error), tuple(0.1 + 0.9 * v for v in _there_and_back(bench)))


def _floor_path(bench):
    """The end of a heavy strip is lifted off a floor, and put down again."""
    weight, lifted = bench.between(20, 300), bench.uniform(0.3, 0.7)

    def from_floor(reaction):
        return marched(bench.law, (1 - lifted, 1), 0, 0, -1j * reaction, weight)

    arc = from_floor(brentq(lambda r: from_floor(r).moment[-1], 0, 0.6 * weight * lifted))
    require(arc.angle.max() < 1)
    exact = arc._replace(s=np.r_[0, arc.s], place=np.r_[0, arc.place + 1 - lifted])
    floor, pull = Plane(bench.place(-1j * bench.half), Z), arc.force[-1]

    def make(value):
        end = Point(force=bench.load_of(value * pull))
        return bench.problem(weight, end=end, obstacles=(floor,))

    error = _at_the_top(lambda r: bench.error(r, exact, [1j * weight - pull], clamp=False))
    return Rig(make, error, _there_and_back(bench))


# Each kind with its share of 25.
_SHARES = {
    "pin": (_pin, 5),
    "ramp": (_ramp, 1),
    "punch": (_punch, 3),
    "belt": (_belt, 2),
    "two clamps": (_two_clamps, 3),
    "springs": (_springs, 3),
    "frequencies": (_frequencies, 3),
    "column path": (_column_path, 1),
    "snap path": (_snap_path, 1),
    "pin path": (_pin_path, 1),
    "punch path": (_punch_path, 1),
    "floor path": (_floor_path, 1),
}
RIGS = {name: draw for name, (draw, _) in _SHARES.items()}
_SLOTS = [name for name, (_, share) in _SHARES.items() for _ in range(share)]
