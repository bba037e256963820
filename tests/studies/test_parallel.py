"""Sweeps, and one ribbon on several ranks."""

import csv
import json
import os
import signal
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, call, cantilever, script, wait_for

import dolfinx_ribbons as dr

pytestmark = pytest.mark.slow

SWEEP = [
    "sweep",
    "cantilever",
    "--vary",
    "ribbon.stiffness=1,-1,10",
    "--vary",
    "loads.line_force.2=-10:-100:2",
]


def table(folder):
    with (Path(folder) / "sweep.csv").open() as file:
        return [{k: v for k, v in row.items() if k != "seconds"} for row in csv.DictReader(file)]


def test_the_table_is_the_same_on_any_number_of_ranks(cli):
    assert cli(*SWEEP, "--out", "1").exit_code == 3
    rows = table("1")
    assert list(rows[0])[:3] == ["ribbon.stiffness", "loads.line_force.2", "status"]
    assert [row["status"] for row in rows] == ["converged"] * 2 + ["failed"] * 2 + ["converged"] * 2
    assert "stiffness must be positive" in rows[2]["reason"]
    drops = [-float(rows[k]["end_position_z"]) for k in (0, 1, 4, 5)]
    assert drops == pytest.approx([0.700199716, 0.937523935, 0.123471402, 0.700199716], rel=1e-4)
    assert dr.load(Path("1", rows[5]["folder"])).energy == float(rows[5]["energy"])
    for ranks in (2, 3):
        done = call(*SWEEP, "--out", ranks, ranks=ranks)
        assert (done.returncode, done.stdout.count("6 cases")) == (3, 1)
        assert table(str(ranks)) == rows
    assert cli("plot", "1").stdout.split()[-1] == "1/sweep.png"


def test_a_cold_cache_does_not_race_and_numbers_do_not_recompile(tmp_path):
    cold = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert (
        call(
            "sweep",
            "cantilever",
            "--vary",
            "ribbon.length=1,2",
            "--out",
            "a",
            cwd=tmp_path,
            ranks=2,
            env=cold,
        ).returncode
        == 0
    )
    compiled = sorted(tmp_path.glob("cache/**/*.so"))
    numbers = "stiffness=3,4 cells=50,70 poisson_ratio=0.3 natural_curvature.1=0,1"
    vary = [word for item in numbers.split() for word in ("--vary", f"ribbon.{item}")]
    assert call("sweep", "cantilever", *vary, "--out", "b", cwd=tmp_path, env=cold).returncode == 0
    assert sorted(tmp_path.glob("cache/**/*.so")) == compiled != []


def test_a_killed_sweep_resumes_and_refuses_a_changed_case(cli):
    Path("case.toml").write_text(text := cli("examples", "cantilever").stdout)
    line = ["sweep", "case.toml", "--vary", "loads.line_force.2=-1:-30:30", "--out", "out"]
    with subprocess.Popen([*COMMAND, *line]) as process:
        wait_for(Path("out/case_00002/row.json").exists)
        process.send_signal(signal.SIGKILL)
    written = Path("out/case_00001/result.npz").stat().st_mtime_ns
    assert not Path("out/case_00029").exists()

    Path("case.toml").write_text(text.replace("stiffness = 1.0", "stiffness = 2.0"))
    refused = cli(*line)
    assert (refused.exit_code, "changed" in refused.stderr) == (2, True)
    Path("case.toml").write_text(text + "# A comment changes nothing.")
    assert cli(*line).exit_code == 0
    assert Path("out/case_00001/result.npz").stat().st_mtime_ns == written
    assert [row["status"] for row in table("out")] == ["converged"] * 30


def test_a_users_function_may_fail(tmp_path):
    def case(load, style):
        problem = cantilever((0, 0, -10 / load))
        return {
            "problem": problem,
            "pair": (problem, dr.Newton(max_steps=1)),
            "result": dr.solve(problem),
            "=x": None,
        }[style]

    rows = dr.sweep(case, {"load": [1, 0], "style": ["problem", "pair", "result", "=x"]}, tmp_path)
    assert [row["status"][0] for row in rows] == list("cfcfffff")
    assert [rows[1]["steps"], rows[4]["reason"]] == [1, "ZeroDivisionError: division by zero"]
    assert table(tmp_path)[3]["style"] == "'=x"


def test_free_ranks_take_the_next_case(tmp_path):
    """Whichever rank gets the first case waits there until the other has done all the rest."""
    code = """
import time
from pathlib import Path
import dolfinx_ribbons as dr

problem = dr.RibbonProblem(dr.shapes.straight(1), 8, end=dr.Free())  # Made by all, then reused.

def case(k):
    deadline = time.monotonic() + 60
    while k == 0 and not Path("out/case_00005/row.json").exists():
        assert time.monotonic() < deadline
        time.sleep(0.01)
    problem.shape = dr.shapes.straight(1 + k)
    return problem

dr.sweep(case, {"k": range(6)}, "out")
"""
    assert script(code, tmp_path, ranks=2).returncode == 0
    assert [round(float(row["end_position_x"])) for row in table(tmp_path / "out")] == [
        1,
        2,
        3,
        4,
        5,
        6,
    ]


SHARED = """
import json, os
from mpi4py import MPI
import numpy as np, ufl
from dolfinx import fem, mesh
import dolfinx_ribbons as dr

world = MPI.COMM_WORLD
domain = mesh.create_interval(world, 60, [0, 2 * np.pi])
found = {}
for name, solver in (("newton", dr.Newton()), ("flow", dr.Flow(final_time=0.5))):
    calls = []
    problem = dr.RibbonProblem(dr.shapes.ring(1), mesh=domain)
    result = dr.solve(problem, solver, callback=lambda step: calls.append(world.allreduce(1)))
    assert calls == [world.size] * result.steps
    result.save(f"{name}{world.size}")
    form = fem.form(result.function("tangent").dx(0) ** 2 * ufl.dx)
    found[name] = [*set(world.allgather(result.energy)), world.allreduce(fem.assemble_scalar(form))]
pulled = lambda q: dr.RibbonProblem(dr.shapes.straight(1), 20, end=dr.Free(force=(0, 0, q)))
path = dr.follow(pulled, {"q": [1, 2]}, f"path{world.size}")
found["path"] = [r.energy for r in path.results]
if world.rank == 0:
    print(json.dumps(found))
"""


def test_both_solvers_give_the_serial_answer_on_a_shared_mesh(tmp_path):
    serial = json.loads(script(SHARED, tmp_path).stdout)
    for ranks in (2, 3):
        done = script(SHARED, tmp_path, ranks=ranks)
        assert done.returncode == 0, done.stderr
        for name, values in json.loads(done.stdout).items():
            assert values == pytest.approx(serial[name], rel=1e-12)
        assert dr.load(tmp_path / f"flow{ranks}").energy == serial["flow"][0]


@pytest.mark.parametrize("ranks", [2, 3])
def test_run_speaks_and_writes_once(tmp_path, band, ranks):
    done = call("run", "moebius", "--json", cwd=tmp_path, ranks=ranks)
    assert json.loads(done.stdout)["energy"] == pytest.approx(band.energy, rel=1e-12)
    assert [path.name for path in (tmp_path / "results").iterdir()] == ["moebius"]
    refused = call("run", "moebius", "--out", "results", cwd=tmp_path, ranks=ranks)
    assert (refused.returncode, refused.stderr.count("Error")) == (2, 1)


FAILING = """
from mpi4py import MPI
import dolfinx_ribbons as dr

world = MPI.COMM_WORLD

def fails_on(rank, value):
    def function(_):
        if world.rank == rank:
            raise KeyError("mine")
        return value
    return function

def outcome(force, callback=None):
    try:
        loads = dr.Loads(line_force=force)
        problem = dr.RibbonProblem(dr.shapes.straight(1), end=dr.Free(), loads=loads)
        return dr.solve(problem, callback=callback).status
    except Exception as error:
        return type(error).__name__

def uneven(q):
    return fails_on(1 if q > 1 else -1, dr.RibbonProblem(dr.shapes.straight(1), end=dr.Free()))(q)

for rank in (0, 1):
    assert outcome(fails_on(rank, (0, 0, 1))) == "KeyError"
    assert outcome((0, 0, 1), fails_on(rank, None)) == "KeyError"
assert outcome((0, 0, world.rank)) == "InputError"
assert outcome((0, 0, 1)) == "converged"
try:
    dr.follow(uneven, {"q": [1, 2]}, "path")
except KeyError:
    print("all agreed", flush=True)
world.Barrier()
fails_on(1, None)(0)
outcome((0, 0, 1))
"""


def test_no_rank_hangs_when_one_fails(tmp_path):
    done = script(FAILING, tmp_path, ranks=3)
    assert done.stdout.count("all agreed") == 3
    assert done.returncode != 0
    assert "KeyError: 'mine'" in done.stderr


DIFFERING = """
from mpi4py import MPI
import dolfinx_ribbons as dr

k = MPI.COMM_WORLD.rank
roller = dr.obstacles.Cylinder((0.5, 0, -0.2), (0, 1, 0), 0.1 + 0.05 * k)
floor = dr.obstacles.Plane((0, 0, -1), (0, k, 1))
strip = dr.Material(stiffness=1, width=0.1)
for options in (
    dict(obstacles=[roller]),
    dict(obstacles=[floor]),
    dict(material=strip, self_contact=k == 1),
    dict(material=dr.Material(stiffness=1, width=0.1, thickness=0.001 * (1 + k))),
):
    try:
        dr.solve(dr.RibbonProblem(dr.shapes.straight(1), 8, end=dr.Free(), **options))
    except dr.InputError as error:
        print(error)
"""


def test_ranks_that_share_a_ribbon_compare_all_of_it(tmp_path):
    assert script(DIFFERING, tmp_path, ranks=2).stdout.count("describe it differently") == 8
