"""Contact: seeded rings, knots and strips under a check that uses no toolkit, and their times."""

import tempfile
from pathlib import Path

import numpy as np
import touching
from measure import baseline_step, on_two_cores, ratio, report, seconds
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from verdicts import baseline_seconds, timed

import dolfinx_ribbons as dr
from dolfinx_ribbons.obstacles import Box, Cylinder, Mesh, Plane, Sphere

U = np.linspace(0, 2 * np.pi, 300)
KNOTS = [
    np.c_[np.sin(U) + 2 * np.sin(2 * U), np.cos(U) - 2 * np.cos(2 * U), -np.sin(3 * U)],
    np.c_[(2 + np.cos(2 * U)) * np.cos(3 * U), (2 + np.cos(2 * U)) * np.sin(3 * U), np.sin(4 * U)],
    np.c_[(2 + np.cos(5 * U)) * np.cos(2 * U), (2 + np.cos(5 * U)) * np.sin(2 * U), np.sin(5 * U)],
]
SUNK = 0.25  # Of the thickness. Facets cut the corners of a smooth ribbon by about so much.


def random_loop(seed):
    """A ring with two to seven half twists, or a trefoil, figure-eight or cinquefoil knot."""
    random = np.random.default_rng([13, seed])
    if seed % 3:
        shape = dr.shapes.ring(int(random.integers(2, 8) * random.choice([-1, 1])))
    else:
        twists = int(random.integers(-2, 3))
        shape = dr.shapes.from_points(KNOTS[seed // 3 % 3], half_twists=twists, length=2 * np.pi)
    width = random.uniform(0.04, 0.14)
    return dr.RibbonProblem(
        shape,
        int(random.integers(120, 170)),
        material=dr.Material(
            poisson_ratio=0.3, width=width, thickness=random.uniform(0.004, 0.012)
        ),
        model=str(random.choice(["sadowsky", "kirchhoff", "audoly-neukirch"])),
        closed=bool(random.integers(2)),
        self_contact=True,
    )


def wedge(folder, apex, size):
    """A roof along y as an OBJ file, and the planes that bound it."""
    corners = [
        apex + size * np.array([x, y, z]) for y in (-2, 2) for x, z in ((0, 0), (-1, -1), (1, -1))
    ]
    faces = "f 1 2 3\nf 4 6 5\nf 1 4 5 2\nf 1 3 6 4\nf 2 5 6 3\n"
    path = Path(folder, "wedge.obj")
    path.write_text("".join(f"v {x} {y} {z}\n" for x, y, z in corners) + faces)
    normals = np.array([[1, 0, 1], [-1, 0, 1], [0, 0, -1], [0, 1, 0], [0, -1, 0]])
    levels = normals @ apex + size * np.array([0, 0, 1, 2, 2])
    return Mesh(path), lambda y: ((y @ normals.T - levels) / np.linalg.norm(normals, axis=1)).max(
        -1
    )


def random_strip(seed, folder):
    """A heavy strip over a floor and up to two bodies, or one pushed into a tube, ball or box.

    Returns:
        The problem, and a signed distance for each obstacle.
    """
    random = np.random.default_rng([14, seed])
    width, norm = random.uniform(0.02, 0.08), lambda v: np.linalg.norm(v, axis=-1)
    material = dr.Material(
        stiffness=1, poisson_ratio=0.3, width=width, thickness=random.uniform(1e-3, 3e-3)
    )

    def body(kind, x):
        size = random.uniform(0.03, 0.1)
        centre = np.array(
            [x, random.uniform(-0.3, 0.3) * width, -size - random.uniform(0.01, 0.08)]
        )
        axis = Rotation.from_rotvec(random.uniform(-0.3, 0.3, 3)).apply([0, 1, 0])
        return [
            lambda: (
                Cylinder(centre, axis, size),
                lambda y: norm(np.cross(y - centre, axis)) - size,
            ),
            lambda: (Sphere(centre, size), lambda y: norm(y - centre) - size),
            lambda: (Box(centre - size, centre + size), lambda y: box_distance(y - centre, size)),
            lambda: wedge(folder, centre + np.array([0, 0, size]), size),
        ][kind]()

    def box_distance(y, size):
        beyond = abs(y) - size
        return norm(np.maximum(beyond, 0)) + np.minimum(beyond.max(axis=-1), 0)

    weight, options = random.uniform(10, 300), {}
    if seed % 5 == 4:
        size, centre = random.uniform(0.1, 0.2), np.array([0.4, 0, 0])
        pairs = [
            (Cylinder(centre, (1, 0, 0), size, inside=True), lambda y: size - norm(y[..., 1:])),
            (
                Sphere(centre, 0.3 + size * 1.1, inside=True),
                lambda y: 0.3 + size * 1.1 - norm(y - centre),
            ),
            (
                Box(centre - [1, size, size], centre + np.array([1, size, size]), inside=True),
                lambda y: size - abs(y[..., 1:]).max(axis=-1),
            ),
        ][seed // 5 % 3 :][:1]
        options["end"] = dr.Clamped(
            position=(random.uniform(0.55, 0.8), 0, 0), twist_degrees=random.choice([0, 90, 180])
        )
    else:
        level = -random.uniform(0.15, 0.5) if seed % 5 else -width / 2 - random.uniform(0.002, 0.05)
        pairs = [(Plane((0, 0, level), (0, 0, 1)), lambda y: y[..., 2] - level)]
        kinds = random.choice(4, random.integers(1, 3), replace=False) if seed % 5 else []
        pairs += [
            body(kind, 0.25 + 0.35 * k + random.uniform(0, 0.1)) for k, kind in enumerate(kinds)
        ]
        tilted = dr.Clamped(twist_degrees=random.uniform(-60, 60) * random.integers(2))
        held = dr.Sliding(
            twist_degrees=random.uniform(0, 360), force=(random.uniform(-20, 40), 0, 0)
        )
        options = {"start": tilted, "end": dr.Free() if seed % 5 else held}
    problem = dr.RibbonProblem(
        dr.shapes.straight(1),
        int(random.integers(100, 200)),
        material=material,
        model=str(random.choice(["sadowsky", "kirchhoff", "audoly-neukirch"])),
        loads=dr.Loads(line_force=(0, 0, -weight)),
        obstacles=[obstacle for obstacle, _ in pairs],
        **options,
    )
    return problem, [distance for _, distance in pairs]


def surface(shape, width, along, across):
    s = np.linspace(0, shape.length, along)
    y, _, b = shape.frames(s)
    return s, y[:, None] + np.linspace(-0.5, 0.5, across)[:, None] * width * b[:, None]


def linking_number(shape, width):
    """Gauss's, of the centreline with the edge, which goes round twice if there is only one."""
    points = surface(shape, width, 601, 3)[1]
    middle, edge = points[:, 1], points[:, 0]
    rounds = 1 if np.linalg.norm(edge[-1] - edge[0]) < width / 2 else 2
    edge = edge if rounds == 1 else np.r_[edge, points[1:, 2]]
    rays = middle[:, None] - edge
    rays /= np.linalg.norm(rays, axis=2)[:, :, None]
    total = 0.0
    for a, b, c in (
        (rays[:-1, :-1], rays[1:, :-1], rays[1:, 1:]),
        (rays[:-1, :-1], rays[1:, 1:], rays[:-1, 1:]),
    ):
        total += (
            2 * np.arctan2((a * np.cross(b, c)).sum(2), 1 + (a * b + b * c + c * a).sum(2)).sum()
        )
    return round(total / (4 * np.pi)) / rounds


def self_distance(shape, width, thickness):
    """The least between samples of the surface that lie far apart along a loop."""
    s, points = surface(
        shape, width, int(4 * shape.length / thickness), 2 + int(4 * width / thickness)
    )
    points, s, least = points.reshape(-1, 3), s.repeat(points.shape[1]), np.inf
    pieces = np.minimum((s / shape.length * 24).astype(int), 23)
    trees = [cKDTree(points[pieces == k]) for k in range(24)]
    for i, tree in enumerate(trees):
        for other in trees[i + 2 : 24 - (i == 0)]:
            if tree.count_neighbors(other, thickness):
                least = min(least, tree.query(other.data, distance_upper_bound=thickness)[0].min())
    return least


def judge(task):
    """Why a problem failed, what is wrong with its result, its steps and its seconds."""
    kind, seed = task
    with tempfile.TemporaryDirectory() as folder:
        problem, distances = (
            (random_loop(seed), []) if kind == "loops" else random_strip(seed, folder)
        )
        first, (width, thickness) = (
            problem.shape,
            (problem.material.width, problem.material.thickness),
        )
        try:
            result = dr.solve(problem, check=False)
        except dr.InputError as error:
            return task, str(error), [], 0, 0.0
    shape, faults = dr.shapes.from_result(result), []
    if kind == "loops" and not result.reason:
        if linking_number(shape, width) != linking_number(first, width):
            faults.append("its linking number has changed")
        if (least := self_distance(shape, width, thickness)) < (1 - SUNK) * thickness:
            faults.append(f"it is {least / thickness:.2f} thicknesses from itself")
    for distance in distances if not result.reason else ():
        if (least := distance(surface(shape, width, 4000, 41)[1]).min() / thickness) < 0.5 - SUNK:
            faults.append(f"it is {least:.2f} thicknesses from an obstacle")
    return task, result.reason, faults, result.steps, result.seconds


def contact_trials(count=100):
    for kind in ("loops", "strips"):
        verdicts = on_two_cores(judge, [(kind, seed) for seed in range(count)])
        for verdict in verdicts:
            if verdict[1] or verdict[2]:
                print(" ", verdict)
        converged, wrong = sum(not v[1] for v in verdicts), sum(bool(v[2]) for v in verdicts)
        report(f"contact: {kind} converged, of {count}", converged, least=0.97 * count)
        report(f"contact: {kind} that penetrate or change their link", wrong, most=0)
        report(f"contact: {kind}, median seconds", np.median([v[4] for v in verdicts]))


def contact_speed():
    from peer import lifted_end

    for name, make, most in (("U-bend", touching.u_bend, 50), ("ring", touching.twisted_ring, 200)):

        def time_on(cells, make=make):
            return seconds(lambda: dr.solve(make(cells), check=False))

        report(
            f"contact: {name} on 200 cells in baseline steps",
            ratio(lambda: time_on(200), baseline_step, 3),
            most=most,
        )
        report(
            f"contact: {name}, time on 2,000 cells / on 200", time_on(2000) / time_on(200), most=20
        )

    def error(end):
        return abs(np.array([4 - end[0], end[2]]) / [0.3473417, 1] - 1).max()

    def theirs():
        assert error(lifted_end()) < 1e-3

    def ours():
        assert error(dr.solve(touching.lifted_strip(30), check=False).end_position) < 1e-3

    report(
        "contact: lifted strip to 1e-3, PyElastica's time / ours",
        ratio(lambda: seconds(theirs), lambda: seconds(ours), 3),
        least=30,
    )


def tails():
    """The slowest contact problems that are known, in baseline steps of the processor's time."""
    cases = Path(__file__).parents[1] / "tests" / "data" / "statics"

    def cost(name, work, most=None):
        found, spent = timed(work)
        assert not found.reason, found.reason
        report(f"tails: {name}", spent / baseline_seconds(), most=most)
        return found

    def solved(name, *case, most=None):
        return cost(name, lambda: dr.solve(*case, check=False), most)

    def followed(name, make, last):
        cost(name, lambda: dr.follow(make, {"value": np.linspace(0, last, 5)}))

    def punch(value):
        position = ["80 mm", 0, f"{-value} mm"]
        return dr.read_case(cases / "punch.toml", {"station.0.position": position})

    solved("six modes of a hoop on a table", *dr.read_case(cases / "hoop_modes.toml"))
    solved("a ball of 1/1,000 of the length", touching.over(Sphere((0.6, 0, -0.05), 1e-3), 10))
    for cells, turns in ((150, 2.9), (130, 2.5), (150, 2.2)):  # The cost varies widely.
        sheet = touching.rolled_sheet(cells, turns)
        solved(f"a sheet rolled in a tube, {turns} turns on {cells} cells", sheet)
    followed("a path of a punch between two rollers", punch, 20)
    with tempfile.TemporaryDirectory() as folder:
        ball = touching.ball(Path(folder, "ball.obj"), (0.6, 0, -0.25), 0.2)
        followed("a path over 28,000 triangles", lambda value: touching.over(ball, value), 20)
    dr.solve(tape := touching.slack_tape(80), check=False)
    tape.end = dr.Clamped(twist_degrees=900)
    solved("a tape that coils in 2.5 turns, 80 cells", tape)
    followed("a path of that tape", lambda value: touching.slack_tape(80, value), 900)
    spiral = solved("the tight spiral, 200 cells", touching.spiral(200), most=2000)
    report("tails: its estimated error in %", 100 * spiral.energy_error / spiral.energy, most=1)
