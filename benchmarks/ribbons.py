"""A problem of the audit as plain numbers in SI units, and its mirror images."""

from dataclasses import asdict, dataclass, replace

import numpy as np

import dolfinx_ribbons as dr
from dolfinx_ribbons.ribbon.supports import SUPPORTS

# Young's modulus, Poisson ratio and density, as handbooks round them.
MATERIALS = {
    "steel": (2e11, 0.3, 7800),
    "copper": (1.17e11, 0.34, 8960),
    "polyester": (4e9, 0.38, 1380),
    "paper": (3e9, 0.2, 800),
    "rubber": (5e6, 0.49, 1100),
}
ZERO, X, Y = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)


def _flipped(item, signs, *names):
    """Those of an item's vectors that are given, times these signs."""
    given = {name: getattr(item, name) for name in names}
    return {name: tuple(signs * vector) for name, vector in given.items() if vector is not None}


@dataclass(frozen=True)
class Point:
    """A support's kind and its arguments. A roller moves along x."""

    kind: str = "free"
    at: float | None = None
    force: tuple = ZERO
    moment: tuple = ZERO
    mass: float = 0.0
    position: tuple | None = None
    tangent: tuple | None = None
    director: tuple | None = None
    twist_degrees: float = 0.0
    moves: tuple = ()
    spring: float | None = None
    turning_spring: float | None = None

    @property
    def is_plane(self):
        vectors = self.force, self.position or ZERO, self.tangent or X
        turns = self.twist_degrees, *self.moment[::2]
        return self.director in (None, Y) and not any(turns) and not any(v[1] for v in vectors)

    def mirrored(self, signs):
        return replace(
            self,
            **_flipped(self, signs, "force", "position", "tangent"),
            **_flipped(self, -signs, "moment"),
            **_flipped(self, signs[1] * signs, "director"),
            twist_degrees=-self.twist_degrees,
        )

    def support(self):
        given = {name: value for name, value in asdict(self).items() if value or name == "at"}
        return SUPPORTS[given.pop("kind")](**given)


@dataclass(frozen=True)
class Ribbon:
    """Its first guess starts at the origin along +x, with its width along +y."""

    model: str
    material: str
    length: float
    width: float
    thickness: float
    start: Point = Point("clamped")
    end: Point = Point()
    stations: tuple = ()
    loop: int = 0  # For a closed loop, the sign of z on it.
    half_twists: int = 0
    cells: int | None = None
    natural: tuple = ZERO
    gravity: tuple = ZERO
    step: tuple = (0.0, 0.0, 1.0)  # From, to, and the factor on the thickness between them.
    crease: float = 0.0  # Further natural curvature between them.
    patch: tuple = (0.0, 0.0)  # From and to, for the line force.
    line_force: tuple = ZERO
    by_sections: bool = False  # Whether step and patch are sections, or else functions.
    obstacles: tuple = ()

    @property
    def stiffness(self):
        modulus, nu, _ = MATERIALS[self.material]
        return modulus * self.width * self.thickness**3 / (12 * (1 - nu**2))

    @property
    def mass(self):
        return MATERIALS[self.material][2] * self.width * self.thickness * self.length

    @property
    def points(self):
        """The ends and the stations, each with its arclength."""
        return replace(self.start, at=0.0), replace(self.end, at=self.length), *self.stations

    @property
    def is_plane(self):
        """Whether it is open, and everything lies in the plane y = 0."""
        sideways = self.loop, self.natural[1], self.gravity[1], self.line_force[1]
        return not any(sideways) and all(point.is_plane for point in self.points)

    def in_step(self, s):
        return (s > self.step[0]) & (s < self.step[1])

    def thickness_at(self, s):
        return self.thickness * np.where(self.in_step(s), self.step[2], 1)

    def line_force_at(self, s):
        return np.outer((s > self.patch[0]) & (s < self.patch[1]), self.line_force)

    def mirrored(self, axis):
        """The image in the plane y = 0 or z = 0, described with the same start."""
        signs = np.where(np.arange(3) == axis, -1, 1)
        return replace(
            self,
            **_flipped(self, signs, "gravity", "line_force"),
            start=self.start.mirrored(signs),
            end=self.end.mirrored(signs),
            stations=tuple(point.mirrored(signs) for point in self.stations),
            loop=int(signs[2] * self.loop),
            half_twists=-self.half_twists,
            natural=tuple(np.multiply(self.natural, [signs[2], -1, signs[2]])),
            crease=signs[2] * self.crease,
        )

    def at_rest(self):
        """The same strip, cut open and with nothing to strain it."""
        loose = {"start": Point("clamped"), "end": Point(), "stations": (), "loop": 0}
        return replace(self, **loose, gravity=ZERO, line_force=ZERO)

    def shape(self):
        if not self.loop:
            return dr.shapes.straight(self.length)
        radius, side = self.length / (2 * np.pi), self.loop

        def position(s):
            return radius * np.sin(s / radius), 0 * s, side * radius * (1 - np.cos(s / radius))

        def director(s):
            u, roll = s / radius, self.half_twists * s / radius / 2
            return -side * np.sin(u) * np.sin(roll), np.cos(roll), np.cos(u) * np.sin(roll)

        def tangent(s):
            return np.cos(s / radius), 0 * s, side * np.sin(s / radius)

        return dr.shapes.from_functions(position, director, self.length, tangent)

    def sections(self):
        natural = (self.natural[0] + self.crease, *self.natural[1:])
        own = {"thickness": self.step[2] * self.thickness, "natural_curvature": natural}
        sections = [dr.Section(*self.step[:2], **own)] if self.step[1] else []
        if any(self.line_force):
            sections.append(dr.Section(*self.patch, line_force=self.line_force))
        return sections

    def problem(self, nodes=None):
        """The problem, on its own cells or on these nodes."""
        modulus, nu, density = MATERIALS[self.material]
        functions = not self.by_sections
        material = dr.Material(
            youngs_modulus=modulus,
            poisson_ratio=nu,
            density=density,
            width=self.width,
            thickness=self.thickness_at if functions and self.step[1] else self.thickness,
            natural_curvature=self.natural,
        )
        line_force = self.line_force_at if functions and any(self.line_force) else ZERO
        return dr.RibbonProblem(
            self.shape(),
            self.cells if nodes is None else None,
            mesh=nodes,
            material=material,
            model=self.model,
            start=self.start.support(),
            end=self.end.support(),
            stations=[point.support() for point in self.stations],
            sections=self.sections() if self.by_sections else (),
            closed=bool(self.loop),
            obstacles=self.obstacles,
            loads=dr.Loads(gravity=self.gravity, line_force=line_force),
        )
