"""Seeded strips of real materials, 5 to 50 widths long and 10 to 500 times as wide as thick."""

import numpy as np

import dolfinx_ribbons as dr

# Young's modulus, the Poisson ratio and the density, in SI: round handbook values.
MATERIALS = {
    "steel": (200e9, 0.3, 7850),
    "aluminium": (70e9, 0.33, 2700),
    "beryllium copper": (130e9, 0.3, 8250),
    "polyimide": (2.5e9, 0.34, 1420),
    "polyester": (4e9, 0.38, 1380),
    "paper": (3e9, 0.2, 800),
    "glass": (72e9, 0.22, 2500),
}
KINDS = ("cantilever", "arch", "cable", "beam", "tape", "loop", "blade", "shaped", "column")
G = np.array([0, 0, -9.81])


def kind_of(seed):
    return KINDS[seed % len(KINDS)]


class Strip:
    """The sizes of one strip, and a method for each way of holding and loading it."""

    def __init__(self, seed):
        self.random = np.random.default_rng([19, seed])
        self.name = str(self.random.choice(list(MATERIALS)))
        modulus, nu, density = MATERIALS[self.name]
        self.length = self.between(0.03, 0.5)
        self.width = self.length / self.between(5, 50)
        self.thickness = self.width / self.between(10, 500)
        self.material = {"youngs_modulus": modulus, "poisson_ratio": nu, "density": density}
        self.material |= {"width": self.width, "thickness": self.thickness}
        stiffness = modulus * self.width * self.thickness**3 / 12
        self.force = stiffness / self.length**2  # What bends it notably.
        self.mass = density * self.length * self.width * self.thickness
        # A strip that would hang limp under its own weight is taken without it.
        self.gravity = G * (9.81 * self.mass < 30 * self.force)
        self.straight = dr.shapes.straight(self.length)

    def between(self, low, high):
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def sometimes(self, value, chance=0.5):
        return value * (self.random.random() < chance)

    def cantilever(self):
        tilt = self.sometimes(self.random.uniform(0, np.pi / 2), 0.35)
        way = np.array([self.sometimes(self.random.normal(), 0.3), -np.sin(tilt), -np.cos(tilt)])
        return {"end": dr.Free(force=self.force * self.between(0.1, 8) * way)}

    def arch(self):
        span = self.length * self.random.uniform(0.4, 0.97)
        shear = self.sometimes(self.random.uniform(0, 0.6) * (self.length - span), 0.4)
        twist = self.sometimes(self.random.uniform(0, 180), 0.3)
        end = dr.Clamped(position=(span, shear, 0), twist_degrees=twist)
        return {"shape": dr.shapes.arch(span, self.length), "end": end}

    def cable(self):
        x, z = self.length * self.random.uniform([-0.3, 0.15], [0.3, 0.45])
        shift = self.sometimes(self.length * self.random.uniform(0, 0.1), 0.4)
        return {"end": dr.Clamped(position=(x, shift, z), tangent=(-1, 0, 0))}

    def beam(self):
        load = dr.Free(
            at=self.length * self.random.uniform(0.25, 0.75),
            force=(0, 0, -self.force * self.between(1, 30)),
        )
        start = dr.Hinged() if self.random.random() < 0.5 else dr.Clamped()
        return {"start": start, "end": dr.Hinged(moves=[[1, 0, 0]]), "stations": [load]}

    def tape(self):
        axial = self.material["youngs_modulus"] * self.width * self.thickness
        pull = min(self.force * self.between(10, 1e4), 2e-3 * axial)
        twist = self.sometimes(self.between(1, 90), 0.7)
        return {
            "end": dr.Sliding(force=(pull, 0, 0), twist_degrees=twist),
            "loads": dr.Loads(gravity=G),
        }

    def loop(self):
        half_twists = int(self.random.random() < 0.4 and self.length > 8 * self.width)
        pull = self.force * self.between(10, 300) * (not half_twists)
        stations = [
            dr.Clamped(at=0),
            dr.Free(at=self.length / 2, force=(pull * self.random.choice([-1, 0.5]), 0, 0)),
        ]
        shape = dr.shapes.ring(half_twists, self.length)
        return {
            "shape": shape,
            "closed": True,
            "stations": stations * (not half_twists),
            "loads": dr.Loads(),
        }

    def blade(self):
        mass = self.sometimes(self.mass * self.between(0.1, 3))
        gravity = self.sometimes(G) * (9.81 * (mass + self.mass) < 3 * self.force)
        return {"end": dr.Free(mass=mass), "loads": dr.Loads(gravity=gravity)}

    def shaped(self):
        given = {"end": dr.Free(force=(0, 0, -self.force * self.between(0.1, 2)))}
        choice, start = self.random.integers(4), self.length * self.random.uniform(0.1, 0.5)
        part = start, start + 0.3 * self.length
        if choice == 0:
            self.material["width"] = [self.width, self.width * self.random.uniform(0.55, 0.9)]
        elif choice == 1:
            given["sections"] = [dr.Section(*part, thickness=0.7 * self.thickness)]
        elif choice == 2:
            given["sections"] = [dr.Section(*part, width=0.6 * self.width)]
        else:
            self.material["natural_curvature"] = (self.random.uniform(-2, 2) / self.length, 0, 0)
        return given

    def column(self):
        push = self.force * np.pi**2 / 4 * self.random.uniform(0.3, 1.6)
        return {"end": dr.Free(force=(-push, 0, -push * self.between(0.005, 0.2)))}


def real_strip(seed, model):
    """A problem and its solver."""
    strip = Strip(seed)
    given = {"shape": strip.straight, "loads": dr.Loads(gravity=strip.gravity)}
    given |= getattr(strip, kind_of(seed))()
    modes = int(strip.random.integers(1, 5)) * (kind_of(seed) == "blade")
    problem = dr.RibbonProblem(material=dr.Material(**strip.material), model=model, **given)
    return problem, dr.Newton(modes=modes)
