"""The reference problems of contact, for B = 1 unless said otherwise."""

import numpy as np

import dolfinx_ribbons as dr
from dolfinx_ribbons.obstacles import Cylinder, Mesh, Plane

UNIT, X = dr.Material(stiffness=1), [[1, 0, 0]]
FLOOR, WEIGHT = Plane((0, 0, 0), (0, 0, 1)), dr.Loads(line_force=(0, 0, -1))
BAND = dr.Material(stiffness=2, width=0.1, thickness=0.002)


def u_bend(cells, gap=0.2, length=1.0, width=None):
    """Between two plates: the force is 2.8710800 / gap², and the energy that times the gap."""
    return dr.RibbonProblem(
        dr.shapes.straight(length),
        cells,
        material=dr.Material(stiffness=1, width=width),
        end=dr.Clamped(position=(0, 0, gap), tangent=(-1, 0, 0)),
        obstacles=[FLOOR, Plane((0, 0, gap), (0, 0, -1))],
    )


def lifted_strip(cells):
    """Its end rises to 1, and is drawn in by 0.3473417."""
    end = dr.Free(force=(0, 0, 1.2866171))
    return dr.RibbonProblem(
        dr.shapes.straight(4), cells, material=UNIT, end=end, loads=WEIGHT, obstacles=[FLOOR]
    )


def ruck(cells):
    """The thrust is 3.3203633 and the height 1.2444147."""
    return dr.RibbonProblem(
        dr.shapes.arch(6, 7), cells, material=UNIT, loads=WEIGHT, obstacles=[FLOOR]
    )


def fold(cells, thickness=1e-4):
    """Folded back, with its end clamped on the lower layer: the height is 0.9065969."""
    return dr.RibbonProblem(
        dr.shapes.straight(10),
        cells,
        material=dr.Material(stiffness=1, width=0.2, thickness=thickness),
        end=dr.Clamped(position=(0.3, 0, thickness or 0), tangent=(-1, 0, 0)),
        loads=WEIGHT,
        obstacles=[Plane((0, 0, -(thickness or 0) / 2), (0, 0, 1))],
        self_contact=True,
    )


def pinched_arch(cells, span=0.05):
    return dr.RibbonProblem(
        dr.shapes.arch(0.5, 1),
        cells,
        material=dr.Material(stiffness=1, width=0.05, thickness=0.001),
        end=dr.Clamped(position=(span, 0, 0)),
        self_contact=True,
    )


def twisted_ring(cells, half_twists=4, closed=False):
    shape = dr.shapes.ring(half_twists)
    return dr.RibbonProblem(shape, cells, material=BAND, closed=closed, self_contact=True)


def trefoil(cells, half_twists=0, closed=False):
    u = np.linspace(0, 2 * np.pi, 200)
    points = np.c_[np.sin(u) + 2 * np.sin(2 * u), np.cos(u) - 2 * np.cos(2 * u), -np.sin(3 * u)]
    shape = dr.shapes.from_points(points, half_twists=half_twists, length=2 * np.pi)
    return dr.RibbonProblem(shape, cells, material=BAND, closed=closed, self_contact=True)


def spiral(cells, turns=3):
    """A clock spring that would curl to half its radius, so that its layers press on each other."""
    u = np.linspace(0, 2 * np.pi * turns, 400)
    points = (1 + u / 50)[:, None] * np.c_[np.cos(u), 0 * u, np.sin(u)]
    shape = dr.shapes.from_points(points, np.tile([0, 1, 0], (400, 1)), length=2 * np.pi)
    coiled = dr.Material(
        stiffness=2, poisson_ratio=0, width=0.2, thickness=0.01, natural_curvature=(2 * turns, 0, 0)
    )
    return dr.RibbonProblem(
        shape, cells, material=coiled, model="kirchhoff", end=dr.Free(), self_contact=True
    )


def rolled_sheet(cells, turns=2.9, radius=0.3):
    """A flat sheet that is rolled up and let go in a tube, so that it lies on itself."""
    u = np.linspace(0, 2 * np.pi * turns, 400)
    points = (radius * (0.9 - 0.012 * u))[:, None] * np.c_[np.cos(u), 0 * u, np.sin(u)]
    return dr.RibbonProblem(
        dr.shapes.from_points(points, np.tile([0, 1, 0], (400, 1))),
        cells,
        material=dr.Material(stiffness=1, poisson_ratio=0, width=0.3, thickness=0.002),
        start=dr.Free(),
        end=dr.Free(),
        obstacles=[Cylinder((0, 0, 0), (0, 1, 0), radius, inside=True)],
        self_contact=True,
    )


def slack_tape(cells, degrees=0.0):
    """Beyond about two turns of its end it coils on itself."""
    return dr.RibbonProblem(
        dr.shapes.arch(span=0.55, length=1),
        cells,
        material=dr.Material(stiffness=1, poisson_ratio=0.3, width=0.02, thickness=0.002),
        model="kirchhoff",
        end=dr.Clamped(twist_degrees=degrees),
        self_contact=True,
    )


def over(obstacle, weight, cells=None):
    """A heavy cantilever, above an obstacle."""
    return dr.RibbonProblem(
        dr.shapes.straight(1),
        cells,
        material=dr.Material(stiffness=1, poisson_ratio=0.3, width=0.05, thickness=0.001),
        end=dr.Free(),
        loads=dr.Loads(line_force=(0, 0, -weight)),
        obstacles=[obstacle],
    )


def ball(path, centre, radius, rings=84):
    """Write a ball of 4 rings² triangles as an OBJ file."""
    polar, around = np.meshgrid(
        np.linspace(0, np.pi, rings + 1), np.arange(2 * rings) * np.pi / rings, indexing="ij"
    )
    ways = np.sin(polar) * np.cos(around), np.cos(polar), np.sin(polar) * np.sin(around)
    corners = centre + radius * np.stack(ways, axis=-1).reshape(-1, 3).round(12)
    k = 1 + np.arange(len(corners)).reshape(rings + 1, -1)
    beside = np.roll(k, -1, axis=1)
    faces = np.r_[
        np.stack([k[1:-1], beside[1:-1], k[2:]], axis=-1),
        np.stack([beside[:-2], beside[1:-1], k[1:-1]], axis=-1),
    ].reshape(-1, 3)
    lines = [f"v {x} {y} {z}" for x, y, z in corners] + [f"f {a} {b} {c}" for a, b, c in faces]
    path.write_text("\n".join(lines))
    return Mesh(path)
