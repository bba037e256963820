"""Seeded problems of the kinds that people bring, in SI units, and their mirror images."""

from dataclasses import dataclass, replace

import numpy as np
from poses import integrate
from scipy.spatial.transform import Rotation

import dolfinx_ribbons as dr

# Young's modulus, Poisson ratio and density, as handbooks round them.
MATERIALS = {
    "steel": (2e11, 0.3, 7800),
    "copper": (1.17e11, 0.34, 8960),
    "polyester": (4e9, 0.38, 1380),
    "paper": (3e9, 0.2, 800),
    "rubber": (5e6, 0.49, 1100),
}
MODELS = ("sadowsky", "kirchhoff", "audoly-neukirch", "sano-wada")
SUPPORTS = {"clamped": dr.Clamped, "sliding": dr.Sliding, "pinned": dr.Pinned, "free": dr.Free}
ENDS = {
    ("clamped", "free"): 0.4,
    ("clamped", "clamped"): 0.3,
    ("clamped", "pinned"): 0.1,
    ("clamped", "sliding"): 0.1,
    ("pinned", "pinned"): 0.05,
    ("pinned", "free"): 0.05,
}
AXES = Rotation.create_group("O").as_matrix().round()  # The 24 poses that people type.
ZERO = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Ribbon:
    """A problem as plain numbers. It starts at the origin along +x, with its width along +y."""

    model: str
    material: str
    length: float
    width: float
    thickness: float
    ends: tuple
    cells: int | None = None
    natural: tuple = ZERO
    gravity: tuple = ZERO
    force: tuple = ZERO
    position: tuple = ZERO
    tangent: tuple = (1.0, 0.0, 0.0)
    director: tuple = (0.0, 1.0, 0.0)
    twist: float = 0.0
    step: tuple = (0.0, 0.0, 1.0)  # From, to, and the factor on the thickness between them.
    patch: tuple = (0.0, 0.0)  # From and to, for the line force.
    line_force: tuple = ZERO

    @property
    def stiffness(self):
        modulus, nu, _ = MATERIALS[self.material]
        return modulus * self.width * self.thickness**3 / (12 * (1 - nu**2))

    @property
    def is_plane(self):
        """Whether everything lies in the plane y = 0."""
        vectors = self.gravity, self.force, self.position, self.tangent, self.line_force
        upright = self.director == (0, 1, 0) and not self.twist and not self.natural[1]
        return upright and not any(v[1] for v in vectors)

    def thickness_at(self, s):
        return self.thickness * np.where((s > self.step[0]) & (s < self.step[1]), self.step[2], 1)

    def line_force_at(self, s):
        return np.outer((s > self.patch[0]) & (s < self.patch[1]), self.line_force)

    def mirrored(self, axis):
        """The image in the plane y = 0 or z = 0, described with the same start."""
        signs = np.where(np.arange(3) == axis, -1, 1)
        names = "gravity", "force", "position", "tangent", "line_force"
        vectors = {name: tuple(signs * getattr(self, name)) for name in names}
        return replace(
            self,
            **vectors,
            director=tuple(signs[1] * signs * self.director),
            natural=tuple(np.multiply(self.natural, [signs[2], -1, signs[2]])),
            twist=-self.twist,
        )

    def problem(self, finer_than=None):
        """The problem, or the same from an earlier result on four times its cells."""
        modulus, nu, density = MATERIALS[self.material]
        material = dr.Material(
            youngs_modulus=modulus,
            poisson_ratio=nu,
            density=density,
            width=self.width,
            thickness=self.thickness if self.step[2] == 1 else self.thickness_at,
            natural_curvature=self.natural,
        )
        line_force = self.line_force_at if any(self.line_force) else ZERO
        end = {"force": self.force}
        if self.ends[1] != "free":
            end["position"] = self.position
        shape, mesh = dr.shapes.straight(self.length), {"cells": self.cells}
        if finer_than:
            s = finer_than.arclength
            nodes = np.interp(np.arange(4 * len(s) - 3) / 4, np.arange(len(s)), s)
            for jump in {*self.step[:2], *self.patch} - {0.0, self.length}:
                k = np.clip(abs(nodes - jump).argmin(), 1, len(nodes) - 2)
                nodes[k] = jump
            shape, mesh = dr.shapes.from_result(finer_than), {"mesh": nodes}
        elif self.ends[1] in ("clamped", "sliding"):
            end |= {"tangent": self.tangent, "director": self.director, "twist_degrees": self.twist}
        return dr.RibbonProblem(
            shape,
            **mesh,
            material=material,
            model=self.model,
            start=SUPPORTS[self.ends[0]](),
            end=SUPPORTS[self.ends[1]](**end),
            loads=dr.Loads(gravity=self.gravity, line_force=line_force),
        )


def random_ribbon(seed):
    """One problem. Two in five are plane, and three in ten give their number of cells."""
    random = np.random.default_rng([10, seed])

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def signed(low, high):
        return between(low, high) * random.choice([-1, 1])

    def direction():
        typed = random.choice([-1, 1]) * np.eye(3)[random.choice([0, 2, 2] if plane else 3)]
        drawn = random.standard_normal(3) * [1, not plane, 1]
        return typed if random.random() < 0.6 else drawn / np.linalg.norm(drawn)

    plane, length = random.random() < 0.4, between(0.02, 3)
    width = length / between(8, 150)
    ribbon = Ribbon(
        model=MODELS[seed % 4],
        material=str(random.choice(list(MATERIALS))),
        length=length,
        width=width,
        thickness=width / between(8, 250),
        ends=list(ENDS)[random.choice(len(ENDS), p=list(ENDS.values()))],
        cells=int(random.choice([60, 120, 250])) if random.random() < 0.3 else None,
    )
    changes, unit_force = {}, ribbon.stiffness / length**2
    weight = 9.81 * MATERIALS[ribbon.material][2] * width * ribbon.thickness * length
    if weight < 1000 * unit_force and (random.random() < 0.7 or ribbon.ends[0] == "pinned"):
        changes["gravity"] = tuple(9.81 * direction())
    if ribbon.ends[1] == "sliding":
        changes["force"] = (signed(1, 300) * unit_force, 0.0, 0.0)
    elif ribbon.ends[1] == "free" and ("gravity" not in changes or random.random() < 0.5):
        changes["force"] = tuple(between(0.01, 50) * unit_force * direction())

    if random.random() < 0.45:
        # A strip cannot be curled to a radius below half its width, nor held with tens of turns.
        most = min(2 * length / width, 200 if ribbon.ends[1] == "free" else 25)
        kinds = [(1, 0, 0), (0, 0, 1), (1, 0, 1), (0, 1, 0), (1, 1, 0), (1, 1, 1)]
        parts = np.array(kinds[random.integers(3 if plane else 6)]) * random.uniform(-1, 1, 3)
        changes["natural"] = tuple(parts / abs(parts).max() * between(1, most) / length)
        if ribbon.cells:
            turning = np.linalg.norm(changes["natural"]) * length
            changes["cells"] = ribbon.cells + int(2 * turning)
    if random.random() < 0.25:
        start = random.uniform(0.05, 0.7) * length
        changes["step"] = start, start + between(0.002, 0.25) * length, between(0.4, 2.5)
    if random.random() < 0.25:
        start, size = random.uniform(0.05, 0.7) * length, between(0.001, 0.25) * length
        changes["patch"] = start, start + size
        changes["line_force"] = tuple(between(0.1, 50) * unit_force / size * direction())
    if ribbon.ends[1] != "free":
        pose = _pose(random, plane, length, slides=ribbon.ends[1] == "sliding")
        changes |= {"position": pose["position"]} if ribbon.ends[1] == "pinned" else pose
    return replace(ribbon, **changes)


def _pose(random, plane, length, slides):
    """The far end's: on a rail along x, as people type it, or where smooth strains lead."""
    twist = 0.0 if plane or random.random() < 0.75 else float(random.choice([90, 180, -360, 540]))
    if slides:
        offset = random.choice([0, 0, 0.1, -0.3], 2) * [not plane, 1]
        return {"position": (0.0, *(length * offset)), "twist": twist}
    if random.random() < 0.5:
        frame = random.choice(AXES[AXES[:, 1, 1] == 1] if plane else AXES)
        position = random.choice([0, 0.2, 0.5, -0.3, 0.4], 3) * [1, not plane, 1]
        position[0] += 0.3 * (not position.any())
    else:
        waves = np.cos(np.pi * np.outer(np.arange(4), (np.arange(100) + 0.5) / 100))
        strains = random.uniform(1, 5) * random.standard_normal((2, 4)) / np.arange(1, 5) @ waves
        position, frame = integrate(*(strains * [[1], [not plane]]))
        frame = np.round(frame, 14)
    return {
        "position": tuple(length * position),
        "tangent": tuple(frame[:, 0]),
        "director": tuple(frame[:, 1]),
        "twist": twist,
    }
