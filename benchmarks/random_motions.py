"""Seeded motions of strips with L = B = m = 1, and a judge that reads only what a user sees."""

import numpy as np

import dolfinx_ribbons as dr
from dolfinx_ribbons.obstacles import Box, Cylinder, Plane, Sphere


def random_motion(seed):
    """Odd seeds have impacts and friction."""
    rng = np.random.default_rng(seed)
    width = rng.uniform(0.03, 0.15)
    material = dr.Material(
        stiffness=1,
        mass_per_length=1,
        width=width,
        thickness=width / rng.uniform(20, 100),
        poisson_ratio=0.3,
        relaxation_time=[None, 10 ** rng.uniform(-3.5, -2)][int(rng.random() < 0.7)],
    )
    model = rng.choice(["sadowsky", "sadowsky", "kirchhoff", "audoly-neukirch", "sano-wada"])
    options, motion = (_with_impacts if seed % 2 else _smooth)(rng)
    shape = options.pop("shape", dr.shapes.straight(1))
    problem = dr.RibbonProblem(shape, material=material, model=str(model), **options)
    return problem, dr.Dynamic(**motion, accuracy=0.05)


def _smooth(rng):
    kind, push = rng.integers(5), rng.normal(size=3) * [1, 1, 2]
    end = dr.Free(mass=rng.choice([0, rng.uniform(0, 1)]))
    loads = dr.Loads(gravity=(0, 0, -rng.uniform(0, 10)))
    options, motion = {"end": end, "loads": loads}, {"duration": rng.uniform(0.5, 1.5)}
    if kind == 0:  # Plucked.
        motion["initial"] = {"end.force": tuple(push)}
    elif kind == 1:  # Shaken, from rest.
        size, key = rng.uniform(0.01, 0.05), f"start.position.{rng.choice([0, 2])}"
        sine = {"frequency": rng.uniform(0.3, 3), "phase_degrees": 90}
        motion["drives"] = [dr.Drive(key, amplitude=size, mean=-size, **sine)]
    elif kind == 2:  # An arch that snaps.
        station = dr.Free(at=rng.uniform(0.3, 0.48))
        options = {
            "shape": dr.shapes.arch(rng.uniform(0.85, 0.97), length=1),
            "stations": [station],
        }
        ramp = {"times": [0, 0.2], "values": [0, -rng.uniform(20, 60)]}
        motion = {"duration": 0.3, "drives": [dr.Drive("station.0.force.2", **ramp)]}
    elif kind == 3:  # A gust.
        options["loads"] = dr.Loads(wind=tuple(3 * push), fluid_density=rng.uniform(1, 5))
        motion["initial"] = {"loads.wind": (0, 0, 0)}
    else:  # A pendulum.
        options |= {"start": dr.Hinged()}
        motion["initial"] = {"start.support": "clamped"}
    return options, motion


def _with_impacts(rng):
    friction, depth, x = rng.uniform(0.1, 0.8), rng.uniform(0.05, 0.25), rng.uniform(0.4, 0.9)
    radius, loose = rng.uniform(0.03, 0.2), rng.random() < 0.5
    obstacle = [
        Plane((0, 0, -depth - 0.2), (-0.2, rng.normal() / 10, 1), friction=friction),
        Plane((0, 0, -depth), (0, 0, 1), friction=friction),
        Cylinder((x, 0, -depth - radius), (rng.normal() / 5, 1, 0), radius, friction=friction),
        Sphere((x, 0, -depth - radius), radius, friction=friction),
        Box((x - 0.2, -1, -1), (2, 1, -depth), friction=friction),
    ][rng.integers(5)]
    gravity = rng.uniform(5, 15)
    options = {
        "end": dr.Free(),
        "loads": dr.Loads(gravity=(0, 0, -gravity)),
        "obstacles": [obstacle],
    }
    motion = {"duration": 2 * np.sqrt(2 * depth / gravity) + 0.1}
    motion["initial"] = {"loads.gravity": (0, 0, 0)}
    if loose:
        options["start"], motion["velocity"] = dr.Free(), (rng.normal() / 2, 0, 0)
    return options, motion


def depth_in(obstacle, points):
    """How deep the deepest point is; negative if all are clear."""
    if isinstance(obstacle, Box):
        return np.minimum(points - obstacle.corner, obstacle.opposite - points).min(axis=1).max()
    offsets = points - obstacle.point
    if isinstance(obstacle, Plane):
        return (-offsets @ obstacle.normal).max() / np.linalg.norm(obstacle.normal)
    if isinstance(obstacle, Cylinder):
        offsets = np.cross(offsets, obstacle.axis) / np.linalg.norm(obstacle.axis)
    return obstacle.radius - np.linalg.norm(offsets, axis=1).min()


class Judge:
    """A callback. It watches the nodes of every step of every run, across the whole width."""

    def __init__(self, problem):
        self._problem, self.depth = problem, -np.inf

    def __call__(self, step):
        across = np.linspace(-0.5, 0.5, 5)[:, None, None] * self._problem.material.width
        points = (step.position + across * step.director).reshape(-1, 3)
        self.depth = max(
            [self.depth, *(depth_in(each, points) for each in self._problem.obstacles)]
        )

    @staticmethod
    def gain(result):
        """The most energy beyond that at the start and the work, over the most at play."""
        rows = result.history
        gains = rows["energy"] - rows["energy"][0] - rows["work"]
        return gains.max() / max(rows["kinetic_energy"].max(), abs(rows["work"]).max())
