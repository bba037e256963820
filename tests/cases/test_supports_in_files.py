"""Supports, stations, sections and loops in case files, and the report on them."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA

import dolfinx_ribbons as dr
from dolfinx_ribbons.cases.casefile import Case
from dolfinx_ribbons.cli.reporting import report

STRIP = "[ribbon]\nlength = 1\nstiffness = 1\n"
BEND = f"""{STRIP}
[start]
support = "Hinged"
[end]
support = "hinged"
moves = [[1, 0, 0]]
[[station]]
AT = 0.5
force = [0, 0, -10]
"""
RING = """[ribbon]
closed = true
stiffness = 1
[[station]]
at = 0
force = [3, 0, 0]
[[station]]
at = 3.141592653589793
force = [-3, 0, 0]
"""


@pytest.fixture
def read(tmp_path):
    def problem(text, settings=None):
        (tmp_path / "case.toml").write_text(text)
        return dr.read_case(tmp_path / "case.toml", settings)[0]

    return problem


def test_a_three_point_bend_meets_the_elastica(cli):
    Path("bend.toml").write_text(BEND)
    summary = json.loads(cli("run", "bend.toml", "--json").stdout)
    assert summary["stations"][0]["position"][2] == pytest.approx(-0.18003335, rel=1e-4)
    assert summary["end_position"][0] == pytest.approx(0.91843384, rel=1e-4)


def test_a_closed_ribbon_starts_as_a_ring_and_has_no_ends_to_report(read):
    result = dr.solve(read(RING))
    assert result.elastic_energy == pytest.approx(3.57234549, rel=1e-4)
    assert "end reaction" not in report(result)
    assert read(RING + "[shape]\nhalf_twists = 1").shape.description["half_twists"] == 1


def test_every_new_quantity_takes_a_unit(read):
    problem = read("""
        [ribbon]
        length = "30 cm"
        mass_per_length = "20 g/m"
        [[station]]
        at = "150 mm"
        moment = "[0, 5, 0] N mm"
        mass = "10 g"
        spring = "2 N/mm"
        turning_spring = "1 Nm/deg"
        [[section]]
        from = "1 in"
        to = "2 in"
        mass_per_length = ["1 g/cm", "2 g/cm"]
        line_force = [0, 0, "-1 N/cm"]
    """)
    (station,), (section,) = problem.stations, problem.sections
    assert isinstance(station, dr.Free)
    assert [station.at, station.moment[1], station.mass, station.spring] == [0.15, 5e-3, 0.01, 2000]
    assert station.turning_spring == pytest.approx(180 / np.pi)
    assert (section.start, section.end, section.mass_per_length) == (0.0254, 0.0508, [0.1, 0.2])
    assert (section.line_force[2], problem.material.mass_per_length) == (-100, 0.02)


def test_keys_reach_into_lists_and_add_to_them(read):
    problem = read(
        BEND + "[loads]\nline_force = [1, 2, 3]",
        {
            "station.0.force.2": -1,
            "end.moves.0.2": 0.5,
            "station.2.at": 0.9,
            "station.1.position.2": 0.1,
            "station.1.support": "pinned",
            "station.1.at": 0.25,
            "section.0": {"from": 0.1, "to": 0.2},
            "section.0.line_force.0": 7,
        },
    )
    assert (problem.stations[0].force, problem.end.moves) == ([0, 0, -1], [[1, 0, 0.5]])
    assert (problem.stations[1].position, problem.stations[2].at) == ([0.25, 0, 0.1], 0.9)
    assert problem.sections[0].line_force == [7, 2, 3]
    assert read(BEND, {"station": []}).stations == []


def test_a_setting_leaves_the_case_as_it_was(tmp_path):
    (tmp_path / "bend.toml").write_text(BEND)
    case = Case(tmp_path / "bend.toml")
    case.build({"end.moves.0.1": 1, "station.1.at": 0.2})
    problem, _ = case.build({})
    assert (problem.end.moves, len(problem.stations)) == ([[1, 0, 0]], 1)


def test_a_loops_default_director_is_that_of_the_upright_ring(read):
    problem = read(RING, {"station.0.support": "clamped", "station.0.director.0": 0.1})
    assert problem.stations[0].director == pytest.approx([0.1, 0, 1], abs=1e-9)


def test_a_sweep_moves_a_station(cli):
    Path("bend.toml").write_text(BEND)
    line = "sweep bend.toml --set station.0.force.2=-1e-3 --vary station.0.at=25cm,50cm --out out"
    assert cli(*line.split()).exit_code == 0
    with Path("out/sweep.csv").open() as file:
        shares = [float(row["end_force_z"]) for row in csv.DictReader(file)]
    assert shares == pytest.approx([0.25e-3, 0.5e-3], rel=1e-5)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (BEND + "[[station]]\nat = 1.2", {}, "station.1.at = 1.2 is off the ribbon"),
        (BEND + "[[station]]\nmass = 1", {}, "station.1 needs station.1.at"),
        (BEND + "[[station]]\nat = '1 kg'", {}, "station.1.at must be a length"),
        (BEND + "forse = 1", {}, "'station.0.forse' is unknown. Did you mean 'force'"),
        (BEND + "support = 'hinge'", {}, "station.0.support cannot be 'hinge'. Did you mean"),
        (BEND + "mass = -1", {}, "station.0.mass must lie"),
        (BEND + "moment = '[0, 1, 0] N'", {}, "station.0.moment must be a force times a length"),
        (BEND + "position = [0, 0, 1]", {}, "position conflicts with station.0.support = 'free'"),
        (BEND + "moves = [[1, 0, 0]]", {}, "station.0.moves conflicts with station.0.support"),
        (BEND, {"end.moves": [1, 0, 0]}, "end.moves must be a list of directions"),
        (BEND, {"end.moves.0": [0, 0, 0]}, "end.moves is a direction"),
        (BEND, {"start.spring": 1}, "start.spring has no use"),
        (BEND, {"station.5.at": 1}, "there is no station.5"),
        (BEND, {"station.at": 1}, "as in station.0.at"),
        (BEND, {"station.-1.at": 1}, "as in station.0.at"),
        (BEND, {"station.0": 1}, "station.0 must be a table"),
        (BEND, {"station.0.force.3": 1}, "station.0.force has no component '3'"),
        (BEND, {"end.at": 1}, "Did you mean 'station.0.at'"),
        (STRIP + "[station]\nat = 0.5", {"station.0.at": 1}, "begins with [[station]]"),
        (STRIP + "[[section]]\nfrom = 0.5", {}, "section.0 needs section.0.to"),
        (STRIP + "[[section]]\nstart = 0.5", {}, "Did you mean 'from'"),
        (STRIP + "[[section]]\nfrom = 0.5\nto = 0.2", {}, "section.0.to = 0.2 must be beyond"),
        (STRIP + "[[section]]\nfrom = 0.5\nto = 2", {}, "section.0.to = 2 is off the ribbon"),
        (STRIP + "[[section]]\nfrom = 0\nto = 1\nwidth = 0", {}, "section.0.width must be pos"),
        (RING + "[end]\nsupport = 'free'", {}, "[end] conflicts with ribbon.closed"),
        (RING, {"start.position.2": 1}, "[start] conflicts with ribbon.closed"),
        (STRIP + "density = 1\nmass_per_length = 1", {}, "ribbon.density and mass_per_length"),
    ],
)
def test_messages_name_the_key(read, text, settings, message):
    with pytest.raises(dr.InputError) as caught:
        read(text, settings)
    assert message in str(caught.value)


def lines_of(text):
    """The report by its labels."""
    lines = text.replace("\n" + " " * 17, " ").splitlines()
    return {line[:17].strip(): line[17:] for line in lines}


def test_the_report_gives_the_bend_the_strain_and_the_stations(cli):
    line = "run three-point --set station.0.force.2=-1mN --set station.1={at=0,mass=1}"
    lines = lines_of(cli(*line.split()).stdout)
    curvature = 1e-3 * 0.2 / 4 / (200e9 * 0.015 * 2e-4**3 / 12 / 0.91)
    assert float(lines["tightest bend"].split()[1]) == pytest.approx(curvature, rel=1e-4)
    assert float(lines["largest strain"].split()[0]) == pytest.approx(curvature * 1e-4, rel=1e-3)
    assert lines["tightest bend"].endswith("at arclength 0.1 m")
    assert lines["station 1"] == "at arclength 0 m, position [0, 0, 0] m"


def test_of_many_stations_the_report_keeps_the_largest_reactions(read):
    stations = [{"at": k / 20} for k in range(1, 20)] + [{"at": 1, "spring": 3}]
    settings = {"station": stations, "end.support": "free", "end.force.2": -2e-6}
    lines = lines_of(report(dr.solve(read(STRIP, settings))))
    assert float(lines["station 19"].split("]")[1].split()[-1]) == pytest.approx(1e-6, rel=1e-4)
    assert lines["other stations"].startswith("12 ")


def test_the_report_gives_hertz_or_says_that_there_are_none(cli):
    line = "run blade --set end.mass=0 --set loads.gravity.2=0 --set solver.modes=1"
    value, unit = lines_of(cli(*line.split()).stdout)["frequencies"].split()
    expected = 3.5160153 / (2 * np.pi * 0.15**2) * np.sqrt(200e9 * 5e-4**2 / 12 / 7850)
    assert (float(value.strip("[]")), unit) == (pytest.approx(expected, rel=1e-4), "Hz")
    lines = lines_of(cli("run", "cantilever", "--set", "solver.modes=1").stdout)
    assert "not frequencies" in lines["lowest modes"]
    assert "frequencies" not in lines


def test_a_result_of_format_1_is_reported_without_the_new_lines():
    lines = lines_of(report(dr.load(DATA / "format_1" / "path")))
    assert "end reaction" in lines
    assert "tightest bend" not in lines


def test_the_report_speaks_of_stability_only_for_an_equilibrium(band):
    lines = lines_of(report(band))
    assert lines["status"].startswith(f"converged after {band.steps} Newton steps on 200 cells")
    assert lines["stability"].startswith("stable")
    lines = lines_of(report(dr.load(DATA / "format_1" / "flow")))
    assert "steps of the gradient flow" in lines["status"]
    assert "stability" not in lines
