"""Assemblies in case files, result folders, tables and pictures."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista
from helpers import DATA, call, contents
from PIL import Image
from pytest import approx

import dolfinx_ribbons as dr

STAGE = (DATA / "assemblies" / "stage.toml").read_text()
BOW = (DATA / "assemblies" / "bow.toml").read_text()
ASKED = {"assembly.stiffness_at": ["stage"], "bodies.stage.mass": 1, "solver.modes": 2}


@pytest.fixture(scope="module")
def stage():
    return dr.solve(*dr.read_case(DATA / "assemblies" / "stage.toml", ASKED))


def test_a_folder_gives_the_result_back(stage, tmp_path):
    stage.save(tmp_path)
    loaded = dr.load(tmp_path)
    assert type(loaded) is dr.AssemblyResult and type(loaded.ribbons["upper"]) is dr.Result
    assert loaded.summary == stage.summary
    assert json.loads((tmp_path / "summary.json").read_text()).items() >= stage.summary.items()
    assert np.array_equal(loaded.stiffness["stage"]["matrix"], stage.stiffness["stage"]["matrix"])
    before = contents(tmp_path)
    loaded.save(tmp_path, overwrite=True)
    assert contents(tmp_path).keys() == before.keys()


def test_paraview_and_spreadsheets_get_every_part(stage, tmp_path):
    stage.save(tmp_path)
    last = pyvista.read(max((tmp_path / "frames").iterdir()))
    assert {*zip(last["part"], last["ribbon"], strict=True)} == {(0, 0), (0, 1), (1, -1)}
    assert last.extract_cells(last["ribbon"] == 1).bounds[5] == approx(0.810978, abs=1e-4)
    assert abs(pyvista.read(tmp_path / "modes.vtp")["mode_0"]).max() > 0.05
    with (tmp_path / "centreline.csv").open() as file:
        ends = {row["ribbon"]: float(row["z"]) for row in csv.DictReader(file)}
    assert ends == approx({"lower": 0.410978, "upper": 0.810978}, abs=1e-4)
    stage.export(tmp_path / "leaves.stl", width=0.1)
    assert pyvista.read(tmp_path / "leaves.stl").area == approx(0.2, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"mode": "all"}])
def test_a_picture_shows_the_body(stage, tmp_path, options):
    stage.plot(tmp_path / "a.png", **options)
    red, green, blue = np.array(Image.open(tmp_path / "a.png").convert("RGB"), int).T
    assert ((red > 1.2 * green) & (green > 1.8 * blue) & (blue > 30)).sum() > 500  # Brass.


def test_a_folder_gets_its_charts_and_its_film(cli):
    assert cli("run", DATA / "assemblies" / "bow.toml", "--out", "a", "--plot").exit_code == 0
    assert {path.stem for path in Path("a").glob("*.png")} == {"history", "strains", "ribbon"}
    assert Image.open("a/ribbon.gif").n_frames > 3


def test_the_command_reports_joints_and_strings(cli):
    Path("stage.toml").write_text(STAGE.replace("lower", "Lower"))
    report = cli("run", "stage.toml", "--set", "ribbons.Lower.cells=50").stdout
    assert "on Lower.end: force" in report and "position [0.446" in report
    Path("bow.toml").write_text(BOW)
    assert "tension 10.39" in cli("run", "bow.toml").stdout


def test_a_unit_in_one_table_makes_the_whole_case_si(tmp_path):
    text = STAGE.replace("to = [1, 0, 0.4]", 'to = ["100 cm", 0, "400 mm"]')
    (tmp_path / "a.toml").write_text(text)
    result = dr.solve(*dr.read_case(tmp_path / "a.toml", {"bodies.stage.force.2": "0.012 kN"}))
    assert result.elastic_energy == approx(2.230177, rel=2e-4)
    assert {own.case["units"] for own in (result, *result.ribbons.values())} == {"SI"}


def test_a_ribbons_own_key_comes_before_a_shared_setting(tmp_path):
    (tmp_path / "a.toml").write_text(STAGE + "[ribbons.upper]\nstiffness = 3")
    assembly, _ = dr.read_case(tmp_path / "a.toml", {"ribbon.stiffness": 2})
    assert [own.material.stiffness for own in assembly.ribbons.values()] == [2, 3]


def test_a_sweep_has_a_column_for_each_part(cli):
    Path("bow.toml").write_text(BOW)
    assert (
        cli("sweep", "bow.toml", "--vary", "string.0.length=0.9,1.1", "--out", "s").exit_code == 0
    )
    with Path("s/sweep.csv").open() as file:
        tensions = [float(row["string_0_tension"]) for row in csv.DictReader(file)]
    assert tensions == approx([10.392564, 0], rel=2e-4)


@pytest.mark.slow
def test_two_ranks_share_an_assembly(tmp_path):
    done = call("run", DATA / "assemblies" / "stage.toml", "--json", cwd=tmp_path, ranks=2)
    assert json.loads(done.stdout)["elastic_energy"] == approx(2.230177, rel=2e-4)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"lower.end", "stage"', '"lower.end", "stag"', "Did you mean 'stage'"),
        ('"lower.end", "stage"', '"lower.end"', "joint.0.between must be a list of two names"),
        ('"welded"', '"glued"', "joint.0.kind cannot be 'glued'"),
        ("force =", "forse =", "'bodies.stage.forse' is unknown"),
        ("force = [0, 0, 12]", "mass = -1", "bodies.stage.mass"),
        ("position = [0.553971, 0, 0.2]", "", "bodies.stage needs bodies.stage.position"),
        ("[bodies.stage]", "[[bodies]]", "[bodies.left]"),
        ("[ribbon]", "[ribbons]", "goes into [ribbon]"),
        ("to = [1, 0, 0]", "to = [0, 0, 0]", "ribbons.lower: shape.to must differ"),
        ("to = [1, 0, 0]", "to = [0, 1, 0]", "ribbons.lower: shape.director lies along"),
        ("to = [1, 0, 0]", "too = 1", "ribbons.lower: the key 'shape.too' is unknown"),
        ("stiffness = 1", "model = 'wunderlich'", "needs the ribbon's width"),
        ("stiffness = 1", "[solver]\nmethod = 'flow'", "solver.method"),
        (
            "[bodies.stage]",
            "[ribbons.upper.solver]\n[bodies.stage]",
            "ribbons.upper: it has no solver",
        ),
    ],
)
def test_bad_input_is_named(cli, old, new, words):
    Path("a.toml").write_text(STAGE.replace(old, new, 1))
    done = cli("run", "a.toml")
    assert done.exit_code == 2 and words in " ".join(done.stderr.split())


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("ribbons.lowr.cells=9", "no ribbons.lowr. Did you mean 'lower'"),
        ("bodies.stage=1", "needs a name and a key"),
        ("shape.director=[0,1,1]", "would change nothing"),
        ("bodies.stage.tangent.0=1", "no component to set"),
    ],
)
def test_a_bad_setting_is_named(cli, setting, words):
    done = cli("run", DATA / "assemblies" / "stage.toml", "--set", setting)
    assert done.exit_code == 2 and words in " ".join(done.stderr.split())


def test_a_static_solve_saves_itself_as_it_goes_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("dolfinx_ribbons.solvers.saving._CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr("dolfinx_ribbons.solvers.saving._CHECKPOINT_SHARE", np.inf)

    case = DATA / "assemblies" / "stage.toml"

    def kill(step):
        if step.number == 6:
            shutil.copytree(
                tmp_path / "whole",
                tmp_path / "killed",
                ignore=lambda _, names: [n for n in names if n.startswith(".")],
            )

    whole = dr.solve(*dr.read_case(case), out=tmp_path / "whole", callback=kill)
    left = dr.load(tmp_path / "killed")
    assert left.status == "interrupted" and np.isnan(left.joints[0]["force"]).all()
    resumed = dr.solve(*dr.read_case(case), out=tmp_path / "killed", resume=True)
    assert resumed.elastic_energy == approx(2.230177, rel=1e-3) and resumed.steps < whole.steps
