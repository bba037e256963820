"""What release d0c6e32 promised: its interface, and the folders that it wrote."""

import csv
import json
import shutil
from pathlib import Path

import pytest
import released
from helpers import DATA

import dolfinx_ribbons as dr
from dolfinx_ribbons.cases.casefile import Case

STORED = DATA / "format_1"
PROMISED = json.loads((STORED / "interface.json").read_text())
SWEEP = "sweep cantilever --set ribbon.cells=12 --vary loads.line_force.2=-1,-10"
SWEEP += " --vary ribbon.stiffness=1,-1 --out sweep"
PATH = "follow twisted-tape --set end.twist_degrees=0 --set ribbon.cells=16"
PATH += " --vary end.force.0=-30,-45 --out path --no-plot"
FLOW = "run cantilever --set ribbon.cells=12 --set solver.method=flow --set start.support=pinned"
FLOW += " --set end.support=sliding --set end.force=[-1,0,0.5] --set end.twist_degrees=20"


def rows(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", PROMISED["calls"])
def test_a_released_call_still_binds(name):
    then, now = PROMISED["calls"][name], released.calls()[name]
    positional = [argument for argument in then if argument[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert [argument for argument in then if argument not in now] == []
    assert [a for a in now if a not in then and a[2] == "required"] == []


def test_released_attributes_remain():
    problem, steps = dr.RibbonProblem(dr.shapes.ring(1), 40), []
    result = dr.solve(problem, callback=steps.append)
    path = dr.follow(lambda x: problem, {"x": [0]})
    for item in (problem, result, steps[0], path, problem.shape):
        assert set(PROMISED["attributes"][type(item).__name__]) <= set(released.public(item))
    for name in ("summary", "multipliers", "history"):
        assert list(getattr(result, name))[: len(PROMISED[name])] == PROMISED[name]


def test_released_flags_and_keys_remain():
    for command, flags in PROMISED["flags"].items():
        assert set(flags) <= set(released.flags()[command])
    for key in PROMISED["keys"]:
        Case("arch").check_key(key)
    with pytest.raises(dr.InputError, match="unknown"):
        Case("arch").check_key("ribbon.nonsense")


def test_shapes_and_models_import_as_modules():
    from dolfinx_ribbons.models import kirchhoff
    from dolfinx_ribbons.shapes import Shape, ring

    assert isinstance(ring(1), Shape)
    assert (kirchhoff, ring) == (dr.models.kirchhoff, dr.shapes.ring)


@pytest.mark.parametrize(
    "summary", sorted(STORED.rglob("summary.json")), ids=lambda p: str(p.parent.relative_to(STORED))
)
def test_a_stored_result_opens_whole(summary):
    stored, result = json.loads(summary.read_text()), dr.load(summary.parent)
    assert stored.pop("format_version") == 1
    assert stored.items() <= result.summary.items()
    assert len(result.history["step"]) == result.steps + 1
    if (table := summary.with_name("centreline.csv")).exists():
        assert [float(row["z"]) for row in rows(table)] == list(result.position[:, 2])


def test_a_stored_sweep_resumes(cli):
    shutil.copytree(STORED / "sweep", "sweep")
    shutil.rmtree("sweep/case_00002")
    assert cli(*SWEEP.split()).exit_code == 3
    then, now = rows(STORED / "sweep/sweep.csv"), rows("sweep/sweep.csv")
    assert then[0].items() <= now[0].items()  # With its seconds: it was not solved again.
    assert [row["status"] for row in now] == ["converged", "failed"] * 2
    assert float(now[2]["energy"]) == pytest.approx(float(then[2]["energy"]), rel=5e-3)
    assert cli("plot", "sweep").exit_code == 0


def test_a_stored_path_is_drawn_and_serves_as_a_first_guess(cli):
    shutil.copytree(STORED / "path", "path")
    assert cli("plot", "path").exit_code == 0
    assert Path("path/path.png").exists()
    last = dr.load("path")
    column = dr.RibbonProblem(
        dr.shapes.from_result(last),
        16,
        material=dr.Material(stiffness=1),
        end=dr.Sliding(force=(-45, 0, 0)),
    )
    assert dr.solve(column).position == pytest.approx(last.position, abs=5e-3)


@pytest.mark.parametrize("line", [SWEEP, PATH])
def test_a_stored_study_can_be_overwritten(cli, line):
    folder = line.split()[line.split().index("--out") + 1]
    shutil.copytree(STORED / folder, folder)
    assert cli(*line.replace("=-1,-10", "=-1").replace("=-30,-45", "=-30").split(), "--overwrite")
    assert not {"case_00002", "step_00001"} & {path.name for path in Path(folder).iterdir()}
    assert len(rows(f"{folder}/{folder}.csv")) == {"sweep": 2, "path": 1}[folder]


def test_a_stored_flow_with_moving_ends_resumes(cli):
    shutil.copytree(STORED / "loaded-flow", "flow")
    done = cli(*FLOW.split(), "--set", "solver.final_time=0.5", "--out", "flow", "--resume")
    assert done.exit_code == 0
    assert dr.load("flow").energy == pytest.approx(8.118984385657223, rel=1e-10)  # From d0c6e32.


def test_a_stored_flow_from_rounded_points_resumes_from_them_unsmoothed(cli):
    shutil.copytree(STORED / "points-flow", "flow")
    assert dr.shapes.from_points("flow/c.csv").description["noise"] > 0
    for time in (0.4, 0.6):
        more = "--set", f"solver.final_time={time}"
        assert cli("run", "flow/c.toml", *more, "--out", "flow", "--resume").exit_code == 0
    assert dr.load("flow").energy == pytest.approx(5.687290640171724, rel=1e-9)  # From d0c6e32.
