"""Numbers with units in case files, settings and studies."""

import csv
import json
from pathlib import Path

import numpy as np
import pint
import pytest
from helpers import DATA, script

import dolfinx_ribbons as dr
from dolfinx_ribbons.cases.casefile import Case

INCH, POUND_FORCE = 0.0254, 0.45359237 * 9.80665
STRIP = """
[ribbon]
length = "10 cm"
width = "20 mm"
thickness = "0.5 mm"
youngs_modulus = "210 GPa"
poisson_ratio = 0.3
cells = 40
[end]
support = "free"
force = [0, 0, "-10 mN"]
"""
STIFFNESS = 210e9 * 0.02 * 0.0005**3 / (12 * (1 - 0.3**2))
SI = "width = 0.02\nthickness = 1e-4\nyoungs_modulus = 4e9\npoisson_ratio = 0.38"
MM = "width = 20\nthickness = 0.1\nyoungs_modulus = 4000\npoisson_ratio = 0.38"
UNITS = "width = '20 mm'\nthickness = '0.1 mm'\nyoungs_modulus = '4 GPa'\npoisson_ratio = 0.38"


def case(text, settings=None):
    Path("case.toml").write_text(text, encoding="utf-8")
    return dr.read_case("case.toml", settings)[0]


def with_points(name, ribbon, shape=""):
    file = (DATA / "points" / name).as_posix()
    return f"[ribbon]\n{ribbon}\n[shape]\nkind = 'points'\nfile = '{file}'\n{shape}"


def column(path, name):
    with Path(path).open() as file:
        return [float(row[name]) for row in csv.DictReader(file)]


@pytest.mark.parametrize(
    ("key", "written", "expected"),
    [
        ("ribbon.width", "20mm", 0.02),
        ("ribbon.width", ["1 in", "2 cm", 0.01], [INCH, 0.02, 0.01]),
        ("ribbon.width", "[20, 10] mm", [0.02, 0.01]),
        ("ribbon.thickness", "125 µm", 125e-6),
        ("ribbon.thickness", "5 mil", 0.005 * INCH),
        ("ribbon.youngs_modulus", "4e3 N/mm²", 4e9),
        ("ribbon.youngs_modulus", "580 ksi", 580e3 * POUND_FORCE / INCH**2),
        ("ribbon.youngs_modulus", "4e9 kg/(m s^2)", 4e9),
        ("ribbon.density", "1.38 g/cm3", 1380),
        ("ribbon.density", "1.38e-9 t*mm**-3", 1380),
        (
            "ribbon.natural_curvature",
            ["0.01 1/mm", "90 deg/m", ["1/cm", 0]],
            [10, np.pi / 2, [100, 0]],
        ),
        ("ribbon.natural_curvature.2", "2 cm⁻¹", [0, 0, 200]),
        ("end.position.1", "−5 mm", [0.16, -0.005, 0.02]),
        ("end.force", ("1 lbf", "1 kgf", "2 kN"), [POUND_FORCE, 9.80665, 2000]),
        ("end.twist_degrees", "0.25 turn", 90),
        ("end.twist_degrees", "1 rad", 180 / np.pi),
        ("end.twist_degrees", "45°", 45),
        ("loads.gravity.2", "-1 g0", [0, 0, -9.80665]),
        ("loads.line_force.0", "2 N/mm", [2000, 0, 0]),
    ],
)
def test_values_are_converted(key, written, expected):
    problem, _ = dr.read_case("flat-cable", {key: written})
    section, name = key.split(".")[:2]
    found = getattr(getattr(problem, "material" if section == "ribbon" else section), name)
    assert np.hstack([*np.atleast_1d(np.array(found, dtype=object))]) == pytest.approx(
        np.hstack([*np.atleast_1d(np.array(expected, dtype=object))]), rel=1e-13
    )
    assert problem.internals.units == ("" if name == "twist_degrees" else "SI")
    assert problem.internals.warnings == ()


@pytest.mark.parametrize("unit", ["N mm^2", "N*mm**2", "Nmm2", "N·mm²", "N.mm^2", "MPa mm^4"])
def test_spellings_of_a_product(unit):
    assert dr.read_case("arch", {"ribbon.stiffness": f"7 {unit}"})[0].material.stiffness == 7e-6


def test_pint_quantities_as_settings():
    quantity = pint.get_application_registry().Quantity
    settings = {"ribbon.density": quantity(2, "g/cm^3"), "end.position": quantity([9, 1, 0], "cm")}
    problem, _ = dr.read_case("flat-cable", settings)
    assert (problem.material.density, problem.end.position) == (2000, [0.09, 0.01, 0])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("ribbon.length=3 kg", "ribbon.length must be a length"),
        ("ribbon.length=3 mm rad", "ribbon.length must be a length"),
        ("ribbon.length=3 parsnips", "ribbon.length has the unit 'parsnips'"),
        ("ribbon.length=0,3 m", "decimal point"),
        ("ribbon.length=1e999 m", "ribbon.length must be a finite number"),
        ("ribbon.length=9**9**9 m", "ribbon.length"),
        ("ribbon.length=1 m**9**9**9", "ribbon.length"),
        ("ribbon.length=1 km^99999999999/m^99999999998", "ribbon.length"),
        ("ribbon.length=1 Ym^9 Ym^9 Ym^9/m^9/m^9/m^8", "too large"),
        ("ribbon.length=1 __import__('os').getcwd()", "ribbon.length"),
        ("ribbon.length=1 m + 2 cm", "ribbon.length"),
        ("ribbon.length=1 m 2", "ribbon.length"),
        ("ribbon.length=1 dB m", "measures nothing"),
        ("ribbon.cells=100 mm", "takes no unit"),
        ("ribbon.poisson_ratio=0.3 mm", "ribbon.poisson_ratio must be a pure number"),
        ("end.twist_degrees=90 %", "end.twist_degrees must be an angle"),
        ("end.force.2=1 kg", "end.force.2 must be a force"),
        ("end.position=[160mm,80,0]", "end.position has the bare number 80"),
        ("loads.gravity.2=-1 g", "g0"),
    ],
)
def test_wrong_units_are_refused_with_the_key(cli, setting, message):
    done = cli("run", "flat-cable", "--set", setting)
    assert (done.exit_code, message in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize(
    ("values", "message"),
    [("1mm,2kg", "must be a length"), ("10,20,30mm", "bare number 10"), ("10:30mm:3", "bare")],
)
def test_wrong_units_stop_a_study_before_it_starts(cli, values, message):
    done = cli("sweep", "flat-cable", "--vary", f"ribbon.width={values}", "--out", "out")
    assert (done.exit_code, message in done.stderr, Path("out").exists()) == (2, True, False)


def test_results_are_in_si_and_the_report_says_so(cli):
    Path("case.toml").write_text(STRIP)
    report = cli("run", "case.toml", "--out", "out").stdout
    result = dr.load("out")
    assert result.end_position[2] == pytest.approx(-0.01 * 0.1**3 / (3 * STIFFNESS), rel=1e-3)
    assert json.loads(Path("out/case.json").read_text())["units"] == "SI"
    assert all(unit in report for unit in (" J", "] m\n", "0.01] N,", "] N m\n"))
    assert "] N" not in cli("run", "cantilever").stdout


@pytest.mark.parametrize(
    ("command", "values", "extra"),
    [("sweep", "0, 0.01 N,20mN", []), ("follow", "0:20 mN:3", ["--no-plot"])],
)
def test_a_study_with_units_has_its_table_in_si(cli, command, values, extra):
    settings = "--set ribbon.cells=40 --set loads.line_force.2=0 --out out"
    cli(command, "cantilever", "--vary", f"end.force.2={values}", *settings.split(), *extra)
    table = next(Path("out").glob("[sp]*.csv"))
    assert column(table, "end.force.2") == [0, 0.01, 0.02]
    assert column(table, "end_position_z") == pytest.approx([0, 0.01 / 3, 0.02 / 3], rel=1e-3)
    assert [dr.load(each).case["units"] for each in Path("out").glob("*_0000?")] == ["SI"] * 3


def test_a_sweep_with_units_is_not_resumed_without_them():
    plain, with_units = Case("arch"), Case("arch")
    with_units.check_some({}, {"ribbon.width": ["1 mm"]})
    assert plain.digest({}) != with_units.digest({})


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"ribbon.length": 100}, "ribbon.length"),
        ({"ribbon.youngs_modulus": 210000}, "ribbon.youngs_modulus"),
        ({"ribbon.density": 7.85}, "ribbon.density"),
        ({"ribbon.density": 7850, "loads.gravity.2": -9810}, "loads.gravity"),
    ],
)
def test_bare_numbers_that_look_like_other_units_are_pointed_out(cli, settings, key):
    (warning,) = case(STRIP, settings).internals.warnings
    assert warning.startswith(f"{key} has no unit")
    assert case(STRIP, {"ribbon.length": 0.2, "ribbon.density": 7850}).internals.warnings == ()


@pytest.mark.parametrize(
    ("name", "ribbon", "shape", "length", "warning"),
    [
        ("meta.csv", UNITS, "", 0.2088, ""),
        ("mixed_named.csv", UNITS, "", 0.2088, ""),
        ("meta.csv", SI, "unit = 'mm'", 0.2088, ""),
        ("posx.csv", SI, "unit = 'mm'\nnoise = '0.001 mm'", 0.2088, ""),
        ("meta.csv", MM, "", 208.8, ""),
        ("posx.csv", MM, "", 208.8, ""),
        ("meta.csv", SI + "\nlength = 0.3", "", 0.3, ""),
        ("meta.csv", SI, "", 208.8, "are in mm, but"),
        ("meta.csv", "stiffness = 8e-6", "", 208.8, "are in mm, but"),
        ("posx.csv", SI, "", 208.8, "such as millimetres"),
        ("posx.csv", UNITS, "", 208.8, "read in metres"),
    ],
)
def test_a_points_file_beside_a_material(cli, name, ribbon, shape, length, warning):
    problem = case(with_points(name, ribbon, shape))
    assert problem.shape.length == pytest.approx(length, rel=1e-4)
    assert [warning in each for each in problem.internals.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("shape", "message"),
    [("unit = 'in'", "states the unit mm"), ("unit = 'mm'\nnoise = 0.001", "shape.noise could be")],
)
def test_units_of_a_points_file_that_are_in_doubt(cli, shape, message):
    with pytest.raises(dr.InputError, match=message):
        case(with_points("meta.csv", SI, shape))


def test_the_report_says_how_the_points_were_read(cli):
    Path("case.toml").write_text(with_points("noisy_200_0.3.csv", "", "unit = 'mm'"))
    report = cli("run", "case.toml").stdout
    assert "200 from the columns x, y, z, converted from mm" in report
    assert "open, of length 0.20" in report
    assert "0.00029 m in the points, smoothed" in report


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (r'file = "data\ref.csv"', r"data\ref.csv: cannot be read"),
        (r'file = "new\table.csv"', "backslash"),
        (r'file = "data\scan.csv"', "backslash"),
        ("span = 20 mm", 'as in "20 mm"'),
    ],
)
def test_slips_in_toml_get_a_hint(cli, line, message):
    Path("case.toml").write_text(f"[shape]\nkind = 'points'\n{line}\n")
    done = cli("run", "case.toml")
    assert (done.exit_code, message in done.stderr) == (2, True)
    assert done.stderr.strip().isprintable()


def test_a_case_without_units_loads_neither_pint_nor_openpyxl(tmp_path):
    (tmp_path / "case.toml").write_text(with_points("meta.csv", MM))
    code = "import sys, dolfinx_ribbons.cli.terminal as t, dolfinx_ribbons as dr\n"
    code += (
        "t.variations(['ribbon.width=1:2:3'], {}); dr.read_case('case.toml'); print(*sys.modules)"
    )
    loaded = set(script(code, tmp_path).stdout.split())
    assert "dolfinx" in loaded
    assert not loaded & {"pint", "openpyxl"}
