"""The plate beside CalculiX: ``python benchmarks/calculix.py``. It needs Debian's calculix-ccx.

Both codes solve three clamped strips to 1% of the energy, from the same arch and on one core.
CalculiX takes one layer of C3D20R bricks. It moves the clamp on a thick strip, with a slight detour
that breaks the symmetry, and then thins the strip in stages, as we do. It is also timed with our
ribbon's result as a free first guess. The settings are the quickest that were found, as by
``--tune``. None was found with which it reaches sheared_200 alone, so there it has that help.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["OMP_NUM_THREADS"] = "1"

import itertools
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import MISSED, in_new_process, report

import dolfinx_ribbons as dr

L, WIDTH, NU = 2 * np.pi, np.pi / 10, 0.35
# Width over thickness, the end's position and turn, and CalculiX's energy and force on a fine mesh.
CASES = {
    "sheared_50": (50, (0.7 * L, 0.3 * L, 0), 0, 6.15, (1.926, 1.53, 0.909)),
    "sheared_200": (200, (0.7 * L, 0.3 * L, 0), 0, 6.933, (2.306, 1.445, 1.072)),
    "half_turn": (50, (0.8 * L, 0, 0), 180, 9.561, (3.311, 0.661, 0.039)),
}
# CalculiX's bricks along and across, the width over the thickness in its earlier stages, and its
# first increment on the clamp's way. Without one, it starts from our ribbon's result.
ALONE = {"sheared_50": (50, 2, (10,), 0.25), "half_turn": (40, 2, (6,), 0.25)}
HELPED = {"sheared_50": (50, 2, (), 0), "sheared_200": (70, 2, (), 0), "half_turn": (40, 2, (), 0)}
CELLS = {"sheared_50": (24, 1), "sheared_200": (42, 1), "half_turn": (28, 1)}  # Ours, likewise.
DETOUR = np.array([0, 0, 0.02 * L])
# A brick's nodes, in halves of its sides.
CORNERS, SIDES = [(0, 0), (2, 0), (2, 2), (0, 2)], [(1, 0), (2, 1), (1, 2), (0, 1)]
LAYERS = (CORNERS, 0), (CORNERS, 2), (SIDES, 0), (SIDES, 2), (CORNERS, 1)
BRICK = np.array([(*place, k) for places, k in LAYERS for place in places])


def problem(name, cells=None, across=None, model="plate"):
    slender, position, twist, *_ = CASES[name]
    material = dr.Material(stiffness=2, width=WIDTH, thickness=WIDTH / slender, poisson_ratio=NU)
    end = dr.Clamped(position=position, twist_degrees=twist)
    return dr.RibbonProblem(
        dr.shapes.arch(position[0]),
        cells,
        cells_across=across,
        model=model,
        material=material,
        end=end,
    )


def rows(numbers, values):
    return [
        ",".join(f"{x:.12g}" for x in (n, *row)) for n, row in zip(numbers, values, strict=True)
    ]


def by_component(numbers, values, repeats):
    pairs = zip(numbers, values, strict=True)
    return [
        f"{n}," + f"{k + 1}," * repeats + f"{x:.12g}" for n, row in pairs for k, x in enumerate(row)
    ]


def stage(points, slender, poses, increment, folder):
    """One run, from a guess by [along, across, layer] and through some poses of the end.

    Returns:
        The new points, the energy, the force on the start, and the seconds.
    """
    numbers, shape = np.arange(points[..., 0].size).reshape(points.shape[:3]) + 1, points.shape
    firsts = itertools.product(range(0, shape[0] - 1, 2), range(0, shape[1] - 1, 2), [0])
    bricks = np.array([numbers[*(BRICK + first).T] for first in firsts])
    used, thickness = np.isin(numbers, bricks), WIDTH / slender
    sides = (0, L, shape[0]), (-WIDTH / 2, WIDTH / 2, shape[1]), (-thickness / 2, thickness / 2, 3)
    flat = np.stack(np.meshgrid(*(np.linspace(*side) for side in sides), indexing="ij"), axis=3)
    middle, normals = points[:, :, ::2].mean(axis=2), points[:, :, 2] - points[:, :, 0]
    normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-300
    moves = middle[:, :, None] + flat[..., 2:] * normals[:, :, None] - flat
    handles = numbers.size + np.array([1, 2])  # The rigid end's shift and its rotation vector.
    everything = np.r_[numbers[used], handles]
    lines = ["*NODE,NSET=NODES", *rows(numbers[used], flat[used])]
    lines += ["*NODE", *rows(handles, [[L, 0, 0]] * 2), "*ELEMENT,TYPE=C3D20R,ELSET=ALL"]
    for k, brick in enumerate(bricks, 1):
        lines += [",".join(map(str, [k, *brick[:15], ""])), ",".join(map(str, brick[15:]))]
    for name, row in (("START", 0), ("END", -1)):
        lines += [f"*NSET,NSET={name}", *map(str, numbers[row][used[row]])]
    lines += [f"*RIGID BODY,NSET=END,REF NODE={handles[0]},ROT NODE={handles[1]}"] * bool(increment)
    modulus = 2 * 12 * (1 - NU**2) / (WIDTH * thickness**3)
    lines += ["*MATERIAL,NAME=M", "*ELASTIC", f"{modulus:.12g},{NU}"]
    lines += ["*SOLID SECTION,ELSET=ALL,MATERIAL=M", "*INITIAL CONDITIONS,TYPE=DISPLACEMENT"]
    lines += by_component(everything, np.r_[moves[used], poses[0]], 1)
    for k, pose in enumerate(poses):
        held = (handles, pose) if increment else (numbers[-1][used[-1]], moves[-1][used[-1]])
        lines += ["*STEP,NLGEOM,INC=1000", "*CONTROLS,PARAMETERS=TIME INCREMENTATION"]
        lines += ["8,12,16,24,12,8,,20" if k else "300,300,300,300,300,,,0", "*STATIC"]
        lines += [f"{increment if k else 1},1", "*BOUNDARY", "START,1,3", *by_component(*held, 2)]
        if k == len(poses) - 1:
            lines += ["*NODE PRINT,NSET=NODES,FREQUENCY=9999", "U"]
            lines += ["*NODE PRINT,NSET=START,TOTALS=ONLY", "RF"]
        lines += ["*EL PRINT,ELSET=ALL,TOTALS=ONLY", "ELSE", "*END STEP"]
    (folder / "strip.inp").write_text("\n".join(lines) + "\n")
    begun = time.perf_counter()
    line = ["timeout", "40", "ccx", "strip"]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
    spent, text = time.perf_counter() - begun, (folder / "strip.dat").read_text()
    if done.returncode or "*ERROR" in done.stdout:
        return None, np.nan, np.full(3, np.nan), spent
    found = re.findall(r"^ +\d+ +(\S+) +(\S+) +(\S+)$", text, re.MULTILINE)
    moves[used] = np.array(found[-used.sum() :], dtype=float)
    force = re.findall(r"total force.*\s+(\S+) +(\S+) +(\S+)", text)[-1]
    return flat + moves, float(text.split()[-1]), np.array(force, dtype=float), spent


def calculix(name, along, across, thicker, increment):
    """The errors of its energy and of its force, and the seconds that it took."""
    slender, position, twist, energy, force = CASES[name]
    guess, last = (
        problem(name).shape,
        np.array([np.subtract(position, [L, 0, 0]), [np.radians(twist), 0, 0]]),
    )
    first = last * [[1, 0, 0], [0, 0, 0]]
    if not increment:
        guess = dr.shapes.from_result(dr.solve(problem(name, 200, model="sadowsky"), check=False))
    y, t, b = guess.frames(np.linspace(0, L, 2 * along + 1))
    middle = y[:, None] + np.linspace(-0.5, 0.5, 2 * across + 1)[:, None] * WIDTH * b[:, None]
    normals = np.cross(*np.gradient(middle, axis=(0, 1)))
    normals[[0, -1]] = np.cross(t, b)[[0, -1], None]
    points, total = middle[:, :, None] + np.array([[-1], [0], [1]]) * normals[:, :, None], 0.0
    poses = [first, 0.2 * first + 0.8 * last + [DETOUR, [0, 0, 0]], last] if increment else [last]
    # Its energy drifts over many increments. An untimed run from the result gives the true one.
    stages = [(each, 1) for each in (*thicker, slender)] + [(slender, 0)]
    with tempfile.TemporaryDirectory() as folder:
        for each, counts in stages:
            points, found, held, spent = stage(points, each, poses, increment, Path(folder))
            total, poses, increment = total + counts * spent, [last], 0
            if points is None:
                break
    return abs(found / energy - 1), np.linalg.norm(abs(held) - force) / np.linalg.norm(force), total


def is_right(found):
    """The forces tell that it is the same equilibrium, and not the symmetric one."""
    return found[0] < 0.01 and found[1] < 0.1


def tune():
    """The mesh with the fewest bricks that reaches 1%, and then the quickest way on it."""
    for name, (slender, *_) in CASES.items():
        stages = [(), (6,), (10,), (20,)] + [(10, 30), (10, 50, 100)] * (slender > 100)
        meshes = itertools.product((24, 30, 36, 40, 50, 60, 70, 80, 100, 120), (2, 3, 4))
        meshes = sorted(meshes, key=lambda mesh: mesh[0] * mesh[1] ** 1.5)
        mesh = next(mesh for mesh in meshes if is_right(calculix(name, *mesh, (), 0)))
        for increments in ([0], [0.1, 0.25, 0.5]):
            ways = list(itertools.product(stages, increments))
            times = [
                found[2] if is_right(found := calculix(name, *mesh, *way)) else np.inf
                for way in ways
            ]
            print(name, (*mesh, *ways[np.argmin(times)]), np.round(times, 1), flush=True)


def peer_of_plates():
    if not shutil.which("ccx"):
        sys.exit("CalculiX is missing. On Debian or Ubuntu run: sudo apt-get install calculix-ccx")
    for name, (*_, energy, force) in CASES.items():

        def theirs(settings, name=name):
            found = calculix(name, *settings)
            assert is_right(found)
            return found[2]

        def ours(cells, name=name, energy=energy, force=force):
            result = dr.solve(problem(name, *cells), check=False)
            off = np.linalg.norm(abs(result.start_force) - force) / np.linalg.norm(force)
            assert is_right((abs(result.elastic_energy / energy - 1), off))
            return result.seconds

        runs = [
            [theirs((HELPED | ALONE)[name]), theirs(HELPED[name]), ours(CELLS[name]), ours(())]
            for _ in range(3)
        ]
        alone, helped, tuned, default = np.array(runs).T
        report(f"plate: {name}, our seconds on {CELLS[name]} cells", np.median(tuned))
        report(f"plate: {name}, CalculiX's seconds", np.median(alone))
        report(f"plate: {name}, CalculiX's time / ours", np.median(alone / tuned), least=5)
        report(f"plate: {name}, the same with our default mesh", np.median(alone / default))
        report(f"plate: {name}, the same if it is given our ribbon", np.median(helped / tuned))


def plate_scaling():
    """A pulled steel tape of 20 and of 200 widths, with the same twist and cells in each width."""
    code = """
n = {}
steel = dr.Material(youngs_modulus=2e11, poisson_ratio=0.3, width=0.01, thickness=1e-4)
end = dr.Sliding(force=(1, 0, 0), twist_degrees=n)
given = dict(model="plate", material=steel, end=end)
dr.solve(dr.RibbonProblem(dr.shapes.straight(0.02), 4, **given), check=False)
print(dr.solve(dr.RibbonProblem(dr.shapes.straight(n * 0.01), 2 * n, **given)).seconds)
"""
    bare = in_new_process(code.format(2))[1]
    runs = np.array([[in_new_process(code.format(n)) for n in (20, 200)] for _ in range(3)])
    small, large = np.median(runs, axis=0)
    report("plate: time for 200 widths / for 20", large[0] / small[0], most=13)
    report(
        "plate: memory above a bare run, likewise", (large[1] - bare) / (small[1] - bare), most=13
    )
    default = f"sys.path.append({str(Path(__file__).parent)!r}); import calculix\n"
    default += "print(dr.solve(calculix.problem('sheared_200')).cells)"
    report(
        "plate: peak memory of sheared_200, 20 widths long, in MB",
        in_new_process(default)[1],
        most=500,
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["--tune"]:
        tune()
    else:
        peer_of_plates()
        plate_scaling()
    sys.exit(bool(MISSED))
