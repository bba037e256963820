"""Seeded assemblies of eight kinds, in random units and orientations, and their balance."""

import numpy as np
from scipy.spatial.transform import Rotation

import dolfinx_ribbons as dr

X, Y, Z = np.eye(3)


class Builder:
    """Takes parts for L = B = 1, and turns and scales them."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng([22, seed])
        self.turn = Rotation.random(random_state=rng).as_matrix()
        self.length, self.stiffness = 10 ** rng.uniform([-2, -4], [1, 2])
        self.model = rng.choice(["sadowsky", "kirchhoff", "plate"], p=[0.5, 0.42, 0.08])
        self.ribbons, self.bodies, self.joints, self.strings = {}, {}, [], []

    def place(self, point):
        return self.length * self.turn @ point

    def force(self, force):
        return self.stiffness / self.length**2 * self.turn @ force

    def moment(self, moment):
        return self.length * self.force(moment)

    def any(self, size, across=0.3):
        """A random vector, mostly in the plane of x and z."""
        return self.rng.normal(0, size, 3) * [1, across, 1]

    def ribbon(self, first, last, director=Y, support=None, **given):
        """Its name. `support` is that of its start."""
        sizes = {"width": 0.1 * self.length, "thickness": 0.002 * self.length}
        material = dr.Material(
            stiffness=self.stiffness * self.rng.uniform(0.5, 2),
            poisson_ratio=0.3,
            **sizes if self.model == "plate" else {},
        )
        shape = dr.shapes.line(self.place(first), self.place(last), self.turn @ director)
        name = f"r{len(self.ribbons)}"
        self.ribbons[name] = dr.RibbonProblem(
            shape, material=material, model=str(self.model), start=support, **given
        )
        return name

    def body(self, position, force=0 * X, **given):
        name = f"b{len(self.bodies)}"
        self.bodies[name] = dr.Body(self.place(position), force=self.force(force), **given)
        return name

    def join(self, first, second, kind="welded"):
        self.joints.append(dr.Joint(first, second, str(kind)))

    def tie(self, first, second, length):
        stretches = self.rng.random() < 0.5
        stiffness = 10 ** self.rng.uniform(1, 4) * self.stiffness / self.length**3
        self.strings.append(
            dr.String(first, second, length * self.length, stiffness if stretches else None)
        )


def stage(b):
    top = b.body(Z + b.any(0.2), b.any(12))
    for k in range(b.rng.integers(2, 5)):
        foot = 0.4 * k * X
        b.join(b.ribbon(foot, foot + Z + b.rng.choice([0, 0.1]) * k * X) + ".end", top)


def pivot(b):
    crossing, angle = b.rng.uniform([0.1, 0.5], [0.9, 1.1])
    rotor = b.body(0.3 * Z, b.any(2), moment=b.moment(b.rng.normal(0, 0.8) * Y))
    for side in (-1, 1):
        way, aside = np.array([side * np.sin(angle), 0, np.cos(angle)]), 0.06 * side * Y
        b.join(b.ribbon(aside - crossing * way, aside + (1 - crossing) * way) + ".end", rotor)


def frame(b):
    """A polygonal arch between two supports, with at most one hinge."""
    count = b.rng.integers(2, 6)
    angles = np.linspace(0, np.pi, count + 1) + b.rng.normal(0, 0.08, count + 1)
    corners = np.c_[np.cos(angles), 0 * angles, np.sin(angles)]
    feet, hinge = b.rng.choice([dr.Clamped, dr.Hinged], 2), b.rng.integers(0, 2 * count)
    for k in range(count):
        at = b.rng.uniform(0.2, 0.8) * b.length * np.linalg.norm(corners[k + 1] - corners[k])
        given = {"stations": [dr.Free(at=at, force=b.force(b.any(1.5)))]}
        given |= {"end": feet[1]()} if k == count - 1 else {}
        name = b.ribbon(corners[k], corners[k + 1], support=None if k else feet[0](), **given)
        if k:
            b.join(f"r{k - 1}.end", f"{name}.start", "hinged" if k == hinge else "welded")


def tree(b):
    tips = {b.ribbon(0 * X, Z): Z}
    for _ in range(b.rng.integers(1, 6)):
        tip = tips[parent := b.rng.choice(list(tips))]
        way = Rotation.random(random_state=b.rng).as_matrix()
        load = dr.Loads(line_force=b.force(b.any(0.3, 1)))
        given = {"end": dr.Free(force=b.force(b.any(0.3, 1))), "loads": load}
        name = b.ribbon(tip, end := tip + b.rng.uniform(0.3, 1) * way[0], way[1], **given)
        b.join(f"{parent}.end", f"{name}.start")
        tips[name] = end


def bow(b):
    grip = [dr.Clamped(at=b.rng.uniform(0.4, 0.6) * b.length)]
    name = b.ribbon(-Z / 2, Z / 2, support=dr.Free(), end=dr.Free(), stations=grip)
    nock = b.body(-0.1 * X, -b.rng.uniform(1, 30) * X + b.any(1))
    for end in ("start", "end"):
        b.tie(f"{name}.{end}", nock, b.rng.uniform(0.4, 0.5))


def hanger(b):
    """A weight on strings from several cantilevers, some of which go slack."""
    weight = b.body(-0.6 * Z, -b.rng.uniform(1, 8) * Z + b.any(0.5))
    for angle in np.arange(b.rng.integers(1, 5)) * 1.6:
        way = np.array([np.cos(angle), np.sin(angle), 0])
        name = b.ribbon(1.3 * way, 0.3 * way, np.cross(Z, way), end=dr.Free())
        b.tie(f"{name}.end", weight, b.rng.uniform(0.6, 1.2))


def linkage(b):
    """A buckled strip pushes a slider, which a second strip holds back."""
    shift = b.place(-b.rng.uniform(0.02, 0.4) * X + b.rng.normal(0, 0.03) * Z)
    slider = b.body(X, support="clamped", displacement=shift)
    middle = [dr.Free(at=b.length / 2)]
    arch = b.ribbon(0 * X, X, stations=middle)
    b.join(f"{arch}.end", slider, b.rng.choice(["welded", "hinged", "pinned"]))
    arm = b.ribbon(X / 2, X / 2 + 0.5 * Z, end=dr.Free(force=b.force(b.any(2))))
    b.join(f"{arch}.station.0", f"{arm}.start")


def storeys(b, bays=None, levels=None, load=None):
    """A welded lattice, pushed sideways at its top."""
    bays, levels = bays or b.rng.integers(1, 3), levels or b.rng.integers(1, 3)
    for level in range(levels):
        for k in range(bays + 1):
            b.ribbon(k * X + level * Z, k * X + (level + 1) * Z)
    for level in range(levels):
        for k in range(bays + 1):
            post = level * (bays + 1) + k
            if level:
                b.join(f"r{post - bays - 1}.end", f"r{post}.start")
            if k:
                beam = b.ribbon((k - 1) * X + (level + 1) * Z, k * X + (level + 1) * Z)
                b.join(f"r{post - 1}.end", f"{beam}.start")
                b.join(f"r{post}.end", f"{beam}.end")
    b.ribbons[f"r{post}"].end = dr.Free(force=b.force(b.any(4) if load is None else load))


KINDS = stage, pivot, frame, tree, bow, hanger, linkage, storeys


def made(b):
    return dr.Assembly(b.ribbons, bodies=b.bodies, joints=b.joints, strings=b.strings)


def random_assembly(seed):
    KINDS[seed % len(KINDS)](builder := Builder(seed))
    return made(builder)


def imbalance(assembly, result):
    """The largest force or moment that is left on any part, over the largest that acts on one."""
    acting = {name: [] for name in (*assembly.ribbons, *assembly.bodies)}
    places = {name: own["position"] for name, own in result.bodies.items()}
    for name, body in assembly.bodies.items():
        own = result.bodies[name]
        acting[name].append((places[name], own["force"] + body.force, own["moment"] + body.moment))
    for name, ribbon in assembly.ribbons.items():
        own = result.ribbons[name]
        points = {
            "start": (own.position[0], own.start_force, own.start_moment),
            "end": (own.position[-1], own.end_force, own.end_moment),
        }
        for k, station in enumerate(own.stations):
            points[f"station.{k}"] = [np.array(station[v]) for v in ("position", "force", "moment")]
        for (key, (y, force, moment)), support in zip(points.items(), ribbon.supports, strict=True):
            places[f"{name}.{key}"] = y
            acting[name].append((y, force + support.force, moment + support.moment))
        length = own.arclength[-1]
        centre = np.trapezoid(own.position, own.arclength, axis=0) / length
        acting[name].append((centre, length * np.array(ribbon.loads.line_force), 0 * X))
    for joint, own in zip(assembly.joints, result.joints, strict=True):
        for end, sign in ((joint.first, 1), (joint.second, -1)):
            wrench = sign * own["force"], sign * own["moment"]
            acting[end.partition(".")[0]].append((own["position"], *wrench))
    for string, own in zip(assembly.strings, result.strings, strict=True):
        for end, other in ((string.first, string.second), (string.second, string.first)):
            way = places[other] - places[end]
            pull = own["tension"] * way / np.linalg.norm(way)
            acting[end.partition(".")[0]].append((places[end], pull, 0 * X))
    size, left, most = max(own.arclength[-1] for own in result.ribbons.values()), [], []
    for items in acting.values():
        y, force, moment = np.array(items, dtype=float).swapaxes(0, 1)
        wrenches = np.c_[force, (moment + np.cross(y - y[0], force)) / size]
        left.append(abs(wrenches.sum(axis=0)).max())
        most.append(abs(wrenches).max())
    return max(left) / max(most)
