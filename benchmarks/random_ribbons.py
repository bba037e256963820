"""Seeded problems of the kinds that people bring, in real materials."""

from dataclasses import replace

import numpy as np
from poses import integrate
from ribbons import MATERIALS, ZERO, Point, Ribbon, X
from scipy.spatial.transform import Rotation

MODELS = ("sadowsky", "kirchhoff", "audoly-neukirch", "sano-wada")
ENDS = {
    ("clamped", "free"): 0.4,
    ("clamped", "clamped"): 0.3,
    ("clamped", "pinned"): 0.1,
    ("clamped", "sliding"): 0.1,
    ("pinned", "pinned"): 0.05,
    ("pinned", "free"): 0.05,
}
AXES = Rotation.create_group("O").as_matrix().round()  # The 24 poses that people type.


def random_ribbon(seed):
    """One problem. Two in five are plane, and three in ten give their number of cells."""
    return KINDS[kind_of(seed)](Dice(seed))


def kind_of(seed):
    """Three in five are held at their ends alone. The rest are shared among the rigs."""
    return "ends" if seed % 5 < 3 else list(KINDS)[1 + seed // 5 % (len(KINDS) - 1)]


class Dice:
    """Draws a bare strip, and then things of the right size for it."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng([10, seed])
        self.plane, self.length = self.chance(0.4), self.between(0.02, 3)
        width, material = self.length / self.between(8, 150), str(random.choice(list(MATERIALS)))
        thickness = width / self.between(8, 250)
        self.ends = list(ENDS)[random.choice(len(ENDS), p=list(ENDS.values()))]
        cells = int(random.choice([60, 120, 250])) if self.chance(0.3) else None
        self.strip = Ribbon(MODELS[seed % 4], material, self.length, width, thickness, cells=cells)
        self.unit_force = self.strip.stiffness / self.length**2

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def between(self, low, high):
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def signed(self, low, high):
        return self.between(low, high) * self.random.choice([-1, 1])

    def direction(self):
        random = self.random
        typed = random.choice([-1, 1]) * np.eye(3)[random.choice([0, 2, 2] if self.plane else 3)]
        drawn = random.standard_normal(3) * [1, not self.plane, 1]
        return typed if self.chance(0.6) else drawn / np.linalg.norm(drawn)

    def force(self, low, high):
        return tuple(self.between(low, high) * self.unit_force * self.direction())

    def moment(self, low, high, axis):
        return tuple(self.signed(low, high) * self.unit_force * self.length * np.eye(3)[axis])

    def turning_spring(self):
        return self.between(0.5, 100) * self.unit_force * self.length

    def places(self, count):
        """Rising arclengths inside the strip: round ones, or any."""
        twentieths = np.sort(self.random.choice(np.arange(2, 19), count, replace=False))
        shifts = self.random.uniform(-0.4, 0.4, count) * self.chance(0.5)
        return ((twentieths + shifts) / 20 * self.length).tolist()

    def gravity(self, always=False):
        light = 9.81 * self.strip.mass < 1000 * self.unit_force
        return tuple(9.81 * self.direction()) if light and (self.chance(0.7) or always) else ZERO

    def load(self, at=None, most=50):
        """A point with a force, a mass, a bending moment or a spring."""
        return self.pick(
            Point(at=at, force=self.force(0.1, most)),
            Point(at=at, force=self.force(0.1, most)),
            Point(at=at, mass=self.between(0.1, most) * self.unit_force / 9.81),
            Point(at=at, moment=self.moment(0.05, 2, axis=1)),
            Point(at=at, spring=self.between(1, 1e4) * self.unit_force / self.length),
        )

    def loads(self, least=0, most=3):
        return tuple(map(self.load, self.places(self.random.integers(least, most + 1))))

    def curled(self, ribbon, probability, most):
        """Perhaps with natural curvature × length up to `most`, and with the cells for it."""
        if not self.chance(probability):
            return ribbon
        # A strip cannot be curled to a radius below half its width.
        most = min(2 * self.length / ribbon.width, most)
        kinds = [(1, 0, 0), (0, 0, 1), (1, 0, 1), (0, 1, 0), (1, 1, 0), (1, 1, 1)]
        parts = np.array(self.pick(*kinds[: 3 if self.plane else 6])) * self.random.uniform(
            -1, 1, 3
        )
        natural = parts / abs(parts).max() * self.between(1, most)
        cells = ribbon.cells and ribbon.cells + int(2 * np.linalg.norm(natural))
        return replace(ribbon, natural=tuple(natural / self.length), cells=cells)

    def stepped(self, ribbon):
        """Perhaps with a step in the thickness, and with a patch of line force."""
        if self.chance(0.25):
            start = self.random.uniform(0.05, 0.7) * self.length
            end = start + self.between(0.002, 0.25) * self.length
            ribbon = replace(ribbon, step=(start, end, self.between(0.4, 2.5)))
        if self.chance(0.25):
            start = self.random.uniform(0.05, 0.7) * self.length
            size = self.between(0.001, 0.25) * self.length
            force = tuple(np.divide(self.force(0.1, 50), size))
            ribbon = replace(ribbon, patch=(start, start + size), line_force=force)
        return ribbon

    def rigged(self, **parts):
        """The strip with these parts, perhaps with weight, curl, and sections that may touch."""
        ribbon = replace(self.strip, by_sections=True, **{"gravity": self.gravity()} | parts)
        ribbon = self.stepped(self.curled(ribbon, 0.25, 10))
        (start, end, _), (low, high) = ribbon.step, ribbon.patch
        if end and self.chance(0.4):
            ribbon = replace(ribbon, crease=self.signed(0.1, 1.6) / (end - start))
        if low < end and start < high:
            ribbon = replace(ribbon, patch=(end, min(end + high - low, self.length)))
        return ribbon

    def pose(self, kind, part=1.0):
        """A support for the point at this part of the length: as typed, or where strains lead."""
        random, plane, length = self.random, self.plane, part * self.length
        twist = 0.0 if plane or self.chance(0.75) else float(random.choice([90, 180, -360, 540]))
        if kind == "sliding":
            offset = random.choice([0, 0, 0.1, -0.3], 2) * [not plane, 1]
            return Point(kind, position=(0.0, *(length * offset)), twist_degrees=twist)
        if self.chance(0.5):
            frame = random.choice(AXES[AXES[:, 1, 1] == 1] if plane else AXES)
            position = random.choice([0, 0.2, 0.5, -0.3, 0.4], 3) * [1, not plane, 1]
            position[0] += 0.3 * (not position.any())
        else:
            waves = np.cos(np.pi * np.outer(np.arange(4), (np.arange(100) + 0.5) / 100))
            sizes = random.uniform(1, 5) * random.standard_normal((2, 4)) / np.arange(1, 5)
            position, frame = integrate(*(sizes @ waves * [[1], [not plane]]))
            frame = np.round(frame, 14)
        point = Point(kind, position=tuple(length * position))
        if kind == "pinned":
            return point
        t, b, _ = map(tuple, frame.T)
        return replace(point, tangent=t, director=b, twist_degrees=twist)


def _ends(dice):
    """Held and loaded at its ends, with steps that are given as functions."""
    start, end = dice.ends
    gravity, force = dice.gravity(always=start == "pinned"), ZERO
    if end == "sliding":
        force = (dice.signed(1, 300) * dice.unit_force, 0.0, 0.0)
    elif end == "free" and (not any(gravity) or dice.chance(0.5)):
        force = dice.force(0.01, 50)
    # Only a free strip can have tens of turns.
    ribbon = dice.stepped(dice.curled(dice.strip, 0.45, 200 if end == "free" else 25))
    point = replace(Point() if end == "free" else dice.pose(end), force=force)
    return replace(ribbon, start=Point(start), end=point, gravity=gravity)


def _beam(dice):
    """On a hinge and up to three rollers. It may overhang them, or be pushed along."""
    hinge = Point("hinged", turning_spring=dice.pick(None, dice.turning_spring()))
    roller, places = Point("hinged", moves=(X,)), dice.places(dice.random.integers(3, 7))
    if dice.chance(0.3):
        inner = replace(hinge, at=places.pop(0)), replace(roller, at=places.pop())
        ends = {"start": dice.load(most=10), "end": dice.load(most=10)}
    else:
        inner = tuple(replace(roller, at=places.pop(k)) for k in range(dice.pick(0, 0, 1, 2)))
        push = dice.pick(0.0, dice.signed(1, 15)) * dice.unit_force
        ends = {"start": hinge, "end": replace(roller, force=(push, 0.0, 0.0))}
    load = Point(at=places.pop(), force=dice.force(0.1, 50))
    return dice.rigged(**ends, stations=(*inner, load, *map(dice.load, places)))


def _blade(dice):
    """Held at one point, which may be anywhere. A moment may roll it up."""
    root = dice.pick(
        Point("clamped"),
        Point("clamped"),
        Point("hinged", turning_spring=dice.turning_spring()),
    )
    if dice.chance(0.25):
        return dice.rigged(start=root, end=Point(moment=dice.moment(1, 15, axis=1)), gravity=ZERO)
    tip, stations = Point(force=dice.force(0.1, 20)), dice.loads()
    inner = (replace(root, at=dice.random.uniform(0.2, 0.8) * dice.length), *stations)
    return dice.rigged(
        **dice.pick(
            {"start": root, "end": tip, "stations": stations},
            {"start": tip, "end": root, "stations": stations},
            {"start": tip, "end": dice.load(most=20), "stations": inner},
        )
    )


def _arch(dice):
    """Carried from straight to a hinge or a swivel at its end, or to a station's pose."""
    start, kind = Point(dice.pick("clamped", "hinged")), dice.pick("hinged", "swivel", "clamped")
    if dice.chance(0.4):
        part = dice.random.uniform(0.4, 0.9)
        station = replace(dice.pose(kind, part), at=part * dice.length)
        return dice.rigged(start=start, end=dice.load(most=10), stations=(station,))
    pushed = Point("hinged", position=(dice.random.uniform(0.3, 0.98) * dice.length, 0.0, 0.0))
    end = pushed if kind == "clamped" else dice.pose(kind)
    return dice.rigged(start=start, end=end, stations=dice.loads(most=2))


def _shaft(dice):
    """Pulled, and twisted by a torque on a swivel or by a roller that is turned."""
    pull = {"moves": (X,), "force": (dice.between(20, 1000) * dice.unit_force, 0.0, 0.0)}
    spring = dice.pick(None, None, dice.turning_spring())
    end = dice.pick(
        Point("swivel", moment=dice.moment(0.1, 6, axis=0), turning_spring=spring, **pull),
        Point("hinged", twist_degrees=dice.pick(30.0, -90.0, 180.0, -360.0), **pull),
    )
    bearing = Point("swivel", at=dice.places(1)[0], moves=(X,), moment=dice.moment(0.1, 3, axis=0))
    return dice.rigged(end=end, stations=dice.pick((), (bearing,), dice.loads(1, 1)))


def _loop(dice):
    """With one side or two: hung from a station, or free and pulled or pushed across."""
    parts = {"start": Point(), "loop": 1, "half_twists": 0 if dice.plane else dice.pick(0, 1, -1)}
    if dice.chance(0.3):
        pull = dice.pick(1, 1, -0.3) * dice.between(1, 300) * dice.unit_force
        pair = Point(at=0.0, force=(0, 0, -pull)), Point(at=dice.length / 2, force=(0, 0, pull))
        ribbon = dice.rigged(**parts, stations=pair, gravity=ZERO)
        return replace(ribbon, line_force=ZERO)  # Nothing would balance it.
    hook = Point(dice.pick("clamped", "hinged", "pinned"), at=dice.pick(0.0, 0.03 * dice.length))
    load = Point(at=dice.places(1)[0], force=dice.force(1, 200))
    return dice.rigged(**parts, stations=(hook, load))


KINDS = {
    "ends": _ends,
    "beam": _beam,
    "blade": _blade,
    "arch": _arch,
    "shaft": _shaft,
    "loop": _loop,
}
