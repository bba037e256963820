"""Obstacles and self-contact in case files, and what the report and the folder say of them."""

import json
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
import pyvista
from dolfinx import fem, mesh
from helpers import strip

import dolfinx_ribbons as dr
from dolfinx_ribbons.cases.casefile import Case
from dolfinx_ribbons.obstacles import Box, Cylinder, Mesh, Plane, Sphere

STRIP = "[ribbon]\nlength = 1\nstiffness = 1\n"
ONE = STRIP + "[[obstacle]]\n"
FLOOR = ONE + 'kind = "plane"\npoint = [0, 0, -1]\nnormal = [0, 0, 1]\n'
SHEET = ONE + 'kind = "mesh"\nfile = "sheet.obj"\n'
SQUARE = "v 0 0 0\nv 10 0 0\nv 10 10 0\nv 0 10 0\nf 1 2 3 4\n"


@pytest.fixture
def case(tmp_path):
    (tmp_path / "sheet.obj").write_text(SQUARE)

    def made(text):
        (tmp_path / "case.toml").write_text(text)
        return Case(tmp_path / "case.toml")

    return made


def test_every_kind_takes_units_and_settings(case, tmp_path):
    text = f"""{FLOOR}
        [[obstacle]]
        kind = "Cylinder"
        point = "[1, 2, 3] cm"
        axis = [0, 1, 0]
        radius = "5 mm"
        [[obstacle]]
        kind = "box"
        from = "[-1, -1, -1] m"
        to = "[2, 1, 1] m"
        inside = true
        [[obstacle]]
        kind = "mesh"
        file = "sheet.obj"
        unit = "millimetres"
        scale = 2
    """
    sphere = {"kind": "sphere", "point": [0, 0, 5], "radius": "1 in"}
    settings = {"obstacle.1.point.2": "-4 cm", "obstacle.3.offset.2": "-1 m", "obstacle.4": sphere}
    problem, _ = case(text).build(settings)
    assert problem.obstacles == [
        Plane([0, 0, -1], [0, 0, 1]),
        Cylinder([0.01, 0.02, -0.04], [0, 1, 0], 0.005),
        Box([-1, -1, -1], [2, 1, 1], inside=True),
        Mesh(str(tmp_path / "sheet.obj"), [0, 0, -1], 0.002),
        Sphere([0, 0, 5], 0.0254),
    ]
    assert problem.internals.warnings == ()


def test_a_meshs_unit_makes_the_case_si_and_its_lack_is_a_warning(case):
    plain, stated, silent = (
        case(SHEET).build(settings)[0].internals
        for settings in ({}, {"obstacle.0.unit": "mm"}, {"ribbon.length": "1 m"})
    )
    assert (plain.units, plain.warnings, stated.units, stated.warnings) == ("", (), "SI", ())
    assert "give obstacle.0.unit" in silent.warnings[0]


@pytest.mark.parametrize("how", ["file", "set", "table", "vary"])
def test_the_digest_changes_with_an_obstacles_file(case, tmp_path, how):
    (other := tmp_path / "other.obj").write_text(SQUARE)
    source = case(SHEET.replace("sheet", "other") if how == "file" else SHEET)
    settings = {
        "set": {"obstacle.0.file": "other.obj"},
        "table": {"obstacle": [{"kind": "mesh", "file": "other.obj"}]},
    }.get(how, {})
    source.check_some(settings, {"obstacle.0.file": ["other.obj"]} if how == "vary" else {})
    before = source.digest(settings)
    assert source.digest(settings) == before
    other.write_text(SQUARE.replace("10", "11"))
    assert source.digest(settings) != before


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (ONE + "radius = 1", {}, "obstacle.0 needs obstacle.0.kind"),
        (ONE + "kind = 'plain'", {}, "obstacle.0.kind cannot be 'plain'. Did you mean 'plane'"),
        (ONE + "kind = 'sphere'\npoint = [0, 0, 1]", {}, "'sphere' needs obstacle.0.radius"),
        (ONE + "kind = 'box'\nfrom = [0, 0, 1]", {}, "'box' needs obstacle.0.to"),
        (ONE + "kind = 'box'\nfrom = [0, 0, 1]\nto = [1, 1, 1]", {}, "obstacle.0.to must differ"),
        (ONE + "kind = 'box'\ncorner = [0, 0, 1]", {}, "Did you mean 'from'"),
        (FLOOR + "inside = true", {}, "obstacle.0.inside conflicts with obstacle.0.kind = 'plane'"),
        (FLOOR + "unit = 'mm'", {}, "obstacle.0.unit conflicts"),
        (FLOOR, {"obstacle.0.normal.2": 0}, "obstacle.0.normal is a direction"),
        (FLOOR, {"obstacle.0.point.2": "1 N"}, "obstacle.0.point.2 must be a length"),
        (FLOOR, {"obstacle.1.point.2": 1}, "obstacle.1.point is not given"),
        (SHEET, {"obstacle.0.file": "none.stl"}, "obstacle.0.file: "),
        (SHEET, {"obstacle.0.unit": "kg"}, "obstacle.0.unit must be a length"),
        (SHEET, {"obstacle.0.scale": 0}, "obstacle.0.scale must be positive"),
        (STRIP + "self_contact = true", {}, "ribbon.self_contact needs ribbon.width"),
        ("[shape]\nkind = 'points'\npoints = [[0, 0], [1, 1]]", {}, "shape.points must be a list"),
        ("[shape]\nkind = 'points'\npoints = []", {}, "shape.points: "),
        ("[shape]\nkind = 'points'\npoints = []\nfile = 'a'", {}, "shape.file conflicts with"),
        ("[shape]\npoints = []", {}, "shape.points conflicts with shape.kind"),
    ],
)
def test_messages_name_the_key(case, text, settings, message):
    with pytest.raises(dr.InputError) as caught:
        case(text).build(settings)
    assert message in str(caught.value)


def test_points_in_the_case_itself_take_units(case):
    text = "[shape]\nkind = 'points'\npoints = ['[0, 0, 0] mm', '[30, 40, 0] mm', '[60, 80, 0] mm']"
    assert case(text).build({})[0].shape.length == pytest.approx(0.1)


def test_the_report_and_the_folder_say_where_and_how_hard_a_cable_touches(cli):
    """A U-bend between plates D apart presses on each with 2.87108 B / D²."""
    force = 2.8710800 * 4e9 * 0.02 * 2e-4**3 / (12 * (1 - 0.38**2)) / 0.03**2
    lines = cli("run", "rolling-cable", "--out", "out").stdout.splitlines()
    (plate,) = (line.split() for line in lines if line.startswith("obstacle 1"))
    assert (plate[2], float(plate[-2].strip("]"))) == ("plane,", pytest.approx(-force, rel=0.01))
    assert any(line.startswith("touches          at arclength 0.") for line in lines)
    assert json.loads(Path("out/case.json").read_text())["obstacle"][1]["point"] == [0, 0, 0.0301]

    table = np.genfromtxt("out/centreline.csv", delimiter=",", names=True)
    lower = table["contact_z"] * (table["z"] < 0.015)
    assert np.trapezoid(lower, table["s"]) == pytest.approx(force, rel=0.01)
    last = pyvista.read(max(Path("out/frames").iterdir()))
    assert last["contact"][::2, 2] == pytest.approx(table["contact_z"])
    plates = pyvista.read("out/obstacles.vtp")
    upper = plates.extract_cells(plates["obstacle"] == 1)
    assert upper.points[:, 2] == pytest.approx(0.0301)
    assert upper["force"][:, 2] == pytest.approx(-force, rel=0.01)
    assert dr.load("out").function("contact").x.array.size == 3 * len(table)

    assert cli("run", "cantilever", "--out", "out", "--overwrite").exit_code == 0
    assert not Path("out/obstacles.vtp").exists()


def test_the_folded_strip_has_the_elasticas_height_and_curvature():
    """In units of (B / q)^⅓ they are 0.9065969 and 2.5337470, from shooting."""
    result = dr.solve(*dr.read_case("folded-strip", {"ribbon.cells": 80}), check=False)
    unit = np.cbrt(3e9 * 1e-4**2 / (12 * 0.91 * 800 * 9.80665))
    found = result.position[:, 2].max() / unit, result.max_curvature * unit
    assert found == pytest.approx((0.9065969, 2.5337470), rel=0.01)
    assert result.self_contact_force > 0


def test_a_constant_moves_an_obstacle():
    level = fem.Constant(mesh.create_unit_interval(MPI.COMM_SELF, 1), -0.01)
    problem = strip(end=dr.Free(force=(0, 0, -0.1)), obstacles=[Plane((0, 0, level), (0, 0, 1))])
    for level.value in (-0.01, -0.02):
        assert dr.solve(problem).obstacle_forces[0][2] == pytest.approx(
            0.1 + 3 * level.value, rel=2e-3
        )
